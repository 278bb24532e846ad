"""The rules by which a shard's nodes are merged on the way up the reduction tree."""

from __future__ import annotations

import numpy as np

from .._core.partition import Partition
from .._core.problem import Problem
from .._core.run import Run
from .._search import multilevel, starts
from .._search.context import Context
from .._search.finish import finish
from .._search.min_size import enforce_min_size
from .._search.refine import move_regions
from .._search.sizes import Sizes
from .._search.tiles import Tiles
from .job import Job
from .shards import Shard


def supernodes(shard: Shard, job: Job, run: Run) -> Partition:
    """Coarsen the supernodes if they exceed the node limit.

    At the root, or if coarsening leaves too many, run the full multilevel search on them.
    """
    problem = shard.problem
    if problem.n <= job.node_limit:
        return Partition(problem.singletons(), (problem, 0.0))
    context = Context.of_free_supernodes(problem, job.lam, job.effort)
    if job.node_limit:
        tiles = context.tiles or Tiles.whole(problem)
        grown = starts.in_tiles(context, tiles, run, keeps_levels=False).partition
        if grown.clusters.n <= job.node_limit:
            return grown
    return multilevel.solved(context, run)


def same_cluster(shard: Shard, job: Job, run: Run) -> Partition:
    """Merge adjacent nodes that belong to the same global cluster."""
    assert shard.global_clusters is not None
    return Partition.of(shard.problem, shard.problem.regions(shard.global_clusters.distinct()[1]))


def regions(shard: Shard, job: Job, run: Run) -> Partition:
    """Apply `same_cluster`, and improve the regions if any are about to be finalised.

    Regions are then merged where that lowers F, or where they are smaller than `min_size`.
    """
    found = same_cluster(shard, job, run)
    if found.clusters.n <= job.node_limit:
        return found
    shard = shard.merged(found)
    problem = _with_global_rows(shard)
    merged = move_regions(problem, problem.singletons(), job.lam, None)
    labels = finish(
        Context(problem, job.lam, None, job.effort, None, "supernodes"), merged, None
    ).labels
    if job.min_size:
        # A region on the interface may yet grow, and so counts as large enough.
        sizes = np.where(shard.is_interface, job.min_size, shard.sizes)
        least = Sizes.of(problem, sizes, job.min_size)
        labels = enforce_min_size(problem, labels, job.lam, None, least, run)
    return found.merged(labels)


def _with_global_rows(shard: Shard) -> Problem:
    """Give each interface node the row of its whole cluster, if that has more mass.

    Otherwise a sliver of a large cluster would look cheap to merge with any neighbour.
    """
    assert shard.global_clusters is not None
    problem, global_rows = shard.problem, shard.global_clusters.rows
    larger = global_rows[:, : problem.q].sum(axis=1) > problem.mass.sum(axis=1)
    return problem.on(
        problem.csr, np.where((shard.is_interface & larger)[:, None], global_rows, problem.rows)
    )
