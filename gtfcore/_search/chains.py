"""Exact solutions by dynamic programming, on a graph whose components are all paths.

A region of a path is called a segment, and a *position* is a node's index in order along the paths.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from .._core.adjacency import Adjacency, Lattice
from .._core.partition import Partition
from .._core.problem import Problem, count, project, renumber
from .._core.run import Run
from .._core.types import Floats, Labels, Mask
from .._kernels import chain, relabel, series
from .merging import merge_down
from .sizes import Infeasible, Sizes

# Values of F that differ by less than this share are tied, to within rounding error.
CHAIN_TIE_TOLERANCE = 1e-11
# Where the exact solution would take too long, runs of this many nodes are contracted first. Longer
# runs are faster, but place the cuts less precisely.
CHAIN_PIECE_NODES = 8


class Line:
    """The nodes in order along their paths, and the memory that `chain.sweep` works in."""

    def __init__(self, problem: Problem, order: Labels, weights: Floats, sizes: Sizes | None):
        n = problem.n
        self.problem, self.order, self.weights, self.sizes = problem, order, weights, sizes
        self.opens = np.append(True, weights[:-1] == 0).view(np.uint8)  # where a path starts
        self.earliest = self.latest = self.window = self.window_fit = None
        if sizes and sizes.has_ceiling:
            self.earliest = self._earliest_starts(sizes)
        if sizes and sizes.least:
            self.latest = self._latest_starts(sizes)
            self.window, self.window_fit = chain.windows(problem, order, self.latest)
        self.best, self.behind, self.starts = np.empty(n), np.empty(n), np.empty(n, np.int32)
        self.segments = np.empty_like(problem.rows)
        self.candidates = np.empty((n, chain.CANDIDATE_WIDTH))

    @classmethod
    def of(cls, problem: Problem, sizes: Sizes | None = None) -> Line | None:
        path = chain.walk(problem)
        return None if path is None else cls(problem, *path, sizes)

    def _earliest_starts(self, sizes: Sizes) -> Labels:
        """Return the earliest start of a small enough segment that ends at each position."""
        totals = np.append(0, np.cumsum(sizes.weights[self.order]))
        return np.searchsorted(totals, totals[1:] - sizes.most).astype(np.int32)

    def _latest_starts(self, sizes: Sizes) -> Labels:
        """Return the latest start of a large enough segment that ends at each position, or -1."""
        totals = np.append(0, np.cumsum(sizes.weights[self.order]))
        latest = np.searchsorted(totals, totals[1:] - sizes.least, "right") - 1
        return np.where(latest < self.path_starts(), -1, latest).astype(np.int32)

    def path_starts(self) -> Labels:
        """Return the position at which each position's path starts."""
        return np.maximum.accumulate(self.problem.singletons() * self.opens)

    def solve(self, lam: float, multiplier: float = 0, patience: float = np.inf) -> Labels:
        """Return the regions of least F, where each cut costs an extra `multiplier`.

        If the bounds cannot be met, this raises Infeasible.

        On a smooth curve, thousands of candidate starts stay nearly tied, and pruning fails. If the
        solver needs more than `patience` steps per node, the result is approximate: the problem is
        solved on short contracted pieces, and then again with cuts allowed only near those found.
        """
        problem = self.problem
        if chain.sweep(self, lam * self.weights + multiplier, patience=patience) == problem.n:
            if np.isinf(self.best[self.weights == 0]).any():  # at the end of some path
                raise Infeasible(proven=True)
            return renumber(chain.trace(self.order, self.starts))
        starts = self.opens.astype(bool)
        starts[::CHAIN_PIECE_NODES] = True
        if self.sizes and not self.sizes.is_free:  # so that the pieces can meet the bounds too
            starts |= self._starts_of(_finest(self))
        if starts.all():
            return self.solve(lam, multiplier)
        starts = self._starts_of(self._cut_only_at(starts, lam, multiplier, patience))
        near = scipy.ndimage.maximum_filter1d(starts, CHAIN_PIECE_NODES**2)
        return self._cut_only_at(near, lam, multiplier, np.inf)

    def _starts_of(self, labels: Labels) -> Mask:
        return np.diff(labels[self.order], prepend=-1) != 0

    def _cut_only_at(self, starts: Mask, lam: float, multiplier: float, patience: float) -> Labels:
        """Solve with segments allowed to start only at the positions that `starts` marks."""
        pieces, line = self._contracted(starts)
        return renumber(project(line.solve(lam, multiplier, patience), pieces))

    def _contracted(self, starts: Mask) -> tuple[Labels, Line]:
        """Return the pieces that start at these positions, and the line of which they are nodes."""
        pieces = np.empty_like(self.order)
        pieces[self.order] = np.cumsum(starts) - 1
        line = Line.of(self.problem.contract(pieces), self.sizes and self.sizes.contract(pieces))
        assert line
        return pieces, line


def solve_chains(problem: Problem, lam: float, patience: float) -> Partition | None:
    """Return the regions of least F, if every component is a path. See `Line.solve`."""
    if problem.csr.size >= 2 * problem.n:
        return None
    if found := _solve_series(problem, lam):
        return found
    line = Line.of(problem)
    return Partition.of(problem, line.solve(lam, 0, patience)) if line else None


def _solve_series(problem: Problem, lam: float) -> Partition | None:
    """Solve one path of scalars with equal masses and weights by a faster kernel, if it applies."""
    mass, order = problem.rows[0, 0], None
    simple = problem.is_plain and problem.d == len(problem.weights) == 1 and mass > 0
    if not simple or problem.csr.size != 2 * (problem.n - 1):
        return None
    if not isinstance(problem.csr, Lattice):
        if (path := chain.walk(problem)) is None:
            return None
        order = None if (path[0][1:] > path[0][:-1]).all() else path[0]
    rows = problem.rows if order is None else problem.rows.take(order, axis=0)
    price = float(lam * problem.weights[0]) / float(mass)
    starts = series.last_starts(rows, price) if 0 < price < 1e290 else None
    if starts is None:
        return None
    labels = series.number_segments(starts)
    if order is not None:
        relabel.scatter(starts, order, labels, 0)
        labels = starts
    means, fit = problem.summarize(labels)
    steps = Lattice((len(means),))
    csr = Adjacency(steps.indptr, steps.indices, problem.weights)
    return Partition(labels, (problem.on(csr, means), fit))


class _Point(NamedTuple):
    """A solution, as a point on the curve of F against the number of regions."""

    labels: Labels
    n_regions: int
    objective: float


def in_segments(line: Line, lam: float, n_regions: int, supernodes: Labels, run: Run) -> Labels:
    """Return the `n_regions` regions of least F that meet the bounds, or raise Infeasible.

    This is Lagrangian relaxation. Each cut costs an extra multiplier, and a solution that then has
    the wanted count is optimal among all with that count. Two solutions, `few` and `many`, bracket
    the count, and the next multiplier is the one at which they tie. The search runs on `supernodes`
    first, which is quicker, and then on the nodes.

    Some counts are optimal for no multiplier. For those, merging gives a feasible solution, whose
    duality gap limits the exact search in `_by_layers`.
    """
    problem, sizes = line.problem, line.sizes or Sizes.free(line.problem)
    cut = line.weights[line.weights > 0]
    if not len(cut) or cut.min() == cut.max():
        # With equal weights, the count alone fixes the penalty term, and a large one would swamp
        # the fit term in rounding error.
        lam = 0

    def point(labels: Labels) -> _Point:
        return _Point(labels, count(labels), problem.objective(labels, lam))

    few = point(_by_count(line, 1) if sizes.has_ceiling else problem.components())
    if few.n_regions == n_regions and not sizes.has_ceiling:
        return few.labels
    stages = [(line, problem.singletons())]
    if count(supernodes) < problem.n and not sizes.has_ceiling:
        rough = Line.of(problem.contract(supernodes), sizes.contract(supernodes))
        assert rough
        if (many := point(project(_finest(rough), supernodes))).n_regions >= n_regions:
            stages.insert(0, (rough, supernodes))
    if len(stages) == 1:
        many = point(_finest(line))
    if not few.n_regions <= n_regions <= many.n_regions:
        raise Infeasible(proven=True)
    if sizes.has_ceiling and n_regions in (few.n_regions, many.n_regions):
        # The count is one of the extremes, which a high enough price or reward for cuts reaches.
        price = 2 * (problem.objective(problem.components(), 0) + lam * problem.total_weight) or 1
        return line.solve(lam, price if n_regions == few.n_regions else -price)

    for stage, groups in stages:
        while True:
            run.check()
            multiplier = (few.objective - many.objective) / (many.n_regions - few.n_regions)
            found = point(project(stage.solve(lam, multiplier), groups))
            gain = few.objective - found.objective + multiplier * (few.n_regions - found.n_regions)
            if found.n_regions == n_regions and stage is line:
                return found.labels
            margin = CHAIN_TIE_TOLERANCE * (few.objective + many.objective)
            if found.n_regions == n_regions or gain <= margin:
                break
            few, many = (found, many) if found.n_regions < n_regions else (few, found)

    merged = merge_down(
        problem.contract(many.labels), lam, n_regions, sizes.contract(many.labels), run
    )
    known = point(project(merged, many.labels))
    if not sizes.allow(known.labels):
        known = point(_spliced(line, few.labels, many.labels, n_regions))
    gap = known.objective - found.objective + multiplier * (n_regions - found.n_regions)
    margin = CHAIN_TIE_TOLERANCE * (few.objective + many.objective)
    if gap <= margin:
        return known.labels
    layered = _by_layers(line, lam * line.weights + multiplier, n_regions, gap + margin, run)
    return known.labels if layered is None else layered


def roughly_in_segments(line: Line, lam: float, n_regions: int, pieces: Labels, run: Run) -> Labels:
    """Like `in_segments`, but with cuts only between these pieces, and then only near those found.

    The exact solution takes quadratic time on a smooth curve.
    """
    starts = line._starts_of(pieces)
    for _ in range(2):
        pieces, coarse = line._contracted(starts)
        try:
            found = in_segments(coarse, lam, n_regions, coarse.problem.singletons(), run)
        except Infeasible:
            return in_segments(line, lam, n_regions, line.problem.singletons(), run)
        labels = renumber(project(found, pieces))
        starts = scipy.ndimage.maximum_filter1d(line._starts_of(labels), CHAIN_PIECE_NODES**2)
    return labels


def _by_count(line: Line, price: float) -> Labels:
    """Return the fewest regions that meet the bounds; or the most, if a cut's price is negative."""
    blank = Problem(line.problem.csr, np.ones((line.problem.n, 1)))
    return Line(blank, line.order, line.weights, line.sizes).solve(0, price)


def _spliced(line: Line, few: Labels, many: Labels, n_regions: int) -> Labels:
    """Follow `many` and then `few`, changing over where that gives a count between theirs.

    The change is made within a segment of `many` that one of `few` contains. The segment across it
    then lies between those two in size, and so meets the bounds.
    """
    coarse, fine = (np.cumsum(line._starts_of(labels)) - 1 for labels in (few, many))
    is_nested = np.bincount(fine, line._starts_of(few) & ~line._starts_of(many)) == 0
    shift = n_regions - count(few)
    at = np.argmax((fine - coarse == shift) & is_nested[fine])
    labels = np.empty_like(few)
    labels[line.order] = np.append(fine[:at], coarse[at:] + shift)
    return renumber(labels)


def _finest(line: Line) -> Labels:
    """Return as many regions as the bounds allow."""
    if line.earliest is not None:
        return _by_count(line, -1)
    if line.latest is None:
        return line.problem.singletons()
    starts = np.maximum(line.latest, 0)
    # What is left at the start of a path, too small by itself, goes with the segment after it.
    short = (line.latest[starts - 1] < 0) & (line.opens[starts] == 0)
    chosen = np.where(short, line.path_starts(), starts).astype(np.int32)
    return renumber(chain.trace(line.order, chosen))


def _by_layers(line: Line, prices: Floats, n_regions: int, gap: float, run: Run) -> Labels | None:
    """Return the best `n_regions` segments, by a dynamic programme that adds one per layer.

    The line must hold the relaxed solution for these `prices`, and some solution with the wanted
    count must be within `gap` of it. A prefix that is more than `gap` behind the relaxed optimum
    cannot lead to a better one, and is pruned.

    Return None if every solution is pruned. That can happen where affine fits are exact, so that F
    is nothing but rounding error.
    """
    first, slack, layers = 0, np.zeros(1), []
    for _ in range(n_regions):
        run.check()
        end = chain.sweep(line, prices, first, slack, gap)
        alive = first + np.flatnonzero(line.behind[first:end] <= gap)
        if not len(alive):
            return None
        kept = slice(alive[0], alive[-1] + 1)
        layers.append((kept.start, line.starts[kept].copy()))
        first = kept.start + 1
        slack = np.where(line.behind[kept] <= gap, line.behind[kept], np.inf)
    if first + len(slack) <= line.problem.n:
        return None
    labels, end = np.empty_like(line.order), line.problem.n
    for label, (first, starts) in enumerate(reversed(layers)):
        start = starts[end - 1 - first]
        labels[line.order[start:end]], end = label, start
    return renumber(labels)
