"""Initial partitions for a network, where neighbours seldom share neighbours.

In such a graph, no small set of nodes has enough edges within it to pay for merging, so
agglomeration stalls. But the mean of a node's neighbours is a far better guide to its cluster than
its own value is. So the signal is blurred along the edges, the blurred signal (the `guide`) is cut
into candidate clusters, and these compete for the nodes under ICM.
"""

from __future__ import annotations

import numpy as np

from .._core.adjacency import Lattice
from .._core.model import without_slopes
from .._core.problem import Problem, count, project, renumber
from .._core.run import Run
from .._core.types import Labels
from .._kernels import coarsen, moves
from .._kernels.blur import blur
from .._kernels.centers import closest_pair
from .._kernels.objective import residual_agreement
from .kmeans import kmeans
from .refine import COARSENING_STALL_SHARE, GROUPING_NOISE, Refiner, move_regions

# These constants were tuned on the problems of benchmarks/peers.py.

# A graph is a mesh if one contraction raises its mean degree by at most this factor. That of a
# square grid rises by 1.35.
MAX_MESH_DEGREE_GROWTH = 1.45
# Otherwise it is a network if one contraction, or two, raise it by more than these factors. That of
# a cubic grid rises by 1.75 and 2.2.
MIN_NETWORK_DEGREE_GROWTHS = 2, 2.3
# In the blur, a node has weight 1, and a neighbour across an edge of weight w has weight w ×
# min(BLUR_STRENGTH × lam / the signal's variance, 1 / the mean edge weight).
BLUR_STRENGTH = 4
# The size to which seed clusters grow. Smaller seeds find smaller clusters, but merge more slowly.
SEED_CLUSTER_NODES = 40
# The candidates compete at this multiple of lam, which is high enough for those that lie within one
# true cluster to take each other over.
COMPETITION_LAM_FACTOR = 2
# The surviving clusters are then merged at this multiple of lam.
SEED_MERGING_LAM_FACTOR = 0.5
# Up to this many clusters above the cap are removed by merging the closest pair, one at a time. Any
# further ones are first removed by k-means, which is faster but ignores the edges.
MAX_PAIRWISE_MERGES = 32
# The least number of k-means clusters that compete. With no cap, no more than this can be found.
MIN_NETWORK_CENTERS = 16
# Their centres get only this many steps of Lloyd's algorithm, as competing moves them anyway.
NETWORK_LLOYD_STEPS = 3
# The residuals of neighbours are compared on about this many edges,
RESIDUAL_SAMPLE_EDGES = 50_000
# and are correlated in a cluster if their mean product is this many standard errors above 0.
MIN_RESIDUAL_SCORE = 3


def is_network(problem: Problem) -> bool:
    """Whether the mean degree keeps growing as small random groups are contracted.

    Contracting a mesh or a point cloud removes edges about as fast as nodes, at least after the
    first time. In a network of small diameter the edges survive, so that small groups say little
    about the regions, and boundaries have no shape.
    """
    if isinstance(problem.csr, Lattice):
        return False
    graph = Problem(problem.csr, np.ones((problem.n, 1)))
    first = problem.csr.size / problem.csr.n_linked
    for growth in MIN_NETWORK_DEGREE_GROWTHS:
        graph = graph.contract(graph.random_groups())
        degree = graph.csr.size / graph.csr.n_linked
        # The mean degree of a nearly complete graph has no room to grow. That of a planar graph is
        # below 6, however small it is.
        if degree > min(growth * first, max(graph.csr.n_linked / 4, 6)):
            return True
        if degree <= MAX_MESH_DEGREE_GROWTH * first:
            break
    return False


def blurred(problem: Problem, lam: float, run: Run) -> Problem:
    """Return a plain problem in which each value is mixed with its neighbours'."""
    guide = without_slopes(problem)
    sample = problem.without_graph(problem.rows[:: 1 + problem.n // 2000].copy())
    variance = 2 * sample.summarize(sample.constant())[1] / (sample.n * problem.d)
    pull = min(1 / problem.mean_weight, BLUR_STRENGTH * lam / variance if variance > 0 else np.inf)
    mixed = np.empty_like(guide.rows)
    run.in_spans(lambda span: blur(guide, pull, span.start, span.stop, mixed), problem.n)
    return guide.on(guide.csr, mixed)


def solutions(problem: Problem, refiner: Refiner, run: Run) -> list[Labels]:
    """Return polished labels from k-means, and from any seeds of the plan if they may gain."""
    lam, cap, plan = refiner.lam, refiner.cap, refiner.plan
    guide = blurred(problem, lam, run)
    labels = from_values(problem, lam, cap, run, guide)
    if not plan.agglomerative_starts or not (plan.rounds or _hide_clusters(problem, labels)):
        return [refiner.on_nodes(problem, labels, run)]

    def solved_from(start: Labels | None, run: Run) -> Labels:
        start = from_seeds(problem, lam, cap, run, guide) if start is None else start
        return move_regions(problem, refiner.on_nodes(problem, start, run), lam, cap).labels

    return run.map(solved_from, [None, labels])


def _hide_clusters(problem: Problem, labels: Labels) -> bool:
    """Whether the residuals of neighbours correlate, as they do if a cluster holds several."""
    if not problem.is_plain:
        return True
    step = 1 + problem.csr.size // (2 * RESIDUAL_SAMPLE_EDGES)
    scores = residual_agreement(problem, labels, problem.aggregate(labels), step)
    return max(scores) > MIN_RESIDUAL_SCORE


def from_seeds(problem: Problem, lam: float, cap: int | None, run: Run, guide: Problem) -> Labels:
    """Group the guide's nodes into small seed clusters that compete. Any number may survive."""
    seeds, size = problem.singletons(), min(SEED_CLUSTER_NODES, problem.n**0.5 / 2)
    while True:
        groups, k = coarsen.small_groups(guide, guide.constant(), 0, GROUPING_NOISE, run.seed())
        seeds = project(groups, seeds)
        if k * size <= problem.n or k > COARSENING_STALL_SHARE * guide.n:
            return _compete(problem, seeds, lam, cap, run)
        guide = guide.contract(groups, k)


def from_values(problem: Problem, lam: float, cap: int | None, run: Run, guide: Problem) -> Labels:
    """Let the guide's k-means clusters compete. This is quicker, but finds at most k clusters."""
    k = min(problem.n, max(MIN_NETWORK_CENTERS, 3 * (cap or 0) // 2))
    return _compete(problem, renumber(kmeans(guide, k, run, 1, NETWORK_LLOYD_STEPS)), lam, cap, run)


def _compete(problem: Problem, labels: Labels, lam: float, cap: int | None, run: Run) -> Labels:
    """Run ICM among the given clusters, then merge the survivors until they meet the cap."""
    moves.icm(problem, labels, count(labels), COMPETITION_LAM_FACTOR * lam)
    labels = renumber(labels)
    clusters = problem.contract(labels)
    merged = clusters.singletons()
    moves.icm(clusters, merged, None, SEED_MERGING_LAM_FACTOR * lam)
    merged = renumber(merged)
    if cap is not None and count(merged) > cap + MAX_PAIRWISE_MERGES:
        groups = kmeans(clusters.contract(merged), cap + MAX_PAIRWISE_MERGES, run)
        merged = project(renumber(groups), merged)
    return project(merged if cap is None else merge_closest(clusters, merged, cap, lam), labels)


def merge_closest(problem: Problem, labels: Labels, k: int, lam: float) -> Labels:
    """Merge the two clusters whose union raises F least, adjacent or not, until k are left."""
    clusters = problem.contract(labels)
    merged = clusters.singletons()
    while count(merged) > k:
        kept, lost = closest_pair(clusters.contract(merged), lam)
        merged = renumber(np.where(merged == lost, np.int32(kept), merged))
    return project(merged, labels)
