"""Minimising F over fixed classes, whose rows are unary costs in units of lam."""

from __future__ import annotations

from .._core.problem import Problem
from .._core.run import Run
from .._core.types import Labels
from .._kernels import expansion, moves, unary
from .._kernels.chain import walk
from .context import Context
from .effort import Effort
from .multilevel import search


def best_classes(problem: Problem, effort: Effort, run: Run) -> Labels:
    """Return each node's class. That is exact on chains, and for two classes if the effort asks."""
    k = problem.d
    if k == 1:
        return problem.constant()
    if path := walk(problem):
        return unary.along_paths(problem, *path)
    labels = search(Context.of(problem, 1, k, effort), run, None).labels
    # The search numbers its clusters freely, but a kernel leaves each with its class's number.
    if k == 2 and effort.cuts_exactly:
        # The cut is submodular, so one expansion of each class reaches the minimum.
        expansion.alpha_expansion(problem, labels, k, 1, 0, reach=1)
    moves.icm(problem, labels, k, 1)
    return labels
