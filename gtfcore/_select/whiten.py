"""Putting a signal in units of its own noise, with no correlation between columns."""

from __future__ import annotations

import numpy as np
import scipy

from .._core.problem import Problem
from .._core.run import Run
from .._core.types import Floats
from .._search.effort import TRIAL
from .._search.minimize import minimize
from .differences import Differences, size_of
from .noise import QUANTILE, Noise
from .scales import Scales

GROUPS = 0.7  # noise is read between at least n ** GROUPS groups; fewer would straddle boundaries
GROWING = 1.35  # rise in the size of small jumps, from one level to the next, that is not chance
ROUGH_LAM, ROUGH_CLUSTERS = 0.3, 12  # of the fit that shows a network's boundaries, and its cap
FINEST = 1e-30  # the least noise, as a share of a column's range, so that no sum can overflow
CLIPPED = 6  # median jumps, past which a jump is taken for a boundary in finding a column's scale
TRIMMED = 0.001  # share of Gaussian jumps that are scaled down in finding the covariance
TRIMMINGS = 3
NULL = 1e-9  # a direction with less than this share of the variance is rounding error
NEARLY_WHOLE = 0.05  # share of the rows that may be lost to gaps, so that columns can be mixed


def whitening(nodes: Problem, scales: Scales, tangled: bool, run: Run) -> Floats:
    """Return a (d, d') matrix that gives the noise about unit covariance."""
    problem, differences = _where_noise_levels_off(nodes, scales)
    deviations = _deviations(differences)
    spans = abs(nodes.values).max(axis=0) * np.sqrt(nodes.mass.max(axis=0))
    if not deviations.any():
        return np.diag(1 / np.where(spans, spans, 1))
    used = deviations > 0
    matrix = np.eye(problem.d)[:, used] / np.maximum(deviations, FINEST * spans)[used]
    if matrix.shape[1] == 1 or not _can_mix(nodes):
        return matrix
    problem = problem.transformed(matrix)
    differences = Differences.of(problem)
    if tangled:  # so many edges cross boundaries that the signal would pass for correlated noise
        lam = ROUGH_LAM * Noise.of(problem).typical_lam(problem)
        labels = minimize(problem, lam, ROUGH_CLUSTERS, TRIAL, run)
        differences = differences.only(np.equal(*labels[differences.ends]))
    return matrix @ _decorrelation(differences)


def _where_noise_levels_off(problem: Problem, scales: Scales) -> tuple[Problem, Differences]:
    """Go to larger groups while some column's noise grows, lest a smooth one pass for a quiet one.

    Going further would only take in more boundaries.
    """
    differences = Differences.of(problem)
    last = scales.level_with(max(problem.n**GROUPS, 5 * problem.d**2)) if problem.d > 1 else 0
    for groups in scales.groups[:last]:
        coarser = problem.contract(groups)
        above = Differences.of(coarser)
        if (
            size_of(above.scaled, QUANTILE) <= GROWING * size_of(differences.scaled, QUANTILE)
        ).all():
            break
        problem, differences = coarser, above
    return problem, differences


def _deviations(differences: Differences) -> Floats:
    """Return each column's noise, as a standard deviation; 0 where there is no jump at all."""
    jumps = differences.scaled
    middle = size_of(jumps, 0.5)
    squares = np.minimum(abs(jumps) / np.where(middle, middle, 1), CLIPPED) ** 2
    seen = np.count_nonzero(differences.mass, axis=0)
    return middle * np.sqrt(squares.sum(axis=0) / np.maximum(1, seen))


def _decorrelation(differences: Differences) -> Floats:
    """Return a matrix that gives the jumps unit covariance, less directions in which none varies.

    The columns must have like scales already.
    """
    jumps = differences.scaled
    total, jumps = len(jumps), jumps[jumps.any(axis=1)]
    matrix = np.eye(jumps.shape[1])
    # Each edge is there twice. With few of them for each column, their covariance is mostly chance.
    doubt = 4 * len(matrix) / max(1, len(jumps))
    if doubt > 0.5:
        return matrix
    for _ in range(TRIMMINGS):
        squares = ((jumps @ matrix) ** 2).sum(axis=1)
        far, middle = scipy.special.chdtri(matrix.shape[1], [TRIMMED, 0.5])
        limit = np.median(squares) * far / middle
        trimmed = jumps * np.sqrt(limit / np.maximum(squares, limit))[:, None]
        variances, axes = np.linalg.eigh(trimmed.T @ trimmed / total)
        real = variances > NULL * variances[-1]
        variances = variances[real] ** (1 - doubt)
        matrix = axes[:, real] / np.sqrt(variances)
    return matrix


def _can_mix(problem: Problem) -> bool:
    """Whether columns can be combined, which leaves out each row that has a gap."""
    observed = problem.mass > 0
    return bool(observed.all(axis=1).sum() >= (1 - NEARLY_WHOLE) * observed.any(axis=1).sum())
