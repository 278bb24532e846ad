# Measuring the change at each boundary of a series, and dropping those that are too small.

from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, copysign, fabs, sqrt

from base cimport index_t
from delta cimport Layout
from univariate.judge cimport inflation_of
from univariate.merging cimport keep_merged, merge_down
from univariate.refinement cimport Outcome
from univariate.segments cimport contract, explained, line_at, summarize
from univariate.state cimport MAX_ROW_WIDTH, NORMAL, SLOPED, SQUARED, Family, Series, family_of

cdef enum:
    # In a segment's variance, that of the whole series counts as this many degrees of freedom. With
    # fewer, a short segment that happens to be quiet gives a change a large z.
    POOLED_FREEDOM = 8


cdef struct Shift:  # a row of the table, all in doubles
    double series
    double breakpoint
    double before
    double after
    double z


cdef inline bint has_slope(const double* row, Layout at) noexcept nogil:
    return at.width == MAX_ROW_WIDTH and explained(row) > at.slope_penalty


cdef inline double moment_of(const Series* s, Py_ssize_t j) noexcept nogil:
    """The time half way across the start of segment j."""
    return (s.x[s.starts[j] - 1] + s.x[s.starts[j]]) / 2


cdef inline double level_at(const Series* s, const double* row, Py_ssize_t j,
                            Layout at) noexcept nogil:
    return line_at(row, moment_of(s, j)) if has_slope(row, at) else row[1]


cdef inline double size_of(const Series* s, const double* left, const double* right, Py_ssize_t j,
                           Layout at) noexcept nogil:
    """The size of a step, which is 0 only between equal segments.

    It is infinite where either slopes, as one line through a bend would spoil the next change.
    """
    if has_slope(left, at) or has_slope(right, at):
        return INFINITY
    return max(fabs(right[1] - left[1]), DBL_MIN if at.width == 3 and left[2] != right[2] else 0)


cdef inline double leverage(const Series* s, const double* row, Py_ssize_t j,
                            Layout at) noexcept nogil:
    """The variance of `level_at`, over that of one reading."""
    return (1 + (moment_of(s, j) - row[2]) ** 2 / row[3] if has_slope(row, at) else 1) / row[0]


cdef inline void drop_outliers(Series* s) noexcept nogil:
    """Leave only the other readings, of which each segment's first takes the place of its start."""
    cdef Py_ssize_t i, j, start, n = 0
    cdef index_t place
    for j in range(s.k):
        start, place = s.starts[j], s.places[s.starts[j]]
        s.starts[j] = <index_t>n
        for i in range(start, s.starts[j + 1]):
            s.raw[n], s.x[n], s.places[n] = s.raw[i], s.x[i], s.places[i]
            n += not s.outliers[i]
        s.places[s.starts[j]] = place
    s.starts[s.k], s.n = <index_t>n, n


cdef inline double residual_inflation(const Series* s, Layout at, double variance) noexcept nogil:
    """The variance inflation of the residuals from the rows in hand, by batch means."""
    cdef const double* row
    cdef double total, squares = 0, freedom = 0
    cdef Py_ssize_t i, j, first, end
    cdef bint is_sloped
    for j in range(s.k):
        row, first = s.rows + j * at.width, s.starts[j]
        is_sloped = has_slope(row, at)
        freedom += max(0, (s.starts[j + 1] - first - 1) // s.batch - is_sloped)
        while first < s.starts[j + 1]:
            total, end = 0, min(first + s.batch, s.starts[j + 1])
            for i in range(first, end):
                total += s.raw[i] - (line_at(row, s.x[i]) if is_sloped else row[1])
            squares, first = squares + total * total / (end - first), end
    return inflation_of(s, squares / variance, freedom) if variance else 1


cdef inline Py_ssize_t measure_shifts(Series* s, const Outcome* out, double min_change,
                                      Shift* shifts) except -1 nogil:
    """Write the changes between the segments in hand, in the signal's units, and return how many.

    The smallest step is dropped while it is below `min_change`, and its two segments are then
    measured as one. So are equal neighbours, as they are in a `Fit`.
    """
    cdef Family f = family_of(s, SLOPED if out.choice.fit.family.cost == SLOPED else SQUARED, s.raw)
    f.at.slope_penalty = out.choice.fit.family.at.slope_penalty / s.whitening / s.whitening
    if s.k == 1:
        return 0
    if out.price:
        drop_outliers(s)
    cdef Family compared = f
    if out.choice.fit.family.cost == NORMAL:
        compared = family_of(s, NORMAL, s.raw)
    contract(s, &compared)
    merge_down(s, s.rows, s.k, compared.at, size_of, max(min_change, DBL_MIN), 1)
    keep_merged(s)

    cdef double* squares = s.numbers
    cdef double* freedom = s.more_numbers
    cdef double* row
    cdef double error, before, after, all_squares = 0, all_freedom = 0
    cdef Py_ssize_t j, count = 0
    for j in range(s.k):
        row = s.rows + j * f.at.width
        squares[j] = 2 * summarize(s, &f, s.starts[j], s.starts[j + 1], row)
        if f.cost == SLOPED and not has_slope(row, f.at):
            squares[j] += 2 * explained(row)
        freedom[j] = row[0] - 1 - has_slope(row, f.at)
        all_squares, all_freedom = all_squares + squares[j], all_freedom + freedom[j]
    cdef double variance = all_squares / max(1, all_freedom)
    cdef double inflation = residual_inflation(s, f.at, variance)
    for j in range(s.k):  # from here on, the variance of a reading, times its inflation
        squares[j] = (squares[j] + POOLED_FREEDOM * variance) / (freedom[j] + POOLED_FREEDOM)
        squares[j] *= inflation
    for j in range(1, s.k):
        row = s.rows + j * f.at.width
        before, after = level_at(s, row - f.at.width, j, f.at), level_at(s, row, j, f.at)
        error = sqrt(squares[j - 1] * leverage(s, row - f.at.width, j, f.at)
                     + squares[j] * leverage(s, row, j, f.at))
        shifts[count] = Shift(0, s.places[s.starts[j]], before, after,
                              (after - before) / error if error else
                              copysign(INFINITY, after - before) if after != before else 0)
        count += fabs(after - before) >= min_change
    return count
