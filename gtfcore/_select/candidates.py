"""The fits that are chosen among: uncapped ones at rising lams, and capped ones."""

from __future__ import annotations

from bisect import bisect
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from .._core.problem import Problem, by_group, count, overlay, renumber, spread
from .._core.run import Run
from .._core.types import Labels
from .._kernels import moves
from .._search.effort import TRIAL
from .._search.kmeans import kmeans
from .._search.minimize import minimize
from .._search.networks import blurred
from .._search.refine import move_regions
from . import tuning
from .criterion import Criterion, Summary
from .grain import ENOUGH_CELLS
from .lams import edge_log_odds, short_of_merging
from .sweep import STEP, caps, until_flat

MIN_SUPERNODES = 200  # a smaller contraction is no quicker to search


class Candidate(NamedTuple):
    criterion: Criterion
    labels: Labels  # of the criterion's supernodes
    lam: float
    cap: int | None
    summary: Summary
    doubt: float = 1.0  # see `Criterion.temperature`

    @classmethod
    def of(
        cls, criterion: Criterion, labels: Labels, lam: float, cap: int | None = None
    ) -> Candidate:
        return cls(criterion, labels, lam, cap, criterion.summarize(labels))

    def under(self, criterion: Criterion) -> Candidate:
        """Return the same labels under another family, on supernodes that are no coarser."""
        labels = by_group(self.node_labels, criterion.supernodes)
        summary = criterion.summarize(labels)
        lam = self.lam * summary.variance / self.summary.variance
        return Candidate(criterion, labels, lam, self.cap, summary, self.doubt)

    @property
    def node_labels(self) -> Labels:
        return spread(self.labels, self.criterion.supernodes)

    @property
    def uses_its_model(self) -> bool:
        """Whether some cluster slopes, if any may."""
        return bool(self.summary.complexity.slopes or not self.criterion.family.model.order)

    @property
    def length(self) -> float:
        return self.criterion.length(self.summary, self.doubt)


def shortest(candidates: list[Candidate]) -> Candidate:
    """Return the best. Of those that only rounding error tells apart, return the first."""
    return min(candidates, key=lambda candidate: round(candidate.length, 3))


def has_turned(candidates: list[Candidate]) -> bool:
    """Whether the last two are no shorter than one before them."""
    best = shortest(candidates)
    return all(best is not candidate for candidate in candidates[-2:])


def lam_path(criterion: Criterion, run: Run, init: Labels | None = None) -> list[Candidate]:
    """Return one cluster, and then uncapped fits from fine to coarse."""
    path = list(_rising(criterion, init, run))
    lams, cuts = [fit.lam for fit in path], [fit.summary.complexity.cut for fit in path]
    for at, fit in enumerate(path):
        # A staircase loses steps steadily as lam rises. True steps outlast a much higher lam.
        later = cuts[bisect(lams, tuning.PERSISTENCE_RATIO * fit.lam) - 1]
        kept = later / (cuts[at] or 1) * (1 - 1 / count(fit.labels))
        path[at] = fit._replace(doubt=min(1, (1 - kept) / tuning.STAIRCASE_LOSS))
    last, cap = path[-1].criterion, 1 if criterion.code.components > 1 else None
    return [Candidate.of(last, last.problem.constant(), lams[-1], cap), *path]


def _rising(criterion: Criterion, init: Labels | None, run: Run) -> Iterator[Candidate]:
    """As the fits grow coarse, go on with the contraction that a much finer one makes."""
    rise = criterion.temperature(1) ** (1 - criterion.degree_growth)
    lam, finer = tuning.FINEST_LAM * rise * criterion.family.typical_lam(), None
    fits = until_flat(criterion.problem, lam, None, TRIAL, run, init)
    while found := next(fits, None):
        lam, labels = found
        if finer is None:  # on a large mesh, even the first fit may leave most supernodes idle
            is_idle = criterion.problem.n > max(ENOUGH_CELLS, 3 * count(labels))
            finer, is_due = labels, is_idle and not criterion.code.is_small_world
            if is_due:
                criterion, labels = _contracted(criterion, labels, labels)
                finer = labels
        else:
            is_due = count(finer) > max(MIN_SUPERNODES, 3 * count(labels))
        yield Candidate.of(criterion, labels, lam)
        if is_due:
            criterion, finer = _contracted(criterion, labels, finer)
            fits = until_flat(criterion.problem, lam * STEP, None, TRIAL, run, finer)


def _contracted(criterion: Criterion, labels: Labels, finer: Labels) -> tuple[Criterion, Labels]:
    """Contract what both fits and the batches keep whole, and restrict the labels to that."""
    assert criterion.batches
    groups = overlay(overlay(finer, labels), criterion.batches.labels)
    return criterion.contracted(groups), by_group(labels, groups)


def capped(fit: Candidate, most: int | None, run: Run) -> list[Candidate]:
    """Return fits in which regions share up to `most` values."""
    criterion, most = fit.criterion, most or tuning.MAX_CAP
    problem = criterion.problem
    if criterion.code.is_small_world:
        guide = blurred(problem, criterion.family.typical_lam(), run)
        found = _climb(partial(_from_guide, criterion, guide, run), min(most, problem.n))
        # Where the edges say more than the values, the search finds communities that k-means mixes.
        lam = criterion.family.typical_lam() / 2
        labels = renumber(minimize(problem, lam, None, TRIAL, run))
        return found + _sharing(Candidate.of(criterion, labels, lam), most, run)

    found = _sharing(fit, most, run)
    # A cap rules out most specks, so lam may fall to the criterion's own price of a boundary. With
    # many columns, no uncapped fit at all lies between single nodes and one region.
    lam = criterion.boundary_price(fit.summary)
    if criterion.batches and lam < fit.lam:
        solve = partial(_under_cap, fit._replace(lam=lam), problem, problem.singletons(), run)
        found += _climb(solve, min(most, problem.n))
    return found


def few_levels(path: list[Candidate], run: Run) -> list[Candidate]:
    """Have the regions share values in the fit that would be best, were it surely no staircase."""
    fit = shortest([fit._replace(doubt=0) for fit in path])
    most = int((fit.criterion.signal_inflation / fit.summary.inflation) ** 0.5)
    return _sharing(fit._replace(doubt=1), min(most, tuning.MAX_CAP), run)


def _sharing(fit: Candidate, most: int, run: Run) -> list[Candidate]:
    """Cluster the fit's regions whole."""
    regions = fit.criterion.problem.contract(fit.labels)
    return _climb(partial(_under_cap, fit, regions, fit.labels, run), min(most, regions.n - 1))


def _under_cap(fit: Candidate, parts: Problem, groups: Labels, run: Run, cap: int) -> Candidate:
    """Solve at the fit's lam on `parts`, which are these groups of its supernodes."""
    labels = spread(renumber(minimize(parts, fit.lam, cap, TRIAL, run)), groups)
    return Candidate.of(fit.criterion, labels, fit.lam, count(labels))._replace(doubt=fit.doubt)


def _climb(solve: Callable[[int], Candidate], most: int) -> list[Candidate]:
    """Allow more and more clusters, until that has twice in a row not paid."""
    found: list[Candidate] = []
    for cap in caps(most):
        found.append(solve(cap))
        if has_turned(found):
            break
    return found


def _from_guide(criterion: Criterion, guide: Problem, run: Run, cap: int) -> Candidate:
    """In a network, cluster the blurred signal, and move nodes at the lam the labels call for."""
    problem, labels = criterion.problem, kmeans(guide, cap, run, 3)
    low = tuning.FINEST_LAM * criterion.family.typical_lam()
    moves.descend(problem, labels, cap, low)
    labels = renumber(labels)
    wanted = criterion.summarize(labels).variance * edge_log_odds(problem, labels)
    wanted /= problem.mean_weight
    # At that lam, the parts of a community unite, but so may whole communities. Both are tried.
    found = []
    for lam in {short_of_merging(problem.contract(labels), wanted) or low, wanted or low}:
        moved = labels.copy()
        moves.descend(problem, moved, cap, lam)
        moved = renumber(move_regions(problem, moved, lam, cap).labels)
        found.append(Candidate.of(criterion, moved, lam, count(moved)))
    return shortest(sorted(found, key=lambda fit: fit.lam))
