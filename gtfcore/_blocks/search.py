"""The multilevel search, with each of its passes over the graph made block by block.

Each pass is a computation of its own, which reads the input afresh. In one computation, Dask would
keep all the input from its first use to its last.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._core.partition import Partition
from .._core.problem import by_group, spread
from .._core.types import Labels
from .._search import starts
from .._search.refine import Refiner
from .._search.setting import LENIENCE, Setting
from .._search.tiles import Seam, Tiles
from . import bands, rules, tree
from .job import Blocks, Job, Raw
from .labelled import Front, Labelled, Packed
from .pinned import Surrounded
from .shards import Shard, Tags
from .stages import Held, Stage, each, persist


@dataclass(frozen=True, eq=False)
class Refined(Held):
    """A block that waits for its bands. Their nodes are single nodes of its shard."""

    labels: Packed
    shard: Shard
    hosts: Labels


def search(blocks: Blocks, job: Job) -> tuple[Stage, tree.Totals]:
    """Return each block `Labelled` with its regions, and the totals of those."""
    leaves = each(partial(_grow, job.step(0)), *_inputs(blocks))
    labelled, totals = swept(leaves, blocks, rules.cells, job.step(1))
    # Boundaries are refined again once the regions that were too small are gone.
    for done in range(job.effort.plans["tiles"].rounds + bool(job.min_size)):
        labelled, totals = _round(blocks, labelled, job.step(2 + done), done > 0)
    return labelled, totals


def swept(leaves: Stage, blocks: Blocks, rule: tree.Rule, job: Job) -> tuple[Stage, tree.Totals]:
    labelled, totals = persist(*tree.sweep(leaves, blocks.neighbours, rule, job))
    return labelled, totals.compute()[0]


def _inputs(blocks: Blocks) -> tuple[range, Any, Stage]:
    return range(len(blocks.stored)), blocks.readers, blocks.stored


def _round(blocks: Blocks, labelled: Stage, job: Job, again: bool) -> tuple[Stage, tree.Totals]:
    """Refine the blocks, then the bands along their seams, and then merge regions."""
    places = range(len(labelled))
    above = [[i, *(j for j in blocks.neighbours[i] if j > i)] for i in places]
    below = [[i, *(j for j in blocks.neighbours[i] if j < i)] for i in places]
    fronts = each(Labelled.front, labelled).among(blocks.neighbours)
    refined, pieces = each(
        partial(_refine, job.step(0), again), *_inputs(blocks), labelled, fronts
    ).split(2)
    replies = each(partial(bands.refine_band, job.step(1)), places, pieces.among(above))
    leaves = each(partial(_settle, job.step(2)), places, refined, replies.among(below))
    return swept(leaves, blocks, rules.regions, job.step(3))


def _grow(job: Job, index: int, read: Callable[[Any], Raw], stored: Any) -> tree.Leaf:
    block = job.block(read(stored))
    tiles = Tiles.of(block.problem) or Tiles.whole(block.problem)
    setting = Setting(block.problem, job.lam, None, job.effort, tiles, "tiles")
    found = starts.in_tiles(setting, tiles, job.run(index))
    # Cells are solved leniently because their boundaries are ragged, and a seam is not.
    block = replace(block, border=block.border._replace(weights=block.border.weights / LENIENCE))
    return tree.leaf(found.labels, block.merged(found), rules.cells, job.step(0), index)


def _refine(
    job: Job,
    again: bool,
    index: int,
    read: Callable[[Any], Raw],
    stored: Any,
    labelled: Labelled,
    fronts: list[Front],
) -> tuple[Refined, dict[int, bands.Piece]]:
    block = job.block(read(stored))
    beyond = labelled.tags_beyond(block.border.heads, fronts)
    clusters, names = Tags.joined([labelled.tags, beyond]).distinct()
    outward = Seam(block.border.tails, names[len(labelled.tags.ids) :], block.border.weights)
    part = Surrounded(block.problem, spread(names, labelled.labels.unpacked()), clusters, outward)
    problem, run = block.problem, job.run(index)
    tiles = Tiles.of(problem, run.seed() if again else None) or Tiles.whole(problem)
    labels = part.improved(tiles, Refiner(job.lam, None, job.effort.plans["tiles"]).round, run)
    hosts = bands.hosts_of(block, labels, index)
    apart = np.where(hosts == bands.NOWHERE, labels, ~problem.singletons())
    found = Partition.of(problem, problem.regions(apart))
    shard = block.merged(found, part.tags(by_group(labels, found.labels), 2 * index))
    hosts = by_group(hosts, found.labels)
    return Refined(Packed.of(found.labels), shard, hosts), bands.pieces_of(shard, hosts, index)


def _settle(
    job: Job, index: int, refined: Refined, replies: list[dict[int, bands.Reply]]
) -> tree.Leaf:
    own = [reply[index] for reply in replies if index in reply]
    shard = bands.retagged(refined.shard, refined.hosts, own)
    return tree.leaf(refined.labels.unpacked(), shard, rules.regions, job, index)
