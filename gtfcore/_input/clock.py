"""Read the labels along the time axis of a series, which say when its values were taken."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np

from .._core.types import Floats, Integers
from .dates import days_of, holds_dates, run_one_way
from .pitfalls import text_date_ranks

LOCAL_DATE = re.compile(r"(\d{1,4})[-/.](\d\d?)[-/.](\d{4}|\d\d)\b")
# What its three numbers count for, if the day, the month or the year comes first.
LOCAL_DATE_PLACES = (1, 100, 10_000), (100, 1, 10_000), (10_000, 100, 1)


class Clock(NamedTuple):
    """A time axis, put in order by the rules that `Graph.like` and `segment` have for a series."""

    labels: Any  # a pandas Index or an array, or None
    times: Floats | None  # along which a series may slope, or None for even steps
    order: Integers | None  # the rows in time order, or None if they already are

    @classmethod
    def of(cls, labels: Any, name: str) -> Clock:
        """Dates are put in order. Numbers are times if they run one way, and else only names."""
        if labels is None or not len(labels):
            return cls(labels, None, None)
        if holds_dates(labels):
            if np.isnan(days := days_of(labels)).any():
                raise ValueError(f"{name} has a row with no date; drop it")
            return cls(labels, days, None)._sorted_by(days)
        if (ranks := text_date_ranks(labels, name)) is not None:
            return cls(labels, None, None)._sorted_by(ranks)
        _check_text_order(labels, name)
        times = np.asarray(labels, float) if labels.dtype.kind in "iuf" else None
        are_times = times is not None and np.isfinite(times).all() and run_one_way(times)
        return cls(labels, times if are_times else None, None)

    def _sorted_by(self, keys: np.ndarray) -> Clock:
        if (keys[1:] >= keys[:-1]).all():
            return self
        order = np.argsort(keys, kind="stable")
        return Clock(self.labels[order], None if self.times is None else self.times[order], order)

    def at(self, places: Integers) -> Any:
        """Return the labels at these places, or else the places themselves."""
        return places if self.labels is None else self.labels[places]


def _check_text_order(labels: Any, name: str) -> None:
    """Refuse dates such as 01/02/2025, unless they are in order in some way of reading them."""
    if not (isinstance(labels[0], str) and LOCAL_DATE.match(labels[0])):
        return
    found = filter(None, (LOCAL_DATE.match(str(label)) for label in labels))
    parts = np.array([match.groups() for match in found], int)
    if not any((np.diff(parts @ places) >= 0).all() for places in LOCAL_DATE_PLACES):
        raise ValueError(
            f"{name} has dates as text, such as {labels[0]!r}, that are out of order; parse them, "
            "as with pd.to_datetime"
        )


def check_not_stacked(labels: Any, name: str) -> None:
    """Refuse a pandas MultiIndex in which dates recur, as it holds several series end to end."""
    for at, level in enumerate(getattr(labels, "levels", ())):
        if holds_dates(level) and not labels.get_level_values(at).is_unique:
            raise ValueError(
                f"{name} is ambiguous: its dates recur under the other levels of its index; give "
                f"each series a column, as with .unstack({at}).T"
            )
