# How the fit term of F changes when rows join and separate. Every ΔF is built from these formulas.
#
# A node, a group of nodes and a cluster are all *rows*: q masses, d mean values, and whatever more
# their kind keeps. Usually q is 1. Where single entries are missing, q is d, and each column has
# its own mass. Loops call the index of a mass `part`.
#
# The squared loss is written out here, to be inlined, and the docstrings give its formulas. Every
# other kind of row brings a table of formulas, which a kernel looks up once, before its loops.

from libc.math cimport INFINITY

from base cimport likely


cdef struct Formulas


cdef struct Layout:
    Py_ssize_t q
    Py_ssize_t d
    Py_ssize_t width  # entries in a row
    bint plain  # whether the loss is squared, and q is 1
    const Formulas* kind  # NULL for the squared loss
    double slope_penalty  # a join may save this, so no join costs less than −slope_penalty


# The rise in the fit term when the first row joins the second (sign 1), or the fall when it leaves
# the second (sign −1).
ctypedef double (*Change)(const double*, const double*, double, Layout) noexcept nogil
# The fit term of the first row, with the second as its fixed centre.
ctypedef double (*Misfit)(const double*, const double*, Layout) noexcept nogil
# Add the first row to the second (sign 1), or take it out (sign −1).
ctypedef void (*Mix)(const double*, double*, double, Layout) noexcept nogil


cdef struct Formulas:
    Change change
    Change guess  # a cheaper approximation, never too low for leaving; or NULL
    Misfit misfit
    Mix mix
    bint has_classes  # whether a row holds a cost for each of some fixed classes; see unary.pyx


cdef inline double distance2(const double* a, const double* b, Py_ssize_t d) noexcept nogil:
    # Four sums, which the compiler may keep in vectors without reordering anything.
    cdef double[4] sums = [0, 0, 0, 0]
    cdef double total = -0.0  # adding to −0.0 is exact, so the compiler can leave it out
    cdef Py_ssize_t _four, c
    if d >= 4:
        for _four in range(d >> 2):
            for c in range(4):
                sums[c] += (a[c] - b[c]) * (a[c] - b[c])
            a, b = a + 4, b + 4
        total = (sums[0] + sums[2]) + (sums[1] + sums[3])
    for c in range(d & 3):
        total += (a[c] - b[c]) * (a[c] - b[c])
    return total


cdef inline double share(double part, double whole) noexcept nogil:
    """part / whole, or 0 if the whole is 0."""
    return part / whole if likely(whole > 0) else 0


cdef inline double reduced_mass(double a, double b) noexcept nogil:
    return a * share(b, a + b)


cdef inline double rest_of(double whole, double part) noexcept nogil:
    """whole − part, or 0 where only rounding error is left."""
    return whole - part if whole - part > 1e-13 * whole else 0


cdef inline Py_ssize_t span(Layout at) noexcept nogil:
    """How many columns share each mass."""
    return at.d if at.q == 1 else 1


cdef inline double join_cost(const double* a, const double* b, Layout at) noexcept nogil:
    """The rise when a and b take one value: ½ m_a m_b / (m_a + m_b) ‖a − b‖²."""
    cdef double total = 0
    cdef Py_ssize_t c
    if likely(at.plain):
        return 0.5 * reduced_mass(a[0], b[0]) * distance2(a + 1, b + 1, at.d)
    if at.kind:
        return at.kind.change(a, b, 1, at)
    for c in range(at.d):
        total += reduced_mass(a[c], b[c]) * distance2(a + at.q + c, b + at.q + c, 1)
    return 0.5 * total


cdef inline bint has_classes(Layout at) noexcept nogil:
    return not likely(at.plain) and at.kind != NULL and at.kind.has_classes


cdef inline Py_ssize_t cheapest_class(const double* costs, Layout at) noexcept nogil:
    cdef Py_ssize_t c, best = 0
    for c in range(1, at.d):
        best = c if costs[1 + c] < costs[1 + best] else best
    return best


cdef inline bint can_guess(Layout at) noexcept nogil:
    return not likely(at.plain) and at.kind != NULL and at.kind.guess != NULL


cdef inline double rough_join_cost(const double* a, const double* b, Layout at) noexcept nogil:
    """An approximation to `join_cost`, good enough for choosing which nodes to group."""
    return at.kind.guess(a, b, 1, at) if can_guess(at) else join_cost(a, b, at)


cdef inline double leave_gain(const double* a, const double* whole, Layout at) noexcept nogil:
    """The fall when a, of mass m, leaves a whole of mass M: ½ m M / (M − m) ‖a − whole‖²."""
    cdef double total = 0
    cdef Py_ssize_t c
    if likely(at.plain):
        total = a[0] * share(whole[0], rest_of(whole[0], a[0]))
        return 0.5 * total * distance2(a + 1, whole + 1, at.d)
    if at.kind:
        return at.kind.change(a, whole, -1, at)
    for c in range(at.d):
        total += (a[c] * share(whole[c], rest_of(whole[c], a[c]))
                  * distance2(a + at.q + c, whole + at.q + c, 1))
    return 0.5 * total


cdef inline double misfit(const double* a, const double* center, Layout at) noexcept nogil:
    """½ m ‖a − center‖², with the centre held still."""
    cdef double total = 0
    cdef Py_ssize_t c
    if likely(at.plain):
        return 0.5 * a[0] * distance2(a + 1, center + 1, at.d)
    if at.kind:
        return at.kind.misfit(a, center, at)
    for c in range(at.d):
        total += a[c] * distance2(a + at.q + c, center + at.q + c, 1)
    return 0.5 * total


cdef inline Py_ssize_t nearest_center(const double* a, const double* centers, Py_ssize_t k,
                                      double* least, Layout at) noexcept nogil:
    """The index of the centre to which a has the least misfit, which is written to `least`."""
    cdef Py_ssize_t t, label = 0
    cdef double cost, best = INFINITY
    for t in range(k):
        cost = misfit(a, centers + t * at.width, at)
        label ^= (label ^ t) & -<Py_ssize_t>(cost < best)  # no branch, as it would be unpredictable
        best = min(best, cost)
    least[0] = best
    return label


cdef inline void join(double* whole, const double* a, Layout at) noexcept nogil:
    """Add a to the whole. A running mean, so that equal values give exactly that value."""
    cdef double step = 0
    cdef Py_ssize_t c
    if likely(at.plain):
        whole[0] += a[0]
        step = share(a[0], whole[0])
        for c in range(1, at.width):
            whole[c] += step * (a[c] - whole[c])
    elif at.kind:
        at.kind.mix(a, whole, 1, at)
    else:
        for c in range(at.d):
            whole[c] += a[c]
            whole[at.q + c] += share(a[c], whole[c]) * (a[at.q + c] - whole[at.q + c])


cdef inline double extend(double* whole, const double* a, Layout at) noexcept nogil:
    """`join`, and return its cost."""
    cdef double before = whole[0], step, rise
    cdef Py_ssize_t c
    if not likely(at.plain):
        rise = join_cost(a, whole, at)
        join(whole, a, at)
        return rise
    whole[0] += a[0]
    step = share(a[0], whole[0])
    rise = 0.5 * (before * step) * distance2(a + 1, whole + 1, at.d)
    for c in range(1, at.width):
        whole[c] += step * (a[c] - whole[c])
    return rise


cdef inline void leave(double* whole, const double* a, Layout at) noexcept nogil:
    """Take a out of the whole."""
    cdef double step = 0
    cdef Py_ssize_t c
    if at.kind:
        at.kind.mix(a, whole, -1, at)
        return
    for c in range(at.d):
        if c < at.q:
            whole[c] = rest_of(whole[c], a[c])
            step = share(a[c], whole[c])
        whole[at.q + c] -= step * (a[at.q + c] - whole[at.q + c])


cdef inline bint same_values(const double* a, const double* b, Layout at) noexcept nogil:
    cdef Py_ssize_t c
    for c in range(at.q, at.width):
        if a[c] != b[c]:
            return False
    return True


cdef inline void clear(double* row, Layout at) noexcept nogil:
    cdef Py_ssize_t c
    for c in range(at.width):
        row[c] = 0


cdef inline void copy_row(double* target, const double* source, Layout at) noexcept nogil:
    cdef Py_ssize_t c
    for c in range(at.width):
        target[c] = source[c]
