"""The three ways that `segment` goes from a whitened problem to labels."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from .._core.kinds import SQUARED, Planes
from .._core.partition import Partition
from .._core.problem import Problem, count, renumber, spread
from .._core.run import Run
from .._core.types import Labels
from .._kernels.chain import walk
from .._kernels.objective import cut_weight
from .._search.counted import Infeasible, into_regions, polish
from .._search.effort import TRIAL, Effort
from .._search.merging import merge_down
from .._search.min_size import enforce_min_size
from .._search.minimize import minimize
from .._search.refine import settle
from .._search.sizes import Sizes
from . import whiten
from .choose import choose_clusters
from .differences import neighbours_are_alike
from .grain import coarser_cells, fine_cells
from .ground import Ground
from .judge import SLOPE_FEE, Judge
from .noise import Noise
from .prune import share_values
from .scales import Residue
from .spikes import speck

JUDGING = 0.7  # its share of the progress bar
SHARED = 0.65  # of the noise's lam: with few values to choose from, noise pays for fewer regions
BLENDED = 0.55  # of that again, for a signal blended with its neighbours
ACROSS = 4  # times the largest square of a jump in noise, past which neighbours are not blended
SETTLED = 1.3  # a rise in that lam that is not worth another fit
RETRIES = 12  # at half the lam, when clusters fall empty
PIECES = 8  # a given number of regions is merged from so many times as many
SMOOTH = 1.5  # times the lam of those pieces; more gives rounder regions, less follows detail
EVEN = 0.3  # share of the mean size that they are held to, unless that costs too much
WORTH = 4  # too much, as a multiple of what twice as many regions would gain


class Found(NamedTuple):
    labels: Labels
    lam: float
    cap: int | None
    toll: float = 0.0
    is_clear: bool | None = None  # whether it stood clear of its noise; None if a count was given


class Segmenter:
    """Holds a problem in units of its noise. `sizes` is None if the caller set no least size."""

    def __init__(
        self, problem: Problem, ground: Ground, sizes: Sizes | None, effort: Effort
    ) -> None:
        self.problem, self.sizes, self.effort = problem, sizes, effort
        self.scales, self.cells, self.tangled, self.specks, self.weights = ground
        self.judged = ground.judged(problem)

    def freely(self, run: Run) -> Found:
        """Find the regions, and which of them share a value."""
        judge = Judge(
            self.judged, self.scales, self.specks.contract(self.cells), run.part(0, JUDGING)
        )
        (lam, noise, is_clear), run = judge.verdict(), run.part(JUDGING, 1)
        problem, sizes = judge.priced(lam, noise), (self.sizes or self.specks).contract(self.cells)
        solved = renumber(minimize(problem, lam, None, self.effort, run))
        labels = judge.prune(solved, lam, noise, sizes)
        if not is_clear and (whole := judge.flat_noise(solved, lam, noise)):
            labels, noise = problem.regions(problem.constant()), whole
            problem = judge.priced(lam, noise)
        labels = polish(problem, labels, lam, sizes, self.effort, run)
        unsure = not is_clear or count(labels) == judge.n_components
        if self.tangled and unsure and neighbours_are_alike(problem):
            # Faint communities show only once all their members are made to share a value.
            labels, lam, *_ = choose_clusters(problem, run.quiet())
            noise = judge.residue(labels, lam)
        # Where regions may be specks, clusters may not.
        least = speck(problem) * (self.tangled and not self.sizes)
        labels = spread(share_values(problem, labels, noise, least, run), self.cells)
        toll = problem.kind.toll
        if self.tangled and count(labels) > 1:
            lam, every = min(lam, self._odds_lam(labels, noise)), self.problem.with_toll(toll)
            labels = minimize(every, lam, count(labels), self.effort, run.quiet(), labels)
            labels = self._large_enough(labels, lam, count(labels), run)
        regions = self.problem.regions(labels)
        shared = count(labels) < count(regions)
        cap = count(labels) if shared else None
        return Found(labels if shared else regions, lam, cap, toll, is_clear)

    def to_count(self, search: Callable[[Segmenter, int, Run], Found], k: int, run: Run) -> Found:
        """Run `in_clusters` or `in_regions`, with a price on any slopes."""
        if isinstance(self.problem.kind, Planes):
            noise = self.scales.independent(self.judged, Noise.of(self.judged).variance)
            toll = SLOPE_FEE * noise.fee
            self.problem, self.judged = self.problem.with_toll(toll), self.judged.with_toll(toll)
        return search(self, k, run)._replace(toll=self.problem.kind.toll)

    def in_clusters(self, k: int, run: Run) -> Found:
        """Find exactly k values, for any number of regions."""
        first, noise = self._lam_for_clusters(k, run.quiet())
        # Blending keeps clusters from being spent on single unusual nodes.
        guide = (
            self.problem
            if self.tangled or self.problem.kind != SQUARED
            else _blended(self.problem, noise)
        )
        run = run.part(JUDGING, 1)
        for lam in [*(first / 2 ** np.arange(RETRIES)).tolist(), 0.0]:
            labels = renumber(minimize(guide, BLENDED * lam, k, self.effort, run))
            run = run.quiet()
            if self.tangled and count(labels) > 1:
                lam = min(lam, self._odds_lam(labels, noise))
            settle(self.problem, labels, lam, k, self.effort.band, run)
            labels = self._large_enough(labels, lam, k, run)
            if count(labels) == k:
                tidy = enforce_min_size(
                    self.problem, labels, lam, k, self.sizes or self.specks, run
                )
                return Found(tidy if count(renumber(tidy)) == k else labels, lam, k)
        raise Infeasible(proven=False)

    def _lam_for_clusters(self, k: int, run: Run) -> tuple[float, Residue]:
        """Raise lam until it suits the noise that a quick fit of k clusters leaves."""
        problem, edges = self.judged, Noise.of(self.judged)
        # Where even a large group has few edges, as on a chain, they must pay for its place too.
        place = 2 * math.log(problem.n) / self.scales.degrees[self.scales.root]
        lam = SHARED * edges.typical_lam(problem) * edges.least / (edges.variance or 1)
        for _ in range(RETRIES):
            labels = renumber(minimize(problem, lam, k, TRIAL, run))
            noise = self.scales.residue(problem, labels, edges.least, deep=False)
            tried, lam = lam, max(SHARED * noise.lam, place * noise.variance)
            if lam < SETTLED * tried or count(labels) < k:
                break
        return lam, noise

    def in_regions(self, k: int, run: Run) -> Found:
        """Find exactly k regions."""
        problem, typical = self.problem, Noise.of(self.judged).typical_lam(self.judged)
        cells, lam = fine_cells(problem, k, typical, run.part(0, 0.4))
        pieces, lam = coarser_cells(Partition.of(problem, cells), lam, PIECES * k, run)
        lam, run = SMOOTH * lam, run.part(0.4, 1)
        for sizes in [self.sizes] if self.sizes else self._sizes_to_try(pieces, lam, k, run):
            try:
                labels = into_regions(problem, lam, k, sizes, cells, self.effort, run, [pieces])
            except Infeasible:
                if sizes is self.sizes:
                    raise
            else:
                break
        return Found(labels, lam, None)

    def _sizes_to_try(self, pieces: Labels, lam: float, k: int, run: Run) -> list[Sizes]:
        """Left alone, regions beyond those that the data call for go to slivers and specks.

        So hold them to even sizes, unless that loses small regions which stand out.
        """
        problem, free = self.problem, Sizes.free(self.problem)
        if walk(problem):  # a chain has no slivers
            return [self.specks, free]
        least = self.weights.mean() * min(EVEN * problem.n / k, 2 * problem.n**0.5)
        even, coarse = Sizes.of(problem, self.weights, least), problem.contract(pieces)

        def fit(n_regions: int, sizes: Sizes) -> float:
            merged = merge_down(coarse, lam, min(coarse.n, n_regions), sizes.contract(pieces), run)
            return coarse.objective(merged, 0)

        loose = fit(k, free)
        if fit(k, even) - loose > WORTH * (loose - fit(2 * k, free)):
            return [self.specks, free]
        return [even if even.least > self.specks.least else self.specks, free]

    def _odds_lam(self, labels: Labels, noise: Residue) -> float:
        """Return the lam at which an edge counts for just the evidence that it gives of a label.

        That is the log of how much denser edges are within clusters than between them.
        """
        problem = self.problem
        cut = max(cut_weight(problem, labels) / (problem.total_weight or 1), 1e-9)
        within = ((np.bincount(labels) / problem.n) ** 2).sum()
        odds = (1 - cut) / cut * (1 - within) / within
        return math.log(max(odds, 1.5)) * noise.variance / problem.typical_weight

    def _large_enough(self, labels: Labels, lam: float, cap: int, run: Run) -> Labels:
        if self.sizes:
            labels = enforce_min_size(self.problem, labels, lam, cap, self.sizes, run)
        return renumber(labels)


def _blended(problem: Problem, noise: Residue) -> Problem:
    """Move each value half way to the mean of the neighbours that differ by little more than noise.

    A node with fewer than two such goes all the way to the mean of them all.
    """
    tails, heads = problem.csr.tails(), problem.indices
    limit = ACROSS * noise.variance * scipy.special.chdtri(problem.d, whiten.TRIMMED)
    mass = np.broadcast_to(problem.mass, problem.values.shape)
    squares = np.zeros(len(heads))
    for column, masses in zip(problem.values.T, mass.T, strict=True):
        squares += (column[tails] - column[heads]) ** 2 * np.minimum(masses[tails], masses[heads])
    near = problem.csr.to_scipy()
    alike = squares <= limit
    lone = np.bincount(tails, alike, problem.n) < 2
    near.data *= alike | lone[tails]
    totals = near @ problem.mass
    around = near @ (problem.mass * problem.values) / np.where(totals > 0, totals, 1)
    share = np.where(lone, 1, 0.5)[:, None] * ((totals > 0) & (mass > 0))
    values = problem.values + share * (around - problem.values)
    return replace(problem, rows=np.hstack([problem.mass, values]))
