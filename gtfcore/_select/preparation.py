"""The families that `segment` compares: spikes levelled, noise whitened and edges weighted."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._core.model import Model, with_contrast
from .._core.problem import Problem
from .._stats.differences import Differences
from .._stats.noise import LARGE_JUMP, jump_variances, noise_variance, rounding_variances
from .._stats.whitening import redundancy, whitening
from . import tuning
from .counts import count_families, count_family
from .family import Family
from .posing import normal
from .task import Task


def families(task: Task) -> list[Family]:
    """Return the families that the caller and the data allow, the plainest first.

    That one is flat even if slopes were asked for, since it is what they are measured against.
    """
    plain, loss = task.plain, task.loss
    if loss == "poisson" or loss == "categorical":
        return [count_family(Model(loss), plain, task.offset)]
    # In a network so many edges cross boundaries that decorrelating their jumps would shrink the
    # signal. There, columns that share their noise are counted for less instead.
    matrix = whitening(task.levelled.problem, tuning.WHITENING_SHARE, not task.is_small_world)
    white = task.levelled.problem.transformed(matrix)
    shared = redundancy(white) if task.is_small_world else 1
    contrast = _contrast(white) if task.is_mesh else None
    if contrast:
        white = replace(white, csr=with_contrast(plain.transformed(matrix), contrast).csr)
    spread = float(jump_variances(Differences.at_random(white)).mean())
    least = tuning.SPREAD_FLOOR * spread / plain.n**0.5
    rounding = rounding_variances(Differences.of(task.levelled.problem)) @ matrix**2

    def gaussian(model: Model) -> Family:
        problem = model.problem(white)
        family = Family.of(replace(model, contrast=contrast), problem, noise_variance(problem) or 1)
        if model.loss != "normal":  # its floor is its blur
            loud = noise_variance(problem, LARGE_JUMP)
            family = family._replace(floor=max(tuning.NOISE_FLOOR * loud, least) or 1)
        return family._replace(whitening=matrix, rounding=float(rounding.mean()), redundancy=shared)

    if loss == "normal":
        return [gaussian(normal(white, tuning.NOISE_FLOOR, rounding + least))]
    found = [gaussian(Model())]
    if task.positions is not None:
        found.append(gaussian(Model(positions=task.positions)))
    if loss is None and task.order != 1:
        # The normal loss counts a node as often as its weight, where the others divide its noise.
        if len(masses := white.mass[white.mass > 0]) and not np.ptp(masses):
            found.append(gaussian(normal(white, tuning.NOISE_FLOOR, rounding + least)))
        found += count_families(task, matrix)
    return found


def _contrast(white: Problem) -> tuple[float, float] | None:
    """Return the constants of the edge weights, if the signal is smooth enough to show its edges.

    Independent noise has the same variance per unit of weight in groups as in nodes. Where it
    makes most of the jumps, weights that followed them would only make boundaries ragged.
    """
    if noise_variance(white.contract(white.blind_groups())) <= 2 * noise_variance(white):
        return None
    width = 2 * float((Differences.of(white).jumps ** 2).sum(axis=1).mean())
    return (width, tuning.CONTRAST_FLOOR) if width else None
