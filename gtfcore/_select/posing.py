"""From a loss and an order to the problem that the search is given."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from .._core.model import Loss, Model
from .._core.problem import Problem
from .._core.types import Floats, Mask
from .._search.outliers import without
from .noise import around_data, blur, typical_degree
from .spikes import find_spikes, outlier_price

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
    if loss != "robust":
        model = Model(
            loss, positions, blur=blur(around_data(plain)[0]) if loss == "normal" else None
        )
        return Posed(model, model.problem(plain, offset))
    judged, cells, _ = around_data(plain)
    spikes = find_spikes(judged)[cells] & plain.mass.any(axis=1)
    problem = Model(loss, positions).problem(without(plain, spikes))
    return Posed(
        Model(loss, positions, price=outlier_price(around_data(problem)[0])), problem, spikes
    )
