"""Where a search begins: from below, from above, or from a solution nearby."""

from __future__ import annotations

from functools import partial

from .._core.partition import Partition
from .._core.problem import Problem, renumber, spread
from .._core.run import Run
from .._core.types import Labels
from .._kernels import moves
from . import networks, patchwork, top_down
from .bottom_up import grow_cells
from .refine import Judged
from .reseed import reseed
from .setting import LENIENCE, Setting
from .tiles import Tiles

TILE_CELLS = 700  # a tile stops growing cells here, and leaves larger decisions to the whole graph
CELLS_PER_LABEL = 8  # under a cap, growth stops in time to leave k-means this much choice
CENTERS = (16, 8, 24, 4, 40, 12)  # of the starts from above in turn, where there is no cap


def in_tiles(setting: Setting, tiles: Tiles, run: Run) -> Partition:
    """Grow cells in each tile, as if it were the whole graph."""
    fewest = max(TILE_CELLS, CELLS_PER_LABEL * (setting.cap or 0) // len(tiles))
    lam = LENIENCE * setting.lam

    def grow(tile: Problem, run: Run) -> Partition:
        return grow_cells(tile, lam, run, fewest)

    # Under a cap, coarser cells along the seams would lead k-means to worse values.
    return patchwork.solve_apart(tiles, grow, 0 if setting.cap else setting.lam, run)


def whole(setting: Setting, run: Run) -> Partition:
    """Cross the plan's starts. Under a cap, then try spending some labels elsewhere."""
    problem, lam, cap, refiner = setting.problem, setting.lam, setting.cap, setting.refiner
    below = [partial(_from_below, turn=turn) for turn in range(refiner.plan.below)]
    above = [partial(_from_above, turn=turn) for turn in range(refiner.plan.above)]
    if setting.ground == "network":  # the first of each kind goes by the blurred signal
        guide = networks.blurred(problem, lam, run)
        below[:1] = [partial(networks.from_seeds, guide=guide) for _ in below[:1]]
        above[:1] = [partial(networks.from_values, guide=guide) for _ in above[:1]]

    def begin(way: partial[Labels], run: Run) -> Judged:
        return refiner.judge(problem, way(problem, lam, cap, run), run)

    if len(ways := below + above) < 2:
        labels = ways[0](problem, lam, cap, run) if ways else problem.singletons()
    else:
        labels = refiner.cross(problem, run.map(begin, ways), run)
    if cap is not None and refiner.plan.swaps:
        labels = _swap(setting, cap, labels, run.quiet())
    return Partition.of(problem, renumber(labels))


def crossed(setting: Setting, found: Partition, init: Labels | None, run: Run) -> Partition:
    """Return the better of the two, improved with the shapes of the other."""
    if init is None:
        return found
    problem, refiner = setting.problem, setting.refiner
    own = Judged(found.objective(setting.lam), found.labels)
    labels = refiner.cross(problem, [own, refiner.judge(problem, init.copy(), run)], run)
    return Partition.of(problem, renumber(labels))


def from_nearby(setting: Setting, labels: Labels, run: Run) -> Partition:
    """Merge the regions of another lam's solution as the penalty rises, not all at once."""
    problem = setting.problem
    if setting.cap is not None:
        return Partition.of(problem, renumber(labels))
    regions = Partition.of(problem, problem.regions(labels))
    merged = grow_cells(regions.clusters, setting.lam, run).labels
    moves.descend(regions.clusters, merged, None, setting.lam)
    return regions.merged(renumber(merged))


def _from_below(problem: Problem, lam: float, cap: int | None, run: Run, turn: int) -> Labels:
    share = run.rng.uniform(0.3, 1) if turn else LENIENCE
    labels = grow_cells(problem, share * lam, run, CELLS_PER_LABEL * (cap or 0)).labels
    if cap is None:
        return labels
    cells = problem.regions(labels)
    return spread(renumber(top_down.from_values(problem.contract(cells), lam, cap, run)), cells)


def _from_above(problem: Problem, lam: float, cap: int | None, run: Run, turn: int) -> Labels:
    k = cap or min(problem.n, CENTERS[turn % len(CENTERS)])
    labels = top_down.from_values(problem, lam, k, run)
    return problem.regions(labels) if cap is None else renumber(labels)


def _swap(setting: Setting, cap: int, labels: Labels, run: Run) -> Labels:
    problem, refiner = setting.problem, setting.refiner

    def swap(start: Judged, run: Run) -> Judged:
        return refiner.judge(problem, reseed(problem, start.labels, cap, run), run)

    best = Judged(problem.objective(labels, setting.lam), labels)
    for _ in range(refiner.plan.swaps):
        best = min(best, *run.map(swap, [best, best]), key=lambda tried: tried.objective)
    return best.labels
