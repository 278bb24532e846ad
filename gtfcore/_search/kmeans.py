"""Weighted k-means on the rows of a Problem, with the graph ignored."""

from __future__ import annotations

import numpy as np
import scipy

from .._core.problem import Problem
from .._core.run import Run
from .._core.types import Floats, Labels
from .._kernels import centers as kernel

SAMPLE = 4000  # rows that the centres are fitted to; more give steadier centres, slowly
STEPS = 15  # Lloyd steps at most
SETTLED = 1e-3  # a step that gains less than this share is the last
MANY, TREE_COLUMNS = 200, 8  # with so many centres and no more columns, a k-d tree is faster
HINT = 0.05  # a seed takes in the overall row, at this share of its own mass
SEEDING_ROUNDS = 64  # more centres than this are seeded several at a time


def kmeans(problem: Problem, k: int, run: Run, tries: int = 1) -> Labels:
    """Return labels below k, from the best of `tries` k-means++ starts."""
    rows = problem.rows
    size = max(SAMPLE, 4 * k)
    if problem.n > size:
        # Draw by mass, and then weigh the draws alike, so that no heavy row is overlooked.
        mass = problem.mass.max(axis=1)
        if not mass.any():
            return problem.constant()
        drawn = draw(mass, size, run)
        rows = rows[drawn]
        rows[:, : problem.q] /= mass[drawn, None]
    sample = problem.loose(rows)
    fits = [lloyd(sample, _seeds(sample, k, run), run) for _ in range(tries)]
    return assign(problem, min(fits, key=lambda fit: fit[1])[0])[0]


def assign(problem: Problem, centers: Floats) -> tuple[Labels, Floats]:
    """Return each node's nearest centre, and its misfit there."""
    if len(centers) < MANY or not problem.is_plain or problem.d > TREE_COLUMNS:
        return kernel.nearest(problem, centers)
    distances, labels = scipy.spatial.KDTree(centers[:, 1:]).query(problem.values)
    return labels.astype(np.int32), 0.5 * problem.mass[:, 0] * distances**2


def lloyd(problem: Problem, centers: Floats, run: Run) -> tuple[Floats, float]:
    """Return the centres after Lloyd's steps, and their fit term."""
    previous = np.inf
    for _ in range(STEPS):
        run.check()
        centers, fit = problem.summarize(assign(problem, centers)[0], len(centers))
        centers = centers[centers[:, : problem.q].any(axis=1) | (not problem.mass.any())]
        if fit >= previous * (1 - SETTLED):
            break
        previous = fit
    return centers, fit


def draw(odds: Floats, count: int, run: Run) -> Labels:
    """Draw `count` positions in proportion to `odds`."""
    totals = np.cumsum(odds)
    found = np.searchsorted(totals, run.rng.random(count) * totals[-1], side="right")
    return np.minimum(found, len(odds) - 1).astype(np.int32)


def as_centers(problem: Problem, nodes: Labels) -> Floats:
    """Return the nodes' rows, with a hint of the whole to supply what one node cannot.

    That is a missing entry, a share of every class, a spread or a slope.
    """
    rows = problem.rows[nodes]
    if problem.is_plain:
        return rows
    hints = problem.pool(problem.constant()).repeat(len(rows), axis=0)
    masses = hints[:, : problem.q]
    masses[:] = (masses > 0) * HINT * rows[:, : problem.q].max(axis=1, keepdims=True)
    pairs = np.tile(np.arange(len(rows), dtype=np.int32), 2)
    return problem.loose(np.concatenate([rows, hints])).pool(pairs)


def _seeds(problem: Problem, k: int, run: Run) -> Floats:
    centers = [as_centers(problem, draw(problem.mass.max(axis=1), 1, run))]
    misfit = np.full(problem.n, np.inf)
    left = k - 1
    while left:
        run.check()
        misfit = np.minimum(misfit, assign(problem, centers[-1])[1])
        if not misfit.any():
            break
        centers.append(as_centers(problem, draw(misfit, min(left, 1 + k // SEEDING_ROUNDS), run)))
        left -= len(centers[-1])
    return np.concatenate(centers)
