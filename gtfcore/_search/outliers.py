"""The robust loss, under which a node may pay a fixed price in place of its misfit.

Such a node is an outlier. It is *set aside*: its mass becomes 0, as if it were missing. F is
minimised by alternating between choosing the outliers and searching for labels without them.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._core.problem import Problem, count, project, renumber, restrict
from .._core.run import Run
from .._core.types import Floats, Labels, Mask
from .._kernels.outliers import reconsider
from .effort import QUICK_FIT, Effort
from .refine import move_regions

# The most sweeps over the nodes at one price, and also the most raised prices that `trim` tries.
MAX_TRIMMING_SWEEPS = 20
# The most turns of the alternation. Each chooses the outliers, and all but the last search again.
MAX_TRIMMING_TURNS = 4
# A turn that lowers F by less than this share is the last.
MIN_TRIMMING_GAIN = 0.01
# If the price would keep fewer than this share of the nodes, trimming starts from a higher price,
# which keeps about this share.
INITIAL_INLIER_SHARE = 0.9
# The raised price is then divided by this at each step, until it nears the true one.
OUTLIER_PRICE_DECAY = 3
# A graph of up to this many nodes gets all of `Effort.outlier_restarts`. On a larger one, their
# number falls in inverse proportion to the nodes.
FULL_OUTLIER_RESTART_NODES = 40

# Improves the given labels, on a problem from which the outliers are missing.
Solver = Callable[[Problem, Labels, Effort], Labels]


class Trimmed(NamedTuple):
    """Labels, and a mask of the nodes that are set aside as outliers."""

    labels: Labels
    aside: Mask

    @classmethod
    def of(cls, labels: Labels) -> Trimmed:
        return cls(renumber(labels), np.zeros(len(labels), bool))


def confirmed_outliers(rest: Problem, mass: Floats, state: Trimmed, price: float) -> Mask:
    """Return the nodes that are set aside, except those that fit their cluster after all.

    `rest` is the problem without those nodes, and `mass` holds every node's original mass. A node
    stays an outlier if its misfit is at least `price`, or if its cluster has no other data in one
    of the node's columns.
    """
    nodes, clusters = np.flatnonzero(state.aside), rest.aggregate(state.labels)
    rows, labels = rest.rows[nodes], state.labels[nodes]
    rows[:, : rest.q] = mass[nodes]
    unsupported = ((mass[nodes] > 0) & (clusters[labels, : rest.q] == 0)).any(axis=1)
    out = state.aside.copy()
    out[nodes] = unsupported | (rest.without_graph(rows).misfits(labels, clusters) >= price)
    return out


@dataclass(frozen=True)
class Robust:
    """A problem in which any node may pay `price` in place of its misfit.

    If `moving`, choosing the outliers may change labels too. Otherwise only the solver changes
    them, because it has a number of regions or a minimum size to respect.
    """

    problem: Problem
    lam: float
    price: float
    cap: int | None
    moving: bool

    def objective(self, state: Trimmed) -> float:
        rest = self.problem.without(state.aside)
        return rest.objective(state.labels, self.lam) + self.price * np.count_nonzero(state.aside)

    def improve(self, labels: Labels, solve: Solver, effort: Effort, run: Run) -> Trimmed:
        """Return the best labels and outliers found, from labels that were fitted to every node."""
        state = Trimmed.of(labels)
        # The labels have already had the full effort, and few nodes change. So quick fits will do,
        # except under the one preset that recombines, "thorough".
        quick = QUICK_FIT
        first_effort = effort if effort.plans["capped mesh"].recombine else quick
        best = self._alternate(state, solve, first_effort, run)
        observed = self.problem.mass.any(axis=1)
        share = min(1, FULL_OUTLIER_RESTART_NODES / self.problem.n)
        for _ in range(int(effort.outlier_restarts * share)):
            aside = observed & (run.rng.random(len(labels)) < run.rng.uniform(0.1, 0.7))
            labels = solve(self.problem.without(aside), best.labels, quick)
            state = Trimmed(renumber(labels), aside)
            best = min(best, self._alternate(state, solve, quick, run), key=self.objective)
        return best

    def _alternate(self, state: Trimmed, solve: Solver, effort: Effort, run: Run) -> Trimmed:
        before = self.objective(state)
        for turn in range(1, MAX_TRIMMING_TURNS + 1):
            run.check()
            state = self.trim(state)
            after = self.objective(state)
            if turn == MAX_TRIMMING_TURNS or after >= (1 - MIN_TRIMMING_GAIN) * before:
                break
            labels = solve(self.problem.without(state.aside), state.labels, effort)
            state, before = Trimmed(renumber(labels), state.aside), after
        return state

    def trim(self, state: Trimmed) -> Trimmed:
        """Choose the outliers for the given labels.

        A mean that lies between two modes is far from both, so the true price might set aside
        nearly every node. Where it would set aside many, also try lowering the price gradually,
        which removes the worst nodes first, and keep the better result.
        """
        rest = self.problem.without(state.aside)
        misfits = rest.misfits(state.labels, rest.aggregate(state.labels))
        excess = max(1, np.quantile(misfits, INITIAL_INLIER_SHARE) / self.price)
        n_steps = min(MAX_TRIMMING_SWEEPS, math.ceil(math.log(excess, OUTLIER_PRICE_DECAY)))
        gradual = state
        for step in range(n_steps, 0, -1):
            raised = replace(self, price=self.price * OUTLIER_PRICE_DECAY**step / 2)
            gradual = raised._move_nodes(gradual)
        starts = [state] if gradual is state else [state, gradual]
        return min((self._move_nodes(self._move_groups(x)) for x in starts), key=self.objective)

    def _move_nodes(self, state: Trimmed) -> Trimmed:
        return self._reconsider(self.problem, state, np.full(self.problem.n, self.price))

    def _move_groups(self, state: Trimmed) -> Trimmed:
        """Set aside whole regions, and take back runs of outliers as regions of their own."""
        if not self.moving:
            return state
        problem = self.problem
        groups = problem.regions(2 * state.labels + state.aside)
        coarse = problem.contract(groups)
        # A group that is set aside pays the price for each of its nodes, but saves the misfit
        # within it, which the contracted problem does not count.
        prices = self.price * problem.mass.any(axis=1) - problem.misfits(groups, coarse.rows)
        start = Trimmed(restrict(state.labels, groups), np.bincount(groups, state.aside) > 0)
        labels, aside = self._reconsider(coarse, start, np.bincount(groups, prices).astype(float))
        return Trimmed(project(labels, groups), aside[groups])

    def _reconsider(self, whole: Problem, state: Trimmed, prices: Floats) -> Trimmed:
        labels, aside, rest = state.labels.copy(), state.aside.copy(), whole.without(state.aside)
        cap = self.cap and min(self.cap, whole.n) if self.moving else count(labels)
        flags = aside.view(np.uint8)
        reconsider(
            rest, whole.rows, labels, flags, prices, cap, self.lam, self.moving, MAX_TRIMMING_SWEEPS
        )
        if self.moving:
            labels = move_regions(rest, labels, self.lam, cap).labels
        return Trimmed(labels, aside)
