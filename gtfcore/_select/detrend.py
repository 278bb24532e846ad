"""Taking local slopes off a signal, so that its jumps show the noise alone."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._core.kinds import Planes
from .._core.model import without_slopes
from .._core.problem import Problem, count, spread
from .._search.refine import STALLED
from .differences import Differences

PATCH = 5  # nodes for each parameter of a plane, in the groups whose slopes are taken off
UPPER = 0.7  # the quantile of the jumps that is compared; half may run along the level
SLOPING = 0.6  # share of the jumps' square that is left, below which they were mostly slope
EXACT = 1e-7  # the least noise about a plane, as a share of the signal's range


def detrended(problem: Problem) -> Problem:
    """Return a problem with no slopes: where jumps are mostly slope, what small planes leave."""
    if not isinstance(kind := problem.kind, Planes):
        return problem
    plain = patches = without_slopes(problem)
    groups = problem.singletons()
    while patches.n * PATCH * (1 + kind.p) > 2 * problem.n:
        merged = patches.blind_groups()
        if count(merged) > STALLED * patches.n:
            break
        groups, patches = spread(merged, groups), patches.contract(merged)
    ends, mass, jumps = Differences.of(plain)
    if 3 * patches.n >= problem.n or not len(jumps):
        return plain
    planes, clusters = replace(kind, toll=0), problem.pool(groups)
    a, b = (planes.residuals(problem.rows[at], problem.q, clusters, groups[at]) for at in ends)
    before, after = (np.quantile((mass * x**2).sum(axis=1), UPPER) for x in (jumps, a - b))
    if after >= SLOPING * before:
        return plain
    flat = problem.with_toll(0).residuals(groups, clusters)
    # Exact planes leave only rounding error, which is too ragged a measure to go by.
    grain = EXACT * np.array([np.ptp(column) for column in problem.values.T])
    flat.values[:] += grain * np.random.default_rng(0).standard_normal(flat.values.shape)
    return flat
