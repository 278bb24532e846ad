"""Variance inflation: how many correlated nodes say as much of a mean as one independent node."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core.problem import Problem, by_group, count, overlay, spread
from .._core.types import Labels
from .._search.refine import STALLED


class Batches(NamedTuple):
    """About √n connected groups of about √n nodes, made with no regard to the signal.

    That size balances the number of batches against the range of correlation that they can show.
    """

    labels: Labels
    size: float  # the mean number of nodes in a batch
    wanted_size: float  # √n, unless `size` falls far short of that, as among many small components
    # A group of m nodes has m to this power times as many edges as a node has. It is 0 on a
    # chain, about ½ on a flat mesh, and nearly 1 in a small-world network.
    degree_growth: float

    @classmethod
    def of(cls, problem: Problem) -> Batches:
        bare, wanted = Problem(problem.csr, np.ones((problem.n, 1))), problem.n**0.5
        labels = blind_groups(bare, wanted)
        size, crossing = problem.n / count(labels), bare.contract(labels).total_weight
        growth = 0.0
        if crossing and size > 1:
            growth = np.log(size * crossing / bare.total_weight) / np.log(size)
        return cls(labels, size, min(wanted, 2 * size), max(0.0, float(growth)))

    @property
    def crossing_share(self) -> float:
        """The share of the edges that join two batches."""
        return float(self.size ** (self.degree_growth - 1))

    def restricted(self, supernodes: Labels) -> Batches:
        """Return the batches of a contraction whose supernodes each lie within one batch."""
        return self._replace(labels=by_group(self.labels, supernodes))

    def inflation(self, residuals: Problem, labels: Labels, variance: float, used: int) -> float:
        """Return the variance of the batches' mean residuals, over what independent noise gives.

        This is the method of batch means. Batches are split along the boundaries of `labels`,
        whose fit has `used` so many parameters per column, and has left this `variance` per node.
        """
        q = residuals.q
        pieces = residuals.pool(overlay(self.labels, labels))
        squares = float((pieces[:, :q] * pieces[:, q:] ** 2).sum()) / residuals.d
        freedom = max(0, np.count_nonzero(pieces[:, :q]) / q - used)
        ratio = (squares / variance + 1) / (freedom + 1)  # with no freedom left, this tends to 1
        if ratio <= 1 or self.size == 1:
            return 1.0
        return float(self.wanted_size ** min(1, np.log(ratio) / np.log(self.size)))


def tail_inflation(residuals: Problem) -> float:
    """Return the kurtosis of the rows' lengths, over that of Gaussian noise.

    Heavy tails let a fit gain by chance, as correlation does, although they leave means alone.
    """
    squares = (residuals.mass * residuals.values**2).sum(axis=1)[residuals.mass.any(axis=1)]
    if not squares.any():
        return 1.0
    return float(np.mean((squares / squares.mean()) ** 2)) / (1 + 2 / residuals.d)


def blind_groups(problem: Problem, size: float) -> Labels:
    """Group the nodes in about threes, again and again, until the groups are nearest this size."""
    coarse, levels = Problem(problem.csr.unweighted(), np.ones((problem.n, 1))), []
    while True:
        groups = coarse.blind_groups()
        if count(groups) > STALLED * coarse.n or count(groups) * coarse.n < (problem.n / size) ** 2:
            break
        levels.append(groups)
        coarse = coarse.contract(groups)
    labels = coarse.singletons()
    while levels:
        labels = spread(labels, levels.pop())
    return labels
