"""The presets "fast", "balanced" and "thorough", which trade time against the objective.

Each has a Plan for every type of graph. The plans were tuned on the problems of
benchmarks/peers.py.
"""

from __future__ import annotations

import math
from typing import Literal, NamedTuple, TypeAlias

# The type of graph that a search runs on. context.py assigns all but the last two.
GraphType: TypeAlias = Literal[
    "mesh",  # any graph that is not a network, and is too small for tiles
    "other mesh",  # the same if it is tiny or its loss is not squared, so that a wider search pays
    "capped mesh",  # any mesh with a cap on the number of clusters
    "network",  # a network, or large with no cheap cut into tiles
    "tiles",  # large, and cut into tiles
    "capped tiles",  # the same, with a cap
    "supernodes",  # the contracted graph of the supernodes that were grown in tiles
    "capped supernodes",  # the same, with a cap
    "classes",  # a graph with fixed classes that is not cut into tiles
    "class tiles",  # one that is
    "class supernodes",  # and its supernodes
    "block",  # one of Dask's blocks, which is read afresh for each round and so keeps no levels
    "seam",  # the band of nodes along a seam between tiles, or between Dask's blocks
]


ALL = -1


class Plan(NamedTuple):
    """How much of each step of the multilevel search one type of graph gets."""

    # The numbers of initial partitions that are grown from single nodes, and that come from k-means
    # on the values.
    agglomerative_starts: int
    kmeans_starts: int
    # Under a cap, how many times two re-seeded copies of the initial partition are tried
    # (reseed.py).
    reseeds: int
    # The number of rounds of refinement beyond the first pass down the hierarchy, or beyond the
    # polishing of the starts. Each ends by moving whole regions.
    rounds: int
    # 1 if a round or a recombination is a V-cycle, or 0 if it refines only the graph itself.
    v_cycle: int
    # How many edges beyond a cluster α-expansion reaches, on the graph itself and on the coarse
    # levels. 0 leaves α-expansion out, and ALL offers every node to every cluster.
    band: int
    coarse_band: int
    # The number of Gibbs sweeps on each level.
    gibbs_sweeps: int
    # 1 if, with no cap, each round also recombines the labels with a second solution.
    recombine: int


class Effort(NamedTuple):
    """One preset: the plans of the multilevel search, and the budgets of the other solvers."""

    plans: dict[GraphType, Plan]
    # As `Plan.band`, where α-expansion is used without a plan, as for a given number of regions.
    band: int
    # The number of initial partitions on a small graph, for a given number of regions.
    region_starts: int
    # The number of random sets of outliers that the robust loss restarts from on a tiny graph.
    outlier_restarts: int
    # The number of ascent steps that raise the lower bound.
    ascents: int
    # The number of heat-bath runs for the posterior, and of sweeps in each on a large graph.
    runs: int
    draws: int
    # Whether two fixed classes are found exactly, by a minimum cut of the whole graph.
    cuts_exactly: bool = False
    # The steps per node that the exact solver for chains may take before it approximates instead.
    patience: float = math.inf


# fmt: off
EFFORTS = {
    "fast": Effort({
        #             agglomerative k-means                             coarse  Gibbs
        #                    starts  starts reseeds rounds V-cycle band   band sweeps recombine
        "mesh":              Plan(1,      0,      0,     0,      0,   0,     0,     0,        0),
        "other mesh":        Plan(1,      0,      0,     0,      0,   2,     2,     0,        0),
        "capped mesh":       Plan(1,      1,      1,     1,      0,   2,     2,     0,        0),
        "network":           Plan(0,      1,      0,     0,      0,   0,     0,     0,        0),
        "tiles":             Plan(1,      0,      0,     0,      0,   0,     0,     0,        0),
        "capped tiles":      Plan(1,      0,      1,     0,      1,   2,     2,     0,        0),
        "supernodes":        Plan(1,      0,      0,     0,      0,   2,     3,     0,        0),
        "capped supernodes": Plan(1,      1,      0,     1,      0,   2,     2,     0,        0),
        "classes":           Plan(1,      0,      0,     0,      1, ALL,   ALL,     0,        0),
        "class tiles":       Plan(1,      0,      0,     0,      1,   2,   ALL,     0,        0),
        "class supernodes":  Plan(1,      0,      0,     1,      1, ALL,   ALL,     0,        0),
        "block":             Plan(1,      0,      0,     1,      0,   0,     0,     0,        0),
        "seam":              Plan(1,      0,      0,     1,      1,   0,     2,     0,        0),
    }, band=2, region_starts=3, outlier_restarts=1, ascents=12, runs=2, draws=8),
    "balanced": Effort({
        #             agglomerative k-means                             coarse  Gibbs
        #                    starts  starts reseeds rounds V-cycle band   band sweeps recombine
        "mesh":              Plan(1,      0,      0,     0,      0,   2,     4,     0,        0),
        "other mesh":        Plan(1,      1,      0,     0,      1,   4,     2,     0,        0),
        "capped mesh":       Plan(1,      1,      4,     2,      1,   4,     2,     0,        0),
        "network":           Plan(1,      1,      1,     0,      0,   0,     0,     0,        0),
        "tiles":             Plan(1,      0,      0,     0,      0,   2,     2,     0,        0),
        "capped tiles":      Plan(1,      1,      4,     1,      1,   4,     2,     0,        0),
        "supernodes":        Plan(1,      0,      0,     0,      0,   2,     3,     0,        0),
        "capped supernodes": Plan(1,      1,      4,     2,      1,   4,     2,     0,        0),
        "classes":           Plan(1,      0,      0,     1,      1, ALL,   ALL,     0,        0),
        "class tiles":       Plan(1,      0,      0,     0,      1,  10,   ALL,     0,        0),
        "class supernodes":  Plan(1,      0,      0,     1,      1, ALL,   ALL,     0,        0),
        "block":             Plan(1,      0,      0,     1,      1,   2,     2,     0,        0),
        "seam":              Plan(1,      0,      0,     1,      1,   3,     2,     0,        0),
    }, band=4, region_starts=16, outlier_restarts=4, ascents=32, runs=4, draws=12),
    "thorough": Effort({
        #             agglomerative k-means                             coarse  Gibbs
        #                    starts  starts reseeds rounds V-cycle band   band sweeps recombine
        "mesh":              Plan(6,      6,      0,     8,      1,   6,     3,    10,        1),
        "other mesh":        Plan(6,      6,      0,     8,      1,   6,     3,    10,        1),
        "capped mesh":       Plan(6,      6,     30,     8,      1,   6,     3,    10,        1),
        "network":           Plan(2,      2,     10,     3,      1,   0,     0,     5,        1),
        "tiles":             Plan(1,      0,      0,     5,      1,   6,     3,    10,        1),
        "capped tiles":      Plan(6,      6,     30,     7,      1,   6,     3,    10,        0),
        "supernodes":        Plan(1,      0,      0,     1,      1,   4,     3,     0,        0),
        "capped supernodes": Plan(6,      6,     30,     8,      1,   6,     3,    10,        1),
        "classes":           Plan(1,      0,      0,     8,      1, ALL,   ALL,     5,        0),
        "class tiles":       Plan(1,      0,      0,     6,      1, ALL,   ALL,     5,        0),
        "class supernodes":  Plan(1,      0,      0,     4,      1, ALL,   ALL,     5,        0),
        "block":             Plan(1,      0,      0,     6,      1,   6,     3,    10,        1),
        "seam":              Plan(1,      0,      0,     1,      1,   6,     3,    10,        1),
    }, band=6, region_starts=100, outlier_restarts=30, ascents=300, runs=12, draws=96,
       cuts_exactly=True),
}
# fmt: on

# The preset for the quick fits that penalties and models are selected from. It is "fast", except
# that a mesh gets α-expansion, or with a cap only one start, and that chains need not be solved
# exactly.
_plans = EFFORTS["fast"].plans
_quick: dict[GraphType, Plan] = {
    "mesh": _plans["other mesh"],
    "capped mesh": _plans["capped mesh"]._replace(kmeans_starts=0),
}
QUICK_FIT = EFFORTS["fast"]._replace(plans=_plans | _quick, patience=20)
