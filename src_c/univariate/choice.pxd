# Choosing a family for a series, and a cut of its tree, as in gtfcore/_select/selection.py.

from libc.math cimport INFINITY, sqrt

from criterion cimport Criterion, Fits, length_of, residuals_of, speck_lam_of, stable_lam_of
from heights cimport Step
from univariate.families cimport (are_counts, normal_family, plainest_family, poisson_constant,
                                  poisson_family)
from univariate.judge cimport (Judge, Scored, excess_of, fits_of, flat_cut, keep_shorter,
                               make_judge, proven_step)
from univariate.levels cimport best_shared, mixture_size
from univariate.merging cimport exact_height, grow_tree
from univariate.noise cimport drop_zeros, square_jumps
from univariate.rivals cimport Rivals, best_likelihood, best_sloping, rivals_of
from univariate.segments cimport contract, cut_every
from univariate.state cimport SQUARED, Family, Series


cdef struct Choice:
    Scored fit  # its variance is 0 if the series is exact
    double lam
    bint is_mixture  # whether its levels must be fitted reading by reading
    bint is_clean  # whether the residuals show no trend, and nothing but Gaussian noise


cdef inline void best_flat(const Series* s, const Judge* judge, Scored* flat,
                           Scored* finer) noexcept nogil:
    """Write the best cut, and the one that would be best if there were no staircase risk."""
    cdef double excess, least = INFINITY
    cdef Py_ssize_t at
    cdef Scored one
    cdef Fits fits
    for at in range(judge.last + 1):
        one = flat_cut(s, judge, at)
        if not at or one.excess < flat.excess:
            flat[0] = one
        fits = fits_of(&judge.family, one.cut.misfit, one.cut.regions)
        excess = excess_of(s, judge, &fits, one.inflation, 0)
        if not at or excess < least:
            finer[0], least = one, excess


cdef inline bint has_heavy_jumps(Series* s) noexcept nogil:
    cdef Py_ssize_t i, count = drop_zeros(s, square_jumps(s, s.y))
    cdef double squares = 0, fourths = 0
    for i in range(count):
        squares, fourths = squares + s.numbers[i], fourths + s.numbers[i] * s.numbers[i]
    return count > 0 and count * fourths >= 3 * s.c.CROWDED_KURTOSIS * squares * squares


cdef inline void best_crowded(Series* s, const Judge* judge, Scored* best) noexcept nogil:
    """Write the cut that best repays its cost, if the series is too jumpy to be smooth noise."""
    cdef Criterion calm = judge.criterion
    calm.loud_variance = 0
    cdef double gain, excess, most = s.c.CROWDED_RETURN
    cdef Py_ssize_t at
    cdef Fits fits
    for at in range(judge.last if has_heavy_jumps(s) else 0):
        fits = fits_of(&judge.family, judge.ladder[at].misfit, judge.ladder[at].regions)
        gain = residuals_of(&calm, &calm.settled) - residuals_of(&calm, &fits)
        excess = length_of(&calm, &fits, judge.inflations[at]) - length_of(&calm, &calm.settled, 1)
        if gain / max(gain + excess, 1) > most:
            best[0], most = flat_cut(s, judge, at), gain / max(gain + excess, 1)


cdef inline int try_rivals(Series* s, const Judge* judge, const Scored* finer,
                           Choice* choice) except -1 nogil:
    """Let slopes, variances and counts compete with the flat cut that `choice` holds."""
    cdef Scored other, flat = choice.fit
    cdef Rivals rivals = rivals_of(s, judge, &flat, finer)
    cdef Family f
    if s.wish.may_slope:
        choice.is_clean = not (best_sloping(s, &rivals, &other) or judge.is_uneven)
        if s.wish.must_slope:
            choice.fit = other
            return 0
        keep_shorter(&choice.fit, other)
    if s.wish.any_loss and judge.is_uneven:
        f = normal_family(s, &judge.family, judge.spread_floor)
        best_likelihood(s, &rivals, &f, 0, &other)
        keep_shorter(&choice.fit, other)
    if s.wish.any_loss and are_counts(s):
        f = poisson_family(s)
        if 1 / 3.0 < f.noise < 3:
            best_likelihood(s, &rivals, &f, poisson_constant(s), &other)
            keep_shorter(&choice.fit, other)
    return 0


cdef inline int try_levels(Series* s, const Judge* judge, const Scored* flat, const Scored* finer,
                           Choice* choice) except -1 nogil:
    """Let shared values, a mixture and a crowded cut compete with the best fit so far."""
    cdef Scored other
    cdef Py_ssize_t size
    best_shared(s, judge, flat, <Py_ssize_t>s.c.MAX_CAP, &other)
    keep_shorter(&choice.fit, other)
    # A few levels may have been taken for a staircase. In a smooth signal, no fine cut shows them.
    if finer.cut.regions > flat.cut.regions:
        size = <Py_ssize_t>min(s.c.MAX_CAP, sqrt(judge.inflations[judge.last] / finer.inflation))
        best_shared(s, judge, finer, size, &other)
        keep_shorter(&choice.fit, other)
    if judge.criterion.settled.regions > 1 or judge.family.cost != SQUARED:
        return 0
    size = mixture_size(s, judge, -choice.fit.excess)
    if size:
        choice.fit, choice.is_mixture = flat[0], True
        choice.fit.n_levels = size
    elif choice.fit.excess == flat.excess and flat.excess >= 0:
        best_crowded(s, judge, &choice.fit)
    return 0


cdef inline int choose(Series* s, Py_ssize_t spike_limit, Choice* choice) except -1 nogil:
    cdef Family f
    cdef Py_ssize_t t
    plainest_family(s, spike_limit, &f)
    cut_every(s, 1)
    contract(s, &f)
    s.n_steps, s.heights[0] = grow_tree(s, &f, s.ladder), INFINITY
    for t in range(s.merging.count):
        s.heights[s.merging.lost[t]] = s.merging.heights[t]

    cdef Py_ssize_t proven = proven_step(s, &f)
    cdef Step cut = s.ladder[proven], whole = s.ladder[s.n_steps - 1]
    choice.is_mixture, choice.is_clean = False, False
    if cut.low <= exact_height(whole.misfit, s.n) and not s.wish.must_slope:
        choice.fit, choice.is_clean = Scored(0, f, cut, 0, 1, 0, whole.low, 0), True
        choice.lam = cut.high / 2 if cut.regions > 1 else s.c.TYPICAL_LAM / 2
        return 0

    cdef Judge judge
    cdef Scored flat, finer
    make_judge(s, &f, proven, &judge)
    best_flat(s, &judge, &flat, &finer)
    choice.fit = flat
    if f.cost == SQUARED:
        try_rivals(s, &judge, &finer, choice)
    if not s.wish.must_slope:
        try_levels(s, &judge, &flat, &finer, choice)
    cut = choice.fit.cut
    choice.lam = stable_lam_of(cut.low, cut.high,
                               speck_lam_of(&judge.criterion, choice.fit.variance, 1),
                               s.c.LAM_MARGIN)
    return 0
