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

STAGES = 20  # progress reports
MAX_STAGE = 100_000  # temperatures held in memory at once
COLD = 0.05  # the default last temperature, as a share of what one cut edge adds to H
SPAN = (1e-4, 1e-2)  # limits on it, as shares of the first
SETTLED = 1e-6  # a round of polish that gains less than this share is the last


@dataclass(frozen=True)
class Schedule:
    t_start: float
    t_end: float
    cooling: float
    sweeps: int

    def __len__(self) -> int:
        span = math.log(self.t_end) - math.log(self.t_start)
        return int(span / math.log(self.cooling) + 1e-9) + 1


def default_range(problem: Problem, lam: float, warm: bool) -> tuple[float, float]:
    """Return a temperature at which a typical node has any label, and one at which it is frozen.

    A warm start begins where boundaries move but regions survive.
    """
    edge = 2 * lam * problem.mean_weight
    spread = 2 * problem.objective(problem.constant(), 0) / problem.n
    hot = (2 * spread + edge * problem.csr.size / problem.n / 2) or 1.0
    cold = float(np.clip(COLD * edge, SPAN[0] * hot, SPAN[1] * hot))
    return (max(edge / 2, cold) if warm else hot), max(cold, np.finfo(float).tiny)


def anneal(
    problem: Problem, labels: Labels, lam: float, k: int, schedule: Schedule, run: Run
) -> Labels:
    """Return the best state that the chain meets on its way from `labels`."""
    state, best, lowest = labels.copy(), labels, problem.objective(labels, lam)
    steps = len(schedule)
    stage = min(-(-steps // STAGES), MAX_STAGE)
    for first in range(0, steps, stage):
        last = min(first + stage, steps)
        heat = schedule.t_start * schedule.cooling ** np.arange(first, last, dtype=float)
        found = heatbath.anneal(problem, state, k, lam, heat, schedule.sweeps, run.seed())
        if (value := problem.objective(found, lam)) < lowest:
            best, lowest = found, value
        run.report(last / steps)
    return best


def polish(problem: Problem, labels: Labels, lam: float, k: int, run: Run) -> Labels:
    """Merge clusters, and move regions and parts of them, for as long as that lowers F."""
    refiner = Refiner(lam, k, EFFORTS["balanced"].plans["tiny"])
    value = problem.objective(labels, lam)
    while True:
        trial = refiner.polish(problem, move_regions(problem, labels, lam, k).labels, run)
        previous, value = value, problem.objective(trial, lam)
        if value >= previous * (1 - SETTLED):
            return trial if value < previous else labels
        labels = trial
