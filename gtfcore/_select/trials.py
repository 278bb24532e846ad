"""`segment`'s choice of a loss and an order: fit, look at what is left, and try what suits it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from .._core.model import Loss, Model, with_slopes, without_slopes
from .._core.problem import Problem, by_group, count, renumber, spread
from .._core.run import Run
from .._core.types import Floats, Mask
from .._kernels.chain import walk
from .._search.counted import Infeasible
from .._search.effort import EFFORTS, Effort
from .._search.minimize import minimize
from .._search.outliers import Robust, Trimmed, without
from .._search.sizes import Sizes
from . import symptoms, whiten
from .ground import Ground
from .noise import Differences, Noise, blur, size_of
from .scales import Residue
from .segmenting import Found, Segmenter
from .spikes import LARGE, PRICE, find_spikes, outlier_price, without_bursts, without_spikes

FIRST = 0.7  # the first fit's share of the progress bar
MANY = 0.03  # share of spikes past which cutting them down is not enough, and they are left out
UNEXPLAINED = 0.25  # share of the pattern in the residuals that variances may leave
LONE = 2  # times the typical lam, at which only a spike is left standing alone
FEW = 0.2  # share of the nodes that can be spikes
WHITE = 1.1  # growth of the residuals with scale, past chance, that passes for none
CHEAP = 20_000  # nodes up to which a needless trial costs little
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
        plain, ground = self.plain, self.ground
        share = (
            float(loss == "robust")
            if loss
            else symptoms.spikiness(ground.judged(plain), ground.scales)
        )
        spikes = np.zeros(plain.n, bool)
        if share:
            spikes = find_spikes(ground.judged(plain))[ground.cells] & plain.mass.any(axis=1)
        guide = without(plain, spikes) if share > MANY else plain
        cut = without_spikes(guide, Differences.of(ground.judged(guide)))
        matrix = whiten.whitening(ground.judged(cut), ground.scales, ground.tangled, run.quiet())
        white, first, later = cut.transformed(matrix), run.part(0, FIRST), run.quiet()

        if order:
            assert positions is not None
            planes = self._planes(guide.transformed(matrix), positions, later)
            found, model = self._fit(planes, first), Model("squared", positions)
        else:
            model = self._normal(white) if loss == "normal" else Model()
            found = self._fit(model.problem(white), first)
        if (
            loss is None
            and not order
            and not share
            and (better := self._spread(white, found, later))
        ):
            found, model = better, self._normal(white)
        elif (
            order is None
            and loss != "normal"
            and positions is not None
            and self._may_slope(white, positions, found)
        ):
            planes = self._planes(guide.transformed(matrix), positions, later)
            if better := self._sloped(planes, found, later):
                found, model = better, Model("squared", positions)

        model = replace(model, toll=found.toll)
        if not share:
            return Outcome(found, model, matrix)
        price, aside = self._set_aside(
            model.problem(without(plain, spikes).transformed(matrix)), found
        )
        return Outcome(found, replace(model, loss="robust", price=price), matrix, spikes | aside)

    def _normal(self, white: Problem) -> Model:
        return Model("normal", blur=blur(self.ground.judged(white)))

    def _planes(self, white: Problem, positions: Floats, run: Run) -> Problem:
        """Return the problem with slopes, less its spikes: the specks of a quick fit.

        Peaks are no guide here. A ridge is one, and a spike on a steep slope is not.
        """
        planes, ground = with_slopes(white, positions), self.ground
        judged = ground.judged(planes)
        lam = LONE * Noise.of(judged).typical_lam(judged)
        regions = spread(renumber(minimize(judged, lam, None, EFFORTS["fast"], run)), ground.cells)
        specks = ground.specks.contract(regions).weights[regions] < ground.specks.least
        return without(planes, specks) if specks.mean() < FEW else planes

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
        if not (walk(white) or symptoms.is_planar(ground.judged(planes), ground.scales, noise)):
            return False
        if flat.is_clear is False:
            return True
        regions = planes.contract(planes.regions(flat.labels))
        if not symptoms.has_slopes(regions, noise):
            return bool(flat.is_clear) and symptoms.is_staircase(regions, flat.lam, noise)
        if flat.is_clear or white.n < CHEAP:
            return True
        labels = renumber(by_group(flat.labels, ground.cells))  # too few, they may hide steps
        return symptoms.mostly_slopes(ground.judged(planes), labels, ground.scales, noise)

    def _sloped(self, planes: Problem, flat: Found, run: Run) -> Found | None:
        """Return a fit with slopes, if it is the better one."""
        trial = self._try(planes, run)
        if trial is None:
            return None
        planes, level = planes.with_toll(trial.toll), without_slopes(planes)
        lam = min(trial.lam, flat.lam) if flat.is_clear else trial.lam
        value = planes.objective(trial.labels, lam)
        earned = value < level.objective(trial.labels, lam) * (1 - 1e-9)
        simpler = count(planes.regions(trial.labels)) < count(planes.regions(flat.labels))
        explains = not self._excess(planes, trial) and (simpler or self._excess(level, flat))
        needed = 1 if walk(planes) or explains else DECISIVE
        return trial if earned and value < needed * level.objective(flat.labels, lam) else None

    def _spread(self, white: Problem, fit: Found, run: Run) -> Found | None:
        """Return a fit with variances, if they differ in regions that means do not show."""
        judged, labels = self.ground.judged(white), by_group(fit.labels, self.ground.cells)
        if not symptoms.spread_varies(judged, labels, self.ground.scales):
            return None
        bells = self._normal(white).problem(white)
        trial = self._try(bells, run)
        if trial is None:
            return None
        left, before = self._excess(bells, trial), self._excess(bells, fit)
        if left >= UNEXPLAINED * before and not (trial.is_clear and not left):
            return None
        gain = bells.objective(fit.labels, trial.lam) - bells.objective(trial.labels, trial.lam)
        return trial if gain > white.d * np.log(white.n) else None

    def _residue(self, problem: Problem, found: Found) -> Residue:
        labels = renumber(by_group(found.labels, self.ground.cells))
        return self.ground.scales.residue(self.ground.judged(problem), labels, 0, deep=False)

    def _excess(self, problem: Problem, found: Found) -> float:
        """Return how much larger a fit's residuals are on groups than independent ones could be."""
        freedom = count(self.ground.scales.blocks) * problem.d
        chance = scipy.special.chdtri(freedom, symptoms.CHANCE) / freedom
        return max(0, self._residue(problem, found).growth - WHITE * chance)

    def _set_aside(self, problem: Problem, found: Found) -> tuple[float, Mask]:
        """Return the price of an outlier from these regions, and the nodes that pay it."""
        labels = renumber(found.labels)
        misfits = problem.misfits(labels, problem.pool(labels))
        left = PRICE * 2 * float(size_of(misfits[:, None], LARGE)[0])
        price = max(left, outlier_price(self.ground.judged(problem)))
        robust = Robust(problem, found.lam, price, None, moving=False)
        return price, robust.trim(Trimmed.of(labels)).aside
