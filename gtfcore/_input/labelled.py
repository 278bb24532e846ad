"""The door: any container of per-node data becomes a `Labelled`, which belongs to no library."""

from __future__ import annotations

from collections.abc import Hashable, ItemsView, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._core.types import Mask
from .cells import as_floats, as_masked, as_objects, is_blank, is_null, is_row, missing_cells
from .cf import PACKING_ATTRIBUTES
from .libraries import (
    columns_of,
    indexes_of,
    is_categorical,
    is_from,
    is_numeric_frame,
    is_pandas,
    is_xarray,
    loaded,
    node_attribute,
    shapes_of,
)

# NetworkX's classes that iterate over pairs of a node and a value.
NETWORKX_VIEWS = "NodeDataView", "DiDegreeView"


@dataclass(frozen=True)
class Labelled:
    """An array, with whatever its container said about its axes."""

    values: np.ndarray  # a missing cell is masked or `is_null`; it may share the caller's memory
    kind: str = "array"  # as in `Form`
    # The labels of each axis that has some: a pandas Index, or a list of keys or column names.
    labels: dict[int, Any] = field(default_factory=dict)
    name: Hashable | None = None
    is_categorical: bool = False  # whether the dtype says that the values are classes
    is_table: bool = False
    dims: tuple[Hashable, ...] = ()  # a DataArray's, as are the next three
    coords: Any = None  # as a Dataset
    attrs: dict[Hashable, Any] = field(default_factory=dict)
    grid_mapping: Hashable | None = None

    @classmethod
    def of(cls, x: Any, name: str, source: Any = None, has_rows: bool = True) -> Labelled:
        """Read the argument called `name`. A string names a node attribute of the graph `source`.

        Unless it `has_rows`, a tuple in a list is one label.
        """
        if isinstance(x, Labelled):
            return x
        if type(x) is np.ndarray:
            return cls(x)
        if isinstance(x, str):
            x = node_attribute(source, x, name)
        if isinstance(x, ItemsView) or is_from("networkx.classes.reportviews", x, *NETWORKX_VIEWS):
            x = dict(x)
        if isinstance(x := loaded(x, name), Mapping):
            return cls(_items(_values_of(x), name, has_rows), "dict", {0: list(x)})
        if isinstance(x, list | tuple):
            return cls(_items(x, name, has_rows))
        if is_numeric_frame(x):
            return cls(x.to_numpy(), "frame", dict(enumerate(x.axes)), is_table=True)
        if (columns := columns_of(x)) == []:
            raise ValueError(
                f"{name} has no columns; if it was read from a file, check the separator, as in "
                'read_csv(..., sep=";")'
            )
        column = columns[0][1] if columns and len(columns) == 1 else x
        found = cls(
            as_masked(x, name), is_categorical=is_categorical(column), is_table=bool(columns)
        )
        if is_pandas(x):
            kind, title = ("frame", None) if columns else ("series", x.name)
            return replace(found, kind=kind, labels=dict(enumerate(x.axes)), name=title)
        if is_xarray(x):
            attrs = {key: value for key, value in x.attrs.items() if key not in PACKING_ATTRIBUTES}
            indexes = indexes_of(x)
            return replace(
                found,
                kind="xarray",
                labels={at: indexes[dim] for at, dim in enumerate(x.dims) if dim in indexes},
                name=x.name,
                dims=x.dims,
                coords=x.coords.to_dataset(),
                grid_mapping=x.encoding.get("grid_mapping", attrs.pop("grid_mapping", None)),
                attrs=attrs,
            )
        if columns:
            return replace(found, labels={1: [title for title, _ in columns]})
        if is_from("polars", x, "Series"):
            return replace(found, name=x.name or None)
        return replace(found, kind="masked") if isinstance(x, np.ma.MaskedArray) else found

    @classmethod
    def of_points(cls, x: Any, name: str, source: Any = None) -> Labelled:
        """Read coordinates. GeoPandas points in degrees get the columns "lon" and "lat"."""
        if (shapes := shapes_of(x := loaded(x, name))) is None:
            return cls.of(x, name, source)
        faults = ((shapes.geom_type != "Point") | shapes.is_empty).to_numpy()
        if faults.any():
            raise TypeError(
                f"{name} must be points, but row {shapes.index[faults].tolist()[0]!r} has "
                f"{shapes[faults].iloc[0]!r:.40}; drop empty rows, and pass the .centroid of "
                "other shapes"
            )
        table = shapes.get_coordinates(include_z=bool(shapes.has_z.all()))
        in_degrees = shapes.crs is not None and shapes.crs.is_geographic
        return cls.of(table.rename(columns={"x": "lon", "y": "lat"}) if in_degrees else table, name)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    @property
    def index(self) -> Any:
        """The labels of the rows, unless they are a dict's keys."""
        return None if self.kind == "dict" else self.labels.get(0)

    @property
    def missing(self) -> Mask:
        return missing_cells(self.values)

    def numbers(self, name: str) -> Labelled:
        """Return the same with C-ordered float64 values, and NaN for any that is missing."""
        titles = list(self.labels[1]) if self.is_table else None
        return replace(self, values=as_floats(self.values, name, titles))

    def transposed(self, order: list[int]) -> Labelled:
        labels = {at: self.labels[axis] for at, axis in enumerate(order) if axis in self.labels}
        dims = tuple(self.dims[axis] for axis in order) if self.dims else ()
        return replace(self, values=self.values.transpose(order), labels=labels, dims=dims)

    def taken(self, axis: int, places: np.ndarray) -> Labelled:
        """Keep these places along a labelled axis."""
        own = self.labels[axis]
        labels = {axis: [own[at] for at in places] if isinstance(own, list) else own[places]}
        coords = self.coords.isel({self.dims[axis]: places}) if self.dims else None
        values = self.values.take(places, axis)
        return replace(self, values=values, labels=self.labels | labels, coords=coords)

    def without_empty_rows(self) -> Labelled:
        """Drop the rows that have neither a label nor a value, as spreadsheets leave them."""
        if self.index is None or self.index.dtype.kind in "biu" or not self.values.size:
            return self
        empty: Any = self.missing.reshape(len(self.values), -1).all(axis=1)
        empty[empty] = [is_blank(label) for label in self.index[empty].tolist()]
        return self.taken(0, np.flatnonzero(~empty)) if empty.any() else self

    def aligned(self, dims: tuple[Hashable, ...], labels: dict[int, Any], name: str) -> Labelled:
        """Put the axes in the order of another array's `dims`, and each in that of its `labels`.

        Axes pair up by their names, or by their numbers if either array has none. The axes of two
        rasters must cover the same coordinates.
        """
        found, pairs = self, {axis: axis for axis in labels}
        if dims and self.dims:
            shared = [self.dims.index(dim) for dim in dims if dim in self.dims]
            found = self.transposed(shared + [x for x in range(len(self.dims)) if x not in shared])
            pairs = {at: found.dims.index(dim) for at, dim in enumerate(dims) if dim in self.dims}
        for theirs, axis in pairs.items():
            wanted, own = labels.get(theirs), found.labels.get(axis)
            if (order := order_of(wanted, own)) is not None:
                found = found.taken(axis, order)
            elif len(dims) > 1 and self.dims and not are_alike(wanted, own):
                raise ValueError(
                    f"{name} is ambiguous: it has other coordinates along {dims[theirs]!r} than "
                    "the array that it goes with; use xr.align, or pass its .values"
                )
        return found


def order_of(wanted: Any, labels: Any) -> np.ndarray | None:
    """Return the order that makes `labels` into `wanted`, if both hold the same ones, once each."""
    if wanted is None or labels is None or len(wanted) != len(labels):
        return None
    if isinstance(labels, list | np.ndarray):
        places = {label: at for at, label in enumerate(labels)}
        order = np.array([places.get(label, -1) for label in wanted], np.intp)
    else:
        order = labels.get_indexer(wanted) if labels.is_unique else np.full(1, -1)
    return order if np.array_equal(np.sort(order), np.arange(len(order))) else None


def are_alike(wanted: Any, labels: Any) -> bool:
    """Whether two axes have the same labels, to within rounding, or either has none."""
    if wanted is None or labels is None:
        return True
    if isinstance(wanted, list) or isinstance(labels, list):
        return list(wanted) == list(labels)
    if wanted.equals(labels):
        return True
    if len(wanted) != len(labels) or not {wanted.dtype.kind, labels.dtype.kind} <= set("iuf"):
        return False
    return bool(abs(wanted - labels).max() <= np.ptp(wanted) / len(wanted) / 10)


def _items(items: Any, name: str, has_rows: bool) -> np.ndarray:
    """Return a list as an array. Unlike NumPy, never turn numbers among text into text."""
    samples = {type(x): x for x in items}.values()
    if len(samples) == 1 and isinstance(items[0], int | float | np.number):
        return np.array(items)
    rows = (is_row(x) or (has_rows and (isinstance(x, tuple) or np.ndim(x))) for x in samples)
    if not any(rows):
        return as_objects(items, name)
    array = as_masked(items, name)
    return as_objects(items, name) if array.dtype.kind in "UT" else array


def _values_of(mapping: Mapping[Hashable, Any]) -> list[Any]:
    """Return a dict's values. If they are rows, a missing value becomes a whole row of NaN."""
    items = list(mapping.values())
    if any(is_pandas(item) or isinstance(item, Mapping) for item in items):
        raise TypeError(
            'for rows with named entries, pass pd.DataFrame.from_dict(rows, "index"); of a '
            'NetworkX graph, pass one attribute, as in G.nodes(data="name")'
        )
    width = next((len(item) for item in items if is_row(item)), None)
    return items if width is None else [[np.nan] * width if is_null(x) else x for x in items]
