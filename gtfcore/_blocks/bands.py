"""Refining the band of nodes along a seam, in one task that sees both sides.

Blocks that are refined apart leave steps where their boundaries meet. So each gives the nodes near
a seam to a *host*, the lowest-numbered block that they are near, and takes back their new clusters.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._core.problem import count
from .._core.types import Labels
from .._search.tiles import Seam
from .job import Job
from .pinned import Surrounded, improve
from .shards import Block, Shard, Tags, join, shard_of
from .stages import Held

# A band takes ring after ring of nodes, until it has this share of its block. Wider is slower.
SHARE, FEWEST_RINGS, MOST_RINGS = 0.1, 2, 8


@dataclass(frozen=True, eq=False)
class Piece(Held):
    """What one block gives to one host."""

    block: int
    shard: Shard  # its tags have the rows that the clusters have in the block
    inward: Seam  # the edges to the rest of the block
    beyond: Tags  # of their heads


@dataclass(frozen=True, eq=False)
class Reply(Held):
    host: int
    tags: Tags


def hosts_of(block: Block, index: int) -> Labels:
    """Return each node's host, or -1 if it is far from any seam."""
    problem, border = block.problem, block.border
    hosts, ring = np.full(problem.n, index + 1, np.int32), border.tails
    offers, size = np.minimum(shard_of(border.heads), index).astype(np.int32), 0
    for rings in range(1, MOST_RINGS + 1):
        lower = offers < hosts[ring]
        np.minimum.at(hosts, ring[lower], offers[lower])
        ring = np.unique(ring[lower])
        if (size := size + len(ring)) >= SHARE * problem.n and rings >= FEWEST_RINGS:
            break
        tails, entries = problem.csr.entries_of(ring)
        ring, offers = problem.indices[entries], hosts[ring][tails]
    return np.where(hosts > index, np.int32(-1), hosts)


def pieces_of(shard: Shard, hosts: Labels, index: int) -> dict[int, Piece]:
    """Return a piece for each host."""
    assert shard.tags is not None
    labels = shard.tags.distinct()[1]
    tags = Tags(shard.tags.ids, shard.problem.pool(labels)[labels])
    shard, pieces = replace(shard, tags=tags), {}
    for host in np.unique(hosts[hosts >= 0]).tolist():
        part, inward = shard.part(np.flatnonzero(hosts == host))
        pieces[host] = Piece(index, part, inward, tags.at(inward.heads))
    return pieces


def refine_band(job: Job, index: int, offered: list[dict[int, Piece]]) -> dict[int, Reply]:
    """Return a reply for each block that gave this host a piece."""
    pieces = [offer[index] for offer in offered if index in offer]
    if not pieces:
        return {}
    band = _surrounded(pieces)
    found, tags = improve(band, np.zeros(band.problem.n, bool), job, job.run(index), 2 * index + 1)
    each = np.split(
        found.labels, np.cumsum([piece.shard.problem.n for piece in pieces[:-1]], dtype=int)
    )
    return {p.block: Reply(index, tags.at(labels)) for p, labels in zip(pieces, each, strict=True)}


def retagged(shard: Shard, hosts: Labels, replies: list[Reply]) -> Shard:
    assert shard.tags is not None
    tags = Tags(shard.tags.ids.copy(), shard.tags.rows.copy())
    for reply in replies:
        tags.ids[hosts == reply.host], tags.rows[hosts == reply.host] = reply.tags
    return replace(shard, tags=tags)


def _surrounded(pieces: list[Piece]) -> Surrounded:
    """Join the pieces. A cluster is judged by as much of it as their blocks hold."""
    band, shares, places, tails = join([piece.shard for piece in pieces]), [], [], []
    n_shares = n_nodes = 0
    for piece in pieces:
        assert piece.shard.tags is not None
        share, labels = Tags.joined([piece.shard.tags, piece.beyond]).distinct()
        shares.append(share)
        places.append(np.split(labels + n_shares, [piece.shard.problem.n]))
        tails.append(piece.inward.tails + n_nodes)
        n_shares, n_nodes = n_shares + count(labels), n_nodes + piece.shard.problem.n
    every = Tags.joined(shares)
    clusters, names = every.distinct()
    labels, heads = (names[np.concatenate(side)] for side in zip(*places, strict=True))
    # Where bands meet, a few edges lead to a third block. They are taken to be uncut.
    outward = Seam(
        np.concatenate([*tails, band.border.tails]),
        np.concatenate([heads, labels[band.border.tails]]),
        np.concatenate([*(piece.inward.weights for piece in pieces), band.border.weights]),
    )
    wholes = clusters._replace(rows=band.problem.loose(every.rows).pool(names))
    return Surrounded(band.problem, labels, wholes, outward)
