"""`segment`'s choice of a loss and an order: fit, look at what is left, and try what suits it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._core.model import Loss, Model, with_slopes
from .._core.problem import Problem, count, renumber, spread
from .._core.run import Run
from .._core.types import Floats, Mask
from .._kernels.regions import shift
from .._search.effort import TRIAL
from .._search.minimize import minimize
from .._search.outliers import Robust, Trimmed, still_out
from .._search.sizes import Sizes
from . import symptoms, whiten
from .differences import Differences, size_of
from .ground import Ground
from .judge import earned_toll
from .noise import Noise
from .posing import normal
from .rivals import Fitter, may_slope, with_planes, with_variances
from .segmenting import Found
from .spikes import LARGE, PRICE, find_spikes, outlier_price, without_bursts, without_spikes

FIRST = 0.7  # the first fit's share of the progress bar
MANY = 0.03  # share of spikes past which cutting them down is not enough, and they are left out
LONE = 2  # times the typical lam, at which only a spike is left standing alone
FEW = 0.2  # share of the nodes that can be spikes


class Outcome(NamedTuple):
    found: Found
    model: Model
    whitening: Floats | None = None
    outliers: Mask | None = None


@dataclass(frozen=True)
class Trials:
    ground: Ground
    fit: Fitter
    sizes: Sizes  # that `fit` holds regions to
    order: int | None  # None if it is to be chosen
    positions: Floats | None  # with none, clusters are flat

    def of_counts(self, plain: Problem, offset: Floats, loss: Loss, run: Run) -> Outcome:
        model = Model(loss)
        rates = model.problem(plain, offset)
        return Outcome(self.fit(without_bursts(rates) if loss == "poisson" else rates, run), model)

    def of_likely_counts(self, plain: Problem, offset: Floats, run: Run) -> Outcome:
        """Take the values as Poisson counts, unless they trend or have spikes, as rates cannot."""
        counts = self.of_counts(plain, offset, "poisson", run.part(0, FIRST))
        rates, regions = counts.model.problem(plain, offset), plain.regions(counts.found.labels)
        sound = without_bursts(rates)
        if (sound.rows != rates.rows).any():
            other = self.of_numbers(plain, None, run.quiet())
            as_fine = count(plain.regions(other.found.labels)) >= count(regions)
            if other.outliers is not None and as_fine:
                return other
        if self.order is None and self.positions is not None:
            left = sound.residuals(regions)
            variance = 2 * left.objective(left.constant(), 0) / left.values.size
            if symptoms.has_slopes(with_slopes(left, self.positions).contract(regions), variance):
                other = replace(self, order=1).of_numbers(plain, None, run.quiet())
                if count(plain.regions(other.found.labels)) < count(regions):
                    return other
        return counts

    def of_numbers(self, plain: Problem, loss: Loss | None, run: Run) -> Outcome:
        """A loss that is None is to be chosen."""
        ground, judged = self.ground, self.ground.judged(plain)
        share = symptoms.spikiness(judged, ground.scales) if loss is None else loss == "robust"
        spikes = np.zeros(plain.n, bool)
        if share:
            spikes = find_spikes(judged)[ground.cells] & plain.mass.any(axis=1)
        whole = plain.without(spikes) if share > MANY else plain
        cut = without_spikes(whole, Differences.of(ground.judged(whole)))
        matrix = whiten.whitening(ground.judged(cut), ground.scales, ground.tangled, run.quiet())

        found, model = self._best(whole, cut, matrix, "robust" if share else loss, run)
        if not (share or model.order):
            return Outcome(found, model, matrix)
        problem, outliers = model.problem(plain.transformed(matrix)), None
        if share:
            price, outliers = self._set_aside(problem, spikes, found)
            problem, model = problem.without(outliers), replace(model, loss="robust", price=price)
        if model.order:
            toll = earned_toll(ground.judged(problem), ground.of_cells(found.labels), ground.scales)
            model = replace(model, toll=toll)
        return Outcome(found, model, matrix, outliers)

    def _best(
        self, whole: Problem, cut: Problem, matrix: Floats, loss: Loss | None, run: Run
    ) -> tuple[Found, Model]:
        """Fit the signal, which is given `whole` and with its peaks `cut` down, and try rivals."""
        ground, positions, later = self.ground, self.positions, run.quiet()
        white = cut.transformed(matrix)
        if self.order:
            planes = self._planes(whole.transformed(matrix), later)
            return self._finish(planes, white, self.fit(planes, run))
        if loss == "normal":
            return self.fit(normal(white).problem(white), run), normal(white)

        flat = self.fit(white, run.part(0, FIRST))
        if loss is None and (better := with_variances(white, flat, ground, self.fit, later)):
            return better, normal(white)
        free = self.order is None
        if free and positions is not None and may_slope(white, positions, flat, ground):
            planes = self._planes(whole.transformed(matrix), later)
            if better := with_planes(planes, flat, ground, self.fit, later):
                return self._finish(planes, white, better)
        return flat, Model()

    def _finish(self, planes: Problem, white: Problem, found: Found) -> tuple[Found, Model]:
        """Give the specks back their values, cut down, and place them by those."""
        rows = planes.rows.copy()
        specks = (planes.mass != white.mass).any(axis=1)
        rows[specks, : planes.q + planes.d] = white.rows[specks]
        planes, labels = replace(planes, rows=rows).with_toll(found.toll), found.labels.copy()
        shift(planes, labels, count(labels), found.lam, *self.sizes)
        if self.sizes.allow(planes.regions(labels)):
            found = found._replace(labels=labels)
        return found, Model("squared", self.positions, found.toll)

    def _planes(self, white: Problem, run: Run) -> Problem:
        """Return the problem with slopes, less its spikes: the specks of a quick fit.

        Peaks are no guide here. A ridge is one, and a spike on a steep slope is not.
        """
        planes, ground = Model("squared", self.positions).problem(white), self.ground
        judged = ground.judged(planes)
        lam = LONE * Noise.of(judged).typical_lam(judged)
        regions = spread(renumber(minimize(judged, lam, None, TRIAL, run)), ground.cells)
        specks = ground.specks.contract(regions).weights[regions] < ground.specks.least
        return planes.without(specks) if specks.mean() < FEW else planes

    def _set_aside(self, whole: Problem, spikes: Mask, found: Found) -> tuple[float, Mask]:
        """Return the price of an outlier from these regions, and the nodes that pay it."""
        problem, start = whole.without(spikes), Trimmed.of(found.labels)
        squares = 2 * problem.misfits(start.labels, problem.pool(start.labels))
        left = PRICE * float(size_of(squares[:, None], LARGE)[0])
        price = max(left, outlier_price(self.ground.judged(problem)))
        aside = Robust(problem, found.lam, price, None, moving=False).trim(start).aside
        state = start._replace(aside=spikes | aside)
        return price, still_out(problem.without(aside), whole.mass, state, price)
