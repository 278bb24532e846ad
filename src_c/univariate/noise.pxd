# Robust estimates of the noise, from the jumps between readings, as in gtfcore/_stats/noise.py.

from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint64_t

from univariate.state cimport Series


cdef inline double largest(Series* s, Py_ssize_t count, Py_ssize_t above) noexcept nogil:
    """Of the first `count` of `s.numbers`, which are lost, the one that has `above` above it.

    This is quickselect. Its partition has no branch, and drops the ties of the pivot.
    """
    cdef double* values = s.numbers
    cdef double* other = s.more_numbers
    cdef double value, pivot
    cdef uint64_t seed = 0
    cdef Py_ssize_t i, n_less, n_more
    while True:
        seed = seed * 6364136223846793005ULL + 0x9E3779B97F4A7C15ULL
        pivot, n_less, n_more = values[(seed >> 32) * count >> 32], 0, 0
        for i in range(count):
            value = values[i]
            values[n_less], other[n_more] = value, value
            n_less, n_more = n_less + (value < pivot), n_more + (value > pivot)
        if above < n_more:
            values, other, count = other, values, n_more
        elif above < count - n_less:
            return pivot
        else:
            above, count = above - (count - n_less), n_less


cdef inline double quantile(Series* s, Py_ssize_t count, double share) noexcept nogil:
    """A quantile of the first `count` of `s.numbers`, which are lost, or 0 if there are none.

    It is half a rank low, so that a single step in a short series is not the quantile.
    """
    cdef Py_ssize_t above = min(<Py_ssize_t>((1 - share) * count + 0.5), count - 1)
    return largest(s, count, above) if count else 0


cdef inline Py_ssize_t drop_zeros(Series* s, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i, kept = 0
    for i in range(count):
        s.numbers[kept] = s.numbers[i]
        kept += s.numbers[i] > 0
    return kept


cdef inline double mean_of(const double* values, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    cdef double total = 0
    for i in range(count):
        total += values[i]
    return total / max(1, count)


cdef inline double robust_variance(Series* s, Py_ssize_t count) noexcept nogil:
    """The noise variance that `count` squared jumps in `s.numbers` imply; see `jump_variances`."""
    cdef double mean = mean_of(s.numbers, count)
    return min(mean, quantile(s, drop_zeros(s, count), s.c.SMALL_JUMP_QUANTILE)
               / s.c.SMALL_JUMP_SQUARE)


cdef inline Py_ssize_t square_jumps(Series* s, const double* y) noexcept nogil:
    """Write half the square of each jump to `s.numbers`, and return their number."""
    cdef Py_ssize_t i
    for i in range(s.n - 1):
        s.numbers[i] = 0.5 * (y[i + 1] - y[i]) * (y[i + 1] - y[i])
    return s.n - 1


cdef inline double smallest_jump(const Series* s, const double* y) noexcept nogil:
    """The size of the smallest jump that is not 0, if there is one."""
    cdef Py_ssize_t i
    cdef double least = INFINITY
    for i in range(s.n - 1):
        least = min(least, fabs(y[i + 1] - y[i]) if y[i + 1] != y[i] else INFINITY)
    return least if least < INFINITY else 0


cdef inline Py_ssize_t pearson_jumps(Series* s, double most) noexcept nogil:
    """Like `square_jumps` for counts, each over its pair's rate. Any above `most` is left out."""
    cdef Py_ssize_t i, count = 0
    cdef double a, b
    for i in range(s.n - 1):
        a, b = s.raw[i], s.raw[i + 1]
        s.numbers[count] = (a - b) * (a - b) / (a + b or 1)
        count += (a + b > 0) & (s.numbers[count] <= most)
    return count


cdef inline double dispersion(Series* s) noexcept nogil:
    """How many times as much the readings vary as Poisson counts would."""
    cdef double rough = robust_variance(s, pearson_jumps(s, INFINITY))
    return robust_variance(s, pearson_jumps(s, s.c.MAX_NOISE_JUMP_DEVIATIONS ** 2 * rough)) or 1
