# Removing the boundaries that nobody would draw, as in gtfcore/_select/visibility.py.

from libc.math cimport INFINITY, fabs

from base cimport index_t
from delta cimport Layout, misfit
from univariate.merging cimport keep_merged, merge_down
from univariate.segments cimport Moments, contract, moments_of, reading_row, summarize
from univariate.state cimport MAX_ROW_WIDTH, NORMAL, SQUARED, Family, Series, family_of


cdef inline bint is_rim(const Series* s, Py_ssize_t left, Py_ssize_t start, Py_ssize_t end,
                        Py_ssize_t right, double rigour) noexcept nogil:
    """Whether a segment is thin and lies between its flanks, and is a ramp or very thin."""
    cdef double thinness = rigour / (end - start)
    if thinness < s.c.RIM_SHARE:
        return False
    cdef Moments a = moments_of(s.y, left, start), b = moments_of(s.y, end, right)
    cdef Moments rim = moments_of(s.y, start, end)
    cdef double variance = rim.squares / rim.mass
    cdef double step = min(fabs(a.mean - rim.mean), fabs(b.mean - rim.mean))
    cdef bint is_spread = variance > 2 * min(a.squares / a.mass, b.squares / b.mass)
    cdef bint is_clear = step * step > s.c.CLEAR_STEP_DEVIATIONS ** 2 * variance
    return (a.mean - rim.mean) * (b.mean - rim.mean) < 0 and (
        thinness > 0.45 or is_spread and not is_clear)


cdef inline Py_ssize_t best_split(const Series* s, const Family* f, Py_ssize_t left,
                                  Py_ssize_t start, Py_ssize_t end,
                                  Py_ssize_t right) noexcept nogil:
    """Where the two flanks of a rim should meet, once they have shared its readings."""
    cdef double[MAX_ROW_WIDTH] a, b, one
    cdef double cost = 0, least = 0
    cdef Py_ssize_t i, best = start
    summarize(s, f, left, start, a)
    summarize(s, f, end, right, b)
    for i in range(start, end):
        reading_row(s, f, i, one)
        cost += misfit(one, a, f.at) - misfit(one, b, f.at)
        best, least = i + 1 if cost < least else best, min(cost, least)
    return best


cdef inline void remove_rims(Series* s, const Family* f, double rigour) noexcept nogil:
    """A segment that has just grown is left for the next pass."""
    cdef index_t* starts = s.starts
    cdef Py_ssize_t j = 1, count = 1
    while j < s.k:
        if j + 1 < s.k and is_rim(s, starts[count - 1], starts[j], starts[j + 1], starts[j + 2],
                                  rigour):
            starts[j + 1] = <index_t>best_split(s, f, starts[count - 1], starts[j], starts[j + 1],
                                                starts[j + 2])
            j += 1
        starts[count], s.labels[count] = starts[j], s.labels[j]
        j, count = j + 1, count + 1
    starts[count], s.k = <index_t>s.n, count


cdef inline double sharpness(const Series* s, const double* left, const double* right, Py_ssize_t j,
                             Layout at) noexcept nogil:
    """The share of the step between two segments that lies within half a batch of their boundary.

    It is infinite for a step that is clear of their own spread. Each row ends with its variance.
    """
    cdef Py_ssize_t start = s.starts[j], reach = (s.batch + 1) // 2
    cdef double step = fabs(right[1] - left[1])
    if step * step > s.c.CLEAR_STEP_DEVIATIONS ** 2 * max(left[2], right[2]):
        return INFINITY
    cdef Moments before = moments_of(s.y, start - min(reach, <Py_ssize_t>left[0]), start)
    cdef Moments after = moments_of(s.y, start, start + min(reach, <Py_ssize_t>right[0]))
    return fabs(after.mean - before.mean) / (step or 1)


cdef inline int keep_visible(Series* s, const Family* f, double rigour) except -1 nogil:
    """Remove the rims, and the boundaries of a flat fit that only divide a gradient."""
    cdef Family spreads = family_of(s, NORMAL, s.y)
    cdef Py_ssize_t before = 0
    while s.k != before:
        before = s.k
        remove_rims(s, f, rigour)
        if f.cost == SQUARED and s.k == before:
            contract(s, &spreads)
            merge_down(s, s.rows, s.k, spreads.at, sharpness, rigour * s.c.MIN_SHARPNESS, 1)
            keep_merged(s)
    return 0
