"""Finds the changes in batches of series, and builds the table that `changes` returns."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core.run import Run
from .._core.types import Floats
from .._input.basics import MAX_VALUE, MIN_SIGNAL_RANGE
from .._input.data import range_fault
from .._input.pitfalls import is_usual_fill, suspected_fill, warn_of_fill
from .._input.series import Batch, Collection, Stack
from .._select.series import SeriesWish, shifts_of


class SeriesFault(Exception):
    """Its arguments are the number of a series, and what is wrong with that series."""


class Found(NamedTuple):
    """The changes of some series."""

    rows: Floats  # each has the number of its series, its breakpoint, the two levels, and z
    fill: tuple[int, float] | None  # a series that seems to hold a fill value, and that value

    @classmethod
    def of(cls, batch: Batch, wish: SeriesWish, min_change: float) -> Found:
        fill = _checked(batch, wish)
        rows = shifts_of(batch.values, batch.bounds, batch.times, wish, min_change)
        rows[:, 0] += batch.first
        return cls(rows, fill)

    @classmethod
    def in_batches(
        cls, series: Stack | Collection, find: Callable[[Batch], Found], run: Run
    ) -> Found:
        return cls.joined(run.map(lambda span, _: find(series.batch(span)), series.spans()))

    @classmethod
    def joined(cls, parts: Sequence[Found]) -> Found:
        rows = np.concatenate([np.empty((0, 5)), *(part.rows for part in parts)])
        return cls(rows, min((part.fill for part in parts if part.fill), default=None))

    def table(self, series: Stack | Collection) -> dict[Hashable, Any]:
        if self.fill:
            warn_of_fill(self.fill[1], series.names.describe(self.fill[0]))
        order = np.argsort(self.rows[:, 0], kind="stable")
        numbers, places, before, after, z = (column[order] for column in self.rows.T)
        numbers, places = numbers.astype(np.intp), places.astype(np.intp)
        measures = {
            "breakpoint": places,
            "at": series.at(numbers, places.copy()),
            "before": before,
            "after": after,
            "change": after - before,
            "z": z,
        }
        names = series.names.columns(numbers).items()
        return {f"{title}_" if title in measures else title: x for title, x in names} | measures


def _checked(batch: Batch, wish: SeriesWish) -> tuple[int, float] | None:
    """Refuse a series whose values are out of range, and return the first with a likely fill."""
    values, bounds = batch.values, batch.bounds
    filled = np.flatnonzero(np.diff(bounds))
    low, high = ends = np.array([x.reduceat(values, bounds[filled]) for x in (np.fmin, np.fmax)])
    largest = abs(ends).max(axis=0)
    spread = np.subtract(high, low, where=largest <= MAX_VALUE, out=np.zeros(len(filled)))
    is_refused = (largest > MAX_VALUE) | ((spread > 0) & (spread < MIN_SIGNAL_RANGE))
    for at in np.flatnonzero(is_refused | ((low < 0) & (wish.loss == "poisson")))[:1]:
        negative = f'is negative ({low[at]:g}), but loss="poisson" needs counts; use "squared"'
        fault = range_fault(largest[at], spread[at]) or negative
        raise SeriesFault(batch.first + int(filled[at]), fault)
    for at in np.flatnonzero(is_usual_fill(ends).any(axis=0)):
        own = values[bounds[filled[at]] : bounds[filled[at] + 1], None]
        if (fill := suspected_fill(own, low[[at]], high[[at]])) is not None:
            return batch.first + int(filled[at]), fill
    return None
