"""Improving a part of a graph while the rest is held still."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core.adjacency import Adjacency
from .._core.partition import Partition
from .._core.problem import Problem, by_group, spread
from .._core.run import Run
from .._core.types import Labels, Mask
from .._kernels import relabel
from .._search import patchwork
from .._search.refine import Refiner
from .._search.tiles import Seam, Tile, Tiles
from .job import Job
from .shards import Tags, ids_of


class Surrounded(NamedTuple):
    problem: Problem
    labels: Labels
    clusters: Tags  # of each label, with what lies outside
    outward: Seam  # the edges that leave, in any order; their heads are labels


def improve(part: Surrounded, apart: Mask, job: Job, run: Run, mint: int) -> tuple[Partition, Tags]:
    """Return connected pieces of the clusters after a round of refinement, and their tags.

    The nodes that are `apart` are each a piece. New clusters get ids that only `mint` gives out.
    """
    problem, k = part.problem, len(part.clusters.ids)
    tiles = Tiles.of(problem, run.seed()) or Tiles.whole(problem)
    refiner, outward = Refiner(job.lam, None, job.effort.plans["tiles"]), _outward(part)
    labels = np.concatenate([part.labels, np.arange(k, dtype=np.int32)])
    found = Partition(labels, (problem.loose(part.clusters.rows), 0.0))
    owners: dict[int, Labels] = {}

    def task(index: int, tile: Tile, run: Run) -> Partition:
        whole = tile._replace(seam=_widened(tile, outward))
        labels, clusters = patchwork.improve_tile(whole, found, False, refiner.round, run)
        fresh = k + by_group(tile.nodes, labels, len(clusters))
        alone = np.where(apart[tile.nodes], ~tile.problem.singletons(), labels)
        pieces = tile.problem.regions(alone)
        owners[index] = spread(np.where(clusters < 0, fresh, clusters), by_group(labels, pieces))
        return Partition.of(tile.problem, pieces)

    pieces = patchwork.sew(tiles, task, run)
    owner = np.concatenate([owners[index] for index in range(len(tiles))])
    tags, is_new = part.clusters.at(np.minimum(owner, k - 1)), owner >= k
    tags.ids[is_new], tags.rows[is_new] = ~ids_of(mint, owner[is_new]), 0
    return pieces, tags


def _outward(part: Surrounded) -> Adjacency:
    """List the edges that leave by their tails. Node n + j stands for cluster j."""
    (tails, heads, weights), n = part.outward, part.problem.n
    order, indptr = relabel.members(tails, n) if len(tails) else (tails, np.zeros(n + 1, np.int32))
    return Adjacency(indptr, heads[order] + np.int32(n), weights[order])


def _widened(tile: Tile, outward: Adjacency) -> Seam:
    tails, entries = outward.entries_of(tile.nodes)
    more = Seam(tails, outward.indices[entries], outward.weights[entries])
    tails, heads, weights = map(np.concatenate, zip(tile.seam, more, strict=True))
    order = np.argsort(tails, kind="stable")
    return Seam(tails[order], heads[order], weights[order])
