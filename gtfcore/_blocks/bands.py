"""Solving the band of nodes along a seam afresh, in one task that sees both sides.

Where the signal hardly cares where a boundary lies, blocks that work apart leave it on their seam,
and no small move takes it off again. So each block gives the regions along a seam to a *host*, the
lower-numbered of the seam's two blocks, and takes back new ones. A band ends at the boundaries of
regions where it can, as a straight end would be a seam too.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._core.problem import Problem, count
from .._core.run import Run
from .._core.types import Labels
from .._search.bottom_up import grow_cells
from .._search.refine import Refiner
from .._search.setting import LENIENCE
from .._search.tiles import Seam, Tiles
from .job import Job
from .pinned import Surrounded
from .shards import Block, Shard, Tags, join, shard_of
from .stages import Held

# A band has so many whole rings of nodes. It then goes on only within the regions that it has
# entered, up to a number of rings or a share of its block. Wider leaves less trace, and is slower.
WHOLE_RINGS, MOST_RINGS, SHARE = 3, 40, 0.2
NOWHERE = np.iinfo(np.int32).max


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


def hosts_of(block: Block, labels: Labels, index: int) -> Labels:
    """Return the host of each node's nearest seam, or NOWHERE if the node is in no band."""
    csr, hosts = block.problem.csr, np.full(block.problem.n, NOWHERE, np.int32)
    ring, offers = block.border.tails, np.minimum(shard_of(block.border.heads), index)
    offers, size = offers.astype(np.int32), 0
    for rings in range(1, MOST_RINGS + 1):
        np.minimum.at(hosts, ring, offers)
        ring = np.sort(ring)
        ring = ring[np.diff(ring, prepend=-1) > 0]
        size += len(ring)
        if not len(ring) or (rings >= WHOLE_RINGS and size >= SHARE * csr.n):
            break
        tails, entries = csr.entries_of(ring)
        tails, heads = ring[tails], csr.indices[entries]
        onward = (hosts[heads] == NOWHERE) & (
            (labels[tails] == labels[heads]) | (rings < WHOLE_RINGS)
        )
        ring, offers = heads[onward], hosts[tails[onward]]
    return hosts


def pieces_of(shard: Shard, hosts: Labels, index: int) -> dict[int, Piece]:
    """Return a piece for each host."""
    assert shard.tags is not None
    labels = shard.tags.distinct()[1]
    tags = Tags(shard.tags.ids, shard.problem.pool(labels)[labels])
    shard, pieces = replace(shard, tags=tags), {}
    for host in np.unique(hosts[hosts != NOWHERE]).tolist():
        part, inward = shard.part(np.flatnonzero(hosts == host))
        pieces[host] = Piece(index, part, inward, tags.at(inward.heads))
    return pieces


def refine_band(job: Job, index: int, offered: list[dict[int, Piece]]) -> dict[int, Reply]:
    """Return a reply for each block that gave this host a piece."""
    pieces = [offer[index] for offer in offered if index in offer]
    if not pieces:
        return {}
    band, refiner = _surrounded(pieces), Refiner(job.lam, None, job.effort.plans["seam"])
    labels = band.improved(Tiles.whole(band.problem), partial(_afresh, refiner), job.run(index))
    parts = np.split(labels, np.cumsum([piece.shard.problem.n for piece in pieces])[:-1])
    return {
        piece.block: Reply(index, band.tags(part, 2 * index + 1))
        for piece, part in zip(pieces, parts, strict=True)
    }


def _afresh(refiner: Refiner, problem: Problem, labels: Labels, run: Run) -> Labels:
    """Start again from single nodes. Only if that ends higher, refine the labels that there are."""
    fresh = refiner.judge(problem, grow_cells(problem, LENIENCE * refiner.lam, run).labels, run)
    if fresh.objective <= problem.objective(labels, refiner.lam):
        return fresh.labels
    return refiner.round(problem, labels, run)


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
