"""Decide where the nodes are drawn, and which columns of the signal are shown."""

from __future__ import annotations

import math
from collections.abc import Hashable
from importlib import import_module
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from .._core.types import Floats, Labels
from .._input.data import Data
from .._input.dates import in_utc, starts_of
from .._input.form import Form
from .._input.grids import Grid
from .._input.libraries import shapes_of
from .._input.options import read_count
from .._input.points import LATITUDE_NAMES, LONGITUDE_NAMES
from .._input.positions import given_positions
from .._kernels.chain import walk
from .chain import Chain
from .layout import lay_out
from .maps import Image, Map, Points, Polygons, Surface

# The most columns that the plot of a series shows at once.
MAX_LANES = 8
# The space between groups of points, as a share of the largest group's extent.
POINT_GROUP_MARGIN = 0.08


class View(NamedTuple):
    """What the caller asked a picture to show."""

    positions: Any
    column: Any
    slice: Any


def stage(data: Data, view: View, fitted: Floats | None = None) -> Chain | Map:
    """Return the chain or map on which the nodes are drawn.

    The caller's positions come first, and then the graph's own geometry. Failing those, it uses
    `fitted`, the positions that slopes were fitted on, and last of all a computed layout.
    """
    graph, grid = data.graph, data.graph._grid
    if grid and grid.is_image and view.positions is None:
        return _slice_of(grid, view.slice, data.form)
    if view.slice is not None:
        raise ValueError("index picks a slice of a volume, and this is none; leave it out")
    if (shapes := shapes_of(view.positions)) is not None and _are_polygons(shapes):
        return Polygons(_in_node_order(shapes, data), graph)
    if view.positions is not None:
        points = given_positions(view.positions, data, None)
    elif graph._mesh:
        return Surface(graph._mesh, graph)
    elif graph._points is not None:
        points = graph._points[:, :2]
        points = points if graph._groups is None else _side_by_side(points, graph._groups)
    elif graph.n_edges == graph.n_nodes - 1 and (path := walk(data.problem)) is not None:
        return _along_index(data, path[0])
    elif fitted is not None:
        points = fitted
    else:
        points = grid.positions()[:, [np.argmax(grid.shape)]] if grid else lay_out(graph)
    if points.shape[1] > 1:
        return Points(points[:, :2], graph)
    order = np.argsort(points[:, 0], kind="stable").astype(np.int32)
    return Chain(order, points[order, 0])


def _slice_of(grid: Grid, index: Any, form: Form) -> Image:
    """Return the 2-D slice that `index` picks, ignoring axes of length 1.

    By default, it keeps the last two axes and takes the middle of each of the others.
    """
    long = np.array(grid.shape) > 1
    shape, steps = np.array(grid.shape)[long].tolist(), grid.steps[long]
    picks = [side // 2 for side in shape[:-2]] if index is None else [*np.index_exp[index]]
    rest = next((at for at, pick in enumerate(picks) if pick is ...), len(picks))
    picks = [pick for pick in picks if pick is not ...]
    picks[rest:rest] = [slice(None)] * (len(shape) - len(picks))
    kept = [axis for axis, pick in enumerate(picks) if isinstance(pick, slice)]
    if len(picks) > len(shape) or len(kept) != 2 or any(picks[at] != slice(None) for at in kept):
        raise ValueError(
            f"index must leave two whole axes of {tuple(shape)}, as 5 or np.s_[:, :, 5] does of a "
            f"volume, but it is {index!r}" + "; an image needs none" * (len(shape) == 2)
        )
    for pick, side in zip(picks, shape, strict=True):
        if not isinstance(pick, slice):
            read_count(pick, "index", -side, side - 1)
    n = math.prod(shape) if grid.mask is None else np.count_nonzero(grid.mask)
    nodes = grid.to_cells(np.arange(n)).reshape(shape)[tuple(picks)]
    image = Image(nodes, steps[kept[0]] / steps[kept[1]])
    if len(form.dims) != len(grid.shape):
        return image
    return _north_up(image, form, np.flatnonzero(long)[kept].tolist())


def _north_up(image: Image, form: Form, axes: list[int]) -> Image:
    """Turn a DataArray's image so that x rises to the right, and its other coordinate upwards."""
    if str(form.dims[axes[0]]).lower() in ("x", *LONGITUDE_NAMES):
        image, axes = Image(image.nodes.T, 1 / image.aspect), axes[::-1]
    down: Any
    down, right = (form.labels.get(axis) for axis in axes)
    rows = -1 if down is not None and down.is_monotonic_increasing else 1
    if rows < 0 and str(form.dims[axes[0]]).lower() not in LATITUDE_NAMES:
        # Coordinates that only count the rows of a picture run downwards.
        is_count = down.dtype.kind in "iuf" and np.array_equal(np.floor(down), range(len(down)))
        rows = 1 if is_count else -1
    columns = -1 if right is not None and right.is_monotonic_decreasing else 1
    return Image(image.nodes[::rows, ::columns], image.aspect)


def _are_polygons(shapes: Any) -> bool:
    return bool(shapes.geom_type.isin(["Polygon", "MultiPolygon"]).any())


def _in_node_order(shapes: Any, data: Data) -> np.ndarray:
    """Return the shapes in node order. A node with no row gets None, and is not drawn."""
    numbers = import_module("pandas").Series(np.arange(len(shapes)), shapes.index)
    rows = given_positions(numbers, data, None)[:, 0]
    return np.append(shapes.to_numpy(), np.array([None]))[np.nan_to_num(rows, nan=-1).astype(int)]


def _side_by_side(points: Floats, groups: Labels) -> Floats:
    """Move each group of points to its own cell of a grid, or in one dimension, of a row."""
    k = int(groups.max()) + 1
    low = np.full((k, points.shape[1]), np.inf)
    np.minimum.at(low, groups, points)
    points = points - low[groups]
    cell = points.max(axis=0) + POINT_GROUP_MARGIN * (points.max() or 1)
    if points.shape[1] == 1:
        return points + groups[:, None] * cell
    row, column = np.divmod(groups, math.ceil(k**0.5))
    return points + np.column_stack([column, -row]) * cell


def _along_index(data: Data, order: Labels) -> Chain:
    index = data.form.node_index(data.graph)
    if index is not None and index.inferred_type == "period":
        index = import_module("pandas").Index(starts_of(index))
    elif index is not None and index.inferred_type == "date":
        index = import_module("pandas").DatetimeIndex(index)
    if index is not None and index.dtype.kind in "iufM":
        x = index[order]
        if x.is_monotonic_increasing or x.is_monotonic_decreasing:
            places = np.asarray(in_utc(x)) if x.dtype.kind == "M" else np.asarray(x, float)
            return Chain(order, places, getattr(x, "tz", None))
    return Chain(order, np.arange(len(order), dtype=float))


def shown_columns(data: Data, column: Any, place: Chain | Map) -> list[int]:
    """Return the columns to draw: the one asked for, or else a default.

    By default, a series shows its first few, an image with three shows them as colours, and
    anything else shows its first.
    """
    titles, d = data.titles, data.problem.d
    if column is None and isinstance(place, Chain):
        return list(range(min(d, MAX_LANES)))
    if column is None:
        return [0, 1, 2] if isinstance(place, Image) and d == 3 and data.classes is None else [0]
    if isinstance(column, Hashable) and column in titles:
        return [titles.index(column)]
    if isinstance(column, Integral) and -d <= int(column) < d:
        return [int(column) % d]
    raise ValueError(f"the signal has no column {column!r}; choose from {titles or list(range(d))}")


def column_names(data: Data, shown: list[int]) -> list[str]:
    if data.classes is not None:
        return [f"share of {data.classes[at]}" for at in shown]
    if data.form.scalar:
        return ["" if data.form.name is None else str(data.form.name)]
    return [str(data.titles[at]) if data.titles else f"column {at}" for at in shown]


def caption(data: Data, shown: list[int]) -> str:
    """Return what a title adds to say which columns are shown."""
    if len(shown) > 1:
        return f": {len(shown)} of {data.problem.d} columns" * (len(shown) < data.problem.d)
    name = column_names(data, shown)[0]
    return f": {name}" if name else ""
