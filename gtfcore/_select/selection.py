"""How `segment` chooses a family of fits, and a cut of that family's tree.

1. Prepare the signal (`preparation`), and build the tree of the plainest family.
2. Settle what the data prove (`proof`). That cut then stands in for the single cluster from which
   the other fits are measured, and none of them may be coarser.
3. Score the finer cuts of the tree by the `criterion`, at the temperatures that the `judge` sets.
4. Do the same for each other family, on a tree of its own over the same leaves (`rivals`).
5. See whether regions are better off sharing a few values (`sharing`, `communities`, `mixture`).
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from .._core.model import without_slopes
from .._core.problem import count, project
from .._core.run import Run
from .._core.types import Labels
from .._search.dendrogram import Ladder
from .._search.hierarchy import Tree
from .._stats.differences import Differences
from . import tuning
from .communities import communities
from .criterion import Fits
from .family import Family
from .judge import Candidate, Judge, staircase_risks
from .lams import LAM_RANGE, least_boundary, stable_lam
from .mixture import mixture_size
from .preparation import other_families, plainest_families
from .proof import exact_height, is_proven, settled_tree
from .rivals import Rivals
from .scoring import fits_of, inflations_along
from .sharing import clusterings, has_passed_minimum
from .task import Task


class Selection(NamedTuple):
    """A family, its tree, and the default cut of that tree."""

    family: Family
    tree: Tree
    lam: float  # the height of the cut
    variance: float = 0.0  # v, of its residuals; 0 if the signal is exact
    inflation: float = 1.0  # I, of its residuals
    clusters: Labels | None = None  # each node's cluster, if regions share their values
    is_clean: bool = False  # whether the residuals show no trend, and nothing but Gaussian noise
    n_clusters: int | None = None  # a number of clusters, if those must be fitted node by node


def select(task: Task, run: Run) -> Selection:
    for family in plainest_families(task, run):
        values = without_slopes(family.signal, task.plain.csr)
        tree, ladder = settled_tree(family, values, family.region_price, run)
        if is_proven(ladder):
            break
    run.report(0.5)
    is_exact = ladder.low[-1] <= exact_height(tree) and 2 * ladder.regions[-1] <= task.plain.n
    if is_exact and task.order != 1:
        return _exact(family, tree, ladder.step(-1))

    judge = Judge.of(task, family, tree, ladder)
    flat, finer = _flat_cuts(judge, tree)
    others = other_families(task, judge.family, judge.spread_floor, judge.is_uneven)
    rivals = Rivals.of(task, judge, flat, finer)
    jobs = [partial(rivals.best_cut, other) for other in others]
    if task.order != 1 and task.is_network and not judge.is_proven:
        jobs = [partial(_in_communities, task, judge, tree), *jobs]
    elif task.order != 1:
        jobs.append(partial(_in_clusters, judge, flat, finer))
    run = run.part(0.5, 1)
    if task.is_network:  # the search for communities has parallel work of its own
        found = [fit for job in jobs for fit in job(run.quiet())]
    else:
        found = [fit for fits in run.map(lambda job, run: job(run), jobs) for fit in fits]
    best = _shortest([flat] * (task.order != 1) + found)
    if task.order != 1 and not judge.is_proven:
        if task.is_network and best.clusters is not None and (k := count(best.clusters)) > 1:
            return _selection(judge, tree, best, run)._replace(n_clusters=k)
        if size := mixture_size(judge, -best.excess, run):
            chosen = _selection(judge, tree, flat, run)
            return chosen._replace(clusters=task.plain.constant(), n_clusters=size)
        if best is flat:
            best = _crowded(judge, flat) or flat
    may_slope = task.positions is None or any(fit.family.model.order for fit in found)
    return _selection(judge, tree, best, run)._replace(is_clean=not (judge.is_uneven or may_slope))


def _shortest(candidates: list[Candidate]) -> Candidate:
    """Return the candidate of least C, or the first of those that tie to three decimals."""
    return min(candidates, key=lambda candidate: round(candidate.excess, 3))


def _exact(family: Family, tree: Tree, cut: Ladder) -> Selection:
    """Return the level sets of a signal with no noise. Those with equal values share a cluster."""
    leaves, level = tree.level(cut.regions)
    regions = level.dendrogram.cut(cut.low)
    inverse = np.unique(level.problem.means(regions), axis=0, return_inverse=True)[1]
    shared = inverse.ravel().astype(np.int32)
    clusters = project(project(shared, regions), leaves)
    lam = min(cut.high / 2, LAM_RANGE[1]) if cut.high < math.inf else family.typical_lam
    return Selection(
        family, tree, lam, is_clean=True, clusters=clusters if count(shared) < cut.regions else None
    )


def _selection(judge: Judge, tree: Tree, best: Candidate, run: Run) -> Selection:
    family, plainest = best.family, judge.family
    if best.leaves is not None:
        if family.model.loss == "normal":  # its leaves are no cut of the plainest tree
            tree = Tree.of(tree.problem, plainest.noise, 0, run.quiet(), best.leaves)
        tree = tree.topped(family.problem, best.leaves, best.tree.dendrogram)
    boundary = least_boundary(plainest.signal) + plainest.region_price
    lam = stable_lam(best.cut, judge.criterion.speck_lam(best.variance, boundary))
    return Selection(family, tree, lam, best.variance, best.inflation, best.clusters)


def _flat_cuts(judge: Judge, tree: Tree) -> tuple[Candidate, Candidate]:
    """Return the best cut, and the one that would be best if there were no staircase risk."""
    ladder, criterion, settled = judge.ladder, judge.criterion, judge.criterion.settled
    inflations, variances = judge.inflation(ladder.misfit), criterion.variance(judge.fits)
    risks, excesses = staircase_risks(ladder, settled.boundary), np.zeros((2, 1))
    if not criterion.network_degree:
        excesses = judge.excess(judge.fits, inflations, np.array([risks, 0 * risks]))
    best, finer = (
        Candidate(
            excesses[0, at],
            judge.family,
            tree,
            ladder.step(at),
            variances[at],
            inflations[at],
            risks[at],
        )
        for at in excesses.argmin(axis=1)
    )
    if settled.clusters < settled.regions and best.excess >= 0:  # the components share one value
        variance, one = criterion.variance(settled), tree.problem.constant()
        best = Candidate(
            0, judge.family, tree, ladder.step(-1), variance, judge.inflations[-1], 1, one
        )
    return best, finer


def _crowded(judge: Judge, flat: Candidate) -> Candidate | None:
    """Return the cut that best repays its cost, if the signal is too jumpy to be smooth noise.

    Many regions side by side, such as the letters on a page, are as correlated as a smooth field,
    and so no cut of them wins at its temperature. But their jumps have far heavier tails.
    """
    criterion, fits, ladder, tree = judge.criterion, judge.fits, judge.ladder, flat.tree
    if flat.excess < 0 or len(ladder.low) < 2 or tree.problem.kind.is_likelihood:
        return None
    squares = Differences.of(tree.problem).scaled ** 2
    squares /= np.maximum(squares.sum(axis=0), 1e-300)
    kurtosis = np.mean(np.count_nonzero(squares, axis=0) * (squares**2).sum(axis=0))
    if kurtosis < 3 * tuning.CROWDED_KURTOSIS:
        return None
    inflations = judge.inflation(ladder.misfit)
    excesses = criterion._replace(loud_variance=0).excess(fits, inflations)[:-1]
    gains = (criterion.residuals(criterion.settled) - criterion.residuals(fits))[:-1]
    at = int(np.argmax(returns := gains / np.maximum(gains + excesses, 1)))
    if returns[at] < tuning.CROWDED_RETURN:
        return None
    return Candidate(
        0, judge.family, tree, ladder.step(at), criterion.variance(fits)[at], inflations[at]
    )


def _in_clusters(judge: Judge, flat: Candidate, finer: Candidate, run: Run) -> list[Candidate]:
    """Return the best fits of the plainest family in which regions share a few values."""
    found = _shared(judge, flat, tuning.MAX_CAP, run)
    # A few levels may have been taken for a staircase. In a smooth signal, no fine cut shows them.
    if finer.cut.regions > flat.cut.regions and not judge.family.model.contrast:
        most = min(tuning.MAX_CAP, int((judge.inflations[-1] / finer.inflation) ** 0.5))
        found += _shared(judge, finer, most, run)
    return found


def _shared(judge: Judge, base: Candidate, most: int, run: Run) -> list[Candidate]:
    """Return the best way, if there is any, for the regions of a flat cut to share a few values."""
    if base.cut.regions < 3 or most < 2:
        return []
    leaves, level = base.tree.level(base.cut.regions)
    groups = level.dendrogram.cut(base.cut.low)
    regions, sizes = level.problem.contract(groups), np.bincount(groups, np.bincount(leaves))
    found: list[Candidate] = []
    for labels in clusterings(regions, most, base.cut.low, run):
        fits = fits_of(regions, labels, base.cut.misfit, sizes)
        inflation, risk, k = judge.inflation(fits.misfit), base.risk, fits.clusters
        if fits.regions < judge.ladder.regions[-1]:
            continue
        if fits.regions > k**2:
            # A staircase of k levels would leave about 1 / k² of a smooth signal's variance, and of
            # its inflation. A fit that leaves less is less likely to be one.
            risk = min(risk, k**2 * inflation / judge.inflations[-1])
        excess, variance = judge.excess(fits, inflation, risk), judge.criterion.variance(fits)
        found.append(
            base._replace(excess=excess, variance=variance, inflation=inflation, clusters=labels)
        )
        if has_passed_minimum([fit.excess for fit in found]):
            break
    if not found:
        return []
    best = _shortest(found)
    assert best.clusters is not None
    return [best._replace(clusters=project(project(best.clusters, groups), leaves))]


def _in_communities(task: Task, judge: Judge, tree: Tree, run: Run) -> list[Candidate]:
    def inflation(labels: Labels, fits: Fits) -> float:
        variance = judge.criterion.variance(fits)
        return float(inflations_along(tree, tree.problem.n, [labels], variance, task.batches)[0])

    def excess(labels: Labels, fits: Fits) -> float:
        return float(judge.excess(fits, inflation(labels, fits), 1))

    least, labels, lam, fits = communities(judge.family, tuning.MAX_CAP, excess, run)
    cut = Ladder(lam, lam, fits.misfit, fits.boundary, fits.regions)
    variance = judge.criterion.variance(fits)
    return [Candidate(least, judge.family, tree, cut, variance, inflation(labels, fits), 1, labels)]
