"""The signal's jumps across a sample of the edges."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core.problem import Problem
from .._core.types import Floats, Labels, Mask
from .._kernels import jumps

SAMPLE_SIZE = 50_000  # numbers compared; a quantile of so many is known to about 2%
FEWEST_NODES = 450  # in a sample, however many columns they have


class Differences(NamedTuple):
    """Jumps between pairs of nodes that both have data."""

    ends: Labels  # (2, m)
    mass: Floats  # (m, d): mass · jump² has the noise variance as its mean; 0 where one is missing
    jumps: Floats  # (m, d)

    @classmethod
    def of(cls, problem: Problem) -> Differences:
        """Take all the edges of a sample of the nodes."""
        wanted = SAMPLE_SIZE // problem.d * problem.n // max(1, problem.csr.size)
        return cls.between(problem, jumps.edges_of(problem, sample_nodes(problem, wanted)))

    @classmethod
    def at_random(cls, problem: Problem) -> Differences:
        """Take pairs of nodes from anywhere in the graph."""
        size = 1 + min(3 * problem.n, SAMPLE_SIZE // problem.d)
        ends = np.random.default_rng(0).integers(problem.n, size=(2, size), dtype=np.int32)
        return cls.between(problem, ends)

    @classmethod
    def between(cls, problem: Problem, ends: Labels) -> Differences:
        return cls(*jumps.between(problem, ends))

    @property
    def scaled(self) -> Floats:
        """The jumps at the scale of the noise of a node of unit weight."""
        return self.jumps * np.sqrt(self.mass)

    def only(self, chosen: Mask) -> Differences:
        return Differences(self.ends[:, chosen], self.mass[chosen], self.jumps[chosen])


def sample_nodes(problem: Problem, size: int) -> Labels:
    """Return `size` nodes in order, but no fewer than FEWEST_NODES, or all if there are no more."""
    size = max(size, FEWEST_NODES)
    if size >= problem.n:
        return problem.singletons()
    drawn = np.random.default_rng(0).choice(problem.n, size, replace=False)
    return np.sort(drawn).astype(np.int32)


def nonzero_quantile(values: Floats, share: Floats | float) -> Floats:
    """Return a quantile of each column's sizes, zeros apart; 0 for a column that is all zeros.

    A column of several shares gives a row for each.
    """
    if not len(values):
        return np.zeros(values.shape[1]) * share
    sizes = abs(values.T)
    sizes.sort()
    nonzero = (sizes > 0).sum(axis=1)
    # One more is passed over, so that in a short signal a single step cannot be the quantile.
    above = np.maximum(0, np.minimum((1 - share) * nonzero + 1, nonzero - 1))
    return sizes[np.arange(len(sizes)), -1 - above.astype(int)]
