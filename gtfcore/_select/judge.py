"""Choosing lam for `segment`, and what to take as noise. docs/model.md states the criterion."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from .._core.kinds import SQUARED, Planes
from .._core.model import without_slopes
from .._core.partition import Partition
from .._core.problem import Problem, by_group, count, overlay, renumber, spread
from .._core.run import Run
from .._core.types import Labels
from .._search.effort import TRIAL
from .._search.minimize import minimize
from .._search.sizes import Sizes
from .differences import correlation
from .grain import coarser_cells
from .noise import FLOOR, Noise, typical_lam
from .prune import prune
from .scales import Residue, Scales

# Margins: lam over the lam of the noise that its fit leaves. Higher ones lose faint regions, and
# lower ones take texture for structure.
PLAIN = 0.5  # enough where nothing gives reason for doubt
SAFE = 1.5  # enough to keep correlated noise out
SURE = 6  # beyond all doubt
FLAT = 1.2  # at which noise leaves no boundary that is worth its fee
NEARLY = 0.9  # of a margin will do, as the noise changes a little from one fit to the next
VISIBLE = 0.22  # share of the signal's own large-scale lam, below which a boundary is a detail
GRADUAL = 1.2  # how much dearer a gradual boundary is than its sharpness alone would make it
EXPLAINED = 5  # a fit that lowers the noise's lam so many times has found structure
NEAR = 0.75  # a boundary's sharpness is measured between n ** NEAR cells
NEAREST = 15  # or fewer, so that each has up to this many nodes to average the noise over
SLOPE = 1 / 6  # of the price of cutting a node off; on a chain, a third of a cut
SLOPE_FEE = 0.5  # of the fee for a region, which has a place to choose as well
FLUKE = 0.001  # chance that a flat cluster is given a slope
BEND = 0.01  # share of a trend's spread, below which what departs from it is a detail
DRAWS = 20  # independent residuals that a plane needs, to stand clear by the usual margin
CURVED = 30  # the most times that the margin widens, where it has fewer
LARGE, DEAR = 250_000, 5000  # nodes from which refits move whole cells: if squared, and if not
STEPS = (1.26, 4)  # the least and the most that lam rises from one fit to the next


class Verdict(NamedTuple):
    lam: float
    noise: Residue
    is_clear: bool  # whether the fit stood clear of its noise, and so is sure to be structure


class Judge:
    """Fits a whitened problem at rising lams, and weighs each fit against what it leaves."""

    def __init__(self, problem: Problem, scales: Scales, specks: Sizes, run: Run) -> None:
        self.problem, self.scales, self.specks, self.run = problem, scales, specks, run
        n, edges = problem.n, Noise.of(problem)
        self.floor = edges.least
        self.sloped = isinstance(problem.kind, Planes)
        # Specks must not arise among planes: a few would merge at no cost, across any boundary.
        self.plain = SAFE if self.sloped else PLAIN
        self.lowest = self.plain * self._lam(self.floor / FLOOR)
        self.near = scales.cells(scales.level_with(min(n**NEAR, n / NEAREST)))
        variance = _spread(problem, self.near)
        if self.sloped:
            variance = max(variance, BEND * _spread(without_slopes(problem), self.near))
        self.visible = VISIBLE * self._lam(scales.gain * variance)
        self.n_components = count(problem.regions(problem.constant()))
        # More regions than this are texture. Even a handful of nodes may hold two or three.
        most = min(n / 8, max(2 * n**0.5, n / 100))
        self.few = self.n_components + max(most, min(2, n / 3))

    def verdict(self) -> Verdict:
        """Stop at the first fit that stands clear of its own noise, or keeps only what is plain."""
        lam, labels = self.lowest, None
        while True:
            self.run.report(1 - min(1, self.lowest / lam) ** 0.2)
            labels = self._solve(lam, labels)
            if count(labels) > 6 * self.few:
                labels, lam = self._skip_to(2 * self.few, labels, lam)
                continue
            left = self.residue(labels, lam)
            needed = _margin(left.growth) * left.lam
            # Pruning leaves more noise, so a fit that falls short without it falls short with it.
            if lam >= min(NEARLY * needed, self.visible):
                kept = self.prune(labels, lam, left, self.specks)
                if count(kept) > self.few:
                    labels, lam = self._skip_to(self.few, labels, lam)
                    continue
                noise = self.residue(kept, lam, deep=True)
                doubt = max(noise.growth, self._doubt(kept))
                needed = _margin(doubt) * noise.lam * self._curving(kept, lam, noise)
                if lam >= NEARLY * needed:
                    return Verdict(min(SAFE, self.plain * doubt**0.5) * noise.lam, noise, True)
                least = max(SAFE * left.lam, self._lam(noise.at_nodes))  # specks hide their noise
                settled = lam >= least or self.sloped or count(labels) == self.n_components
                if settled and lam >= self.visible:
                    return Verdict(lam, left, False)
            risen = max(lam * np.clip(needed / lam, *STEPS), needed / SURE**2)
            lam = min(self.visible, risen) if lam < self.visible else lam * STEPS[0]

    def prune(self, labels: Labels, lam: float, noise: Residue, sizes: Sizes) -> Labels:
        prices = lam, GRADUAL * min(lam, self.visible)
        return prune(self.priced(lam, noise), labels, self.near, prices, noise, sizes, self.run)

    def priced(self, lam: float, noise: Residue | None = None) -> Problem:
        """Return the problem, with any slopes at the price that goes with this lam and noise."""
        return self.problem.with_toll(toll(lam, self.scales, noise))

    def _skip_to(self, fewest: float, labels: Labels, lam: float) -> tuple[Labels, float]:
        cells = Partition.of(self.priced(lam), labels)
        labels, reached = coarser_cells(cells, lam, fewest, self.run)
        return labels, max(reached, 1.5 * lam)

    def flat_noise(self, labels: Labels, lam: float, noise: Residue) -> Residue | None:
        """Return the whole signal taken as noise, if that would account for every boundary."""
        whole = self.residue(self.problem.constant(), lam)
        if whole.lam >= EXPLAINED * noise.lam:
            return None
        labels = self._solve(max(lam, FLAT * whole.lam), labels)
        labels = prune(
            self.priced(lam, whole), labels, labels, (0, 0), whole, self.specks, self.run
        )
        return whole if count(labels) == self.n_components else None

    def _curving(self, labels: Labels, lam: float, noise: Residue) -> float:
        """Return how many times wider a margin planes need, as they can follow any smooth curve.

        What they leave of a curve is smooth too, so each region holds few independent residuals.
        """
        if not self.sloped or noise.variance <= self.floor:
            return 1
        reach = _reach(self.priced(lam), labels, self.scales)
        return float(np.clip((DRAWS * reach * count(labels) / self.problem.n) ** 2, 1, CURVED))

    def _doubt(self, labels: Labels) -> float:
        """Return how much the regions look like pieces of a texture or a trend; 1 for not at all.

        A texture gives many regions. A trend gives steps that are small beside its whole spread.
        """
        regions = self.problem.contract(labels)
        crowding = 2 * (regions.n - self.n_components) ** 2 / self.problem.n
        if isinstance(regions.kind, Planes):
            return max(1, crowding)
        regions = regions.residuals(regions.constant())
        steps = (regions.values[regions.csr.tails()] - regions.values[regions.indices]) ** 2
        if not steps.any():
            return max(1, crowding)
        mass = regions.mass.mean(axis=1).sum()
        variance = 2 * regions.objective(regions.constant(), 0) / mass
        # Between regions of unrelated values, the mean squared step is twice the variance.
        stairs = 2 * variance / np.average(steps.sum(axis=1), weights=regions.weights)
        return max(1, crowding, min(stairs, SURE) ** 2)

    def _solve(self, lam: float, labels: Labels | None) -> Labels:
        problem, run = self.priced(lam), self.run.quiet()
        if labels is None or problem.n < (LARGE if problem.kind == SQUARED else DEAR):
            return renumber(minimize(problem, lam, None, TRIAL, run, labels, warm=True))
        cells = problem.regions(overlay(self.near, labels))
        start = by_group(labels, cells)
        merged = minimize(problem.contract(cells), lam, None, TRIAL, run, start, warm=True)
        return renumber(spread(merged, cells))

    def residue(self, labels: Labels, lam: float, deep: bool = False) -> Residue:
        return self.scales.residue(self.priced(lam), labels, self.floor, deep)

    def _lam(self, variance: float) -> float:
        return typical_lam(variance, self.problem.d, self.scales.degrees[0])


def toll(lam: float, scales: Scales, noise: Residue | None) -> float:
    """Return the price of a slope: a share of a small region's boundary, and more than chance."""
    return max(SLOPE * lam * scales.degrees[0], SLOPE_FEE * noise.fee if noise else 0)


def earned_toll(planes: Problem, labels: Labels, scales: Scales) -> float:
    """Raise the toll past any slope that its own cluster's noise could have made."""
    kind = planes.kind
    assert isinstance(kind, Planes)
    free, clusters = planes.with_toll(0), planes.pool(labels)
    draws = np.bincount(labels, planes.mass.any(axis=1)) - 1 - kind.p
    noise = np.bincount(labels, free.misfits(labels, clusters)) / np.maximum(draws, 1) / planes.d
    chance = noise * _reach(free, labels, scales) * scipy.special.chdtri(kind.p * planes.d, FLUKE)
    gains = kind.explained(clusters, planes.q)
    return max(kind.toll, 1.01 * float(gains[gains < chance].max(initial=0)))


def _reach(planes: Problem, labels: Labels, scales: Scales) -> float:
    """Return about how many nodes make one independent residual."""
    assert isinstance(planes.kind, Planes)
    fitted_away = 3 * count(labels) / planes.n
    alike = np.clip(correlation(planes.residuals(labels), labels) + fitted_away, 0, 0.999)
    dimensions = min(planes.kind.p, scales.degrees[0] / planes.typical_weight / 2)
    return float(((1 + alike) / (1 - alike)) ** dimensions)


def _margin(doubt: float) -> float:
    return min(SURE, PLAIN * doubt)


def _spread(problem: Problem, cells: Labels) -> float:
    """Return the variance of the cells' means, for a column and a node of average mass."""
    means = problem.loose(problem.pool(cells))
    entries = np.count_nonzero(problem.mass) * problem.d / problem.q
    return 2 * means.objective(means.constant(), 0) / max(1, entries)
