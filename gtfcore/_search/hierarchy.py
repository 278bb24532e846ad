"""The merge hierarchy: one binary tree of regions, from single nodes up to whole components.

It is built in two phases. While the graph is large, each *round* lets the nodes with the cheapest
merges join their best neighbours, and contracts the groups (src_c/pairing.pyx). A heap then makes
one merge at a time (src_c/greedy.pyx). Both rank a merge by its rise in misfit over the square root
of the boundary that it removes.

A penalty or a number of regions is then a cut of the tree. The cuts into n/3, n/9, … regions are
its *levels*, each of which is a contracted Problem, and refinement walks back down them.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._core.partition import Partition
from .._core.problem import Problem, project, restrict
from .._core.run import Run
from .._core.types import Labels
from .._kernels import greedy, pairing
from .dendrogram import Dendrogram, Merges
from .levels import LEVEL_RATIO
from .stitching import stitch
from .tiles import Tile, Tiles

# The share of the nodes that may merge in one round. Less is closer to one merge at a time, but
# takes more rounds.
ROUND_SHARE = 0.7
# How many times higher a merge may rank than the best one near it, and still be made in a round.
ROUND_SLACK = 4
# The rounds end once one keeps more than this share of the nodes.
MAX_ROUND_KEPT_SHARE = 0.9
# They also end once the graph has this many CSR entries times the square root of its nodes, or
# fewer. The heap then takes a small part of the time.
HEAP_ENTRIES_PER_ROOT_NODE = 30
# The rounds that a large graph has in tiles. More are quicker, but no merge crosses a tile's edge.
ROUNDS_IN_TILES = 3
# The first level of a large problem has this many nodes, or the largest ratio allows. Finer ones
# would cost more time than they save.
FIRST_LEVEL_NODES, MAX_LEVEL_RATIO = 8000, 27
# No level has fewer nodes than this, as it would be no quicker to work on.
MIN_LEVEL_NODES = 60


def merges_of(problem: Problem, noise: float | None, run: Run) -> Merges:
    """Merge the nodes into components. `noise` is the noise variance in the units of the loss.

    With None, there are no rounds, which suits a problem that is already small. A large graph has
    its first rounds in tiles, side by side.
    """
    names, parts, n = problem.singletons(), list[Merges](), problem.n
    if noise is not None:
        chance = noise * math.log(n)
        if tiles := Tiles.of(problem):
            problem, names, parts = _in_tiles(tiles, chance, run.quiet())
        enough = HEAP_ENTRIES_PER_ROOT_NODE * n**0.5
        while problem.csr.size > enough:
            run.check()
            groups, names, merges = _round(problem, names, chance)
            parts.append(merges)
            enough = math.inf if len(names) > MAX_ROUND_KEPT_SHARE * problem.n else enough
            problem = problem.contract(groups, len(names))
    ends, costs = greedy.merge_greedily(problem, names)
    return Merges.joined([*parts, Merges(ends, *costs)])


def _round(problem: Problem, names: Labels, chance: float) -> tuple[Labels, Labels, Merges]:
    groups, names, ends, costs = pairing.merge_round(
        problem, names, ROUND_SHARE, chance, ROUND_SLACK
    )
    return groups, names, Merges(ends, *costs)


def _in_tiles(tiles: Tiles, chance: float, run: Run) -> tuple[Problem, Labels, list[Merges]]:
    """Return the problem after the rounds in tiles, its nodes' leaders, and the merges."""
    leaders, merges = dict[int, Labels](), dict[int, list[Merges]]()

    def task(index: int, tile: Tile, run: Run) -> Partition:
        problem, names, labels, merges[index] = (
            tile.problem,
            tile.nodes,
            tile.problem.singletons(),
            [],
        )
        for _ in range(ROUNDS_IN_TILES):
            groups, names, made = _round(problem, names, chance)
            problem, labels = problem.contract(groups, len(names)), project(groups, labels)
            merges[index].append(made)
        leaders[index] = names
        return Partition(labels, (problem, 0.0))

    supernodes, order = stitch(tiles, task, run).clusters, range(len(tiles))
    return (
        supernodes,
        np.concatenate([leaders[at] for at in order]),
        [x for at in order for x in merges[at]],
    )


def _leaders(within: Merges, groups: Labels) -> Labels:
    """Return the node that leads each group, once these merges have made the groups."""
    is_leader = np.ones(len(groups), bool)
    is_leader[within.ends[1]] = False
    nodes = np.flatnonzero(is_leader).astype(np.int32)
    return restrict(nodes, project(groups, nodes), len(nodes))


@dataclass(frozen=True, eq=False)
class Tree:
    """A problem, and a dendrogram of its nodes."""

    problem: Problem
    dendrogram: Dendrogram

    @classmethod
    def of(
        cls,
        problem: Problem,
        noise: float | None,
        region_price: float,
        run: Run,
        blocks: Labels | None = None,
    ) -> Tree:
        """Build the tree. A merge's height is its rise over its boundary plus `region_price`.

        With a price of 0, the height is the lam at which the merge lowers F. A higher one makes
        small regions merge sooner. Any `blocks` must be connected, and each is merged into one
        region before it meets another.
        """
        if blocks is None:
            merges = merges_of(problem, noise, run)
        else:
            within = merges_of(replace(problem, csr=problem.csr.within(blocks)), noise, run)
            above = merges_of(problem.contract(blocks), noise, run)
            merges = Merges.joined([within, above.renamed(_leaders(within, blocks))])
        return cls(problem, Dendrogram.of(problem.n, merges, merges.boundaries + region_price))

    @cached_property
    def _coarser(self) -> tuple[Labels, Tree, float]:
        groups, above = self.dendrogram.above(self.coarser_size)
        problem, fit = self.problem.contract_and_fit(groups)
        return groups, Tree(problem, above), fit

    @cached_property
    def coarser_size(self) -> int:
        """The number of nodes of the next level."""
        n = self.problem.n
        size = min(n // LEVEL_RATIO, max(FIRST_LEVEL_NODES, n // MAX_LEVEL_RATIO))
        return max(size if size >= MIN_LEVEL_NODES else n, self.dendrogram.n_components)

    def _has_level(self, fewest: float) -> bool:
        return fewest <= self.coarser_size < self.problem.n

    def level(self, fewest: float) -> tuple[Labels, Tree]:
        """Return the coarsest level with at least this many nodes, and each node's place in it."""
        if not self._has_level(fewest):
            return self.problem.singletons(), self
        groups, coarser, _ = self._coarser
        if not coarser._has_level(fewest):
            return groups, coarser
        above, top = coarser.level(fewest)
        return project(above, groups), top

    def cut_into(self, n_regions: int) -> Labels:
        """Return the dendrogram's cut into this many regions, which a level gives more quickly."""
        leaves, level = self.level(n_regions)
        return project(level.dendrogram.cut_into(n_regions), leaves)

    def inner_fit(self, level: Tree) -> float:
        """Return the part of the fit term that lies within the nodes of one of the levels."""
        if level is self:
            return 0.0
        return self._coarser[2] + self._coarser[1].inner_fit(level)

    def descend(
        self, labels: Labels, fewest: float, improve: Callable[[Problem, Labels], Labels]
    ) -> Labels:
        """Improve the labels on each level of at least `fewest` nodes, from the coarsest down.

        The labels must not split any node of those levels.
        """
        if self._has_level(fewest):
            groups, coarser, _ = self._coarser
            coarse = restrict(labels, groups, coarser.problem.n)
            labels = project(coarser.descend(coarse, fewest, improve), groups)
        return improve(self.problem, labels)

    def topped(self, problem: Problem, leaves: Labels, top: Dendrogram) -> Tree:
        """Return a tree of `problem` that makes these leaves at height 0, and then has `top`.

        The leaves are a cut of this tree, and `top` is a dendrogram of them.
        """
        ends = self.dendrogram.merges.ends
        within = self.dendrogram.merges.only(leaves[ends[0]] == leaves[ends[1]])
        merges = Merges.joined([within, top.merges.renamed(_leaders(within, leaves))])
        heights = np.append(np.zeros(len(within.rises)), top.heights)
        return Tree(problem, Dendrogram(problem.n, merges, heights))
