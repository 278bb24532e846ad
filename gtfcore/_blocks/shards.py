"""A part of a graph, with the edges that leave it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._core.adjacency import Adjacency
from .._core.partition import Partition
from .._core.problem import Problem, by_group, spread
from .._core.types import Floats, Ids, Integers, Labels, Mask
from .._search.patchwork import side_by_side, with_seam
from .._search.tiles import Seam
from .stages import Held

NODE_BITS = 32  # an id is the number of a shard, and below that, of a node in it


def ids_of(shard: Any, nodes: Any) -> Ids:
    return np.asarray(shard, np.int64) << NODE_BITS | nodes


def shard_of(ids: Ids) -> Ids:
    return ids >> NODE_BITS


def node_of(ids: Ids) -> Labels:
    return (ids & (1 << NODE_BITS) - 1).astype(np.int32)


def find(wanted: Ids, ids: Ids) -> Integers:
    """Return where each of `wanted` is among `ids`, or -1."""
    if not len(ids):
        return np.full(len(wanted), -1)
    order = np.argsort(ids, kind="stable")
    places = order[np.minimum(np.searchsorted(ids[order], wanted), len(ids) - 1)]
    return np.where(ids[places] == wanted, places, -1)


class Border(NamedTuple):
    """The edges that leave a shard. The shard at the other end lists them too."""

    tails: Labels
    ids: Ids  # by which that shard knows the tails
    heads: Ids
    weights: Floats

    def at(self, entries: Integers | Mask) -> Border:
        return Border(*(column[entries] for column in self))  # type: ignore[arg-type]


class Tags(NamedTuple):
    """For each of some nodes, its cluster in the whole graph."""

    ids: Ids
    rows: Floats

    @classmethod
    def joined(cls, parts: Sequence[Tags]) -> Tags:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def at(self, nodes: Labels | Integers | slice) -> Tags:
        return Tags(self.ids[nodes], self.rows[nodes])

    def distinct(self) -> tuple[Tags, Labels]:
        """Return each cluster's first tag, and each node's label among those."""
        _, first, labels = np.unique(self.ids, return_index=True, return_inverse=True)
        return self.at(first), labels.astype(np.int32)


@dataclass(frozen=True, eq=False)
class Rim(Held):
    """What has become of the nodes that other shards have edges to."""

    old: Ids
    new: Ids


@dataclass(frozen=True, eq=False)
class Block(Held):
    """A shard of the input itself."""

    problem: Problem
    border: Border

    def merged(self, found: Partition, tags: Tags | None = None) -> Shard:
        """Make each cluster a node. With no tags, none is tied to anything outside."""
        border = self.border._replace(tails=spread(found.labels, self.border.tails))
        return Shard(found.clusters, border, np.bincount(found.labels) * 1.0, tags, found.fit)


@dataclass(frozen=True, eq=False)
class Shard(Held):
    """A node is *open* if an edge leaves the shard from it, and else *closed*."""

    problem: Problem
    border: Border
    sizes: Floats  # how many nodes of the input each node stands for
    tags: Tags | None  # an open node's row may be only a guess
    fit: float = 0.0  # the part of F's fit term that the contractions so far have fixed
    cut: float = 0.0  # the weight of the edges that have been left behind, as cut
    retired: int = 0  # the regions that have been left behind

    @property
    def is_open(self) -> Mask:
        return np.bincount(self.border.tails, minlength=self.problem.n) > 0

    def rim(self, index: int) -> Rim:
        old, first = np.unique(self.border.ids, return_index=True)
        return Rim(old, ids_of(index, self.border.tails[first]))

    def merged(self, found: Partition) -> Shard:
        """Make each cluster a node, with the tag of the largest cluster that it reaches into."""
        labels, tags = found.labels, self.tags
        if tags is not None:
            opened = np.flatnonzero(self.is_open)
            opened = opened[
                np.argsort(tags.rows[opened, : self.problem.q].sum(axis=1), kind="stable")
            ]
            ranked = np.r_[self.problem.singletons(), opened].astype(np.int32)
            tags = tags.at(by_group(ranked, spread(labels, ranked)))
        border = self.border._replace(tails=spread(labels, self.border.tails))
        sizes, fit = np.bincount(labels, self.sizes), self.fit + found.fit
        return replace(self, problem=found.clusters, border=border, sizes=sizes, tags=tags, fit=fit)

    def part(self, nodes: Integers) -> tuple[Shard, Seam]:
        """Return some nodes as a shard, and their edges to the rest."""
        problem, places = self.problem, np.full(self.problem.n, -1, np.int32)
        places[nodes] = np.arange(len(nodes))
        tails, entries = problem.csr.entries_of(nodes)
        heads, weights = problem.indices[entries], problem.csr.entry_weights()[entries]
        inside = places[heads] >= 0
        indptr = np.searchsorted(tails[inside], np.arange(len(nodes) + 1)).astype(np.int32)
        csr = Adjacency(indptr, places[heads[inside]], weights[inside])
        border = self.border._replace(tails=places[self.border.tails])
        part = Shard(
            problem.on(csr, problem.rows[nodes]),
            border.at(border.tails >= 0),
            self.sizes[nodes],
            self.tags and self.tags.at(nodes),
        )
        return part, Seam(tails[~inside], heads[~inside], weights[~inside])

    def linked(self, index: int, rims: Sequence[Rim]) -> Shard:
        """Name both ends of the border by the nodes that they have become, and sum its repeats."""
        if not len(self.border.tails):
            return self
        old, new = np.concatenate([r.old for r in rims]), np.concatenate([r.new for r in rims])
        tails, heads = self.border.tails, new[find(self.border.heads, old)]
        order = np.lexsort((heads, tails))
        tails, heads = tails[order], heads[order]
        firsts = np.flatnonzero(np.r_[True, (np.diff(tails) != 0) | (np.diff(heads) != 0)])
        tails, weights = tails[firsts], np.add.reduceat(self.border.weights[order], firsts)
        return replace(self, border=Border(tails, ids_of(index, tails), heads[firsts], weights))


def join(shards: Sequence[Shard]) -> Shard:
    """Put shards side by side, and join them by the edges that they have in common."""
    firsts = np.cumsum([0, *(shard.problem.n for shard in shards[:-1])], dtype=np.int32)
    border = Border(*map(np.concatenate, zip(*(shard.border for shard in shards), strict=True)))
    tails = border.tails + np.repeat(firsts, [len(shard.border.tails) for shard in shards])
    border = border._replace(tails=tails).at(np.argsort(tails, kind="stable"))
    far = find(border.heads, border.ids)
    inner = border.at(far >= 0)
    csr = side_by_side([shard.problem.csr for shard in shards], weighted=True)
    csr = with_seam(csr, Seam(inner.tails, border.tails[far[far >= 0]], inner.weights), 0)
    tags = [shard.tags for shard in shards if shard.tags is not None]
    return Shard(
        shards[0].problem.on(csr, np.concatenate([shard.problem.rows for shard in shards])),
        border.at(far < 0),
        np.concatenate([shard.sizes for shard in shards]),
        Tags.joined(tags) if tags else None,
        sum(shard.fit for shard in shards),
        sum(shard.cut for shard in shards),
        sum(shard.retired for shard in shards),
    )
