"""Fitting a given number of clusters in `segment`, at a lam estimated from their own labels."""

from __future__ import annotations

from functools import partial
from operator import itemgetter

import numpy as np
import scipy

from .._core.kinds import SQUARED, GaussianCost
from .._core.problem import Problem, count, renumber
from .._core.run import Run
from .._core.types import Labels
from .._kernels import moves
from .._search.effort import Effort
from .._search.kmeans import kmeans, topped_up
from .._search.min_size import enforce_min_size
from .._search.networks import MAX_PAIRWISE_MERGES, merge_closest
from .._search.refine import Refiner, move_regions
from .._search.region_count import into_regions
from .._search.sizes import Infeasible, Sizes
from .._stats.entropy import entropy
from .._stats.noise import with_values
from . import tuning
from .family import Family
from .lams import edge_log_odds, typical_degree
from .selection import Selection
from .task import Task

# The search starts from this many times as many clusters as are wanted. With only that many,
# k-means would rather halve a large cluster than keep two small ones apart.
SURPLUS_CLUSTERS = 3


def into_clusters(
    task: Task,
    chosen: Selection,
    k: int,
    is_told: bool,
    winner: Labels,
    scale: float,
    sizes: Sizes | None,
    effort: Effort,
    run: Run,
) -> tuple[Labels, float]:
    """Return k clusters and their lam. `winner` has the labels that were chosen with no count.

    Start from k-means with too many clusters. Then, in a few steps, estimate lam from the labels,
    move nodes, and merge the clusters that are closest. Unless k `is_told` by the caller, there may
    be fewer clusters.
    """
    family, problem = chosen.family, chosen.family.problem
    labels = topped_up(problem, renumber(kmeans(problem, k, run, 2)), k)
    if is_told and count(labels) < k:
        raise Infeasible(proven=False)
    k = count(labels)
    if k == 1 or (not sizes and _are_far_apart(problem, labels)):
        return labels, 0.0
    blended = _blended(family) if task.is_network else problem
    many = renumber(kmeans(blended, min(SURPLUS_CLUSTERS * k, k + MAX_PAIRWISE_MERGES), run))
    labels = many if count(many) >= k else labels  # blending may make too many values equal
    for most in (max(k, count(labels) // 2), k, k):
        lam, moved = scale * _potts_lam(task, family, blended, labels), labels.copy()
        moves.icm(blended, moved, count(labels), lam)
        moved = renumber(moved)
        labels = merge_closest(
            blended, moved if keeps_clusters(moved, labels, k) else labels, most, lam
        )
    run.report(0.5)

    starts = [labels] + [winner] * (count(winner) == k)
    plan = effort.plans["network" if task.is_network else "capped mesh"]
    # A start that only splits the noise gives a lam so low that it would beat a true winner.
    lam, estimate = 0.0, scale * max(_potts_lam(task, family, blended, x) for x in starts)
    # Too high a lam empties some clusters, and a lower one is then tried.
    for tried in (estimate, estimate / 3, estimate / 3**2):
        improve = partial(_improved, blended, Refiner(tried, k, plan))
        found = min(run.quiet().map(improve, starts), key=itemgetter(0))[1]
        if any(keeps_clusters(found, x, k) for x in starts):
            labels, lam = found, tried
            break

    # In a mixture, whose winner is one cluster, a single node may be a true region. So there, tiny
    # regions are merged only if the caller gave a `min_size`.
    if least := sizes or (count(winner) > 1 and task.least_sizes(False)):
        larger = renumber(enforce_min_size(blended, labels, lam, k, least, run.quiet()))
        if count(larger) == k or (sizes and not is_told):
            labels = larger
        elif sizes:  # some cluster had only small regions, so each is given one region
            labels = into_regions(chosen.tree, lam, k, sizes, effort, run.quiet())
    return labels, lam


def _potts_lam(task: Task, family: Family, blended: Problem, labels: Labels) -> float:
    """Return the variance times `edge_log_odds`, scaled for correlation, columns and degree."""
    problem, batches = family.problem, task.batches
    variance = _variance(problem, labels)
    inflation = batches.inflation(problem.residuals(labels), labels, variance or 1, count(labels))
    factor = inflation ** (1 - batches.degree_growth) * problem.d ** (tuning.COLUMN_POWER / 2)
    factor *= tuning.LAM_MARGIN * edge_log_odds(problem, labels) / typical_degree(problem)
    if isinstance(problem.kind, GaussianCost):
        return factor * family.noise
    if blended is not problem:
        variance = _variance(blended, labels)
    # Even an exact signal needs some lam, which gives the nodes with no data their clusters.
    return factor * (variance or family.noise)


def _improved(problem: Problem, refiner: Refiner, start: Labels, run: Run) -> tuple[float, Labels]:
    """Return F and the labels, after polishing them and moving whole regions."""
    labels = refiner.polish(problem, start.copy(), run)
    found = move_regions(problem, labels, refiner.lam, refiner.cap)
    return found.objective(refiner.lam), renumber(found.labels)


def _are_far_apart(problem: Problem, labels: Labels) -> bool:
    """Whether the clusters' values leave no doubt which cluster any node is in."""
    rows, misfit = problem.summarize(labels)
    if problem.kind != SQUARED or not problem.mass.all() or not 1 < len(rows) <= problem.n / 4:
        return False
    values = rows[:, problem.columns]
    nearest = scipy.spatial.KDTree(values).query(values, 2)[0][:, 1].min()
    variance = 2 * misfit / (problem.mass.mean(axis=1).sum() or 1) / problem.d**0.5
    return bool(nearest**2 > 2 * tuning.CLEAR_STEP_DEVIATIONS**2 * variance)


def keeps_clusters(found: Labels, start: Labels, k: int) -> bool:
    """Whether `found` has k clusters or more, and at least half the label entropy of `start`.

    The second test fails where clusters survive only as tiny islands.
    """
    after, before = (entropy(np.bincount(labels).astype(float)) for labels in (found, start))
    return count(found) >= k and 2 * after >= before


def _variance(problem: Problem, labels: Labels) -> float:
    entries = max(1, int(np.count_nonzero(problem.mass)) * problem.d / problem.q)
    return 2 * problem.objective(labels, 0) / entries


def _blended(family: Family) -> Problem:
    """Move each value towards the mean around it, by the share of the variance that is noise.

    In a network, that mean says more about a node's cluster than its own value does. A hub has no
    more influence than any other neighbour. If neighbours are no more alike than chance would make
    them, nothing is moved.
    """
    problem = family.problem
    if problem.kind.extra or not (variance := _variance(problem, problem.constant())):
        return problem
    share = min(1, family.noise / variance)
    adjacency, mass, values = problem.csr.to_scipy(), problem.mass, problem.values
    totals = adjacency @ mass
    neighbour_means = adjacency @ (mass * values) / np.where(totals > 0, totals, 1)
    own, others = ((x - x.mean(axis=0)) * mass**0.5 for x in (values, neighbour_means))
    if np.vdot(own, others) <= 2 * np.linalg.norm(own * others):  # two standard errors
        return problem
    pull = totals / np.where(totals > 0, totals + problem.typical_weight * mass, 1)
    return with_values(problem, values + share * pull * (neighbour_means - values))
