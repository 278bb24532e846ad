"""The last step of `segment`: cutting the chosen tree as the caller asks, and refining that cut."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.kinds import SQUARED
from .._core.model import Model
from .._core.partition import Partition
from .._core.problem import Problem, count, overlay, project, renumber
from .._core.run import Run
from .._core.types import Floats, Labels, Mask
from .._kernels import moves
from .._search.chains import solve_chains
from .._search.cuts import expanded, on_levels
from .._search.effort import QUICK_FIT, Effort
from .._search.hierarchy import Tree
from .._search.kmeans import kmeans
from .._search.min_size import absorb, enforce_min_size, without_specks
from .._search.refine import move_regions
from .._search.region_count import into_regions
from .._search.sizes import Sizes
from . import tuning
from .clustering import into_clusters, keeps_clusters
from .lams import edge_log_odds, typical_degree, typical_lam
from .robustness import (
    for_count,
    is_robust,
    outliers_of,
    robust_model,
    spikes_are_regions,
    with_spikes,
)
from .selection import Selection
from .task import Task
from .visibility import visible

# How many edges a boundary may move on each level of the tree.
BAND = 2


class Wish(NamedTuple):
    """What the caller asks of one cut."""

    scale: float
    n_regions: int | None
    n_clusters: int | None
    sizes: Sizes | None  # with a ceiling only if there is `n_regions`
    effort: Effort


class Segmentation(NamedTuple):
    labels: Labels
    lam: float
    cap: int | None
    model: Model
    whitening: Floats | None
    outliers: Mask | None


def refine(task: Task, chosen: Selection, wish: Wish, run: Run) -> Segmentation:
    """Return the refined cut at the chosen lam, or for the count that was asked for."""
    family, lam, cap = chosen.family, wish.scale * chosen.lam, wish.n_clusters
    wish = wish._replace(effort=wish.effort._replace(patience=QUICK_FIT.patience))
    if wish.n_regions:
        labels, lam = _in_regions(task, chosen, wish, wish.n_regions, run)
    elif cap:
        labels, lam = _in_clusters(task, chosen, wish, cap, run)
    elif chosen.n_clusters:
        cap = min(task.plain.n, max(1, round(chosen.n_clusters / wish.scale**0.25)))
        labels, lam = _in_clusters(task, chosen, wish, cap, run)
    else:
        labels, cap = _at_scale(task, chosen, wish, run)
        if wish.scale < 1 and not (cap or wish.sizes) and spikes_are_regions(task, chosen, lam):
            problem = family.model.problem(with_spikes(task, family))
            apart = overlay(labels, (problem.singletons() + 1) * task.despiked.spikes)
            labels = renumber(move_regions(problem, apart, lam, None).labels)
    model, outliers = family.model, None
    if is_robust(task, chosen):
        model = robust_model(chosen)
        outliers = outliers_of(task, family, labels, model.price)
    return Segmentation(labels, lam, cap, model, family.whitening, outliers)


def _at_scale(task: Task, chosen: Selection, wish: Wish, run: Run) -> tuple[Labels, int | None]:
    """Return the refined cut at the wish's scale, and its cap on the number of clusters."""
    family, tree, problem = chosen.family, chosen.tree, chosen.tree.problem
    lam, cap, patience = wish.scale * chosen.lam, None, wish.effort.patience
    n_regions = tree.dendrogram.n_regions(lam)
    if chosen.clusters is not None and (
        wish.scale == 1 or (task.is_network and chosen.clusters.any())
    ):
        labels, cap = chosen.clusters, count(chosen.clusters)
        n_regions = problem.n if task.is_network else n_regions
    else:
        labels = tree.dendrogram.cut(lam)
        if chosen.clusters is not None and (wish.scale > 1 or chosen.clusters.any()):
            # A `scale` below 1 asks for more detail, so it also raises a cap that was chosen.
            cap = math.ceil(count(chosen.clusters) / min(1, wish.scale) ** 0.5)
            labels = project(renumber(kmeans(problem.contract(labels), cap, run, 3)), labels)
    if not wish.sizes and not labels.any():
        return labels, cap
    specks = task.least_sizes(tree.dendrogram.n_components == 1)
    if not wish.sizes and not chosen.variance and wish.scale < 2:
        # An exact signal keeps every region but those of a single node.
        sizes = specks._replace(least=min(specks.least, 1.5 * task.node_size))
        if not sizes.allow(problem.regions(labels)):
            labels = renumber(absorb(problem, labels, lam, cap, sizes))
        return labels, cap

    found = None if cap else solve_chains(problem, lam, patience)
    smoothing = tuning.SMOOTHING_LAM * lam
    labels = found.labels if found else on_levels(tree, labels, 2 * n_regions, smoothing, BAND, run)
    if not family.signal.kind.is_likelihood and not task.is_network and not chosen.is_clean:
        values = replace(family.signal, csr=task.plain.csr)
        seen = visible(
            values, labels, task.batches.labels, min(1, wish.scale), problem.kind == SQUARED
        )
        labels, found = seen, found if seen is labels else None
    if not found:
        labels = expanded(problem, labels, smoothing, BAND)
        if cap:
            labels = renumber(labels)
            cap = count(labels)
            moves.icm(problem, labels, cap, lam)
        found = move_regions(problem, labels, lam, cap)
        if family.model.order:
            found = _without_slivers(problem, found, lam, cap, run)
    if wish.sizes:
        labels = enforce_min_size(problem, found.labels, lam, cap, wish.sizes, run, patience)
        return renumber(labels), cap
    return renumber(without_specks(problem, found, lam, cap, specks, patience)), cap


def _without_slivers(
    problem: Problem, found: Partition, lam: float, cap: int | None, run: Run
) -> Partition:
    """Absorb the small sloping regions, if that lowers F once their neighbours have adjusted.

    Where the tree misplaced a crease, a sliver may be left along it that no single move removes.
    """
    sizes = Sizes.of(problem, np.ones(problem.n), problem.n / found.clusters.n / 5)
    if sizes.allow(problem.regions(found.labels)):
        return found
    labels = renumber(enforce_min_size(problem, found.labels, lam, cap, sizes, run))
    trial = move_regions(problem, expanded(problem, labels, lam, BAND), lam, cap)
    return min(found, trial, key=lambda partition: partition.objective(lam))


def _in_regions(
    task: Task, chosen: Selection, wish: Wish, k: int, run: Run
) -> tuple[Labels, float]:
    """Return k regions and their lam.

    With the count fixed, lam has only to smooth the boundaries, so it is that of a finer cut.
    """
    family, tree = chosen.family, chosen.tree
    pieces = int(tuning.PIECES_PER_REGION * k)
    lam = tree.level(pieces + 1)[1].dendrogram.height_of(pieces)
    if wish.sizes and wish.sizes.has_ceiling:  # it draws boundaries through mere noise
        lam = max(lam, typical_lam(family.noise, tree.problem.d, typical_degree(tree.problem)))
    lam *= wish.scale
    if not wish.sizes and is_robust(task, chosen):
        default = _at_scale(task, chosen, wish._replace(scale=1), run.quiet())[0]
        problem = for_count(task, chosen, tree.problem.regions(default), k, run)
        tree = Tree.of(problem, family.noise, family.region_price, run)
    return into_regions(tree, lam, k, wish.sizes or Sizes.free(tree.problem), wish.effort, run), lam


def _in_clusters(
    task: Task, chosen: Selection, wish: Wish, k: int, run: Run
) -> tuple[Labels, float]:
    """Return k clusters and their lam.

    In a network, a winner that already has k clusters is only refined, provided that edges keep
    within them. Otherwise they may only be the tails of the values' distribution.
    """
    start = chosen.tree.dendrogram.cut(chosen.lam) if chosen.clusters is None else chosen.clusters
    if task.is_network and count(start) == k and edge_log_odds(chosen.family.problem, start) > 1:
        labels = _at_scale(task, chosen._replace(clusters=start), wish, run.quiet())[0]
        if keeps_clusters(labels, start, k):
            return labels, wish.scale * chosen.lam
    return into_clusters(
        task, chosen, k, bool(wish.n_clusters), start, wish.scale, wish.sizes, wish.effort, run
    )
