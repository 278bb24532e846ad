"""Minimising F over connected regions whose number is given, or is limited by bounds on their size.

Chains are solved exactly (chains.py). Other graphs start from a cut of the tree, and small ones
also from pieces that are merged down to the count (merging.py). Each start is improved by moves
that keep every region connected (districts.py), and the best is recombined with the others.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core.problem import Problem, count, overlay, project, renumber, restrict
from .._core.run import Run
from .._core.types import Integers, Labels
from .._kernels import bisection, regions
from .ceiling import divided, under_ceiling
from .chains import Line, in_segments, roughly_in_segments
from .cuts import expanded, on_levels
from .districts import Districts
from .effort import Effort
from .exhaustive import any_regions
from .hierarchy import Tree
from .levels import coarsen_to
from .minimize import minimize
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
# A start that is annealed, as it is under bounds, counts as this many.
ANNEALED_START_COST = 3
# If no start has met the bounds, up to this many more are tried, each with up to this many sweeps.
MAX_RESCUE_STARTS, MAX_RESCUE_SWEEPS = 30, 1000
# Beyond two, they are tried only while their graphs have this many CSR entries in all.
RESCUE_ENTRIES = 2_500_000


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
            return roughly_in_segments(line, lam, n_regions, pieces, run)
        return in_segments(line, lam, n_regions, supernodes, run)

    whole, n_starts = Districts(problem, lam, sizes), _n_starts(problem, sizes, effort)
    if seeks_least:
        n_pieces = min(level.problem.n, max(MIN_SUPERNODES, SUPERNODES_PER_REGION * n_regions))
        top = Districts(level.problem, lam, Sizes.free(level.problem))
        cut = project(top.merged(level.dendrogram.cut_into(n_pieces), n_regions, run), supernodes)
        n_unfixed = tree.dendrogram.n_regions(lam)
        if n_unfixed < (problem.n / SUPERNODES_PER_REGION if n_starts else n_regions):
            inits = [*inits, minimize(problem, lam, None, effort, run.quiet())]
    else:
        n_pieces, cut = 2 * n_regions, tree.cut_into(n_regions)
    descended = _descend(tree, cut, n_pieces, lam, run)
    if not (n_starts or inits) and sizes.allow(descended):
        return descended
    coarse, supernodes, inits = _on_level(whole, supernodes, [*inits, descended], n_regions, run)
    found = _starts(coarse, [n_regions] * max(1, n_starts), run.part(0, 0.4))
    found += [_merged(coarse, _cut_up(coarse, x, n_regions, run), n_regions, run) for x in inits]
    labels = project(_recombined(coarse, found, run), supernodes)
    return _finished(whole, labels, descended, [n_regions], effort, run)


def with_any_count(tree: Tree, whole: Districts, init: Labels, effort: Effort, run: Run) -> Labels:
    """Return regions that meet the bounds, in the number that gives the least F.

    `init` has regions that were merged until they met the floor. Merging overshoots, so the best
    count is higher. Starts with counts from there up are followed by more around the best.
    """
    problem, sizes = whole.problem, whole.sizes
    fewest, most = (int(x.sum()) for x in sizes.count_limits(problem.components()))
    low, high = (min(most, max(fewest, k * count(init))) for k in (1, 2))
    low = min(low, (fewest + most) // 2) if not sizes.allow(init) else low
    level = tree.level(max(MIN_SUPERNODES, SUPERNODES_PER_REGION * high))[0]
    coarse, supernodes, (start,) = _on_level(whole, level, [init], high, run)
    n_starts = max(2, _n_starts(problem, sizes, effort))
    found = [start, coarse.cycle(start.copy(), run)] if fewest <= count(start) <= most else []
    for part in run.parts(2):
        counts = np.rint(np.linspace(low, high, 2 * n_starts + 1)[1::2]).astype(int)
        found += _starts(coarse, counts, part)
        best, step = count(min(found, key=coarse.cost)), max(1, (high - low) // n_starts)
        low, high = max(fewest, best - step), min(most, best + step)
    labels = project(_recombined(coarse, found, run), supernodes)
    return _finished(whole, labels, init, range(fewest, most + 1), effort, run)


def _n_starts(problem: Problem, sizes: Sizes, effort: Effort) -> int:
    share = min(1, FULL_REGION_START_ENTRIES / max(1, problem.csr.size))
    return int(effort.region_starts * share / (1 if sizes.is_free else ANNEALED_START_COST))


def _descend(tree: Tree, cut: Labels, fewest: int, lam: float, run: Run) -> Labels:
    """Refine a cut down the tree's levels of at least `fewest` nodes, with no regard to sizes.

    α-expansion may split a region or remove one. The pieces are merged back to the count, or if
    they are too few, only those moves are made that keep each region connected.
    """

    def free(problem: Problem) -> Districts:
        return Districts(problem, lam, Sizes.free(problem))

    if lam:
        moved = on_levels(tree, cut, fewest, lam, 2, run)
        pieces = tree.problem.regions(expanded(tree.problem, moved, lam, 2))
        if count(pieces) >= count(cut):
            return free(tree.problem).merged(pieces, count(cut), run)
    return tree.descend(cut, fewest, lambda problem, labels: free(problem).shift(labels))


def _on_level(
    whole: Districts, supernodes: Labels, inits: list[Labels], k: int, run: Run
) -> tuple[Districts, Labels, list[Labels]]:
    """Contract the supernodes, split so that the inits keep them whole and none is too large."""
    problem, sizes = whole.problem, whole.sizes
    for init in inits:
        supernodes = problem.regions(overlay(supernodes, init))
    small = Sizes(sizes.weights, 0, 2 * float(sizes.weights.sum()) / (SUPERNODES_PER_REGION * k))
    if count(supernodes) < problem.n and not small.allow(supernodes):
        supernodes = under_ceiling(problem, supernodes, whole.lam, small, run.quiet(), None).labels
    return whole.contract(supernodes), supernodes, [restrict(x, supernodes) for x in inits]


def _starts(whole: Districts, counts: Sequence[int] | Integers, run: Run) -> list[Labels]:
    """Return an improved start for each count. Under a ceiling, half are made by bisection."""

    def start(turn: int, run: Run) -> Labels:
        k = int(counts[turn])
        if whole.sizes.has_ceiling and turn % 2 == 0:
            return _merged(whole, _bisected(whole, k, run), k, run)
        if turn == 0:
            return _merged(whole, whole.problem.singletons(), k, run)
        return _merged(whole, _cut_up(whole, _pieces(whole.problem, k, run), k, run), k, run)

    return run.map(start, range(len(counts)))


def _pieces(problem: Problem, k: int, run: Run) -> Labels:
    """Return a few compact pieces for each region. Greedy merging alone makes straggling ones."""
    wanted = run.rng.uniform(*START_PIECES_PER_REGION) * k
    lam = problem.objective(problem.constant(), 0) / (problem.total_weight or 1)
    lam *= run.rng.uniform(0.02, 0.2) / PIECE_LAM_GROWTH
    return coarsen_to(problem, lam, PIECE_LAM_GROWTH, (k, wanted), run, PIECE_TEMPERATURE)


def _bisected(whole: Districts, k: int, run: Run) -> Labels:
    """Return at least k pieces of about equal size, which the components share out by theirs."""
    components = whole.problem.components()
    totals = whole.sizes.contract(components).weights
    counts, most = whole.sizes.count_limits(components)
    owners = np.repeat(np.arange(len(counts)), np.maximum(0, np.minimum(most, k) - counts))
    # Each further piece goes to the component whose pieces are then the largest.
    held = counts[owners] + np.arange(len(owners)) - np.searchsorted(owners, owners)
    chosen = np.argsort(-totals[owners] / held, kind="stable")[: max(0, k - counts.sum())]
    np.add.at(counts, owners[chosen], 1)
    pieces = bisection.divide(whole.problem, components, counts, whole.sizes.weights, run.seed())
    return _cut_up(whole, pieces, k, run)


def _cut_up(whole: Districts, labels: Labels, k: int, run: Run) -> Labels:
    """Return the regions of `labels`, split if they are too large, or fewer than k."""
    problem, sizes = whole.problem, whole.sizes
    pieces = problem.regions(labels)
    if sizes.has_ceiling:
        pieces = divided(problem, pieces, sizes)
    if count(pieces) >= k:
        return pieces
    return problem.regions(overlay(pieces, whole.merged(problem.singletons(), k, run)))


def _merged(whole: Districts, pieces: Labels, k: int, run: Run) -> Labels:
    """Merge the pieces down to k regions, and improve those."""
    labels = whole.merged(pieces, k, run)
    if whole.sizes.is_free:
        return whole.cycle(labels, run)
    room = whole.sizes.count_limits(labels)[1]
    if not room.all():
        # Some regions are too small, and those with room for two may be too far off to feed them.
        pieces = bisection.divide(whole.problem, labels, room, whole.sizes.weights, run.seed())
        labels = whole.merged(pieces, k, run)
    return min(whole.shift(labels.copy()), whole.cycle(labels, run), key=whole.cost)


def _recombined(whole: Districts, found: list[Labels], run: Run) -> Labels:
    """Improve the best solution by merging down the pieces of its overlay with each other one."""
    best, *others = sorted(found, key=whole.cost)
    for other in others:
        pieces = whole.problem.regions(overlay(best, other))
        best = min(best, _merged(whole, pieces, count(best), run), key=whole.cost)
    return best


def _finished(
    whole: Districts,
    labels: Labels,
    rival: Labels,
    counts: Sequence[int],
    effort: Effort,
    run: Run,
) -> Labels:
    """Return the polished labels or their rival, whichever is better, within the bounds."""
    labels = whole.polish(whole.repair(labels, run), effort.band, run)
    labels = min(labels, rival, key=whole.cost)
    return labels if whole.sizes.allow(labels) else _rescued(whole, counts, run)


def _rescued(whole: Districts, counts: Sequence[int], run: Run) -> Labels:
    """Look for any regions that meet the bounds, by longer annealing, and then exhaustively.

    Some tries ignore the signal, and some of those start from a carved tree.
    """
    problem, sizes = whole.problem, whole.sizes
    patient = replace(whole, max_sweeps=MAX_RESCUE_SWEEPS)
    blind = replace(patient, problem=Problem(problem.csr, np.ones((problem.n, 1))), lam=0)
    affordable = 2 + RESCUE_ENTRIES // max(1, problem.csr.size)
    for turn in range(min(MAX_RESCUE_STARTS, affordable)):
        k = counts[int(run.rng.integers(len(counts)))]
        tried = patient if turn % 3 == 0 else blind
        if sizes.least and turn % 3 == 1:
            pieces = regions.carve(problem, sizes.weights, sizes.least, turn // 3 and run.seed())
        else:
            pieces = _bisected(tried, k, run)
        if sizes.allow(labels := _merged(tried, _cut_up(tried, pieces, k, run), k, run)):
            break
    else:
        labels = any_regions(problem, sizes, counts[0] if len(counts) == 1 else None)
    return renumber(min(whole.shift(labels.copy()), whole.cycle(labels, run), key=whole.cost))
