"""Building the problem for the search from a loss and an order, with the loss's constants."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.model import Loss, Model
from .._core.problem import Problem
from .._core.run import Run
from .._core.types import Floats, Mask
from .._search.tiles import balls
from .._stats.differences import Differences
from .._stats.gaps import around_data
from .._stats.noise import NOISE_PATCH_NODES, jump_variances, noise_variances
from .._stats.outliers import despiked, outlier_price
from .lams import typical_degree

# The normal loss credits even a single node with some variance, called the blur. This is the blur
# as a share of the noise variance. Less tells quiet regions apart, but breaks up noisy ones.
FIT_BLUR_SHARE = 0.2
# The least noise variance of a column, as a share of its squared range, so that no ratio overflows.
MIN_VARIANCE_PER_SQUARED_RANGE = 1e-30
# An outlier pays at least this share of what it would cost to cut all of a typical node's edges.
MIN_OUTLIER_PRICE_SHARE = 0.35


class Formulation(NamedTuple):
    model: Model
    problem: Problem
    # With the robust loss, the nodes that are outliers from the start. `problem` has them missing.
    spikes: Mask | None = None

    def at(self, lam: float) -> Model:
        """Return the model for one lam.

        The price of an outlier rises with lam. Otherwise a coarse fit would treat all the detail
        that it smooths away as outliers.
        """
        if self.spikes is None:
            return self.model
        least = MIN_OUTLIER_PRICE_SHARE * lam * typical_degree(self.problem)
        return replace(self.model, price=max(self.model.price, least))


def formulate(plain: Problem, offset: Floats, loss: Loss, positions: Floats | None) -> Formulation:
    """Measure the constants that the loss needs."""
    model = normal(plain) if loss == "normal" else Model(loss, positions)
    if loss != "robust":
        return Formulation(model, model.problem(plain, offset))
    observed, groups, _ = around_data(plain)
    spikes = despiked(
        observed, balls(observed, NOISE_PATCH_NODES), Run(np.random.default_rng(0)), eager=True
    ).spikes[groups]
    spikes &= plain.mass.any(axis=1)
    problem = model.problem(plain.without(spikes))
    price = outlier_price(noise_variances(around_data(problem)[0])[1] or 1, plain.d)
    return Formulation(replace(model, price=price), problem, spikes)


def normal(plain: Problem, share: float = FIT_BLUR_SHARE, extra: Floats | float = 0) -> Model:
    """Return the model of the normal loss.

    Each column's blur is `share` times the noise variance of its quiet parts, plus `extra`.
    """
    differences = Differences.of(around_data(plain)[0])
    variances = jump_variances(replace(differences, mass=(differences.mass > 0) / 2))
    variances = np.maximum(variances, differences.smallest**2 / 2)
    spans = np.array([np.ptp(column) ** 2 for column in plain.values.T])
    variances = np.where(variances, variances, np.where(spans, spans, 1))
    variances = np.maximum(variances, MIN_VARIANCE_PER_SQUARED_RANGE * spans)
    return Model("normal", blur=share * variances + extra)
