"""The signal's jumps across a sample of the edges."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core.problem import Problem
from .._core.types import Floats, Labels, Mask

SAMPLE = 200_000  # numbers compared at most


class Differences(NamedTuple):
    """The signal's jumps across a sample of the edges that have data at both ends."""

    ends: Labels  # (2, m)
    mass: Floats  # (m, d): mass · jump² has the noise variance as its mean; 0 where one is missing
    jumps: Floats  # (m, d)

    @classmethod
    def of(cls, problem: Problem) -> Differences:
        ends, q = np.array(_sample(problem)), problem.q
        a, b = problem.rows.take(ends, axis=0)
        both = a[:, :q] + b[:, :q]
        mass = a[:, :q] * (b[:, :q] / np.where(both > 0, both, 1))
        seen = (mass > 0).any(axis=1)
        mass = np.broadcast_to(mass, (len(a), problem.d))[seen]
        jumps = a[seen, problem.columns] - b[seen, problem.columns]
        return cls(ends[:, seen], mass, np.where(mass > 0, jumps, 0))

    @property
    def scaled(self) -> Floats:
        """The jumps at the noise's own scale."""
        return self.jumps * np.sqrt(self.mass)

    def only(self, chosen: Mask) -> Differences:
        return Differences(self.ends[:, chosen], self.mass[chosen], self.jumps[chosen])


def size_of(jumps: Floats, share: float) -> Floats:
    """Return a quantile of the size of each column's jumps, ties apart; 0 if all are ties."""
    return np.array([np.quantile(abs(x[x != 0]), share) if x.any() else 0.0 for x in jumps.T])


def neighbours_are_alike(problem: Problem) -> bool:
    """Whether the values at the ends of edges are correlated beyond chance."""
    ends, mass, _ = Differences.of(problem)
    mean = problem.means(problem.constant())[0]
    a, b = problem.values[ends] - mean
    products = (mass * a * b).sum(axis=1)
    return bool(products.sum() > 3 * np.sqrt(2 * products @ products))  # each edge is there twice


def correlation(problem: Problem, labels: Labels) -> float:
    """Return the correlation of values about 0, across the edges within clusters."""
    ends, mass, _ = Differences.of(problem)
    a, b = problem.values[ends] * np.sqrt(mass) * np.equal(*labels[ends])[:, None]
    return float(np.sum(a * b) / (np.sum(a * a) or 1))


def _sample(problem: Problem) -> tuple[Labels, Labels]:
    """Return all the edges of a sample of nodes."""
    size = max(1000, SAMPLE // problem.d * problem.n // max(1, problem.csr.size))
    nodes = problem.singletons()
    if size < problem.n:
        nodes = np.sort(np.random.default_rng(0).choice(nodes, size, replace=False))
    degrees = problem.indptr[nodes + 1] - problem.indptr[nodes]
    entries = np.repeat(problem.indptr[nodes] - np.cumsum(degrees) + degrees, degrees)
    return np.repeat(nodes, degrees), problem.indices[entries + np.arange(len(entries))]
