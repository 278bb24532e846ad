"""Improving a labelling by moving nodes, groups and regions."""

from __future__ import annotations

import numpy as np

from .._core.problem import Problem, by_group, count, overlay, renumber, spread
from .._core.run import Run
from .._core.types import Labels
from .._kernels import coarsen, expansion, moves
from .effort import Effort

NOISE = 3.0  # randomness in grouping; more gives unlike cycles, less gives more natural groups
STALLED = 0.8  # grouping that leaves this share of the nodes or edges gives way to whole regions
HOT, COLD = 0.8, 0.15  # the noisy sweeps' first and last temperature, in units of lam
ALL_PAIRS = 20_000  # nodes × clusters up to which every node is offered to every cluster


def v_cycle(
    problem: Problem,
    labels: Labels,
    lam: float,
    cap: int | None,
    effort: Effort,
    run: Run,
    other: Labels | None = None,
) -> Labels:
    """Contract small groups within regions, level by level, and move them on the way back.

    Given `other` labels, the groups keep to its boundaries too, so that its shapes can be taken.
    """
    cells = labels if other is None else overlay(labels, other)
    levels = []
    entries = np.inf
    while True:
        groups, size = coarsen.small_groups(problem, cells, lam, False, NOISE, run.seed())
        if size > STALLED * problem.n or len(problem.indices) > STALLED * entries:
            groups, size = coarsen.connected_parts(problem, cells)
        if size == problem.n:
            if other is None:
                break
            cells, other = labels, None
            continue
        levels.append((problem, groups))
        entries = len(problem.indices)
        labels, cells = by_group(labels, groups), by_group(cells, groups)
        problem = problem.contract(groups)
    labels = renumber(labels)
    while levels:
        settle(problem, labels, lam, cap, effort.coarse_band, effort.sweeps, run)
        problem, groups = levels.pop()
        labels = spread(labels, groups)
    settle(problem, labels, lam, cap, effort.band, effort.sweeps, run)
    return labels


def settle(
    problem: Problem, labels: Labels, lam: float, cap: int | None, band: int, sweeps: int, run: Run
) -> None:
    """Improve labels in place on one level: minimum cuts, node moves, then noisy sweeps."""
    run.check()
    if band:
        everywhere = cap is not None and problem.n * cap <= ALL_PAIRS
        expansion.expand(problem, labels, cap, lam, 0 if everywhere else band)
    moves.descend(problem, labels, cap, lam)
    if sweeps:
        proposal = labels.copy()
        heat = np.linspace(HOT, COLD, sweeps) * lam * problem.mean_weight
        moves.descend(problem, proposal, cap, lam, heat, run.seed())
        moves.adopt(problem, labels, cap, lam, proposal)


def move_regions(problem: Problem, labels: Labels, lam: float, cap: int | None) -> Labels:
    """Move whole regions between clusters, and merge clusters, for as long as regions unite."""
    regions = problem.regions(labels)
    coarse = problem.contract(regions)
    start = coarse.singletons() if cap is None else by_group(labels, regions)
    moves.descend(coarse, start, cap, lam)
    start = coarse.regions(start) if cap is None else _merge_clusters(coarse, renumber(start), lam)
    if count(coarse.regions(start)) < coarse.n:
        start = move_regions(coarse, start, lam, cap)
    return spread(renumber(start), regions)


def _merge_clusters(problem: Problem, labels: Labels, lam: float) -> Labels:
    clusters = problem.contract(labels)
    merged = clusters.singletons()
    moves.descend(clusters, merged, None, lam)
    return spread(merged, labels)
