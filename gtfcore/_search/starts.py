"""Initial partitions: from the hierarchy, by k-means, or from the solution of a similar problem."""

from __future__ import annotations

from functools import partial

from .._core.partition import Partition
from .._core.problem import Problem, project, renumber, restrict
from .._core.run import Run
from .._core.types import Labels
from . import kmeans_start, networks
from .context import Context
from .levels import (
    EARLY_LAM_FACTOR,
    LEVEL_RATIO,
    Level,
    agglomerate,
    levels_of,
    thinned,
    to_top,
    top_of,
)
from .refine import Scored, move_regions
from .reseed import reseed
from .stitching import Supernodes, grow_supernodes
from .tiles import Tile, Tiles

# These constants were tuned on problems like those of benchmarks/peers.py, and on generated ones.

# Coarsening in a tile stops at this many supernodes, which leaves the larger merges to a search
# that sees the whole graph.
TILE_SUPERNODES = 1400
# Under a cap, agglomeration stops at this many supernodes per allowed cluster, so that k-means has
# enough to choose from.
MIN_SUPERNODES_PER_CLUSTER = 8
# Given labels are nearly settled if splitting and merging their regions lowers F by at most this
# share of what their boundaries cost.
MAX_SETTLED_GAIN = 0.05
# With no cap, successive k-means starts use these numbers of centres.
UNCAPPED_KMEANS_CENTERS = (16, 8, 24, 4, 40, 12)


def in_tiles(
    context: Context, tiles: Tiles, run: Run, init: Labels | None = None, keeps_levels: bool = True
) -> Supernodes:
    """Grow supernodes in each tile. None crosses a boundary of `init`."""
    fewest = max(TILE_SUPERNODES, MIN_SUPERNODES_PER_CLUSTER * (context.cap or 0) // len(tiles))
    return grow_supernodes(tiles, partial(_tile_levels, context, fewest, init), run, keeps_levels)


def _tile_levels(
    context: Context, fewest: int, init: Labels | None, tile: Tile, run: Run
) -> list[Level]:
    within = None if init is None else project(init, tile.nodes)
    n_original = context.n_original and tile.problem.n
    return levels_of(tile.problem, context.lam, run, fewest, within, n_original)


def whole(context: Context, run: Run, init: Labels | None = None) -> Labels:
    """Recombine the plan's starts on the whole graph. Under a cap, then try re-seeding."""
    problem, lam, cap, refiner = context.problem, context.lam, context.cap, context.refiner
    plan, is_network = refiner.plan, context.graph_type == "network"
    if context.is_single_pass:
        levels = levels_of(problem, lam, run, n_original=context.n_original)
        return down_the_levels(context, levels, run)
    methods = [partial(_agglomerative, turn=turn) for turn in range(plan.agglomerative_starts)]
    by_kmeans = [partial(_by_kmeans, turn=turn) for turn in range(plan.kmeans_starts)]
    # In a network, the first start of each kind uses the blurred signal.
    found = networks.solutions(problem, refiner, run.part(0, 0.5)) if is_network else []
    methods = methods[is_network:] + by_kmeans[is_network:]
    if init is not None:  # it takes the place of the last start, unless that is the only one
        methods[max(1, len(methods) - 1) :] = [partial(_given, labels=init)]

    def begin(method: partial[Labels], run: Run) -> Labels:
        labels = method(problem, lam, cap, run)
        return (refiner.polish if plan.rounds else refiner.on_nodes)(problem, labels, run)

    if len(methods) == 1 and not found and plan.rounds:  # those will polish it
        found = [methods[0](problem, lam, cap, run)]
    elif methods:
        found += run.part(0.5 * is_network, 1).map(begin, methods)
    labels = refiner.recombine(problem, found, run)
    if cap is not None:
        tries = plan.reseeds if init is None else plan.reseeds // 2
        labels = _best_of_reseeds(context, cap, labels, tries, run.quiet())
    return renumber(labels)


def nearly_settled(context: Context, init: Labels, run: Run) -> Partition | None:
    """Return `init` with its regions split and merged, or None if that changes F much.

    The graph is coarsened within the regions of `init`, which finds any that should be split.
    """
    problem, lam = context.problem, context.lam
    if context.tiles:
        grow = partial(_tile_levels, context, 1, init)
        pieces = grow_supernodes(context.tiles, grow, run, keeps_levels=False).partition
    else:
        pieces = Partition(problem.singletons(), (problem, 0.0))
    given = restrict(init, pieces.labels, pieces.clusters.n)
    levels = levels_of(pieces.clusters, lam, run, within=given, n_original=problem.n)
    top = top_of(pieces.clusters, levels)
    before = Partition.of(top.clusters, top.clusters.regions(to_top(levels, given)))
    after = move_regions(top.clusters, top.clusters.singletons(), lam, None)
    gain = before.objective(lam) - after.objective(lam)
    # A new boundary is ragged, so a split may prove to gain although it does not seem to.
    ragged_gain = before.fit - EARLY_LAM_FACTOR * lam * (
        top.clusters.total_weight - before.clusters.total_weight
    )
    if max(gain, ragged_gain) > MAX_SETTLED_GAIN * lam * after.clusters.total_weight:
        return None
    return pieces.then(top.then(after if gain > 0 else before))


def down_the_levels(context: Context, levels: list[Level], run: Run) -> Labels:
    """Take the last level's nodes for the regions, and refine those on the way back."""
    problem, kept = context.problem, thinned(levels, context.problem.n / LEVEL_RATIO)
    labels = to_top(kept, top_of(problem, levels).labels)
    return context.refiner.descend(problem, kept, labels, run)


def _given(problem: Problem, lam: float, cap: int | None, run: Run, labels: Labels) -> Labels:
    return renumber(labels)


def _agglomerative(problem: Problem, lam: float, cap: int | None, run: Run, turn: int) -> Labels:
    factor = run.rng.uniform(0.3, 1) if turn else EARLY_LAM_FACTOR
    labels = agglomerate(problem, factor * lam, run, MIN_SUPERNODES_PER_CLUSTER * (cap or 0))
    if cap is None or problem.kind.has_classes:
        return labels
    supernodes = problem.regions(labels)
    return project(
        renumber(kmeans_start.from_values(problem.contract(supernodes), lam, cap, run)), supernodes
    )


def _by_kmeans(problem: Problem, lam: float, cap: int | None, run: Run, turn: int) -> Labels:
    most = -(-problem.n // (1 + turn))  # so that the starts differ even on a handful of nodes
    k = cap or min(most, UNCAPPED_KMEANS_CENTERS[turn % len(UNCAPPED_KMEANS_CENTERS)])
    labels = kmeans_start.from_values(problem, lam, k, run)
    return problem.regions(labels) if cap is None else renumber(labels)


def _best_of_reseeds(context: Context, cap: int, labels: Labels, tries: int, run: Run) -> Labels:
    """Repeatedly re-seed and polish two copies of the best labels, and keep any that gain."""
    problem, refiner = context.problem, context.refiner

    def attempt(start: Scored, run: Run) -> Scored:
        return refiner.polish_and_score(problem, reseed(problem, start.labels, cap, run), run)

    best = Scored(problem.objective(labels, context.lam), labels)
    for _ in range(tries):
        best = min(best, *run.map(attempt, [best, best]), key=lambda tried: tried.objective)
    return best.labels
