"""Build the k-nearest-neighbour graph of a point cloud.

The search is exact. It uses a k-d tree, or in many dimensions compares all pairs by matrix
products.
"""

from __future__ import annotations

import numpy as np

from .._core.adjacency import Adjacency
from .._core.run import Run
from .._core.ties import smallest
from .._core.types import Floats, Integers, Labels
from . import adjacency
from .basics import check_size
from .options import read_threads

# A k-d tree is quicker only if there are at least this many points for each corner of a cube in
# their number of dimensions.
KD_TREE_POINTS_PER_CORNER = 8
# About how many distances one matrix product computes, which bounds a thread's memory.
DISTANCES_PER_BATCH = 2_000_000
# Distances are first reduced to the minimum of each group of this many, which is quicker than
# selecting the k smallest among them all.
DISTANCES_PER_GROUP = 16
# If rounding may have changed the squared distance to a point's last neighbour by this fraction,
# the tree searches for that point's neighbours again.
MAX_DISTANCE_ROUNDING = 1e-8


def from_points(points: Floats, k: int, groups: Labels | None, n_threads: int | None) -> Adjacency:
    """Join each point to its k nearest in its group, or to all the others if there are fewer."""
    n = len(points)
    check_k(k, n)
    check_size(n, n * k)

    def links(points: Floats) -> tuple[Integers, Integers]:
        few = min(k, len(points) - 1)
        queries, heads = nearest_others(points, few, read_threads(n_threads, len(points) * few))
        tails, beyond = beyond_shared_places(points, few)
        return np.r_[np.repeat(queries, few), tails], np.r_[heads.ravel(), beyond]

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


def beyond_shared_places(points: Floats, k: int) -> tuple[Integers, Integers]:
    """Link the points at each crowded place to a point at each of the k nearest other places.

    A place is crowded if its own points would be at least half of each one's neighbours.
    """
    crowded = _coincident(points, (k + 1) // 2)[0]
    if not len(crowded):
        return crowded, crowded
    places, place, sizes = np.unique(points + 0.0, return_inverse=True, return_counts=True, axis=0)
    members, starts = np.argsort(place, axis=None, kind="stable"), np.cumsum(sizes) - sizes
    own, turn = np.unique(place.ravel()[crowded], return_inverse=True)
    near = nearest_to(places[own], places, k + 1)[turn, 1:]
    heads = members[starts[near] + np.arange(len(crowded))[:, None] % sizes[near]]
    return np.repeat(crowded, near.shape[1]), heads.ravel()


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
    if len(points) >= KD_TREE_POINTS_PER_CORNER * 2 ** points.shape[1]:
        return queries, tree.query(points[queries], k, workers=threads)[1]
    found, unsure = _by_products(points, k, threads)
    if unsure.any():
        found[unsure] = tree.query(points[unsure], k, workers=threads)[1]
    return np.arange(len(points)), found


def _by_products(points: Floats, k: int, threads: int) -> tuple[Integers, np.ndarray]:
    """Compare all pairs by ‖a − b‖² = ‖a‖² − 2 a · b + ‖b‖².

    Return each point's k nearest, and a mask of the points for which rounding makes that
    unreliable.
    """
    (n, d), sample = points.shape, points[:: 1 + len(points) // 100]
    centred = points - np.sort(sample, axis=0)[len(sample) // 2]  # whole numbers stay whole
    norms, groups = np.einsum("ij,ij->i", centred, centred), max(k, -(-n // DISTANCES_PER_GROUP))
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
