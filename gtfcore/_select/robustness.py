"""Deciding whether `segment`'s fit has the robust loss, and which nodes are then its outliers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy

from .._core.model import Model
from .._core.problem import Problem, count, project
from .._core.run import Run
from .._core.types import Labels, Mask
from .._search.hierarchy import Tree
from .._stats.outliers import outlier_price
from . import tuning
from .family import Family
from .lams import typical_degree
from .selection import Selection
from .task import Task


def is_robust(task: Task, chosen: Selection) -> bool:
    """Whether the robust loss was asked for, or spikes add more misfit than all else has."""
    family = chosen.family
    if task.loss or family.signal.kind.is_likelihood or family.model.loss != "squared":
        return task.loss == "robust"
    assert family.whitening is not None
    despiked, at = task.despiked.problem, np.flatnonzero(task.despiked.spikes)
    excess = (task.plain.values[at] - despiked.values[at]) @ family.whitening
    added = (family.signal.mass[at] * excess**2).sum()
    return bool(added > chosen.variance * family.signal.values.size)


def robust_model(chosen: Selection) -> Model:
    family = chosen.family
    variance = max(chosen.variance, family.floor) * chosen.inflation
    return replace(family.model, loss="robust", price=outlier_price(variance, family.signal.d))


def spikes_are_regions(task: Task, chosen: Selection, lam: float) -> bool:
    """Whether lam is so low that a node costs less as a region than as an outlier."""
    cost = lam * (typical_degree(chosen.family.signal) + chosen.family.region_price)
    return is_robust(task, chosen) and cost < robust_model(chosen).price


def with_spikes(task: Task, family: Family) -> Problem:
    """Return the family's signal as it was before its spikes were levelled."""
    assert family.whitening is not None
    return replace(task.plain.transformed(family.whitening), csr=family.signal.csr)


def outliers_of(task: Task, family: Family, labels: Labels, price: float) -> Mask:
    """Mark the nodes whose misfit exceeds the price, unless that would leave a cluster empty."""
    whole = family.model.problem(with_spikes(task, family))
    outliers = np.zeros(whole.n, bool)
    for _ in range(3):  # each round's centres are less swayed by outliers that were not spikes
        far = whole.misfits(labels, family.problem.without(outliers).aggregate(labels)) > price
        outliers = far & (np.bincount(labels, ~far & (whole.mass.sum(axis=1) > 0)) > 0)[labels]
    return outliers


def for_count(task: Task, chosen: Selection, default: Labels, k: int, run: Run) -> Problem:
    """Return the problem on which to find k regions under the robust loss, given the default ones.

    A few more regions than the default go to the largest steps within its regions, spikes included.
    With many more, only its clear steps are kept. Fewer regions would go to any patches of
    outliers, so the smallest regions may be set aside first.
    """
    family, problem = chosen.family, chosen.tree.problem
    if count(default) <= k:
        raw = with_spikes(task, family)
        if 1.5 * count(default) <= k:
            default = _without_faint_steps(problem, default, max(chosen.variance, family.floor))
        return family.model.problem(replace(raw, csr=problem.csr.within(default)))
    regions, sizes, price = (
        problem.contract(default),
        np.bincount(default),
        robust_model(chosen).price,
    )

    def misfit(least: int) -> float:
        large = regions.without(sizes < least)
        labels = Tree.of(large, None, family.region_price, run).dendrogram.cut_into(k)
        return float(
            np.minimum(regions.misfits(labels, large.aggregate(labels)), price * sizes).sum()
        )

    leasts = 2 ** np.arange(int(sizes.max() // 2).bit_length())
    return problem.without((sizes < min(leasts.tolist(), key=misfit))[default])


def _without_faint_steps(problem: Problem, labels: Labels, variance: float) -> Labels:
    regions = problem.contract(labels)
    graph = regions.csr.to_scipy().copy()
    steps = regions.values[regions.csr.tails()] - regions.values[regions.indices]
    graph.data[(steps**2).sum(axis=1) > tuning.CLEAR_STEP_DEVIATIONS**2 * variance] = 0
    graph.eliminate_zeros()
    return project(scipy.sparse.csgraph.connected_components(graph)[1], labels)
