"""Solving the band of nodes along a seam afresh, so that no boundary stays there by accident.

A seam is the set of edges between two tiles or blocks. Where F hardly depends on where a boundary
lies, tiles that are refined separately tend to leave it on their seam. The band follows the
boundaries of regions where it can, because a straight edge of the band would act as a new seam.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from .._core.partition import Partition
from .._core.problem import Problem, project
from .._core.run import Run
from .._core.types import Labels
from .._kernels import tiling
from .context import Context
from .levels import EARLY_LAM_FACTOR, agglomerate
from .refine import Refiner, move_regions
from .stitching import improve, improve_tile
from .tiles import Tile, Tiles

# Seams are repaired if the share of their edges that is cut exceeds the share in the whole graph by
# more than this factor.
MAX_SEAM_CUT_RATIO = 3
# A band grows breadth-first from the seam, in rings of nodes. A wider band leaves less trace of the
# seam, but is slower to solve. It always takes this many whole rings.
BAND_WHOLE_RINGS = 4
# It then grows only within the regions that it has entered, up to this many rings in all.
BAND_MAX_RINGS = 40
# That further growth also stops once the band holds this share of the nodes.
BAND_MAX_NODE_SHARE = 0.12


def repair_seams(context: Context, found: Partition, seams: Labels, run: Run) -> Partition:
    """Solve the bands along the seams again, if suspiciously many seam edges are cut.

    `seams` is a (2, m) array of the ends of those edges. The work is done in a new set of tiles,
    which lie across the old seams.
    """
    problem, lam, cap = context.problem, context.lam, context.cap
    cut = seams[:, np.not_equal(*found.labels[seams])]
    expected = seams.shape[1] * found.clusters.total_weight / problem.total_weight
    if cut.shape[1] <= MAX_SEAM_CUT_RATIO * expected:
        return found
    if not (tiles := Tiles.of(problem, run.seed())):
        return found
    is_seed = np.zeros(problem.n, bool)
    is_seed[cut] = True

    refiner = Refiner(lam, cap and found.clusters.n, context.effort.plans["seam"])
    improver = refiner.round if cap else partial(solve_afresh, refiner)

    def solve_band(index: int, tile: Tile, run: Run) -> Labels:
        labels = project(found.labels, tile.nodes)
        seeds = np.flatnonzero(is_seed.take(tile.nodes)).astype(np.int32)
        if len(band := np.sort(band_around(tile.problem, labels, seeds)[0])):
            labels[band] = improve_tile(tile.part(band), found, cap is not None, improver, run)
        return labels

    parts, labels, _ = improve(tiles, solve_band, run)
    better = parts.then(move_regions(parts.clusters, labels, lam, cap))
    return min(better, found, key=lambda partition: partition.objective(lam))


def band_around(problem: Problem, labels: Labels, seeds: Labels) -> tuple[Labels, Labels]:
    """Return the nodes of the band, and for each the index in `seeds` of its nearest seed."""
    max_nodes = int(BAND_MAX_NODE_SHARE * problem.n)
    return tiling.rings(problem, labels, seeds, BAND_WHOLE_RINGS, BAND_MAX_RINGS, max_nodes)


def solve_afresh(refiner: Refiner, problem: Problem, labels: Labels, run: Run) -> Labels:
    """Solve again from single nodes. If that gives a higher F, refine `labels` instead."""
    fresh = refiner.polish_and_score(
        problem, agglomerate(problem, EARLY_LAM_FACTOR * refiner.lam, run), run
    )
    if fresh.objective <= problem.objective(labels, refiner.lam):
        return fresh.labels
    return refiner.round(problem, labels, run)
