# The families that rival the plainest one, as in gtfcore/_select/rivals.py.
#
# Each gets a small tree of its own, over leaves that are a fine cut of the plainest family's tree.

from libc.math cimport INFINITY, log, sqrt

from base cimport index_t, poll
from criterion cimport Criterion, Fits, length_of, surprise, variance_of
from delta cimport copy_row, join
from heights cimport MAX_STEPS, Step
from univariate.judge cimport (Judge, Scored, criterion_for, fits_of, inflation_by_misfit,
                               inflation_by_regions, risk_of, temperature)
from univariate.merging cimport grow_tree
from univariate.noise cimport quantile, square_jumps
from univariate.segments cimport contract, cut_at, cut_in_batches, explained, line_at, summarize
from univariate.state cimport MAX_ROW_WIDTH, NORMAL, SLOPED, Family, Series, family_of


cdef struct Rivals:
    const Judge* judge
    const Scored* flat  # the plainest family's best cut
    double leaf_height
    double most_regions
    double margin


cdef inline Rivals rivals_of(const Series* s, const Judge* judge, const Scored* flat,
                             const Scored* finer) noexcept nogil:
    """No rival may have many more regions than the `finer` flat cut."""
    cdef double fewest = max(s.c.LEAVES_PER_ROOT_NODE * sqrt(s.n), 3 * flat.cut.regions,
                             s.c.MIN_LEVEL_NODES)
    cdef Py_ssize_t at = s.n_steps - 1
    while at and s.ladder[at].regions < fewest:
        at -= 1
    cdef double correlation = max((flat.inflation - 1) / s.batch,
                                  1 - s.jump_variance / flat.variance)
    return Rivals(judge, flat, s.ladder[at].low if at else -1, 2 * finer.cut.regions + 12,
                  s.c.RIVAL_MARGIN * sqrt(correlation) * s.n / 2)


cdef inline bint is_in_question(const Series* s, const Rivals* r, const Family* f,
                                const Step* cut) noexcept nogil:
    """A cut that keeps most of the leaves apart would leave too few residuals to score fairly.

    None may be coarser than the proven cut, unless a line explains a step, as across a long gap.
    """
    cdef double proven = r.judge.criterion.settled.regions
    return (cut.regions >= proven or cut.low < f.at.slope_penalty) and (
        cut.regions <= min((s.k + proven) / 2, r.most_regions))


cdef inline bint shows_slopes(Series* s, const Rivals* r, const Family* f) except -1 nogil:
    """Whether the flat cut may hide a trend, or lines explain more in it than chance would."""
    cdef const Scored* flat = r.flat
    cdef double total = 0
    cdef Py_ssize_t j
    if (flat.risk == 1 and flat.excess < 0) or flat.inflation > s.c.MAX_TRUSTED_INFLATION:
        return True
    cut_at(s, flat.cut.low)
    contract(s, f)
    for j in range(s.k):
        total += explained(s.rows + j * f.at.width)
    return 2 * total / flat.variance >= s.k + 3 * sqrt(2 * s.k)


cdef inline double count_sloped(Series* s, const Family* f) noexcept nogil:
    """Return how many leaves repay a slope, and write to `s.numbers` what each merge adds to that.

    The leaves' rows are lost.
    """
    cdef double* kept
    cdef double* lost
    cdef double penalty = f.at.slope_penalty, count = 0
    cdef Py_ssize_t t
    for t in range(s.k):
        count += explained(s.rows + t * f.at.width) > penalty
    for t in range(s.merging.count):
        kept = s.rows + s.merging.kept[t] * f.at.width
        lost = s.rows + s.merging.lost[t] * f.at.width
        s.numbers[t] = -(explained(kept) > penalty) - (explained(lost) > penalty)
        join(kept, lost, f.at)
        s.numbers[t] += explained(kept) > penalty
    return count


cdef inline Py_ssize_t starts_of(Series* s, const Step* cut) noexcept nogil:
    """Write to `s.indices` a cut of the tree over the leaves in hand, and return its size."""
    cdef Py_ssize_t j, count = 1
    for j in range(s.merging.count):
        s.indices[s.merging.lost[j]] = s.merging.heights[j] > cut.low
    for j in range(1, s.k):
        if s.indices[j]:
            s.indices[count], count = s.starts[j], count + 1
    s.indices[0], s.indices[count] = 0, <index_t>s.n
    return count


cdef inline bint has_clear_jumps(Series* s, const Family* f, const Step* cut) except -1 nogil:
    """The proof, for a cut of the sloping tree, by the jumps between its lines."""
    if cut.regions < 2 or cut.high < s.c.PROVEN_GAP * cut.low:
        return False
    cdef double[MAX_ROW_WIDTH] row, before
    cdef double x, jump, variance, previous = 0
    cdef Py_ssize_t j, start, end, clear = 0
    for j in range(starts_of(s, cut)):
        start, end = s.indices[j], s.indices[j + 1]
        variance = 2 * summarize(s, f, start, end, row) / max(1, end - start - 2)
        if j and min(row[0], before[0]) > 2 * s.speck:  # a line needs twice the readings
            x = (s.x[start - 1] + s.x[start]) / 2
            jump = line_at(row, x) - line_at(before, x)
            clear += jump * jump > s.c.CLEAR_STEP_DEVIATIONS ** 2 * (variance + previous) / 2
        copy_row(before, row, f.at)
        previous = variance
    poll(&s.work, 4 * s.n)
    return clear >= s.c.MIN_CLEAR_SHARE * cut.boundary


cdef inline bint best_sloping(Series* s, const Rivals* r, Scored* best) except -1 nogil:
    """Write the best cut into segments that may slope, and return whether any were worth trying."""
    cdef const Judge* judge = r.judge
    cdef Family f = family_of(s, SLOPED, s.y)
    best.excess = INFINITY
    if not s.wish.must_slope and not shows_slopes(s, r, &f):
        return False
    cut_at(s, r.leaf_height)
    cdef double inner_fit = contract(s, &f), freedom = s.n - 2 * s.k
    cdef Py_ssize_t t, at
    # The floor comes from the noise about the leaves' lines. In F, a segment then pays for its
    # slope what C would charge at that variance, or at the noise's if a steep trend has raised it.
    f.noise, f.floor = judge.family.noise, judge.family.floor
    if freedom > s.n / 4.0:
        f.noise = 2 * inner_fit / freedom
        f.floor = min(f.floor, max(s.c.NOISE_FLOOR * f.noise, judge.spread_floor)) or f.floor
    f.at.slope_penalty = temperature(s, judge, 1, 1) * (1 + log(s.n) / 2) * min(
        f.floor, max(f.noise, s.c.MIN_NOISE_VARIANCE_SHARE * s.spread) or f.floor)
    for t in range(s.k):
        inner_fit += min(explained(s.rows + t * f.at.width), f.at.slope_penalty)

    cdef Step[MAX_STEPS] ladder
    cdef const Step* last = ladder + grow_tree(s, &f, ladder) - 1
    cdef double sloped, inflation, risk, excess, sloped_leaves = count_sloped(s, &f)
    cdef Criterion criterion = judge.criterion
    criterion.floor = f.floor
    cdef double settled_length = length_of(&criterion, &criterion.settled, 1)
    cdef Fits fits
    for at in range(last - ladder + 1):
        if not is_in_question(s, r, &f, ladder + at):
            continue
        sloped = sloped_leaves
        for t in range(s.merging.count):
            sloped += s.numbers[t] * (s.merging.heights[t] <= ladder[at].low)
        fits = fits_of(&f, ladder[at].misfit + inner_fit - sloped * f.at.slope_penalty,
                       ladder[at].regions)
        fits.parameters, fits.overhead = fits.parameters + sloped, sloped * log(s.n) / 2
        inflation = inflation_by_misfit(judge, fits.misfit)
        risk = risk_of(s, judge, ladder + at, last)
        excess = length_of(&criterion, &fits, temperature(s, judge, inflation, risk))
        excess += r.margin + log(s.n) - settled_length
        if excess < best.excess and (sloped or s.wish.must_slope):
            best[0] = Scored(excess, f, ladder[at], variance_of(&criterion, &fits), inflation, 1,
                             last.low, 0)
        # The variance floor of a steep trend would hide even a clear step on it.
        if sloped and has_clear_jumps(s, &f, ladder + at):
            break
    if s.wish.must_slope and best.excess == INFINITY:  # the ladder passes over the proven count
        best[0] = r.flat[0]
        best.family = f
    return True


cdef inline double binary_entropy(double count, double total) noexcept nogil:
    return total * (surprise(count / total) + surprise(1 - count / total)) if total else 0


cdef inline bint shows_spread(Series* s, const Rivals* r, const Step* cut) except -1 nogil:
    """Whether the share of large jumps differs enough between the segments to say where they are.

    In skewed noise a few readings sway a variance, but that share varies only as any other does.
    """
    cdef double count, total = 0, gain = 0
    cdef double limit = quantile(s, square_jumps(s, s.raw), s.c.SPREAD_JUMP_QUANTILE)
    cdef Py_ssize_t i, j
    square_jumps(s, s.raw)
    for j in range(starts_of(s, cut)):
        count = 0
        for i in range(s.indices[j], s.indices[j + 1] - 1):
            count += s.numbers[i] > limit
        gain -= binary_entropy(count, s.indices[j + 1] - 1 - s.indices[j])
        total += count
    poll(&s.work, 8 * s.n)
    gain += binary_entropy(total, s.n - cut.regions)
    return gain > s.c.SPREAD_EVIDENCE * max(1, cut.regions - r.flat.cut.regions) * log(s.n)


cdef inline int best_likelihood(Series* s, const Rivals* r, const Family* f, double constant,
                                Scored* best) except -1 nogil:
    """Write the best cut under the normal loss, or under the Poisson loss with this `constant`.

    If none beats the flat cut, write that.
    """
    cdef const Judge* judge = r.judge
    cdef const Step* settled = judge.ladder + judge.last
    cut_at(s, settled.low)
    cdef Criterion criterion = criterion_for(s, f, contract(s, f), settled.regions)
    cdef double settled_length = length_of(&criterion, &criterion.settled, 1)
    # The squared loss has merged the quiet parts first, however their variances differ.
    cut_in_batches(s, r.leaf_height, s.batch if f.cost == NORMAL else s.n)
    cdef double inflation, excess, inner_fit = contract(s, f)
    cdef Step[MAX_STEPS] ladder
    cdef const Step* last = ladder + grow_tree(s, f, ladder) - 1
    cdef Fits fits
    cdef Py_ssize_t at
    best[0] = r.flat[0]
    for at in range(last - ladder, -1, -1):
        if not is_in_question(s, r, f, ladder + at) or (
                f.cost == NORMAL and ladder[at].regions == settled.regions):
            continue
        fits = fits_of(f, ladder[at].misfit + inner_fit, ladder[at].regions)
        inflation = inflation_by_regions(judge, fits.regions)
        excess = length_of(&criterion, &fits,
                           temperature(s, judge, inflation, risk_of(s, judge, ladder + at, last)))
        if f.cost == NORMAL:
            # Spread varies in most data where nobody would draw a boundary, so it counts less.
            excess = s.c.VARIANCE_CREDIT * (excess - settled_length)
            excess += r.margin * (r.flat.cut.regions > 1)
        else:
            excess += constant - judge.settled_length
        if excess < best.excess and (f.cost != NORMAL or shows_spread(s, r, ladder + at)):
            best[0] = Scored(excess, f[0], ladder[at], variance_of(&criterion, &fits), inflation, 1,
                             last.low, 0)
    return 0
