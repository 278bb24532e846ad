"""Minimising F: exactly where that is easy, and else by the multilevel search."""

from __future__ import annotations

from .._core.problem import Problem, count, spread
from .._core.run import Run
from .._core.types import Labels
from .._kernels.objective import cut_weight, uneven_weight
from .chains import Line
from .effort import Effort
from .kmeans import kmeans
from .multilevel import Search
from .refine import move_regions
from .tiles import Tiles

LOOSE_CAP = 200  # past this many clusters, the capped search's restarts cost much and gain little


def minimize(
    problem: Problem,
    lam: float,
    cap: int | None,
    effort: Effort,
    run: Run,
    init: Labels | None = None,
    warm: bool = False,
) -> Labels:
    """Return labels that are no worse than `init`, one cluster or (uncapped) the signal itself.

    With no cap they are regions. `warm` says that `init` solves a nearby problem, so that a fresh
    start may be spared.
    """
    if cap == 1:
        return problem.constant()
    if cap is not None and cap >= problem.n:
        cap = None
    exact = _solve_exactly(problem, lam)
    if exact is not None and (cap is None or count(exact) <= cap):
        return exact

    if cap is not None and cap > LOOSE_CAP:
        return _under_loose_cap(problem, lam, cap, effort, run, init)

    tiles, rank = Tiles.of(problem), None
    if tiles and tiles.scattered:
        init = init if init is None else init[tiles.order]
        tiles, rank = tiles.reordered(run), tiles.rank
        problem = tiles.problem
    search = Search(lam, cap, effort)
    labels = search.solve(problem, tiles, run, init, warm)
    if (plain := _plainly_better(problem, labels, lam, cap, init, run)) is not None:
        labels = move_regions(problem, plain, lam, cap)
    return labels if rank is None else spread(labels, rank)


def _solve_exactly(problem: Problem, lam: float) -> Labels | None:
    """Return the best regions with no cap, if there is a quick way to them."""
    if lam == 0 or not len(problem.indices):
        return problem.singletons()
    line = Line.of(problem)
    return line.solve(lam) if line else None


def _under_loose_cap(
    problem: Problem, lam: float, cap: int, effort: Effort, run: Run, init: Labels | None
) -> Labels:
    """Solve with no cap, and only if that gives too many regions, have them share values."""
    regions = minimize(problem, lam, None, effort, run.part(0, 0.5), init)
    if count(regions) <= cap:
        return regions
    labels = spread(kmeans(problem.contract(regions), cap, run), regions)
    search = Search(lam, cap, effort)
    labels = search.refine(problem, labels, Tiles.of(problem), run.part(0.5, 1))
    better = _plainly_better(problem, labels, lam, cap, init, run)
    return labels if better is None else better


def _plainly_better(
    problem: Problem, labels: Labels, lam: float, cap: int | None, init: Labels | None, run: Run
) -> Labels | None:
    """Return the best of one cluster, `init` and the signal itself, if it beats `labels`."""
    summary, cut = run.both(lambda: problem.summarize(labels), lambda: cut_weight(problem, labels))
    clusters, fit = summary
    lowest, better = fit + lam * cut, None
    pooled = problem.loose(clusters)
    if (value := fit + pooled.objective(pooled.constant(), 0)) < lowest:
        lowest, better = value, problem.constant()
    if init is not None and (value := problem.objective(init, lam)) < lowest:
        lowest, better = value, init
    if cap is None and lam * uneven_weight(problem, lowest / lam) < lowest:
        better = problem.level_sets()
    return better
