"""Minimising F at each of several rising lams, on one hierarchy."""

from __future__ import annotations

from collections.abc import Sequence

from .._core.problem import Problem, project
from .._core.run import Run
from .._core.types import Labels
from .._kernels.chain import walk
from .context import Context
from .effort import Effort
from .finish import finish
from .levels import Level, levels_of
from .minimize import minimize
from .refine import move_regions
from .starts import down_the_levels
from .tiles import localize


def at_rising_lams(
    problem: Problem, lams: Sequence[float], cap: int | None, effort: Effort, run: Run
) -> list[Labels]:
    """Return labels for each lam.

    Where a search is one pass down the hierarchy, each lam only adds levels to those of the one
    before, and the passes run side by side. Otherwise each search starts from the last.
    """
    whole = Context.of(problem, max(lams), cap, effort)
    if not whole.is_single_pass or not problem.csr.size or walk(problem) is not None:
        found: list[Labels] = []
        for lam, part in zip(lams, run.parts(len(lams)), strict=True):
            found.append(minimize(problem, lam, cap, effort, part, found[-1] if found else None))
        return found

    graph_type = "mesh" if whole.tiles else whole.graph_type
    local, _, rank = localize(problem, run)
    levels, depths = list[Level](), []
    for lam in lams:
        top = levels[-1].problem if levels else local
        levels += levels_of(top, lam, run, n_original=local.n) if lam else []
        depths.append(len(levels))

    def solve(at: int, run: Run) -> Labels:
        if not (lam := lams[at]):
            return problem.singletons()
        context = Context(local, lam, None, effort, None, graph_type)
        labels = down_the_levels(context, levels[: depths[at]], run)
        return project(finish(context, move_regions(local, labels, lam, None), None).labels, rank)

    return run.map(solve, range(len(lams)))
