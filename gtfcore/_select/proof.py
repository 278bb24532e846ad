"""Finding the regions that the data prove, which no later choice may overrule.

A cut of the tree is proven if it shows itself in three ways: no merge has a height near its own,
its steps are far above the noise on either side of them, and its regions have room inside them.
"""

from __future__ import annotations

import numpy as np

from .._core.problem import Problem, project
from .._core.run import Run
from .._core.types import Floats, Labels, Numbers
from .._kernels.objective import cut_weight
from .._search.dendrogram import Ladder
from .._search.hierarchy import Tree
from .._search.tiles import balls
from .._stats.outliers import MAX_SPECK_NODES, speck_size
from . import tuning
from .family import Family


def exact_height(tree: Tree) -> float:
    """Return the height below which a merge's rise is only rounding error."""
    variance = float(tree.dendrogram.merges.rises.sum()) / tree.problem.n
    return max(1e-20 * variance / tree.problem.mean_weight, 1e-300)


def settled_tree(
    family: Family, plain: Problem, region_price: float, run: Run
) -> tuple[Tree, Ladder]:
    """Return the family's tree, and its cuts up to the proven one or else to the components.

    If equal values are common but prove nothing, as with rare events, they may merge into one
    region that has most of the nodes and reaches everywhere. The tree is then built again, from
    small blocks of nodes.
    """
    problem = family.problem
    tree = Tree.of(problem, family.noise, region_price, run)
    ladder = tree.dendrogram.ladder(least := exact_height(tree))
    has_ties = ladder.regions[int(ladder.high[0] <= least)] < problem.n / 2
    ladder = ladder.up_to(proven_cut(tree, ladder, plain))
    is_open = not is_proven(ladder) and ladder.low[-1] > least
    if has_ties and is_open and np.bincount(tree.dendrogram.cut(least)).max() > problem.n / 2:
        blocks = problem.regions(balls(problem, MAX_SPECK_NODES))
        tree = Tree.of(problem, family.noise, region_price, run, blocks)
        ladder = tree.dendrogram.ladder(exact_height(tree))
    return tree, ladder


def is_proven(ladder: Ladder) -> bool:
    """Whether a ladder from `settled_tree` ends with a proven cut, and not with the components."""
    return bool(ladder.high[-1] < np.inf)


def proven_cut(tree: Tree, ladder: Ladder, plain: Problem) -> int:
    """Return the place in the ladder of the finest proven cut, or else that of the components.

    `plain` has the tree's values under the squared loss, and the graph's own edge weights.
    """
    added = ladder.regions - ladder.regions[-1]
    stands_out = ladder.high >= tuning.PROVEN_GAP * ladder.low
    is_candidate = stands_out & (added > 0) & (ladder.regions <= plain.n / 2)
    is_candidate &= _has_room(ladder.boundary / (tree.problem.total_weight or 1), added)
    if is_candidate.any():
        leaves, level = tree.level(ladder.regions[is_candidate][0])
        rows = plain.aggregate(leaves, level.problem.n)
        spreads, sizes = plain.variances(leaves, rows), np.bincount(leaves)
        for at in np.flatnonzero(is_candidate).tolist():
            regions = level.dendrogram.cut(ladder.low[at])
            values = Problem(level.problem.csr, rows, plain.q)
            if _share_clear(
                values, spreads, sizes, regions, speck_size(plain)
            ) >= tuning.MIN_CLEAR_SHARE and _has_room(
                cut_weight(plain, project(regions, leaves)) / plain.total_weight, added[at]
            ):
                return at
    return len(added) - 1


def _has_room(cut_share: Numbers, added: Numbers) -> Numbers:
    """Whether a cut of this share of the edges leaves more than blocks of repeated noise would.

    Noise that was held or enlarged is exact too, but its many regions are only a few nodes wide. So
    are the steps of a clean gradient. The fewer the `added` regions, the less that tells.
    """
    return cut_share <= tuning.MAX_PROVEN_CUT_SHARE + np.maximum(added, 1) ** -0.5


def _share_clear(
    leaves: Problem, spreads: Floats, sizes: np.ndarray, labels: Labels, speck: float
) -> float:
    """Return the share of the pairs of neighbouring regions that have a clear step between them.

    The leaves have these `sizes`, and these variances within them. No step to a speck is clear.
    """
    regions, sizes = leaves.contract(labels), np.bincount(labels, sizes)
    within = Problem.without_edges(np.hstack([leaves.mass, spreads]), leaves.q).means(labels)
    variances = within + leaves.variances(labels, regions.rows)
    variances *= (sizes / np.maximum(1, sizes - 1))[:, None]
    tails, heads = regions.csr.tails(), regions.indices
    is_seen = (regions.mass[tails] > 0) & (regions.mass[heads] > 0)
    steps = is_seen * (regions.values[tails] - regions.values[heads]) ** 2
    noise = (variances[tails] + variances[heads]) / 2 + 1e-20 * steps.max() + 1e-300
    is_clear = (steps / noise).sum(axis=1) > tuning.CLEAR_STEP_DEVIATIONS**2 * leaves.d**0.5
    has_speck = np.minimum(sizes[tails], sizes[heads]) <= speck
    squares = steps.sum(axis=1)
    least_at_speck, least_elsewhere = (
        squares.min(where=x, initial=np.inf) for x in (has_speck, ~has_speck)
    )
    if 16 * least_at_speck < least_elsewhere:  # such faint specks are noise that was rounded
        return 0.0
    return float(np.mean(is_clear & ~has_speck))
