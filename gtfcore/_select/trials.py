"""`segment`'s choice of a loss and an order: fit, look at what is left, and try what suits it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._core.model import Loss, Model, with_slopes, without_slopes
from .._core.problem import Problem, by_group, count, renumber
from .._core.run import Run
from .._core.types import Floats, Mask
from .._kernels.chain import walk
from .._search.counted import Infeasible
from .._search.effort import Effort
from .._search.outliers import Robust, Trimmed, without
from .._search.sizes import Sizes
from . import symptoms, whiten
from .ground import Ground
from .noise import Differences, Noise, blur, size_of
from .segmenting import Found, Segmenter
from .spikes import LARGE, PRICE, find_spikes, outlier_price, without_bursts, without_spikes

FIRST = 0.7  # the first fit's share of the progress bar
MANY = 0.03  # share of spikes past which cutting them down is not enough, and they are left out
UNEXPLAINED = 0.25  # share of the pattern in the residuals that variances may leave
CORNERS = 3  # times the margin for spikes, under slopes: a ridge or an end stands out, but is none
DECISIVE = (
    0.6  # share of the flat fit's F that planes must get below, if they leave more than noise
)

Goal = Callable[[Segmenter, Run], Found]


class Outcome(NamedTuple):
    found: Found
    model: Model
    whitening: Floats | None = None
    outliers: Mask | None = None


@dataclass(frozen=True)
class Trials:
    """`goal` says whether regions are to be found freely, or to a count."""

    plain: Problem
    ground: Ground
    sizes: Sizes | None
    effort: Effort
    goal: Goal

    def of_counts(self, loss: Loss, offset: Floats, run: Run) -> Outcome:
        model = Model(loss)
        problem = model.problem(self.plain, offset)
        return Outcome(
            self._fit(without_bursts(problem) if loss == "poisson" else problem, run), model
        )

    def of_numbers(
        self, loss: Loss | None, order: int | None, positions: Floats | None, run: Run
    ) -> Outcome:
        """A loss or an order that is None is to be chosen. With no positions, clusters are flat."""
        plain, ground, free = self.plain, self.ground, loss is None
        share = symptoms.spikiness(ground.judged(plain), ground.scales) if free else 1
        loss, spikes = "robust" if free and share else loss, None
        if loss == "robust":
            spikes = find_spikes(ground.judged(plain))[ground.cells] & plain.mass.any(axis=1)
        rest = plain if spikes is None else without(plain, spikes)
        guide = rest if share > MANY else plain
        jumps = Differences.of(ground.judged(guide))
        cut = without_spikes(guide, jumps)
        matrix = whiten.whitening(ground.judged(cut), ground.scales, ground.tangled, run.quiet())
        white = cut.transformed(matrix)

        def planes() -> Problem:
            assert positions is not None
            return with_slopes(without_spikes(guide, jumps, CORNERS).transformed(matrix), positions)

        model = self._model(white, loss or "squared", positions if order else None)
        found = self._fit(planes() if order else model.problem(white), run.part(0, FIRST))
        later = run.quiet()
        if order is None and positions is not None and loss != "normal":
            if self._may_slope(white, positions, found) and (
                better := self._sloped(planes(), found, later)
            ):
                found, model = better, replace(model, positions=positions)
        if free and model.is_plain and (better := self._spread(white, found, later)):
            found, model = better, self._model(white, "normal", None)

        model = replace(model, toll=found.toll)
        if spikes is None:
            return Outcome(found, model, matrix)
        problem = model.problem(rest.transformed(matrix))
        price, aside = self._set_aside(problem, found)
        return Outcome(found, replace(model, price=price), matrix, spikes | aside)

    def _model(self, white: Problem, loss: Loss, positions: Floats | None) -> Model:
        return Model(
            loss, positions, blur=blur(self.ground.judged(white)) if loss == "normal" else None
        )

    def _fit(self, problem: Problem, run: Run) -> Found:
        return self.goal(Segmenter(problem, self.ground, self.sizes, self.effort), run)

    def _try(self, problem: Problem, run: Run) -> Found | None:
        try:
            return self._fit(problem, run)
        except Infeasible:
            return None

    def _may_slope(self, white: Problem, positions: Floats, flat: Found) -> bool:
        ground, planes = self.ground, with_slopes(white, positions)
        noise = Noise.of(ground.judged(white)).variance
        if walk(white) is None and not symptoms.is_planar(
            ground.judged(planes), ground.scales, noise
        ):
            return False
        return not flat.is_clear or symptoms.has_slopes(planes, flat.labels, flat.lam, noise)

    def _sloped(self, planes: Problem, flat: Found, run: Run) -> Found | None:
        """Return a fit with slopes, if it is the better one."""
        trial = self._try(planes, run)
        if trial is None:
            return None
        planes, level = planes.with_toll(trial.toll), without_slopes(planes)
        lam = min(trial.lam, flat.lam) if flat.is_clear else trial.lam
        value = planes.objective(trial.labels, lam)
        earned = value < level.objective(trial.labels, lam) * (1 - 1e-9)
        needed = 1 if walk(planes) or not self._excess(planes, trial) else DECISIVE
        return trial if earned and value < needed * level.objective(flat.labels, lam) else None

    def _spread(self, white: Problem, fit: Found, run: Run) -> Found | None:
        """Return a fit with variances, if they differ in regions that means do not show."""
        judged, labels = self.ground.judged(white), by_group(fit.labels, self.ground.cells)
        if not symptoms.spread_varies(judged, labels, self.ground.scales):
            return None
        bells = self._model(white, "normal", None).problem(white)
        trial = self._try(bells, run)
        if trial is None or self._excess(bells, trial) > UNEXPLAINED * self._excess(bells, fit):
            return None
        gain = bells.objective(fit.labels, trial.lam) - bells.objective(trial.labels, trial.lam)
        return (
            trial
            if gain > white.d * np.log(white.n) and count(trial.labels) >= count(fit.labels)
            else None
        )

    def _excess(self, problem: Problem, found: Found) -> float:
        labels = renumber(by_group(found.labels, self.ground.cells))
        return symptoms.excess_growth(self.ground.judged(problem), labels, self.ground.scales)

    def _set_aside(self, problem: Problem, found: Found) -> tuple[float, Mask]:
        """Return the price of an outlier from these regions, and the nodes that pay it."""
        labels = renumber(found.labels)
        misfits = problem.misfits(labels, problem.pool(labels))
        left = PRICE * 2 * float(size_of(misfits[:, None], LARGE)[0])
        price = max(left, outlier_price(self.ground.judged(problem)))
        robust = Robust(problem, found.lam, price, None, moving=False)
        return price, robust.trim(Trimmed.of(labels)).aside
