"""Finding and levelling spikes, and setting the price of an outlier in the robust loss.

A speck is a connected set of nodes that is too small to be a region. A spike is a speck whose
values lie far above or below all its surroundings. Spikes are levelled by an area opening and
closing.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from .._core.problem import Problem, count
from .._core.run import Run
from .._core.types import Floats, Labels, Mask
from .._kernels import spikes
from .differences import Differences, Quantiles
from .noise import LARGE_JUMP_QUANTILE

# This many nodes are always enough to be a region, however high the graph's degree.
MAX_SPECK_NODES = 8


class Despiked(NamedTuple):
    problem: Problem  # with each spike brought to the level of its surroundings
    spikes: Mask


def speck_size(problem: Problem) -> float:
    """Return the number of nodes that a speck is smaller than: about a node and its neighbours."""
    return min(MAX_SPECK_NODES, 1 + round(problem.csr.size / problem.n), problem.n**0.5 / 2) - 0.5


def despiked(
    problem: Problem, patches: Labels, run: Run, eager: bool = False, most: float = np.inf
) -> Despiked:
    """Bring each spike of a plain problem to the level of its surroundings.

    A spike must stand out by twice the LARGE_JUMP_QUANTILE of the jumps, which is four standard
    deviations of the noise, or by less where spikes are common. Spikes would inflate that quantile.
    So suspects are first found with a margin based on the median jump, and their edges are left
    out. A spike has fewer than `most` nodes.

    Unless `eager`, jumps of 0 are left out too, and a spike must exceed the smallest jump.
    Otherwise rare events, and the values of a signal that is mostly 0, would be taken for spikes.
    """
    differences, marks = Differences.of(problem), np.zeros(problem.n, bool)
    if not differences.jumps.any() or problem.n <= 3 or most <= 1:
        return Despiked(problem, marks)
    sizes, seen, area = abs(differences.jumps), differences.mass > 0, max(speck_size(problem), 1.5)
    margins = 2 * _quantile(sizes, seen, 1 / 2) * _deviate(LARGE_JUMP_QUANTILE) / _deviate(1 / 2)
    is_sampled = marks.copy()
    is_sampled[differences.ends] = True
    sample = np.flatnonzero(is_sampled).astype(np.int32)
    # The sample has too few nodes of a patch to tell whether it is just noisy, so read all of it.
    is_suspect = np.zeros(count(patches), bool)
    is_suspect[patches[spikes.clip(problem, sample, margins, area, False)[0]]] = True
    around = np.flatnonzero(is_suspect.take(patches)).astype(np.int32)
    at, excess = spikes.clip(problem, around, margins, area, False)
    signs = np.zeros((problem.n, problem.d), np.int8)  # of the suspects: 1 for a peak, -1 for a pit
    signs[at] = np.sign(excess) * _scattered(patches, at, excess != 0)
    shares, at_ends = abs(signs[sample]).mean(axis=0), signs.take(differences.ends, axis=0)

    unsuspected = seen & ((at_ends[0] | at_ends[1]) == 0)
    large_jump = _quantile(sizes, unsuspected & (eager | (sizes > 0)), LARGE_JUMP_QUANTILE)
    margins = 2 * large_jump / (1 + 3 * shares)
    if not eager:
        margins = np.maximum(margins, differences.smallest)
    area = min(max(area, _chance_size(problem, at_ends[..., shares.argmax()])), most)
    nodes = problem.singletons()
    at = np.concatenate(
        run.in_spans(
            lambda span: spikes.clip(problem, nodes[span], margins, area, False)[0], problem.n
        )
    )
    if not len(at):
        return Despiked(problem, marks)
    # Start with the values furthest from the mean. Sound nodes that a spike cuts off from the rest
    # would look like a pit if they were taken first.
    distances = abs(
        problem.values[at] - np.median(problem.values[sample[:: 1 + len(sample) // 100]], axis=0)
    ).sum(axis=1)
    levelled, at = (
        replace(problem, rows=problem.rows.copy()),
        at[np.argsort(-distances, kind="stable")],
    )
    at = spikes.clip(levelled, at, margins, area, True)[0]
    spikes.clip(
        levelled, at, margins, area, True
    )  # some took the level of a spike of the other sign
    excess = problem.values[at] - levelled.values[at]
    if not large_jump.all():  # on a constant background, all of a noisy patch stands out
        excess *= (large_jump > 0) | _scattered(patches, at, excess != 0)
    # Among several columns, a value that is only just a spike is only just moved. Otherwise noise
    # that the columns share would be levelled in some of them and not in others.
    if problem.d > 1:
        excess -= np.sign(excess) * np.clip(2 * margins - abs(excess), 0, abs(excess))
    levelled.values[at] = problem.values[at] - excess
    marks[at] = excess.any(axis=1)
    return Despiked(levelled, marks)


def _chance_size(problem: Problem, signs: np.ndarray) -> float:
    """Return a number of nodes that scattered spikes seldom fill side by side, by chance.

    `signs` marks the suspects at the two ends of some edges. If spikes come in runs, return 0.
    """
    share = float((is_spike := signs == (1 if signs.sum() > 0 else -1)).mean())
    if is_spike.all(axis=0).mean() > 2 * share**2 + 6 / signs.shape[1]:
        return 0
    growth = share * max(1, problem.csr.size / problem.n - 1)  # how many more each one touches
    if not 0 < growth < 1:
        return 0
    return min(MAX_SPECK_NODES, problem.n**0.5 / 2, math.log(100 * problem.n) / -math.log(growth))


def _scattered(patches: Labels, nodes: Labels, marks: Mask) -> Mask:
    """Clear the marks in any patch where a third of the nodes have one, as it is just noisy."""
    sizes = np.bincount(patches)
    totals = np.zeros((len(sizes), marks.shape[1]))
    np.add.at(totals, patches[nodes], marks)
    return marks & (3 * totals < sizes[:, None])[patches[nodes]]


def _quantile(sizes: Floats, chosen: Mask, share: float) -> Floats:
    """Return a quantile of each column's chosen sizes, zeros included."""
    tiny = np.finfo(float).tiny
    found = Quantiles((sizes + tiny) * chosen)(share)
    return np.where(found > tiny, found, 0)


def _deviate(share: float) -> float:
    """Return the given quantile of the absolute value of a standard normal variable."""
    return float(scipy.special.ndtri((1 + share) / 2))


def outlier_price(variance: float, d: int) -> float:
    """Return the misfit that noise in d columns exceeds as rarely as one column exceeds 3σ."""
    return float(variance * scipy.special.chdtri(d, 2 * scipy.special.ndtr(-3)) / 2)
