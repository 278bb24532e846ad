"""The Poisson and multinomial families, and the constants that put them on the Gaussian scale."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import compress

import numpy as np
import scipy

from .._core.model import Model
from .._core.problem import Problem
from .._core.types import Floats
from .._stats.differences import sample_nodes
from .._stats.noise import are_counts, noise_variance, with_values
from .family import Family
from .task import Task

POISSON, CATEGORICAL = Model("poisson"), Model("categorical")


def count_family(model: Model, rates: Problem) -> Family:
    return Family.of(model, rates, noise_variance(rates) or 1)


def two_valued_family(plain: Problem) -> Family | None:
    """Return the family of one column that has two values, or None if the signal is not such.

    It is searched as two classes, so that it does not matter which value is which. Its fits are
    reported under the squared loss, in units of the column's spread.
    """
    if plain.d > 1 or len(np.unique(plain.values[sample_nodes(plain, 0)])) > 3:
        return None
    seen = plain.values[plain.mass > 0]
    if not len(seen) or not ((is_high := seen == seen.max()) ^ (seen == seen.min())).all():
        return None
    rows = np.hstack([plain.mass, plain.values == seen.max(), plain.values != seen.max()])
    family = count_family(CATEGORICAL, CATEGORICAL.problem(replace(plain, rows=rows)))
    whitening = np.full((1, 1), 1 / np.ptp(seen) / is_high.std())
    return replace(family, model=Model(), whitening=whitening)


def count_families(task: Task, whitening: Floats | None) -> list[Family]:
    """Return the Poisson and multinomial families, or those of them that suit the data.

    The values must be whole counts, and neighbours must differ by a third to three times the
    variance that chance would give. They can be compared with the Gaussian family that has this
    `whitening`.
    """
    plain, offset = task.plain, task.offset
    sample = POISSON.problem(plain.without_graph(plain.rows[sample_nodes(plain, 0)]), offset)
    if not are_counts(sample):
        return []
    rates = POISSON.problem(plain, offset)
    kinds = [rates]
    # A row of zeros has no shares, so the multinomial is blind to a blank part of the signal.
    if (
        plain.d > 1
        and plain.q == 1
        and np.mean(sample.values.any(axis=1) >= (sample.mass[:, 0] > 0)) > 0.95
    ):
        kinds.append(_as_shares(rates))
    dispersions = [noise_variance(kind) or 1 for kind in kinds]
    is_plausible = [1 / 3 < noise < 3 for noise in dispersions]
    if not any(is_plausible) or not are_counts(rates):
        return []
    constant = 0 if whitening is None else _saturated(rates) - _gaussian_constant(plain, whitening)
    # The Gaussian family has yet to say where its spikes are.
    if n_spikes := np.count_nonzero(plain.values != task.despiked.problem.values):
        constant -= n_spikes * (1 + math.log(plain.values.size / n_spikes))
    found = [replace(Family.of(POISSON, rates, dispersions[0]), constant=constant)]
    if len(kinds) > 1:
        # The multinomial takes each row's sum as given, so it must also pay to describe the sums.
        sums = with_values(rates, rates.values.sum(axis=1, keepdims=True))
        n, fit = np.count_nonzero(sums.mass), sums.objective(sums.constant(), 0)
        dispersion = max(1, 2 * fit / n)
        constant += fit / dispersion + n * math.log(dispersion) / 2
        multinomial = Family.of(CATEGORICAL, kinds[1], dispersions[1])
        found.append(replace(multinomial, constant=constant))
    return list(compress(found, is_plausible))


def _as_shares(rates: Problem) -> Problem:
    sums = rates.values.sum(axis=1, keepdims=True)
    rows = np.hstack([rates.mass * sums, rates.values / np.where(sums, sums, 1)])
    return CATEGORICAL.problem(replace(rates, rows=rows))


def _saturated(rates: Problem) -> float:
    """Return the negative log likelihood of the saturated model, where each count is its mean."""
    counts = rates.mass * rates.values
    logs = scipy.special.gammaln(counts + 1) - scipy.special.xlogy(counts, counts) + counts
    return float(logs.sum())


def _gaussian_constant(plain: Problem, whitening: Floats) -> float:
    """Return the constant that makes the whitened misfit a negative log density of the counts."""
    masses = plain.mass[plain.mass > 0]
    per_node = whitening.shape[1] * math.log(2 * math.pi)
    per_node -= np.linalg.slogdet(whitening.T @ whitening)[1]
    return float(len(masses) * per_node + plain.d * np.log(masses).sum()) / plain.q / 2
