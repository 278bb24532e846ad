"""Measuring, on a graph and its tree, the numbers that the criterion is a formula of."""

from __future__ import annotations

import math

import numpy as np

from .._core.kinds import AffineCost, GaussianCost, Kind, PoissonCost
from .._core.problem import Problem, count, overlay, project, renumber, restrict
from .._core.types import Floats, Labels
from .._search.dendrogram import Ladder
from .._search.hierarchy import Tree
from .._search.networks import is_network
from .._search.refine import move_regions
from .._stats.entropy import entropy
from .._stats.inflation import Batches
from . import tuning
from .criterion import Criterion, Fits
from .family import Family
from .lams import noisy_columns, typical_degree


def criterion_for(
    family: Family,
    settled: Fits | None = None,
    network: bool | None = None,
    kind: Kind | None = None,
) -> Criterion:
    """Return a family's criterion. By default, only the graph's components are `settled`."""
    signal, kind = family.signal, kind or family.problem.kind
    network = is_network(signal) if network is None else network
    if settled is None:
        settled = fits_of(family.problem, signal.constant())
    per_node = tuning.BOUNDARY_COST * noisy_columns(signal) ** tuning.COLUMN_POWER
    return Criterion(
        n=max(1, int(np.count_nonzero(signal.mass)) / signal.q / family.repeats),
        columns=min(kind.parameters(signal.d), signal.d),  # shares add up to 1
        floor=family.floor,
        per_cut=per_node
        / typical_degree(signal)
        * (tuning.CONTRAST_PRICE if family.model.contrast else 1),
        total_weight=signal.total_weight,
        settled=settled,
        rounding=min(family.rounding, 2 * settled.misfit / signal.values.size),
        redundancy=family.redundancy,
        is_likelihood=kind.is_likelihood,
        has_own_variances=isinstance(kind, GaussianCost),
        network_degree=signal.csr.size / signal.n if network else 0,
    )


def fits_of(
    problem: Problem, labels: Labels, inner_fit: float = 0, sizes: np.ndarray | None = None
) -> Fits:
    """Measure one labelling, which is numbered from 0 with no gaps.

    If the problem is a contraction, its nodes have these `sizes`, and hide this `inner_fit`.
    """
    clusters, fit = problem.contract_and_fit(labels)
    sizes = np.bincount(labels, sizes).astype(float)
    shares = sizes / (n := sizes.sum())
    penalty, parameters, overhead = _parameters(clusters, n)
    return Fits(
        fit + inner_fit - penalty,
        clusters.total_weight,
        count(problem.regions(labels)),
        clusters.n,
        parameters,
        overhead,
        float(shares @ shares),
        entropy(sizes),
    )


def with_regions_moved(
    problem: Problem, labels: Labels, lam: float, cap: int | None
) -> tuple[Labels, Fits]:
    """Return the labels after `move_regions`, and their measures, in one pass over the nodes."""
    regions = problem.regions(labels)
    coarse, inner_fit = problem.contract_and_fit(regions)
    start = coarse.singletons() if cap is None else restrict(labels, regions, coarse.n)
    moved = renumber(move_regions(coarse, start, lam, cap).labels)
    return project(moved, regions), fits_of(coarse, moved, inner_fit, np.bincount(regions))


def fits_along(tree: Tree, ladder: Ladder, n: float) -> Fits:
    """Measure the cuts of a ladder, from its running sums. The whole graph has n nodes."""
    problem, regions = tree.problem, ladder.regions
    if not (problem.kind.slope_penalty or _may_be_sparse(problem)):
        _, parameters, overhead = _parameters(problem.without_graph(problem.rows[:1]), n)
        return Fits(
            ladder.misfit,
            ladder.boundary,
            regions,
            regions,
            regions * parameters,
            regions * overhead,
            1 / regions,
        )
    # Here the clusters differ in how many values they have.
    measured = []
    for height, k in zip(ladder.low, regions, strict=True):
        level = tree.level(k)[1] if _may_be_sparse(problem) else tree
        rows = level.problem.aggregate(level.dendrogram.cut(height))
        measured.append(_parameters(problem.without_graph(rows), n))
    penalty, parameters, overhead = np.transpose(measured)
    return Fits(
        ladder.misfit - penalty,
        ladder.boundary,
        regions,
        regions,
        parameters,
        overhead,
        1 / regions,
    )


def _may_be_sparse(problem: Problem) -> bool:
    return isinstance(problem.kind, PoissonCost) and problem.d > 2


def _parameters(clusters: Problem, n: float) -> tuple[float, float, float]:
    """Return the slope penalty that these clusters pay in F, and then P and O, which C charges."""
    kind, d = clusters.kind, clusters.d
    values = clusters.n * kind.parameters(d)
    if isinstance(kind, AffineCost):
        sloped = int(np.count_nonzero(kind.is_sloped(clusters.rows, clusters.q)))
        slopes = sloped * kind.p
        return sloped * kind.slope_penalty, values + slopes * d, slopes * math.log(n) / 2
    if _may_be_sparse(clusters):
        # Among many classes or words most rates are 0, and it may be shorter to list the others.
        used = np.count_nonzero(clusters.values, axis=1)
        return 0, *min((values, 0), (used.sum(), used @ np.log(d / np.maximum(1, used))), key=sum)
    return 0, values, 0


def inflations_along(
    tree: Tree, fewest: float, cuts: list[Labels], variances: Floats, batches: Batches
) -> Floats:
    """Return the variance inflation of the residuals of these cuts, which run from fine to coarse.

    The batches are split along a cut's boundaries, and the misfit between those pieces is compared
    with what independent noise of the cut's variance would leave. The cuts are labels of the
    tree's level of `fewest` nodes.
    """
    leaves = tree.level(fewest)[0]
    groups = overlay(batches.labels, leaves)
    pieces = tree.problem.without_graph(tree.problem.aggregate(groups))
    leaf, batch = restrict(leaves, groups, pieces.n), restrict(batches.labels, groups, pieces.n)
    squares, freedom = np.empty((2, len(cuts)))
    for at, labels in enumerate(cuts):
        regions = project(labels, leaf)
        groups = overlay(batch, regions)
        pieces = pieces.without_graph(pieces.aggregate(groups))
        leaf, batch, regions = (restrict(x, groups, pieces.n) for x in (leaf, batch, regions))
        rows, misfit = pieces.summarize(regions)
        squares[at] = 2 * misfit / pieces.kind.parameters(pieces.d)
        freedom[at] = np.count_nonzero(pieces.mass) / pieces.q - len(rows)
    chance = np.sqrt(2 * np.maximum(0, freedom) / pieces.d)  # one standard error
    return batches.ratio(squares / variances - chance, freedom)
