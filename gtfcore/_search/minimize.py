"""Minimising F: exactly where that is easy, and else by the multilevel search."""

from __future__ import annotations

from .._core.partition import Partition
from .._core.problem import Problem, renumber
from .._core.run import Run
from .._core.types import Labels
from . import chains
from .context import Context
from .effort import Effort
from .finish import finish
from .kmeans import kmeans
from .multilevel import refine, search
from .tiles import Tiles

# A cap above this is called loose, and the problem is first solved without it. With that many
# clusters, the restarts of the capped search cost much and gain little.
MAX_TIGHT_CAP = 200


def solve(
    problem: Problem,
    lam: float,
    cap: int | None,
    effort: Effort,
    run: Run,
    init: Labels | None = None,
    tiles: Tiles | None = None,
) -> Partition:
    """Return a partition no worse than `init`, one cluster or, with no cap, the signal itself.

    With no cap, each cluster is one region. `tiles` are the problem's, if the caller has them.
    """
    if cap == 1:
        return Partition.of(problem, problem.constant())
    if cap is not None and cap >= problem.n:
        cap = None
    if lam == 0 or not problem.csr.size:
        exact: Partition | None = Partition(problem.singletons(), (problem, 0.0))
    else:
        exact = chains.solve_chains(problem, lam, effort.patience)
    if exact is not None and (cap is None or exact.clusters.n <= cap):
        return exact
    if cap is not None and cap > MAX_TIGHT_CAP:
        return _under_loose_cap(problem, lam, cap, effort, run, init)
    return search(Context.of(problem, lam, cap, effort, tiles), run, init)


def polished(
    problem: Problem, lam: float, cap: int, effort: Effort, run: Run, labels: Labels
) -> Partition:
    """Like `solve`, for labels whose clusters are already the right ones, and need only refining.

    They get half of the plan's rounds. In a network, a search of its own finds better clusters too
    often to be left out.
    """
    context = Context.of(problem, lam, cap, effort)
    if cap == 1 or not lam or context.graph_type == "network":
        return solve(problem, lam, cap, effort, run, labels)
    plan = context.refiner.plan
    context = context.with_plan(plan._replace(rounds=plan.rounds // 2))
    return finish(context, refine(context, Partition.of(problem, renumber(labels)), run), labels)


def minimize(
    problem: Problem,
    lam: float,
    cap: int | None,
    effort: Effort,
    run: Run,
    init: Labels | None = None,
) -> Labels:
    return solve(problem, lam, cap, effort, run, init).labels


def _under_loose_cap(
    problem: Problem, lam: float, cap: int, effort: Effort, run: Run, init: Labels | None
) -> Partition:
    """Solve with no cap. If that gives too many regions, cluster them by k-means and refine."""
    regions = solve(problem, lam, None, effort, run.part(0, 0.5), init)
    if regions.clusters.n <= cap:
        return regions
    shared = regions.merged(renumber(kmeans(regions.clusters, cap, run)))
    context = Context.of(problem, lam, cap, effort)
    return finish(context, refine(context, shared, run.part(0.5, 1)), init)
