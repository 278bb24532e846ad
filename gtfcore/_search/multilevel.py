"""The driver of the multilevel search behind `denoise`.

1. `start` finds an initial partition, by agglomeration or k-means (starts.py).
2. `refine` improves it in rounds. A round is a V-cycle, which moves the boundaries (refine.py),
   followed by moves and merges of whole regions.
3. `finish` makes sure that the result is no worse than the trivial solutions (finish.py).

A large graph is cut into tiles, and the first two steps then work on the tiles in parallel. The
Plan in effort.py says how much of each step a graph gets.
"""

from __future__ import annotations

from dataclasses import replace

from .._core.partition import Partition
from .._core.run import Run
from .._core.types import Labels
from .._kernels import buffers
from . import starts
from .context import Context
from .finish import finish
from .refine import move_regions
from .seams import repair_seams
from .stitching import improve
from .tiles import Tiles

# The share of the progress bar that finding the initial partition takes up.
START_PROGRESS_SHARE = 0.4


def search(context: Context, run: Run, init: Labels | None, warm: bool) -> Partition:
    """Run the three steps, and return a partition that is no worse than `init`.

    `warm` says that `init` solves a similar problem, and can stand in for the initial partition.
    Otherwise a fresh initial partition is recombined with `init`, if there is one.
    """
    early, late = run.part(0, START_PROGRESS_SHARE), run.part(START_PROGRESS_SHARE, 1)
    with buffers.recycling():
        if init is not None and warm and not context.is_network:
            found = starts.from_nearby(context, init, early)
        else:
            found = starts.recombined(context, start(context, early), init, run)
        return finish(context, refine(context, found, late), init)


def start(context: Context, run: Run) -> Partition:
    """Return the initial partition.

    With tiles, supernodes are grown in each tile. They form a much smaller problem, which is
    started and refined in the same way, and whose solution is projected back.
    """
    if not context.tiles:
        return starts.whole(context, run)
    supernodes = starts.in_tiles(context, context.tiles, run)
    # Recursing gains little unless the supernodes at least halve the number of nodes.
    if 2 * supernodes.clusters.n > context.problem.n:
        return starts.whole(context, run.quiet()) if context.cap else supernodes
    coarse, run = context.of_supernodes(supernodes.clusters), run.quiet()
    return supernodes.then(refine(coarse, start(coarse, run), run))


def refine(context: Context, found: Partition, run: Run) -> Partition:
    """Improve the partition in rounds, each of which moves boundaries and then whole regions.

    With tiles, each tile is refined with the rest of the graph held fixed. Boundaries tend to stick
    to the seams between tiles, so every round after the first cuts new tiles, and the last round's
    seams are repaired at the end.
    """
    problem, lam, cap, refiner = context.problem, context.lam, context.cap, context.refiner
    seams = None
    for done, part in enumerate(run.parts(refiner.plan.rounds)):
        if context.tiles:
            tiles = (done and Tiles.of(problem, run.seed())) or context.tiles
            # Under a cap, tiles may use only the existing clusters. Otherwise two of them might
            # give the same free label to unrelated nodes.
            tile_refiner = replace(refiner, cap=cap and found.clusters.n)
            parts, labels, seams = improve(tiles, found, cap is not None, tile_refiner.round, part)
            found = parts.then(move_regions(parts.clusters, labels, lam, cap))
        else:
            found = move_regions(problem, refiner.round(problem, found.labels, part), lam, cap)
        part.report(1)
    # Without a V-cycle, no boundary moves far enough to be drawn onto a seam.
    if seams is None or not refiner.plan.v_cycle:
        return found
    return repair_seams(context, found, seams, run.quiet())
