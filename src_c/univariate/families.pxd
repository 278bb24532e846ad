# Reading a series, and making its families, as in gtfcore/_select/preparation.py and counts.py.

from libc.math cimport INFINITY, M_PI, fabs, lgamma, log, round, sqrt
from libc.string cimport memset

from base cimport index_t
from univariate.noise cimport (dispersion, drop_zeros, mean_of, quantile, robust_variance,
                               smallest_jump, square_jumps)
from univariate.segments cimport moments_of
from univariate.spikes cimport despike, restore_spikes, uneven_values
from univariate.state cimport BINARY, NORMAL, POISSON, SQUARED, Family, Series, family_of


cdef inline void read_series(Series* s, const double* values, const double* times,
                             Py_ssize_t length) noexcept nogil:
    """Take in the values that are not NaN. With no `times`, they are evenly spaced."""
    cdef Py_ssize_t i, n = 0
    cdef double first, low = INFINITY, high = -INFINITY
    for i in range(length):
        s.places[n], s.raw[n], s.x[n] = <index_t>i, values[i], times[i] if times else i
        n += values[i] == values[i]
    for i in range(n):
        low, high = min(low, s.x[i]), max(high, s.x[i])
    first, s.extent = s.x[0] if n else 0, high - low if high > low else 1
    for i in range(n):
        s.x[i] = (s.x[i] - first) / s.extent
    s.n, s.batch, s.speck = n, <Py_ssize_t>round(sqrt(n)), min(3, sqrt(n) / 2) - 0.5


cdef inline bint are_counts(const Series* s) noexcept nogil:
    """Whether the readings are whole numbers, none negative and not all 0."""
    cdef Py_ssize_t i
    cdef double high = 0
    for i in range(s.n):
        if s.raw[i] < 0 or fabs(s.raw[i] - round(s.raw[i])) >= 1e-6:
            return False
        high = max(high, s.raw[i])
    return high >= 0.5


cdef inline Family poisson_family(Series* s) noexcept nogil:
    """Whole counts always vary by chance, so their floor is at least a dispersion of 1."""
    cdef Family f = family_of(s, POISSON, s.raw)
    f.noise = dispersion(s)
    f.floor = max(s.c.NOISE_FLOOR * f.noise, 1.0 if are_counts(s) else 0.0)
    return f


cdef inline double poisson_constant(const Series* s) noexcept nogil:
    """The nats that put the likelihood of counts on the scale of the whitened Gaussian one."""
    cdef Py_ssize_t i, spikes = 0
    cdef double total = s.n * (log(s.whitening) - log(2 * M_PI) / 2)
    for i in range(s.n):
        spikes += s.spikes[i] != 0
        if s.raw[i]:
            total += lgamma(s.raw[i] + 1) - s.raw[i] * log(s.raw[i]) + s.raw[i]
    # The Gaussian family has yet to say where its spikes are.
    return total - (spikes * (1 + log(<double>s.n / spikes)) if spikes else 0)


cdef inline Family normal_family(Series* s, const Family* flat,
                                 double spread_floor) noexcept nogil:
    cdef Family f = family_of(s, NORMAL, uneven_values(s))
    cdef double step = smallest_jump(s, s.y)
    cdef double quiet = max(robust_variance(s, square_jumps(s, s.y)), step * step / 2) or 1
    f.blur = s.c.NOISE_FLOOR * max(quiet, 1e-30 * s.spread) + flat.rounding + spread_floor
    return f


cdef inline Family whitened_family(Series* s) noexcept nogil:
    """Put y in units of its noise, and return its family under the squared loss."""
    cdef Py_ssize_t i, count = square_jumps(s, s.y)
    cdef double mean = mean_of(s.numbers, count), quiet = robust_variance(s, count)
    cdef double loud = quantile(s, drop_zeros(s, square_jumps(s, s.y)), s.c.LARGE_JUMP_QUANTILE)
    cdef double median = quantile(s, drop_zeros(s, square_jumps(s, s.y)), 0.5)
    cdef double limit = max(s.c.MAX_NOISE_JUMP_DEVIATIONS ** 2 * quiet, median)
    cdef double step = smallest_jump(s, s.y), spread = moments_of(s.y, 0, s.n).squares / s.n
    for i in range(square_jumps(s, s.y)):
        s.numbers[i] = min(s.numbers[i], limit)
    cdef double unit = mean_of(s.numbers, count) + s.c.WHITENING_SHARE * spread or 1
    s.whitening, s.spread, s.jump_variance = 1 / sqrt(unit), spread / unit, mean / unit
    for i in range(s.n):
        s.y[i] *= s.whitening

    cdef Family f = family_of(s, SQUARED, s.y)
    cdef double least = s.c.MIN_NOISE_VARIANCE_SHARE * spread
    f.noise = max(quiet, least) / unit or 1
    f.floor = s.c.NOISE_FLOOR * max(min(mean, loud / s.c.LARGE_JUMP_SQUARE), least) / unit or 1
    f.rounding = min(step * step / 12, mean) / unit
    return f


cdef inline int plainest_family(Series* s, Py_ssize_t spike_limit, Family* f) except -1 nogil:
    """Prepare y, and write the family from which the others are measured.

    A run of `spike_limit` readings or more is no spike.
    """
    cdef Py_ssize_t i, n_low = 0, n_high = 0
    cdef double low = INFINITY, high = -INFINITY
    memset(s.spikes, 0, s.n)
    s.offset, s.whitening = 0, 1
    if s.wish.cost == POISSON:
        f[0] = poisson_family(s)
        return 0
    for i in range(s.n):
        low, high = min(low, s.raw[i]), max(high, s.raw[i])
    for i in range(s.n):
        n_low, n_high = n_low + (s.raw[i] == low), n_high + (s.raw[i] == high)
    if s.wish.any_loss and not s.wish.must_slope and low < high and n_low + n_high == s.n:
        # Two values are two classes, so that it does not matter which is which.
        for i in range(s.n):
            s.y[i] = s.raw[i] == high
        s.whitening = s.n / (high - low) / sqrt(<double>n_low * n_high)
        f[0] = family_of(s, BINARY, s.y)
        return 0
    s.offset = min(max(0, low), high)
    for i in range(s.n):
        s.y[i] = s.raw[i] - s.offset
    despike(s)
    restore_spikes(s, spike_limit)
    f[0] = whitened_family(s)
    if s.wish.cost == NORMAL:
        f[0] = normal_family(s, f, 0)
    return 0
