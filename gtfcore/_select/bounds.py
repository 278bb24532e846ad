"""Bringing chosen regions, whose number is free, within a floor and a ceiling."""

from __future__ import annotations

from .._core.partition import Partition
from .._core.problem import project, renumber
from .._core.run import Run
from .._core.types import Labels
from .._kernels.chain import walk
from .._search.ceiling import divided, under_ceiling
from .._search.chains import CHAIN_TIE_TOLERANCE, Line
from .._search.districts import Districts
from .._search.effort import Effort
from .._search.hierarchy import Tree
from .._search.min_size import absorb
from .._search.region_count import with_any_count
from .._search.tiles import Tiles, localize
from .._stats.noise import noise_variance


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
    effort: Effort,
    run: Run,
    tiles: Tiles | None,
    is_pinched: bool,
) -> Partition:
    """Like `within_bounds`, where only F matters. The floor `is_pinched` if it raised F much.

    A chain is solved exactly. Otherwise the search is for the best count under a floor, unless the
    graph is large and the floor has cost little.
    """
    problem = whole.problem
    if walk(problem):
        is_done = whole.sizes.allow(regions)
        return Partition.of(problem, regions if is_done else _afresh(whole, regions, effort, run))
    found = within_bounds(whole, regions, effort, run, tiles)
    if is_pinched or (whole.sizes.least and not tiles):
        return Partition.of(problem, _afresh(whole, found.labels, effort, run))
    return found


def _afresh(whole: Districts, init: Labels, effort: Effort, run: Run) -> Labels:
    problem, lam, sizes = whole.problem, whole.lam, whole.sizes
    if line := Line.of(problem, sizes):
        # Of solutions that tie, this price on each cut takes the one with the fewest.
        price = CHAIN_TIE_TOLERANCE * (problem.objective(problem.constant(), 0) / problem.n or 1)
        return line.solve(lam, price, effort.patience)
    problem, order, rank = localize(problem, run)
    whole = Districts(problem, lam, sizes.reordered(order))
    tree = Tree.of(problem, noise_variance(problem), 0, run)
    return project(with_any_count(tree, whole, init[order], effort, run), rank)
