"""The formulas of the Poisson, categorical and normal losses.

Each loss is a Bregman divergence D, summed over the columns. If rows a and b have masses m_a and
m_b, and c is the row of their union, then joining them costs

    m_a D(a, c) + m_b D(b, c).

So a loss need only define `divergence` and `mixture`. The categorical loss uses the Poisson
formulas, on the shares of the classes.
"""

from cpython.pycapsule cimport PyCapsule_New
from libc.math cimport log
from libc.stdint cimport uint64_t

from base cimport bits_of, from_bits
from delta cimport Change, Formulas, Layout, Misfit, Mix, rest_of, share, span

cdef extern from *:
    # A running product of ratios is turned into a logarithm once it passes this, well before it
    # could overflow.
    const double MAX_RATIO_PRODUCT "1e100"


cdef struct Poisson:  # one column of a row: a rate, or the share of a class
    double mean


cdef struct Gaussian:  # one column of a row, in which the d variances follow the d means
    double mean
    double variance


ctypedef fused Entry:
    Poisson
    Gaussian


cdef inline double kl_divergence(double x, double y) noexcept nogil:
    """x log(x / y) − x + y, kept finite at 0, and precise where x is near y.

    Choose the integer k for which z = 2^k y is nearest x. Then, with s = (x − z) / (x + z),

        log(x / y) = k log 2 + 2 artanh s,

    and s is small enough for a short series. Unlike the C library's log, this has no branch, so
    several columns can be worked out at once in vector registers.
    """
    x, y = x + 1e-300, y + 1e-300
    cdef uint64_t exponent = (bits_of(x) - bits_of(y) + (<uint64_t>4097 << 51)) >> 52  # k + 2048
    # Convert it to a double by writing it into the low bits of 2⁵², and subtracting.
    cdef double k = from_bits(exponent | <uint64_t>0x433 << 52) - (4503599627370496.0 + 2048)
    cdef double z = from_bits(bits_of(y) + ((exponent - 2048) << 52))
    cdef double s = (x - z) / (x + z), t = s * s, u = t * t
    cdef double series = ((2 / 3.0 + 2 / 5.0 * t) + u * (2 / 7.0 + 2 / 9.0 * t)
                          + u * u * ((2 / 11.0 + 2 / 13.0 * t) + u * (2 / 15.0 + 2 / 17.0 * t)))
    return (x * k * 0.6931471805599453 + (y - z)) + s * ((x - z) + x * t * series)


cdef inline double divergence(Entry a, Entry b, double* ratio) noexcept nogil:
    """D(a, b) for one column, except for the Gaussian term ½ log(b.variance / a.variance).

    That ratio is multiplied into `ratio` instead, so that many columns need only one logarithm.
    """
    if Entry is Poisson:
        return kl_divergence(a.mean, b.mean)
    else:
        ratio[0] *= b.variance / a.variance
        return 0.5 * ((a.mean - b.mean) * (a.mean - b.mean)
                      + (a.variance - b.variance)) / b.variance


cdef inline double flush_log(double* ratio, double limit) noexcept nogil:
    """If the ratio is outside [1 / limit, limit], return ½ log of it and reset it to 1.

    Otherwise return 0. A limit of 1 thus collects whatever is left.
    """
    cdef double term = 0
    if ratio[0] > limit or ratio[0] * limit < 1:
        term, ratio[0] = 0.5 * log(ratio[0]), 1
    return term


cdef inline Entry mixture(Entry a, Entry b, double t) noexcept nogil:
    """The mixture in which a has the share t. A negative share takes a out of b."""
    cdef double step = a.mean - b.mean
    b.mean += t * step
    if Entry is Poisson:
        b.mean = max(b.mean, 0)
    elif Entry is Gaussian:
        b.variance = max((1 - t) * (b.variance + t * step * step) + t * a.variance,
                         1e-15 * (1 - t) * b.variance)
    return b


cdef inline void read(Entry* entry, const double* row, Py_ssize_t c, Layout at) noexcept nogil:
    entry.mean = row[at.q + c]
    if Entry is Gaussian:
        entry.variance = row[at.q + at.d + c]


cdef inline double pair_cost(Entry x, Entry y, Entry both, double mx, double my,
                             double* ratios) noexcept nogil:
    """mx D(x, both) + my D(y, both), except for the logarithms still held in the two `ratios`."""
    cdef double total = mx * divergence(x, both, ratios) + my * divergence(y, both, ratios + 1)
    if Entry is Gaussian:  # all terms but the logarithms cancel
        return (mx * flush_log(ratios, MAX_RATIO_PRODUCT)
                + my * flush_log(ratios + 1, MAX_RATIO_PRODUCT))
    else:
        return total


cdef inline bint skip_zeros(const double* a, const double* b, Py_ssize_t count,
                            double* skipped) noexcept nogil:
    """Whether a's next eight rates are all 0. If so, the sum of b's is added to `skipped`.

    Where a is 0 the cost is proportional to b, so all such columns can be costed as one. With many
    classes or words, most columns are like that. `count` is the number of columns left.
    """
    cdef uint64_t bits = 0
    cdef Py_ssize_t c
    if count < 8:
        return False
    for c in range(8):
        bits |= bits_of(a[c])
    if not bits:
        skipped[0] += ((b[0] + b[4]) + (b[2] + b[6])) + ((b[1] + b[5]) + (b[3] + b[7]))
    return not bits


cdef inline double column_change(Entry x, Entry y, double mx, double my, double t, bint joins,
                                 double* ratios) noexcept nogil:
    """One column's cost as x joins y or, unless `joins`, its gain as x leaves y."""
    if joins:
        return pair_cost(x, y, mixture(x, y, t), mx, my, ratios)
    return pair_cost(x, mixture(x, y, t), y, mx, my, ratios)


cdef inline double change_by(const Entry* row, const double* b, bint joins,
                             Layout at) noexcept nogil:
    cdef const double* a = <const double*>row
    cdef Entry x, y
    cdef double[2] ratios = [1, 1]
    cdef double mass, t, skipped, total = 0
    cdef Py_ssize_t part, first, c, end
    for part in range(at.q):
        mass = b[part] if joins else rest_of(b[part], a[part])
        if a[part] == 0 or mass == 0:
            continue
        t = a[part] / (a[part] + mass) if joins else -a[part] / mass
        skipped, end = 0, part + span(at)
        for first in range(part, end, 8):
            if Entry is Poisson and skip_zeros(
                    a + at.q + first, b + at.q + first, end - first, &skipped):
                continue
            for c in range(first, min(first + 8, end)):
                read(&x, a, c, at)
                read(&y, b, c, at)
                total += column_change(x, y, a[part], mass, t, joins, ratios)
        if Entry is Poisson and skipped:
            x.mean, y.mean = 0, skipped
            total += column_change(x, y, a[part], mass, t, joins, ratios)
        total += a[part] * flush_log(ratios, 1) + mass * flush_log(ratios + 1, 1)
    return total


cdef double change(const Entry* row, const double* b, double sign, Layout at) noexcept nogil:
    if sign < 0:
        return change_by(row, b, False, at)
    if (<const double*>row)[0] > b[0]:  # put the lighter row first, as it has more zeros to skip
        row, b = <const Entry*>b, <const double*>row
    return change_by(row, b, True, at)


cdef double pearson(const double* a, const double* b, double sign, Layout at) noexcept nogil:
    """An approximation to `change` for rates, by Pearson's χ², which needs no logarithm.

    χ² is at least the exact cost, and about twice it. So a join gets χ² / 2, as an estimate, and
    leaving gets χ², as an upper bound.
    """
    cdef double t, mass, step, squares, skipped, total = 0
    cdef Py_ssize_t part, first, c, end
    for part in range(at.q):
        t = share(a[part], a[part] + b[part]) if sign > 0 else 0
        mass = 0.5 * t * b[part] if sign > 0 else a[part] * share(b[part], b[part] - a[part])
        squares, skipped, end = 0, 0, at.q + part + span(at)
        for first in range(at.q + part, end, 8):
            if skip_zeros(a + first, b + first, end - first, &skipped):
                continue
            for c in range(first, min(first + 8, end)):
                step = a[c] - b[c]
                squares += step * step / (t * a[c] + (1 - t) * b[c] + 1e-100)
        total += mass * (squares + share(skipped, 1 - t) if skipped else squares)
    return total


cdef double misfit(const Entry* row, const double* center, Layout at) noexcept nogil:
    cdef const double* a = <const double*>row
    cdef Entry x, y
    cdef double ratio = 1, own, total = 0
    cdef Py_ssize_t part, first, c, end
    for part in range(at.q):
        # A Gaussian centre with no data has no variance yet, and accepts any value at no cost.
        if not (a[part] > 0 and (Entry is not Gaussian or center[part] > 0)):
            continue
        own, end = 0, part + span(at)
        for first in range(part, end, 8):
            if Entry is Poisson and skip_zeros(
                    a + at.q + first, center + at.q + first, end - first, &own):
                continue
            for c in range(first, min(first + 8, end)):
                read(&x, a, c, at)
                read(&y, center, c, at)
                own += divergence(x, y, &ratio) + flush_log(&ratio, MAX_RATIO_PRODUCT)
        total += a[part] * (own + flush_log(&ratio, 1))
    return total


cdef void mix(const Entry* row, double* whole, double sign, Layout at) noexcept nogil:
    cdef const double* a = <const double*>row
    cdef Entry x, y
    cdef double t
    cdef Py_ssize_t part, c
    for part in range(at.q):
        whole[part] = rest_of(whole[part], -sign * a[part])
        t = sign * share(a[part], whole[part])
        for c in range(part, part + span(at)):
            read(&x, a, c, at)
            read(&y, whole, c, at)
            y = mixture(x, y, t)
            whole[at.q + c] = y.mean
            if Entry is Gaussian:
                whole[at.q + at.d + c] = y.variance


cdef object publish(const Entry* _, Formulas* table):
    """Fill the table with the formulas for one Entry type, and return it in a capsule.

    Here and in the formulas, the first argument's type serves only to pick the specialisation.
    """
    cdef double (*its_change)(const Entry*, const double*, double, Layout) noexcept nogil
    cdef double (*its_misfit)(const Entry*, const double*, Layout) noexcept nogil
    cdef void (*its_mix)(const Entry*, double*, double, Layout) noexcept nogil
    its_change, its_misfit, its_mix = change, misfit, mix
    table[0] = Formulas(<Change>its_change, NULL, <Misfit>its_misfit, <Mix>its_mix, False)
    return PyCapsule_New(table, NULL, NULL)


cdef Formulas of_poisson, of_gaussian
POISSON = publish(<Poisson*>NULL, &of_poisson)
GAUSSIAN = publish(<Gaussian*>NULL, &of_gaussian)
of_poisson.guess = pearson
