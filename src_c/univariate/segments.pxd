# Lists of segments: making one, finding its rows, and finding the best that its starts allow.

from libc.math cimport INFINITY, log1p

from base cimport index_t, poll
from delta cimport clear, extend
from fpop cimport find_last_starts
from sweep cimport Line, fill_windows, sweep_line
from univariate.state cimport BINARY, MAX_ROW_WIDTH, NORMAL, SLOPED, Family, Series, is_of_counts


cdef struct Moments:
    double mass
    double mean
    double squares  # about the mean


cdef inline Moments moments_of(const double* y, Py_ssize_t start, Py_ssize_t end) noexcept nogil:
    """The sum is taken about the first value, so that equal values give exactly that value."""
    cdef Py_ssize_t i
    cdef double total = 0, squares = 0
    for i in range(start + 1, end):
        total += y[i] - y[start]
    cdef double mean = y[start] + total / (end - start)
    for i in range(start, end):
        squares += (y[i] - mean) * (y[i] - mean)
    return Moments(end - start, mean, squares)


cdef inline void reading_row(const Series* s, const Family* f, Py_ssize_t i,
                             double* row) noexcept nogil:
    row[0], row[1] = 1, f.y[i]
    if f.cost == SLOPED:
        row[2], row[3], row[4] = s.x[i], 0, 0
    elif f.cost == NORMAL:
        row[2] = f.blur
    elif f.cost == BINARY:
        row[2] = 1 - f.y[i]


cdef inline double explained(const double* row) noexcept nogil:
    """How much the slope of a sloping row lowers its fit term; see affine.pyx for the layout."""
    return 0.5 * row[0] * row[3] * row[4] * row[4]


cdef inline double line_at(const double* row, double x) noexcept nogil:
    return row[1] + row[4] * (x - row[2])


cdef inline double summarize(const Series* s, const Family* f, Py_ssize_t start, Py_ssize_t end,
                             double* row) noexcept nogil:
    """Write one segment's row, and return its fit term, which leaves out any slope penalty."""
    cdef double[MAX_ROW_WIDTH] one
    cdef double residual, fit = 0, products = 0
    cdef Py_ssize_t i
    if is_of_counts(f):
        clear(row, f.at)
        for i in range(start, end):
            reading_row(s, f, i, one)
            fit += extend(row, one, f.at)
        return fit
    cdef Moments y = moments_of(f.y, start, end)
    row[0], row[1] = y.mass, y.mean
    if f.cost == NORMAL:
        row[2] = y.squares / y.mass + f.blur
        return 0.5 * y.mass * log1p(y.squares / y.mass / f.blur) if f.blur else 0
    if f.cost != SLOPED:
        return 0.5 * y.squares
    cdef Moments x = moments_of(s.x, start, end)
    for i in range(start, end):
        products += (s.x[i] - x.mean) * (f.y[i] - y.mean)
    row[2], row[3], row[4] = x.mean, x.squares / x.mass, products / x.squares if x.squares else 0
    for i in range(start, end):
        residual = f.y[i] - y.mean - row[4] * (s.x[i] - x.mean)
        fit += residual * residual
    return 0.5 * fit


cdef inline double contract(Series* s, const Family* f) except -1 nogil:
    """Write the rows of the segments in hand, and return their fit term."""
    cdef Py_ssize_t j
    cdef double fit = 0
    for j in range(s.k):
        if s.starts[j + 1] - s.starts[j] == 1:
            reading_row(s, f, s.starts[j], s.rows + j * f.at.width)
        else:
            fit += summarize(s, f, s.starts[j], s.starts[j + 1], s.rows + j * f.at.width)
    poll(&s.work, 4 * s.n)
    return max(fit, 0)


cdef inline void cut_every(Series* s, Py_ssize_t stride) noexcept nogil:
    cdef Py_ssize_t j
    s.k = (s.n + stride - 1) // stride
    for j in range(s.k):
        s.starts[j] = <index_t>(j * stride)
    s.starts[s.k] = <index_t>s.n


cdef inline void cut_in_batches(Series* s, double height, Py_ssize_t batch) noexcept nogil:
    """Take the tree's cut at this height, and cut at the start of each batch too."""
    cdef Py_ssize_t i, first = 0, k = 0
    while first < s.n:
        s.starts[k], k = <index_t>first, k + 1
        for i in range(first + 1, min(first + batch, s.n)):
            s.starts[k] = <index_t>i
            k += s.heights[i] > height
        first += batch
    s.starts[k], s.k = <index_t>s.n, k


cdef inline void cut_at(Series* s, double height) noexcept nogil:
    cut_in_batches(s, height, s.n)


cdef inline Py_ssize_t shortest(const Series* s) noexcept nogil:
    cdef Py_ssize_t j, least = s.n
    for j in range(s.k):
        least = min(least, s.starts[j + 1] - s.starts[j])
    return least


cdef inline Line* line_of(Series* s, const Family* f, Py_ssize_t least) noexcept nogil:
    """The line of the segments in hand, of which a run must have at least `least` readings."""
    cdef index_t* latest = s.merging.lost
    cdef Py_ssize_t t, start = -1
    s.line.n, s.line.at, s.line.earliest, s.line.latest = s.k, f.at, NULL, NULL
    if least > 1:
        for t in range(s.k):
            while start < t and s.starts[t + 1] - s.starts[start + 1] >= least:
                start += 1
            latest[t] = <index_t>start
        s.line.latest = latest
        fill_windows(&s.line, <double*>s.line.window, <double*>s.line.window_fit, s.line.segments,
                     s.line.best)
    return &s.line


cdef inline bint join_best(Series* s, const Family* f, double lam, Py_ssize_t least,
                           double patience) except -1 nogil:
    """Keep those of the starts in hand that give the least F. Return False on giving up."""
    contract(s, f)
    cdef Line* line = line_of(s, f, least)
    cdef Py_ssize_t t, end = s.k, count = 0
    if not (f.at.plain and s.k == s.n and least <= 1 and 0 < lam < 1e290
            and find_last_starts(s.rows, s.k, lam, line.starts)):
        for t in range(s.k):
            (<double*>line.prices)[t] = lam
        if sweep_line(line, NULL, patience) < s.k:
            return False
    while end:
        end = line.starts[end - 1]
        s.indices[count], count = s.starts[end], count + 1
    for t in range(count):
        s.starts[t] = s.indices[count - 1 - t]
    s.starts[count], s.k = <index_t>s.n, count
    return True


cdef inline int solve(Series* s, const Family* f, double lam, Py_ssize_t least) except -1 nogil:
    """Find the segments of least F, with at least `least` readings each.

    On a long smooth curve that would take quadratic time. Then, as in `Line.solve`, runs of
    readings are contracted first, and finer cuts are looked for only near those that they give.
    """
    cdef Py_ssize_t j, i, count, stride = 1, ratio = <Py_ssize_t>s.c.CHAIN_PIECE_NODES
    cut_every(s, stride)
    while not join_best(s, f, lam, least, s.c.PATIENCE):
        stride *= ratio
        cut_every(s, stride)
    while stride > 1:
        i, count = 0, 0
        for j in range(s.k):
            i = max(i, s.starts[j] - stride * ratio // 2)
            while i < min(s.n, s.starts[j] + stride * ratio // 2):
                s.indices[count], count, i = <index_t>i, count + 1, i + stride // ratio
        for j in range(count):
            s.starts[j] = s.indices[j]
        s.starts[count], s.k, stride = <index_t>s.n, count, stride // ratio
        join_best(s, f, lam, least, INFINITY)
    return 0
