"""How `segment` chooses a family of fits, and a cut of that family's tree.

1. Prepare the signal (`preparation`), and build the tree of the plainest family.
2. Settle what the data prove (`proof`). That cut then stands in for the single cluster from which
   the other fits are measured, and none of them may be coarser.
3. Score the finer cuts of the tree by the `criterion`, at the temperatures that the `judge` sets.
4. Do the same for each other family, on a tree of its own over the same leaves.
5. See whether the regions are better off sharing a few values (`sharing`, `communities`, `mixture`).
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._core.kinds import AffineCost, GaussianCost
from .._core.model import without_slopes
from .._core.problem import Problem, count, project
from .._core.run import Run
from .._core.types import Labels
from .._search.dendrogram import Ladder
from .._search.hierarchy import Tree
from .._stats.differences import Differences
from . import tuning
from .communities import communities
from .criterion import Fits
from .family import Family
from .judge import Judge, settled_labels, staircase_risks
from .lams import least_boundary, stable_lam
from .mixture import mixture_size
from .preparation import other_families, plainest_families
from .proof import exact_height, proven_cut
from .scoring import criterion_for, fits_along, fits_of, inflations_along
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


class Candidate(NamedTuple):
    excess: float  # C, less that of the settled fit
    family: Family
    tree: Tree  # of all the nodes, or for another family, of the leaves
    cut: Ladder  # one step of it
    variance: float
    inflation: float
    risk: float = 1.0
    clusters: Labels | None = None


def select(task: Task, run: Run) -> Selection:
    for family in plainest_families(task, run):
        tree = Tree.of(family.problem, family.noise, family.region_price, run)
        ladder = tree.dendrogram.ladder(least := exact_height(tree))
        values = without_slopes(family.signal, task.plain.csr)
        ladder = ladder.up_to(run.both(partial(proven_cut, tree, ladder, values), lambda: task.batches)[0])
        if ladder.high[-1] < math.inf:
            break
    run.report(0.5)
    if ladder.low[-1] <= least and 2 * ladder.regions[-1] <= task.plain.n and task.order != 1:
        return _exact(family, tree, ladder.step(-1))

    judge = Judge.of(task, family, tree, ladder)
    flat, finer = _flat_cuts(judge, tree)
    # Only where some parts are louder than chance would make them can variances be worth fitting.
    is_uneven = judge.criterion.loud_variance > flat.variance * (1 + 3 / judge.criterion.n**0.5)
    others = other_families(task, judge.family, judge.spread_floor, is_uneven)
    leaves = tree.level(max(tuning.LEAVES_PER_ROOT_NODE * task.plain.n**0.5, 3 * flat.cut.regions))
    jobs = [partial(_other_cut, task, judge, other, leaves, flat, finer) for other in others]
    is_open_network = task.is_network and not judge.is_proven
    if task.order != 1 and not is_open_network:
        jobs.append(partial(_in_clusters, judge, flat, finer))
    found = [fit for fits in run.part(0.5, 1).map(lambda job, run: job(run), jobs) for fit in fits]
    if task.order != 1 and is_open_network:
        found.append(_in_communities(task, judge, tree, run.quiet()))
    best = _shortest([flat] * (task.order != 1) + found)
    if task.order == 1 or judge.is_proven:
        chosen = _selection(judge, tree, best)
    elif task.is_network and best.clusters is not None and count(best.clusters) > 1:
        return _selection(judge, tree, best)._replace(n_clusters=count(best.clusters))
    elif k := mixture_size(judge, -best.excess, run):
        return _selection(judge, tree, flat)._replace(clusters=task.plain.constant(), n_clusters=k)
    else:
        chosen = _selection(judge, tree, best is flat and _crowded(judge, flat) or best)
    is_sloping = task.positions is None or any(fit.family.model.order for fit in found)
    return chosen._replace(is_clean=not (is_uneven or is_sloping))


def _shortest(candidates: list[Candidate]) -> Candidate:
    """Return the candidate of least C, or the first of those that tie to three decimals."""
    return min(candidates, key=lambda candidate: round(candidate.excess, 3))


def _exact(family: Family, tree: Tree, cut: Ladder) -> Selection:
    """Return the level sets of a signal with no noise. Those with equal values share a cluster."""
    leaves, level = tree.level(cut.regions)
    regions = level.dendrogram.cut(cut.low)
    shared = np.unique(level.problem.means(regions), axis=0, return_inverse=True)[1].ravel()
    clusters = project(project(shared.astype(np.int32), regions), leaves)
    lam = cut.high / 2 if cut.high < math.inf else family.typical_lam
    return Selection(family, tree, lam, is_clean=True, clusters=clusters if count(shared) < cut.regions else None)


def _selection(judge: Judge, tree: Tree, best: Candidate) -> Selection:
    family, plainest = best.family, judge.family
    if family is not plainest:
        tree = tree.topped(family.problem, tree.level(best.tree.problem.n)[0], best.tree.dendrogram)
    boundary = least_boundary(plainest.signal) + plainest.region_price
    temperature = judge.temperature(best.inflation, best.risk) if best.excess < 0 and tuning.TLAM else 1
    lam = stable_lam(best.cut, judge.criterion.speck_lam(best.variance, boundary, temperature))
    return Selection(family, tree, lam, best.variance, best.inflation, best.clusters)


def _flat_cuts(judge: Judge, tree: Tree) -> tuple[Candidate, Candidate]:
    """Return the best cut, and the one that would be best if there were no staircase risk."""
    ladder, criterion, settled = judge.ladder, judge.criterion, judge.criterion.settled
    inflations, variances = judge.inflation(ladder.misfit), criterion.variance(judge.fits)
    risks, excesses = staircase_risks(ladder, settled.boundary), np.zeros((2, 1))
    if not criterion.network_degree:
        excesses = judge.excess(judge.fits, inflations, np.array([risks, 0 * risks]))
    best, finer = (
        Candidate(excesses[0, at], judge.family, tree, ladder.step(at), variances[at], inflations[at], risks[at])
        for at in excesses.argmin(axis=1)
    )
    if settled.clusters < settled.regions and best.excess >= 0:  # the components share one value
        variance, one = criterion.variance(settled), tree.problem.constant()
        best = Candidate(0, judge.family, tree, ladder.step(-1), variance, judge.inflations[-1], 1, one)
    return best, finer


def _crowded(judge: Judge, flat: Candidate) -> Candidate | None:
    """Return the cut that best repays its cost, if the signal is too jumpy to be smooth noise.

    Many regions side by side, such as the letters on a page, are as correlated as a smooth field,
    and so no cut of them wins at its temperature. But their jumps have far heavier tails.
    """
    criterion, fits, ladder, tree = judge.criterion, judge.fits, judge.ladder, flat.tree
    if flat.excess < 0 or len(ladder.low) < 2 or judge.inflations[-1] < tuning.CROWD_I or tree.problem.kind.is_likelihood:
        return None
    squares = Differences.of(tree.problem).scaled ** 2
    squares /= np.maximum(squares.sum(axis=0), 1e-300)
    if np.mean(np.count_nonzero(squares, axis=0) * (squares**2).sum(axis=0)) / 3 < tuning.CROWD_K:
        return None
    inflations = judge.inflation(ladder.misfit)
    excesses = criterion._replace(loud_variance=0).excess(fits, inflations)[:-1]
    gains = (criterion.residuals(criterion.settled) - criterion.residuals(fits))[:-1]
    at = int(np.argmax(returns := gains / np.maximum(gains + excesses, 1)))
    if returns[at] < tuning.CROWD_R:
        return None
    return Candidate(0, judge.family, tree, ladder.step(at), criterion.variance(fits)[at], inflations[at])


def _other_cut(
    task: Task, judge: Judge, family: Family, leaves: tuple[Labels, Tree], flat: Candidate, finer: Candidate, run: Run
) -> list[Candidate]:
    """Return the best cut of another family's tree over the leaves, unless it cannot win."""
    (groups, level), plainest, proven = leaves, judge.family, judge.ladder.regions[-1]
    problem, inner_fit = family.on_leaves(groups, level.problem, flat.tree.inner_fit(level))
    if family.model.order:
        regions = problem.aggregate(level.dendrogram.cut(flat.cut.low))
        by_chance = len(regions) * problem.kind.p * problem.d
        explained = 2 * problem.kind.explained(regions, problem.q).sum() / flat.variance
        if task.order != 1 and explained < by_chance + 3 * (2 * by_chance) ** 0.5:
            return []
        family, problem, inner_fit = _with_slope_penalty(judge, family, problem, inner_fit)
    tree = Tree.of(problem, None, plainest.region_price, run)
    ladder = tree.dendrogram.ladder(exact_height(tree))
    # A cut that keeps most of the leaves apart would leave too few residuals to be scored fairly.
    ladder = ladder.coarser_than(min((problem.n + proven) / 2, 2 * finer.cut.regions + 12))
    ladder = ladder._replace(misfit=ladder.misfit + inner_fit)
    fits, criterion = fits_along(tree, ladder, task.plain.n), judge.criterion._replace(network_degree=0)
    risks = staircase_risks(ladder, criterion.settled.boundary)
    # Slopes and variances always fit correlated residuals better, so they must win by a margin.
    correlation = max((flat.inflation - 1) / task.batches.size, 1 - plainest.jump_variance / flat.variance)
    margin = tuning.SLOPE_MARGIN * criterion.n * criterion.columns / 2
    if family.model.order:
        inflations = judge.inflation(fits.misfit)
        criterion = criterion._replace(floor=family.floor, per_cut=criterion.per_cut / (tuning.SLOPE_CUT if family.model.contrast else 1))
        risks = risks * tuning.SLOPE_RISK
        excesses = criterion.excess(fits, judge.temperature(inflations, risks)) + math.log(criterion.n) - tuning.SLOPE_SHARE * flat.excess
        if task.order != 1:
            excesses[fits.overhead == 0] = np.inf
        excesses += margin * correlation**0.5
    else:
        settled = fits_of(problem, settled_labels(level, judge.ladder), inner_fit)
        criterion = criterion_for(family, settled, False, problem.kind)._replace(degree_growth=criterion.degree_growth)
        inflations = np.interp(-ladder.regions, -judge.regions, judge.inflations)
        if isinstance(problem.kind, GaussianCost):
            # Spread varies in most data where nobody would draw a boundary, so its gain counts less.
            excesses = tuning.VARIANCE_CREDIT * criterion.excess(fits, judge.temperature(inflations, risks))
            excesses += margin * correlation
            excesses[ladder.regions == proven] = np.inf
        else:
            excesses = criterion.length(fits, judge.temperature(inflations, risks)) + family.constant
            excesses -= judge.criterion._replace(redundancy=1).length(judge.criterion.settled)
    excesses[ladder.regions < proven] = np.inf
    at = int(excesses.argmin())
    return [Candidate(excesses[at], family, tree, ladder.step(at), criterion.variance(fits)[at], inflations[at])]


def _with_slope_penalty(judge: Judge, family: Family, leaves: Problem, inner_fit: float) -> tuple[Family, Problem, float]:
    """Set the floor from the noise about the leaves' planes, and the slope penalty from the floor.

    In F, a cluster then pays for its slopes what C would charge, at the floor variance.
    """
    kind, criterion = leaves.kind, judge.criterion
    assert isinstance(kind, AffineCost)
    floor = family.floor
    if (freedom := criterion.n - leaves.n * (1 + kind.p)) > criterion.n / 4:
        noise = 2 * inner_fit / freedom / leaves.d
        floor = min(floor, max(tuning.NOISE_FLOOR * noise, judge.spread_floor)) or floor
    penalty = floor * judge.temperature(1, tuning.PEN_RISK) * kind.p * (leaves.d + math.log(criterion.n) / 2)
    inner_fit += np.minimum(kind.explained(leaves.rows, leaves.q), penalty).sum()
    family = replace(family, floor=floor, model=replace(family.model, slope_penalty=penalty))
    return family, leaves.with_slope_penalty(penalty), inner_fit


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
        found.append(base._replace(excess=excess, variance=variance, inflation=inflation, clusters=labels))
        if has_passed_minimum([fit.excess for fit in found]):
            break
    if not found:
        return []
    best = _shortest(found)
    assert best.clusters is not None
    return [best._replace(clusters=project(project(best.clusters, groups), leaves))]


def _in_communities(task: Task, judge: Judge, tree: Tree, run: Run) -> Candidate:
    def inflation(labels: Labels, fits: Fits) -> float:
        variance = judge.criterion.variance(fits)
        return float(inflations_along(tree, tree.problem.n, [labels], variance, task.batches)[0])

    def excess(labels: Labels, fits: Fits) -> float:
        return float(judge.excess(fits, inflation(labels, fits), 1))

    least, labels, lam, fits = communities(judge.family, tuning.MAX_CAP, excess, run)
    cut = Ladder(lam, lam, fits.misfit, fits.boundary, fits.regions)
    variance = judge.criterion.variance(fits)
    return Candidate(least, judge.family, tree, cut, variance, inflation(labels, fits), 1, labels)
