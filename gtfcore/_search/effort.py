"""The three trades between time and objective."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from .._core.problem import Problem

AFFORDABLE = 50_000  # CSR entries up to which even a tangled graph affords every step
# Limits past that: a band would hold most of the graph, and contraction leaves most of the edges.
LARGE_AND_TANGLED = {
    "band": 0,
    "coarse_band": 0,
    "rounds": 3,
    "sweeps": 5,
    "starts": 4,
    "swaps": 10,
}


@dataclass(frozen=True)
class Effort:
    rounds: int  # passes over the whole graph; each ends with moves of whole regions
    cycles: bool  # whether a round is a V-cycle, or works on the graph itself only
    band: int  # how many edges deep a minimum cut looks on the graph itself
    coarse_band: int  # and on its contractions
    sweeps: int  # noisy sweeps at each level of a V-cycle
    rivals: bool  # whether each round also crosses the labels with a different solution
    starts: int  # solutions that a graph too small or tangled for tiles begins with
    swaps: int  # times that two labels are re-seeded, under a cap
    mergings: int  # starts on a small graph, for a given number of regions
    hasty: bool = False  # whether to start only from above, and with few noisy sweeps
    polish_starts: bool = True  # before they are compared

    def for_tiles(self, capped: bool) -> Effort:
        """Shared centres settle slowly, as each tile moves only its part; free regions, at once."""
        if capped:
            return replace(self, rounds=2 * self.rounds)
        if self.rivals:
            return self
        return replace(self, rounds=int(self.cycles))

    def for_tangled(self, problem: Problem) -> Effort:
        """Start from above as well as from below, and spare a large graph the dear steps."""
        effort = replace(self, starts=max(2, self.starts), polish_starts=True)
        if len(problem.indices) <= AFFORDABLE:
            return effort
        lean: dict[str, Any] = {
            name: min(getattr(effort, name), most) for name, most in LARGE_AND_TANGLED.items()
        }
        if not self.rivals:
            lean |= {"rounds": 1, "polish_starts": False, "hasty": not self.cycles}
        return replace(effort, **lean)


EFFORTS = {
    "fast": Effort(
        rounds=1,
        cycles=False,
        band=2,
        coarse_band=2,
        sweeps=0,
        rivals=False,
        starts=1,
        swaps=1,
        mergings=3,
        polish_starts=False,
    ),
    "balanced": Effort(
        rounds=2,
        cycles=True,
        band=4,
        coarse_band=2,
        sweeps=0,
        rivals=False,
        starts=2,
        swaps=4,
        mergings=16,
    ),
    "thorough": Effort(
        rounds=8,
        cycles=True,
        band=6,
        coarse_band=3,
        sweeps=10,
        rivals=True,
        starts=12,
        swaps=30,
        mergings=100,
    ),
}
