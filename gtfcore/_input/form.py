"""The form that per-node data came in, and handing results back in it."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

from .._core.types import Integers
from .basics import is_from
from .containers import is_pandas, is_xarray, labels_along
from .graph import Graph


@dataclass(frozen=True)
class Form:
    kind: str  # "array", "masked", "dict", "series", "frame" or "xarray"
    shape: tuple[int, ...]  # of the data, with a row for every node
    scalar: bool  # whether it lacks an axis of columns
    index: Any = None  # the labels of those rows
    columns: Any = None  # their titles; or if there is no such axis, the data's name
    nodes: Integers | None = None  # the node of each row, where that is not node order
    axes: dict[str, Any] | None = None  # a DataArray's dims, name, attrs and Dataset of coords

    @classmethod
    def of(cls, x: Any, shape: tuple[int, ...], scalar: bool, index: Any) -> Form:
        if isinstance(x, Mapping):
            return cls("dict", shape, scalar)
        if is_pandas(x) and x.ndim == 1:
            return cls("series", shape, scalar, index, x.name)
        if is_pandas(x):
            return cls("frame", shape, scalar, index, x.columns)
        if is_xarray(x):
            coords, attrs = x.coords.to_dataset().copy(deep=True), dict(x.attrs)
            axes = {"dims": x.dims, "coords": coords, "name": x.name, "attrs": attrs}
            titles = x.name if scalar else labels_along(x, -1)
            return cls("xarray", shape, scalar, index, titles, None, axes)
        titles = x.columns if is_from("polars", x, "DataFrame") and not scalar else None
        kind = "masked" if isinstance(x, np.ma.MaskedArray) else "array"
        return cls(kind, shape, scalar, None, titles)

    @property
    def titles(self) -> list[Hashable]:
        """The titles of the columns, if they have any."""
        return [] if self.scalar or self.columns is None else list(self.columns)

    def with_rows(self, names: list[Hashable]) -> Form:
        """Return this form with other labels for its rows."""
        index = import_module("pandas").Index(names, tupleize_cols=self.axes is None)
        if index.nlevels == self.index.nlevels:
            index.names = self.index.names
        if self.axes is None:
            return replace(self, index=index)
        dim = self.axes["dims"][0]
        coords = self.axes["coords"].drop_dims(dim).assign_coords({dim: index})
        return replace(self, index=index, axes=self.axes | {"coords": coords})

    def with_columns(self, name: Hashable, titles: Any = None) -> Form:
        """Return this form with one value a node, called `name`; or with these columns."""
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
        return Form(kind, shape, scalar, self.index, titles, self.nodes, axes)

    def restore(self, values: np.ndarray, graph: Graph) -> Any:
        """Put (n,) or (n, d) values in node order into this form."""
        values = values if self.nodes is None else values[self.nodes]
        if graph._grid and values.size < math.prod(self.shape):
            values = graph._grid.spread(values)
        array = values.reshape(self.shape)
        if self.kind == "masked":
            return np.ma.masked_invalid(array) if array.dtype.kind in "iuf" else array
        if self.kind == "dict":
            return dict(zip(graph.nodes, array.tolist() if self.scalar else array, strict=True))
        if self.kind == "series":
            return import_module("pandas").Series(array, self.index, name=self.columns)
        if self.kind == "frame":
            return import_module("pandas").DataFrame(array, self.index, self.columns)
        if self.axes is not None:
            axes = self.axes | {"coords": self.axes["coords"].coords}
            return import_module("xarray").DataArray(array, **axes)
        return array

    def node_index(self, graph: Graph) -> Any:
        """Return each node's row label, in node order, if rows have labels and are nodes."""
        if self.index is None or len(self.shape) > 2 - self.scalar:
            return None
        if graph._grid and len(self.index) > graph.n_nodes:
            return self.index[graph._grid.cells]
        return self.index if self.nodes is None else self.index[np.argsort(self.nodes)]
