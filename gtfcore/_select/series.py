"""The compiled route of `segment` and `changes`, for series of numbers with equal weights.

src_c/univariate/ takes the same steps as the rest of this folder, with the same constants and the
same criterion. It is quick because a region of a series is only a pair of places.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy

from .._core.model import Loss, Model
from .._core.problem import count, renumber
from .._core.types import Floats, Ids, Labels
from .._kernels import changes
from .._kernels.chain import walk
from .._search import chains, hierarchy, kmeans
from .._search.effort import QUICK_FIT
from .._stats import noise, outliers
from . import tuning
from .refinement import Segmentation
from .task import Task


class SeriesWish(NamedTuple):
    """What the caller asks of each series. A loss or an order of None is left to be chosen."""

    loss: Loss | None
    order: int | None
    scale: float
    min_size: float | None

    def struct(self) -> dict[str, Any]:
        least = None if self.min_size is None else min(self.min_size, 2**31 - 1)
        return {
            "cost": changes.COSTS.get(self.loss or "", changes.COSTS["squared"]),
            "any_loss": self.loss is None,
            "is_robust": self.loss == "robust",
            "may_slope": self.order != 0,
            "must_slope": self.order == 1,
            "scale": self.scale,
            "min_size": 0 if least is None else max(1, math.ceil(least)),
        }


def constants() -> dict[str, Any]:
    """Return the constants that the kernel reads, among others, as they stand now."""
    shares = noise.SMALL_JUMP_QUANTILE, 1 / 2, noise.LARGE_JUMP_QUANTILE
    small, median, large = scipy.special.chdtri(1, 1 - np.array(shares))
    return {
        **vars(tuning),
        "SMALL_JUMP_QUANTILE": noise.SMALL_JUMP_QUANTILE,
        "LARGE_JUMP_QUANTILE": noise.LARGE_JUMP_QUANTILE,
        # The same quantiles, and the median, of the square of a standard normal variable.
        "SMALL_JUMP_SQUARE": small,
        "MEDIAN_JUMP_SQUARE": median,
        "LARGE_JUMP_SQUARE": large,
        "MAX_NOISE_JUMP_DEVIATIONS": noise.MAX_NOISE_JUMP_DEVIATIONS,
        "MIN_NOISE_VARIANCE_SHARE": noise.MIN_NOISE_VARIANCE_SHARE,
        "NOISE_PATCH_NODES": noise.NOISE_PATCH_NODES,
        "MAX_SPECK_NODES": outliers.MAX_SPECK_NODES,
        "OUTLIER_PRICE": outliers.outlier_price(1, 1),
        "MIN_LEVEL_NODES": hierarchy.MIN_LEVEL_NODES,
        "MAX_LLOYD_STEPS": kmeans.MAX_LLOYD_STEPS,
        "MIN_LLOYD_GAIN": kmeans.MIN_LLOYD_GAIN,
        "CHAIN_PIECE_NODES": chains.CHAIN_PIECE_NODES,
        "PATIENCE": QUICK_FIT.patience,
    }


def shifts_of(
    values: Floats, bounds: Ids, times: Floats | None, wish: SeriesWish, min_change: float
) -> Floats:
    """Return a row for each change: its series, its breakpoint, the two levels, and z.

    Series i is values[bounds[i] : bounds[i + 1]]. There is a time for each value, or for each value
    of one series if they all have the same.
    """
    are_shared = times is not None and len(times) < len(values)
    return changes.find_changes(
        values, bounds, times, are_shared, constants(), wish.struct(), min_change
    )


class Series(NamedTuple):
    """A task that is one series of numbers."""

    task: Task
    order: Labels  # the nodes along the chain
    values: Floats  # in that order, with NaN where there is no reading

    @classmethod
    def of(cls, task: Task) -> Series | None:
        """Return None unless it is one column on one chain, whose readings all have weight 1."""
        plain, positions = task.plain, task.positions
        if plain.d > 1 or plain.csr.size != 2 * (plain.n - 1) or task.loss == "categorical":
            return None
        is_seen = plain.mass[:, 0] == 1
        if np.count_nonzero(is_seen) < 2 or plain.mass[~is_seen].any():
            return None
        if np.ptp(plain.weights) or (positions is not None and positions.shape[1] > 1):
            return None
        if (path := walk(plain)) is None:
            return None
        values = np.where(is_seen, plain.values[:, 0] + task.offset, np.nan)
        return cls(task, path[0], values[path[0]])

    def segmented(self, scale: float, min_size: float | None) -> Segmentation:
        """Return the refined cut. A node with no data goes with the reading before it."""
        task, order, n = self.task, self.order, len(self.order)
        times = None if task.positions is None else task.positions[order, 0]
        wish = SeriesWish(task.loss, 0 if times is None else task.order, scale, min_size)
        starts, keys, far, chosen = changes.segment_one(
            self.values, times, constants(), wish.struct()
        )
        clusters = renumber(np.unique(keys, return_inverse=True)[1].astype(np.int32))
        labels = np.empty_like(order)
        labels[order] = np.repeat(clusters, np.diff(starts[1:], prepend=0, append=n))
        model, is_outlier = self._model(chosen), None
        if chosen["price"]:
            model = replace(model, loss="robust", price=chosen["price"])
            is_outlier = np.zeros(n, bool)
            is_outlier[order[far]] = True
        return Segmentation(
            labels=labels,
            lam=chosen["lam"] / float(task.plain.weights[0]),
            cap=count(clusters) if count(clusters) < len(clusters) else None,
            model=model,
            whitening=None if model.loss == "poisson" else np.full((1, 1), chosen["whitening"]),
            outliers=is_outlier,
        )

    def _model(self, chosen: dict[str, Any]) -> Model:
        if chosen["cost"] == changes.COSTS["sloped"]:
            return Model(positions=self.task.positions, slope_penalty=chosen["slope_penalty"])
        if chosen["cost"] == changes.COSTS["normal"]:
            return Model("normal", blur=np.full(1, chosen["blur"]))
        return Model("poisson" if chosen["cost"] == changes.COSTS["poisson"] else "squared")
