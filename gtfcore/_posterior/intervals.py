"""Credible intervals for a chain's breakpoints, from the probability of a change at each place."""

from __future__ import annotations

import numpy as np

from .._core.types import Floats, Integers


def intervals(
    chances: Floats, breakpoints: Integers, joins: Integers, level: float
) -> tuple[Floats, Integers, Integers]:
    """Return each breakpoint's probability, and the first and last position of its interval.

    `chances` has the probability that a segment starts at each position. A breakpoint's probability
    is their sum, up to 1, over the positions of its chain that are nearer to it than to any other
    breakpoint there. Its interval holds the share `level` of that probability. Each chain but the
    first starts at one of the `joins`.
    """
    chains = np.searchsorted(joins, breakpoints)
    starts, stops = np.r_[0, joins][chains] + 1, np.r_[joins, len(chances)][chains]
    shared = np.flatnonzero(np.diff(chains) == 0)
    starts[shared + 1] = stops[shared] = (breakpoints[shared] + breakpoints[shared + 1]) // 2 + 1
    probabilities, ends = np.zeros(len(breakpoints)), np.zeros((2, len(breakpoints)), np.intp)
    for at, (own, start, stop) in enumerate(zip(breakpoints, starts, stops, strict=True)):
        sums = np.r_[0, np.cumsum(chances[start:stop])]
        probabilities[at] = min(1, sums[-1])
        # Of the intervals that hold the breakpoint and enough probability, take the shortest.
        lows = np.arange(own - start + 1)
        highs = np.searchsorted(sums, sums[lows] + level * probabilities[at]) - 1
        lows = lows[highs < stop - start]
        highs = np.maximum(highs[lows], own - start)
        best = np.lexsort([sums[lows] - sums[highs + 1], highs - lows])[0]
        ends[:, at] = start + lows[best], start + highs[best]
    return probabilities, ends[0], ends[1]
