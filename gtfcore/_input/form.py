"""Record the container and shape that per-node data came in, and return results in the same."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

from .._core.types import Integers
from .cells import UNKNOWN_MARKS
from .cf import FILL_ATTRIBUTES, true_of_deviation, true_of_estimate
from .graph import Graph
from .grids import Grid
from .labelled import Labelled
from .libraries import indexes_of


@dataclass(frozen=True)
class Form:
    kind: str  # "array", "masked", "dict", "series", "frame" or "xarray"
    shape: tuple[int, ...]  # of the data, with a row for every node, and any channels last
    scalar: bool  # whether the data has no axis of columns
    index: Any = None  # the row labels
    columns: Any = None  # the column names; or, with no axis of columns, the data's own name
    nodes: Integers | None = None  # the node of each row, if the rows are not in node order
    axes: dict[str, Any] | None = None  # a DataArray's dims, name, attrs and Dataset of coords
    axis_order: list[int] | None = None  # the transposition from the caller's axes to `shape`
    grid_mapping: Hashable | None = None  # the coordinate that holds a raster's CRS

    @classmethod
    def of(cls, x: Labelled, shape: tuple[int, ...], scalar: bool, index: Any) -> Form:
        is_named = scalar and x.kind != "frame"
        titles = x.name if is_named else x.labels.get(len(shape) - 1) if len(shape) > 1 else None
        if x.kind != "xarray":
            return cls(x.kind, shape, scalar, index, titles)
        axes = {
            "dims": x.dims,
            "coords": x.coords.copy(deep=True),
            "name": x.name,
            "attrs": x.attrs,
        }
        return cls(x.kind, shape, scalar, index, titles, None, axes, grid_mapping=x.grid_mapping)

    @property
    def dims(self) -> tuple[Hashable, ...]:
        """A DataArray's dimensions that run over the nodes."""
        return self.axes["dims"][: len(self.shape) - 1 + self.scalar] if self.axes else ()

    @property
    def labels(self) -> dict[int, Any]:
        """The labels of those axes of a raster that have some."""
        if self.axes is None:
            return {1: self.columns} if self.kind == "frame" and self.scalar else {}
        indexes = indexes_of(self.axes["coords"])
        return {at: indexes[dim] for at, dim in enumerate(self.dims) if dim in indexes}

    def of_deviations(self) -> Form:
        """Return this form for the standard deviations of its values."""
        axes = self.axes and self.axes | {"attrs": true_of_deviation(self.axes["attrs"])}
        return replace(self, axes=axes)

    @property
    def titles(self) -> list[Hashable]:
        """The names of the columns, or an empty list if they have none."""
        return [] if self.scalar or self.columns is None else list(self.columns)

    @property
    def name(self) -> Hashable | None:
        """What the data as a whole, or its only column, is called."""
        if self.scalar:
            return None if self.kind == "frame" else self.columns
        if self.axes is not None:
            return self.axes["name"]
        return self.titles[0] if len(self.titles) == 1 else None

    def with_rows(self, names: list[Hashable]) -> Form:
        """Return this form with other labels for its rows."""
        stacked = self.axes is None or self.index.nlevels > 1
        index = import_module("pandas").Index(names, tupleize_cols=stacked)
        if index.nlevels == self.index.nlevels:
            index.names = self.index.names
        if self.axes is None:
            return replace(self, index=index)
        dim, labels = self.axes["dims"][0], {self.axes["dims"][0]: index}
        if index.nlevels > 1:
            labels = import_module("xarray").Coordinates.from_pandas_multiindex(index, dim)
        coords = self.axes["coords"].drop_dims(dim).assign_coords(labels)
        return replace(self, index=index, axes=self.axes | {"coords": coords})

    def with_columns(self, name: Hashable, titles: Any = None) -> Form:
        """Return this form for a result called `name`, with columns `titles` or else none."""
        shape = self.shape if self.scalar else self.shape[:-1]
        kind, axes, scalar = self.kind, self.axes, titles is None
        if kind in ("series", "frame") and len(shape) == 1:
            kind = "series" if scalar else "frame"
        if axes is not None:
            dims = axes["dims"][: len(shape)]
            coords = axes["coords"].drop_dims(axes["dims"][len(shape) :], errors="ignore")
            if not scalar:
                dim = "class" + "_" * ("class" in dims or "class" in coords)
                dims, coords = (*dims, dim), coords.assign_coords({dim: titles})
            axes = {"dims": dims, "coords": coords, "name": name, "attrs": {}}
        if scalar:
            titles = self.columns if kind == "frame" else name
        shape = shape if scalar else (*shape, len(titles))
        order = self.axis_order
        if order is not None and len(order) != len(shape):
            kept = np.argsort(np.argsort(order[: len(shape)])).tolist()
            order = kept if scalar else [*kept, len(kept)]
        changes = {"columns": titles, "axes": axes, "axis_order": order}
        return replace(self, kind=kind, shape=shape, scalar=scalar, **changes)

    def restore(self, values: np.ndarray, graph: Graph, are_classes: bool = False) -> Any:
        """Convert an (n,) or (n, d) array, whose rows are in node order, to this form."""
        values = values if self.nodes is None else values[self.nodes]
        if graph._grid and values.size < math.prod(self.shape):
            values = graph._grid.to_cells(values)
        array: Any = values.reshape(self.shape)
        if self.axes is not None:
            array = self._data_array(array, self.axes, graph._grid, are_classes)
        if self.axis_order is not None:
            back = np.argsort(self.axis_order).tolist()
            array = array.transpose(*(back if self.axes is None else (array.dims[i] for i in back)))
        if self.kind == "masked":
            return np.ma.masked_invalid(array) if array.dtype.kind in "iuf" else array
        if self.kind == "dict":
            return dict(zip(graph.nodes, array.tolist() if self.scalar else array, strict=True))
        if self.kind == "series":
            return import_module("pandas").Series(array, self.index, name=self.columns)
        if self.kind == "frame":
            return import_module("pandas").DataFrame(array, self.index, self.columns)
        return array

    def _data_array(
        self, array: np.ndarray, axes: dict[str, Any], grid: Grid | None, are_classes: bool
    ) -> Any:
        """Build the DataArray. Its `_FillValue` is the result's own mark, not the input's."""
        attrs = true_of_estimate(axes["attrs"], are_classes)
        is_map = grid and grid.is_image and (grid.mask is not None or array.dtype.kind == "i")
        has_gaps = array.dtype.kind == "i" and (array == -1).any()
        if array.dtype.kind in "if" and (
            is_map or has_gaps or axes["attrs"].keys() & FILL_ATTRIBUTES
        ):
            attrs["_FillValue"] = UNKNOWN_MARKS[array.dtype.kind][1]
        parts = axes | {"coords": axes["coords"].coords, "attrs": attrs}
        result = import_module("xarray").DataArray(array, **parts)
        if self.grid_mapping is not None:
            result.encoding["grid_mapping"] = self.grid_mapping
        return result

    def node_index(self, graph: Graph) -> Any:
        """Return each node's row label, or None if rows lack labels or span several nodes."""
        if self.index is None or len(self.shape) > 2 - self.scalar:
            return None
        if graph._grid and len(self.index) > graph.n_nodes:
            return self.index[graph._grid.cells]
        return self.index if self.nodes is None else self.index[np.argsort(self.nodes)]
