# Letting segments share a few values, called levels, as in gtfcore/_select/sharing.py.
#
# With one column, clusters are runs of the sorted values, so merging along that order finds them.

from libc.math cimport INFINITY, log, sqrt
from libc.stdint cimport uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memcpy, memset

from base cimport index_t, poll
from criterion cimport Fits, surprise, variance_of
from delta cimport Layout, copy_row, extend, misfit
from sweep cimport Line
from univariate.judge cimport Judge, Scored, excess_of, fits_of, inflation_by_misfit, temperature
from univariate.merging cimport merge_down, merged_rows, rise
from univariate.segments cimport contract, cut_at, line_of
from univariate.state cimport MAX_LEVELS, MAX_ROW_WIDTH, Family, Series

cdef enum:
    # A mixture is fitted to a histogram of the readings, with this many bins times √n.
    BINS_PER_ROOT_READING = 4


cdef struct Groups:  # the rows in hand, merged in order of value until they are few
    Py_ssize_t count
    double[MAX_LEVELS * MAX_ROW_WIDTH] rows


cdef struct Clustering:  # what the labels in hand come to
    double misfit  # between the rows
    double regions
    double clusters
    double agreement
    double entropy


cdef inline int by_value(const void* a, const void* b) noexcept nogil:
    cdef const double* x = <const double*>a
    cdef const double* y = <const double*>b
    return (x[1] > y[1]) - (x[1] < y[1]) or (x[0] > y[0]) - (x[0] < y[0])


cdef inline int group_rows(Series* s, Layout at, Py_ssize_t most, Groups* groups) except -1 nogil:
    cdef double* ordered = <double*>s.line.window
    memcpy(ordered, s.rows, s.k * at.width * sizeof(double))
    qsort(ordered, s.k, at.width * sizeof(double), by_value)
    merge_down(s, ordered, s.k, at, rise, INFINITY, min(most, MAX_LEVELS))
    groups.count = merged_rows(s, s.k, at, groups.rows)
    return 0


cdef inline Py_ssize_t seed_levels(Series* s, Layout at, const Groups* groups,
                                   Py_ssize_t count) except -1 nogil:
    """Merge the groups into at most `count` levels, and return their number."""
    merge_down(s, groups.rows, groups.count, at, rise, INFINITY, count)
    return merged_rows(s, groups.count, at, s.levels)


cdef inline int assign_levels(Series* s, const Family* f, Py_ssize_t count, double lam,
                              Py_ssize_t least) except -1 nogil:
    """Give the rows in hand the labels of least F, with the levels held still.

    This is Viterbi's algorithm. A run of one label has at least `least` readings.
    """
    cdef const Line* line = line_of(s, f, least)
    cdef uint64_t* opened = s.merging.keys  # for each row, the levels whose best run starts anew
    cdef index_t* leaders = line.starts
    cdef double[MAX_LEVELS] values
    cdef double entry, cost, fresh
    cdef const double* level
    cdef Py_ssize_t c, t, start, width = f.at.width
    for c in range(count):
        values[c] = INFINITY
    for t in range(s.k):
        start = line.latest[t] if line.latest else t
        entry = line.best[start - 1] + lam if start > 0 else INFINITY if start else 0
        line.best[t], leaders[t], opened[t] = INFINITY, 0, 0
        for c in range(count):
            level = s.levels + c * width
            cost = misfit(s.rows + t * width, level, f.at) if level[0] else INFINITY
            fresh = entry + cost
            if 0 <= start < t and level[0]:
                fresh = (entry + misfit(s.rows + start * width, level, f.at)
                         + misfit(line.window + t * width, level, f.at) + line.window_fit[t])
            opened[t] |= <uint64_t>(fresh < values[c] + cost) << c
            values[c] = min(fresh, values[c] + cost)
            leaders[t] = <index_t>c if values[c] < line.best[t] else leaders[t]
            line.best[t] = min(line.best[t], values[c])
        poll(&s.work, 2 * count)
    t, c = s.k - 1, leaders[s.k - 1]
    while t >= 0:
        start = line.latest[t] if line.latest and opened[t] >> c & 1 else t
        fresh = opened[t] >> c & 1
        while t >= start:
            s.labels[t], t = <index_t>c, t - 1
        c = leaders[t] if fresh and t >= 0 else c
    return 0


cdef inline Clustering update_levels(Series* s, Layout at, Py_ssize_t count) noexcept nogil:
    """Make each level the union of the rows that have its label."""
    cdef Clustering found = Clustering(0, 0, 0, 0, 0)
    cdef Py_ssize_t j
    cdef double share
    memset(s.levels, 0, count * at.width * sizeof(double))
    for j in range(s.k):
        found.misfit += extend(s.levels + s.labels[j] * at.width, s.rows + j * at.width, at)
        found.regions += not j or s.labels[j] != s.labels[j - 1]
    for j in range(count):
        share = s.levels[j * at.width] / s.n
        found.clusters += share > 0
        found.agreement += share * share
        found.entropy += surprise(share)
    return found


cdef inline int settle_levels(Series* s, const Family* f, Py_ssize_t count, double lam,
                              Py_ssize_t least, Clustering* found) except -1 nogil:
    """Lloyd's algorithm with the price of the cuts: assign and update until F hardly falls."""
    cdef double objective, previous = INFINITY, steps = 0
    while True:
        assign_levels(s, f, count, lam, least)
        found[0] = update_levels(s, f.at, count)
        objective, steps = found.misfit + lam * (found.regions - 1), steps + 1
        if objective >= previous * (1 - s.c.MIN_LLOYD_GAIN) or steps >= s.c.MAX_LLOYD_STEPS:
            return 0
        previous = objective


cdef inline Py_ssize_t next_cap(Py_ssize_t cap, Py_ssize_t most) noexcept nogil:
    """A number of levels that is about a third higher, or 0 after `most`."""
    return min(most, cap + max(1, cap // 3)) if cap < most else 0


cdef inline int best_shared(Series* s, const Judge* judge, const Scored* base, Py_ssize_t most,
                            Scored* best) except -1 nogil:
    """Write the best way for the segments of a flat cut to share at most `most` values."""
    cdef const Family* f = &judge.family
    best.excess = INFINITY
    if base.cut.regions < 3 or most < 2:
        return 0
    cut_at(s, base.cut.low)
    contract(s, f)
    cdef Groups groups
    group_rows(s, f.at, min(most, s.k - 1), &groups)
    cdef Py_ssize_t cap = 2, since_best = 0
    cdef double inflation, risk, excess
    cdef Clustering found
    cdef Fits fits
    while cap and since_best < 2:
        settle_levels(s, f, seed_levels(s, f.at, &groups, cap), base.cut.low, 1, &found)
        fits = fits_of(f, base.cut.misfit + found.misfit, found.clusters)
        fits.regions, fits.boundary = found.regions, found.regions - 1
        fits.agreement = found.agreement
        if found.regions >= judge.criterion.settled.regions:
            inflation, risk = inflation_by_misfit(judge, fits.misfit), base.risk
            if found.regions > found.clusters ** 2:
                # A staircase of k levels would leave about 1 / k² of a smooth signal's variance,
                # and of its inflation. A fit that leaves less is less likely to be one.
                risk = min(risk, found.clusters ** 2 * inflation / judge.inflations[judge.last])
            excess, since_best = excess_of(s, judge, &fits, inflation, risk), since_best + 1
            if excess < best.excess:
                since_best = 0
                best[0] = Scored(excess, f[0], base.cut, variance_of(&judge.criterion, &fits),
                                 inflation, risk, base.top, cap)
        cap = next_cap(cap, groups.count)
    return 0


cdef inline void fill_histogram(Series* s) noexcept nogil:
    """Put in hand the rows of the bins of y that are not empty, and each reading's in `indices`."""
    cdef Py_ssize_t i, j, count = min(s.n, <Py_ssize_t>(BINS_PER_ROOT_READING * sqrt(s.n)))
    cdef double low = INFINITY, high = -INFINITY
    for i in range(s.n):
        low, high = min(low, s.y[i]), max(high, s.y[i])
    cdef double per_unit = (count - 0.5) / (high - low or 1)
    memset(s.rows, 0, 2 * count * sizeof(double))
    for i in range(s.n):
        j = s.indices[i] = <index_t>((s.y[i] - low) * per_unit)
        s.rows[2 * j], s.rows[2 * j + 1] = s.rows[2 * j] + 1, s.rows[2 * j + 1] + s.y[i]
    s.k = 0
    for j in range(count):
        s.labels[j] = <index_t>s.k
        if s.rows[2 * j]:
            s.rows[2 * s.k], s.rows[2 * s.k + 1] = s.rows[2 * j], s.rows[2 * j + 1] / s.rows[2 * j]
            s.k += 1
    for i in range(s.n):
        s.indices[i] = s.labels[s.indices[i]]


cdef inline double neighbour_information(Series* s, Py_ssize_t count) noexcept nogil:
    """The mutual information of neighbouring readings' labels, given those of their bins."""
    cdef double[MAX_LEVELS * MAX_LEVELS] pairs
    cdef double share, margin, total = 0
    cdef Py_ssize_t a, b
    memset(pairs, 0, count * count * sizeof(double))
    for a in range(s.n - 1):
        pairs[s.labels[s.indices[a]] * count + s.labels[s.indices[a + 1]]] += 1
    for a in range(count):
        margin = 0
        for b in range(count):
            share = (pairs[a * count + b] + pairs[b * count + a]) / (2 * (s.n - 1))
            margin, total = margin + share, total - surprise(share)
        total += 2 * surprise(margin)
    return total


cdef inline Py_ssize_t mixture_size(Series* s, const Judge* judge, double gain) except -1 nogil:
    """The best mixture's number of levels, or 0 if it does not beat this gain.

    gtfcore/_select/mixture.py explains its credit.
    """
    cdef const Family* f = &judge.family
    cdef double variance = variance_of(&judge.criterion, &judge.criterion.settled)
    cdef double weight = s.n * s.jump_variance / variance, best = max(log(s.n), gain)
    cdef double bound = log(variance / (s.c.NOISE_FLOOR * f.noise)) / 2  # no levels explain noise
    if weight * bound <= best:
        return 0
    fill_histogram(s)
    cdef Groups groups
    group_rows(s, f.at, <Py_ssize_t>s.c.MAX_CAP, &groups)
    cdef Py_ssize_t j, cap = next_cap(1, groups.count), size = 0
    cdef double between, left, value_gain, neighbour_gain
    cdef double[2] whole
    cdef Clustering found
    while cap and weight * bound > best:
        settle_levels(s, f, seed_levels(s, f.at, &groups, cap), 0, 1, &found)
        between = 0
        copy_row(whole, s.levels, f.at)
        for j in range(1, cap):
            between += extend(whole, s.levels + 2 * j, f.at)
        left = (s.spread - 2 * between / s.n + f.rounding) / (s.spread + f.rounding)
        value_gain = -log(max(left, 0) + 1e-12) / 2 - found.entropy
        value_gain -= temperature(s, judge, 1, 1) * found.clusters / s.n
        neighbour_gain = neighbour_information(s, cap) - found.clusters ** 2 / (s.n - 1)
        if weight * min(value_gain, neighbour_gain) > best:
            best, size = weight * min(value_gain, neighbour_gain), cap
        # With more levels, a neighbour predicts no larger a share of a label's entropy.
        bound = min(bound, log(s.c.MAX_CAP) * neighbour_gain / (found.entropy or 1))
        cap = next_cap(cap, groups.count)
    return size
