"""Whitening: putting a signal in units of its own noise, with no correlation between columns."""

from __future__ import annotations

import numpy as np

from .._core.problem import Problem
from .._core.types import Floats
from .differences import JUMP_SAMPLE_SIZE, Differences, sample_nodes
from .noise import MAX_NOISE_JUMP_DEVIATIONS, jump_variances

# Mixing the columns loses each row that has a gap. If a larger share of the rows than this have
# gaps, the columns are only scaled.
MAX_INCOMPLETE_ROW_SHARE = 0.05
# The least shrinkage of a correlation matrix, which keeps it invertible if one column repeats
# another. It is also the relative length below which an axis counts as empty.
CORRELATION_RIDGE = 1e-6


def whitening(
    problem: Problem, share: float, may_mix: bool = True, max_columns: float = np.inf
) -> Floats:
    """Return a (d, d') matrix that gives the noise about unit covariance.

    Directions in which the signal never varies are dropped. The noise's covariance is estimated
    from the jumps across edges. A `share` of the signal's own covariance is added to it, or a
    smooth column, which has almost no jumps, would drown the rest.

    Unless `may_mix`, the columns are only scaled. If there are more than `max_columns`, they are
    first replaced by max_columns // 3 principal components.
    """
    sample = problem.without_graph(
        problem.rows[sample_nodes(problem, JUMP_SAMPLE_SIZE // problem.d)]
    )
    for part in (sample, problem):  # a column may vary only in a few places
        whole = part.aggregate(one := part.constant(), 1)
        if (varies := (spans := part.variances(one, whole)[0] ** 0.5) > 0).all():
            break
    if not varies.any():
        return np.eye(problem.d)
    rows, mass, mean = sample.rows, sample.mass, whole[0, problem.columns]
    weights = share * mass / np.maximum(1, np.count_nonzero(mass, axis=0))
    draws = np.vstack([_noise_draws(problem), (rows[:, problem.columns] - mean) * weights**0.5])
    draws = draws[:, varies] / spans[varies]
    deviations = np.sqrt((draws**2).sum(axis=0))
    deviations[deviations == 0] = 1
    scales = np.zeros(problem.d)
    scales[varies] = 1 / spans[varies] / deviations

    observed = problem.mass > 0
    complete = int(np.count_nonzero(observed.all(axis=1)))
    has_gaps = complete < (1 - MAX_INCOMPLETE_ROW_SHARE) * np.count_nonzero(observed.any(axis=1))
    if len(deviations) > max_columns and not has_gaps:
        matrix = _principal_axes(problem, mean, scales, int(max_columns) // 3)
        return matrix @ whitening(problem.transformed(matrix), share, may_mix)
    matrix = np.diag(scales)[:, varies]
    if not may_mix or has_gaps:
        return matrix
    if (correlation := correlations(draws / deviations, complete)) is None:
        return matrix
    variances, axes = np.linalg.eigh(correlation)
    # If a column repeats others, nothing varies along some axis. That axis is dropped, or the
    # column would count twice.
    varies = np.linalg.norm(draws / deviations @ axes, axis=0) > CORRELATION_RIDGE
    scaled = matrix @ (axes / np.sqrt(variances))
    return scaled @ axes.T if varies.all() or not varies.any() else scaled[:, varies]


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
    return scales[:, None] * (axes @ turns[lengths > CORRELATION_RIDGE * lengths[0]][:count].T)


def correlations(draws: Floats, rows: float) -> Floats | None:
    """Return the columns' correlation matrix, shrunk towards the identity.

    Each column of `draws` must have unit length. The fewer the independent `rows`, the more the
    matrix is shrunk. Return None if the correlations would be mostly chance, or there is only one
    column.
    """
    d = draws.shape[1]
    shrinkage = 2 * d / max(1, rows) + CORRELATION_RIDGE
    if shrinkage >= 1 or d == 1:
        return None
    return (1 - shrinkage) * draws.T @ draws + shrinkage * np.eye(d)


def redundancy(problem: Problem) -> float:
    """Return how many columns carry as much information as one with independent noise.

    That is d · Σv² / (Σv)², where the v are the noise variances along the jumps' principal axes,
    less what chance adds. It is 1 for independent columns with equal noise. It is d if all columns
    repeat one, or if one is far noisier than the rest.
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
    """Return a matrix X of clipped, scaled jumps, such that XᵀX estimates the noise covariance."""
    differences = Differences.of(problem)
    limits = MAX_NOISE_JUMP_DEVIATIONS * jump_variances(differences) ** 0.5
    limits = np.maximum(limits, differences.quantiles(1 / 2))  # for a column that is mostly flat
    return differences.scaled.clip(-limits, limits) / np.sqrt(differences.counts)
