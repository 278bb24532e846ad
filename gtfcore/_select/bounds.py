"""Bringing chosen regions, whose number is free, within a floor and a ceiling."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._core.partition import Partition
from .._core.problem import project, renumber
from .._core.run import Run
from .._core.types import Labels
from .._kernels.chain import walk
from .._kernels.regions import partners
from .._search.ceiling import divided, under_ceiling
from .._search.chains import CHAIN_TIE_TOLERANCE, Line
from .._search.districts import Districts
from .._search.effort import Effort
from .._search.hierarchy import Tree
from .._search.min_size import absorb
from .._search.region_count import with_any_count
from .._search.sizes import Sizes
from .._search.tiles import Tiles, localize
from .._stats.noise import noise_variance

# On a large graph, a floor gets no search of its own if it raises F by less than this share. On
# photographs, the search wins back a quarter of the rise, and takes tens of times as long.
MAX_UNSEARCHED_LOSS = 0.08


def within_bounds(
    whole: Districts, regions: Labels, effort: Effort, run: Run, tiles: Tiles | None
) -> Partition:
    """Split the regions that are too large, and change the others only if the floor needs it.

    The given regions meet the floor. `tiles` are the problem's, if it has any.
    """
    problem, sizes = whole.problem, whole.sizes
    if sizes.allow(regions):
        return Partition.of(problem, regions)
    found = under_ceiling(problem, regions, whole.lam, sizes, run, tiles)
    if sizes.allow(found.labels):
        return found
    pieces = found.clusters
    groups = absorb(pieces, pieces.singletons(), 0, None, sizes.contract(found.labels))
    labels = renumber(project(groups, found.labels))
    # The slivers have gone to neighbours, some of which are now too large.
    if not sizes.allow(result := divided(problem, labels, sizes)):
        labels = whole.repair(labels, run)
        result = labels if sizes.allow(labels) else _afresh(whole, labels, effort, run)
    return Partition.of(problem, result)


def least_within_bounds(
    whole: Districts,
    regions: Labels,
    unbounded: Labels | None,
    effort: Effort,
    run: Run,
    tiles: Tiles | None,
) -> Partition:
    """Like `within_bounds`, where only F matters.

    `unbounded` has the regions from before the small ones were absorbed, if that raised F. A floor
    gets a search for the best count, unless the graph is large and it has cost little. A chain is
    solved exactly.
    """
    problem, is_searched = whole.problem, whole.sizes.least and not tiles
    if walk(problem):
        is_done = whole.sizes.allow(regions)
        return Partition.of(problem, regions if is_done else _afresh(whole, regions, effort, run))
    if unbounded is not None:
        floored = replace(whole, sizes=whole.sizes.floor())
        regions = min(regions, _padded(floored, unbounded, effort, run), key=floored.cost)
        highest = (1 + MAX_UNSEARCHED_LOSS) * problem.objective(unbounded, whole.lam)
        is_searched = is_searched or problem.objective(regions, whole.lam) > highest
    found = within_bounds(whole, regions, effort, run, tiles)
    if is_searched:
        return Partition.of(problem, _afresh(whole, found.labels, effort, run))
    return found


def _padded(whole: Districts, regions: Labels, effort: Effort, run: Run) -> Labels:
    """Grow the small regions that are worth it up to the floor, and absorb the others.

    A region that has a share s of the floor would keep about that share of its gain in fit, and its
    boundary would be 1 / √s times as long. The regions are returned as they are if too many gain.
    """
    coarse = whole.contract(regions)
    graph, (weights, least, _) = coarse.problem.csr, coarse.sizes
    gains = partners(coarse.problem, 0, Sizes.free(coarse.problem), graph.n)[1]
    boundaries = graph.weighted_degrees()
    is_kept = np.nan_to_num(gains) * np.minimum(weights / least, 1) ** 1.5 > whole.lam * boundaries
    sizes = Sizes(np.where(is_kept, np.maximum(weights, least), weights), least)
    if 2 * least * np.count_nonzero(is_kept & (weights < least)) > weights.sum():
        return regions
    groups = absorb(coarse.problem, coarse.problem.singletons(), whole.lam, None, sizes)
    return whole.polish(whole.repair(renumber(project(groups, regions)), run), effort.band, run)


def _afresh(whole: Districts, init: Labels, effort: Effort, run: Run) -> Labels:
    """Search for the least F under the bounds, with `init` as only one of the starts."""
    problem, lam, sizes = whole.problem, whole.lam, whole.sizes
    if line := Line.of(problem, sizes):
        # Of solutions that tie, this price on each cut takes the one with the fewest.
        price = CHAIN_TIE_TOLERANCE * (problem.objective(problem.constant(), 0) / problem.n or 1)
        return line.solve(lam, price, effort.patience)
    problem, order, rank = localize(problem, run)
    whole = Districts(problem, lam, sizes.reordered(order))
    tree = Tree.of(problem, noise_variance(problem), 0, run)
    return project(with_any_count(tree, whole, init[order], effort, run), rank)
