"""How `denoise` chooses lam and the cap when lam is "auto".

It scores the cuts of the signal's tree by the criterion for independent noise, and then lets the
regions near the best cut share a few values.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.kinds import SQUARED
from .._core.model import Model, without_slopes
from .._core.problem import Problem, count, project, renumber
from .._core.run import Run
from .._core.types import Labels
from .._kernels.chain import walk
from .._search.cuts import on_levels
from .._search.dendrogram import Ladder
from .._search.effort import EFFORTS, QUICK_FIT
from .._search.hierarchy import Tree
from .._search.minimize import minimize
from .._search.refine import refine_level
from .._search.sample import sample_of
from .._search.sizes import Sizes
from .._search.tiles import localize
from .._stats.autocorrelation import neighbour_slope
from .._stats.differences import Differences
from .._stats.gaps import around_data
from .._stats.noise import loud_patch_variance, noise_variance, repetition, rounding_variances
from .._stats.whitening import redundancy
from . import tuning
from .communities import communities
from .criterion import Criterion, Fits
from .family import Family
from .lams import LAM_RANGE, least_boundary, short_of_merging, stable_lam
from .proof import exact_height, is_proven, settled_tree
from .scoring import criterion_for, fits_along, fits_of, with_regions_moved
from .sharing import clusterings, has_passed_minimum

# The ratio between the lams that are tried.
LAM_STEP = 2**0.5
# Caps are compared on the regions of a cut, and this many of the best are refined node by node.
N_REFINED_CAPS = 2


class Choice(NamedTuple):
    lam: float
    cap: int | None
    sample: Problem  # what the choice was made on, which may be the whole problem
    labels: Labels  # the winning labels of that problem


def plain_family(problem: Problem) -> Family:
    """Return the family of a problem in its own units, for noise that is independent."""
    family = Family.of(Model(), problem, noise_variance(problem) or 1)
    if problem.kind != SQUARED:
        return family
    rounding, repeats = (
        float(rounding_variances(Differences.of(problem)).mean()),
        repetition(problem),
    )
    noise, floor = repeats * family.noise, repeats * family.floor
    return replace(
        family,
        noise=noise,
        floor=floor,
        rounding=rounding,
        redundancy=redundancy(problem),
        repeats=repeats,
    )


def choose(problem: Problem, cap: int | None, sizes: Sizes | None, run: Run) -> Choice:
    """Return the best fit with at most `cap` clusters.

    A sample of a large graph is enough to choose lam. It may lack a rare cluster, so if a cap was
    given or wins on the sample, the choice is made on the whole graph.
    """
    may_be_exact = _allows_level_sets(problem, sizes)
    if cap is None and (sample := sample_of(problem)) is not None:
        choice = _choose(sample, None, may_be_exact, run.part(0, 0.5))
        if choice.lam and choice.cap is None:
            return choice
        run = run.part(0.5, 1)
    return _choose(problem, cap, may_be_exact, run)


def choose_lam(sample: Problem, sizes: Sizes | None, run: Run) -> float:
    """Return the lam of the best fit with no cap."""
    return _choose(sample, None, _allows_level_sets(sample, sizes), run, may_share=False).lam


def _allows_level_sets(problem: Problem, sizes: Sizes | None) -> bool:
    """Whether every connected patch of equal values is large enough to be a region."""
    return sizes is None or sizes.allow(problem.level_sets())


class _Fit(NamedTuple):
    length: float
    lam: float
    cap: int | None
    labels: Labels
    n_regions: int

    @classmethod
    def of(
        cls, criterion: Criterion, labels: Labels, fits: Fits, lam: float, cap: int | None
    ) -> _Fit:
        return cls(round(float(criterion.length(fits)), 3), lam, cap, labels, int(fits.regions))


def _choose(
    whole: Problem, cap: int | None, may_be_exact: bool, run: Run, may_share: bool = True
) -> Choice:
    problem, groups, _ = around_data(whole)
    problem, _, rank = localize(problem, run)
    family = plain_family(problem)
    tree, ladder = settled_tree(family, without_slopes(problem), 0, run)
    is_exact = may_be_exact and ladder.low[-1] <= exact_height(tree)
    if not problem.csr.size or (is_exact and (cap is None or _count_distinct(problem) <= cap)):
        return Choice(0.0, cap, whole, whole.constant())

    proven = tree.dendrogram.cut(ladder.low[-1]) if is_proven(ladder) else problem.constant()
    criterion = criterion_for(family, fits_of(problem, proven))
    if problem.kind == SQUARED and not criterion.network_degree:
        loud = tuning.NOISE_FLOOR * loud_patch_variance(problem)
        criterion = criterion._replace(loud_variance=loud)
    best = _uncapped(tree, ladder, criterion, run)
    run.report(0.5)
    if not may_share:
        return Choice(best.lam, None, whole, whole.constant())

    highest = min(max(best.lam, 2 * ladder.low[-1]), LAM_RANGE[1])
    capped = [_scored(problem, criterion, problem.constant(), highest, 1)]
    capped += _capped(family, tree, criterion, best.lam, cap, run)
    fits = capped + [best] * (count(best.labels) <= (cap or problem.n))
    if fits[-1] is best:  # the cap allows the proven regions, so they must stay
        fits = [x for x in fits if x.n_regions >= ladder.regions[-1]] or fits
    best = min(fits, key=lambda fit: fit.length)
    cap, lam = best.cap or (cap and count(best.labels)), best.lam
    # At too high a lam, the full search could unite clusters, for a lower F but a worse fit.
    if best.cap:
        lam = short_of_merging(problem.contract(best.labels), lam)
    return Choice(lam, cap, whole, project(best.labels, project(rank, groups)))


def _scored(
    problem: Problem, criterion: Criterion, labels: Labels, lam: float, cap: int | None
) -> _Fit:
    return _Fit.of(criterion, labels, fits_of(problem, labels), lam, cap)


def _uncapped(tree: Tree, ladder: Ladder, criterion: Criterion, run: Run) -> _Fit:
    """Return the best of three refined fits, at lams near that of the best cut."""
    problem = tree.problem
    ladder = ladder.coarser_than((problem.n + ladder.regions[-1]) / 2)
    cuts = fits_along(tree, ladder, problem.n)
    at = int(np.argmin(criterion._replace(network_degree=0).length(cuts)))
    variance = criterion.variance(cuts)[at]
    if criterion.loud_variance > variance:
        variance = criterion.loud_variance / tuning.NOISE_FLOOR
    middle = stable_lam(ladder.step(at), criterion.speck_lam(variance, least_boundary(problem)))

    def fit_at(lam: float, run: Run) -> _Fit:
        if is_chain or criterion.network_degree:  # in a network, the tree's cuts mix communities
            labels = renumber(minimize(problem, lam, None, effort, run))
            return _scored(problem, criterion, labels, lam, None)
        start = tree.dendrogram.cut(lam / LAM_STEP)  # refinement can merge, but seldom splits
        return _Fit.of(criterion, *_refined(tree, start, count(start), lam, None, run), lam, None)

    is_chain = problem.csr.size < 2 * problem.n and walk(problem) is not None
    effort = EFFORTS["balanced"]._replace(patience=QUICK_FIT.patience)
    fits = run.quiet().map(fit_at, [middle, middle / LAM_STEP, middle * LAM_STEP])
    return min(fits, key=lambda fit: fit.length)


def _capped(
    family: Family, tree: Tree, criterion: Criterion, lam: float, cap: int | None, run: Run
) -> list[_Fit]:
    """Return fits with at most `cap` clusters, if given. `lam` is the best one with no cap."""
    problem, most = tree.problem, cap or tuning.MAX_CAP
    if criterion.network_degree:
        best = communities(family, most, lambda _, fits: float(criterion.length(fits)), run.quiet())
        return [_Fit.of(criterion, best.labels, best.fits, best.lam, count(best.labels))]
    # A cap removes noise too, so the regions that share values are those of a lower lam.
    regions = tree.dendrogram.cut(min(lam / LAM_STEP, family.typical_lam) / LAM_STEP)
    # They are refined at a lam that keeps no speck which C would charge more for than it gains.
    variance = max(family.noise + family.rounding, family.floor)
    lam = min(lam / LAM_STEP, criterion.speck_lam(variance, least_boundary(problem)))
    coarse, inner_fit = problem.contract_and_fit(regions)
    sizes, lengths, tried = np.bincount(regions), [], []
    for labels in clusterings(coarse, most, lam, run):
        tried.append(labels)
        lengths.append(float(criterion.length(fits_of(coarse, labels, inner_fit, sizes))))
        if has_passed_minimum(lengths):
            break
    if cap is None and lengths and count(tried[np.argmin(lengths)]) == most:
        return []  # C is still falling, so the regions do not share just a few values

    def refined(at: int, run: Run) -> _Fit:
        start = project(tried[at], regions)
        labels, fits = _refined(tree, start, coarse.n, lam, count(start), run)
        return _Fit.of(criterion, labels, fits, lam, count(labels))

    return run.quiet().map(refined, np.argsort(lengths, kind="stable")[:N_REFINED_CAPS].tolist())


def _refined(
    tree: Tree, labels: Labels, n_regions: int, lam: float, cap: int | None, run: Run
) -> tuple[Labels, Fits]:
    labels = on_levels(tree, labels, 2 * n_regions, lam, QUICK_FIT.band, run)
    refine_level(tree.problem, labels, lam, cap, QUICK_FIT.band, run)
    return with_regions_moved(tree.problem, labels, lam, cap)


def _count_distinct(problem: Problem) -> int:
    return len(np.unique(problem.values[problem.mass.any(axis=1)], axis=0))


def with_gaps_at_mean(problem: Problem, labels: Labels) -> Labels | None:
    """Move the nodes with no data to the cluster whose value is nearest to the overall mean.

    That is safer only if a node's neighbours predict it worse than the overall mean does. Return
    None if they do not, or if no node lacks data.
    """
    is_missing = ~problem.mass.any(axis=1)
    clusters = problem.without_graph(problem.aggregate(labels))
    if not is_missing.any() or neighbour_slope(problem, clusters.values[labels]) >= 1 / 2:
        return None
    distances = ((clusters.values - problem.means(problem.constant())) ** 2).sum(axis=1)
    nearest = np.where(clusters.mass.all(axis=1), distances, np.inf).argmin()
    return renumber(np.where(is_missing, np.int32(nearest), labels))
