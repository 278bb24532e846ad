"""What a posterior assumes, and what it finds. See docs/model.md."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core.problem import Problem
from .._core.types import Floats


@dataclass(frozen=True, eq=False)
class Belief:
    """Each cluster has a Gaussian level about 0, and each value has noise of variance 1 / mass."""

    problem: Problem
    prior: Floats  # (d,): the mass of a level's prior, which is 1 over its variance
    # If columns were mixed to make their noise independent, the (d, d) matrix that undoes that.
    unmixing: Floats | None = None
    growth: float = 1.0  # noise is so correlated that this many nodes say no more than one

    def levels(self, clusters: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the variance of each level, given the rows of the clusters."""
        mass, values = clusters[:, : self.problem.q], clusters[:, self.problem.q :]
        variances = 1 / (mass + self.prior)
        return values * (mass * variances), variances

    def unmixed(self, values: Floats, power: int = 1) -> Floats:
        """Return values in the signal's own columns; or with a power of 2, variances."""
        if self.unmixing is None:
            return values
        return np.einsum("ij,jk->ik", values, self.unmixing**power)


class Moments(NamedTuple):
    """In the signal's own columns."""

    means: Floats  # (n, d)
    variances: Floats  # (n, d)
    cuts: Floats  # the chance for each edge i < j, in order
    discord: float = 0.0  # the share of the variance that lies between independent runs

    @classmethod
    def pooled(cls, parts: Sequence[Moments]) -> Moments:
        """Return the mixture in which all count alike."""
        means = _mean(part.means for part in parts)
        between = _mean((part.means - means) ** 2 for part in parts)
        variances = between + _mean(part.variances for part in parts)
        cuts = np.clip(_mean(part.cuts for part in parts), 0, 1)
        return cls(means, variances, cuts, float(between.sum() / (variances.sum() or 1)))


def _mean(arrays: Iterator[Floats]) -> Floats:
    total, seen = next(arrays).copy(), 1
    for array in arrays:
        total += array
        seen += 1
    return total / seen
