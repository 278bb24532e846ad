"""The signal's jumps across a sample of the edges."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core.problem import Problem
from .._core.types import Floats, Labels, Mask

SAMPLE_SIZE = 200_000  # numbers compared; a quantile of so many is known to about 1%


class Differences(NamedTuple):
    """Jumps between pairs of nodes that both have data."""

    ends: Labels  # (2, m)
    mass: Floats  # (m, d): mass · jump² has the noise variance as its mean; 0 where one is missing
    jumps: Floats  # (m, d)

    @classmethod
    def of(cls, problem: Problem) -> Differences:
        """Take all the edges of a sample of the nodes."""
        wanted = SAMPLE_SIZE // problem.d * problem.n // max(1, problem.csr.size)
        nodes = sample_nodes(problem, wanted)
        tails, entries = problem.csr.entries_of(nodes)
        return cls.between(problem, np.array([nodes[tails], problem.indices[entries]]))

    @classmethod
    def at_random(cls, problem: Problem) -> Differences:
        """Take pairs of nodes from anywhere in the graph."""
        size = 1 + min(3 * problem.n, SAMPLE_SIZE // problem.d)
        ends = np.random.default_rng(0).integers(problem.n, size=(2, size), dtype=np.int32)
        return cls.between(problem, ends)

    @classmethod
    def between(cls, problem: Problem, ends: Labels) -> Differences:
        q = problem.q
        a, b = problem.rows.take(ends, axis=0)
        both = a[:, :q] + b[:, :q]
        mass = a[:, :q] * (b[:, :q] / np.where(both > 0, both, 1))
        seen = (mass > 0).any(axis=1)
        mass = np.broadcast_to(mass, (len(a), problem.d))[seen]
        jumps = a[seen, problem.columns] - b[seen, problem.columns]
        return cls(ends[:, seen], mass, np.where(mass > 0, jumps, 0))

    @property
    def scaled(self) -> Floats:
        """The jumps at the scale of the noise of a node of unit weight."""
        return self.jumps * np.sqrt(self.mass)

    def only(self, chosen: Mask) -> Differences:
        return Differences(self.ends[:, chosen], self.mass[chosen], self.jumps[chosen])


def sample_nodes(problem: Problem, size: int) -> Labels:
    """Return `size` nodes in order, but no fewer than √SAMPLE_SIZE, or all if there are no more."""
    size = max(size, int(SAMPLE_SIZE**0.5))
    if size >= problem.n:
        return problem.singletons()
    drawn = np.random.default_rng(0).choice(problem.n, size, replace=False)
    return np.sort(drawn).astype(np.int32)


def nonzero_quantile(values: Floats, share: float) -> Floats:
    """Return a quantile of each column's sizes, zeros apart; 0 for a column that is all zeros."""
    if not len(values):
        return np.zeros(values.shape[1])
    sizes = np.sort(abs(values.T))
    nonzero = np.count_nonzero(sizes, axis=1)
    # One more is passed over, so that in a short signal a single step cannot be the quantile.
    above = np.minimum((1 - share) * nonzero + 1, nonzero - 1).clip(0)
    return sizes[np.arange(len(sizes)), -1 - above.astype(int)]
