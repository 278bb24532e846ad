"""Labelling each tile, on threads, and sewing the results into one small Problem."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._core.adjacency import Adjacency
from .._core.partition import Partition
from .._core.problem import Problem, by_group, renumber, spread
from .._core.run import Run
from .._core.types import Floats, Labels
from .._kernels import relabel, tiling
from .tiles import Seam, Tile, Tiles, stack_indptr

Improver = Callable[[Problem, Labels, Run], Labels]


def solve_apart(tiles: Tiles, solve: Callable[[Problem, Run], Partition], run: Run) -> Partition:
    """Label each tile as if it were the whole graph. Tiles share no labels."""
    return _sew(tiles, lambda index, tile, run: solve(tile.problem, run), run)


def improve(
    tiles: Tiles, found: Partition, capped: bool, improver: Improver, run: Run
) -> tuple[Partition, Labels]:
    """Improve each tile's labels while the rest of the graph is held still.

    Return the connected parts of the clusters within each tile, and the cluster of each part.
    """
    owners: dict[int, Labels] = {}

    def task(index: int, tile: Tile, run: Run) -> Partition:
        labels, clusters = improve_tile(tile, found, capped, improver, run)
        parts = tile.problem.regions(labels)
        owners[index] = spread(clusters, by_group(labels, parts))
        return Partition.of(tile.problem, parts)

    parts = _sew(tiles, task, run)
    owner = np.concatenate([owners[index] for index in range(len(tiles))])
    fresh = parts.clusters.singletons() + np.int32(found.clusters.n)
    return parts, renumber(np.where(owner < 0, fresh, owner))


def improve_tile(
    tile: Tile, found: Partition, capped: bool, improver: Improver, run: Run
) -> tuple[Labels, Labels]:
    """Return a tile's new labels, and the cluster of each label that other tiles see, or -1."""
    problem, labels, pinned = _pin(tile, found, capped)
    labels, n = improver(problem, labels, run), tile.problem.n
    clusters = np.full(problem.n, -1, np.int32)
    clusters[labels[n:]] = pinned
    return labels[:n], clusters


def _pin(tile: Tile, found: Partition, capped: bool) -> tuple[Problem, Labels, Labels]:
    """Return a tile with pinned nodes, its labels, and the clusters that they stand for.

    Each cluster that other tiles can see gets a pinned node, which holds what lies outside.
    """
    inside, seam = tile.problem, tile.seam
    own, beyond = spread(found.labels, tile.nodes), spread(found.labels, seam.heads)
    pinned = found.clusters.singletons() if capped else np.union1d(beyond, own[seam.tails])
    labels = relabel.renumber(np.concatenate([own, pinned]), found.clusters.n)[0]
    outside = found.clusters.rows[pinned]
    here = inside.pool(labels[: inside.n], int(labels.max()) + 1)
    tiling.take_away(inside, outside, here[labels[inside.n :]])
    heads = (inside.n + np.searchsorted(pinned, beyond)).astype(np.int32)
    csr = with_seam(inside.csr, seam._replace(heads=heads), len(pinned))
    problem = inside.on(csr, np.concatenate([inside.rows, outside]))
    return replace(problem, n_pinned=len(pinned)), labels, pinned


def _sew(tiles: Tiles, solve: Callable[[int, Tile, Run], Partition], run: Run) -> Partition:
    """Put the tiles' clusters side by side, and join them by the edges of the seams."""
    labels = np.empty(tiles.problem.n, np.int32)
    # Until all tiles have counted their clusters, each numbers them from its place among the nodes.
    places = np.cumsum([0, *tiles.sizes], dtype=np.int32)

    def task(index: int, run: Run) -> tuple[Adjacency, Floats, float, Seam]:
        tile = tiles[index]
        found = solve(index, tile, run)
        own, clusters, fit = found.labels, found.clusters, found.fit
        relabel.scatter(labels, tile.nodes, own, places[index])
        seam = tile.seam._replace(tails=spread(own, tile.seam.tails))
        return clusters.csr.trimmed(), clusters.rows, fit, seam

    csrs, rows, fits, seams = zip(*run.map(task, range(len(tiles))), strict=True)
    firsts = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    relabel.close_gaps(labels, places, firsts)
    csr = side_by_side(csrs, weighted=True)
    del csrs  # where cells are many, these copies are the peak of memory
    csr = with_seam(csr, _all_seams(seams, firsts, labels), 0)
    sewn = tiles.problem.on(csr, np.concatenate(rows))
    del rows, seams
    return Partition(labels, (sewn.contract(sewn.singletons()), sum(fits)))  # sums repeated edges


def _all_seams(seams: Sequence[Seam], firsts: Labels, labels: Labels) -> Seam:
    """Return the seams as edges between clusters, given each tile's first cluster."""
    tails, heads, weights = map(np.concatenate, zip(*seams, strict=True))
    tails += np.repeat(firsts[:-1], [len(seam.tails) for seam in seams])
    order = relabel.members(tails, firsts[-1])[0]
    return Seam(tails[order], spread(labels, heads[order]), weights[order])


def side_by_side(parts: Sequence[Adjacency], weighted: bool) -> Adjacency:
    """Return one graph made of several. Unless `weighted`, they all have the same one weight."""
    firsts = np.cumsum([0, *(part.n for part in parts[:-1])], dtype=np.int32)
    return Adjacency(
        stack_indptr([part.indptr for part in parts]),
        np.concatenate([part.indices + first for part, first in zip(parts, firsts, strict=True)]),
        np.concatenate([part.entry_weights() for part in parts]) if weighted else parts[0].weights,
    )


def with_seam(csr: Adjacency, seam: Seam, more_nodes: int) -> Adjacency:
    return Adjacency(*tiling.attach(*csr.arrays, *seam, more_nodes))
