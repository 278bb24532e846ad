"""The exact posterior on a graph whose components are all paths."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy

from .._core.problem import count
from .._core.run import Run
from .._core.types import Floats, Labels
from .._kernels import smoothing
from .belief import Belief, Moments

ROUNDS = 8  # of fitting beta to the cuts expected, at most
SETTLED = 0.25  # a share by which their weight may change, and be near enough
# Starts kept for the last segment: enough for so many pairs of start and end, and at least so many.
PAIRS, FEWEST_STARTS = 50_000_000, 128


def smooth(
    belief: Belief, labels: Labels, capped: bool, path: tuple[Labels, Floats], run: Run
) -> Moments:
    """`path` has the nodes in order, and the weight after each. `labels` are a first guess."""
    (order, weights), problem = path, belief.problem
    line, labels = replace(belief, problem=problem.loose(problem.rows[order])), labels[order]
    line.problem.mass[:] /= belief.growth  # or the sums would find segments in correlated noise
    clusters, choices = line.problem.pool(labels), max(1, count(labels) - 1) if capped else 1
    cut, linked = weights[:-1] @ (labels[1:] != labels[:-1]), np.flatnonzero(weights)
    for part in run.parts(ROUNDS):
        beta = _beta_for(cut, weights[linked], choices)
        if capped:
            found, clusters = among_levels(line, weights, beta, clusters)
        else:
            found = among_segments(line, weights, beta)
        assumed, cut = cut, weights @ found.cuts
        part.report(1)
        if abs(cut - assumed) <= SETTLED * (assumed + problem.typical_weight):
            break
    rank, (tails, heads) = np.argsort(order), np.sort([order[linked], order[linked + 1]], axis=0)
    edges = linked[np.lexsort([heads, tails])]
    return Moments(found.means[rank], found.variances[rank], found.cuts[edges])


def among_segments(line: Belief, weights: Floats, beta: float) -> Moments:
    """Sum over all segmentations, and integrate over their levels. A cut follows each node."""
    problem = line.problem
    model = problem, beta * weights, (weights == 0).view(np.uint8), line.prior
    most = min(problem.n + 1, max(FEWEST_STARTS, PAIRS // problem.n))
    shown = problem.loose(np.hstack([problem.mass, line.unmixed(problem.values)]))
    prior = 1 / line.unmixed(1 / line.prior[None], 2)[0]
    mixtures, opens = smoothing.backwards(*model, *smoothing.forwards(*model, most), shown, prior)
    total, means, squares = np.hsplit(mixtures, [1, 1 + problem.d])
    return Moments(means, squares / total, np.append(opens[1:], 0))


def among_levels(
    line: Belief, weights: Floats, beta: float, clusters: Floats
) -> tuple[Moments, Floats]:
    """Sum over all labellings with these clusters' levels. Return the clusters expected, too."""
    problem, centers = line.problem, clusters.copy()
    centers[:, problem.columns] = line.levels(clusters)[0]
    chances, cuts = smoothing.among_labels(problem, beta * weights, centers)
    mass, sums = chances.T @ problem.mass, chances.T @ (problem.mass * problem.values)
    clusters = np.hstack([mass, sums / np.where(mass > 0, mass, 1)])
    levels, doubts = map(line.unmixed, line.levels(clusters), (1, 2))
    means, variances = chances @ levels, chances @ doubts
    for chance, level in zip(chances.T, levels, strict=True):
        variances += chance[:, None] * (level - means) ** 2
    return Moments(means, variances, cuts), clusters


def _beta_for(cut: float, weights: Floats, choices: int) -> float:
    """Return the beta at which the prior expects this weight cut, and half a typical edge more."""
    if not len(weights):
        return 0.0
    (kinds, counts), typical = np.unique(weights, return_counts=True), np.median(weights)

    def excess(log_beta: float) -> float:
        chances = scipy.special.expit(np.log(choices) - np.exp(log_beta) * kinds)
        return float((kinds * counts) @ chances - cut - typical / 2)

    low, high = np.log(1e-3 / kinds[-1]), np.log(len(weights) * choices * 10 / typical)
    return float(np.exp(scipy.optimize.brentq(excess, low, high) if excess(low) > 0 else low))
