"""Spikes, which are values far out from all their surroundings, and the price of an outlier."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from .._core.problem import Problem
from .._core.types import Floats, Mask
from .._kernels import spikes
from .differences import Differences, nonzero_quantile
from .inflation import blind_groups
from .noise import LARGE_JUMP, PATCH_SIZE, with_values

MAX_SPECK = 8  # nodes that are always enough to be a region


class Levelled(NamedTuple):
    problem: Problem  # with each spike at the level of its surroundings
    spikes: Mask


def speck_size(problem: Problem) -> float:
    """Return the number of nodes that a speck falls short of: about one and its neighbours."""
    return min(MAX_SPECK, 1 + round(problem.csr.size / problem.n), problem.n**0.5 / 2) - 0.5


def despiked(problem: Problem, eager: bool = False) -> Levelled:
    """Bring each spike of a plain problem to the level of its surroundings.

    A spike is a peak or pit, no larger than a speck, that stands out by two large jumps, which is
    four standard deviations; or by less where spikes are common. Spikes would inflate the large
    jumps, so suspects are first sought by the median jump, and their edges are left out.

    Unless `eager`, jumps of 0 are left out too, and a spike must exceed the smallest jump. Else
    rare events, and the values of a signal that is mostly 0, would be spikes.
    """
    differences = Differences.of(problem)
    if not differences.jumps.any() or problem.n <= 3:
        return Levelled(problem, np.zeros(problem.n, bool))
    present = Problem(problem.csr, np.hstack([problem.mass > 0, problem.values]), problem.q)
    areas = np.full(problem.d, max(speck_size(problem), 3 / 2))
    patches = cache(lambda: blind_groups(problem, PATCH_SIZE))

    def excess(margins: Floats) -> Floats:
        return problem.values - spikes.clip(present, margins, areas)[:, problem.columns]

    def scattered(marks: Mask) -> Mask:
        """Where a third of a patch is marked, that is a loud part of the signal."""
        rows = Problem.without_edges(np.hstack([np.ones((problem.n, 1)), marks]))
        return marks & (rows.means(patches()) < 1 / 3)[patches()] if marks.any() else marks

    sizes, seen = abs(differences.jumps), differences.mass > 0
    median = _quantile(sizes, seen, 1 / 2)
    suspects = scattered(excess(2 * median * _deviate(LARGE_JUMP) / _deviate(1 / 2)) != 0)
    sound = seen & ~suspects[differences.ends].any(axis=0)
    large = _quantile(sizes, sound & (eager | (sizes > 0)), LARGE_JUMP)
    margins = 2 * large / (1 + 3 * suspects.mean(axis=0))
    if not eager:
        margins = np.maximum(margins, nonzero_quantile(sizes, 0))
    cut = excess(margins)
    if not large.all():  # on a flat ground, all of a noisy patch stands out
        cut *= (large > 0) | scattered(cut != 0)
    values = problem.values - cut - np.sign(cut) * margins
    return Levelled(with_values(problem, values), np.count_nonzero(cut, axis=1) > 0)


def _quantile(sizes: Floats, chosen: Mask, share: float) -> Floats:
    """Return a quantile of each column's chosen sizes, zeros included."""
    tiny = np.finfo(float).tiny
    found = nonzero_quantile((sizes + tiny) * chosen, share)
    return np.where(found > tiny, found, 0)


def _deviate(share: float) -> float:
    """Return the size that this share of standard normal draws fall short of."""
    return float(scipy.special.ndtri((1 + share) / 2))


def outlier_price(variance: float, d: int) -> float:
    """Return the misfit that noise in d columns exceeds as seldom as three deviations in one."""
    return float(variance * scipy.special.chdtri(d, 2 * scipy.special.ndtr(-3)) / 2)
