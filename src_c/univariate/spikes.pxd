# Levelling the spikes of a series, by the rules of `despiked` in gtfcore/_stats/outliers.py.

from libc.math cimport INFINITY, ceil, fabs, log, sqrt
from libc.stdlib cimport qsort
from libc.string cimport memcpy, memset

from base cimport poll
from univariate.noise cimport largest, quantile, smallest_jump
from univariate.state cimport Series, whitened

cdef enum:
    # A stretch is long if it has this many times the readings that are enough for a segment. In a
    # shorter one, a few spikes that fall together by chance would vouch for each other.
    LONG_STRETCH = 5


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


cdef inline bint is_nearly_held(const Series* s, Py_ssize_t i, Py_ssize_t area, double level,
                                double sign) noexcept nogil:
    """Whether sign · y reaches the level at all but one of the readings of a long stretch.

    One low reading just after a rise would otherwise make a peak of those before it.
    """
    cdef Py_ssize_t first, j, reached, length = LONG_STRETCH * area
    for first in range(max(0, i + 1 - length), min(i, s.n - length) + 1):
        reached = 0
        for j in range(first, first + length):
            reached += sign * s.y[j] >= level
        if reached >= length - 1:
            return True
    return False


cdef inline double clipped(const Series* s, Py_ssize_t i, Py_ssize_t area,
                           double margin) noexcept nogil:
    """The level that is held at a reading, if it is over `margin` away, or else its own value."""
    cdef double level, least, sign, value = s.y[i]
    if area <= 3 and 0 < i < s.n - 1 and (
            max(fabs(value - s.y[i - 1]), fabs(value - s.y[i + 1])) <= margin):
        return value
    for sign in (1.0, -1.0):
        level, least = held_level(s, i, area, sign), sign * value - margin
        if level < least and not is_nearly_held(s, i, area, least, sign):
            return sign * level
    return value


cdef inline void clear_noisy_patches(Series* s, double margin) noexcept nogil:
    """Clear the marks in each patch that is just noisy.

    There a third of the readings have one, and even the small jumps reach the margin.
    """
    cdef Py_ssize_t i, end, marked, small, first = 0
    while first < s.n:
        end, marked, small = min(s.n, first + min(s.batch, <Py_ssize_t>s.c.NOISE_PATCH_NODES)), 0, 0
        for i in range(first, end):
            marked += s.spikes[i] != 0
        if 3 * marked >= end - first:
            for i in range(first + 1, end):
                small += fabs(s.raw[i] - s.raw[i - 1]) < margin
            if end - first > 2 and small <= s.c.SMALL_JUMP_QUANTILE * (end - first):
                for i in range(first, end):
                    s.y[i], s.spikes[i] = s.raw[i] - s.offset, 0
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
    clear_noisy_patches(s, 0)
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
    margin = margin if eager else max(margin, smallest_jump(s, s.y))
    level_spikes(s, area, margin)
    clear_noisy_patches(s, margin)
    return 0


cdef inline double small_jump(Series* s, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    """The SMALL_JUMP_QUANTILE of the jumps between these two readings, as far as there are any."""
    cdef Py_ssize_t i
    first, last = max(first, 0), min(last, s.n - 1)
    for i in range(first, last):
        s.numbers[i - first] = fabs(s.raw[i + 1] - s.raw[i]) * s.whitening
    return quantile(s, max(0, last - first), s.c.SMALL_JUMP_QUANTILE)


cdef inline const double* uneven_values(Series* s) noexcept nogil:
    """Return y with only those spikes levelled that also stand out from the jumps on each side.

    The peaks of a loud stretch are what the normal loss is to measure. Levelled, they would be runs
    of equal values, which look like segments.
    """
    cdef Py_ssize_t i, reach = <Py_ssize_t>s.c.NOISE_PATCH_NODES
    cdef double per_jump = 2 * sqrt(s.c.LARGE_JUMP_SQUARE / s.c.SMALL_JUMP_SQUARE)
    cdef double local
    for i in range(s.n):
        s.uneven[i] = s.y[i]
        if s.spikes[i]:
            local = max(small_jump(s, i - reach, i - 1) if i > reach // 2 else 0,
                        small_jump(s, i + 1, i + reach) if i + reach // 2 < s.n else 0)
            if fabs(whitened(s, i) - s.y[i]) < per_jump * local:
                s.uneven[i] = whitened(s, i)
    return s.uneven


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
                s.y[i], s.uneven[i], s.spikes[i] = whitened(s, i), whitened(s, i), 0
        start = end + 1
    return found
