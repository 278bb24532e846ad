"""What the differences across edges say of the noise, before anything is fitted."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy

from .._core.kinds import Rates
from .._core.problem import Problem, by_group, renumber
from .._core.types import Floats, Labels, Mask
from .detrend import detrended
from .differences import Differences
from .dispersion import are_counts, dispersion

QUANTILE = 0.3  # of the differences; lower than the median, as edges across boundaries inflate it
SPARSE = 0.6  # share of nodes with data, below which the rest are merged into them
QUIET = 0.1  # a column is quiet if its squared differences are below this share of the mean
FLOOR = 0.8  # share of the variance across edges that a sound fit leaves at the least
NEXT_TO_NOTHING = 1e-9  # the same for a noiseless signal
TIES = 0.005  # share of the edges that may be tied to no effect
ODD_VALUES = 8  # values that only strays may have
STRAYS = 0.03  # share of nodes unlike their neighbours that a signal may have and be noiseless
OVERDISPERSED = 1.3  # whole counts that seem to vary less than this vary by chance alone


@dataclass(frozen=True)
class Noise:
    # At unit node weight, averaged over columns; for a likelihood, over what that expects.
    variance: float
    ceiling: float  # the same by a plain mean, which boundaries inflate, but ties do not mislead
    floor: Floats  # the least variance that each column is credited with
    is_absent: bool
    stuck: Mask  # the columns with more ties than rounding explains, which say nothing of noise
    sample: Labels  # (2, m): the ends of the edges that were looked at

    @classmethod
    def of(cls, problem: Problem, present: bool = False) -> Noise:
        """`present` says that the signal is known not to be noiseless."""
        noise = cls._of_squares(detrended(problem), present)
        if not problem.kind.is_likelihood:
            return noise
        absent = noise.is_absent
        if isinstance(problem.kind, Rates):
            whole = are_counts(problem)
            variance, absent = dispersion(problem, whole), absent and not whole
            variance = 1.0 if whole and variance < OVERDISPERSED else variance
        else:  # the normal loss counts a node as often as its weight, and so its noise too
            variance = float((problem.mass**2).sum() / (problem.mass.sum() or 1)) or 1.0
        return replace(noise, variance=variance, ceiling=variance, is_absent=absent)

    @classmethod
    def _of_squares(cls, problem: Problem, present: bool) -> Noise:
        ends, mass, jumps = Differences.of(problem)
        jumps, d = abs(jumps), problem.d
        absent = not present and _is_piecewise_constant(
            problem, ends[0], np.equal(jumps.sum(axis=1), 0)
        )
        ceiling = float((mass * jumps**2).sum() / max(1, np.count_nonzero(mass)))
        step = np.where(jumps > 0, jumps, np.inf).min(axis=0, initial=np.inf)
        stuck = _is_stuck(jumps, mass > 0, step) & (not absent)
        if stuck.any():
            mass = np.where(stuck & (jumps == 0), 0, mass)
            ends, mass, jumps = Differences(ends, mass, jumps).only(mass.sum(axis=1) > 0)

        squares = (mass * jumps**2).sum(axis=1) / (mass > 0).sum(axis=1)
        if squares.any():
            expected = 2 * scipy.special.gammaincinv(d / 2, QUANTILE) / d  # of chi-squared / d
            variance = np.quantile(squares, QUANTILE) / expected or squares.mean()
        else:
            variance = 2 * problem.objective(problem.constant(), 0) / (problem.n * d)
        # Rounded data fit exactly at no great merit: a step's width is as sharp as they get.
        floor = np.where(step < np.inf, step, 0) ** 2 / 4 * problem.mass.mean(axis=0)
        if absent:
            floor = floor * 1e-12
        else:
            # F weighs columns alike, so a fit fine enough to serve a quiet column would keep the
            # noise of the loud ones.
            loudness = (mass * jumps**2).sum(axis=0)
            floor = np.where(loudness < QUIET * loudness.mean(), np.maximum(floor, variance), floor)
        floor = np.maximum(floor, 1e-12 * variance)
        return cls(float(variance), ceiling, floor, absent, stuck, ends)

    @property
    def least(self) -> float:
        """The variance below which a fit's residuals show only that it has fitted the noise."""
        share = NEXT_TO_NOTHING if self.is_absent else FLOOR
        return share * min(self.variance, self.ceiling or np.inf)

    def typical_lam(self, problem: Problem) -> float:
        """Return about the lam at which noise alone no longer pays for a node to stand apart."""
        return typical_lam(self.variance, problem.d, typical_degree(problem))


def typical_degree(problem: Problem) -> float:
    linked = np.count_nonzero(np.diff(problem.indptr))
    return problem.typical_weight * problem.csr.size / (linked or 1) or 1.0


def typical_lam(variance: float, d: int, degree: float) -> float:
    return float(np.clip(7 * d**0.4 * variance / degree, 1e-290, 1e200))


def around_data(problem: Problem) -> tuple[Problem, Labels, Labels]:
    """Where many nodes have no data, merge each into the nearest that has.

    Else few edges would say anything of the noise, and boundaries would be charged for detail
    that nothing determines. Return the problem, each node's cell, and each cell's node with data.
    """
    nodes, observed = problem.singletons(), np.flatnonzero(problem.mass.any(axis=1))
    if not 0 < len(observed) < SPARSE * problem.n:
        return problem, nodes, nodes
    nearest = problem.nearest(observed)
    owners = np.where(nearest >= 0, nearest, nodes).astype(np.int32)
    cells = renumber(owners)
    return problem.contract(cells), cells, by_group(owners, cells)


def _is_piecewise_constant(problem: Problem, tails: Labels, equal: Mask) -> bool:
    """Whether nearly every node with a few neighbours equals a quarter or more of them.

    The rest must keep to the values of those: a small noisy patch on a flat ground does not.
    """
    if not equal.any():
        return False
    nodes, node, degrees = np.unique(tails, return_inverse=True, return_counts=True)
    judged = degrees >= min(3, np.median(degrees))
    strays = judged & (4 * np.bincount(node, equal) < degrees)
    if strays.sum() > max(1, STRAYS * len(degrees)):
        return False
    values = problem.values[nodes].sum(axis=1)
    return len(np.setdiff1d(values[strays], values[~strays])) <= ODD_VALUES


def _is_stuck(jumps: Floats, seen: Mask, step: Floats) -> Mask:
    """Mark the columns that mostly jump by many steps, yet far more often by none than by one."""
    ties = np.count_nonzero(seen & (jumps == 0), axis=0)
    wide = np.count_nonzero(jumps > 2.5 * step, axis=0)
    single = np.count_nonzero((jumps > 0) & (jumps < 1.5 * step), axis=0)
    return (ties > 2 * single + TIES * len(jumps)) & (2 * wide > np.count_nonzero(jumps, axis=0))


def hidden_columns(problem: Problem, labels: Labels) -> tuple[int, list[int]]:
    """Return the noisiest column, and the quiet ones whose structure the labels have lost."""
    _, mass, jumps = Differences.of(problem)
    noise = (mass * jumps**2).sum(axis=0) / np.maximum(1, np.count_nonzero(mass, axis=0))
    quiet = noise < QUIET * noise.max() / 2
    if not quiet.any():
        return 0, []
    residuals = problem.values - problem.means(labels)[labels]
    observed = np.maximum(1, np.count_nonzero(problem.mass, axis=0))
    left = (problem.mass * residuals**2).sum(axis=0) / observed
    whole = problem.values - problem.means(problem.constant())[0]
    lost = left > np.maximum(1.5 * noise, 0.3 * (problem.mass * whole**2).sum(axis=0) / observed)
    return int(noise.argmax()), np.flatnonzero(quiet & lost).tolist()
