"""The least size that a region may have."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core.problem import Problem
from .._core.types import Floats, Labels

ROUNDING = 1e-9  # so that ten nodes of weight 0.1 make a size of 1


class Sizes(NamedTuple):
    """Each region's share of `weights` must reach `least`."""

    weights: Floats
    least: float

    @classmethod
    def free(cls, problem: Problem) -> Sizes:
        return cls(np.zeros(problem.n), 0.0)

    @classmethod
    def of(cls, problem: Problem, weights: Floats, least: float, connected: bool = False) -> Sizes:
        """A component that is too small is made just large enough for one region."""
        if least <= weights.min():
            return cls.free(problem)
        weights, least = np.minimum(weights, least), least * (1 - ROUNDING)
        components = problem.constant() if connected else problem.regions(problem.constant())
        small = np.bincount(components, weights) < least
        if small.any():
            enough = 1.5 * least / np.bincount(components)
            weights = np.where(small[components], enough[components], weights)
        return cls(weights, least)

    def contract(self, groups: Labels) -> Sizes:
        return Sizes(np.bincount(groups, self.weights).astype(float), self.least)

    def reordered(self, order: Labels) -> Sizes:
        return Sizes(self.weights[order], self.least)

    def allow(self, regions: Labels) -> bool:
        return not self.least or bool(self.contract(regions).weights.min() >= self.least)
