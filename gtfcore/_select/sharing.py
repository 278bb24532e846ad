"""Letting regions share a few values, by merging on past the point where they need to touch."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._core.adjacency import Adjacency
from .._core.problem import Problem, count, project, renumber
from .._core.run import Run
from .._core.types import Labels
from .._kernels import moves
from .._search.hierarchy import Tree
from .._search.kmeans import kmeans


def caps(most: int) -> Iterator[int]:
    """Yield numbers of clusters from 2 to `most`, each about a third more than the last."""
    k = 1
    while k < most:
        k = min(most, k + max(1, k // 3))
        yield k


def has_passed_minimum(lengths: list[float]) -> bool:
    """Whether the least of a series of lengths comes before the last two."""
    return bool(np.argmin(lengths) < len(lengths) - 2)


def clusterings(regions: Problem, most: int, lam: float, run: Run) -> Iterator[Labels]:
    """Yield ways to put the regions into more and more clusters, up to `most`.

    They are cuts of a tree over the complete graph of the regions, or of their k-means clusters if
    there are too many. Each region then moves to the cluster that suits it best at this lam.
    """
    groups = (
        regions.singletons() if regions.n <= 2 * most else renumber(kmeans(regions, 2 * most, run))
    )
    k = count(groups)
    others = np.nonzero(~np.eye(k, dtype=bool))[1].astype(np.int32)
    complete = Adjacency(np.arange(k + 1, dtype=np.int32) * (k - 1), others, np.ones(1))
    tree = Tree.of(regions.on(complete, regions.aggregate(groups, k)), None, 0, run)
    for cap in caps(min(most, k, regions.n - 1)):
        labels = project(tree.dendrogram.cut_into(cap), groups)
        moves.icm(regions, labels, cap, lam)
        yield renumber(labels)
