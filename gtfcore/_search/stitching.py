"""Labelling the tiles on threads, and joining their clusters into one small Problem."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.adjacency import Adjacency
from .._core.partition import Partition
from .._core.problem import Problem, count, project, restrict
from .._core.run import Run
from .._core.types import Floats, Labels
from .._kernels import buffers, coarsen, relabel, tiling
from .refine import SEAM_WEIGHT_FACTOR
from .tiles import Seam, Tile, Tiles, stack_indptr

Improver = Callable[[Problem, Labels, Run], Labels]


def solve_apart(
    tiles: Tiles, solve: Callable[[Problem, Run], Partition], lam: float, run: Run
) -> Partition:
    """Label each tile as if it were the whole graph, then pair up clusters across the seams."""
    found, seam = stitch(tiles, lambda index, tile, run: solve(tile.problem, run), run)
    supernodes = found.clusters
    indptr = np.searchsorted(seam.tails, np.arange(supernodes.n + 1)).astype(np.int32)
    across = supernodes.on(Adjacency(indptr, seam.heads, seam.weights), supernodes.rows)
    across = across.contract(across.singletons())  # adds up repeated edges
    pairs = coarsen.small_groups(across, None, SEAM_WEIGHT_FACTOR * lam)[0]
    return found.merged(pairs)


class Improved(NamedTuple):
    parts: Partition  # the connected parts of the clusters within each tile
    owners: Labels  # the cluster of each part
    seams: Labels  # (2, m): the ends of the edges between tiles


def improve(
    tiles: Tiles,
    found: Partition,
    capped: bool,
    improver: Improver,
    run: Run,
    where: Callable[[Tile], Labels] | None = None,
) -> Improved:
    """Improve each tile, or the nodes that `where` picks in it, with the rest held fixed."""
    owners, seams = {}, {}

    def task(index: int, tile: Tile, run: Run) -> Partition:
        ends = np.array([project(tile.nodes, tile.seam.tails), tile.seam.heads])
        seams[index] = ends[:, ends[0] < ends[1]]
        if where is None:
            labels = improve_tile(tile, found, capped, improver, run)
        else:
            labels, nodes = project(found.labels, tile.nodes), where(tile)
            if len(nodes):
                labels[nodes] = improve_tile(tile.part(nodes), found, capped, improver, run)
        parts = tile.problem.regions(labels)
        owners[index] = restrict(labels, parts)
        return Partition.of(tile.problem, parts)

    parts = stitch(tiles, task, run)[0]
    names = np.concatenate([owners[index] for index in range(len(tiles))])
    owner = np.unique(names, return_inverse=True)[1].astype(np.int32)
    return Improved(parts, owner, np.hstack([*seams.values()]))


def improve_tile(
    tile: Tile, found: Partition, capped: bool, improver: Improver, run: Run
) -> Labels:
    """Return a tile's improved labels, numbered so that they are valid in the whole graph.

    A cluster with a ghost node keeps its label. Any other gets the number of one of its nodes plus
    the number of clusters in `found`, which no other tile can choose.
    """
    problem, labels, ghosts = _with_ghosts(tile, found, capped)
    labels, n = improver(problem, labels, run), tile.problem.n
    names = restrict(tile.nodes, labels[:n], count(labels)) + np.int32(found.clusters.n)
    names[labels[n:]] = ghosts
    return project(names, labels[:n])


def _with_ghosts(tile: Tile, found: Partition, capped: bool) -> tuple[Problem, Labels, Labels]:
    """Return the tile's problem with ghost nodes added, its labels, and each ghost's cluster.

    A ghost node holds the aggregated row of the part of a cluster that lies outside the tile. Each
    cluster that touches the seam gets one. Under a cap every cluster does, since any node may join
    it.
    """
    inside, seam = tile.problem, tile.seam
    own, beyond = project(found.labels, tile.nodes), project(found.labels, seam.heads)
    ghosts = found.clusters.singletons() if capped else np.union1d(beyond, own[seam.tails])
    labels = relabel.renumber(np.concatenate([own, ghosts]), found.clusters.n)[0]
    outside = found.clusters.rows[ghosts]
    here = inside.aggregate(labels[: inside.n], int(labels.max()) + 1)
    tiling.take_away(inside, outside, here[labels[inside.n :]])
    heads = (inside.n + np.searchsorted(ghosts, beyond)).astype(np.int32)
    csr = with_seam(inside.csr, seam._replace(heads=heads), len(ghosts))
    problem = inside.on(csr, _stacked([inside.rows, outside]))
    return replace(problem, n_ghosts=len(ghosts)), labels, ghosts


def stitch(
    tiles: Tiles, solve: Callable[[int, Tile, Run], Partition], run: Run
) -> tuple[Partition, Seam]:
    """Solve each tile, and return one partition of the graph with its edges across the seams."""
    labels = np.empty(tiles.problem.n, np.int32)
    # A tile does not yet know how many clusters the tiles before it have. So it numbers its own
    # from the count of their nodes, and the gaps are closed afterwards.
    places = np.cumsum([0, *tiles.sizes], dtype=np.int32)

    def task(index: int, run: Run) -> tuple[Adjacency, Floats, float, Seam]:
        tile = tiles[index]
        found = solve(index, tile, run)
        own, clusters, fit = found.labels, found.clusters, found.fit
        relabel.scatter(labels, tile.nodes, own, places[index])
        seam = tile.seam._replace(tails=project(own, tile.seam.tails))
        return clusters.csr.trimmed(), clusters.rows, fit, seam

    csrs, rows, fits, seams = zip(*run.map(task, range(len(tiles))), strict=True)
    firsts = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    relabel.close_gaps(labels, places, firsts)
    csr = side_by_side(csrs, weighted=True)
    del csrs  # with many supernodes, these copies would set the peak use of memory
    seam = _all_seams(seams, firsts, labels)
    csr = with_seam(csr, seam, 0)
    joined = tiles.problem.on(csr, _stacked(rows))
    del rows, seams
    summed = joined.contract(joined.singletons())  # adds up repeated edges
    return Partition(labels, (summed, sum(fits))), seam


def _stacked(rows: Sequence[Floats]) -> Floats:
    return np.concatenate(rows, out=buffers.empty((sum(map(len, rows)), rows[0].shape[1])))


def _all_seams(seams: Sequence[Seam], firsts: Labels, labels: Labels) -> Seam:
    """Return the seams as edges between clusters, given each tile's first cluster."""
    tails, heads, weights = map(np.concatenate, zip(*seams, strict=True))
    tails += np.repeat(firsts[:-1], [len(seam.tails) for seam in seams])
    order = relabel.members(tails, firsts[-1])[0]
    return Seam(tails[order], project(labels, heads[order]), weights[order])


def side_by_side(parts: Sequence[Adjacency], weighted: bool) -> Adjacency:
    """Return the disjoint union of graphs. Unless `weighted`, all share a single edge weight."""
    firsts = np.cumsum([0, *(part.n for part in parts[:-1])], dtype=np.int32)
    return Adjacency(
        stack_indptr([part.indptr for part in parts]),
        np.concatenate([part.indices + first for part, first in zip(parts, firsts, strict=True)]),
        np.concatenate([part.entry_weights() for part in parts]) if weighted else parts[0].weights,
    )


def with_seam(csr: Adjacency, seam: Seam, more_nodes: int) -> Adjacency:
    """Return the graph with the seam's edges added, and `more_nodes` that list no edges."""
    return Adjacency(*tiling.attach(*csr.arrays, *seam, more_nodes))
