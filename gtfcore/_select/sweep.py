"""Solving at a rising series of lams, each from the answer before."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

from .._core.problem import Problem, renumber
from .._core.run import Run
from .._core.types import Labels
from .._kernels import moves
from .._kernels.objective import cut_weight
from .._search.effort import Effort
from .._search.minimize import minimize
from .choose import FIRST, STEP
from .noise import NEXT_TO_NOTHING, Noise

MAX_FITS = 80
NEAR = 1.5  # the widest step in the number of regions; less takes more fits
CLOSE = 1.05  # lams nearer than this are not split: between them, many regions go at once
USUAL_FITS = 25  # only the progress bar depends on this


def at_lams(
    problem: Problem, lams: Sequence[float], cap: int | None, effort: Effort, run: Run
) -> Iterator[tuple[float, Labels]]:
    labels = None
    for done, lam in enumerate(lams):
        part = run.part(done / len(lams), (done + 1) / len(lams))
        labels = minimize(problem, lam, cap, effort, part, labels, warm=True)
        yield lam, labels


def first_lam(problem: Problem, noise: Noise, cap: int | None) -> float:
    """Return a lam that keeps some noise. A cap removes much by itself, and so starts lower."""
    lam = noise.typical_lam(problem) * STEP ** (FIRST - (1 if cap is None else 5))
    return lam * NEXT_TO_NOTHING if noise.is_absent else lam


def until_flat(
    problem: Problem, lam: float, cap: int | None, effort: Effort, run: Run
) -> Iterator[tuple[float, Labels]]:
    """Go from `lam` up to one that cuts nothing, passing over stretches that merge nothing."""
    before = None
    for done in range(MAX_FITS):
        labels = renumber(minimize(problem, lam, cap, effort, run.quiet(), before, warm=True))
        idle = before is not None and (labels == before).all()
        if not idle:
            yield lam, labels
        run.report(1 - (1 - 1 / USUAL_FITS) ** (2 * done + 2))
        if not cut_weight(problem, labels):
            return
        regions = problem.contract(problem.regions(labels))
        lam, before = lam * STEP, labels
        while (cap is None or idle) and lam < 1e200 and not _would_merge(regions, lam):
            lam *= STEP


def fill_in(counts: dict[float, int], finest: int, count_at: Callable[[float], int]) -> None:
    """Try more lams, until some count of regions is near every number up to `finest`.

    `counts` holds the lams tried so far, and `count_at` tries one.
    """
    lam = min(counts)
    for _ in range(MAX_FITS):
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


def _would_merge(regions: Problem, lam: float) -> bool:
    return moves.descend(regions, regions.singletons(), None, lam) < 0
