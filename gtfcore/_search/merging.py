"""Merging neighbours, cheapest first: down to a given number of regions, or up to a ceiling."""

from __future__ import annotations

import numpy as np

from .._core.problem import Problem, project, renumber
from .._core.run import Run
from .._core.ties import smallest
from .._core.types import Labels
from .._kernels import regions
from .sizes import Sizes

# The share of the remaining merges that one round makes. A smaller share is slower, but closer to
# Ward's method, which makes one merge at a time.
MERGE_SHARE_NEAR_TARGET = 0.2
# While many merges remain, the order of the cheap ones matters little, and the share is larger.
MERGE_SHARE_FAR_FROM_TARGET = 0.5
# The larger share applies while there are more than this many nodes per wanted region. It also
# applies under bounds, as the regions are then annealed.
FAR_FROM_TARGET_RATIO = 20


def merge_down(problem: Problem, lam: float, n_regions: int, sizes: Sizes, run: Run) -> Labels:
    """Return `n_regions` regions, of which as many as merging can manage meet the bounds.

    The graph must have at most `n_regions` components, and at least `n_regions` nodes.
    """
    levels = []
    while problem.n > n_regions:
        run.check()
        spare = int(np.count_nonzero(sizes.weights >= sizes.least)) - n_regions
        mates, costs = regions.partners(problem, lam, sizes, spare)
        if mates.max() < 0:  # a component is short of the minimum size by a rounding error
            mates, costs = regions.partners(problem, lam, sizes, spare := problem.n)
        is_far = problem.n > FAR_FROM_TARGET_RATIO * n_regions or not sizes.is_free
        share = MERGE_SHARE_FAR_FROM_TARGET if is_far else MERGE_SHARE_NEAR_TARGET
        most = max(1, int(share * (problem.n - n_regions)))
        looked_at = min(int(1.5 * most), int(np.count_nonzero(mates >= 0)))  # some picks are mutual
        nodes = smallest(costs[None], looked_at)[0].astype(np.int32)
        masses = problem.mass.sum(axis=1)
        groups = renumber(regions.merge(nodes, mates, masses, sizes, spare, most))
        levels.append(groups)
        problem, sizes = problem.contract(groups), sizes.contract(groups)
    labels = problem.singletons()
    while levels:
        labels = project(labels, levels.pop())
    return labels


def merge_fitting(problem: Problem, sizes: Sizes, run: Run) -> Labels:
    """Merge neighbours, those with the longest boundary first, while any fit under the ceiling."""
    labels, problem = problem.singletons(), Problem(problem.csr, np.ones((problem.n, 1)))
    while True:
        run.check()
        mates, costs = regions.partners(problem, 1, sizes, problem.n)
        nodes = np.argsort(costs, kind="stable")[: np.count_nonzero(costs <= 0)].astype(np.int32)
        if not len(nodes):
            return labels
        groups = renumber(regions.merge(nodes, mates, sizes.weights, sizes, problem.n, problem.n))
        problem, sizes = problem.contract(groups), sizes.contract(groups)
        labels = project(groups, labels)
