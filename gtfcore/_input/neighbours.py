"""Build the k-nearest-neighbour graph of a point cloud.

The search is exact. It uses a k-d tree, unless trial queries show that comparing all pairs by
matrix products would be quicker, as it often is in many dimensions.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._core.adjacency import Adjacency
from .._core.run import Run
from .._core.ties import smallest
from .._core.types import Floats, Integers, Labels
from . import adjacency
from .basics import MAX_VALUE, check_size, warn
from .cells import as_objects, is_null, real_array
from .containers import coordinates, labels_along, order_of, shapes_of, without_empty_rows
from .libraries import is_from, loaded
from .names import Names, read_names
from .options import read_threads

# In up to this many dimensions, the tree is always quicker, and is used without a trial.
KD_TREE_SAFE_DIMENSIONS = 7
# The most trial queries from which the tree's work is estimated.
KD_TREE_TRIAL_QUERIES = 24
# In that estimate, each run of this many points in the tree's order stands for a leaf.
KD_TREE_TRIAL_LEAF_SIZE = 32
# The nanoseconds that each method takes to compare two points: a fixed part, and a part per
# coordinate.
KD_TREE_PAIR_NS = 10, 1.5
MATRIX_PRODUCT_PAIR_NS = 1.5, 0.06
# About how many distances one matrix product computes, which bounds a thread's memory.
DISTANCES_PER_BATCH = 2_000_000
# Distances are first reduced to the minimum of each group of this many, which is quicker than
# selecting the k smallest among them all.
DISTANCES_PER_GROUP = 16
# If rounding may have changed the squared distance to a point's last neighbour by this fraction,
# the tree searches for that point's neighbours again.
MAX_DISTANCE_ROUNDING = 1e-8


def read_points(points: Any, groups: Any) -> tuple[Floats, Names | None, Labels | None]:
    """Return a copy of the coordinates as (n, dimensions), and any names and groups of the rows."""
    points = loaded(points, "points")
    shapes = shapes_of(points)
    geographic = shapes is not None and shapes.crs is not None and shapes.crs.is_geographic
    points = without_empty_rows(coordinates(points, "points"))
    array, index = np.array(real_array(points, "points")), labels_along(points)
    if array.ndim not in (1, 2) or not array.size:
        raise ValueError(f"points must have shape (n, dimensions), not {array.shape}")
    check_finite(array)
    if geographic:
        warn(
            "points are in degrees, which are shorter east to west than north to south; project "
            "them, as with .to_crs(points.estimate_utm_crs())"
        )
    names = read_names(index) if index is not None and index.is_unique else None
    codes = None if groups is None else _read_groups(loaded(groups, "groups"), index, len(array))
    return array.reshape(len(array), -1), names, codes


def _read_groups(groups: Any, index: Any, n: int) -> Labels:
    """Number the groups in order of appearance. If they have an index, match it to the points'."""
    if isinstance(groups, str):
        raise TypeError(
            f"groups must have a label for each point; pass the column {groups!r} itself"
        )
    labels = as_objects(groups, "groups")
    if labels.shape not in ((n,), (n, 1)):
        raise ValueError(f"groups has shape {labels.shape}; give one label to each of {n} points")
    numbers: dict[Any, int] = {}
    own = labels_along(groups)
    order = order_of(index, own)
    if (
        isinstance(order, slice)
        and _are_labels(index)
        and _are_labels(own)
        and not own.equals(index)
    ):
        raise ValueError("groups has other row labels than points; give both one index")
    listed = labels.ravel()[order].tolist()
    codes = np.array([numbers.setdefault(label, len(numbers)) for label in listed], np.int32)
    if any(map(is_null, numbers)):
        raise ValueError("groups has a missing label; give those points a group, or drop them")
    return codes


def _are_labels(index: Any) -> bool:
    return index is not None and not is_from("pandas", index, "RangeIndex")


def check_finite(points: Floats) -> None:
    if not (abs(points) <= MAX_VALUE).all():
        raise ValueError("points must be finite, with none missing; drop or fill in the others")


def from_points(points: Floats, k: int, groups: Labels | None, n_threads: int | None) -> Adjacency:
    """Join each point to its k nearest in its group, or to all the others if there are fewer."""
    n = len(points)
    check_k(k, n)
    check_size(n, n * k)

    def links(points: Floats) -> tuple[Integers, Integers]:
        few = min(k, len(points) - 1)
        queries, heads = nearest_others(points, few, read_threads(n_threads, len(points) * few))
        return np.repeat(queries, few), heads.ravel()

    if groups is None:
        tails, heads = links(points)
    else:
        members = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])
        found = [nodes[np.array(links(points[nodes]))] for nodes in members if len(nodes) > 1]
        if not found:
            raise ValueError(
                "groups has another label for every point; points to be joined must share one"
            )
        tails, heads = np.hstack(found)
    return adjacency.from_edges(n, tails, heads, np.broadcast_to(1.0, len(tails)))


def check_k(k: int, n: int) -> None:
    if k >= n:
        raise ValueError(f"k is {k}, but each of {n} points has only {n - 1} others; lower k")


def nearest_others(points: Floats, k: int, threads: int) -> tuple[Integers, Integers]:
    """Return the point numbers in some order, and the k nearest others of each, nearest first."""
    coincident, rings, spare = _coincident(points, k)
    kept = np.delete(np.arange(len(points)), spare)
    queries, found = _search(points[kept] if len(spare) else points, k + 1, threads)
    # Among coincident points, a point need not come first in its own list, or be in it at all.
    other = found != queries[:, None]
    other[other.all(axis=1), -1] = False
    heads = found[other].reshape(-1, k)
    if len(coincident):
        alone = ~np.isin(kept[queries], coincident)
        queries, heads = np.r_[kept[queries[alone]], coincident], np.r_[kept[heads[alone]], rings]
    return queries, heads


def nearest_to(queries: Floats, points: Floats, k: int) -> Integers:
    """Return the k points that are nearest to each query, or all if there are fewer."""
    from scipy.spatial import KDTree

    kept = np.delete(np.arange(len(points)), _coincident(points, k)[2])
    ranks = np.arange(min(k, len(kept))) + 1
    return kept[KDTree(points[kept], balanced_tree=False).query(queries, ranks)[1]]


def _coincident(points: Floats, k: int) -> tuple[Integers, Integers, Integers]:
    """Find the sets of more than k equal points, which a k-d tree cannot split.

    Return three arrays: the points in such sets; k neighbours for each, which are the next k when
    its set is arranged in a ring; and the points that a search can leave out, which are all but
    k + 1 of each set.
    """
    hashes = np.zeros(len(points), np.uint64)
    for column in points.T:
        hashes = (hashes ^ (column + 0.0).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        hashes ^= hashes >> np.uint64(29)
    ranked = np.sort(hashes)
    order = np.flatnonzero(np.isin(hashes, ranked[k:][ranked[k:] == ranked[:-k]]))
    order = order[np.argsort(hashes[order], kind="stable")]
    starts = np.flatnonzero(np.r_[True, (points[order[1:]] != points[order[:-1]]).any(axis=1)])
    sizes = np.diff(np.r_[starts, len(order)])
    start, size = np.repeat(starts, sizes), np.repeat(sizes, sizes)
    place, large = np.arange(len(order)) - start, size > k
    ahead = start[large, None] + (place[large, None] + np.arange(1, k + 1)) % size[large, None]
    return order[large], order[ahead], order[place > k]


def _search(points: Floats, k: int, threads: int) -> tuple[Integers, Integers]:
    """Return the point numbers in some order, and the k nearest to each, itself included."""
    from scipy.spatial import KDTree

    tree = KDTree(points, balanced_tree=False)
    queries = tree.indices  # in this order, a query finds the previous one's leaves in cache
    if points.shape[1] <= KD_TREE_SAFE_DIMENSIONS or _tree_is_quicker(points[queries], k):
        return queries, tree.query(points[queries], k, workers=threads)[1]
    found, unsure = _by_products(points, k, threads)
    if unsure.any():
        found[unsure] = tree.query(points[unsure], k, workers=threads)[1]
    return np.arange(len(points)), found


def _tree_is_quicker(ordered: Floats, k: int) -> bool:
    """Whether the tree would be quicker than comparing all pairs, for points in the tree's order.

    A query must visit each leaf whose bounding box is no further away than its kth neighbour. The
    share of such leaves is measured for a few points.
    """
    (n, d), starts = ordered.shape, np.arange(0, len(ordered), KD_TREE_TRIAL_LEAF_SIZE)
    low, high = np.minimum.reduceat(ordered, starts), np.maximum.reduceat(ordered, starts)
    probes, visited = ordered[:: 1 + n // KD_TREE_TRIAL_QUERIES], []
    centred = ordered - ordered[n // 2]
    squares = _squares(centred) - 2 * (probes - ordered[n // 2]) @ centred.T
    for probe, row in zip(probes, squares, strict=True):
        reach = _squares(ordered[np.argpartition(row, k - 1)[:k]] - probe).max()
        visited.append(np.mean(_squares(np.clip(probe, low, high) - probe) <= reach))
    tree_time = np.mean(visited) * np.dot(KD_TREE_PAIR_NS, [1, d])
    return bool(tree_time < np.dot(MATRIX_PRODUCT_PAIR_NS, [1, d]))


def _by_products(points: Floats, k: int, threads: int) -> tuple[Integers, np.ndarray]:
    """Compare all pairs by ‖a − b‖² = ‖a‖² − 2 a · b + ‖b‖².

    Return each point's k nearest, and a mask of the points for which rounding makes that
    unreliable.
    """
    (n, d), sample = points.shape, points[:: 1 + len(points) // 100]
    centred = points - np.sort(sample, axis=0)[len(sample) // 2]  # whole numbers stay whole
    norms, groups = _squares(centred), max(k, -(-n // DISTANCES_PER_GROUP))
    others = np.zeros((d + 1, groups * DISTANCES_PER_GROUP))
    others[:d, :n], others[d, :n], others[d, n:] = -2 * centred.T, norms, np.finfo(float).max / 2

    def nearest(rows: slice, run: Run) -> tuple[Integers, Floats]:
        batch = np.c_[centred[rows], np.ones(len(norms[rows]))] @ others
        # The k smallest distances lie in the k groups that have the smallest minima.
        minima = batch.reshape(-1, DISTANCES_PER_GROUP, groups).min(axis=1)
        best = smallest(minima, k)
        near = (best[:, :, None] + groups * np.arange(DISTANCES_PER_GROUP)).reshape(len(batch), -1)
        squares = np.take_along_axis(batch, near, 1)
        order = smallest(squares, k)
        return np.take_along_axis(near, order, 1), np.take_along_axis(squares, order[:, -1:], 1)

    height = max(32, DISTANCES_PER_BATCH // n)
    spans = [slice(start, start + height) for start in range(0, n, height)]
    found, reach = map(
        np.vstack, zip(*Run(np.random.default_rng(0), threads).map(nearest, spans), strict=True)
    )
    rounding = np.sqrt(d) * np.finfo(float).eps * norms
    return found, rounding >= MAX_DISTANCE_ROUNDING * (reach[:, 0] + norms)


def _squares(rows: Floats) -> Floats:
    return np.einsum("ij,ij->i", rows, rows)
