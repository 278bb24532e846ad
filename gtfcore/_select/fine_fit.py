"""Oversegmenting a graph into supernodes, from which a coarser fit can be built quickly.

The whole graph is searched at a low lam, and the regions found are then merged as lam rises.
"""

from __future__ import annotations

from .._core.partition import Partition
from .._core.problem import Problem, project
from .._core.run import Run
from .._core.types import Labels
from .._kernels import buffers
from .._search.agglomerative import agglomerate, coarsen_to
from .._search.effort import QUICK_FIT
from .._search.minimize import solve
from .._search.stitching import solve_apart
from .._search.tiles import Tiles

# The lam of the fine fit, as a share of the typical lam. It is low enough to keep some of the
# noise, so that later fits still have a choice of where each boundary goes.
FINE_FIT_LAM_SHARE = 0.35
# The factor by which lam rises from one round of merging to the next.
FINE_FIT_LAM_RATIO = 1.4
# How many supernodes are wanted per final region. More give finer boundaries but a slower search.
FINE_SUPERNODES_PER_REGION = 10
# A tile may keep this many times its equal share of the supernodes, since it may hold more detail
# than the other tiles.
FINE_TILE_ALLOWANCE = 5
# Never aim for fewer supernodes than this, as fewer are hardly any quicker to search.
MIN_FINE_SUPERNODES = 4000


def fine_supernodes(
    problem: Problem, n_regions: int, typical_lam: float, run: Run
) -> tuple[Labels, float]:
    """Return supernodes from which to build `n_regions` regions, and the lam that made them.

    `typical_lam` is the lam at which noise no longer pays for a boundary. If the graph is small, or
    the fits have too few regions, each node is its own supernode and the lam is 0.
    """
    lam = FINE_FIT_LAM_SHARE * typical_lam
    wanted = max(MIN_FINE_SUPERNODES, FINE_SUPERNODES_PER_REGION * n_regions)
    if problem.n > 2 * wanted:
        for tried_lam in (lam, lam / 4):
            supernodes = _grow(problem, tried_lam, wanted, run.quiet())
            if supernodes.clusters.n >= 3 * n_regions:
                return coarser_supernodes(supernodes, tried_lam, wanted, run)
    return problem.singletons(), 0.0


def coarser_supernodes(
    supernodes: Partition, lam: float, fewest: float, run: Run
) -> tuple[Labels, float]:
    """Merge supernodes as lam rises, while at least `fewest` remain. Return them and their lam."""
    merged, reached = coarsen_to(supernodes.clusters, lam, FINE_FIT_LAM_RATIO, (fewest, 0), run)
    return project(merged, supernodes.labels), reached


def _grow(problem: Problem, lam: float, wanted: int, run: Run) -> Partition:
    """Return the regions at `lam`. A tile that would have too many uses a higher lam."""
    tiles = Tiles.of(problem)
    if not tiles:
        return solve(problem, lam, None, QUICK_FIT, run)
    share = FINE_TILE_ALLOWANCE * wanted // len(tiles)

    def grow(tile: Problem, run: Run) -> Partition:
        supernodes = Partition.of(tile, tile.regions(agglomerate(tile, lam, run, share).labels))
        groups = coarsen_to(supernodes.clusters, lam, FINE_FIT_LAM_RATIO, (share, 0), run)[0]
        return supernodes.merged(groups)

    with buffers.recycling():
        return solve_apart(tiles, grow, lam, run)
