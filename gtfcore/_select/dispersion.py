"""How counts vary, beside how they would by chance."""

from __future__ import annotations

import numpy as np

from .._core.kinds import Rates
from .._core.problem import Problem
from .differences import SAMPLE, Differences

CAPPED, KEPT = 2.7, 0.82  # a squared normal that is capped at the one keeps the other of its mean


def are_counts(problem: Problem) -> bool:
    """Whether each rate, times its weight, is a whole number."""
    rows = problem.rows[:: 1 + problem.rows.size // SAMPLE]
    counts = rows[:, : problem.q] * rows[:, problem.columns]
    return bool((abs(counts - counts.round()) < 1e-6).all())


def dispersion(problem: Problem, ties: bool) -> float:
    """Return how many times more neighbours differ than counts would by chance alone.

    Large jumps are capped, as they may be boundaries. `ties` says whether those of 0 count.
    """
    assert isinstance(problem.kind, Rates)
    ends, mass, jumps = Differences.of(problem)
    (a, b), (weight_a, weight_b) = problem.values[ends], problem.mass[ends]
    if problem.kind.shares:
        expected = (a * (1 - b) + b * (1 - a)) / 2
    else:
        expected = (weight_a * a + weight_b * b) / np.where(mass > 0, weight_a + weight_b, 1)
    used = (expected > 0) & (mass > 0) & ((jumps != 0) | ties)
    ratios = (mass * jumps**2)[used] / expected[used]
    if not ratios.any():
        return 0.0
    value = np.median(ratios[ratios > 0])
    for _ in range(12):
        value = np.minimum(ratios, CAPPED * value / KEPT).mean()
    return float(value / KEPT)
