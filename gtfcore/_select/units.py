"""Putting a signal in units of the noise that a fit leaves."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from .._core.problem import Problem
from .._core.types import Floats, Labels
from .differences import Differences
from .noise import QUANTILE

FINEST = 1e-9  # the noise of a column that has none, as a share of its largest value
ROWS_A_COLUMN = 5  # with fewer, the correlations between columns are mostly chance
LEAST_OWN = 1e-4  # share of each column's noise that is its own, however like another it is


class Units(NamedTuple):
    center: Floats
    deviations: Floats  # of each column's noise; 0 if the column is constant
    unmixing: Floats | None


def noise_units(problem: Problem, labels: Labels) -> Units:
    """Read the noise from the residuals. The jumps across edges count as one residual more."""
    clusters, center = problem.pool(labels), problem.means(problem.constant())[0]
    left = problem.residuals(labels, clusters).values * np.sqrt(problem.mass)
    freedom = np.count_nonzero(problem.mass, axis=0) - np.count_nonzero(
        clusters[:, : problem.q], axis=0
    )
    variances = (np.einsum("ij,ij->j", left, left) + _across_edges(problem, center)) / (freedom + 1)
    largest = abs((problem.values - center) * np.sqrt(problem.mass)).max(axis=0)
    deviations = np.where(variances**0.5 > FINEST**2 * largest, variances**0.5, FINEST * largest)
    if problem.q > 1 or not 1 < problem.d <= freedom[0] / ROWS_A_COLUMN:
        return Units(center, deviations, None)
    left /= np.where(deviations, deviations, 1)
    correlations = left.T @ left / (freedom[0] + 1) * (1 - LEAST_OWN - problem.d / freedom[0])
    np.fill_diagonal(correlations, 1)
    return Units(center, deviations, scipy.linalg.cholesky(correlations))


def _across_edges(problem: Problem, center: Floats) -> Floats:
    """Return each column's noise variance, as the smaller jumps show it; with none, its own."""
    differences, variances = Differences.of(problem), np.zeros(problem.d)
    mass = np.broadcast_to(problem.mass, problem.values.shape)
    usual = scipy.special.chdtri(1, 1 - QUANTILE)
    for c, jumps in enumerate(differences.scaled.T):
        seen = differences.mass[:, c] > 0
        if seen.any():
            variances[c] = np.quantile(jumps[seen] ** 2, QUANTILE) / usual
        elif known := np.count_nonzero(mass[:, c]):
            variances[c] = mass[:, c] @ (problem.values[:, c] - center[c]) ** 2 / known
    return variances


def in_units(problem: Problem, units: Units) -> Problem:
    values = np.where(problem.mass > 0, problem.values - units.center, 0)
    values /= np.where(units.deviations, units.deviations, 1)
    if units.unmixing is not None:
        values = values @ np.linalg.inv(units.unmixing)
    return replace(problem, rows=np.hstack([problem.mass, values]))
