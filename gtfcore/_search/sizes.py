"""The constraint that the size of every region lies between a floor and a ceiling."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._core.problem import Problem
from .._core.types import Floats, Labels

# A region may be outside its bounds by this share, which allows for rounding error: ten nodes of
# weight 0.1 must make a size of 1.
SIZE_TOLERANCE = 1e-9


class Infeasible(Exception):
    """No regions were found that meet the request. `proven` says that there are none."""

    def __init__(self, proven: bool) -> None:
        self.proven = proven


class Sizes(NamedTuple):
    """The size of a region is the sum of its nodes' `weights`, and must be `least` to `most`."""

    weights: Floats
    least: float
    most: float = math.inf

    @classmethod
    def free(cls, problem: Problem) -> Sizes:
        """Return a constraint that every region meets."""
        return cls(np.zeros(problem.n), 0.0)

    @classmethod
    def of(
        cls,
        problem: Problem,
        weights: Floats,
        least: float,
        most: float = math.inf,
        connected: bool = False,
    ) -> Sizes:
        """Return the constraint, relaxed so that a component that is too small can be one region.

        `connected` says that the graph is known to have a single component.
        """
        most = most * (1 + SIZE_TOLERANCE) if weights.sum() > most else math.inf
        if least <= weights.min():
            return cls.free(problem) if most == math.inf else cls(weights, 0.0, most)
        weights = np.minimum(weights, least) if most == math.inf else weights
        least *= 1 - SIZE_TOLERANCE
        if connected and weights.sum() >= least:
            return cls(weights, least, most)
        components = problem.components()
        small = np.bincount(components, weights) < least
        if small.any():
            enough = min(1.5 * least, (least + most) / 2) / np.bincount(components)
            weights = np.where(small[components], enough[components], weights)
        return cls(weights, least, most)

    @property
    def has_ceiling(self) -> bool:
        return self.most < math.inf

    @property
    def is_free(self) -> bool:
        return not (self.least or self.has_ceiling)

    def floor(self) -> Sizes:
        """Return the constraint without its ceiling."""
        return Sizes(self.weights, self.least)

    def contract(self, groups: Labels) -> Sizes:
        return self._replace(weights=np.bincount(groups, self.weights).astype(float, copy=False))

    def reordered(self, order: Labels) -> Sizes:
        return self._replace(weights=self.weights[order])

    def allow(self, regions: Labels) -> bool:
        return not self.violation(regions)

    def violation(self, regions: Labels) -> float:
        """Return the sum of the distances of the regions' sizes from the bounds."""
        if self.is_free:
            return 0.0
        totals = np.bincount(regions, self.weights)
        return float(abs(totals - totals.clip(self.least, self.most)).sum())

    def count_limits(self, parts: Labels) -> tuple[Labels, Labels]:
        """Return the fewest and the most regions that the total size of each part allows."""
        fewest = np.maximum(1, np.ceil(np.bincount(parts, self.weights) / self.most))
        shares = np.minimum(self.weights / self.least, 1) if self.least else None
        most = np.floor(np.bincount(parts, shares) + SIZE_TOLERANCE**0.5)
        return fewest.astype(np.int32), most.astype(np.int32)
