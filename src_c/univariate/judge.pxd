# What the data prove, and the temperature at which the other cuts are scored.
#
# These are the rules of gtfcore/_select/proof.py and judge.py. The formulas are in criterion.pxd.

from libc.math cimport INFINITY, floor, sqrt

from base cimport poll
from criterion cimport Criterion, Fits, length_of, staircase_risk, temperature_of, variance_of
from delta cimport copy_row, extend, join
from heights cimport MAX_STEPS, Step
from univariate.noise cimport robust_variance
from univariate.segments cimport Moments, contract, cut_at, cut_in_batches, moments_of
from univariate.state cimport MAX_ROW_WIDTH, NORMAL, Family, Series, is_likelihood


cdef struct Judge:
    Family family  # the plainest, with its floor set from the settled fit
    Criterion criterion
    double settled_length
    const Step* ladder  # the cuts that are in question, ending with the settled one
    Py_ssize_t last
    double[MAX_STEPS] inflations  # of those cuts
    double spread_floor
    bint is_uneven


cdef struct Scored:  # a cut of some family's tree
    double excess  # C, less that of the settled fit
    Family family
    Step cut
    double variance
    double inflation
    double risk
    double top  # the height from which that tree has one segment
    Py_ssize_t n_levels  # the number of values that the segments share, or 0 if each has its own


cdef inline bint has_clear_steps(Series* s, const double* y) noexcept nogil:
    """Whether enough of the steps between the segments in hand stand clear of their noise."""
    cdef Moments* parts = <Moments*>s.rows
    cdef double[2] least = [INFINITY, INFINITY]  # of the steps with no speck, and with one
    cdef double step, noise, largest = 0
    cdef Py_ssize_t j, clear = 0
    cdef bint is_new, has_speck
    for j in range(s.k):
        parts[j] = moments_of(y, s.starts[j], s.starts[j + 1])
        largest = max(largest, (parts[j].mean - parts[j - 1].mean) ** 2 if j else 0)
    for j in range(1, s.k):
        step = (parts[j].mean - parts[j - 1].mean) ** 2
        noise = (parts[j].squares / max(1, parts[j].mass - 1)
                 + parts[j - 1].squares / max(1, parts[j - 1].mass - 1)) / 2 + 1e-20 * largest
        # Only the last segment, which may have just begun, can be as short as `min_size` allows.
        is_new = j == s.k - 1 and 0 < s.wish.min_size <= parts[j].mass
        has_speck = parts[j - 1].mass <= s.speck or (parts[j].mass <= s.speck and not is_new)
        clear += step > s.c.CLEAR_STEP_DEVIATIONS ** 2 * noise and not has_speck
        least[has_speck] = min(least[has_speck], step)
    # Specks far fainter than every other step are noise that was rounded.
    return 16 * least[1] >= least[0] and clear >= s.c.MIN_CLEAR_SHARE * (s.k - 1)


cdef inline Py_ssize_t proven_step(Series* s, const Family* f) except -1 nogil:
    """The place in the ladder of the finest proven cut, or else that of the single segment."""
    cdef Py_ssize_t at
    cdef Step cut
    for at in range(s.n_steps - 1):
        cut = s.ladder[at]
        if (cut.high >= s.c.PROVEN_GAP * cut.low and 2 * cut.regions <= s.n
                and cut.boundary / (s.n - 1) <= s.c.MAX_PROVEN_CUT_SHARE + 1 / sqrt(cut.boundary)):
            poll(&s.work, 4 * s.n)
            cut_at(s, cut.low)
            if has_clear_steps(s, f.y):
                return at
    return s.n_steps - 1


cdef inline Fits fits_of(const Family* f, double misfit, double regions) noexcept nogil:
    """The measures of flat segments that each have their own value."""
    cdef double parameters = regions * (1 + (f.cost == NORMAL))
    return Fits(misfit, regions - 1, regions, regions, parameters, 0, 1 / regions, 0)


cdef inline Criterion criterion_for(const Series* s, const Family* f, double misfit,
                                    double regions) noexcept nogil:
    """The family's criterion, if the settled fit has this misfit and this many regions."""
    return Criterion(
        n=s.n, columns=1, floor=f.floor, per_cut=s.c.BOUNDARY_COST * s.n / (2 * (s.n - 1)),
        total_weight=s.n - 1, settled=fits_of(f, misfit, regions), degree_growth=0,
        rounding=min(f.rounding, 2 * misfit / s.n), redundancy=1, loud_variance=0,
        is_likelihood=is_likelihood(f), has_own_variances=f.cost == NORMAL, network_degree=0,
    )


cdef inline double* residuals_at(Series* s, double height) noexcept nogil:
    """The residuals of y from the tree's cut at this height."""
    cdef double* residuals = s.merging.rows
    cdef Py_ssize_t i, j
    cdef double mean
    cut_at(s, height)
    for j in range(s.k):
        mean = moments_of(s.y, s.starts[j], s.starts[j + 1]).mean
        for i in range(s.starts[j], s.starts[j + 1]):
            residuals[i] = s.y[i] - mean
    return residuals


cdef inline double residual_spread(Series* s, double height) noexcept nogil:
    """A robust variance of a cut's residuals, from pairs of them that are spread evenly."""
    cdef const double* residuals = residuals_at(s, height)
    cdef double jump, a = 0, b = 0  # multiples of two irrationals, less their whole parts
    cdef Py_ssize_t i
    for i in range(s.n):
        a, b = a + 0.6180339887498949, b + 0.41421356237309515
        a, b = a - (a >= 1), b - (b >= 1)
        jump = residuals[<Py_ssize_t>(a * s.n)] - residuals[<Py_ssize_t>(b * s.n)]
        s.numbers[i] = jump * jump / 2
    return robust_variance(s, s.n)


cdef inline double loud_variance(Series* s, double height) noexcept nogil:
    """The variance of a cut's residuals, with each weighted by its own square."""
    cdef const double* residuals = residuals_at(s, height)
    cdef double square, squares = 0, fourths = 0
    cdef Py_ssize_t i
    for i in range(s.n):
        square = residuals[i] * residuals[i]
        squares, fourths = squares + square, fourths + square * square
    return fourths / (squares or 1) / 3


cdef inline double inflation_of(const Series* s, double squares, double freedom) noexcept nogil:
    """From the squares between batches over the variance of a reading, less one standard error."""
    return min(max((squares - sqrt(2 * freedom) + 1) / (freedom + 1), 1), s.batch)


cdef inline double next_inflation(Series* s, const Judge* judge, const Step* cut) noexcept nogil:
    """The variance inflation of a cut's residuals, by batch means; see `inflations_along`.

    The segments in hand are the batches, split along a cut that is no coarser. They are left split
    along this one.
    """
    cdef const Family* f = &judge.family
    cdef double[MAX_ROW_WIDTH] region
    cdef double misfit = 0, freedom = 0
    cdef Py_ssize_t j, k = 0, width = f.at.width
    for j in range(s.k):
        if s.heights[s.starts[j]] > cut.low or s.starts[j] % s.batch == 0:
            copy_row(s.rows + k * width, s.rows + j * width, f.at)
            s.starts[k], k = s.starts[j], k + 1
        else:
            join(s.rows + (k - 1) * width, s.rows + j * width, f.at)
    s.starts[k], s.k = s.starts[s.k], k
    for j in range(k):
        if s.heights[s.starts[j]] > cut.low:
            copy_row(region, s.rows + j * width, f.at)
        else:
            misfit, freedom = misfit + extend(region, s.rows + j * width, f.at), freedom + 1
    cdef Fits fits = fits_of(f, cut.misfit, cut.regions)
    cdef double squares = 2 * misfit * fits.regions / fits.parameters
    return inflation_of(s, squares / variance_of(&judge.criterion, &fits), freedom)


cdef inline int make_judge(Series* s, const Family* f, Py_ssize_t proven,
                           Judge* judge) except -1 nogil:
    cdef const Step* settled = &s.ladder[proven]
    cdef double length, least = INFINITY
    cdef Py_ssize_t at, first = 0, best = 0
    cdef Fits fits
    judge.family, judge.spread_floor, judge.is_uneven = f[0], 0, False
    if not is_likelihood(f):
        judge.spread_floor = s.c.SPREAD_FLOOR * residual_spread(s, settled.low) / sqrt(s.n)
        judge.family.floor = max(f.floor, judge.spread_floor)
    judge.criterion = criterion_for(s, &judge.family, settled.misfit, settled.regions)

    # No temperature makes a much finer cut win than the best one in independent noise.
    while s.ladder[first].regions > (s.n + settled.regions) / 2:
        first += 1
    for at in range(first, proven + 1):
        fits = fits_of(f, s.ladder[at].misfit, s.ladder[at].regions)
        length = length_of(&judge.criterion, &fits, 1)
        best, least = at if length < least else best, min(length, least)
    first = max(first, best - 1)
    judge.ladder, judge.last = &s.ladder[first], proven - first

    cut_in_batches(s, judge.ladder.low, s.batch)
    contract(s, f)
    least = INFINITY
    for at in range(judge.last + 1):
        judge.inflations[at] = next_inflation(s, judge, judge.ladder + at)
        least = min(least, judge.inflations[at])
    if not is_likelihood(f):
        # The coarsest cut that leaves little but noise has fitted the least of it.
        at = judge.last
        while judge.inflations[at] > 1.5 * least:
            at -= 1
        judge.criterion.loud_variance = loud_variance(s, judge.ladder[at].low)
        judge.is_uneven = judge.criterion.loud_variance > (
            2 * judge.ladder[at].misfit / s.n * (1 + 4 / sqrt(s.n)))  # two standard errors
    judge.settled_length = length_of(&judge.criterion, &judge.criterion.settled, 1)
    return 0


cdef inline double between(const Judge* judge, Py_ssize_t at, double share) noexcept nogil:
    return judge.inflations[at - 1] + min(share, 1) * (
        judge.inflations[at] - judge.inflations[at - 1])


cdef inline double inflation_by_misfit(const Judge* judge, double misfit) noexcept nogil:
    """The variance inflation of any fit, as that of a flat cut with the same misfit."""
    cdef const Step* cuts = judge.ladder
    cdef Py_ssize_t at = 0
    while at < judge.last and cuts[at].misfit < misfit:
        at += 1
    if not at:
        return judge.inflations[0]
    return between(judge, at,
                   (misfit - cuts[at - 1].misfit) / (cuts[at].misfit - cuts[at - 1].misfit or 1))


cdef inline double inflation_by_regions(const Judge* judge, double regions) noexcept nogil:
    """The same for a family whose misfit is in other units."""
    cdef const Step* cuts = judge.ladder
    cdef Py_ssize_t at = 0
    while at < judge.last and cuts[at].regions > regions:
        at += 1
    if not at:
        return judge.inflations[0]
    return between(judge, at,
                   (regions - cuts[at - 1].regions) / (cuts[at].regions - cuts[at - 1].regions))


cdef inline double temperature(const Series* s, const Judge* judge, double inflation,
                               double risk) noexcept nogil:
    return temperature_of(inflation, judge.inflations[judge.last], s.c.MAX_STAIRCASE_RATIO,
                          risk * s.c.STAIRCASE_POWER)


cdef inline double risk_of(const Series* s, const Judge* judge, const Step* cut,
                           const Step* last) noexcept nogil:
    return staircase_risk(cut, last, judge.criterion.settled.boundary, s.c.PERSISTENCE_RATIO,
                          s.c.STAIRCASE_LOSS)


cdef inline double excess_of(const Series* s, const Judge* judge, const Fits* fits,
                             double inflation, double risk) noexcept nogil:
    """C less that of the settled fit, which is negative for a fit that is better."""
    cdef double heat = temperature(s, judge, inflation, risk)
    return length_of(&judge.criterion, fits, heat) - judge.settled_length


cdef inline Scored flat_cut(const Series* s, const Judge* judge, Py_ssize_t at) noexcept nogil:
    cdef const Step* cut = judge.ladder + at
    cdef Fits fits = fits_of(&judge.family, cut.misfit, cut.regions)
    cdef double inflation = judge.inflations[at]
    cdef double risk = risk_of(s, judge, cut, judge.ladder + judge.last)
    return Scored(excess_of(s, judge, &fits, inflation, risk), judge.family, cut[0],
                  variance_of(&judge.criterion, &fits), inflation, risk,
                  s.ladder[s.n_steps - 1].low, 0)


cdef inline void keep_shorter(Scored* best, Scored other) noexcept nogil:
    """Keep the fit of the least C, or the first of those that tie to three decimals."""
    if floor(1000 * other.excess + 0.5) < floor(1000 * best.excess + 0.5):
        best[0] = other
