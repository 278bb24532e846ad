"""Spikes, which are values far out from all their surroundings, and the price of an outlier."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from .._core.problem import Problem
from .._core.types import Floats, Mask
from .._kernels import spikes
from .differences import Differences, nonzero_quantile
from .inflation import blind_groups
from .noise import LARGE_JUMP, PATCH_SIZE, SMALL_JUMP, with_values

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
    four standard deviations. Spikes would inflate the large
    jumps, so suspects are first sought by a low quantile and left out. Where they are a third of
    a patch or more, they are a loud part of the signal, and stay in.

    If there are no other jumps, the suspects are taken for rare events, unless `eager`.
    """
    differences = Differences.of(problem)
    if not differences.jumps.any() or problem.n <= 3:
        return Levelled(problem, np.zeros(problem.n, bool))
    present = Problem(problem.csr, np.hstack([problem.mass > 0, problem.values]), problem.q)
    areas = np.full(problem.d, max(speck_size(problem), 3 / 2))

    def excess(margins: Floats) -> Floats:
        return problem.values - spikes.clip(present, margins, areas)[:, problem.columns]

    small = np.quantile(abs(differences.jumps), SMALL_JUMP, axis=0)
    suspects = excess(2 * small * _deviate(LARGE_JUMP) / _deviate(SMALL_JUMP)) != 0
    if suspects.any():
        patches = blind_groups(problem, PATCH_SIZE)
        marks = Problem.without_edges(np.hstack([np.ones((problem.n, 1)), suspects]))
        suspects &= (marks.means(patches) < 1 / 3)[patches]
    sound = differences.jumps * ~suspects[differences.ends].any(axis=0)
    margins = 2 * nonzero_quantile(sound, LARGE_JUMP)
    if not eager:
        margins = np.maximum(margins, nonzero_quantile(differences.jumps, 0))
    cut = excess(margins)
    values = problem.values - cut - np.sign(cut) * margins
    return Levelled(with_values(problem, values), np.count_nonzero(cut, axis=1) > 0)


def _deviate(share: float) -> float:
    """Return the size that this share of standard normal draws fall short of."""
    return float(scipy.special.ndtri((1 + share) / 2))


def outlier_price(variance: float, d: int) -> float:
    """Return the misfit that noise in d columns exceeds as seldom as three deviations in one."""
    return float(variance * scipy.special.chdtri(d, 2 * scipy.special.ndtr(-3)) / 2)
