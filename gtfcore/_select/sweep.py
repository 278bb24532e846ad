"""Solving at a rising series of lams, each from the answer before."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from .._core.problem import Problem, renumber
from .._core.run import Run
from .._core.types import Labels
from .._kernels import moves
from .._kernels.objective import cut_weight
from .._search.effort import Effort
from .._search.minimize import minimize
from .choose import FIRST, STEP
from .noise import Noise

MAX_FITS = 80
NEXT_TO_NOTHING = 1e-9  # the first lam for a noiseless signal, as a share of the usual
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


def _would_merge(regions: Problem, lam: float) -> bool:
    return moves.descend(regions, regions.singletons(), None, lam) < 0
