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
from .._kernels import moves
from .._search.chains import solve_chains
from .._search.dendrogram import Ladder
from .._search.cuts import on_levels
from .._search.refine import move_regions, refine_level
from .._search.effort import QUICK_FIT
from .._search.hierarchy import Tree
from .._search.sample import sample_of
from .._search.sizes import Sizes
from .._search.tiles import localize
from .._stats.autocorrelation import neighbour_slope
from .._stats.differences import Differences
from .._stats.gaps import around_data
from .._stats.noise import noise_variance, repetition, rounding_variances
from .._stats.whitening import redundancy
from . import tuning
from .communities import communities
from .family import Family
from .lams import short_of_merging, least_boundary, stable_lam
from .proof import exact_height, proven_cut
from .scoring import criterion_for, fits_along, fits_of
from .sharing import clusterings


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
    rounding, repeats = float(rounding_variances(Differences.of(problem)).mean()), repetition(problem)
    noise, floor = repeats * family.noise, repeats * family.floor
    return replace(family, noise=noise, floor=floor, rounding=rounding, redundancy=redundancy(problem), repeats=repeats)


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


def _choose(whole: Problem, cap: int | None, may_be_exact: bool, run: Run, may_share: bool = True) -> Choice:
    problem, groups, _ = around_data(whole)
    problem, _, rank = localize(problem, run)
    family = plain_family(problem)
    tree = Tree.of(problem, family.noise, tuning.DENOISE_BETA * family.region_price, run)
    ladder = tree.dendrogram.ladder(least := exact_height(tree))
    proven = proven_cut(tree, ladder, without_slopes(problem))
    ladder = Ladder(*(x[: proven + 1] for x in ladder))
    is_exact = may_be_exact and ladder.low[-1] <= least
    if not problem.csr.size or (is_exact and (cap is None or _count_distinct(problem) <= cap)):
        return Choice(0.0, cap, whole, whole.constant())

    is_proven = ladder.high[-1] < np.inf
    criterion = criterion_for(family, fits_of(problem, tree.dendrogram.cut(ladder.low[-1])) if is_proven else None)

    def scored(labels: Labels, lam: float, cap: int | None) -> _Fit:
        return _Fit(round(criterion.length(fits_of(problem, labels)), 3), lam, cap, labels)

    ladder = ladder.coarser_than((problem.n + ladder.regions[-1]) / 2)
    lengths = criterion._replace(network_degree=0).length(fits := fits_along(tree, ladder, problem.n))
    at = int(lengths.argmin())
    cut = Ladder(*(x[at] for x in ladder))
    lam = stable_lam(cut, criterion.speck_lam(criterion.variance(fits)[at], least_boundary(problem)))
    found = []
    for factor in tuning.FACTORS:
        start = tree.dendrogram.cut(tuning.EARLY * factor * lam)
        regions = solve_chains(problem, factor * lam, QUICK_FIT.patience)
        labels = regions.labels if regions else _refined(tree, start, count(start), factor * lam, None, run)
        found.append(scored(renumber(labels), factor * lam, None))
    best = min(found, key=lambda fit: (fit.length, abs(np.log(fit.lam / lam))))
    run.report(0.5)
    if not may_share:
        return Choice(best.lam, None, whole, whole.constant())
    capped = [scored(problem.constant(), max(best.lam, 2 * ladder.low[-1]), 1)]
    most = cap or tuning.MAX_CAP
    if criterion.network_degree:
        _, labels, lam, _ = communities(family, most, lambda _, fits: criterion.length(fits), run.quiet())
        capped.append(scored(labels, lam, count(labels)))
    else:
        # A cap removes noise too, so the regions that share values are those of a lower lam.
        lam = min(best.lam / 2**0.5, family.typical_lam)
        regions = tree.dendrogram.cut(lam * tuning.SHARE_EARLY)
        lengths = []
        for labels in clusterings(problem.contract(regions), most, lam, run):
            labels = _refined(tree, project(labels, regions), count(regions), lam, count(labels), run)
            capped.append(scored(labels, lam, count(labels)))
            if np.argmin([fit.length for fit in capped[1:]]) < len(capped) - 3:
                break
    allowed = [best] * (count(best.labels) <= (cap or problem.n))
    keeps_proof = [fit for fit in capped + allowed if count(problem.regions(fit.labels)) >= ladder.regions[-1]]
    best = min(keeps_proof if keeps_proof and allowed else capped + allowed, key=lambda fit: fit.length)
    cap, lam = best.cap or (cap and count(best.labels)), best.lam
    # At too high a lam, the full search could unite clusters, for a lower F but a worse fit.
    if best.cap:
        lam = short_of_merging(problem.contract(best.labels), lam)
    return Choice(lam, cap, whole, project(best.labels, project(rank, groups)))


def _refined(tree: Tree, labels: Labels, n_regions: int, lam: float, cap: int | None, run: Run) -> Labels:
    labels = on_levels(tree, labels, n_regions, lam, QUICK_FIT.band, run)
    refine_level(tree.problem, labels, lam, cap, QUICK_FIT.band, run)
    return renumber(move_regions(tree.problem, labels, lam, cap).labels)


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


