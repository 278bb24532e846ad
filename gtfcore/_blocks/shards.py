"""Blocks and shards: parts of a graph, with the edges that leave them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._core.partition import Partition
from .._core.problem import Problem, project, restrict
from .._core.types import Floats, Ids, Integers, Labels, Mask
from .._search.sample import together
from .._search.stitching import with_seam
from .._search.tiles import Seam, carve_out
from .stages import Payload

# A node's global id has its number within its shard in this many low bits, and the shard's number
# in the bits above.
NODE_ID_BITS = 32


def ids_of(shard: Any, nodes: Any) -> Ids:
    return (np.asarray(shard, np.int64) << NODE_ID_BITS) | nodes


def shard_of(ids: Ids) -> Ids:
    return ids >> NODE_ID_BITS


def node_of(ids: Ids) -> Labels:
    return (ids & (2**NODE_ID_BITS - 1)).astype(np.int32)


def find(wanted: Ids, ids: Ids) -> Integers:
    """Return where each of `wanted` is among `ids`, or -1."""
    if not len(ids):
        return np.full(len(wanted), -1)
    order = np.argsort(ids, kind="stable")
    places = order[np.minimum(np.searchsorted(ids[order], wanted), len(ids) - 1)]
    return np.where(ids[places] == wanted, places, -1)


class Interface(NamedTuple):
    """The edges that leave a shard. The shard at the other end lists them too."""

    tails: Labels  # the near ends, by their numbers in this shard
    ids: Ids  # the near ends, by the global ids that the other shard knows them by
    heads: Ids  # the far ends, by their global ids
    weights: Floats

    def at(self, entries: Integers | Mask) -> Interface:
        return Interface(*(column[entries] for column in self))  # type: ignore[arg-type]


class GlobalClusters(NamedTuple):
    """For each node or label in a list, the id and the row of its cluster in the whole graph."""

    ids: Ids
    rows: Floats

    @classmethod
    def joined(cls, parts: Sequence[GlobalClusters]) -> GlobalClusters:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def at(self, nodes: Labels | Integers | slice) -> GlobalClusters:
        return GlobalClusters(self.ids[nodes], self.rows[nodes])

    def distinct(self) -> tuple[GlobalClusters, Labels]:
        """Return the first entry for each cluster, and every entry's index among those."""
        _, first, labels = np.unique(self.ids, return_index=True, return_inverse=True)
        return self.at(first), labels.astype(np.int32)


@dataclass(frozen=True, eq=False)
class InterfaceMap(Payload):
    """The global ids of a shard's interface nodes, before and after a contraction."""

    old: Ids
    new: Ids


@dataclass(frozen=True, eq=False)
class Block(Payload):
    """A part of the graph, and the edges that leave it."""

    problem: Problem
    interface: Interface

    @classmethod
    def joined(cls, blocks: Sequence[Block]) -> Block:
        """Put blocks side by side, and join them by the edges that they have in common."""
        problems = [block.problem for block in blocks]
        firsts = np.cumsum([0, *(problem.n for problem in problems[:-1])], dtype=np.int32)
        interface = Interface(
            *map(np.concatenate, zip(*(block.interface for block in blocks), strict=True))
        )
        tails = interface.tails + np.repeat(
            firsts, [len(block.interface.tails) for block in blocks]
        )
        interface = interface._replace(tails=tails).at(np.argsort(tails, kind="stable"))
        far = find(interface.heads, interface.ids)
        inner, whole = interface.at(far >= 0), together(problems)
        seam = Seam(inner.tails, interface.tails[far[far >= 0]], inner.weights)
        return Block(whole.on(with_seam(whole.csr, seam, 0), whole.rows), interface.at(far < 0))

    @property
    def is_interface(self) -> Mask:
        is_interface = np.zeros(self.problem.n, bool)
        is_interface[self.interface.tails] = True
        return is_interface

    def part(self, nodes: Labels) -> tuple[Block, Seam]:
        """Return some nodes as a block, and their edges to the rest."""
        inside, inward, places = carve_out(self.problem, nodes)
        interface = self.interface._replace(tails=project(places, self.interface.tails))
        return Block(inside, interface.at(interface.tails < len(nodes))), inward

    def merged(self, found: Partition) -> Shard:
        """Contract each cluster to a node."""
        interface = self.interface._replace(tails=project(found.labels, self.interface.tails))
        sizes = np.bincount(found.labels, self.problem.mass.any(axis=1)).astype(float)
        clusters = replace(found.clusters, csr=found.clusters.csr.trimmed())
        return Shard(clusters, interface, sizes, None, found.fit)


@dataclass(frozen=True, eq=False)
class Shard(Block):
    """One or more blocks after contraction, without the regions that have been finalised."""

    sizes: Floats  # how many nodes of the input that have data each node stands for
    global_clusters: GlobalClusters | None  # of each node; interface nodes' rows are estimates
    fit: float = 0.0  # the part of F's fit term that the merging so far has fixed
    cut: float = 0.0  # the weight of the edges of the finalised regions
    n_finalised: int = 0  # the number of those regions

    @classmethod
    def united(cls, shards: Sequence[Shard]) -> Shard:
        block = Block.joined(shards)
        global_clusters = [shard.global_clusters for shard in shards if shard.global_clusters]
        return cls(
            block.problem,
            block.interface,
            np.concatenate([shard.sizes for shard in shards]),
            GlobalClusters.joined(global_clusters) if global_clusters else None,
            sum(shard.fit for shard in shards),
            sum(shard.cut for shard in shards),
            sum(shard.n_finalised for shard in shards),
        )

    def interface_map(self, index: int) -> InterfaceMap:
        old, first = np.unique(self.interface.ids, return_index=True)
        return InterfaceMap(old, ids_of(index, self.interface.tails[first]))

    def merged(self, found: Partition) -> Shard:
        """Contract each cluster to a node.

        If it has interface nodes, the new node takes the global cluster of most mass among theirs.
        """
        labels, global_clusters = found.labels, self.global_clusters
        if global_clusters is not None:
            interface_nodes = np.flatnonzero(self.is_interface)
            masses = global_clusters.rows[interface_nodes, : self.problem.q].sum(axis=1)
            by_mass = interface_nodes[np.argsort(masses, kind="stable")]
            ranked = np.r_[self.problem.singletons(), by_mass]
            chosen = restrict(ranked.astype(np.int32), labels[ranked])  # each cluster's last entry
            global_clusters = global_clusters.at(chosen)
        interface = self.interface._replace(tails=project(labels, self.interface.tails))
        sizes, fit = np.bincount(labels, self.sizes).astype(float), self.fit + found.fit
        return replace(
            self,
            problem=found.clusters,
            interface=interface,
            sizes=sizes,
            global_clusters=global_clusters,
            fit=fit,
        )

    def finalise_except(self, kept: Labels) -> Shard:
        """Return the shard of the `kept` nodes. The rest must be interior, and are finalised."""
        part = self.part(kept)[0]
        global_clusters = self.global_clusters and self.global_clusters.at(kept)
        cut = self.cut + self.problem.total_weight - part.problem.total_weight
        n_finalised = self.n_finalised + self.problem.n - len(kept)
        return Shard(
            part.problem,
            part.interface,
            self.sizes[kept],
            global_clusters,
            self.fit,
            cut,
            n_finalised,
        )

    def with_updated_interface(self, index: int, interface_maps: Sequence[InterfaceMap]) -> Shard:
        """Update both ends of each interface edge to their new ids, and sum parallel edges."""
        if not len(self.interface.tails):
            return self
        old = np.concatenate([mapping.old for mapping in interface_maps])
        new = np.concatenate([mapping.new for mapping in interface_maps])
        tails, heads = self.interface.tails, new[find(self.interface.heads, old)]
        order = np.lexsort((heads, tails))
        tails, heads = tails[order], heads[order]
        firsts = np.flatnonzero(np.r_[True, (np.diff(tails) != 0) | (np.diff(heads) != 0)])
        tails, weights = tails[firsts], np.add.reduceat(self.interface.weights[order], firsts)
        return replace(
            self, interface=Interface(tails, ids_of(index, tails), heads[firsts], weights)
        )
