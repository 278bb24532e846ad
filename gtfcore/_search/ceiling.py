"""Splitting the regions that are over a ceiling into few, compact pieces. No boundary is moved."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._core.partition import Partition
from .._core.problem import Problem, count, project, renumber, restrict
from .._core.run import Run
from .._core.types import Labels
from .._kernels import bisection, buffers, coarsen
from .._kernels.relay import relay
from .districts import ANNEALED_ENTRIES, MAX_SWEEPS, Districts
from .merging import merge_fitting
from .sizes import Sizes
from .stitching import stitch
from .tiles import Tile, Tiles

# Pieces are planned to be this full. The room that is left lets their boundaries move.
PLANNED_FILL = 0.94
# The pieces are first made on a level that has at least this many nodes for each.
MIN_NODES_PER_PIECE = 12
# Seams would show among the pieces, so tiles are used only if there are more than this many, or if
# the nodes are scattered.
MAX_UNTILED_TILES = 16
# A tile is split by itself if it holds at least this many full pieces. Otherwise its seams would
# add too many, so it is split into pieces this many times smaller, which are then grouped.
MIN_PIECES_PER_TILE, SUBPIECES_PER_PIECE = 8, 40
# Boundaries are smoothed at a lam that makes a node's edges worth at least this many times its
# misfit. With less, noise would make them ragged.
MIN_EDGES_PER_MISFIT = 4


def under_ceiling(
    problem: Problem, regions: Labels, lam: float, sizes: Sizes, run: Run, tiles: Tiles | None
) -> Partition:
    """Return the pieces, in the problem's `tiles` if it has any.

    Only a single node can be left over the ceiling. The floor is kept only where that is easy.
    """
    if not (tiles and (tiles.scattered or len(tiles) > MAX_UNTILED_TILES)):
        return Partition.of(problem, _split(problem, regions, lam, sizes, run))
    is_direct = MIN_PIECES_PER_TILE * sizes.most * len(tiles) <= sizes.weights.sum()
    within = sizes if is_direct else Sizes(sizes.weights, 0, sizes.most / SUBPIECES_PER_PIECE)
    budget = ANNEALED_ENTRIES // len(tiles)

    def task(index: int, tile: Tile, run: Run) -> Partition:
        own = tile.problem.regions(project(regions, tile.nodes))
        pieces = _split(tile.problem, own, lam, within.reordered(tile.nodes), run, budget)
        return Partition.of(tile.problem, pieces)

    with buffers.recycling():
        found = stitch(tiles, task, run)
    top, sizes = found.clusters, sizes.contract(found.labels)
    regions = restrict(regions, found.labels, top.n)
    if is_direct:
        return found.merged(_rejoined(top, regions, sizes, run))
    return found.merged(_split(top, regions, lam, sizes, run))


def divided(problem: Problem, regions: Labels, sizes: Sizes) -> Labels:
    """Bisect the regions until none but a single node is over the ceiling, with no smoothing."""
    while True:
        pieces = bisection.divide(problem, regions, sizes.count_limits(regions)[0], sizes.weights)
        if count(pieces) == count(regions):
            return regions
        regions = pieces


def _split(
    problem: Problem,
    regions: Labels,
    lam: float,
    sizes: Sizes,
    run: Run,
    budget: int = ANNEALED_ENTRIES,
) -> Labels:
    """Annealing reads about `budget` CSR entries on each level."""
    totals, (fewest, most) = sizes.contract(regions).weights, sizes.count_limits(regions)
    planned = np.minimum(np.rint(totals / (PLANNED_FILL * sizes.most)), most)
    counts = np.where(fewest > 1, np.maximum(fewest, planned), 1).astype(np.int32)
    if counts.max() == 1:
        return regions
    inner = replace(problem, csr=problem.csr.within(regions))
    smooth = MIN_EDGES_PER_MISFIT * inner.summarize(regions)[1] / (2 * inner.total_weight or 1)
    # With no floor, the shortest boundaries would fill most pieces and starve a few.
    halfway = sizes._replace(least=max(sizes.least, sizes.most / 2))
    pieces = _in_pieces(Districts(inner, max(lam, smooth), halfway), regions, counts, run, budget)
    relay(inner, pieces, count(pieces), sizes)
    pieces = divided(inner, pieces, sizes)
    groups = _rejoined(
        inner.contract(pieces), restrict(regions, pieces), sizes.contract(pieces), run
    )
    return renumber(project(groups, pieces))


def _in_pieces(whole: Districts, regions: Labels, counts: Labels, run: Run, budget: int) -> Labels:
    """Bisect and anneal a coarse level, and then smooth the boundaries on the way back down."""
    problem, sizes = whole.problem, whole.sizes
    groups, n_groups = coarsen.small_groups(problem, regions, whole.lam, 1, run.seed())
    fewest = MIN_NODES_PER_PIECE * sizes.weights.sum() / sizes.most
    if not fewest <= n_groups <= problem.n / 2:
        pieces = bisection.divide(problem, regions, counts, sizes.weights)
    else:
        coarse = restrict(regions, groups, n_groups)
        pieces = project(_in_pieces(whole.contract(groups), coarse, counts, run, budget), groups)
    n_sweeps = min(MAX_SWEEPS, budget // (problem.csr.size or 1))
    return whole.anneal(pieces, n_sweeps, run, is_coarse=False)


def _rejoined(pieces: Problem, regions: Labels, sizes: Sizes, run: Run) -> Labels:
    """Join the neighbouring pieces of one region that fit under the ceiling together."""
    return merge_fitting(replace(pieces, csr=pieces.csr.within(regions)), sizes, run)
