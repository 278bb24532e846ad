"""Algorithm 3 of the paper: heat-bath annealing. Temperatures are in units of H = 2F."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._core.problem import Problem
from .._core.run import Run
from .._core.types import Labels
from .._kernels import heatbath
from .._search.effort import EFFORTS
from .._search.refine import Refiner, move_regions

# The schedule is run in about this many stages, and progress is reported after each.
ANNEALING_STAGES = 20
# Cap on the temperatures in one stage, all of which are held in memory at once.
MAX_STAGE_TEMPERATURES = 100_000
# The default last temperature, as a fraction of what one cut edge adds to H.
END_TEMPERATURE_PER_CUT_EDGE = 0.05
# Bounds on the default last temperature, as fractions of the default first one without `init`.
END_TEMPERATURE_RATIO_RANGE = (1e-4, 1e-2)
# Polishing stops after a round that lowers F by less than this fraction.
MIN_ANNEALING_POLISH_GAIN = 1e-6


@dataclass(frozen=True)
class Schedule:
    """Geometric cooling, by the factor `cooling`, with `sweeps` sweeps at each temperature."""

    t_start: float
    t_end: float
    cooling: float
    sweeps: int

    def __len__(self) -> int:
        span = math.log(self.t_end) - math.log(self.t_start)
        return int(span / math.log(self.cooling) + 1e-9) + 1


def default_range(problem: Problem, lam: float, warm: bool) -> tuple[float, float]:
    """Return the default first and last temperatures.

    At the first, a typical node may take any label, and at the last it is frozen. A `warm` start,
    from given labels, begins at a lower temperature, where boundaries move but regions survive.
    """
    edge_cost = 2 * lam * problem.mean_weight
    variance = 2 * problem.objective(problem.constant(), 0) / problem.n
    hot = (2 * variance + edge_cost * problem.csr.size / problem.n / 2) or 1.0
    cold = float(
        np.clip(
            END_TEMPERATURE_PER_CUT_EDGE * edge_cost,
            END_TEMPERATURE_RATIO_RANGE[0] * hot,
            END_TEMPERATURE_RATIO_RANGE[1] * hot,
        )
    )
    return (max(edge_cost / 2, cold) if warm else hot), max(cold, np.finfo(float).tiny)


def anneal(
    problem: Problem, labels: Labels, lam: float, k: int, schedule: Schedule, run: Run
) -> Labels:
    """Return the best state that the Markov chain visits, starting from `labels`."""
    state, best, lowest = labels.copy(), labels, problem.objective(labels, lam)
    steps = len(schedule)
    stage = min(-(-steps // ANNEALING_STAGES), MAX_STAGE_TEMPERATURES)
    for first in range(0, steps, stage):
        last = min(first + stage, steps)
        temperatures = schedule.t_start * schedule.cooling ** np.arange(first, last, dtype=float)
        found = heatbath.anneal(problem, state, k, lam, temperatures, schedule.sweeps, run.seed())
        if (value := problem.objective(found, lam)) < lowest:
            best, lowest = found, value
        run.report(last / steps)
    return best


def polish(problem: Problem, labels: Labels, lam: float, k: int, run: Run) -> Labels:
    """Merge clusters, and move regions and parts of them, for as long as that lowers F."""
    refiner = Refiner(lam, k, EFFORTS["balanced"].plans["capped mesh"])
    value = problem.objective(labels, lam)
    while True:
        candidate = refiner.polish(problem, move_regions(problem, labels, lam, k).labels, run)
        previous, value = value, problem.objective(candidate, lam)
        if value >= previous * (1 - MIN_ANNEALING_POLISH_GAIN):
            return candidate if value < previous else labels
        labels = candidate
