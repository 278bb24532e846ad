"""From a loss and an order to the problem that the search is given."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from .._core.model import Loss, Model
from .._core.problem import Problem
from .._core.types import Floats, Mask
from .differences import Differences, size_of
from .noise import QUANTILE, around_data, typical_degree
from .spikes import find_spikes, outlier_price

BLUR = 0.2  # of the noise's variance; less tells quiet regions apart, and shatters loud ones
SHARPEST = 1e-30  # the least variance, as a share of the squared range, so that no ratio overflows
CUTTING_OFF = 0.35  # an outlier pays at least this share of what cutting a node off would cost


class Posed(NamedTuple):
    model: Model
    problem: Problem
    spikes: Mask | None = None  # of the robust loss: outliers from the start, missing in `problem`

    def at(self, lam: float) -> Model:
        """Return the model for one lam. A coarse fit must not set aside all that it smooths."""
        if self.spikes is None:
            return self.model
        least = CUTTING_OFF * lam * typical_degree(self.problem)
        return replace(self.model, price=max(self.model.price, least))


def pose(plain: Problem, offset: Floats, loss: Loss, positions: Floats | None) -> Posed:
    """Measure the constants that the loss needs."""
    model = normal(plain) if loss == "normal" else Model(loss, positions)
    if loss != "robust":
        return Posed(model, model.problem(plain, offset))
    judged, cells, _ = around_data(plain)
    spikes = find_spikes(judged)[cells] & plain.mass.any(axis=1)
    problem = model.problem(plain.without(spikes))
    return Posed(replace(model, price=outlier_price(around_data(problem)[0])), problem, spikes)


def normal(plain: Problem) -> Model:
    """Return the normal loss, with a blur for each column that goes by its quiet parts."""
    jumps = size_of(Differences.of(around_data(plain)[0]).jumps, QUANTILE)
    variances = jumps**2 / 2 / scipy.special.chdtri(1, 1 - QUANTILE)
    spans = np.array([np.ptp(column) ** 2 for column in plain.values.T])
    variances = np.where(variances, variances, np.where(spans, spans, 1))
    return Model("normal", blur=BLUR * np.maximum(variances, SHARPEST * spans))
