"""The lower part of the merge hierarchy, for one lam, with each round kept as a level.

The rounds are those of hierarchy.py, but they make only merges that lower F at about that lam.
The search then walks back down the levels, so that it coarsens a graph only once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core.adjacency import Adjacency, Lattice
from .._core.partition import Partition
from .._core.problem import Problem, project, renumber, restrict
from .._core.run import Run
from .._core.types import Labels
from .._kernels import coarsen, lattice, moves, pairing

# These constants were tuned on problems like those of benchmarks/peers.py, and on generated ones.

# Squares or a round have stalled if they keep more than the first share of the nodes, and ICM if it
# keeps more than the second.
MAX_PAIRED_KEPT_SHARE, MAX_ICM_KEPT_SHARE = 2 / 3, 0.9
# A round on the graph's own nodes multiplies lam by this. Noise keeps apart many single nodes that
# a larger group would hold, and ICM frees any that were wrongly paired.
FIRST_ROUND_LAM_FACTOR = 2
# Supernodes are merged at this multiple of lam. A boundary is ragged until it has been refined, so
# it seems to cost more than it finally will. Erring towards too many regions is also safer: a spare
# region is easily merged later, but a lost one is hard to find again.
EARLY_LAM_FACTOR = 0.7
# Groups count as supernodes once they have this many nodes on average.
MIN_SUPERNODE_NODES = 16
# The most nodes of different values that one round groups. With no limit, one group could run the
# whole length of a gradient.
MAX_GROUP_NODES = 5
# Each level that is refined has this many times fewer nodes than the one below it.
LEVEL_RATIO = 3
# In a grid's first level, an edge is kept if it costs more than this many times the upper quartile
# of the costs. For Gaussian noise, that is a jump of 4.6 standard deviations.
MAX_SQUARE_COST_PER_QUARTILE = 16
# That quartile is read from about this many edges.
SQUARE_COST_SAMPLE = 500
# The least slope penalty while nodes are grouped, in units of lam × the mean edge weight. A few
# nodes fit a plane whatever their values, so free slopes would let unrelated nodes merge.
GROUPING_SLOPE_PENALTY = 0.25


class Level(NamedTuple):
    """A contracted problem."""

    problem: Problem
    groups: Labels  # for each node of the next finer level, the node here that contains it


def levels_of(
    problem: Problem,
    lam: float,
    run: Run,
    fewest: int = 1,
    within: Labels | None = None,
    n_original: int = 0,
) -> list[Level]:
    """Return ever coarser levels, until at most `fewest` nodes are left or few merges gain.

    No group crosses the labels `within`. Given the number of nodes of the original graph, lam is
    adjusted to each level's coarseness. Where noise keeps pairs from merging, larger groups may
    still gain, so once the rounds stall, ICM makes the groups.
    """
    levels: list[Level] = []
    penalty = max(problem.kind.slope_penalty, GROUPING_SLOPE_PENALTY * lam * problem.mean_weight)

    def add(level: Level) -> tuple[Problem, Labels | None]:
        run.check()
        levels.append(level)
        return level.problem, None if within is None else to_top([level], within)

    def lam_for(n: int) -> float:
        return EARLY_LAM_FACTOR * lam if MIN_SUPERNODE_NODES * n < n_original else lam

    if problem.n > fewest and (squares := _of_squares(problem, lam, within)):
        problem, within = add(squares)
    while (n := problem.n) > fewest:
        bound = FIRST_ROUND_LAM_FACTOR * lam if n == n_original else lam_for(n)
        groups, size = _by_round(problem.with_slope_penalty(penalty), bound, within)
        if size > MAX_PAIRED_KEPT_SHARE * n:
            break
        problem, within = add(Level(problem.contract(groups, size), groups))
    while (n := problem.n) > fewest and within is None:
        groups, size = _by_icm(problem.with_slope_penalty(penalty), lam_for(n))
        if size < n:
            problem, within = add(Level(problem.contract(groups, size), groups))
        if size > MAX_ICM_KEPT_SHARE * n:
            break
    return levels


def _by_round(problem: Problem, lam: float, within: Labels | None) -> tuple[Labels, int]:
    """Return the groups that one round makes, and how many there are."""
    groups, leaders, *_ = pairing.merge_round(
        problem, problem.singletons(), lam=lam, within=within, max_size=MAX_GROUP_NODES
    )
    return groups, len(leaders)


def _by_icm(problem: Problem, lam: float) -> tuple[Labels, int]:
    groups = problem.singletons()
    moves.icm(problem, groups, None, lam)
    return coarsen.connected_parts(problem, groups)


def _of_squares(problem: Problem, lam: float, within: Labels | None) -> Level | None:
    """Group an image's cells in squares of 2 × 2, each split where it lies across a step.

    In a volume, squares would flatten the groups, which raises F by about 1%.
    """
    if not (isinstance(problem.csr, Lattice) and len(problem.csr.shape) == 2 and problem.is_plain):
        return None
    costs = lattice.inner_costs(problem, lam * problem.weights[0])
    sample = np.sort(costs[:: 1 + costs.size // SQUARE_COST_SAMPLE], axis=None)
    limit = min(1, MAX_SQUARE_COST_PER_QUARTILE * sample[3 * len(sample) // 4])
    groups, size = lattice.group_squares(problem, costs, limit, within)
    if size > MAX_PAIRED_KEPT_SHARE * problem.n:
        return None
    indptr, indices, weights, rows = lattice.contract_squares(problem, groups, size)
    return Level(problem.on(Adjacency(indptr, indices, weights), rows), groups)


def thinned(levels: list[Level], most: float) -> list[Level]:
    """Keep levels that are `LEVEL_RATIO` apart, from the first with at most `most` nodes."""
    kept, skipped = [], None
    for problem, groups in levels:
        skipped = groups if skipped is None else project(groups, skipped)
        if problem.n <= most:
            kept.append(Level(problem, skipped))
            most, skipped = problem.n / LEVEL_RATIO, None
    return kept


def to_top(levels: list[Level], labels: Labels) -> Labels:
    """Return the label of each node of the last level, from labels that keep its groups whole."""
    for level in levels:
        labels = restrict(labels, level.groups, level.problem.n)
    return labels


def top_of(problem: Problem, levels: list[Level]) -> Partition:
    """Return the nodes of the last level as a partition, whose F omits the fit within them."""
    top = levels[-1].problem if levels else problem
    labels = top.singletons()
    for level in reversed(levels):
        labels = project(labels, level.groups)
    return Partition(labels, (top, 0.0))


def agglomerate(problem: Problem, lam: float, run: Run, fewest: int = 1) -> Labels:
    """Return groups of nodes that are worth keeping whole at this lam, but at least about `fewest`.

    They are the nodes of the last level, refined by ICM on every level but the finest.
    """
    levels = levels_of(problem, lam, run, fewest)
    labels = (levels[-1].problem if levels else problem).singletons()
    for level in reversed(levels):
        if level is not levels[-1] or level.problem.n > fewest:
            moves.icm(level.problem, labels, None, lam)
        labels = project(labels, level.groups)
    return renumber(labels)


def coarsen_to(
    problem: Problem,
    lam: float,
    rise: float,
    sizes: tuple[float, float],
    run: Run,
    temperature: float = 0,
) -> Labels:
    """Merge nodes while lam is multiplied by `rise`, step by step, until few enough are left.

    `sizes` is (fewest, most). Merging stops once at most `most` groups are left, or just before a
    step that would leave fewer than `fewest`. Each step runs ICM, after one Gibbs sweep if a
    `temperature` is given, in units of that step's lam × the mean edge weight.
    Return the groups.
    """
    merged = problem.singletons()
    while problem.csr.size and 0 < lam < 1e200:
        groups, lam = problem.singletons(), lam * rise
        sweeps = [temperature * lam * problem.mean_weight] if temperature else []
        moves.icm(problem, groups, None, lam, sweeps, run.seed())
        groups, size = coarsen.connected_parts(problem, groups)
        if size < sizes[0]:
            break
        if size < problem.n:
            problem, merged = problem.contract(groups), project(groups, merged)
        if size <= sizes[1]:
            break
    return merged
