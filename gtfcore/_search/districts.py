"""Improving regions that must keep their number, stay connected, and meet bounds on their sizes.

A boundary between two full regions cannot move by any single step that keeps to the bounds. So the
bounds are replaced by a penalty, *pressure* · (the size's distance from them)², and the boundaries
are annealed while the pressure rises.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._core.problem import Problem, count, project, renumber, restrict
from .._core.run import Run
from .._core.types import Labels
from .._kernels import shifting
from .._kernels.redrawing import redraw
from .._kernels.relay import relay
from .merging import merge_down
from .refine import coarser, refine_level
from .sizes import Sizes

# These constants were tuned on the maps of benchmarks/districts.py.

# The first and the last temperature on each level, in units of the misfit of one of its nodes.
FIRST_TEMPERATURE, LAST_TEMPERATURE = 1.6, 0.25
# Warm boundaries grow tangled, until no node can move without cutting its region in two. So lam is
# kept up to this many temperatures for each node's edges, and let down only at the end.
MIN_LAM_PER_TEMPERATURE = 3.0
# The first and the last pressure, with sizes in units of a mean node's. The first is in units of a
# node's misfit over the nodes in a region, and the last in those of the highest F per node.
FIRST_PRESSURE, LAST_PRESSURE = 10.0, 3.0
# A level is annealed if it has at least this many nodes for each region.
MIN_ANNEALED_NODES_PER_REGION = 5
# The number of sweeps on a level falls from the most to the fewest as it grows, so that they read
# about this many CSR entries.
ANNEALED_ENTRIES, MIN_SWEEPS, MAX_SWEEPS = 2_000_000, 8, 50
# This many follow at temperature 0.
COLD_SWEEPS = 4
# The share of the greatest misfit that all the edges are worth, if they only break ties.
TIE_BREAKING_SHARE = 1e-9
# The rising pressures that are put on regions that annealing leaves outside the bounds. Their unit
# is an upper bound on F, over the number of regions and their mean size squared.
REPAIR_PRESSURES = 9.0 ** np.arange(-1, 7)
# If those fail too, boundaries are redrawn, in this many passes over the graph for each sweep.
REDRAWING_PASSES = 8


@dataclass(frozen=True)
class Districts:
    """A problem with its lam and the bounds on its regions. The methods may overwrite labels."""

    problem: Problem
    lam: float
    sizes: Sizes
    max_sweeps: int = MAX_SWEEPS

    def contract(self, groups: Labels) -> Districts:
        return Districts(self.problem.contract(groups), self.lam, self.sizes.contract(groups))

    def cost(self, labels: Labels) -> tuple[float, float]:
        """Return a sort key that puts the labels nearest to the bounds first, and then low F."""
        return self.sizes.violation(labels), self.problem.objective(labels, self._lam)

    def merged(self, pieces: Labels, n_regions: int, run: Run) -> Labels:
        """Merge the pieces down to this many regions."""
        coarse = self.contract(pieces)
        return project(merge_down(coarse.problem, self.lam, n_regions, coarse.sizes, run), pieces)

    def cycle(self, labels: Labels, run: Run) -> Labels:
        """Run a V-cycle. With bounds it anneals, and so may end higher than it began."""
        k, finer, stack = count(labels), self, []
        fewest = k * (2 if self.sizes.is_free else MIN_ANNEALED_NODES_PER_REGION)
        for level in coarser(self.problem, labels, self.lam, run):
            if level.problem.n <= fewest:
                break
            stack.append((finer, level.groups))
            finer = replace(self, problem=level.problem, sizes=finer.sizes.contract(level.groups))
            labels = restrict(labels, level.groups, level.problem.n)
        while stack:
            if self.sizes.is_free:
                finer.shift(labels)
            else:
                finer.anneal(labels, finer._n_sweeps, run, is_coarse=True)
            finer, groups = stack.pop()
            labels = project(labels, groups)
        if not self.sizes.is_free:
            self.repair(self.anneal(labels, self._n_sweeps, run, is_coarse=False), run)
        return self.shift(labels)

    def shift(self, labels: Labels) -> Labels:
        """Move single nodes for as long as that lowers F, and takes no region out of bounds."""
        shifting.shift(self.problem, labels, count(labels), self._lam, self.sizes)
        return labels

    def anneal(self, labels: Labels, n_sweeps: int, run: Run, is_coarse: bool) -> Labels:
        """Anneal the boundaries. A coarse level leaves the last pressure and lam for later."""
        problem, k, n = self.problem, count(labels), self.problem.n
        if not problem.csr.size:
            return labels
        done, degree = np.ones(n_sweeps + COLD_SWEEPS), 2 * problem.total_weight / n
        done[:n_sweeps] = np.arange(n_sweeps) / n_sweeps
        hardest = self._highest_objective / n
        # A quarter of an edge keeps the boundaries moving where the signal is flat.
        misfit = self._misfit(labels) / n + self._lam * problem.mean_weight / 4
        schedule = np.empty((len(done), 3))
        lams, temperatures, pressures = schedule.T
        temperatures[:] = misfit * FIRST_TEMPERATURE ** (1 - done) * LAST_TEMPERATURE**done
        least = MIN_LAM_PER_TEMPERATURE * temperatures / degree
        lams[:] = np.maximum(self._lam, least if is_coarse else least * (1 - done))
        first, last = FIRST_PRESSURE * misfit * k / n, LAST_PRESSURE * hardest / 10**is_coarse
        pressures[:] = first ** (1 - done) * last**done
        temperatures[n_sweeps:] = 0
        shifting.anneal(problem, labels, k, self._in_nodes, schedule, run.seed())
        return labels

    def repair(self, labels: Labels, run: Run) -> Labels:
        """Bring the regions within the bounds, if that can be done by moving nodes."""
        k, n = count(labels), self.problem.n
        if 0 < self._in_nodes.violation(labels) <= k:  # a few moves will do, and spoil least
            relay(self.problem, labels, k, self.sizes)
        if self.sizes.allow(labels):
            return labels
        # Aiming inside the bounds makes a region that only just meets them trade with its other
        # neighbours, so that it can help one that does not.
        weights, least, most = self._in_nodes
        aim = Sizes(
            weights, min(1.2 * least, (least + n / k) / 2), max(most / 1.2, (most + n / k) / 2)
        )
        for pressure in REPAIR_PRESSURES * self._highest_objective * k / n**2:
            shifting.shift(self.problem, labels, k, self._lam, aim, pressure)
            if self.sizes.allow(labels):
                return labels
        # No pressure can draw nodes through several regions in a row that have none to spare.
        relay(self.problem, labels, k, self.sizes)
        if not self.sizes.allow(labels):
            wanted = REDRAWING_PASSES * self.max_sweeps * self.problem.csr.size
            budget = min(wanted, ANNEALED_ENTRIES)
            redraw(self.problem, labels, k, self._lam, self._in_nodes, budget, run.seed())
        return labels

    def polish(self, labels: Labels, band: int, run: Run) -> Labels:
        """Straighten the boundaries by α-expansion if lam > 0, and then move single nodes."""
        if self.lam:
            k, candidate = count(labels), labels.copy()
            refine_level(self.problem, candidate, self.lam, None, band, run)
            pieces = self.problem.regions(candidate)
            if count(pieces) >= k:
                labels = min(labels, self.repair(self.merged(pieces, k, run), run), key=self.cost)
        return renumber(self.shift(labels))

    def _misfit(self, labels: Labels) -> float:
        """Return the fit term, which rounding may have taken below 0."""
        return max(0.0, self.problem.summarize(labels)[1])

    @property
    def _n_sweeps(self) -> int:
        affordable = ANNEALED_ENTRIES // (self.problem.csr.size or 1)
        return min(self.max_sweeps, max(MIN_SWEEPS, affordable))

    @cached_property
    def _lam(self) -> float:
        """Under bounds, a lam of 0 is raised enough to make the shortest boundaries win ties."""
        if self.lam or self.sizes.is_free:
            return self.lam
        return TIE_BREAKING_SHARE * self._highest_objective / (self.problem.total_weight or 1)

    @cached_property
    def _highest_objective(self) -> float:
        """An upper bound on F for any labels; or 1, if F is always 0."""
        problem = self.problem
        return (self._misfit(problem.constant()) + self.lam * problem.total_weight) or 1.0

    @cached_property
    def _in_nodes(self) -> Sizes:
        """The bounds in units of the mean size of a node."""
        weights, least, most = self.sizes
        unit = float(weights.sum()) / len(weights) or 1.0
        return Sizes(weights / unit, least / unit, most / unit)
