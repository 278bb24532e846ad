"""Minimising F over a given number of connected regions, each of at least a minimum size.

Chains are solved exactly (chains.py). Other graphs start from a cut of the tree, and small ones
also from pieces that are merged down to the count (merging.py). V-cycles then make only those moves
that keep every region connected.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._core.problem import Problem, count, overlay, project, renumber, restrict
from .._core.run import Run
from .._core.types import Labels
from .._kernels import regions
from .chains import Line, in_segments, roughly_in_segments
from .cuts import expanded, on_levels
from .effort import Effort
from .hierarchy import Tree
from .levels import coarsen_to
from .merging import merge_down
from .minimize import minimize
from .refine import coarser, refine_level
from .sizes import Sizes

# The search beyond the tree's cut works on a level with this many nodes for each region. More give
# finer boundaries, but take longer.
SUPERNODES_PER_REGION = 10
# It has at least this many, as fewer are hardly any quicker to search.
MIN_SUPERNODES = 3000
# A long chain that need not be solved exactly is first solved on at least this many pieces.
MIN_CHAIN_PIECES = 200
# A random start merges pieces, whose number per wanted region is drawn from this range.
START_PIECES_PER_REGION = (1.2, 6)
# While the pieces grow, lam is multiplied by this at each step.
PIECE_LAM_GROWTH = 1.6
# The temperature of the Gibbs sweep at each step, in units of its lam × the mean edge weight.
PIECE_TEMPERATURE = 0.3
# A graph of up to this many CSR entries gets all of `Effort.region_starts`. On a larger one, their
# number falls in inverse proportion to the entries.
FULL_REGION_START_ENTRIES = 25_000
# The rising weights of the quadratic penalty on regions that are too small. Their unit is an upper
# bound on F, divided by the number of regions.
UNDERSIZE_PENALTIES = 3.0 ** np.arange(-4, 14)
# The number of depth-first trees that are tried when nothing else makes the regions large enough.
MAX_CARVING_TRIES = 30


class Infeasible(Exception):
    """No regions were found that meet the request. `proven` says that there are none."""

    def __init__(self, proven: bool) -> None:
        self.proven = proven


def into_regions(
    tree: Tree,
    lam: float,
    n_regions: int,
    sizes: Sizes,
    effort: Effort,
    run: Run,
    inits: Sequence[Labels] = (),
    seeks_least: bool = False,
) -> Labels:
    """Return `n_regions` regions, from the tree's cut into that many.

    The graph must have at most `n_regions` components. `inits` are further labellings to start
    from. A chain is solved exactly, unless the effort's patience is limited.

    `seeks_least` says that only F matters, and not the tree's taste in regions. The start is then a
    finer cut, merged down by the change in F, and perhaps also the solution with no fixed count.
    """
    problem = tree.problem
    supernodes, level = tree.level(max(MIN_SUPERNODES, SUPERNODES_PER_REGION * n_regions))
    if line := Line.of(problem, sizes):
        if effort.patience < math.inf and problem.n > MIN_SUPERNODES:
            pieces = tree.level(max(MIN_CHAIN_PIECES, SUPERNODES_PER_REGION * n_regions))[0]
            labels = roughly_in_segments(line, lam, n_regions, pieces, run)
        else:
            labels = in_segments(line, lam, n_regions, supernodes, run)
        if labels is None:
            raise Infeasible(proven=True)
        return labels

    whole, free = (_FixedCount(problem, lam, n_regions, x) for x in (sizes, Sizes.free(problem)))
    n_starts = int(effort.region_starts * min(1, FULL_REGION_START_ENTRIES / problem.csr.size))
    if seeks_least:
        n_pieces = min(level.problem.n, max(MIN_SUPERNODES, SUPERNODES_PER_REGION * n_regions))
        top = _FixedCount(level.problem, lam, n_regions, Sizes.free(level.problem))
        cut = project(top.down_to_count(level.dendrogram.cut_into(n_pieces), run), supernodes)
        n_unfixed = tree.dendrogram.n_regions(lam)
        if n_unfixed < (problem.n / SUPERNODES_PER_REGION if n_starts else n_regions):
            inits = [*inits, minimize(problem, lam, None, effort, run.quiet())]
    else:
        n_pieces, cut = 2 * n_regions, tree.cut_into(n_regions)
    descended = free.descend(tree, cut, n_pieces, run)
    if not (n_starts or inits or sizes.least):
        return descended
    inits = [*inits, descended]
    for init in inits:
        supernodes = problem.regions(overlay(supernodes, init))
    coarse = whole.contract(supernodes)
    coarse_inits = [restrict(init, supernodes) for init in inits]
    found = coarse.search(max(1, n_starts), run.part(0, 0.7), coarse_inits)
    labels = whole.grow_small(project(found, supernodes))
    if not sizes.allow(labels):
        labels = whole.cycle(whole.carve(run), run)
    return whole.polish(labels, effort, run)


def polish(
    problem: Problem, labels: Labels, lam: float, sizes: Sizes, effort: Effort, run: Run
) -> Labels:
    """Improve the boundaries between regions, and keep their number."""
    return _FixedCount(problem, lam, count(labels), sizes).polish(labels, effort, run)


@dataclass(frozen=True)
class _FixedCount:
    """A problem together with its constraints on the number and the sizes of the regions."""

    problem: Problem
    lam: float
    n_regions: int
    sizes: Sizes

    def contract(self, groups: Labels) -> _FixedCount:
        problem, sizes = self.problem.contract(groups), self.sizes.contract(groups)
        return replace(self, problem=problem, sizes=sizes)

    def cost(self, labels: Labels) -> tuple[bool, float]:
        """Return a sort key that puts labels with large enough regions first, and then low F."""
        return not self.sizes.allow(labels), self.problem.objective(labels, self.lam)

    def descend(self, tree: Tree, cut: Labels, fewest: int, run: Run) -> Labels:
        """Refine a cut down the tree's levels of at least `fewest` nodes, with no regard to sizes.

        α-expansion may split a region or remove one. The pieces are merged back to the count, or if
        they are too few, only those moves are made that keep each region connected.
        """
        k = self.n_regions
        if self.lam:
            moved = on_levels(tree, cut, fewest, self.lam, 2, run)
            pieces = self.problem.regions(expanded(self.problem, moved, self.lam, 2))
            if count(pieces) >= k:
                return self.down_to_count(pieces, run)

        def shift(problem: Problem, labels: Labels) -> Labels:
            regions.shift(problem, labels, k, self.lam, *Sizes.free(problem))
            return labels

        return tree.descend(cut, fewest, shift)

    def search(self, n_starts: int, run: Run, inits: list[Labels]) -> Labels:
        """Solve from several starts, and recombine the best solution with each of the others.

        Two solutions are recombined by merging down the pieces that their overlay makes.
        """
        found = run.part(0, 0.6).map(self._start, range(n_starts))
        found += [self._merge(self._cut_up(init, run), run) for init in inits]
        best, *others = sorted(found, key=self.cost)
        for other in others:
            recombined = self._merge(self.problem.regions(overlay(best, other)), run)
            best = min(best, recombined, key=self.cost)
        return best

    def _start(self, turn: int, run: Run) -> Labels:
        if turn == 0:
            return self._merge(self.problem.singletons(), run)
        wanted = run.rng.uniform(*START_PIECES_PER_REGION) * self.n_regions
        return self._merge(self._pieces(wanted, run), run)

    def _pieces(self, wanted: float, run: Run) -> Labels:
        """Return about `wanted` compact pieces. Greedy merging alone makes straggling ones."""
        problem = self.problem
        lam = problem.objective(problem.constant(), 0) / problem.total_weight
        lam *= run.rng.uniform(0.02, 0.2) / PIECE_LAM_GROWTH
        limits = self.n_regions, wanted
        return coarsen_to(problem, lam, PIECE_LAM_GROWTH, limits, run, PIECE_TEMPERATURE)

    def _cut_up(self, labels: Labels, run: Run) -> Labels:
        """Return the regions of `labels`, split if they are too few."""
        pieces = self.problem.regions(labels)
        if count(pieces) >= self.n_regions:
            return pieces
        merged = merge_down(self.problem, self.lam, self.n_regions, self.sizes, run)
        return self.problem.regions(overlay(pieces, merged))

    def _merge(self, pieces: Labels, run: Run) -> Labels:
        return self.cycle(self.grow_small(self.down_to_count(pieces, run)), run)

    def down_to_count(self, pieces: Labels, run: Run) -> Labels:
        coarse = self.contract(pieces)
        merged = merge_down(coarse.problem, self.lam, self.n_regions, coarse.sizes, run)
        return project(merged, pieces)

    def cycle(self, labels: Labels, run: Run) -> Labels:
        """Run a V-cycle whose moves keep every region connected and non-empty."""
        finer, stack = self, []
        for level in coarser(self.problem, labels, self.lam, run):
            if level.problem.n <= 2 * self.n_regions:
                break
            stack.append((finer, level.groups))
            finer = replace(self, problem=level.problem, sizes=finer.sizes.contract(level.groups))
            labels = restrict(labels, level.groups, level.problem.n)
        while True:
            regions.shift(finer.problem, labels, self.n_regions, self.lam, *finer.sizes)
            if not stack:
                return labels
            finer, groups = stack.pop()
            labels = project(labels, groups)

    def grow_small(self, labels: Labels) -> Labels:
        """Penalise the regions that are too small ever more heavily, until they have grown."""
        if self.sizes.allow(labels):
            return labels
        problem, (weights, least) = self.problem, self.sizes
        unit = problem.objective(problem.constant(), 0) + self.lam * problem.total_weight
        # Aiming above the minimum size makes a region that has only just enough take nodes from its
        # other neighbours, so that it can pass some on.
        aim = min(1.2 * least, (least + weights.sum() / self.n_regions) / 2)
        for penalty in UNDERSIZE_PENALTIES * (unit or 1) / self.n_regions:
            regions.shift(problem, labels, self.n_regions, self.lam, weights, aim, penalty)
            if self.sizes.allow(labels):
                return labels
        # No penalty can draw nodes through several regions in a row that have none to spare, so
        # hand them along explicitly.
        regions.top_up(problem, labels, self.n_regions, weights, least)
        return labels

    def carve(self, run: Run) -> Labels:
        """Cut depth-first trees into large enough pieces, ignoring the signal, and merge those."""
        for turn in range(MAX_CARVING_TRIES):
            pieces = regions.carve(self.problem, *self.sizes, turn and run.seed())
            if count(pieces) >= self.n_regions:
                return self._merge(pieces, run)
        raise Infeasible(proven=False)

    def polish(self, labels: Labels, effort: Effort, run: Run) -> Labels:
        """Straighten the boundaries by α-expansion if lam > 0, and then move single nodes."""
        problem, k = self.problem, self.n_regions
        if self.lam:
            candidate = labels.copy()
            refine_level(problem, candidate, self.lam, None, effort.band, run)
            pieces = problem.regions(candidate)
            if count(pieces) >= k:
                labels = min(labels, self.down_to_count(pieces, run), key=self.cost)
        regions.shift(problem, labels, k, self.lam, *self.sizes)
        return renumber(labels)
