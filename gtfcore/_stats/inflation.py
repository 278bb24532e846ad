"""Variance inflation: the factor by which correlation raises the variance of a mean.

It is the number of correlated nodes that say as much about a mean as one independent node would.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._core.kinds import AffineCost
from .._core.problem import Problem, count, overlay
from .._core.types import Floats, Labels, Numbers
from .._kernels.objective import cut_weight
from .._search.tiles import balls

# A breakpoint counts as this many fitted parameters, because it is the best of many positions.
PARAMETERS_PER_BREAKPOINT = 3
# The correction for the bias of a serial correlation counts at most this many fitted parameters per
# value. Beyond that, its formula no longer holds.
MAX_PARAMETERS_PER_VALUE = 0.1


class Batches(NamedTuple):
    """About √n balls of √n nodes, for the method of batch means.

    That size balances the number of batches against the range of correlation that they can show.
    """

    labels: Labels
    size: int
    # g: a group of m nodes has m^g times as many edges as one node. It is 0 on a chain, about ½ on
    # a flat mesh, and nearly 1 in a network.
    degree_growth: float

    @classmethod
    def of(cls, problem: Problem) -> Batches:
        size = round(problem.n**0.5)
        labels = balls(problem, size)
        crossing, growth = cut_weight(problem, labels), 0.0
        if crossing and size > 1:
            growth = math.log(size * crossing / problem.total_weight) / math.log(size)
        return cls(labels, size, max(0.0, growth))

    def inflation(
        self, residuals: Problem, labels: Labels, variance: float, parameters: int
    ) -> float:
        """Return the inflation of a fit's residuals. Batches are split along its boundaries.

        The fit has this many `parameters` per column, and leaves this `variance` per node.
        """
        q = residuals.q
        pieces = residuals.aggregate(overlay(self.labels, labels))
        squares = float((pieces[:, :q] * pieces[:, q:] ** 2).sum()) / residuals.d
        freedom = np.count_nonzero(pieces[:, :q]) / q - parameters
        return float(self.ratio(squares / variance, freedom))

    def ratio(self, squares: Numbers, freedom: Numbers) -> Numbers:
        """Return the inflation, from the squares between batches over the variance of a node.

        With no degrees of freedom left, it tends to 1.
        """
        return np.minimum(np.maximum((squares + 1) / (np.maximum(freedom, 0) + 1), 1), self.size)


def serial_correlation(problem: Problem, labels: Labels, path: tuple[Labels, Floats]) -> float:
    """Return the correlation ρ of neighbouring residuals along a chain, from 0 to nearly 1.

    With several columns, it is measured in the directions in which the clusters differ. Each fitted
    parameter biases it down by about (1 + ρ) / n, and that is corrected for. `path` has the nodes
    in order along the chain, and the weight of the edge after each.
    """
    (order, weights), residuals = path, problem.residuals(labels)
    scaled = residuals.values * np.sqrt(residuals.mass)
    if residuals.d > 1 and count(labels) > 1:
        clusters = residuals.without_graph(problem.residuals(problem.constant()).aggregate(labels))
        _, lengths, axes = np.linalg.svd(clusters.values * np.sqrt(clusters.mass), False)
        scaled = np.einsum("ij,kj->ik", scaled, axes * (lengths / (lengths[0] or 1))[:, None])
    linked = np.flatnonzero(weights)
    before, after = scaled[order[linked]], scaled[order[linked + 1]]
    if not (squares := float(((before**2 + after**2) * ((before != 0) & (after != 0))).sum())):
        return 0.0
    correlation = 2 * float((before * after).sum()) / squares
    terms = 1 + problem.kind.p if isinstance(problem.kind, AffineCost) else 1
    fitted = (terms + PARAMETERS_PER_BREAKPOINT) * count(problem.regions(labels)) * residuals.q
    per_value = min(MAX_PARAMETERS_PER_VALUE, fitted / np.count_nonzero(residuals.mass))
    bias = (1 + correlation) * per_value
    return float(np.clip(correlation + bias * (correlation > bias), 0, 0.999))
