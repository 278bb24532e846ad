# From the choice to the final segments and outliers, as in gtfcore/_select/refinement.py.

from libc.math cimport INFINITY, ceil, log, pow, round, sqrt
from libc.string cimport memcpy, memset

from base cimport index_t
from delta cimport clear, join, misfit
from univariate.choice cimport Choice, choose
from univariate.levels cimport (Clustering, Groups, assign_levels, fill_histogram, group_rows,
                                seed_levels, settle_levels, update_levels)
from univariate.segments cimport (contract, cut_at, cut_every, join_best, reading_row, shortest,
                                  solve)
from univariate.spikes cimport restore_spikes
from univariate.state cimport (MAX_LEVELS, MAX_ROW_WIDTH, Family, Series, is_likelihood,
                               is_of_counts, whitened)
from univariate.visibility cimport keep_visible

cdef enum:
    # How many times the lam of a mixture is estimated from its labels, and the labels found again.
    MIXTURE_ROUNDS = 4


cdef struct Outcome:
    Choice choice
    double lam
    Py_ssize_t cap  # the number of levels that `labels` may name, or 0 if they are not shared
    double price  # of an outlier, or 0 if the loss is not robust


cdef inline void join_runs(Series* s) noexcept nogil:
    """Join the neighbouring segments that have the same label."""
    cdef Py_ssize_t j, count = 1
    for j in range(1, s.k):
        s.starts[count], s.labels[count] = s.starts[j], s.labels[j]
        count += s.labels[j] != s.labels[count - 1]
    s.starts[count], s.k = <index_t>s.n, count


cdef inline int start_levels(Series* s, const Family* f, Outcome* out, double lam) except -1 nogil:
    """Cluster the rows in hand into at most `out.cap` levels, and then take up single readings."""
    cdef Groups groups
    cdef Clustering found
    group_rows(s, f.at, out.cap, &groups)
    out.cap = seed_levels(s, f.at, &groups, out.cap)
    settle_levels(s, f, out.cap, lam, 1, &found)
    cut_every(s, 1)
    contract(s, f)
    return 0


cdef inline double potts_lam(const Series* s, const Clustering* found) noexcept nogil:
    """The variance times the log odds that neighbours share a label, as in `_potts_lam`."""
    cdef double odds = (s.n + 1 - found.regions) / found.regions
    odds *= (1 - found.agreement) / found.agreement
    return s.c.LAM_MARGIN * log(max(1, odds)) * found.misfit / (s.n - 1)


cdef inline int fit_mixture(Series* s, const Family* f, Outcome* out) except -1 nogil:
    """Find the levels and the lam of a mixture. It stops short of a lam that empties a level."""
    cdef double[MAX_LEVELS * MAX_ROW_WIDTH] levels
    cdef Clustering found, first
    cdef Py_ssize_t _round
    cdef double lam
    fill_histogram(s)
    start_levels(s, f, out, 0)
    assign_levels(s, f, out.cap, 0, 1)
    found = first = update_levels(s, f.at, out.cap)
    out.lam = 0
    for _round in range(MIXTURE_ROUNDS):
        lam = s.wish.scale * potts_lam(s, &found)
        memcpy(levels, s.levels, sizeof(levels))
        assign_levels(s, f, out.cap, lam, 1)
        found = update_levels(s, f.at, out.cap)
        if found.clusters < first.clusters or 2 * found.entropy < first.entropy:
            memcpy(s.levels, levels, sizeof(levels))
            break
        out.lam = lam
    return 0


cdef inline int find_segments(Series* s, const Outcome* out, Py_ssize_t least) except -1 nogil:
    """Find the segments of least F with at least `least` readings each, and keep the visible."""
    cdef const Family* f = &out.choice.fit.family
    cdef Clustering found
    if out.cap:
        cut_every(s, 1)
        contract(s, f)
        settle_levels(s, f, out.cap, out.lam, least, &found)
        join_runs(s)
    else:
        solve(s, f, out.lam, least)
        memset(s.labels, 0, s.k * sizeof(index_t))
    if not (out.choice.is_clean or out.choice.is_mixture or is_of_counts(f)):
        keep_visible(s, f, min(1, s.wish.scale))
        if out.cap:
            join_runs(s)
    return 0


cdef inline int absorb_specks(Series* s, const Outcome* out) except -1 nogil:
    """Join the specks to other segments. To grow one instead would put a boundary where none is."""
    cdef const Family* f = &out.choice.fit.family
    cdef Py_ssize_t least = <Py_ssize_t>ceil(s.speck)
    if not out.cap:
        return join_best(s, f, out.lam, least, INFINITY)
    contract(s, f)
    assign_levels(s, f, out.cap, out.lam, least)
    join_runs(s)
    return 0


cdef inline double outlier_price(const Series* s, const Choice* choice) noexcept nogil:
    """The price of an outlier, or 0 unless spikes add more misfit than all else has."""
    cdef double added = 0
    cdef Py_ssize_t i
    if s.wish.any_loss and not is_likelihood(&choice.fit.family):
        for i in range(s.n):
            added += (whitened(s, i) - s.y[i]) ** 2 if s.spikes[i] else 0
    if not (s.wish.is_robust or added > choice.fit.variance * s.n):
        return 0
    return (s.c.OUTLIER_PRICE * max(choice.fit.variance, choice.fit.family.floor)
            * choice.fit.inflation)


cdef inline void mark_outliers(Series* s, const Family* f, Py_ssize_t start, Py_ssize_t end,
                               double price) noexcept nogil:
    """Mark a segment's readings whose misfit exceeds the price, unless that would be all."""
    cdef double[MAX_ROW_WIDTH] center, one
    cdef Py_ssize_t i, count, _round
    for _round in range(3):  # each centre is less swayed by the outliers that were not spikes
        clear(center, f.at)
        for i in range(start, end):
            reading_row(s, f, i, one)
            if not s.outliers[i]:
                join(center, one, f.at)
        count = 0
        for i in range(start, end):
            reading_row(s, f, i, one)
            one[1] = whitened(s, i)
            s.outliers[i] = misfit(one, center, f.at) > price
            count += s.outliers[i]
        if count == end - start:
            memset(s.outliers + start, 0, count)


cdef inline int refine(Series* s, Outcome* out, Py_ssize_t least) except -1 nogil:
    cdef const Choice* choice = &out.choice
    cdef const Family* f = &choice.fit.family
    cdef double scale = s.wish.scale
    if choice.is_mixture:
        out.cap = max(1, <Py_ssize_t>min(round(out.cap / pow(scale, 0.25)), MAX_LEVELS))
        fit_mixture(s, f, out)
        return find_segments(s, out, max(1, least))
    if not least and out.lam >= choice.fit.top:
        out.cap = 0
        cut_every(s, s.n)
        return 0
    if not choice.fit.variance and scale < 2:
        # An exact series keeps every segment but those of a single reading.
        least = least or 1 + (s.speck > 1)
        cut_at(s, out.lam)
        if shortest(s) < least:
            join_best(s, f, out.lam, least, INFINITY)
        return 0
    if out.cap:
        # A `scale` below 1 asks for more detail, so it also raises a cap that was chosen.
        out.cap = <Py_ssize_t>min(ceil(out.cap / sqrt(min(1, scale))), MAX_LEVELS)
        cut_at(s, out.lam)
        contract(s, f)
        start_levels(s, f, out, scale * choice.fit.cut.low)
    find_segments(s, out, 1)
    if shortest(s) < least:
        find_segments(s, out, least)
    elif not least and shortest(s) < s.speck:
        absorb_specks(s, out)
    return 0


cdef inline int segment_series(Series* s, Outcome* out) except -1 nogil:
    """Leave in hand the segments of a series of two or more readings, with its outliers marked.

    The choice is made with every spike levelled, so that a few of them do not make the noise look
    loud. Those that `min_size` allows are then put back, and may become segments.
    """
    cdef Py_ssize_t j, least = min(s.wish.min_size, s.n)
    choose(s, s.n + 1, &out.choice)
    if least and restore_spikes(s, least):
        if not out.choice.fit.variance:  # with no noise, only the spikes can give lam a scale
            choose(s, least, &out.choice)
        if not out.choice.is_mixture:
            out.choice.fit.n_levels = 0
    out.lam, out.cap = s.wish.scale * out.choice.lam, out.choice.fit.n_levels
    out.price = outlier_price(s, &out.choice)
    if s.wish.scale < 1 and 2 * out.lam < out.price and not (least or out.cap):
        least = restore_spikes(s, 1)  # as a spike now costs less as a segment than as an outlier
    refine(s, out, least)
    memset(s.outliers, 0, s.n)
    for j in range(s.k if out.price else 0):
        mark_outliers(s, &out.choice.fit.family, s.starts[j], s.starts[j + 1], out.price)
    return 0
