"""The search behind `denoise`: start, refine, finish. effort.py says how much of each."""

from __future__ import annotations

from dataclasses import replace

from .._core.partition import Partition
from .._core.run import Run
from .._core.types import Labels
from . import starts
from .finish import finish
from .patchwork import improve
from .refine import move_regions
from .seams import mended
from .setting import Setting
from .tiles import Tiles

START_SHARE = 0.4  # of the progress bar


def search(setting: Setting, run: Run, init: Labels | None, warm: bool) -> Partition:
    early, late = run.part(0, START_SHARE), run.part(START_SHARE, 1)
    if init is not None and warm and not setting.tangled:
        found = starts.from_nearby(setting, init, early)
    else:
        found = starts.crossed(setting, start(setting, early), init, run)
    return finish(setting, refine(setting, found, late), init)


def start(setting: Setting, run: Run) -> Partition:
    """With tiles, grow cells in each, and search the much smaller problem that they make."""
    if not setting.tiles:
        return starts.whole(setting, run)
    cells = starts.in_tiles(setting, setting.tiles, run)
    if 2 * cells.clusters.n > setting.problem.n:  # it is hardly smaller
        return starts.whole(setting, run.quiet()) if setting.cap else cells
    coarse, run = setting.of_cells(cells.clusters), run.quiet()
    return cells.then(refine(coarse, start(coarse, run), run))


def refine(setting: Setting, found: Partition, run: Run) -> Partition:
    """Each round improves the boundaries, tile by tile if there are tiles, then moves regions."""
    problem, lam, cap, refiner = setting.problem, setting.lam, setting.cap, setting.refiner
    seams = None
    for done, part in enumerate(run.parts(refiner.plan.rounds)):
        if setting.tiles:
            tiles = (done and Tiles.of(problem, run.seed())) or setting.tiles
            within = replace(refiner, cap=cap and found.clusters.n)  # or two might spend one label
            parts, labels, seams = improve(tiles, found, cap is not None, within.round, part)
            found = parts.then(move_regions(parts.clusters, labels, lam, cap))
        else:
            found = move_regions(problem, refiner.round(problem, found.labels, part), lam, cap)
        part.report(1)
    if seams is None or not refiner.plan.cycles:  # moves of single nodes take no boundary that far
        return found
    return mended(setting, found, seams, run.quiet())
