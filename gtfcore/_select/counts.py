"""The Poisson and multinomial families, and what makes them comparable with the Gaussian ones."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import scipy

from .._core.model import Model
from .._core.problem import Problem
from .._core.types import Floats
from .._stats.noise import are_counts, noise_variance, with_values
from .family import Family
from .task import Task


def count_family(model: Model, plain: Problem, offset: Floats | float) -> Family:
    rates = model.problem(plain, offset)
    return Family.of(model, rates, noise_variance(rates) or 1)


def count_families(task: Task, whitening: Floats) -> list[Family]:
    """Return the families for counts, if neighbours are whole and differ about as counts would.

    They have no robust loss, so there must be no bursts that add more variance than the noise.
    """
    plain, offset = task.plain, task.offset
    if not are_counts(Model("poisson").problem(plain, offset)):
        return []
    poisson = count_family(Model("poisson"), plain, offset)
    rates, levels = poisson.problem, task.levelled.problem.values
    bursts = (plain.mass * (plain.values - levels)) ** 2 / (1 + plain.mass * (levels + offset))
    if poisson.noise < bursts.mean():
        return []
    constant = _saturated(rates) - _gaussian_constant(plain, whitening)
    found = [poisson._replace(constant=constant)]
    if plain.d > 1 and plain.q == 1:
        # The multinomial takes each row's sum as given, and so must describe the sums apart.
        sums = with_values(rates, rates.values.sum(axis=1, keepdims=True))
        n, fit = np.count_nonzero(sums.mass), sums.objective(sums.constant(), 0)
        dispersion = max(1, 2 * fit / n)
        constant += fit / dispersion + n * math.log(dispersion) / 2
        shares = rates.values / np.where(sums.values, sums.values, 1)
        rows = np.hstack([sums.mass * sums.values, shares])
        multinomial = count_family(Model("categorical"), replace(plain, rows=rows), 0)
        found.append(multinomial._replace(constant=constant))
    return [family for family in found if 1 / 3 < family.noise < 3]


def _saturated(rates: Problem) -> float:
    """Return the negative log likelihood of counts that are each their own Poisson mean."""
    counts = rates.mass * rates.values
    logs = scipy.special.gammaln(counts + 1) - scipy.special.xlogy(counts, counts) + counts
    return float(logs.sum())


def _gaussian_constant(plain: Problem, whitening: Floats) -> float:
    """Return what turns the whitened signal's misfit into a negative log likelihood of counts."""
    masses = plain.mass[plain.mass > 0]
    per_node = whitening.shape[1] * math.log(2 * math.pi)
    per_node -= np.linalg.slogdet(whitening.T @ whitening)[1]
    return float(len(masses) * per_node + plain.d * np.log(masses).sum()) / plain.q / 2
