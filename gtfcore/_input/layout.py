"""Read an array or a table for `Graph.like`, and record how its axes map to the graph."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from .._core.types import Mask
from .dates import days_of, holds_dates, run_one_way, time_order
from .labelled import Labelled, order_of
from .libraries import loaded, shapes_of, type_name
from .options import read_count

# A DataArray's dimension with one of these names holds channels, and with one of the next does not.
CHANNEL_DIMS = "band", "bands", "channel", "channels", "c", "rgb", "rgba", "variable", "wavelength"
GRID_DIMS = "x", "y", "z", "t", "time", "lat", "lon", "depth", "height", "level", "lev", "slice"
COLOUR_CHANNEL_COUNTS = 3, 4
# A first axis that is longer than this could not be bands, unless its name says so.
MAX_UNNAMED_BANDS = 16


@dataclass(frozen=True)
class Layout:
    """What `Graph.like` remembers of its data, so that signals can be read in the same layout."""

    channel_axis: int | None = None
    dims: tuple[Hashable, ...] | None = None  # a DataArray's dimensions, except the channels
    dated: bool = False  # whether the graph is a chain in time order
    drops_nodata: bool = False  # whether cells were masked out because they had no data
    coordinates: dict[int, np.ndarray] | None = None  # along a masked grid's axes, where known

    @classmethod
    def of(cls, x: Labelled, axis: int | None, mask: Mask | None) -> Layout:
        kept = [at for at in range(len(x.shape)) if at != axis]
        known = {at: np.array(x.labels[old]) for at, old in enumerate(kept) if old in x.labels}
        dims = tuple(x.dims[at] for at in kept) if x.dims else None
        return cls(axis, dims, coordinates=None if mask is None or mask.all() else known)

    def axis_order(self, x: Labelled, grid: tuple[int, ...]) -> list[int] | None:
        """Return the transposition that puts the grid's axes first and the channels last.

        Return None if x is in that order already, or would not then fit the grid.
        """
        axes = order = list(range(len(x.shape)))
        if self.dims and set(self.dims) <= set(x.dims):
            first = [x.dims.index(dim) for dim in self.dims]
            order = first + [axis for axis in axes if axis not in first]
        elif self.channel_axis is not None and len(axes) == len(grid) + 1 and not x.is_table:
            order = [*(axis for axis in axes if axis != self.channel_axis), self.channel_axis]
        fits = tuple(x.shape[axis] for axis in order[: len(grid)]) == grid
        return order if fits and order != axes and x.kind != "dict" else None

    def check_coordinates(self, x: Labelled, name: str) -> None:
        """Refuse an array that has the mask's coordinates in another order along some axis."""
        for at, known in (self.coordinates or {}).items():
            found = order_of(known, np.asarray(x.labels.get(at, ())))
            if x.kind != "dict" and found is not None and (np.diff(found) < 0).any():
                raise ValueError(
                    f"{name} has axis {self.dims[at] if self.dims else at!r} in another order than "
                    "the graph's mask; use .reindex_like, or build the graph from it"
                )


def read_axis(axis: Any, shape: tuple[int, ...], dims: tuple[Hashable, ...]) -> int | None:
    """Return the number of the channel axis, from a number, a name, or else the `dims` alone."""
    if axis is None:
        named = (at for at, dim in enumerate(dims) if str(dim).lower() in CHANNEL_DIMS)
        return next((at for at in named if shape[at] > 1 and len(shape) > 1), None)
    if isinstance(axis, str) and dims:
        if axis not in dims:
            raise ValueError(f"channel_axis is {axis!r}; it must be one of the array's {dims}")
        axis = dims.index(axis)
    if len(shape) == 1:
        raise ValueError("the array's only axis cannot be its channels; leave channel_axis out")
    return read_count(axis, "channel_axis", -len(shape), len(shape) - 1) % len(shape)


def check_no_channels(shape: tuple[int, ...], dims: tuple[Hashable, ...], spacing: Any) -> None:
    """Refuse an array that has one value for each cell, if one of its axes could be channels.

    An axis could not if its name says so, or if the cells have another `spacing` along it.
    """
    axis, n = read_axis(None, shape, dims), len(shape)
    if axis is None and n > 2 and (spacing is None or not np.ptp(spacing)):
        if shape[-1] in COLOUR_CHANNEL_COUNTS and min(shape[-3:-1]) > max(COLOUR_CHANNEL_COUNTS):
            axis = n - 1
        elif 1 < shape[-3] <= min(MAX_UNNAMED_BANDS, min(shape[-2:]) / 4):
            axis = n - 3
    if axis is not None and not (dims and str(dims[axis]).lower() in GRID_DIMS):
        raise ValueError(
            f"an array of shape {shape} is ambiguous: it could be an image with {shape[axis]} "
            f"colours or bands, or a thin volume. For an image, give channel_axis={axis}, as in "
            f"Graph.like(image, channel_axis={axis}). For a volume, add a last axis for its one "
            "channel, as volume[..., None], with channel_axis=-1 if the call takes one"
        )


def read_like(data: Any, channel_axis: Any) -> tuple[tuple[int, ...], Mask | None, Layout, bool]:
    """Return a grid's shape, mask and layout, and whether the data's dates are out of order."""
    _check_regular(data := loaded(data, "data"))
    x = Labelled.of(data, "data")
    if not x.shape or not x.values.size:
        raise ValueError(f"data has shape {x.shape}; it needs at least one axis and one row")
    axis = read_axis(channel_axis, x.shape, x.dims)
    if x.is_table and axis == 0:
        raise ValueError("a table's channels must be its columns; transpose it")
    if x.is_table or len(x.shape) - (axis is not None) == 1:
        layout = Layout() if x.is_table else Layout.of(x, axis, None)
        return _chain((x.transposed([1, 0]) if axis == 0 else x).without_empty_rows(), layout)
    inside: Any = ~(x.missing if axis is None else x.missing.all(axis=axis))
    if not inside.any():
        raise ValueError("data is nodata in every cell; check its mask and its fill value")
    layout = replace(Layout.of(x, axis, inside), drops_nodata=not inside.all())
    return inside.shape, inside, layout, False


def _chain(rows: Labelled, layout: Layout) -> tuple[tuple[int], None, Layout, bool]:
    if not (n := len(rows.values)):
        raise ValueError("data has no rows; it needs at least one")
    if holds_dates(rows.index):
        return (n,), None, replace(layout, dated=True), time_order(rows.index, "data") is not None
    dated = [at for at, x in enumerate(rows.values.T) if holds_dates(x)] if rows.is_table else []
    if dated and not any(run_one_way(days_of(rows.values[:, at])) for at in dated):
        raise ValueError(
            f"data is ambiguous: the dates in column {rows.labels[1][dated[0]]!r} are out of "
            "order; sort the table by that column, or make it the index"
        )
    return (n,), None, layout, False


def _check_regular(data: Any) -> None:
    if shapes_of(data) is not None:
        raise TypeError(
            f"the rows of a {type_name(data)} lie on a map, not along a chain; use Graph.knn(data, "
            "k) for points, or libpysal.graph.Graph.build_contiguity(data) for polygons"
        )
    if scipy.sparse.issparse(data) or isinstance(data, Mapping | str):
        raise TypeError(
            f"data must be an array or a table, not {type_name(data)}; if it holds a graph's "
            "edges, use Graph(data)"
        )
