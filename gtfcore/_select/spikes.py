"""Values that stand far out from their surroundings, and the price of an outlier."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._core.problem import Problem
from .._core.types import Floats, Mask
from .._kernels import spikes
from .detrend import detrended
from .differences import Differences, size_of
from .noise import Noise

LARGE = 0.85  # the quantile of the jumps that counts as large: two standard deviations of noise
MARGIN = 2  # large jumps by which a lone value may stand out from its surroundings
FIRST_MARGIN = 2.7  # the same in median jumps, which spikes inflate less
DENSE, DENSE_MARGIN = 0.08, 1.35  # among so many spikes, one that is missed is the likelier error
MAX_CLUMP = 11.5  # nodes that hold a peak, however dense spikes are
MAX_SPECK = 8  # nodes that always suffice to hold a peak
PASSES, SETTLED = 3, 0.7  # spikes are sought again, until a pass keeps this share of the last's
CROWDED = 0.2  # share of their neighbours, beyond chance, that scattered spikes have among them
SAFER = 5  # clumps are allowed for as if the graph were so many times larger
FEWEST = 8  # jumps, each seen from both ends, that it takes to call one of them large
LONE = 1.5  # the area that one node falls short of, and two reach
MOST = 0.35  # share of the nodes that can be spikes
BURST = 2  # in square roots of counts, which is four standard deviations
PRICE = 2.2  # of a large jump's square; an outlier is then three standard deviations out


def speck(problem: Problem) -> float:
    """Return how many nodes it takes to be more than a speck: about one and its neighbours."""
    return min(MAX_SPECK, 1 + round(problem.csr.size / problem.n), problem.n**0.5 / 2) - 0.5


def without_spikes(problem: Problem, differences: Differences) -> Problem:
    """Cut down the values that stand far out, unless more than a speck of nodes shares them."""
    return replace(problem, rows=clipped(problem, _margins(differences, MARGIN), speck(problem)))


def without_bursts(rates: Problem) -> Problem:
    """Do the same for counts, by their square roots, whose noise is alike at every rate."""
    roots = Problem(rates.csr, np.hstack([rates.mass, rates.values**0.5]), rates.q)
    cut = without_spikes(roots, Differences.of(roots)).values
    beyond_chance = rates.mass * (cut - roots.values) ** 2 > BURST**2
    values = np.where(beyond_chance, cut**2, rates.values)
    return replace(rates, rows=np.hstack([rates.mass, values]))


def find_spikes(problem: Problem) -> Mask:
    """Mark the nodes that stand far out, even if they are so many as to rule the large jumps."""
    jumps, least = abs(Differences.of(problem).jumps), max(speck(problem), LONE)
    if len(jumps) < FEWEST:
        return np.zeros(problem.n, bool)

    def beyond(margins: Floats, area: float) -> Mask:
        # Lone spikes go first, lest one cut a few sound nodes off from the rest.
        rows = clipped(replace(problem, rows=clipped(problem, margins, LONE)), margins, area)
        return (rows != problem.rows) @ np.ones(len(problem.rows.T), bool)

    margins = FIRST_MARGIN * np.median(jumps, axis=0)
    found = beyond(margins, least)
    noiseless = not margins.any() and is_only_spiked(problem, found)
    for _ in range(1 if noiseless else PASSES):
        share = float(found.mean())
        if not noiseless:
            margin = np.interp(share, [0, DENSE], [MARGIN, DENSE_MARGIN])
            margins = _margins(Differences.of(problem.without(found)), float(margin))
        found = beyond(margins, max(least, _clump(problem, share)))
        if found.mean() > SETTLED * share:
            break
    return found


def is_only_spiked(problem: Problem, spikes: Mask) -> bool:
    """Whether the rest is noiseless, and the spikes are scattered, unlike a noisy patch."""
    tails, heads = spikes[Differences.of(problem).ends]
    crowded = (tails & heads).sum() > (spikes.mean() + CROWDED) * tails.sum() + 2
    return spikes.mean() < MOST and not crowded and Noise.of(problem.without(spikes)).is_absent


def _clump(problem: Problem, share: float) -> float:
    """Return about the most spikes of one sign that touch by chance, if this share are spikes."""
    growth = share / 2 * max(1, problem.csr.size / problem.n - 0.5)
    most = min(MAX_CLUMP, problem.n**0.5 / 2)
    if not 0 < growth < 1:
        return most if growth else 0
    return min(most, np.log(SAFER * problem.n) / -np.log(growth))


def outlier_price(problem: Problem) -> float:
    """Return what a node pays to be set aside. Any spikes must be missing from the problem."""
    problem = detrended(problem)
    squares = (Differences.of(problem).scaled ** 2).sum(axis=1)
    if not squares.any():
        return 2 * problem.objective(problem.constant(), 0) / problem.n or 1.0
    if Noise.of(problem).is_absent:  # every jump is a step, and half the least is too far out
        return float(squares[squares > 0].min() / 4)
    return PRICE * float(size_of(squares[:, None], LARGE)[0])


def _margins(differences: Differences, margin: float) -> Floats:
    margins = margin * size_of(differences.jumps, LARGE)
    return np.where(margins, margins, np.inf)


def clipped(problem: Problem, margins: Floats, area: float) -> Floats:
    """Return rows whose values are within a margin of a level that `area` nodes reach."""
    mass = problem.mass.sum(axis=0) / np.maximum(1, np.count_nonzero(problem.mass, axis=0))
    return spikes.clip(problem, margins, area * mass * np.ones(problem.d))
