"""The signal's jumps, which are its differences across edges, on a sample of the graph."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from .._core.problem import Problem
from .._core.types import Floats, Labels, Mask
from .._kernels import jumps
from .._search.tiles import GOLDEN

# The number of jumps in a sample, over all columns. A quantile of this many is known to about 3%.
JUMP_SAMPLE_SIZE = 20_000
# The fewest nodes in a sample, however many columns they have.
MIN_JUMP_SAMPLE_NODES = 450


@dataclass(frozen=True, eq=False)
class Differences:
    """Jumps between pairs of nodes that both have data."""

    ends: Labels  # (2, m), for m pairs
    # (m, d): the reduced mass ab / (a + b) of ends with masses a and b, or 0 if either is missing.
    # Where there is only noise, the mean of mass · jump² is its variance.
    mass: Floats
    jumps: Floats  # (m, d)

    @classmethod
    def of(cls, problem: Problem) -> Differences:
        """Take all the edges of a sample of the nodes."""
        if (found := _SAMPLED.get(problem)) is None:
            wanted = JUMP_SAMPLE_SIZE // problem.d * problem.n // max(1, problem.csr.size)
            ends = jumps.edges_of(problem, sample_nodes(problem, wanted))
            found = _SAMPLED[problem] = cls.between(problem, ends)
        return found

    @classmethod
    def at_random(cls, problem: Problem) -> Differences:
        """Take pairs of nodes from anywhere in the graph."""
        turns = np.arange(1 + min(problem.n, JUMP_SAMPLE_SIZE // problem.d))
        return cls.between(
            problem, (_spread(turns * [[GOLDEN], [2**0.5]]) * problem.n).astype(np.int32)
        )

    @classmethod
    def between(cls, problem: Problem, ends: Labels) -> Differences:
        return cls(*jumps.between(problem, ends))

    @cached_property
    def scaled(self) -> Floats:
        """The jumps, scaled to have the noise variance of a node of unit weight."""
        return self.jumps * np.sqrt(self.mass)

    @cached_property
    def counts(self) -> np.ndarray:
        """The number of jumps in each column, or 1 if it has none."""
        return np.maximum(1, (self.mass > 0).sum(axis=0))

    @cached_property
    def mean_squares(self) -> Floats:
        return np.einsum("ij,ij->j", self.scaled, self.scaled) / self.counts

    @cached_property
    def quantiles(self) -> Quantiles:
        return Quantiles(self.scaled)

    @cached_property
    def smallest(self) -> Floats:
        """The size of each column's smallest jump, or 0 if it has none."""
        least = np.where(self.jumps, abs(self.jumps), np.inf).min(axis=0, initial=np.inf)
        return np.where(least < np.inf, least, 0)

    def only(self, chosen: Mask) -> Differences:
        return Differences(self.ends[:, chosen], self.mass[chosen], self.jumps[chosen])


# Many estimators read the same sample, which is kept for as long as its problem is.
_SAMPLED: WeakKeyDictionary[Problem, Differences] = WeakKeyDictionary()


def sample_nodes(problem: Problem, size: int) -> Labels:
    """Return max(size, MIN_JUMP_SAMPLE_NODES) nodes in order, or all if there are fewer.

    The nodes are divided into that many runs, and one is taken from somewhere in each.
    """
    size = max(size, MIN_JUMP_SAMPLE_NODES)
    if size >= problem.n:
        return problem.singletons()
    starts = np.arange(size + 1) * problem.n // size
    return (starts[:-1] + _spread(np.arange(size) * GOLDEN) * np.diff(starts)).astype(np.int32)


def _spread(multiples: np.ndarray) -> np.ndarray:
    """Return the fractional parts, which for multiples of an irrational are spread evenly."""
    return multiples - np.floor(multiples)


class Quantiles:
    """The quantiles of each column's nonzero absolute values, which are 0 if it has none."""

    def __init__(self, values: Floats) -> None:
        self._sizes = abs(values.T) if len(values) else np.zeros((values.shape[1], 1))
        self._sizes.sort()
        self._nonzero = (self._sizes > 0).sum(axis=1)

    def __call__(self, share: Floats | float) -> Floats:
        """If `share` is a column of several shares, the result has a row for each."""
        # Go one rank lower, so that a single step in a short signal cannot be the quantile.
        above = np.maximum(0, np.minimum((1 - share) * self._nonzero + 1, self._nonzero - 1))
        return self._sizes[np.arange(len(self._sizes)), -1 - above.astype(int)]
