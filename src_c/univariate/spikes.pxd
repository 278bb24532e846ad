# Levelling the spikes of a series, by the rules of `despiked` in gtfcore/_stats/outliers.py.

from libc.math cimport INFINITY, ceil, fabs, log, sqrt
from libc.stdlib cimport qsort
from libc.string cimport memcpy, memset

from base cimport poll
from univariate.noise cimport largest, quantile, smallest_jump
from univariate.state cimport Series


cdef inline double held_level(const Series* s, Py_ssize_t i, Py_ssize_t area,
                              double sign) noexcept nogil:
    """The highest level of sign · y that some `area` readings in a row reach, with this one."""
    cdef Py_ssize_t left = i - 1, right = i + 1
    cdef double before, after, level = sign * s.y[i]
    while right - left <= area:
        before = sign * s.y[left] if left >= 0 else -INFINITY
        after = sign * s.y[right] if right < s.n else -INFINITY
        level = min(level, max(before, after))
        left, right = left - (before >= after), right + (before < after)
    return level


cdef inline double clipped(const Series* s, Py_ssize_t i, Py_ssize_t area,
                           double margin) noexcept nogil:
    """The level that is held at a reading, if it is over `margin` away, or else its own value."""
    cdef double level, value = s.y[i]
    if area <= 3 and 0 < i < s.n - 1 and (
            max(fabs(value - s.y[i - 1]), fabs(value - s.y[i + 1])) <= margin):
        return value
    level = held_level(s, i, area, 1)
    if level >= value - margin:
        level = -held_level(s, i, area, -1)
    return level if fabs(level - value) > margin else value


cdef inline void clear_noisy_patches(Series* s) noexcept nogil:
    """Clear the marks in any patch where a third of the readings have one, as it is just noisy."""
    cdef Py_ssize_t i, end, count, first = 0
    while first < s.n:
        end, count = min(s.n, first + min(s.batch, <Py_ssize_t>s.c.NOISE_PATCH_NODES)), 0
        for i in range(first, end):
            count += s.spikes[i] != 0
        if 3 * count >= end - first:
            memset(s.spikes + first, 0, end - first)
        first = end


cdef inline double chance_size(const Series* s, signed char sign) noexcept nogil:
    """How many suspects of this sign seldom stand in a row by chance; 0 if they come in runs."""
    cdef Py_ssize_t i, count = 0, pairs = 0
    for i in range(s.n):
        count += s.spikes[i] == sign
        pairs += i > 0 and s.spikes[i] == sign and s.spikes[i - 1] == sign
    cdef double share = <double>count / s.n
    if not count or pairs > 2 * share * share * (s.n - 1) + 3:
        return 0
    return min(s.c.MAX_SPECK_NODES, sqrt(s.n) / 2, log(100.0 * s.n) / -log(share))


cdef inline int by_first_number(const void* a, const void* b) noexcept nogil:
    """The order for `qsort` of rows of doubles, in which the second number settles a tie."""
    cdef const double* x = <const double*>a
    cdef const double* y = <const double*>b
    return (x[0] > y[0]) - (x[0] < y[0]) or (x[1] > y[1]) - (x[1] < y[1])


cdef inline void level_spikes(Series* s, Py_ssize_t area, double margin) noexcept nogil:
    """Level and mark the spikes, starting with those furthest from the median.

    Sound readings that a spike cuts off from the rest would look like a pit if they came first.
    """
    cdef double* found = s.rows  # minus the distance of each, and its place
    cdef Py_ssize_t i, t, count = 0
    cdef double level
    memset(s.spikes, 0, s.n)
    for i in range(s.n):
        if clipped(s, i, area, margin) != s.y[i]:
            found[2 * count], found[2 * count + 1], count = s.y[i], i, count + 1
    if count > 1:
        memcpy(s.numbers, s.y, s.n * sizeof(double))
        level = largest(s, s.n, s.n // 2)
        for t in range(count):
            found[2 * t] = -fabs(found[2 * t] - level)
        qsort(found, count, 2 * sizeof(double), by_first_number)
    for t in range(2 * count):  # twice, as some take the level of a spike of the other sign
        i = <Py_ssize_t>found[2 * (t % count) + 1]
        if t < count or s.spikes[i]:
            s.y[i] = clipped(s, i, area, margin)
            s.spikes[i] = s.y[i] != s.raw[i] - s.offset


cdef inline int despike(Series* s) except -1 nogil:
    """Level the spikes of y, which is not yet whitened, and mark them."""
    cdef Py_ssize_t i, count = 0, suspects = 0, signs = 0
    cdef Py_ssize_t area = <Py_ssize_t>ceil(max(s.speck, 1.5))
    cdef double excess, large_jump, margin
    cdef bint eager = s.wish.is_robust
    if s.n <= 3:
        return 0
    for i in range(s.n - 1):
        s.numbers[i] = fabs(s.y[i + 1] - s.y[i])
    margin = 2 * quantile(s, s.n - 1, 0.5) * sqrt(s.c.LARGE_JUMP_SQUARE / s.c.MEDIAN_JUMP_SQUARE)
    for i in range(s.n):
        excess = s.y[i] - clipped(s, i, area, margin)
        s.spikes[i] = (excess > 0) - (excess < 0)
    clear_noisy_patches(s)
    poll(&s.work, 8 * s.n)

    for i in range(s.n):
        suspects, signs = suspects + (s.spikes[i] != 0), signs + s.spikes[i]
    for i in range(s.n - 1):
        s.numbers[count] = fabs(s.y[i + 1] - s.y[i])
        count += (not s.spikes[i] | s.spikes[i + 1]) & (eager | (s.numbers[count] > 0))
    large_jump = quantile(s, count, s.c.LARGE_JUMP_QUANTILE)
    margin = 2 * large_jump / (1 + 3.0 * suspects / s.n)
    if suspects:
        area = max(area, <Py_ssize_t>ceil(chance_size(s, 1 if signs > 0 else -1)))
    level_spikes(s, area, margin if eager else max(margin, smallest_jump(s, s.y)))
    if not large_jump:  # on a constant background, all of a noisy patch stands out
        clear_noisy_patches(s)
        for i in range(s.n):
            s.y[i] = s.y[i] if s.spikes[i] else s.raw[i] - s.offset
    return 0


cdef inline bint restore_spikes(Series* s, Py_ssize_t least) noexcept nogil:
    """Undo the levelling of each run of at least `least` spikes. Return whether there was one."""
    cdef Py_ssize_t i, end, start = 0
    cdef bint found = False
    for end in range(s.n + 1):
        if end < s.n and s.spikes[end]:
            continue
        if end - start >= least:
            found = True
            for i in range(start, end):
                s.y[i], s.spikes[i] = (s.raw[i] - s.offset) * s.whitening, 0
        start = end + 1
    return found
