"""Choosing lam and the number of clusters from the data."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._core.problem import Problem, by_group, count, renumber, spread
from .._core.run import Run
from .._core.types import Labels
from .._kernels import moves
from .._kernels.centers import closest_pair
from .._search import top_down
from .._search.effort import TRIAL
from .._search.kmeans import kmeans
from .._search.minimize import minimize
from .._search.networks import blurred, is_tangled
from .._search.sample import sample_of
from .._search.sizes import Sizes
from .._search.tiles import localize
from .noise import Noise, around_data
from .score import Score, Scorer, rank

STEP = 2**0.5  # between the lams tried
FIRST = -3  # steps from the typical lam to the first one tried
MAX_STEPS = 60
PATIENCE = 2  # steps up in lam or in clusters with no better score, before giving up
MAX_CAP = 48  # past this many clusters, sharing values between regions gains next to nothing
SOLVED_IN_FULL = 3000  # nodes up to which every cap is solved in full, at several lams
CAPPED_LAMS = {"small": (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1), "tangled": (1 / 8, 1 / 3)}  # × typical


class Candidate(NamedTuple):
    labels: Labels
    lam: float
    capped: bool
    score: Score


class Choice(NamedTuple):
    lam: float
    cap: int | None
    judged: Problem  # the problem itself, or the sample that stood for it
    labels: Labels  # of that
    # Given the labels that a full search has made of these, perhaps a choice that does better.
    reconsider: Callable[[Labels], Choice | None] = lambda labels: None


def choose(problem: Problem, cap: int | None, sizes: Sizes | None, run: Run) -> Choice:
    """Return the best of many quick fits, with at most `cap` clusters.

    A sample of a large graph settles lam. It cannot settle a cap, as it may lack a rare cluster.
    """
    specks, near = _has_specks(problem, sizes), None
    if (sample := sample_of(problem)) is not None:
        chooser, places = _prepare(sample, None, specks, run.part(0, 0.5))
        if chooser:
            fits = chooser.sweep_lam()
            # A texture has too many values to share.
            best = _best(fits if _best(fits).score.textured else chooser.capped(fits) + fits)
            if not best.capped and cap is None:
                return Choice(best.lam, None, sample, spread(best.labels, places))
            near = _best(fits).lam
        run = run.part(0.5, 1)

    chooser, places = _prepare(problem, cap, specks, run)
    if not chooser:
        return Choice(0.0, cap, problem, problem.constant())
    fits = chooser.sweep_lam() if near is None else chooser.around(near)
    run.report(0.5)
    allowed = [fit for fit in fits if cap is None or count(fit.labels) <= cap]
    return _among(chooser.capped(fits) + allowed, chooser, problem, places)


def choose_lam(sample: Problem, sizes: Sizes | None, run: Run) -> float:
    """Return the lam of the best fit with no cap."""
    chooser = _prepare(sample, None, _has_specks(sample, sizes), run)[0]
    return _best(chooser.sweep_lam()).lam if chooser else 0.0


def _has_specks(problem: Problem, sizes: Sizes | None) -> bool:
    """What is too small to be a region is noise, however little of it there is."""
    return sizes is not None and not sizes.allow(problem.level_sets())


def _among(fits: list[Candidate], chooser: _Chooser, problem: Problem, places: Labels) -> Choice:
    best = _best(fits)

    def reconsider(labels: Labels) -> Choice | None:
        """In a network, a quick fit may keep two clusters apart that a full search unites."""
        lower = [fit for fit in fits if fit.capped and fit.lam < best.lam]
        if not best.capped or not lower:
            return None
        searched = chooser.score(by_group(labels, places), best.lam, True)
        if _best([searched, best]) is searched or _best([searched, *lower]) is searched:
            return None
        return _among(lower, chooser, problem, places)

    cap = count(best.labels) if best.capped or chooser.cap is not None else None
    return Choice(best.lam, cap, problem, spread(best.labels, places), reconsider)


def _prepare(
    problem: Problem, cap: int | None, specks: bool, run: Run
) -> tuple[_Chooser | None, Labels]:
    """Return a chooser, unless there is no noise to remove, and each node's place in it."""
    problem, cells, _ = around_data(problem)
    problem, _, places = localize(problem, run)
    noise = Noise.of(problem, present=specks)
    exact = noise.is_absent and (cap is None or _distinct(problem) <= cap)
    if exact or not problem.csr.size or not noise.variance:
        return None, cells
    return _Chooser(problem, noise, cap, run), spread(places, cells)


def choose_clusters(problem: Problem, run: Run) -> Candidate:
    """Return the capped fit, or the single cluster, that describes a tangled problem best."""
    chooser = _Chooser(problem, Noise.of(problem), None, run)
    return _best(chooser.capped([]))


class _Chooser:
    def __init__(self, problem: Problem, noise: Noise, cap: int | None, run: Run) -> None:
        self.problem, self.cap, self.run = problem, cap, run.quiet()
        self.typical = noise.typical_lam(problem)
        self.scorer = Scorer(problem, noise)

    def capped(self, uncapped: list[Candidate]) -> list[Candidate]:
        """Return one cluster, and the best capped fits. On a mesh, `uncapped` ones speed that."""
        lam = uncapped[-1].lam if uncapped else self.typical
        return [self.score(self.problem.constant(), lam, True), *self._search_caps(uncapped)]

    def score(self, labels: Labels, lam: float, capped: bool) -> Candidate:
        labels = renumber(labels)
        return Candidate(labels, lam, capped, self.scorer(labels, self.run))

    def _solve(self, lam: float, cap: int | None, init: Labels | None = None) -> Candidate:
        labels = minimize(self.problem, lam, cap, TRIAL, self.run, init, warm=True)
        return self.score(labels, lam, cap is not None)

    def sweep_lam(self) -> list[Candidate]:
        """Return uncapped fits in order of lam, which reach past the best on either side."""
        fits = [self._solve(self.typical * STEP**FIRST, None)]
        while len(fits) < MAX_STEPS and count(fits[-1].labels) > 1:
            shortest = min(range(len(fits)), key=lambda at: fits[at].score.strict + 1e-6 * at)
            if len(fits) > max(shortest + PATIENCE, 2 - FIRST):
                break
            fits.append(self._solve(fits[-1].lam * STEP, None, fits[-1].labels))
        while len(fits) < MAX_STEPS and _best(fits) is fits[0]:
            fits.insert(0, self._solve(fits[0].lam / STEP, None))
        return fits

    def around(self, lam: float) -> list[Candidate]:
        """Return the same, where the best lam is known to be near this one."""
        fits = [self._solve(lam / STEP, None)]
        for step in (1, STEP):
            fits.append(self._solve(lam * step, None, fits[-1].labels))
        return fits

    def _search_caps(self, uncapped: list[Candidate]) -> list[Candidate]:
        """Return fits at several lams, with the number of clusters that describes the data best."""
        problem, most = self.problem, min(self.cap or MAX_CAP, self.problem.n)
        fit: Callable[[float, int], Candidate]
        if problem.n <= SOLVED_IN_FULL:
            lams = self.typical * np.array(CAPPED_LAMS["small"])
            fit = self._solve
        elif not uncapped or is_tangled(problem):
            lams = self.typical * np.array(CAPPED_LAMS["tangled"])
            fit = self._from_guide()
        else:
            chosen = _best(uncapped).lam
            base = min(uncapped, key=lambda fit: abs(np.log(fit.lam * STEP / chosen)))
            lams, most = np.array([base.lam]), min(most, count(base.labels))
            fit = self._from_cells(base.labels)
        fits = [found for lam in lams for found in _climb(fit, float(lam), most)]
        if not fits:
            return []
        shortest = min(fits, key=lambda fit: round(fit.score.strict - fits[0].score.strict, 6))
        while count(shortest.labels) > 2:
            merged = self._merge_closest(shortest)
            if merged.score.strict >= shortest.score.strict:
                break
            fits.append(shortest := merged)
        k = count(shortest.labels)
        steps = (-2, -1, 1, 2) if problem.n <= SOLVED_IN_FULL else (-1, 0, 1)
        fits += [self._solve(shortest.lam * STEP**j, k, shortest.labels) for j in steps]
        return [fit for fit in fits if count(fit.labels) == k]

    def _merge_closest(self, fit: Candidate) -> Candidate:
        """Join the two clusters whose values are most alike: k-means often splits a true one."""
        clusters = self.problem.pool(fit.labels)
        kept, lost = closest_pair(self.problem.loose(clusters), 0)
        labels = renumber(np.where(fit.labels == lost, np.int32(kept), fit.labels))
        moves.descend(self.problem, labels, len(clusters) - 1, fit.lam)
        return self.score(labels, fit.lam, True)

    def _from_guide(self) -> Callable[[float, int], Candidate]:
        """Return a quick capped solver for a network, which clusters its blurred signal."""
        guide = blurred(self.problem, self.typical, self.run)

        def fit(lam: float, k: int) -> Candidate:
            labels = kmeans(guide, k, self.run, top_down.TRIES)
            moves.descend(self.problem, labels, k, lam)
            return self.score(labels, lam, True)

        return fit

    def _from_cells(self, cells: Labels) -> Callable[[float, int], Candidate]:
        """Return a quick capped solver, which clusters whole cells and then tidies the nodes."""
        coarse = self.problem.contract(cells)

        def fit(lam: float, k: int) -> Candidate:
            labels = spread(top_down.from_values(coarse, lam, k, self.run), cells)
            moves.descend(self.problem, labels, k, lam)
            return self.score(labels, lam, True)

        return fit


def _climb(fit: Callable[[float, int], Candidate], lam: float, most: int) -> list[Candidate]:
    """Try more and more clusters until that stops paying, and then close in on the best number."""
    tried: dict[int, Candidate] = {}

    def best() -> int:
        return min(tried, key=lambda k: tried[k].score.strict + 1e-6 * k)

    for k in _ladder(most):
        tried[k] = fit(lam, k)
        if sum(other > best() for other in tried) >= PATIENCE:
            break
    for _ in range(PATIENCE if tried else 0):
        k = best()
        beside = (
            max((j for j in tried if j < k), default=k),
            min((j for j in tried if j > k), default=k),
        )
        if k < min(most, MAX_CAP // 2):  # among many, a few more or fewer change little
            tried |= {j: fit(lam, j) for j in {(k + side) // 2 for side in beside} - set(tried)}
    return list(tried.values())


def _ladder(most: int) -> Iterator[int]:
    k = 1
    while k < most:
        k = min(most, k + 1 if k < 4 else 2 * k)
        yield k


def _best(fits: list[Candidate]) -> Candidate:
    """Of fits that tie, take a capped one, and the middle lam: it is furthest from a change."""
    ranks = rank([fit.score for fit in fits])
    tied = [fit for fit, value in zip(fits, ranks, strict=True) if value <= ranks.min() + 1e-6]
    tied = sorted([fit for fit in tied if fit.capped] or tied, key=lambda fit: fit.lam)
    return tied[len(tied) // 2]


def _distinct(problem: Problem) -> int:
    return len(np.unique(problem.values[problem.mass.any(axis=1)], axis=0))
