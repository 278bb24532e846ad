"""The exact k-nearest-neighbour graph of points that are held in blocks.

Each block first finds its points' neighbours among its own points. If a point's k-th neighbour is
further away than another block's box, that block is asked for any nearer points. Last, blocks
exchange the edges that cross between them, so that both ends know of each.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._core.adjacency import Adjacency
from .._core.types import Floats, Ids, Integers, Labels
from .._input import adjacency
from .._input.neighbours import beyond_shared_places, nearest_others, nearest_to
from .._kernels import tiling
from .job import RawBlock
from .shards import Interface, ids_of, node_of, shard_of
from .shuffle import RowBatch
from .space import Space
from .stages import Payload, Stage, each, persist, senders

# A search radius is multiplied by this, so that rounding cannot hide a block that is within it.
QUERY_RADIUS_MARGIN = 1 + 1e-9


@dataclass(frozen=True, eq=False)
class LocalPoints(Payload):
    """A block's points, in an order that suits the cache, and their neighbours within the block."""

    points: Floats
    values: Floats
    heads: Labels  # (n, k), or fewer columns if the block has at most k points


@dataclass(frozen=True, eq=False)
class NeighbourQuery(Payload):
    """Points whose nearest neighbours may lie in the block that receives this."""

    nodes: Ids
    points: Floats
    squares: Floats  # the squared distance to each point's k-th neighbour so far


@dataclass(frozen=True, eq=False)
class Edges(Payload):
    tails: Ids
    heads: Ids
    squares: Floats  # their squared lengths

    def at(self, entries: np.ndarray) -> Edges:
        return Edges(self.tails[entries], self.heads[entries], self.squares[entries])

    @staticmethod
    def joined(parts: Sequence[Edges]) -> Edges:
        columns = zip(*((part.tails, part.heads, part.squares) for part in parts), strict=True)
        return Edges(*map(np.concatenate, columns))


@dataclass(frozen=True, eq=False)
class LocalGraph(Payload):
    values: Floats
    csr: Adjacency


@dataclass(frozen=True, eq=False)
class LinkedBlock(LocalGraph):
    interface: Interface

    def raw(self) -> RawBlock:
        """The band along a seam goes to the lower-numbered of its two blocks."""
        band_owners = shard_of(np.minimum(self.interface.ids, self.interface.heads))
        return RawBlock(self.values, self.csr, self.interface, band_owners)


def link(batches: Stage, space: Stage, k: int) -> tuple[Stage, Stage, list[list[int]]]:
    """Build the graph from each block's batch of row numbers, points and values.

    Return the linked blocks, the row numbers of their nodes, and each block's neighbouring blocks.
    """
    places = range(len(batches))
    searched = each(partial(_search_locally, k), places, batches, space.at([0] * len(places)))
    local, rows, queries = persist(*searched.split(3))
    asked: list[list[int]] = each(sorted, queries).compute()
    askers = senders(asked)
    answers = each(partial(_answer, k), places, local, queries.among(askers))
    inner, leaving = each(partial(_keep_nearest, k), places, local, answers.among(asked)).split(2)
    linked = each(
        _add_interface, places, inner, leaving.among([[at, *askers[at]] for at in places])
    )
    return linked, rows, [sorted({*asked[at], *askers[at]}) for at in places]


def _search_locally(
    k: int, index: int, batch: RowBatch, space: Space
) -> tuple[LocalPoints, Ids, dict[int, NeighbourQuery]]:
    first = np.argsort(batch.columns[0])  # coincident points are linked in the caller's order
    rows, points, values = batch.columns
    n, points = len(rows), points[first]
    order, heads = np.zeros(1, np.intp), np.zeros((1, 0), np.intp)
    if n > 1:
        order, heads = nearest_others(points, min(k, n - 1), 1)
    places = tiling.invert(order.astype(np.int32))
    local = LocalPoints(points[order], values[first[order]], places[heads])
    squares = np.full(n, np.inf)
    if n > k:
        squares = _squares(local.points, local.points[local.heads[:, -1]])
    queries = {
        other: NeighbourQuery(ids_of(index, nodes), local.points[nodes], squares[nodes])
        for other, nodes in space.near(local.points, QUERY_RADIUS_MARGIN * np.sqrt(squares))
        if other != index
    }
    return local, rows[first[order]], queries


def _answer(
    k: int, index: int, local: LocalPoints, outboxes: list[dict[int, NeighbourQuery]]
) -> dict[int, Edges]:
    if not (queries := [outbox[index] for outbox in outboxes]):
        return {}
    columns = zip(*((query.nodes, query.points, query.squares) for query in queries), strict=True)
    nodes, points, bounds = map(np.concatenate, columns)
    found = nearest_to(points, local.points, k)
    squares = _squares(points[:, None], local.points[found])
    which, rank = np.nonzero(squares < bounds[:, None])
    edges = Edges(nodes[which], ids_of(index, found[which, rank]), squares[which, rank])
    askers = shard_of(edges.tails)
    return {asker: edges.at(askers == asker) for asker in np.unique(askers).tolist()}


def _keep_nearest(
    k: int, index: int, local: LocalPoints, outboxes: list[dict[int, Edges]]
) -> tuple[LocalGraph, Edges]:
    """Keep each point's k nearest. Return the edges within the block, and those that leave it."""
    answers, (n, width) = (
        [outbox[index] for outbox in outboxes if index in outbox],
        local.heads.shape,
    )
    is_unchanged = np.ones(n, bool)
    for answer in answers:
        is_unchanged[node_of(answer.tails)] = False
    edges = Edges.joined([_own_edges(index, local, np.flatnonzero(~is_unchanged)), *answers])
    edges = edges.at(np.lexsort((edges.squares, edges.tails)))
    edges = edges.at(np.arange(len(edges.tails)) - np.searchsorted(edges.tails, edges.tails) < k)
    stays = shard_of(edges.heads) == index
    tails = np.r_[np.repeat(np.flatnonzero(is_unchanged), width), node_of(edges.tails[stays])]
    heads = np.r_[local.heads[is_unchanged].ravel(), node_of(edges.heads[stays])]
    tails, heads = np.c_[[tails, heads], beyond_shared_places(local.points, k)]
    csr = adjacency.from_edges(n, tails, heads, np.broadcast_to(1.0, len(tails)))
    return LocalGraph(local.values, csr), edges.at(~stays)


def _own_edges(index: int, local: LocalPoints, nodes: Integers) -> Edges:
    tails, heads = np.repeat(nodes, local.heads.shape[1]), local.heads[nodes].ravel()
    squares = _squares(local.points[tails], local.points[heads])
    return Edges(ids_of(index, tails), ids_of(index, heads), squares)


def _add_interface(index: int, inner: LocalGraph, leaving: list[Edges]) -> LinkedBlock:
    """Make the interface from the block's edges that leave it, and other blocks' that enter it."""
    own, every = leaving[0], Edges.joined(leaving)
    entering = every.at(shard_of(every.heads) == index)
    ends = np.r_[own.tails, entering.heads], np.r_[own.heads, entering.tails]
    ids, heads = np.unique(ends, axis=1)
    return LinkedBlock(
        inner.values, inner.csr, Interface(node_of(ids), ids, heads, np.ones(len(ids)))
    )


def _squares(a: Floats, b: Floats) -> Floats:
    return ((a - b) ** 2).sum(axis=-1)
