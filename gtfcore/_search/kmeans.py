"""Weighted k-means on the rows of a Problem, with the graph ignored."""

from __future__ import annotations

import numpy as np
import scipy

from .._core.problem import Problem, count, renumber
from .._core.run import Run
from .._core.types import Floats, Labels
from .._kernels.centers import nearest
from .._kernels.lloyd import fit_centers

# The centres are fitted to a sample of this many rows. More give steadier centres, but take longer.
KMEANS_SAMPLE_ROWS = 4000
# Lloyd's algorithm stops after this many steps, even if the centres are still moving.
MAX_LLOYD_STEPS = 15
# It also stops after a step that lowers the fit term by less than this share.
MIN_LLOYD_GAIN = 1e-3
# With at least this many nodes times centres, the nodes are assigned on threads.
MIN_THREADED_ASSIGNMENT_PAIRS = 300_000
# With at least this many centres, a k-d tree finds the nearest faster than a scan does.
KD_TREE_MIN_CENTERS = 200
# That holds only up to this many columns.
KD_TREE_MAX_CENTER_COLUMNS = 8
# With a tree, the centres are seeded in about this many batches. More batches come closer to
# k-means++, which seeds one at a time, but take longer.
KMEANS_SEEDING_ROUNDS = 64


def kmeans(
    problem: Problem, k: int, run: Run, tries: int = 1, steps: int = MAX_LLOYD_STEPS
) -> Labels:
    """Return labels below k, from the best of `tries` k-means++ starts."""
    rows = problem.rows
    size = max(KMEANS_SAMPLE_ROWS, 4 * k)
    if problem.n > size:
        # Draw rows in proportion to their mass, so that no heavy row is overlooked, and then give
        # the draws equal weight.
        mass = problem.mass.max(axis=1)
        if not mass.any():
            return problem.constant()
        drawn = draw(mass, size, run)
        rows = rows[drawn]
        rows[:, : problem.q] /= mass[drawn, None]
    sample = problem.without_graph(rows)
    if _suits_a_tree(problem, k):
        return assign(problem, _many_centers(sample, k, run))[0]
    centers = fit_centers(sample, k, tries, steps, MIN_LLOYD_GAIN, run.seed())
    if problem.n * k < MIN_THREADED_ASSIGNMENT_PAIRS:
        return nearest(problem, centers)[0]

    def labels_of(span: slice) -> Labels:
        return nearest(problem.without_graph(problem.rows[span]), centers)[0]

    return np.concatenate(run.in_spans(labels_of, problem.n))


def topped_up(problem: Problem, labels: Labels, k: int) -> Labels:
    """Make the worst-fitting rows new centres, until there are k clusters or no more can be had."""
    while (found := count(labels)) < k:
        centers = problem.aggregate(labels)
        worst = np.argsort(problem.misfits(labels, centers), kind="stable")[found - k :]
        more = renumber(assign(problem, np.vstack([centers, problem.rows[worst]]))[0])
        if count(more) <= found:
            break
        labels = more
    return labels


def assign(problem: Problem, centers: Floats) -> tuple[Labels, Floats]:
    """Return each node's nearest centre, and its misfit there."""
    if not _suits_a_tree(problem, len(centers)):
        return nearest(problem, centers)
    distances, labels = scipy.spatial.KDTree(centers[:, 1:]).query(problem.values)
    return labels.astype(np.int32), 0.5 * problem.mass[:, 0] * distances**2


def draw(odds: Floats, size: int, run: Run) -> Labels:
    """Draw `size` positions in proportion to `odds`."""
    totals = np.cumsum(odds)
    found = np.searchsorted(totals, run.rng.random(size) * totals[-1], side="right")
    return np.minimum(found, len(odds) - 1).astype(np.int32)


def _suits_a_tree(problem: Problem, k: int) -> bool:
    return k >= KD_TREE_MIN_CENTERS and problem.is_plain and problem.d <= KD_TREE_MAX_CENTER_COLUMNS


def _many_centers(problem: Problem, k: int, run: Run) -> Floats:
    """Like `fit_centers`, but seed in batches, and try only once, as tries would differ little."""
    centers = fresh = problem.rows[draw(problem.mass[:, 0], 1, run)]
    misfit = np.full(problem.n, np.inf)
    while len(centers) < k and (misfit := np.minimum(misfit, assign(problem, fresh)[1])).any():
        run.check()
        batch = min(k - len(centers), 1 + k // KMEANS_SEEDING_ROUNDS)
        fresh = problem.rows[draw(misfit, batch, run)]
        centers = np.concatenate([centers, fresh])
    previous = np.inf
    for _ in range(MAX_LLOYD_STEPS):
        run.check()
        centers, fit = problem.summarize(assign(problem, centers)[0], len(centers))
        centers = centers[(centers[:, 0] > 0) | (not problem.mass.any())]
        if fit >= previous * (1 - MIN_LLOYD_GAIN):
            break
        previous = fit
    return centers
