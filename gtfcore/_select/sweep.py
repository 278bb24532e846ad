"""Solving at a rising series of lams, each from the answer before."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

from .._core.problem import Problem, renumber
from .._core.run import Run
from .._core.types import Labels
from .._kernels.objective import cut_weight
from .._search.effort import Effort
from .._search.minimize import minimize
from .lams import MAX_STEPS, would_merge

STEP = 2**0.5  # between the lams tried
NEAR = 1.5  # the widest step in the number of regions; less takes more fits
CLOSE = 1.05  # lams nearer than this are not split: between them, many regions go at once
USUAL_FITS = 25  # only the progress bar depends on this


def caps(most: int) -> Iterator[int]:
    """Yield numbers of clusters from 2 to `most`, in steps of a third but at least 1."""
    k = 1
    while k < most:
        k = min(most, k + max(1, k // 3))
        yield k


def at_lams(
    problem: Problem, lams: Sequence[float], cap: int | None, effort: Effort, run: Run
) -> Iterator[tuple[float, Labels]]:
    labels = None
    for done, lam in enumerate(lams):
        part = run.part(done / len(lams), (done + 1) / len(lams))
        labels = minimize(problem, lam, cap, effort, part, labels, warm=True)
        yield lam, labels


def until_flat(
    problem: Problem,
    lam: float,
    cap: int | None,
    effort: Effort,
    run: Run,
    init: Labels | None = None,
) -> Iterator[tuple[float, Labels]]:
    """Go from `lam` up to one that cuts nothing, passing over stretches that merge nothing."""
    before = None
    for done in range(MAX_STEPS):
        start = init if before is None else before
        labels = renumber(minimize(problem, lam, cap, effort, run.quiet(), start, warm=done > 0))
        idle = before is not None and (labels == before).all()
        if not idle:
            yield lam, labels
        run.report(1 - (1 - 1 / USUAL_FITS) ** (2 * done + 2))
        if not cut_weight(problem, labels):
            return
        regions = problem.contract(problem.regions(labels))
        lam, before = lam * STEP, labels
        while (cap is None or idle) and lam < 1e200 and not would_merge(regions, lam):
            lam *= STEP


def fill_in(counts: dict[float, int], finest: int, count_at: Callable[[float], int]) -> None:
    """Try more lams, until some count of regions is near every number up to `finest`.

    `counts` holds the lams tried so far, and `count_at` tries one.
    """
    lam = min(counts)
    for _ in range(MAX_STEPS):
        if counts[lam] * NEAR**0.5 >= finest or lam < 1e-290:
            break
        above, lam = counts[lam], lam / 2
        counts[lam] = count_at(lam)
        if counts[lam] == above:  # on a plateau, hurry
            counts[lam := lam / 16] = count_at(lam)
    gaps = list(pairwise(sorted(counts)))
    while gaps:
        low, high = gaps.pop()
        if counts[low] > max(NEAR * counts[high], counts[high] + 2) and high > CLOSE * low:
            middle = low**0.5 * high**0.5
            counts[middle] = count_at(middle)
            gaps += [(low, middle), (middle, high)]
