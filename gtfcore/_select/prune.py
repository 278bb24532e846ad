"""Dropping the boundaries, and the differences between regions, that the data do not bear out."""

from __future__ import annotations

import numpy as np
import scipy

from .._core.adjacency import Adjacency
from .._core.kinds import SQUARED
from .._core.problem import Problem, by_group, count, overlay, renumber, spread
from .._core.run import Run
from .._core.types import Floats, Labels, Mask
from .._kernels import csr, regions
from .._search.sizes import Sizes
from .scales import Residue

GENTLEST = 0.02  # the least sharpness that a boundary is credited with
SLIGHT = 4  # a region with a neighbour this many times its mass hardly changes it by joining
ALIKE = 8  # nearest clusters in value that each is compared with


def prune(
    problem: Problem,
    labels: Labels,
    cells: Labels,
    prices: tuple[float, float],
    noise: Residue,
    sizes: Sizes,
    run: Run,
) -> Labels:
    """Merge regions until each is large enough, and each boundary gains more than it costs.

    It costs `noise.fee`, and for each unit of weight the larger of two `prices`. The second is
    divided by its *sharpness*: the share of the difference between the two regions that is
    already there between the `cells` on either side. A step has 1, and a slope next to none.
    """
    cells = overlay(cells, labels)
    fine, labels, sizes = problem.contract(cells), by_group(labels, cells), sizes.contract(cells)
    cut = fine.csr.tails(), fine.indices, fine.weights
    gradual = prices[1] > 0 and problem.kind == SQUARED
    coarse, sizes = fine.contract(labels), sizes.contract(labels)
    while coarse.csr.size:
        run.check()
        apart = labels[cut[0]] != labels[cut[1]]
        cut = cut[0][apart], cut[1][apart], cut[2][apart]
        sharpness = _sharpness(fine, coarse, labels, cut, noise.at_nodes) if gradual else 1
        costs = coarse.weights * np.maximum(prices[0], prices[1] / sharpness) + noise.fee
        priced = coarse.on(Adjacency(coarse.indptr, coarse.indices, costs), coarse.rows)
        groups = _merge_safest(priced, sizes.weights < sizes.least)
        if groups is None:
            break
        coarse, sizes = coarse.contract(groups), sizes.contract(groups)
        labels = spread(groups, labels)
    return renumber(spread(labels, cells))


def share_values(
    problem: Problem, labels: Labels, noise: Residue, least: float, run: Run
) -> Labels:
    """Give one value to the regions that only chance tells apart, whether or not they touch.

    A cluster with less than the mass of `least` average nodes joins the nearest too.
    """
    least *= problem.mass.max(axis=1).mean()
    rows = problem.pool(labels)
    equal = np.unique(rows[:, problem.q :], axis=0, return_inverse=True)[1]
    clusters: Labels = equal.ravel().astype(np.int32)
    each = problem.loose(rows)
    while (k := count(clusters)) > 1:
        run.check()
        rows, members = each.pool(clusters), np.bincount(clusters)
        values, reach = rows[:, problem.columns], min(k, ALIKE + 1)
        heads = scipy.spatial.KDTree(values).query(values, reach, eps=0.5)[1].ravel()
        tails = np.repeat(np.arange(k), reach)
        tails, heads = tails[tails != heads], heads[tails != heads]
        a, b = members[tails], members[heads]
        # Keeping two clusters apart also costs the naming of each region's.
        naming = a * np.log1p(b / a) + b * np.log1p(a / b)
        costs = noise.fee + noise.variance * naming + np.finfo(float).tiny
        edges = csr.from_edges(k, tails.astype(np.int32), heads.astype(np.int32), costs)
        groups = _merge_safest(
            problem.on(Adjacency(*edges), rows), rows[:, : problem.q].max(axis=1) < least
        )
        if groups is None:
            break
        clusters = spread(groups, clusters)
    return renumber(spread(clusters, labels))


def _merge_safest(problem: Problem, small: Mask) -> Labels | None:
    """Merge across edges whose weight is more than they gain, where no other merge would interfere.

    Return the groups, or None if there is no such edge and no `small` node has a neighbour.
    """
    free = Sizes.free(problem)
    mates, costs = regions.partners(problem, 1, *free, problem.n)
    due = (mates >= 0) & ((costs < 0) | small)
    if not due.any():
        return None
    mass = problem.mass.max(axis=1)
    safe = (mates[mates] == problem.singletons()) | (SLIGHT * mass <= mass[mates]) | small
    safe[np.where(due, costs, np.inf).argmin()] = True
    nodes = np.flatnonzero(due & safe).astype(np.int32)
    return regions.merge(nodes, mates, *free, problem.n, problem.n)


def _sharpness(
    fine: Problem,
    coarse: Problem,
    labels: Labels,
    cut: tuple[Labels, Labels, Floats],
    variance: float,
) -> Floats:
    """Return the sharpness of each of `coarse`'s edges, with the benefit of one standard error."""
    tails, heads, weights = cut
    a, b = fine.mass[tails], fine.mass[heads]
    seen = (a > 0) & (b > 0)
    step = (coarse.values[labels[tails]] - coarse.values[labels[heads]]) * seen
    jump = fine.values[tails] - fine.values[heads]
    error = variance * (1 / np.where(seen, a, 1) + 1 / np.where(seen, b, 1))

    keys = coarse.csr.tails().astype(np.int64) * coarse.n + coarse.indices
    order = np.argsort(keys)
    wanted = labels[tails].astype(np.int64) * coarse.n + labels[heads]
    edge = order[np.searchsorted(keys, wanted, sorter=order)]
    share = weights / coarse.weights[edge]
    local, whole, doubt = (
        np.bincount(edge, share * terms.sum(axis=1), len(keys))
        for terms in (jump * step, step**2, step**2 * error * share[:, None])
    )
    sharpness = np.divide(local + doubt**0.5, whole, out=np.ones(len(keys)), where=whole > 0)
    return np.clip(sharpness, GENTLEST, 1)
