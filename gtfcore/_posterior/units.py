"""Putting a signal in units of the noise that a fit leaves, so that its loss is in nats."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from .._core.kinds import PoissonCost
from .._core.model import Model
from .._core.problem import Problem
from .._core.types import Floats, Labels
from .._select.formulation import normal
from .._stats.differences import Differences
from .._stats.noise import are_counts, jump_variances, with_values
from .._stats.whitening import correlations

# Data with no noise are given this much, as a share of their largest value, so that they can still
# be divided by it.
NOISELESS_SCALE_SHARE = 1e-9
# The share of the nodes that may differ from their neighbours in a signal that counts as noiseless.
MAX_STRAY_NODE_SHARE = 0.03
# The blur of the normal loss, as a share of the noise variance. It is less than in a fit, because
# the prior already keeps variances away from 0.
POSTERIOR_BLUR_SHARE = 0.05


class Units(NamedTuple):
    """A problem in units of its noise, and how to convert its values back.

    signal = center + deviations · (the problem's values, times any `unmixing` matrix)
    """

    problem: Problem
    center: Floats | float = 0.0
    deviations: Floats | float = 1.0  # each column's noise deviation; 0 if it is constant
    unmixing: Floats | None = None
    unwhitened: Problem | None = None  # if columns were mixed, the problem before that was done


def with_cost(plain: Problem, model: Model) -> Problem:
    """Give a signal in any units the model's kind of row, with no slope penalty."""
    if model.loss == "normal":
        return normal(plain, POSTERIOR_BLUR_SHARE).problem(plain)
    return Model(model.loss, model.positions).problem(plain)


def noise_units(plain: Problem, model: Model, labels: Labels) -> Units:
    """Estimate the noise from the residuals of these labels, and put the signal in its units.

    The estimate from the jumps across edges counts as one more residual, in case the fit leaves
    none.
    """
    if model.loss in ("poisson", "categorical"):
        return Units(_dispersed(with_cost(plain, model), labels))
    center, root = plain.means(plain.constant())[0], np.sqrt(plain.mass)
    residuals = Model(positions=model.positions).problem(plain).residuals(labels).values * root
    terms = 1 if model.positions is None else 1 + model.positions.shape[1]
    freedom = _degrees_of_freedom(plain, labels, terms).sum(axis=0)
    squares = np.einsum("ij,ij->j", residuals, residuals)
    variances = (squares + _across_edges(plain, center)) / (freedom + 1)
    centred = np.where(plain.mass > 0, plain.values - center, 0)
    largest = abs(centred * root).max(axis=0)
    has_noise = variances**0.5 > NOISELESS_SCALE_SHARE**2 * largest
    deviations = np.where(has_noise, variances**0.5, NOISELESS_SCALE_SHARE * largest)
    scales = np.where(deviations, deviations, 1)
    scaled = with_values(plain, centred / scales)
    residuals /= scales * (freedom + 1) ** 0.5
    if plain.q > 1 or (correlation := correlations(residuals, freedom[0])) is None:
        return Units(with_cost(scaled, model), center, deviations)
    unmixing = scipy.linalg.cholesky(correlation)
    white = scaled.transformed(np.linalg.inv(unmixing))
    return Units(with_cost(white, model), center, deviations, unmixing, with_cost(scaled, model))


def _degrees_of_freedom(problem: Problem, labels: Labels, terms: int) -> Floats:
    """Return, for each cluster and column of masses, the values less the terms fitted to them."""
    sizes = np.column_stack([np.bincount(labels, column > 0) for column in problem.mass.T])
    return np.maximum(0, sizes - terms)


def _across_edges(problem: Problem, center: Floats) -> Floats:
    """Return each column's noise variance from its jumps, or its whole variance if it has none."""
    differences, known = Differences.of(problem), np.count_nonzero(problem.mass, axis=0)
    own = (problem.mass * (problem.values - center) ** 2).sum(axis=0) / np.maximum(1, known)
    noise = np.zeros(problem.d) if is_noiseless(problem) else jump_variances(differences)
    return np.where(differences.mass.any(axis=0), noise, own)


def is_noiseless(problem: Problem) -> bool:
    """Whether nearly every node has exactly the value of about a third of its neighbours, or more.

    The other nodes, called strays, must have hardly any values of their own. That rules out a noisy
    patch on a constant background.
    """
    differences = Differences.of(problem)
    ends, equal = differences.ends, ~differences.jumps.any(axis=1)
    if not equal.any():
        return False
    nodes, node, degrees = np.unique(ends[0], return_inverse=True, return_counts=True)
    is_testable = degrees >= min(3, np.median(degrees))
    strays = is_testable & (3 * np.bincount(node, equal) < degrees - 1)
    values = problem.values[nodes].sum(axis=1)
    novel = len(np.setdiff1d(values[strays], values[~strays]))
    max_strays = max(1, MAX_STRAY_NODE_SHARE * len(nodes))
    return bool(strays.sum() <= max_strays and novel <= np.log2(problem.n))


def _dispersed(rates: Problem, labels: Labels) -> Problem:
    """Divide the masses by Pearson's dispersion, which for whole counts is at least 1."""
    assert isinstance(rates.kind, PoissonCost)
    clusters, rows = rates.aggregate(labels), rates.rows.copy()
    squares = float((rates.mass * rates.residuals(labels, clusters).values ** 2).sum())
    spare = _degrees_of_freedom(rates, labels, terms=1)
    freedom = (spare * (clusters[:, rates.columns] > 0)).sum() - rates.kind.shares * spare.sum()
    least = 1.0
    if not are_counts(rates):
        least = NOISELESS_SCALE_SHARE * float((rates.mass * rates.values).max()) or 1.0
    rows[:, : rates.q] /= max(least, squares / max(1, freedom))
    return replace(rates, rows=rows)
