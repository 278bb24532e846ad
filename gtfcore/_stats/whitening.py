"""Putting a signal in units of its own noise, with no correlation between columns."""

from __future__ import annotations

import numpy as np

from .._core.problem import Problem
from .._core.types import Floats
from .differences import SAMPLE_SIZE, Differences, nonzero_quantile, sample_nodes
from .noise import jump_variances, rounding_variances

JUMP_LIMIT = 5  # standard deviations of the noise, past which a jump is taken for a boundary
MAX_LOST_ROWS = 0.05  # share of the rows that may be lost to gaps, so that columns can be mixed
RIDGE = 1e-6  # added to the correlations, so that a column may repeat another


def whitening(problem: Problem, share: float, may_mix: bool = True, most: float = np.inf) -> Floats:
    """Return a (d, d') matrix that gives the noise about unit covariance, less what never varies.

    The noise is read from the jumps across edges. To that is added a `share` of the signal's own
    covariance, or a smooth column, which has next to no jumps, would drown the rest. Unless
    `may_mix`, the columns are only scaled. If they are more than `most`, they are first replaced
    by a third as many principal components.
    """
    seen = np.broadcast_to(problem.mass > 0, problem.values.shape)
    columns = zip(problem.values.T, seen.T, strict=True)
    spans = np.array([np.ptp(x[at]) if at.any() else 0 for x, at in columns])
    if not (varies := spans > 0).any():
        return np.eye(problem.d)
    rows = problem.rows[sample_nodes(problem, SAMPLE_SIZE // problem.d)]
    mass, mean = rows[:, : problem.q], problem.means(problem.constant())[0]
    weights = share * mass / np.maximum(1, np.count_nonzero(mass, axis=0))
    draws = np.vstack([_noise_draws(problem), (rows[:, problem.columns] - mean) * weights**0.5])
    draws = draws[:, varies] / spans[varies]
    deviations = np.sqrt((draws**2).sum(axis=0))
    deviations[deviations == 0] = 1
    scales = np.zeros(problem.d)
    scales[varies] = 1 / spans[varies] / deviations

    observed = problem.mass > 0
    complete = int(np.count_nonzero(observed.all(axis=1)))
    has_gaps = complete < (1 - MAX_LOST_ROWS) * np.count_nonzero(observed.any(axis=1))
    if len(deviations) > most and not has_gaps:
        # A rare word has so little variance that, in units of it, one node would make a component.
        scales /= np.sqrt(1 + scales**2 * rounding_variances(Differences.of(problem)))
        matrix = _principal_axes(problem, mean, scales, int(most) // 3)
        return matrix @ whitening(problem.transformed(matrix), share, may_mix)
    matrix = np.diag(scales)[:, varies]
    if not may_mix or has_gaps:
        return matrix
    if (shared := correlations(draws / deviations, complete)) is None:
        return matrix
    variances, axes = np.linalg.eigh(shared)
    # Along some axis nothing varies if a column repeats others, and it would then count twice.
    varies = np.linalg.norm(draws / deviations @ axes, axis=0) > RIDGE
    scaled = matrix @ (axes / np.sqrt(variances))
    return scaled @ axes.T if varies.all() else scaled[:, varies]


def _principal_axes(problem: Problem, mean: Floats, scales: Floats, count: int) -> Floats:
    """Return a matrix that scales the columns, and takes their leading principal components.

    They are found by subspace iteration on a sample of the rows. The edges play no part, so noise
    gains no false structure.
    """
    rows = problem.rows[sample_nodes(problem, 3 * problem.d)]
    scaled = (rows[:, problem.columns] - mean) * scales * np.sqrt(rows[:, : problem.q])
    axes = np.random.default_rng(0).normal(size=(problem.d, 2 * count))
    for _ in range(3):
        axes = np.linalg.qr(scaled.T @ (scaled @ axes))[0]
    _, lengths, turns = np.linalg.svd(scaled @ axes, full_matrices=False)
    return scales[:, None] * (axes @ turns[lengths > RIDGE * lengths[0]][:count].T)


def correlations(draws: Floats, rows: float) -> Floats | None:
    """Return the columns' correlations, shrunk towards none as independent `rows` are few.

    Each column of draws has unit length. Return None if the correlations would be mostly chance.
    """
    d = draws.shape[1]
    shrinkage = 2 * d / max(1, rows) + RIDGE
    if shrinkage >= 1 or d == 1:
        return None
    return (1 - shrinkage) * draws.T @ draws + shrinkage * np.eye(d)


def redundancy(problem: Problem) -> float:
    """Return the number of columns over the number of equal, independent noises that they hold.

    That is d · Σv² / (Σv)², over the noise variances v along the jumps' principal axes, less what
    chance adds. It is 1 for independent columns of equal noise, and d where all repeat one, or
    where one is far the loudest.
    """
    if not 1 < problem.d < problem.n or not (draws := _noise_draws(problem)).any():
        return 1.0
    differences = Differences.of(problem)
    draws /= abs(draws).max()
    axes = np.linalg.eigh(draws.T @ draws)[1].T
    complete = np.repeat(differences.mass.min(axis=1, keepdims=True), len(axes), axis=1)
    variances = jump_variances(Differences(differences.ends, complete, differences.jumps @ axes.T))
    if not variances.any():
        return 1.0
    shares, chance = variances / variances.sum(), 2 * problem.d / min(problem.n, len(draws))
    return max(1.0, float(problem.d * shares @ shares - chance))


def _noise_draws(problem: Problem) -> Floats:
    """Return rows whose cross products add up to the noise's covariance."""
    differences = Differences.of(problem)
    jumps = differences.scaled
    limits = JUMP_LIMIT * jump_variances(differences) ** 0.5
    limits = np.maximum(limits, nonzero_quantile(jumps, 1 / 2))  # for a column that is mostly flat
    counts = np.maximum(1, np.count_nonzero(differences.mass, axis=0))
    return np.clip(jumps, -limits, limits) / np.sqrt(counts)
