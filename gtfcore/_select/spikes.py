"""Values that stand far out from their surroundings, and the price of an outlier."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._core.problem import Problem
from .._core.types import Floats, Mask
from .._kernels import spikes
from .._search.outliers import without
from .noise import Differences, Noise, detrended, size_of

LARGE = 0.85  # the quantile of the jumps that counts as large: two standard deviations of noise
MARGIN = 2  # large jumps by which a lone value may stand out from its surroundings
MEDIAN_MARGIN = 4.3  # the same in median jumps
MAX_SPECK = 8  # nodes that always suffice to hold a peak
PASSES = 3  # of finding spikes, and measuring the jumps between the other nodes
PRICE = 2.2  # of a large jump's square; an outlier is then three standard deviations out


def speck(problem: Problem) -> float:
    """Return how many nodes it takes to be more than a speck: about one and its neighbours."""
    return min(MAX_SPECK, 1 + round(len(problem.indices) / problem.n), problem.n**0.5 / 2) - 0.5


def without_spikes(problem: Problem, differences: Differences) -> Problem:
    """Cut down the values that stand far out, unless more than a speck of nodes shares them."""
    return replace(problem, rows=_clip(problem, _margins(differences)))


def find_spikes(problem: Problem) -> Mask:
    """Mark the nodes that stand far out, even if they are so many as to rule the large jumps."""
    jumps = abs(Differences.of(problem).jumps)
    margins = MEDIAN_MARGIN * np.median(jumps, axis=0) if len(jumps) else np.full(problem.d, np.inf)
    for _ in range(PASSES):
        found = (_clip(problem, margins) != problem.rows).any(axis=1)
        rest = without(problem, found)
        tried, margins = margins, _margins(Differences.of(rest))
        if (tried.min() == 0 and Noise.of(rest).is_absent) or np.allclose(tried, margins, 0.2, 0):
            break
    return found


def outlier_price(problem: Problem) -> float:
    """Return what a node pays to be set aside. Any spikes must be missing from the problem."""
    squares = (Differences.of(detrended(problem)).scaled ** 2).sum(axis=1)
    if not squares.any():
        return 2 * problem.objective(problem.constant(), 0) / problem.n or 1.0
    if Noise.of(problem).is_absent:  # every jump is a step, and half the least is too far out
        return float(squares[squares > 0].min() / 4)
    return PRICE * float(size_of(squares[:, None], LARGE)[0])


def _margins(differences: Differences) -> Floats:
    margins = MARGIN * size_of(differences.jumps, LARGE)
    return np.where(margins, margins, np.inf)


def _clip(problem: Problem, margins: Floats) -> Floats:
    mass = problem.mass.sum(axis=0) / np.maximum(1, np.count_nonzero(problem.mass, axis=0))
    return spikes.clip(problem, margins, speck(problem) * mass * np.ones(problem.d))
