"""Read the series of `changes`, from a stack that shares one time axis or from a collection."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._core.types import Floats, Ids, Integers
from .basics import MAX_GRAPH_NODES
from .cells import as_floats, as_masked, as_objects
from .clock import Clock, check_not_stacked
from .dates import are_moments, days_of, holds_dates
from .labelled import Labelled
from .libraries import (
    columns_of,
    dtype_of,
    is_arrow,
    is_from,
    is_numeric_frame,
    is_pandas,
    is_xarray,
    loaded,
)
from .options import read_count

# The values in a batch, which is one thread's work at a time. Fewer balance the threads better, but
# spend more of the time in Python.
BATCH_VALUES = 50_000


class Batch(NamedTuple):
    """Consecutive series, end to end and each in time order."""

    first: int  # the number of the first
    values: Floats
    bounds: Ids  # where each starts, and then where the last ends
    times: Floats | None  # for each value, or for each of one series if they all have the same


class Names(NamedTuple):
    """What the series are called. They are numbered in C order over these axes."""

    axes: dict[Hashable, Any]  # the labels along each axis, or None, under the axis's title
    shape: tuple[int, ...]

    def columns(self, numbers: Integers) -> dict[Hashable, Any]:
        places = np.unravel_index(numbers, np.maximum(self.shape, 1)) if self.shape else ()
        pairs = zip(self.axes.items(), places, strict=True)
        return {title: at if labels is None else labels[at] for (title, labels), at in pairs}

    def describe(self, number: int) -> str:
        labels = {title: x.tolist()[0] for title, x in self.columns(np.array([number])).items()}
        if list(labels) == ["series"]:
            return f"series {labels['series']!r}"
        where = ", ".join(f"{title}={label!r}" for title, label in labels.items())
        return f"the series at {where}" if where else "the series"


class Stack(NamedTuple):
    """Series of one length, along the last axis of an array."""

    values: Any  # a NumPy array of numbers, which may be masked, or a Dask array
    clock: Clock
    names: Names

    @classmethod
    def of(cls, x: Labelled, axis: Any, name: str = "series") -> Stack:
        """`x` is called `name` if it is only one series."""
        at = _time_axis(x, axis, name)
        others = [other for other in range(len(x.shape)) if other != at]
        if x.shape[at] > MAX_GRAPH_NODES:
            raise ValueError(f"a series may have at most {MAX_GRAPH_NODES:,} values; split {name}")
        labels = {axis: _as_labels(given) for axis, given in x.labels.items()}
        check_not_stacked(x.labels.get(at), name)
        clock = Clock.of(labels.get(at), name)
        shape = tuple(x.shape[other] for other in others)
        if x.dims:
            names = Names({x.dims[other]: labels.get(other) for other in others}, shape)
        elif others:
            names = Names({"series": labels.get(others[0])}, (math.prod(shape),))
        else:
            names = Names({"series": None if x.name is None else _as_labels([x.name])}, (1,))
        return cls(x.values.transpose([*others, at]), clock, names)

    @property
    def size(self) -> int:
        return int(self.values.size)

    def spans(self) -> list[range]:
        count, length = math.prod(self.values.shape[:-1]), self.values.shape[-1]
        step = max(1, BATCH_VALUES // max(1, length))
        return [range(at, min(at + step, count)) for at in range(0, count, step)]

    def batch(self, span: range) -> Batch:
        """Only these series are copied, however the array is laid out."""
        stack = self.values[None]
        rows = stack[np.unravel_index(np.arange(span.start, span.stop), stack.shape[:-1])]
        rows = rows if self.clock.order is None else rows[:, self.clock.order]
        bounds = np.arange(len(span) + 1, dtype=np.int64) * rows.shape[1]
        return Batch(span.start, as_floats(rows, "series").ravel(), bounds, self.clock.times)

    def at(self, numbers: Integers, places: Integers) -> Any:
        return self.clock.at(places)


class Collection(NamedTuple):
    """Series that each have a length and a time axis of their own."""

    members: list[Stack]  # each of one series
    names: Names

    @classmethod
    def of(cls, series: Mapping[Hashable, Any] | list[Any], axis: Any) -> Collection:
        keys = _as_labels(list(series)) if isinstance(series, Mapping) else None
        members = []
        for key, item in series.items() if isinstance(series, Mapping) else enumerate(series):
            name = f"series {key!r}"
            member = read_stack(item, axis if isinstance(axis, str) else 0, name)
            if math.prod(member.values.shape[:-1]) != 1:
                raise ValueError(
                    f"{name} has several columns, but each in a dict or list must have one; "
                    "select it, or pass that table alone"
                )
            members.append(member)
        return cls(members, Names({"series": keys}, (len(members),)))

    @property
    def size(self) -> int:
        return sum(member.size for member in self.members)

    def spans(self) -> list[range]:
        sizes = np.array([member.size for member in self.members], np.int64)
        starts = np.unique((np.cumsum(sizes) - sizes) // BATCH_VALUES, return_index=True)[1]
        return list(map(range, starts.tolist(), [*starts[1:].tolist(), len(sizes)]))

    def batch(self, span: range) -> Batch:
        values, times = [], []
        for stack, clock, _ in self.members[span.start : span.stop]:
            row = as_floats(stack, "series").ravel()
            values.append(row if clock.order is None else row[clock.order])
            times.append(np.arange(len(row), dtype=float) if clock.times is None else clock.times)
        bounds = np.cumsum([0, *map(len, values)], dtype=np.int64)
        return Batch(span.start, np.concatenate(values), bounds, np.concatenate(times))

    def at(self, numbers: Integers, places: Integers) -> Any:
        """Labels of one dtype keep it, and others become objects."""
        changed, starts = np.unique(numbers, return_index=True)
        runs = zip(changed, np.split(places, starts[1:]), strict=False)
        parts = [self.members[number].clock.at(run) for number, run in runs]
        parts = parts or [member.clock.at(places) for member in self.members[:1]] or [places]
        if len({(type(part), part.dtype) for part in parts}) > 1:
            return as_objects([label for part in parts for label in part.tolist()], "series")
        is_array = isinstance(parts[0], np.ndarray)
        return np.concatenate(parts) if is_array else parts[0].append(parts[1:])


def read_series(series: Any, axis: Any) -> Stack | Collection:
    if is_from("pandas.api.typing", series, "SeriesGroupBy", "DataFrameGroupBy"):
        series = dict(iter(series))
    if is_arrow(series) and "list" in str(dtype_of(series)):
        series = [row or [] for row in series.to_pylist()]
    if is_from("polars", series, "Series") and series.dtype.is_nested():
        series = [row or [] for row in series.to_list()]
    if isinstance(series, list | tuple) and any(map(_is_series, series)):
        return Collection.of(list(series), axis)
    if isinstance(series, Mapping):
        return Collection.of(series, axis)
    return read_stack(series, axis)


def read_stack(series: Any, axis: Any, name: str = "series") -> Stack:
    """Read one series, a table or an array, and check that it holds numbers."""
    if isinstance(series, Mapping) or not _is_series(series := loaded(series, name)):
        raise TypeError(
            f"{name} must be a list, an array or a column of numbers, not {series!r:.40}"
            + "; if the dict is one series, pass pd.Series of it" * (name != "series")
        )
    x = _with_dates(series, name)
    if x.is_categorical:
        raise TypeError(f"{name} holds classes, which have no size; use segment, or convert them")
    stack = Stack.of(x.without_empty_rows() if x.kind != "xarray" else x, axis, name)
    if stack.values.dtype.kind in "biuf":
        return stack
    rows = stack.values.reshape(math.prod(stack.values.shape[:-1]), stack.values.shape[-1])
    numbers = np.empty(rows.shape)
    for at, row in enumerate(rows):
        numbers[at] = as_floats(row, stack.names.describe(at) if stack.values.ndim > 1 else name)
    return stack._replace(values=numbers)


def _is_series(x: Any) -> bool:
    is_sized = hasattr(type(x), "__len__") or hasattr(type(x), "shape")
    return is_sized and not isinstance(x, str | bytes) and getattr(x, "ndim", 1) > 0


def _with_dates(series: Any, name: str) -> Labelled:
    """Unwrap the series. If its index has no dates, but one column or coordinate has, use those."""
    if is_xarray(series):
        return Labelled.of(with_dated_dims(series), name)
    if is_numeric_frame(series) or (is_pandas(series) and any(map(holds_dates, series.axes))):
        return Labelled.of(series, name)
    columns = columns_of(series) or []
    dated = [at for at, (_, column) in enumerate(columns) if are_moments(as_masked(column, name))]
    if len(dated) != 1 or len(columns) == 1:
        return Labelled.of(series, name)
    title, dates = columns.pop(dated[0])
    if is_pandas(series):
        x = Labelled.of(series.set_index(title), name)
    else:  # NumPy's own dates have no time zone
        x, moments = Labelled.of(series.select(list(dict(columns))), name), as_masked(dates, name)
        has_zone = any(getattr(moment, "tzinfo", None) for moment in moments)
        x = replace(x, labels=x.labels | {0: moments if has_zone else np.asarray(dates)})
    if len(columns) > 1 and (np.diff(np.sort(days_of(x.index))) == 0).any():
        raise ValueError(
            f"{name} is ambiguous: the dates in column {title!r} recur. If it holds several series "
            f"end to end, pass groupby(their_name)[[{title!r}, their_values]]; if it has several "
            "readings at one time, make the dates its index"
        )
    return x


def with_dated_dims(array: Any) -> Any:
    """Label each dimension of a DataArray by its one coordinate of dates, if it has just one."""
    for dim in array.dims:
        own = [x for x in array.coords.values() if x.dims == (dim,) and are_moments(x.values)]
        if len(own) == 1 and own[0].name != dim:
            array = array.assign_coords({dim: own[0].values})
    return array


def _time_axis(x: Labelled, axis: Any, name: str) -> int:
    """Return the number of the time axis, given its number or its name."""
    titles = x.dims or ("index", "columns")[: len(x.shape) * (x.kind in ("frame", "series"))]
    if isinstance(axis, str):
        if axis not in titles:
            known = f"one of {titles}" if titles else "a number, as its axes have no names"
            raise ValueError(f"axis is {axis!r}, but for {name} it must be {known}")
        return titles.index(axis)
    at = read_count(axis, "axis", -len(x.shape), len(x.shape) - 1) % len(x.shape)
    dated = [
        title
        for other, title in enumerate(titles)
        if title == "time" or holds_dates(x.labels.get(other))
    ]
    if dated and titles[at] not in dated:
        raise ValueError(
            f"axis={axis} is ambiguous: it is {titles[at]!r}, but the times are along "
            f"{dated[0]!r}; give the name of the one that you mean, as in axis={dated[0]!r}"
        )
    return at


def _as_labels(labels: Any) -> Any:
    """Return a list of names as an array, in which whole numbers stay whole and text stays text."""
    if not isinstance(labels, list):
        return labels.to_flat_index() if is_from("pandas", labels, "MultiIndex") else labels
    are_whole = all(type(x) is int or isinstance(x, np.integer) for x in labels)
    return np.array(labels) if labels and are_whole else np.fromiter(labels, object, len(labels))
