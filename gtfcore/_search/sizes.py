"""The constraint that every region has at least a minimum size."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core.problem import Problem
from .._core.types import Floats, Labels

# A region may fall short of the minimum size by this share, which allows for rounding error: ten
# nodes of weight 0.1 must make a size of 1.
MIN_SIZE_TOLERANCE = 1e-9


class Sizes(NamedTuple):
    """The size of a region is the sum of its nodes' `weights`, and must be at least `least`."""

    weights: Floats
    least: float

    @classmethod
    def free(cls, problem: Problem) -> Sizes:
        """Return a constraint that every region meets."""
        return cls(np.zeros(problem.n), 0.0)

    @classmethod
    def of(cls, problem: Problem, weights: Floats, least: float, connected: bool = False) -> Sizes:
        """Return the constraint, relaxed so that a component that is too small can be one region.

        `connected` says that the graph is known to have a single component.
        """
        if least <= weights.min():
            return cls.free(problem)
        weights, least = np.minimum(weights, least), least * (1 - MIN_SIZE_TOLERANCE)
        if connected and weights.sum() >= least:
            return cls(weights, least)
        components = problem.components()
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
