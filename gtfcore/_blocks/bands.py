"""Solving the band of nodes along a seam afresh, in one task that sees both sides.

The blocks on both sides send their parts of the band to its owner, which sends back new labels.
The step itself is in `_search/seams.py`.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._core.problem import project, renumber, restrict
from .._core.types import Ids, Labels
from .._search.refine import Refiner
from .._search.seams import band_around, solve_afresh
from .._search.tiles import Seam, Tiles
from .ghosts import Subproblem
from .job import Job
from .room import with_reserved_heap
from .shards import Block, GlobalClusters
from .stages import Payload


@dataclass(frozen=True, eq=False)
class BandSubgraph(Payload):
    """The part of a band that one block sends to the band's owner."""

    source: int  # the block that sends it
    block: Block
    labels: Labels
    inward: Seam  # the edges to the rest of the source; their heads are labels
    clusters: GlobalClusters  # of each label; their rows cover only their nodes in the source

    @classmethod
    def of(
        cls, index: int, source: Block, nodes: Labels, labels: Labels, clusters: GlobalClusters
    ) -> BandSubgraph:
        block, inward = source.part(nodes)
        touched = project(labels, np.r_[nodes, inward.heads])
        own = renumber(touched)
        inward = inward._replace(heads=own[len(nodes) :])
        return cls(index, block, own[: len(nodes)], inward, clusters.at(restrict(touched, own)))


@dataclass(frozen=True, eq=False)
class BandLabels(Payload):
    """The new labels that a band's owner sends back for one `BandSubgraph`."""

    owner: int
    labels: Labels
    clusters: GlobalClusters


def nodes_by_owner(block: Block, labels: Labels, band_owners: Ids) -> dict[int, Labels]:
    """Return the block's band nodes for each owner. A node goes with its nearest interface edge."""
    order = np.argsort(band_owners, kind="stable")
    nodes, sources = band_around(block.problem, labels, block.interface.tails[order])
    band_owners = band_owners[order]
    names, starts = np.unique(band_owners, return_index=True)
    places = np.searchsorted(starts, sources, "right") - 1
    bands = {name: np.sort(nodes[places == at]) for at, name in enumerate(names.tolist())}
    return {name: band for name, band in bands.items() if len(band)}


@with_reserved_heap
def solve_band(
    job: Job, index: int, outboxes: list[dict[int, BandSubgraph]]
) -> dict[int, BandLabels]:
    """Solve the band that block `index` owns. Return new labels for each block that sent a part."""
    subgraphs = [outbox[index] for outbox in outboxes if index in outbox]
    if not subgraphs:
        return {}
    band, refiner = _joined(subgraphs), Refiner(job.lam, None, job.effort.plans["seam"])
    labels = band.improved(
        Tiles.whole(band.problem), partial(solve_afresh, refiner), job.run(index)
    )
    parts = np.split(labels, np.cumsum([len(subgraph.labels) for subgraph in subgraphs])[:-1])
    return {
        subgraph.source: BandLabels(index, *band.with_global_ids(part, index, in_band=True))
        for subgraph, part in zip(subgraphs, parts, strict=True)
    }


def _joined(subgraphs: list[BandSubgraph]) -> Subproblem:
    """Join the parts of a band. A cluster's row covers its nodes in the blocks that sent one."""
    band = Block.joined([subgraph.block for subgraph in subgraphs])
    portions = GlobalClusters.joined([subgraph.clusters for subgraph in subgraphs])
    clusters, names = portions.distinct()
    own, tails, heads, n, k = [], [], [], 0, 0
    for subgraph in subgraphs:
        own.append(project(names[k:], subgraph.labels))
        tails.append(subgraph.inward.tails + np.int32(n))
        heads.append(project(names[k:], subgraph.inward.heads))
        n, k = n + len(subgraph.labels), k + len(subgraph.clusters.ids)
    labels = np.concatenate(own)
    # Where bands meet, a few edges lead to a third block. They are taken to be uncut.
    outward = Seam(
        np.concatenate([*tails, band.interface.tails]),
        np.concatenate([*heads, labels[band.interface.tails]]),
        np.concatenate(
            [*(subgraph.inward.weights for subgraph in subgraphs), band.interface.weights]
        ),
    )
    totals = clusters._replace(rows=band.problem.without_graph(portions.rows).aggregate(names))
    return Subproblem(band.problem, labels, totals, outward)
