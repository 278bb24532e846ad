"""Quick fits of about a wanted number of regions, with no search on the whole graph but one."""

from __future__ import annotations

from .._core.problem import Problem, count, spread
from .._core.run import Run
from .._core.types import Labels
from .._kernels import moves
from .._search.bottom_up import grow_cells
from .._search.effort import EFFORTS
from .._search.minimize import minimize
from .._search.tiles import Tiles

NOISY = 0.35  # of the typical lam; enough of the noise is kept to leave every boundary a choice
RISE = 1.4  # of lam from one round of merging to the next
CELLS_A_REGION = 10
SPARE = 5  # times its share of the cells that a tile keeps, as it may be busier than the rest
ENOUGH_CELLS = 4000  # so many are searched about as quickly as fewer


def fine_cells(problem: Problem, n_regions: int, typical: float, run: Run) -> tuple[Labels, float]:
    """Return cells to build so many regions from, and the lam that they stand at.

    `typical` is the lam at which noise no longer pays for a boundary.
    """
    lam = NOISY * typical
    wanted = max(ENOUGH_CELLS, CELLS_A_REGION * n_regions)
    if problem.n > 2 * wanted:
        for trial in (lam, lam / 4):
            cells = _grow(problem, trial, wanted, run.quiet())
            if count(cells) >= 3 * n_regions:
                return thin_out(problem, cells, trial, wanted, run)
    return problem.singletons(), lam / 16


def _grow(problem: Problem, lam: float, wanted: int, run: Run) -> Labels:
    """Return regions at `lam`, or where tiles have many more than their share, at a higher one."""
    tiles = Tiles.of(problem)
    if not tiles:
        return minimize(problem, lam, None, EFFORTS["fast"], run)
    share = SPARE * wanted // len(tiles)

    def grow(tile: Problem, run: Run) -> Labels:
        cells = tile.regions(grow_cells(tile, lam, run, share))
        return thin_out(tile, cells, lam, share, run)[0]

    return tiles.solve_apart(grow, run)


def thin_out(
    problem: Problem, cells: Labels, lam: float, fewest: float, run: Run
) -> tuple[Labels, float]:
    """Merge cells as lam rises. Return the last that are no fewer than `fewest`, and their lam."""
    coarse = problem.contract(cells)
    merged, reached = coarse.singletons(), lam
    while len(coarse.indices) and 0 < lam < 1e200:
        run.check()
        groups, lam = coarse.singletons(), lam * RISE
        moves.descend(coarse, groups, None, lam)
        groups = coarse.regions(groups)
        if count(groups) < fewest:
            break
        if count(groups) < coarse.n:
            coarse, merged, reached = coarse.contract(groups), spread(groups, merged), lam
    return spread(merged, cells), reached
