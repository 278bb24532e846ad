"""The driver of the multilevel search behind `denoise`.

1. The graph is coarsened once, by the rounds of the merge hierarchy (levels.py). The nodes of the
   last level are merged into regions, whose boundaries are refined on the way back down.
2. Some plans first recombine that with other initial partitions (starts.py), and some go on to
   `refine` it in rounds. A round is a V-cycle (refine.py), followed by moves of whole regions.
3. `finish` makes sure that the result is no worse than the trivial solutions (finish.py).

A large graph is cut into tiles, and the first two steps then work on the tiles in parallel. The
Plan in effort.py says how much of each step a graph gets.
"""

from __future__ import annotations

from dataclasses import replace

from .._core.partition import Partition
from .._core.problem import restrict
from .._core.run import Run
from .._core.types import Labels
from .._kernels import buffers
from . import starts
from .context import Context
from .finish import finish
from .levels import LEVEL_RATIO
from .refine import move_regions
from .seams import repair_seams
from .stitching import KeptLevel, descend_tile, improve, improve_tile
from .tiles import Tile, Tiles

# The share of the progress bar that finding the initial partition takes up.
START_PROGRESS_SHARE = 0.4


def search(context: Context, run: Run, init: Labels | None) -> Partition:
    """Run the three steps, and return a partition that is no worse than `init`."""
    with buffers.recycling():
        return finish(context, solved(context, run, init), init)


def solved(context: Context, run: Run, init: Labels | None = None) -> Partition:
    """Return the initial partition, refined.

    With tiles, supernodes are grown in each tile. They form a much smaller problem, which is solved
    in the same way. Its solution is then refined down each tile's levels.
    """
    problem, tiles = context.problem, context.tiles
    if init is not None and context.is_single_pass:
        return _from_nearby(context, init, run) or solved(context, run)
    early, late = run.part(0, START_PROGRESS_SHARE), run.part(START_PROGRESS_SHARE, 1)
    if not tiles:
        labels = starts.whole(context, early, init)
        if context.refiner.plan.rounds:
            return refine(context, Partition.of(problem, labels), late)
        return move_regions(problem, labels, context.lam, context.cap)

    found, levels = starts.in_tiles(context, tiles, early, init)
    # Recursing gains little unless the supernodes are a whole level coarser than the nodes.
    if LEVEL_RATIO * found.clusters.n <= problem.n:
        init = None if init is None else restrict(init, found.labels, found.clusters.n)
        found = found.then(solved(context.of_supernodes(found.clusters), run.quiet(), init))
    elif init is not None:  # it may be what keeps them small
        return solved(context, run)
    elif context.cap:
        found, levels = Partition.of(problem, starts.whole(context, run.quiet())), {}
    return refine(context, found, late, levels)


def _from_nearby(context: Context, init: Labels, run: Run) -> Partition | None:
    """Refine `init` on the nodes alone, or return None if it is too far from a solution."""
    if (found := starts.nearly_settled(context, init, run.quiet())) is None:
        return None
    plan = context.refiner.plan
    return refine(context.with_plan(plan._replace(band=min(1, plan.band))), found, run)


def refine(
    context: Context, found: Partition, run: Run, levels: dict[int, list[KeptLevel]] | None = None
) -> Partition:
    """Improve the partition in rounds, each of which moves boundaries and then whole regions.

    With tiles, each tile is refined with the rest of the graph held fixed, at first down its
    `levels` if they are given. Boundaries tend to stick to the seams between tiles, so every later
    round cuts new tiles, and the last round's seams are repaired at the end.
    """
    problem, lam, cap, refiner = context.problem, context.lam, context.cap, context.refiner
    if not context.tiles:
        for part in run.parts(max(1, refiner.plan.rounds)):
            found = move_regions(problem, refiner.round(problem, found.labels, part), lam, cap)
            part.report(1)
        return found

    def labeller(index: int, tile: Tile, run: Run) -> Labels:
        # Under a cap, tiles may use only the existing clusters. Otherwise two of them might give
        # the same free label to unrelated nodes.
        own = replace(refiner, cap=cap and found.clusters.n)
        if levels and index in levels:
            return descend_tile(tile, levels.pop(index), found, own, run)
        return improve_tile(tile, found, cap is not None, own.round, run)

    for done, part in enumerate(run.parts(max(1, refiner.plan.rounds + bool(levels)))):
        tiles = (done and Tiles.of(problem, run.seed())) or context.tiles
        parts, labels, seams = improve(tiles, labeller, part)
        found = parts.then(move_regions(parts.clusters, labels, lam, cap))
    # Without α-expansion, no boundary moves far enough to be drawn onto a seam.
    return repair_seams(context, found, seams, run.quiet()) if refiner.plan.coarse_band else found
