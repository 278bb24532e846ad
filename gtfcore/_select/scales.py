"""Noise as it looks at each scale, from single nodes up to large groups of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from .._core.problem import Problem, count, spread
from .._core.types import Floats, Labels
from .noise import typical_degree, typical_lam

STALLED = 0.8  # grouping ends at a level that leaves this share of the nodes
FEWEST = 30  # groups; the level after would say too little of their variance
CHANCE = 0.3  # of n draws from the noise, so many gain more than the fee for a region
LUCK = 1.5  # times the unevenness that independent residuals show on average
GROUPS_A_REGION = 3  # with fewer, a fit has taken up most of what the level would show


class Residue(NamedTuple):
    """What a fit leaves unexplained, taken as noise."""

    lam: float  # about the least at which such noise pays for no boundary, at any scale
    variance: float  # of independent noise that would need the same lam
    at_nodes: float  # the variance on the finest level
    growth: float  # how many times the variance of large groups is that of nodes; 1 if independent
    fee: float  # the most that chance gains by one more region


class Scales:
    """A graph contracted again and again by groups of about three, chosen blind to the signal.

    Independent noise has the same mass · mean² on every level. Correlated noise has more on the
    coarser ones, until groups outgrow its reach.
    """

    def __init__(self, problem: Problem) -> None:
        self.levels, self.groups = [problem], list[Labels]()
        while problem.n > FEWEST:
            groups = problem.blind_groups()
            if count(groups) > STALLED * problem.n:
                break
            problem = problem.contract(groups)
            self.levels.append(problem)
            self.groups.append(groups)
        self.degrees = np.array([typical_degree(level) for level in self.levels])
        self.root = self.level_with(self.levels[0].n ** 0.5 / 2)  # of about √n groups
        self.blocks = self.cells(self.root)

    def level_with(self, fewest: float) -> int:
        """Return the coarsest level that has so many groups."""
        return max(0, sum(level.n >= fewest for level in self.levels) - 1)

    @property
    def crossing(self) -> float:
        """The share of the edges' weight that runs between groups of about √n nodes."""
        return self.levels[self.root].total_weight / (self.levels[0].total_weight or 1)

    @property
    def gain(self) -> float:
        """How many times more a group of √n nodes weighs than a node, for each edge that it has."""
        sizes = np.log([self.levels[0].n / level.n for level in self.levels])
        gains = sizes + np.log(self.degrees[0] / self.degrees)
        return float(np.exp(np.interp(np.log(self.levels[0].n) / 2, sizes, gains)))

    def cells(self, level: int) -> Labels:
        """Return each node's group on a level."""
        cells = self.levels[level].singletons()
        for groups in reversed(self.groups[:level]):
            cells = spread(cells, groups)
        return cells

    def residue(self, problem: Problem, labels: Labels, floor: float, deep: bool) -> Residue:
        """Measure the residuals on groups of up to √n nodes, or if `deep`, as large as can be.

        Their variance is taken to be at least `floor`.
        """
        left = problem.residuals(labels)
        rows, q, d, k = left.rows, left.q, left.d, count(labels)
        squares = _squares(rows, q)
        variances = [_variance(rows, squares, q, k)]
        for groups in self.groups[: None if deep else self.root]:
            rows = Problem.without_edges(rows, q).pool(groups)
            if len(rows) < GROUPS_A_REGION * k:
                break
            variances.append(_variance(rows, _squares(rows, q), q, k))
        if not variances[0]:
            return self.independent(problem, floor)

        # Noise is as loud as its loud parts: ties, or a quiet region, say nothing of the rest.
        observed = problem.mass.any(axis=1)
        squares /= squares.sum() / np.count_nonzero(observed)
        totals, counts = np.bincount(self.blocks, squares), np.bincount(self.blocks, observed)
        uneven = totals @ (totals / np.maximum(counts, 1)) / counts.sum()
        tails = squares @ squares / counts.sum() / (1 + 2 / d)
        if problem.kind.is_likelihood:  # it allows for the tails that rare events give residuals
            chance = (squares @ squares / counts.sum() - 1) * len(counts) / counts.sum()
            uneven, tails = max(1, uneven - LUCK * chance), 1
        variance = uneven * self.degrees[0] * max(variances / self.degrees[: len(variances)])
        growth = max(variances[: self.root + 1]) / variances[0]
        # A region may be of any size, and so is up against the worst scale and the heaviest tail.
        worst = max(variance, floor, max(tails, uneven * growth) * variances[0])
        return self._of(problem, max(variance, floor), uneven * variances[0], growth, worst)

    def independent(self, problem: Problem, variance: float) -> Residue:
        """Return what independent Gaussian noise of this variance would leave."""
        return self._of(problem, variance, variance, 1, variance)

    def _of(
        self, problem: Problem, variance: float, at_nodes: float, growth: float, worst: float
    ) -> Residue:
        freedom = problem.kind.parameters(problem.d)
        fee = worst * scipy.special.chdtri(freedom, CHANCE / problem.n) / 2
        lam = typical_lam(variance, problem.d, self.degrees[0])
        return Residue(lam, variance, at_nodes, growth, fee)


def _squares(rows: Floats, q: int) -> Floats:
    values = rows[:, q:]
    return np.einsum("ij,ij,ij->i", values, values, np.broadcast_to(rows[:, :q], values.shape))


def _variance(rows: Floats, squares: Floats, q: int, k: int) -> float:
    observed = np.count_nonzero(rows[:, :q]) / q
    return float(squares.sum() / (rows.shape[1] - q) / max(1, observed - k))
