"""Recognise dates, periods and durations in any container or calendar, and convert them to days."""

from __future__ import annotations

from datetime import date, timedelta
from typing import Any

import numpy as np

from .._core.types import Floats, Integers
from .cells import as_array, is_null
from .libraries import is_from

TEMPORAL_DTYPE_PREFIXES = "period", "date", "timestamp", "duration"


def holds_dates(x: Any) -> bool:
    """Whether an array or a pandas Index is one column of dates or durations."""
    if x is None:
        return False
    if x.dtype.kind in "Mm" or str(x.dtype).startswith(TEMPORAL_DTYPE_PREFIXES):
        return True
    if x.dtype != object or x.ndim != 1:
        return False
    known = (item for item in x if not is_null(item))
    first = next(known, None)
    return _is_date(first) and all(_date_kind(item) == _date_kind(first) for item in known)


def are_moments(x: np.ndarray) -> bool:
    """Whether an array holds dates, and not durations, which may as well be what was measured."""
    if x.dtype != object:
        return x.dtype.kind == "M"
    return holds_dates(x) and not isinstance(next(y for y in x if not is_null(y)), timedelta)


def starts_of(periods: Any) -> np.ndarray:
    """Return the moments at which the periods of a pandas Index start."""
    periods = periods.array
    try:
        return np.asarray(periods.to_timestamp())
    except ValueError:  # nanoseconds reach only from 1677 to 2262
        return periods.asfreq("D", "start").asi8.view("M8[D]")


def in_utc(dates: Any) -> Any:
    """Return the values of a pandas Index, with no time zone and no object per date."""
    return dates.to_numpy(dates.dtype.base) if hasattr(dates.dtype, "tz") else dates.values


def days_of(dates: Any) -> Floats:
    """Return the days since the earliest of the dates, with NaN for any that is missing."""
    if not isinstance(dates, np.ndarray):
        dates = starts_of(dates) if str(dates.dtype).startswith("period") else in_utc(dates)
    array = as_array(dates, "dates")
    known = np.array([not is_null(x) for x in array]) if array.dtype == object else array == array
    days, moments = np.full(array.shape, np.nan), array[known]
    if not moments.size:
        return days
    if array.dtype == object:
        if is_from("pandas", moments[0], "Period"):
            moments = np.array([period.start_time for period in moments])
        first = moments.min()
        days[known] = [(moment - first) / timedelta(days=1) for moment in moments]
        return days
    if np.datetime_data(array.dtype)[0] in ("Y", "M"):
        moments = moments.astype(f"{array.dtype.kind}8[D]")
    ticks, (unit, size) = moments.view(np.int64), np.datetime_data(moments.dtype)
    per_day = np.timedelta64(1, "D") / np.timedelta64(size, unit)  # type: ignore[call-overload]
    # A signed difference in nanoseconds would overflow at 293 years.
    days[known] = (ticks - ticks.min()).view(np.uint64) / per_day
    return days


def in_days(values: np.ndarray) -> np.ndarray:
    """Return the values with any column of dates replaced by days."""
    if values.ndim == 2 and values.dtype == object:
        return np.column_stack([in_days(column).astype(object) for column in values.T])
    return days_of(values) if holds_dates(values) else values


def time_order(index: Any, name: str) -> Integers | None:
    """Return the order that sorts an index of dates, or None if it is sorted already."""
    if index.is_monotonic_increasing:
        return None
    if index.hasnans:
        raise ValueError(f"{name} has a row with no date; drop it, as with .loc[index.notna()]")
    return np.asarray(index.argsort(kind="stable"))


def run_one_way(times: Floats, linked: np.ndarray | slice = slice(None)) -> bool:
    """Whether the times are monotonic. Only the steps that `linked` selects are counted."""
    moves = np.diff(times)[linked]
    return not ((moves > 0).any() and (moves < 0).any())


def _is_date(x: object) -> bool:
    return (
        isinstance(x, date | timedelta)
        or is_from("cftime", x, "datetime")
        or is_from("pandas", x, "Period")
    )


def _date_kind(x: object) -> tuple[type, bool]:
    """Return the type, and whether it lacks a time zone. Only dates of one kind can be compared."""
    return type(x), getattr(x, "tzinfo", None) is None
