"""Refinement: lowering F from given labels, by moving nodes, groups of nodes and whole regions.

Moving one node at a time soon reaches a local minimum, because a boundary can often be improved
only by moving many nodes together. The V-cycle of multilevel graph partitioning makes such moves
cheap. One cycle (`Refiner.polish`) has two halves:

1. Coarsening (`coarser`). Groups of about three neighbouring nodes are contracted into single
   nodes, level after level, until each region is one node. No group crosses a boundary, so the
   labels carry over to every level, and F changes only by a constant.
2. Uncoarsening. From the coarsest level back to the graph itself, the labels are improved
   (`refine_level`) and then projected onto the next finer level. Moving one coarse node moves its
   whole group, so the large moves come first and the details last.

Two standard methods improve the labels on a level. In α-expansion, each cluster in turn takes over
the best set of nearby nodes, which a minimum cut finds. In iterated conditional modes (ICM), each
node in turn moves to its best cluster. Some plans add Gibbs sweeps, to escape local minima. None of
these steps raises the level's F, and because the groups are random, another cycle tries other
moves. In a tile, the coarse levels have a slightly different F, as seams count double there.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core.partition import Partition
from .._core.problem import Problem, count, overlay, project, renumber, restrict
from .._core.run import Run
from .._core.types import Labels
from .._kernels import coarsen, expansion, moves
from . import kmeans_start
from .effort import ALL, Plan
from .levels import Level, agglomerate, to_top

# These constants were tuned on the problems of benchmarks/peers.py.

# When a node picks a neighbour to group with, each cost is multiplied by a random factor between 1
# and 1 + this. More noise makes the cycles differ more; less gives groups of more similar nodes.
GROUPING_NOISE = 3.0
# Coarsening has stalled if a level keeps more than this share of the nodes or of the edges.
COARSENING_STALL_SHARE = 0.8
# The Gibbs sweeps on a level cool linearly between these, in units of lam × the mean edge weight.
GIBBS_FIRST_TEMPERATURE, GIBBS_LAST_TEMPERATURE = 0.8, 0.15
# A seam between tiles is straighter than any line between groups of nodes, so boundaries would be
# drawn to it. To offset that, the weights of its edges are multiplied by this on coarse levels.
SEAM_WEIGHT_FACTOR = 2
# Under a cap, if nodes × cap is at most this, α-expansion can afford to offer every node to every
# cluster, and not just the nodes near it.
MAX_FULL_EXPANSION_PAIRS = 20_000


class Scored(NamedTuple):
    """Labels with their value of F."""

    objective: float
    labels: Labels


@dataclass(frozen=True)
class Refiner:
    """Refines the labels of a whole graph, a tile or a contracted graph, as `plan` prescribes.

    Its methods return the improved labels, and may overwrite the ones that they are given.
    """

    lam: float
    cap: int | None
    plan: Plan

    def round(self, problem: Problem, labels: Labels, run: Run) -> Labels:
        """Polish the labels. If the plan says so, also recombine them with a second solution.

        The second solution is found at a lower lam, so it has extra boundaries, some of which may
        be worth keeping.
        """
        if not self.plan.recombine or self.cap is not None:
            return self.polish(problem, labels, run)
        own = self.polish(problem, labels, run)
        lower_lam = self.lam * run.rng.uniform(0.4, 1)
        finer = Refiner(lower_lam, None, self.plan._replace(gibbs_sweeps=0))
        if run.rng.random() < 0.5:
            alternative = kmeans_start.bisect(problem, own, finer.lam, run)
        else:
            alternative = agglomerate(problem, finer.lam, run)
        alternative = finer.polish(problem, alternative, run)
        return self.recombine(problem, [own, self.polish(problem, alternative, run)], run)

    def polish(
        self, problem: Problem, labels: Labels, run: Run, other: Labels | None = None
    ) -> Labels:
        """Run one V-cycle, or refine only the finest level if the plan has no V-cycle.

        If `other` labels are given, the cycle can take over their shapes; see `coarser`.
        """
        levels = [*coarser(problem, labels, self.lam, run, other)] if self.plan.v_cycle else []
        return self.descend(problem, levels, to_top(levels, labels), run)

    def descend(self, problem: Problem, levels: list[Level], labels: Labels, run: Run) -> Labels:
        """Refine labels of the last level on each level in turn, and then on the problem itself.

        The list is emptied, so that each level is freed as soon as it has been used.
        """
        labels = renumber(labels) if levels else labels
        while levels:
            coarse, groups = levels.pop()
            labels = project(self._on_level(coarse, labels, self.plan.coarse_band, run), groups)
        return self.on_nodes(problem, labels, run)

    def on_nodes(self, problem: Problem, labels: Labels, run: Run) -> Labels:
        """Refine the labels on the problem itself, and on no coarser level."""
        return self._on_level(problem, labels, self.plan.band, run)

    def _on_level(self, problem: Problem, labels: Labels, band: int, run: Run) -> Labels:
        refine_level(problem, labels, self.lam, self.cap, band, run)
        self._gibbs_sweeps(problem, labels, run)
        return labels

    def polish_and_score(self, problem: Problem, labels: Labels, run: Run) -> Scored:
        """Polish the labels, and return them with their F."""
        labels = self.polish(problem, labels, run)
        return Scored(problem.objective(labels, self.lam), labels)

    def recombine(self, problem: Problem, solutions: list[Labels], run: Run) -> Labels:
        """Improve the best solution by one V-cycle per other solution, using that one's shapes.

        If the plan has no V-cycle, return the best solution as it is.
        """
        if len(solutions) == 1:
            return solutions[0]
        labels, *others = sorted(solutions, key=lambda x: problem.objective(x, self.lam))
        for other in others if self.plan.v_cycle else ():
            labels = self.polish(problem, labels, run, other)
        return labels

    def _gibbs_sweeps(self, problem: Problem, labels: Labels, run: Run) -> None:
        """Anneal a copy of the labels, and adopt each connected patch of changes that lowers F."""
        if n_sweeps := self.plan.gibbs_sweeps:
            proposal = labels.copy()
            cooling = np.linspace(GIBBS_FIRST_TEMPERATURE, GIBBS_LAST_TEMPERATURE, n_sweeps)
            temperatures = cooling * self.lam * problem.mean_weight
            moves.icm(problem, proposal, self.cap, self.lam, temperatures, run.seed())
            moves.adopt(problem, labels, self.cap, self.lam, proposal)


def coarser(
    problem: Problem, labels: Labels, lam: float, run: Run, other: Labels | None = None
) -> Iterator[Level]:
    """Yield ever coarser levels, by contracting small random groups until only regions are left.

    If `other` labels are given, the groups at first stay within the regions of both labellings.
    Each piece on which the two differ thus becomes a node, which a single move can relabel. After
    that, coarsening goes on within `labels` alone.
    """
    within = labels if other is None else overlay(labels, other)  # no group crosses these labels
    follows_other = other is not None
    finer_entries = np.inf
    while True:
        groups, size = coarsen.small_groups(problem, within, lam, GROUPING_NOISE, run.seed())
        if (
            size > COARSENING_STALL_SHARE * problem.n
            or problem.csr.size > COARSENING_STALL_SHARE * finer_entries
        ):
            # Small groups hardly shrink the graph any more, so contract whole regions at once.
            groups, size = coarsen.connected_parts(problem, within)
        if size == problem.n:  # nothing is left to contract
            if not follows_other:
                return
            within, follows_other = labels, False
            continue
        coarse_labels = restrict(labels, groups, size)
        within = restrict(within, groups, size) if follows_other else coarse_labels
        is_first = finer_entries == np.inf
        finer_entries = problem.csr.size
        problem, labels = problem.contract(groups, size), coarse_labels
        # In a tile, the edges to ghost nodes are the seam. Later levels inherit the factor.
        if is_first and problem.n_ghosts:
            problem.weights[problem.indices >= size - problem.n_ghosts] *= SEAM_WEIGHT_FACTOR
        yield Level(problem, groups)


def refine_level(
    problem: Problem, labels: Labels, lam: float, cap: int | None, band: int, run: Run
) -> None:
    """Improve the labels of one level in place, by α-expansion and then ICM.

    A cluster may expand over the nodes within `band` edges of it. A band of 0 leaves only ICM.
    """
    run.check()
    if band:
        everywhere = cap is not None and problem.n * cap <= MAX_FULL_EXPANSION_PAIRS
        depth = 0 if everywhere or band == ALL else band
        expansion.alpha_expansion(problem, labels, cap, lam, depth)
    moves.icm(problem, labels, cap, lam)


def move_regions(problem: Problem, labels: Labels, lam: float, cap: int | None) -> Partition:
    """Run ICM with each region as one node, and repeat for as long as regions merge.

    Under a cap, whole clusters may merge too. With no cap, each cluster returned is one region.
    """
    regions = Partition.of(problem, problem.regions(labels))
    coarse = regions.clusters
    start = coarse.singletons() if cap is None else restrict(labels, regions.labels, coarse.n)
    moves.icm(coarse, start, cap, lam)
    start = coarse.regions(start) if cap is None else _merge_clusters(coarse, renumber(start), lam)
    if count(start if cap is None else coarse.regions(start)) < coarse.n:
        return regions.then(move_regions(coarse, start, lam, cap))
    return regions if cap is None else regions.merged(renumber(start))


def _merge_clusters(problem: Problem, labels: Labels, lam: float) -> Labels:
    clusters = problem.contract(labels)
    merged = clusters.singletons()
    moves.icm(clusters, merged, None, lam)
    return project(merged, labels)
