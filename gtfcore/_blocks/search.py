"""The multilevel search, with each of its passes over the graph made block by block.

The first pass coarsens each block into supernodes, and labels those in the reduction tree. Each
later pass is a round of refinement. Every pass is a separate Dask computation, which reads the
input afresh: within a single one, Dask would keep all the input from its first use to its last.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from .._core.partition import Partition
from .._core.problem import Problem, project, restrict
from .._core.run import Run
from .._core.types import Labels
from .._search.levels import EARLY_LAM_FACTOR, Level, levels_of
from .._search.refine import Refiner
from .._search.stitching import grow_supernodes
from .._search.tiles import Seam, Tile, Tiles
from . import bands, rules, tree
from .ghosts import Subproblem
from .job import Blocks, Job, Reader
from .labelled import Halo, LabelledBlock, PackedLabels
from .room import with_reserved_heap
from .shards import Block, GlobalClusters, Shard
from .stages import Payload, Stage, each, persist, senders

# A block with more nodes than this is split into tiles. Tiles are faster, but the seams between
# them are not solved afresh, as those between blocks are.
MAX_UNTILED_BLOCK_NODES = 450_000
# A block is coarsened until its supernodes have this many nodes on average. Smaller ones would
# give a slightly lower F, but more would have to be held and sent up the tree.
NODES_PER_SUPERNODE = 45


@dataclass(frozen=True, eq=False)
class RefinedBlock(Payload):
    """A refined block that waits for its bands' new labels.

    Its regions are already contracted into a shard, except that band nodes are kept single.
    """

    places: PackedLabels  # for each of the block's nodes, the node of the shard that contains it
    shard: Shard
    labels: Labels  # of the shard's nodes
    clusters: GlobalClusters  # of each label
    bands: dict[int, Labels]  # the shard's nodes that were sent to each owner


def search(blocks: Blocks, job: Job) -> tuple[Stage, tree.Totals]:
    """Return a `LabelledBlock` for each block, and the totals over all regions."""
    leaves = each(partial(_coarsen, job.step(0)), *blocks.inputs)
    labelled, totals = run_tree(leaves, blocks, rules.supernodes, job.step(1))
    # With `min_size`, one more round refines the boundaries after the small regions are gone.
    for round_index in range(job.effort.plans["block"].rounds + bool(job.min_size)):
        labelled, totals = _round(blocks, labelled, job.step(2 + round_index), round_index)
    return labelled, totals


def run_tree(leaves: Stage, blocks: Blocks, rule: tree.Rule, job: Job) -> tuple[Stage, tree.Totals]:
    """Compute one pass up and down the reduction tree, and keep the labelled blocks."""
    labelled, totals = persist(*tree.reduce_and_assign(leaves, blocks.neighbours, rule, job))
    return labelled, totals.compute()[0]


def _round(
    blocks: Blocks, labelled: Stage, job: Job, round_index: int
) -> tuple[Stage, tree.Totals]:
    """Refine the blocks, then the bands along their seams, and then merge regions."""
    places = range(len(labelled))
    halos = each(LabelledBlock.halo, labelled).among(blocks.neighbours)
    refine = partial(_refine, job.step(0), round_index)
    solve_band = partial(bands.solve_band, job.step(1))
    refined, subgraphs = each(refine, *blocks.inputs, labelled, halos).split(2)
    results = each(solve_band, places, subgraphs.among(senders(blocks.band_owners)))
    leaves = each(
        partial(_apply_bands, job.step(2)), places, refined, results.among(blocks.band_owners)
    )
    return run_tree(leaves, blocks, rules.regions, job.step(3))


def _tiles(problem: Problem, seed: int | None = None) -> Tiles:
    return (problem.n > MAX_UNTILED_BLOCK_NODES and Tiles.of(problem, seed)) or Tiles.whole(problem)


@with_reserved_heap
def _coarsen(job: Job, index: int, read: Reader, stored: Any) -> tree.Reduced:
    def coarsen(tile: Tile, run: Run) -> list[Level]:
        return levels_of(tile.problem, job.lam, run, tile.problem.n // NODES_PER_SUPERNODE)

    block = job.block(read(stored))
    found = grow_supernodes(_tiles(block.problem), coarsen, job.run(index), False).partition
    # Supernodes are solved at a reduced lam, because their ragged boundaries look too costly. A
    # seam is straight, so its weights are raised to cancel that reduction.
    weights = block.interface.weights / EARLY_LAM_FACTOR
    block = replace(block, interface=block.interface._replace(weights=weights))
    return tree.reduce_shard(
        found.labels, block.merged(found), rules.supernodes, job.step(0), index
    )


@with_reserved_heap
def _refine(
    job: Job,
    round_index: int,
    index: int,
    read: Reader,
    stored: Any,
    labelled: LabelledBlock,
    halos: list[Halo],
) -> tuple[RefinedBlock, dict[int, bands.BandSubgraph]]:
    """Refine a block with its halo held fixed, and split off its bands."""
    block = job.block(raw := read(stored))
    beyond = labelled.halo_clusters(block.interface.heads, halos)
    clusters, names = GlobalClusters.joined([labelled.global_clusters, beyond]).distinct()
    outward = Seam(
        block.interface.tails, names[len(labelled.global_clusters.ids) :], block.interface.weights
    )
    part = Subproblem(block.problem, project(names, labelled.labels.unpacked()), clusters, outward)
    run = job.run(index)
    tiles = _tiles(block.problem, run.seed() if round_index else None)
    refiner = Refiner(job.lam, None, job.effort.plans["block"])
    improved = part.improved(tiles, refiner.round, run)
    labels, clusters = part.with_global_ids(improved, index, in_band=False)
    return _split_off_bands(
        bands.nodes_by_owner(block, labels, raw.band_owners), index, block, labels, clusters
    )


def _split_off_bands(
    band_nodes: dict[int, Labels],
    index: int,
    block: Block,
    labels: Labels,
    clusters: GlobalClusters,
) -> tuple[RefinedBlock, dict[int, bands.BandSubgraph]]:
    """Return the contracted block, and the subgraph to send to each band's owner."""
    apart = labels.copy()
    for nodes in band_nodes.values():
        apart[nodes] = ~nodes
    found = Partition.of(block.problem, block.problem.regions(apart))
    shard, shard_labels = block.merged(found), restrict(labels, found.labels)
    clusters = clusters._replace(rows=shard.problem.aggregate(shard_labels))
    subgraphs = {
        owner: bands.BandSubgraph.of(index, block, band_nodes[owner], labels, clusters)
        for owner in band_nodes
    }
    band_nodes = {owner: project(found.labels, nodes) for owner, nodes in band_nodes.items()}
    places = PackedLabels.of(found.labels)
    return RefinedBlock(places, shard, shard_labels, clusters, band_nodes), subgraphs


def _apply_bands(
    job: Job, index: int, refined: RefinedBlock, outboxes: list[dict[int, bands.BandLabels]]
) -> tree.Reduced:
    """Apply the bands' new labels, contract each region to a node, and start up the tree."""
    results = [outbox[index] for outbox in outboxes if index in outbox]
    # A band's owner has seen more of a cluster than this block has, so its row takes precedence.
    known = GlobalClusters.joined([*(result.clusters for result in results), refined.clusters])
    clusters, names = known.distinct()
    labels = project(names[-len(refined.clusters.ids) :], refined.labels)
    for result in results:
        labels[refined.bands[result.owner]] = project(names, result.labels)
        names = names[len(result.clusters.ids) :]
    found = Partition.of(refined.shard.problem, refined.shard.problem.regions(labels))
    shard = replace(
        refined.shard.merged(found), global_clusters=clusters.at(restrict(labels, found.labels))
    )
    places = project(found.labels, refined.places.unpacked())
    return tree.reduce_shard(places, shard, rules.regions, job, index)
