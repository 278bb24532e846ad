"""Fitting a given number of clusters in `segment`, at a lam estimated from their own labels."""

from __future__ import annotations

from functools import partial
from operator import itemgetter

import numpy as np
import scipy

from .._core.kinds import SQUARED, GaussianCost
from .._core.problem import Problem, count, project, renumber
from .._core.run import Run
from .._core.types import Labels
from .._search.effort import Effort
from .._search.kmeans import kmeans
from .._search.min_size import enforce_min_size
from .._search.refine import Refiner, move_regions
from .._search.region_count import Infeasible, into_regions
from .._search.reseed import reseed
from .._search.sizes import Sizes
from .._stats.entropy import entropy
from .._stats.noise import with_values
from . import tuning
from .family import Family
from .lams import edge_log_odds, typical_degree
from .selection import Selection
from .task import Task

# The number of k-means starts on the nodes. With fewer, a small cluster is often missed.
KMEANS_STARTS = 4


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

    Start from k-means, of the nodes and of a cut of the tree. Then, twice, estimate lam from the
    labels and improve them. The estimate is the variance times `edge_log_odds`, scaled for
    correlated noise, the number of columns, the degree and the caller's `scale`. Unless k
    `is_told` by the caller, there may be fewer clusters.
    """
    family, problem = chosen.family, chosen.family.problem
    labels = renumber(kmeans(problem, k, run, 2))
    if is_told and count(labels) < k:
        raise Infeasible(proven=False)
    k = count(labels)
    if k == 1 or (not sizes and _are_far_apart(problem, labels)):
        return labels, 0.0
    blended, labels = _start(family, labels, run)
    inflation = task.batches.inflation(
        problem.residuals(labels), labels, _variance(problem, labels) or 1, k
    )
    factor = inflation ** (1 - task.batches.degree_growth) * problem.d ** (tuning.COLUMN_POWER / 2)
    factor *= tuning.LAM_MARGIN * scale / typical_degree(problem)

    lam, starts = 0.0, [winner]
    if not task.is_network:
        pieces = chosen.tree.dendrogram.cut_into(3 * k)
        grouped = kmeans(blended.contract(pieces), k, run, 2 * KMEANS_STARTS)
        starts.append(project(renumber(grouped), pieces))
    starts = [start for start in starts if count(start) == k]
    plan = effort.plans["network" if task.is_network else "mesh"]
    for part in run.parts(2):
        is_normal = isinstance(problem.kind, GaussianCost)
        variance = family.noise if is_normal else _variance(blended, labels)
        estimate = factor * variance * edge_log_odds(problem, labels)
        # Too high a lam empties some clusters, and a lower one is then tried.
        for tried_lam in (estimate, estimate / 3, estimate / 3**2):
            improve = partial(_improved, blended, Refiner(tried_lam, k, plan), k)
            found, starts = (
                min(part.quiet().map(improve, [labels, *starts]), key=itemgetter(0))[1],
                [],
            )
            if keeps_clusters(found, labels):
                labels, lam = found, tried_lam
                break
        part.report(1)

    # In a mixture, whose winner is one cluster, a single node may be a true region. So there, tiny
    # regions are merged only if the caller gave a `min_size`.
    if least := sizes or (count(winner) > 1 and task.least_sizes(False)):
        larger = renumber(enforce_min_size(blended, labels, lam, k, least, run.quiet()))
        if count(larger) == k or (sizes and not is_told):
            labels = larger
        elif sizes:  # some cluster had only small regions, so each is given one region
            labels = into_regions(chosen.tree, lam, k, sizes, effort, run.quiet())
    return labels, lam


def _improved(
    problem: Problem, refiner: Refiner, k: int, start: Labels, run: Run
) -> tuple[float, Labels]:
    """Return F and the labels, after polishing, two tries at re-seeding, and moving regions."""
    labels, lam = refiner.polish(problem, start.copy(), run), refiner.lam
    for _ in range(2):
        other = refiner.polish(problem, reseed(problem, labels, k, run), run)
        labels = min(labels, other, key=lambda labels: problem.objective(labels, lam))
    found = move_regions(problem, labels, lam, k)
    return found.objective(lam), renumber(found.labels)


def _are_far_apart(problem: Problem, labels: Labels) -> bool:
    """Whether the clusters' values leave no doubt which cluster any node is in."""
    rows, misfit = problem.summarize(labels)
    if problem.kind != SQUARED or not 1 < len(rows) <= problem.n / 4:
        return False
    values = rows[:, problem.columns]
    nearest = scipy.spatial.KDTree(values).query(values, 2)[0][:, 1].min()
    variance = 2 * misfit / (problem.mass.mean(axis=1).sum() or 1) / problem.d**0.5
    return bool(nearest**2 > 2 * tuning.CLEAR_STEP_DEVIATIONS**2 * variance)


def _start(family: Family, rough: Labels, run: Run) -> tuple[Problem, Labels]:
    """Return the problem to solve, and a k-means partition with as many clusters as `rough`.

    In that problem, values are blended with their neighbours' by the share of the signal's variance
    that is noise.
    """
    problem = family.problem
    blended, total_variance = problem, _variance(problem, problem.constant())
    if not problem.kind.extra and total_variance:
        blended = _blended(problem, min(1, family.noise / total_variance))
    labels = renumber(kmeans(blended, count(rough), run, KMEANS_STARTS))
    # Blending may make too many values equal.
    return blended, labels if count(labels) == count(rough) else rough


def keeps_clusters(found: Labels, start: Labels) -> bool:
    """Whether `found` has as many clusters as `start`, with at least half the label entropy.

    The second test fails where clusters survive only as tiny islands.
    """
    after, before = (entropy(np.bincount(labels).astype(float)) for labels in (found, start))
    return count(found) == count(start) and 2 * after >= before


def _variance(problem: Problem, labels: Labels) -> float:
    entries = max(1, int(np.count_nonzero(problem.mass)) * problem.d / problem.q)
    return 2 * problem.objective(labels, 0) / entries


def _blended(problem: Problem, share: float) -> Problem:
    """Move each value this share of the way to the mean of itself and its neighbours.

    Clusters can then be told apart even if they differ only in their proportions of several kinds
    of node. A hub has no more influence than any other neighbour. If neighbours are no more alike
    than chance would make them, nothing is moved.
    """
    adjacency, mass, values = problem.csr.to_scipy(), problem.mass, problem.values
    totals = adjacency @ mass
    neighbour_means = adjacency @ (mass * values) / np.where(totals > 0, totals, 1)
    own, others = ((x - x.mean(axis=0)) * mass**0.5 for x in (values, neighbour_means))
    if np.vdot(own, others) <= 2 * np.linalg.norm(own * others):  # two standard errors
        return problem
    pull = totals / np.where(totals > 0, totals + problem.typical_weight * mass, 1)
    return with_values(problem, values + share * pull * (neighbour_means - values))
