"""Refining a cut of the hierarchy, on the way back down its levels."""

from __future__ import annotations

from .._core.problem import Problem
from .._core.run import Run
from .._core.types import Labels
from .._kernels.expansion import alpha_expansion
from .hierarchy import Tree


def on_levels(tree: Tree, labels: Labels, fewest: int, lam: float, band: int, run: Run) -> Labels:
    """Move the boundaries on each level of at least `fewest` nodes, from the coarsest down.

    The labels must not split any node of those levels. Only α-expansion is used,
    which opens no new cluster, as the tree has said what the regions are.
    """

    def improve(problem: Problem, labels: Labels) -> Labels:
        run.check()
        if problem is not tree.problem:
            alpha_expansion(problem, labels, None, lam, band)
        return labels

    return tree.descend(labels, fewest, improve)


def expanded(problem: Problem, labels: Labels, lam: float, band: int) -> Labels:
    """Return the labels with their boundaries moved node by node."""
    labels = labels.copy()
    alpha_expansion(problem, labels, None, lam, band)
    return labels
