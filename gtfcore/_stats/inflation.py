"""Variance inflation: how many correlated nodes say as much of a mean as one independent node."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core.problem import Problem, by_group, count, overlay
from .._core.types import Labels
from .._kernels.objective import cut_weight
from .blind import BlindGroups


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
    def of(cls, problem: Problem, blind: BlindGroups) -> Batches:
        wanted = problem.n**0.5
        labels = blind.near(wanted)
        size, crossing = problem.n / count(labels), cut_weight(problem, labels)
        growth = 0.0
        if crossing and size > 1:
            growth = np.log(size * crossing / problem.total_weight) / np.log(size)
        return cls(labels, size, min(wanted, 2 * size), max(0.0, float(growth)))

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


def tail_inflation(problem: Problem) -> float:
    """Return the kurtosis of the rows' distances from their mean, over that of Gaussian noise.

    Heavy tails let a fit gain by chance, as correlation does, although they leave means alone.
    """
    squares = problem.misfits(problem.constant(), problem.pool(problem.constant()))
    if not (total := squares.sum()):
        return 1.0
    seen = np.count_nonzero(problem.mass.any(axis=1))
    return float(seen * np.sum((squares / total) ** 2)) / (1 + 2 / problem.d)
