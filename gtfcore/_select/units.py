"""Putting a signal in units of the noise that a fit leaves."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from .._core.problem import Problem
from .._core.types import Floats, Labels
from .._stats.differences import Differences
from .._stats.noise import is_noiseless, jump_variances
from .._stats.whitening import correlations

FINEST = 1e-9  # the noise of a column that has none, as a share of its largest value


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
    left /= np.where(deviations, deviations, 1) * (freedom + 1) ** 0.5
    shared = correlations(left, freedom[0]) if problem.q == 1 else None
    return Units(center, deviations, None if shared is None else scipy.linalg.cholesky(shared))


def _across_edges(problem: Problem, center: Floats) -> Floats:
    """Return each column's noise variance, as its jumps show it; with no edges, its own."""
    differences, known = Differences.of(problem), np.count_nonzero(problem.mass, axis=0)
    own = (problem.mass * (problem.values - center) ** 2).sum(axis=0) / np.maximum(1, known)
    noise = np.zeros(problem.d) if is_noiseless(problem) else jump_variances(differences)
    return np.where(differences.mass.any(axis=0), noise, own)


def in_units(problem: Problem, units: Units) -> Problem:
    values = np.where(problem.mass > 0, problem.values - units.center, 0)
    values /= np.where(units.deviations, units.deviations, 1)
    if units.unmixing is not None:
        values = values @ np.linalg.inv(units.unmixing)
    return replace(problem, rows=np.hstack([problem.mass, values]))
