"""What one search works with: the problem, its tiles, and the plan for its type of graph."""

from __future__ import annotations

from dataclasses import dataclass, replace

from .._core.kinds import SQUARED
from .._core.problem import Problem
from .effort import Effort, GraphType, Plan
from .levels import EARLY_LAM_FACTOR
from .networks import is_network
from .refine import Refiner
from .tiles import TILE_NODES, Tiles

# These constants were tuned on the problems of benchmarks/peers.py.

# A graph of up to this many nodes gets a wider search, which still takes only milliseconds.
MAX_TINY_NODES = 1000
# The limit is lower for a network with no cap, where α-expansion gains little.
MAX_TINY_NETWORK_NODES = 100


@dataclass(frozen=True)
class Context:
    problem: Problem
    lam: float
    cap: int | None
    effort: Effort
    tiles: Tiles | None
    graph_type: GraphType

    @classmethod
    def of(
        cls,
        problem: Problem,
        lam: float,
        cap: int | None,
        effort: Effort,
        tiles: Tiles | None = None,
    ) -> Context:
        """Cut the problem into tiles if it is large, and decide which type of graph it has."""
        tiles = tiles or Tiles.of(problem)
        graph_type: GraphType
        if problem.kind.has_classes:
            graph_type = "class tiles" if tiles else "classes"
        elif tiles:
            graph_type = "capped tiles" if cap else "tiles"
        elif problem.n > TILE_NODES or (
            problem.n > (MAX_TINY_NODES if cap else MAX_TINY_NETWORK_NODES) and is_network(problem)
        ):
            graph_type = "network"
        elif cap:
            graph_type = "capped mesh"
        else:
            is_plain = problem.n > MAX_TINY_NODES and problem.kind == SQUARED
            graph_type = "mesh" if is_plain else "other mesh"
        return cls(problem, lam, cap, effort, tiles, graph_type)

    @classmethod
    def of_free_supernodes(cls, supernodes: Problem, lam: float, effort: Effort) -> Context:
        """Return the context of supernodes with no cap, given the lam of the original graph."""
        tiles = Tiles.of(supernodes)
        return cls(supernodes, EARLY_LAM_FACTOR * lam, None, effort, tiles, "supernodes")

    def of_supernodes(self, supernodes: Problem) -> Context:
        """Return the context of the smaller problem whose nodes are the tiles' supernodes."""
        if self.cap is None:
            return Context.of_free_supernodes(supernodes, self.lam, self.effort)
        tiles = Tiles.of(supernodes)
        graph_type: GraphType = "capped tiles" if tiles else "capped supernodes"
        if supernodes.kind.has_classes:
            graph_type = "class tiles" if tiles else "class supernodes"
        return Context(supernodes, self.lam, self.cap, self.effort, tiles, graph_type)

    def with_plan(self, plan: Plan) -> Context:
        plans = self.effort.plans | {self.graph_type: plan}
        return replace(self, effort=self.effort._replace(plans=plans))

    @property
    def n_original(self) -> int:
        """The number of nodes, or 0 if they are supernodes, whose lam has been adjusted already."""
        return 0 if "supernodes" in self.graph_type else self.problem.n

    @property
    def is_single_pass(self) -> bool:
        """Whether the search is just one pass down the hierarchy."""
        plan = self.effort.plans[self.graph_type]
        return not (plan.rounds or plan.kmeans_starts or self.cap)

    @property
    def refiner(self) -> Refiner:
        return Refiner(self.lam, self.cap, self.effort.plans[self.graph_type])
