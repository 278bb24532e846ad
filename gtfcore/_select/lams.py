"""Estimates of a suitable lam, from the noise, the graph or a set of labels."""

from __future__ import annotations

import math

import numpy as np

from .._core.kinds import PoissonCost
from .._core.problem import Problem
from .._core.types import Labels
from .._kernels import moves, scores
from .._kernels.objective import cut_weight
from .._search.dendrogram import Ladder
from . import tuning

# The most lams in any one series, which bounds the time that a series can take.
MAX_LAM_STEPS = 80
# The lams that can be chosen. Beyond them, the search's sums could overflow or underflow.
LAM_RANGE = 1e-290, 1e200


def typical_degree(problem: Problem) -> float:
    """Return the total edge weight at a typical node, among the nodes that have edges."""
    return problem.typical_weight * problem.csr.size / problem.csr.n_linked or 1.0


def noisy_columns(problem: Problem) -> float:
    """Return how many columns add noise per node. For counts or classes, only nonzero ones do."""
    if not isinstance(problem.kind, PoissonCost):
        return problem.d
    return max(
        1,
        np.count_nonzero(problem.values * problem.mass)
        * problem.q
        / (np.count_nonzero(problem.mass) or 1),
    )


def typical_lam(variance: float, d: float, degree: float) -> float:
    """Return about the lam at which noise alone no longer pays for a node to stand apart."""
    lam = tuning.TYPICAL_LAM * d**tuning.COLUMN_POWER * variance / degree
    return float(np.clip(lam, *LAM_RANGE))


def least_boundary(problem: Problem) -> float:
    """Return about the least weight of edges that a new region cuts, which on a chain is one."""
    return max(problem.typical_weight, typical_degree(problem) - problem.typical_weight)


def region_price(problem: Problem) -> float:
    """Return the boundary that a region is charged besides its own, which is 0 on a chain.

    Without it, a count would be spent on specks, whose boundaries are short.
    """
    return tuning.REGION_PRICE * max(0, typical_degree(problem) - 2 * problem.typical_weight)


def stable_lam(cut: Ladder, wanted: float) -> float:
    """Return the lam nearest to `wanted` that is well inside the heights that give this cut."""
    lam = scores.stable_lam(float(cut.low), float(cut.high), wanted, tuning.LAM_MARGIN)
    return min(lam, LAM_RANGE[1])


def edge_log_odds(problem: Problem, labels: Labels) -> float:
    """Return the log odds that an edge's ends share a label, less those for two random nodes.

    This estimates what a Potts prior charges for a cut edge. It is never negative.
    """
    cut, edge = cut_weight(problem, labels), problem.mean_weight
    by_chance = float(((np.bincount(labels) / problem.n) ** 2).sum())
    odds = (problem.total_weight - cut + edge) / (cut + edge) * (1 - by_chance) / by_chance
    return math.log(max(1, odds))


def would_merge(clusters: Problem, lam: float) -> bool:
    """Whether merging some neighbouring clusters would lower F at this lam."""
    return moves.icm(clusters, clusters.singletons(), None, lam) < 0


def short_of_merging(clusters: Problem, lam: float) -> float:
    """Lower lam until the clusters would stay apart even at MERGE_MARGIN times as much."""
    for _ in range(MAX_LAM_STEPS):
        if not would_merge(clusters, tuning.MERGE_MARGIN * lam):
            break
        lam /= tuning.MERGE_MARGIN**0.5
    return lam
