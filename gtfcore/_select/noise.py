"""What the differences across edges say of the noise, before anything is fitted."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from .._core.problem import Problem, by_group, renumber
from .._core.types import Floats, Labels

SAMPLE = 200_000  # numbers compared at most
QUANTILE = 0.3  # of the differences; lower than the median, as edges across boundaries inflate it
SPARSE = 0.6  # share of nodes with data, below which the rest are merged into them
QUIET = 0.1  # a column is quiet if its squared differences are below this share of the mean
STRAYS = 0.03  # share of nodes unlike their neighbours that a signal may have and be noiseless


@dataclass(frozen=True)
class Noise:
    variance: float  # at unit node weight, averaged over columns
    floor: Floats  # the least variance that each column is credited with
    is_absent: bool
    sample: Labels  # (2, m): the ends of the edges that were looked at

    @classmethod
    def of(cls, problem: Problem) -> Noise:
        tails, heads = sample = np.array(_sample(problem))
        a, b = problem.rows[tails], problem.rows[heads]
        q, d = problem.q, problem.d
        both = a[:, :q] + b[:, :q]
        mass = np.broadcast_to(a[:, :q] * (b[:, :q] / np.where(both > 0, both, 1)), (len(a), d))
        seen = (mass > 0).any(axis=1)
        tails, mass, jumps = tails[seen], mass[seen], abs(a[seen, q:] - b[seen, q:])
        jumps[mass == 0] = 0

        squares = (mass * jumps**2).sum(axis=1) / (mass > 0).sum(axis=1)
        if squares.any():
            expected = 2 * scipy.special.gammaincinv(d / 2, QUANTILE) / d  # of chi-squared / d
            variance = np.quantile(squares, QUANTILE) / expected or squares.mean()
        else:
            variance = 2 * problem.objective(problem.constant(), 0) / (problem.n * d)
        # Rounded data fit exactly at no great merit: a step's width is as sharp as they get.
        step = np.where(jumps > 0, jumps, np.inf).min(axis=0, initial=np.inf)
        floor = np.where(step < np.inf, step, 0) ** 2 / 4 * problem.mass.mean(axis=0)
        absent = bool(len(tails)) and _is_piecewise_constant(tails, squares == 0)
        if absent:
            floor = floor * 1e-12
        else:
            # F weighs columns alike, so a fit fine enough to serve a quiet column would keep the
            # noise of the loud ones.
            loudness = (mass * jumps**2).sum(axis=0)
            floor = np.where(loudness < QUIET * loudness.mean(), np.maximum(floor, variance), floor)
        return cls(float(variance), np.maximum(floor, 1e-12 * variance), absent, sample)

    def typical_lam(self, problem: Problem) -> float:
        """Return about the lam at which noise alone no longer pays for a node to stand apart."""
        degree = (
            problem.typical_weight
            * len(problem.indices)
            / (np.count_nonzero(np.diff(problem.indptr)) or 1)
        )
        return float(np.clip(7 * problem.d**0.4 * self.variance / (degree or 1), 1e-290, 1e200))


def around_data(problem: Problem) -> tuple[Problem, Labels, Labels]:
    """Where many nodes have no data, merge each into the nearest that has.

    Else few edges would say anything of the noise, and boundaries would be charged for detail
    that nothing determines. Return the problem, each node's cell, and each cell's node with data.
    """
    nodes, observed = problem.singletons(), np.flatnonzero(problem.mass.any(axis=1))
    if not 0 < len(observed) < SPARSE * problem.n:
        return problem, nodes, nodes
    nearest = problem.nearest(observed)
    owners = np.where(nearest >= 0, nearest, nodes).astype(np.int32)
    cells = renumber(owners)
    return problem.contract(cells), cells, by_group(owners, cells)


def _sample(problem: Problem) -> tuple[Labels, Labels]:
    """Return all the edges of a sample of nodes."""
    size = max(1000, SAMPLE // problem.d * problem.n // max(1, len(problem.indices)))
    nodes = problem.singletons()
    if size < problem.n:
        nodes = np.sort(np.random.default_rng(0).choice(nodes, size, replace=False))
    degrees = problem.indptr[nodes + 1] - problem.indptr[nodes]
    entries = np.repeat(problem.indptr[nodes] - np.cumsum(degrees) + degrees, degrees)
    return np.repeat(nodes, degrees), problem.indices[entries + np.arange(len(entries))]


def _is_piecewise_constant(tails: Labels, equal: np.ndarray) -> bool:
    """Whether nearly every node with a few neighbours equals a quarter or more of them."""
    _, node, degrees = np.unique(tails, return_inverse=True, return_counts=True)
    judged = degrees >= min(3, np.median(degrees))
    strays = judged & (4 * np.bincount(node, equal) < degrees)
    return bool(equal.any() and strays.sum() <= max(1, STRAYS * len(degrees)))
