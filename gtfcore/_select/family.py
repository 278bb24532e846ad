"""A family of fits: a loss and an order, with the signal and its noise in their units."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from .._core.kinds import GaussianCost, PoissonCost
from .._core.model import Model
from .._core.problem import Problem
from .._core.types import Floats, Labels
from .._stats.differences import Differences
from .._stats.noise import are_counts
from . import tuning
from .lams import noisy_columns, region_price, typical_degree, typical_lam


@dataclass(frozen=True)
class Family:
    model: Model
    signal: Problem  # its rows do not yet have the slopes or variances that the model adds
    noise: float  # the noise variance, or the dispersion of counts, as jumps across edges show it
    floor: float  # the least residual variance that the criterion credits a fit with
    is_of_counts: bool = False  # whether its values, times their weights, are whole counts
    whitening: Floats | None = None  # the matrix that the signal was multiplied by, if any
    rounding: float = 0.0  # the variance that rounding the values has added
    redundancy: float = 1.0  # how many columns carry as much information as one independent one
    repeats: float = 1.0  # how many nodes there are for each value that was really observed
    constant: float = 0.0  # nats that put a likelihood of counts on the scale of the Gaussian one

    @classmethod
    def of(cls, model: Model, problem: Problem, noise: float) -> Family:
        """Make a family whose variance floor follows from its noise.

        A fit that leaves far less variance than the noise has overfitted. Whole counts always vary
        by chance, so their floor is at least the Poisson dispersion of 1.
        """
        if isinstance(problem.kind, PoissonCost) and are_counts(problem):
            return cls(model, problem, noise, max(1, tuning.NOISE_FLOOR * noise), is_of_counts=True)
        is_fixed = isinstance(problem.kind, GaussianCost)
        return cls(model, problem, noise, noise if is_fixed else tuning.NOISE_FLOOR * noise)

    @cached_property
    def problem(self) -> Problem:
        """The problem for the search. It is built late, as a family that loses never needs it."""
        return self.model.problem(self.signal)

    def on_leaves(self, leaves: Labels, coarse: Problem, inner_fit: float) -> tuple[Problem, float]:
        """Return the problem of these leaves, and the fit term within them.

        `coarse` and `inner_fit` are the same under the squared loss.
        """
        if self.whitening is None:
            rows, fit = self.problem.summarize(leaves, coarse.n)
            return self.problem.on(coarse.csr, rows), fit
        problem, change = self.model.aggregated(self.signal, leaves, coarse)
        return problem, inner_fit + change

    @cached_property
    def jump_variance(self) -> float:
        """The variance at which independent noise would make jumps as large as the signal's."""
        return float(Differences.of(self.signal).mean_squares.mean())

    @cached_property
    def region_price(self) -> float:
        return region_price(self.signal) / (tuning.CONTRAST_PRICE if self.model.contrast else 1)

    @cached_property
    def typical_lam(self) -> float:
        variance = max(self.noise + self.rounding, self.floor) * self.redundancy
        columns = noisy_columns(self.signal) / self.redundancy
        return typical_lam(variance, columns, typical_degree(self.signal))
