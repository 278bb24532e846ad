"""Labelling the tiles on threads, and joining their clusters into one small Problem."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._core.adjacency import Adjacency
from .._core.partition import Partition
from .._core.problem import Problem, count, project, restrict
from .._core.run import Run
from .._core.types import Floats, Labels
from .._kernels import buffers, relabel, tiling
from .levels import Level, thinned, to_top, top_of
from .refine import SEAM_WEIGHT_FACTOR, Refiner
from .tiles import MAX_CACHED_TILES, Seam, Tile, Tiles, stack_indptr

# A tile's first level has at most this share of its nodes. A finer one would cost much memory.
MAX_KEPT_LEVEL_SHARE = 1 / 5
# With fixed classes a finer one pays, as every class is offered to each of its nodes. Only its
# groups are then kept.
MAX_KEPT_CLASS_LEVEL_SHARE = 2 / 5

Improver = Callable[[Problem, Labels, Run], Labels]


class KeptLevel(NamedTuple):
    """A level of a tile, as it waits for the rest of the graph."""

    problem: Problem | None  # None if it is to be contracted again
    groups: np.ndarray  # of the narrowest type that holds them

    @classmethod
    def of(cls, level: Level, keeps_problem: bool) -> KeptLevel:
        problem, groups = level
        compact = groups.astype(np.min_scalar_type(problem.n))
        if not keeps_problem:
            return cls(None, compact)
        return cls(problem.on(problem.csr.trimmed(), problem.rows), compact)

    def level(self, finer: Problem) -> Level:
        groups = self.groups.astype(np.int32)
        return Level(self.problem or finer.contract(groups), groups)


class Supernodes(NamedTuple):
    """Groups of nodes that were grown in tiles, and the levels that led to them."""

    partition: Partition  # its F omits the fit within the groups, and overprices the seams
    levels: dict[int, list[KeptLevel]]  # of each tile


def grow_supernodes(
    tiles: Tiles, grow: Callable[[Tile, Run], list[Level]], run: Run, keeps_levels: bool = True
) -> Supernodes:
    """Coarsen each tile as if it were the whole graph, and join the tiles' last levels."""
    levels, has_room, share = {}, len(tiles) <= MAX_CACHED_TILES, MAX_KEPT_LEVEL_SHARE
    if tiles.problem.kind.has_classes:
        has_room, share = False, MAX_KEPT_CLASS_LEVEL_SHARE

    def task(index: int, tile: Tile, run: Run) -> Partition:
        grown = grow(tile, run)
        if keeps_levels:
            kept = thinned(grown, share * tile.problem.n)
            levels[index] = [KeptLevel.of(level, has_room) for level in kept]
        return top_of(tile.problem, grown)

    return Supernodes(stitch(tiles, task, run, SEAM_WEIGHT_FACTOR), levels)


class Improved(NamedTuple):
    parts: Partition  # the connected parts of the clusters within each tile
    owners: Labels  # the cluster of each part
    seams: Labels  # (2, m): the ends of the edges between tiles


def improve(tiles: Tiles, labeller: Callable[[int, Tile, Run], Labels], run: Run) -> Improved:
    """Give each tile new labels, which are valid in the whole graph, and contract their parts."""
    owners, seams = {}, {}

    def task(index: int, tile: Tile, run: Run) -> Partition:
        ends = np.array([project(tile.nodes, tile.seam.tails), tile.seam.heads])
        seams[index] = ends[:, ends[0] < ends[1]]
        labels = labeller(index, tile, run)
        parts = tile.problem.regions(labels)
        owners[index] = restrict(labels, parts)
        return Partition.of(tile.problem, parts)

    parts = stitch(tiles, task, run)
    names = np.concatenate([owners[index] for index in range(len(tiles))])
    owner = np.unique(names, return_inverse=True)[1].astype(np.int32)
    return Improved(parts, owner, np.hstack([*seams.values()]))


def improve_tile(
    tile: Tile, found: Partition, capped: bool, improver: Improver, run: Run
) -> Labels:
    """Return a tile's labels, improved with the rest of the graph held fixed."""
    own = project(found.labels, tile.nodes)
    ghosts, labels = _Ghosts.of(tile, found, capped, tile.problem, own, own)
    labels = improver(ghosts.around(tile.problem, ghosts.seam), labels, run)
    return ghosts.global_labels(tile, labels, found.clusters.n)


def descend_tile(
    tile: Tile, kept: list[KeptLevel], found: Partition, refiner: Refiner, run: Run
) -> Labels:
    """Like `improve_tile`, by walking down the tile's own levels, which `found` keeps whole."""
    levels, top = list[Level](), tile.problem
    for level in kept:
        levels.append(level.level(top))
        top = levels[-1].problem
    own, capped = project(found.labels, tile.nodes), refiner.cap is not None
    ghosts, labels = _Ghosts.of(tile, found, capped, top, to_top(levels, own), own)
    tails, heads, weights = ghosts.seam
    numbers, around = np.arange(len(ghosts.clusters), dtype=np.int32), []
    for coarse, groups in levels:
        tails = project(groups, tails)
        order = relabel.members(tails, coarse.n)[0]
        seam = Seam(tails[order], heads[order], SEAM_WEIGHT_FACTOR * weights[order])
        around.append(Level(ghosts.around(coarse, seam), np.append(groups, coarse.n + numbers)))
    labels = refiner.descend(ghosts.around(tile.problem, ghosts.seam), around, labels, run)
    return ghosts.global_labels(tile, labels, found.clusters.n)


class _Ghosts(NamedTuple):
    """A tile's ghost nodes, each of which holds the row of the part of a cluster outside the tile.

    Each cluster that touches the seam has one. Under a cap every cluster does, since any node may
    join it.
    """

    clusters: Labels
    rows: Floats
    seam: Seam  # its heads are numbers of ghosts

    @classmethod
    def of(
        cls, tile: Tile, found: Partition, capped: bool, top: Problem, on_top: Labels, own: Labels
    ) -> tuple[_Ghosts, Labels]:
        """Return the ghosts, and local labels for the nodes of `top` and then the ghosts.

        `top` is the tile or a level of it. `on_top` and `own` are `found`'s labels on the two.
        """
        seam = tile.seam
        beyond = project(found.labels, seam.heads)
        clusters = found.clusters.singletons() if capped else np.union1d(beyond, own[seam.tails])
        labels = relabel.renumber(np.concatenate([on_top, clusters]), found.clusters.n)[0]
        outside = found.clusters.rows[clusters]
        here = top.aggregate(labels[: top.n], count(labels))
        tiling.take_away(top, outside, here[labels[top.n :]])
        heads = np.searchsorted(clusters, beyond).astype(np.int32)
        return cls(clusters, outside, seam._replace(heads=heads)), labels

    def around(self, inside: Problem, seam: Seam) -> Problem:
        """Return the problem with the ghosts added."""
        n_ghosts = len(self.clusters)
        csr = with_seam(inside.csr, seam._replace(heads=seam.heads + np.int32(inside.n)), n_ghosts)
        return Problem(csr, _stacked([inside.rows, self.rows]), inside.q, n_ghosts, inside.kind)

    def global_labels(self, tile: Tile, labels: Labels, n_known: int) -> Labels:
        """Renumber local labels so that they are valid in the whole graph.

        A cluster with a ghost node keeps its label. Any other gets the number of one of its nodes
        plus `n_known`, which no other tile can choose.
        """
        n = tile.problem.n
        names = restrict(tile.nodes, labels[:n], count(labels)) + np.int32(n_known)
        names[labels[n:]] = self.clusters
        return project(names, labels[:n])


def stitch(
    tiles: Tiles, solve: Callable[[int, Tile, Run], Partition], run: Run, seam_factor: float = 1
) -> Partition:
    """Solve each tile, and return one partition of the graph.

    In its contracted problem, the weights of the seams are multiplied by `seam_factor`.
    """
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
    csr = with_seam(csr, seam._replace(weights=seam_factor * seam.weights), 0)
    joined = tiles.problem.on(csr, _stacked(rows))
    del rows, seams
    summed = joined.contract(joined.singletons())  # adds up repeated edges
    return Partition(labels, (summed, sum(fits)))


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
