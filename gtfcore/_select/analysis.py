"""The pipeline behind `hierarchy` and `segment`, from the caller's nodes to the tree and back."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.problem import Problem, count, project, renumber
from .._core.run import Run
from .._core.types import Labels
from .._search.dendrogram import Dendrogram
from .._search.kmeans import kmeans
from .._search.min_size import absorb
from .._search.tiles import localize
from .._stats.gaps import around_data
from .._stats.outliers import speck_size
from .refinement import Segmentation, Wish, refine
from .robustness import is_robust, robust_model
from .selection import Selection, select
from .task import Task


class Analysis(NamedTuple):
    """A task with its nodes in the order that suits the cache, and the selection made on it."""

    task: Task
    groups: Labels  # for each of the caller's nodes, the node of `task` that stands for it
    selection: Selection

    @classmethod
    def of(cls, task: Task, run: Run) -> Analysis:
        """If many nodes have no data, each is first merged into the nearest node that has."""
        plain, groups, leaders = task.plain, task.plain.singletons(), task.plain.singletons()
        if task.may_contract:
            plain, groups, leaders = around_data(plain)
        plain, order, rank = localize(plain, run)
        if plain is not task.plain:
            groups = project(rank, groups)
            task = task.on(plain, groups, leaders[order])
        return cls(task, groups, select(task, run))

    def task_for(self, whole: Task, wish: Wish) -> Task:
        """Return `whole`, the task that this was made for, or another if the wish overrules it."""
        n, sizes = self.task.plain.n, wish.sizes
        # Merging the nodes with no data may leave too few for the count, or make the count and the
        # sizes impossible to meet together.
        if n < whole.plain.n and (
            max(wish.n_regions or 0, wish.n_clusters or 0) > n or (wish.n_regions and sizes)
        ):
            whole = replace(whole, may_contract=False)
        # What is large enough to be a region is no spike.
        if (
            sizes
            and self.selection.family.whitening is not None
            and self.task.despiked.spikes.any()
        ):
            nodes = sizes.least and sizes.least / np.median(sizes.weights[sizes.weights > 0])
            if nodes < speck_size(self.task.plain):
                whole = replace(whole, spike_limit=nodes)
        return whole

    def refined(self, whole: Task, wish: Wish, run: Run) -> Segmentation:
        """Return the refined cut, on the nodes of `whole`."""
        is_moved = self.task.plain is not whole.plain
        if is_moved:
            wish = wish._replace(sizes=wish.sizes and wish.sizes.contract(self.groups))
        found = refine(self.task, self.selection, wish, run)
        return self._restored(whole, found) if is_moved else found

    def outline(self, whole: Task) -> Outline:
        task, (family, tree, lam, *_) = self.task, self.selection
        found = Segmentation(self.groups[:0], lam, None, family.model, family.whitening, None)
        if is_robust(task, self.selection):
            found = found._replace(
                model=robust_model(self.selection), outliers=task.despiked.spikes
            )
        dendrogram = tree.dendrogram._replace(heights=tree.dendrogram.heights / lam)
        return Outline(
            dendrogram,
            self.groups,
            self._restored(whole, found._replace(labels=task.plain.constant())),
        )

    def _restored(self, whole: Task, found: Segmentation) -> Segmentation:
        outliers = found.outliers
        return found._replace(
            labels=project(found.labels, self.groups),
            model=replace(found.model, positions=whole.positions if found.model.order else None),
            outliers=None
            if outliers is None
            else outliers[self.groups] & whole.plain.mass.any(axis=1),
        )


class Outline(NamedTuple):
    """All that a hierarchy shows without refining, which is what it stores."""

    dendrogram: Dendrogram  # with heights in units of `scale`
    groups: Labels  # the dendrogram's node for each of the caller's
    whole: Segmentation  # the single cluster, at the lam of scale 1

    def cut(self, task: Task, wish: Wish, run: Run) -> Segmentation:
        """Return the tree's own cut. Its regions are then grouped or absorbed, if that is asked."""
        dendrogram, k, lam = self.dendrogram, wish.n_clusters, wish.scale * self.whole.lam
        labels = (
            dendrogram.cut_into(wish.n_regions) if wish.n_regions else dendrogram.cut(wish.scale)
        )
        if count(labels) < (wish.n_regions or 0):
            raise ValueError(
                f"the tree has at most {dendrogram.n} regions, as most nodes have no data; "
                "lower n_regions, or use refine=True"
            )
        labels = project(labels, self.groups)
        if k or wish.sizes:
            plain, whitening = task.plain, self.whole.whitening
            problem = self.whole.model.problem(
                plain if whitening is None else plain.transformed(whitening), task.offset
            )
            if k:
                labels = self._in_clusters(problem, labels, k, run)
            if wish.sizes and not wish.n_regions:
                labels = renumber(absorb(problem, labels, lam, k, wish.sizes))
            elif wish.sizes and not wish.sizes.allow(labels):
                raise ValueError(
                    f"the tree's cut into {wish.n_regions} regions has some below min_size or "
                    "above max_size; use refine=True"
                )
        return self.whole._replace(labels=labels, lam=lam, cap=k)

    def _in_clusters(self, problem: Problem, regions: Labels, k: int, run: Run) -> Labels:
        """Group the regions into k clusters. If too few of them differ, use a finer cut."""
        while True:
            clusters, n = renumber(kmeans(problem.contract(regions), k, run, 3)), count(regions)
            if count(clusters) == k or n >= self.dendrogram.n:
                return project(clusters, regions)
            regions = project(self.dendrogram.cut_into(k if n < k else 2 * n), self.groups)
