"""Fits with a few clusters in a network, where merging small groups would mix the communities."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

from .._core.problem import Problem, renumber
from .._core.run import Run
from .._core.types import Labels
from .._kernels import moves
from .._search.kmeans import kmeans
from .._search.networks import blurred
from . import tuning
from .criterion import Fits
from .family import Family
from .lams import edge_log_odds, short_of_merging
from .scoring import fits_of, with_regions_moved
from .sharing import caps, has_passed_minimum


class Communities(NamedTuple):
    length: float
    labels: Labels
    lam: float
    fits: Fits


def communities(
    family: Family, most: int, length: Callable[[Labels, Fits], float], run: Run
) -> Communities:
    """Return the fit with at most this many clusters that has the least `length`."""
    problem, lam = family.problem, family.typical_lam / 2

    def scored(labels: Labels, fits: Fits, lam: float) -> Communities:
        return Communities(length(labels, fits), labels, lam, fits)

    def with_cap(cap: int, run: Run) -> Communities:
        return min((scored(*fit) for fit in _from_blurred(family, smoothed, cap, run)), key=_length)

    smoothed, all_caps = blurred(problem, family.typical_lam, run), list(caps(min(most, problem.n)))
    found: list[Communities] = []
    # Caps are tried two at a time, in parallel, and only as far as they are needed.
    for at in range(0, len(all_caps), 2):
        found += run.map(with_cap, all_caps[at : at + 2])
        if has_passed_minimum(list(map(_length, found))):
            break
    one = problem.constant()
    return min([scored(one, fits_of(problem, one), lam), *found], key=_length)


def _length(found: Communities) -> float:
    return found.length


def _from_blurred(
    family: Family, smoothed: Problem, cap: int, run: Run
) -> Iterator[tuple[Labels, Fits, float]]:
    """Yield fits and their lams, from k-means on the blurred signal.

    Nodes and regions are then moved at the lam that a Potts prior would give for those labels.
    """
    problem, labels = family.problem, kmeans(smoothed, cap, run, 3)
    low_lam = tuning.FINEST_LAM * family.typical_lam
    moves.icm(problem, labels, cap, low_lam)
    labels = renumber(labels)
    clusters, misfit = problem.contract_and_fit(labels)
    variance = max(2 * misfit / problem.values.size + family.rounding, family.floor)
    potts_lam = variance * edge_log_odds(problem, labels) / problem.mean_weight
    # At that lam the parts of a community unite, but so may whole communities. So a lam that is low
    # enough to keep the clusters apart is tried too.
    for lam in sorted({short_of_merging(clusters, potts_lam) or low_lam, potts_lam or low_lam}):
        moved = labels.copy()
        moves.icm(problem, moved, cap, lam)
        yield *with_regions_moved(problem, moved, lam, cap), lam
