"""What pandas, xarray, NetworkX and GeoPandas wrap around per-node data."""

from __future__ import annotations

from collections.abc import Hashable, ItemsView, Mapping
from typing import Any

import numpy as np

from .basics import is_from
from .cells import check_unbundled, is_blank, is_null, is_row

VIEWS = "NodeDataView", "DiDegreeView"  # NetworkX's pairs of a node and a value


def is_pandas(x: object) -> bool:
    return is_from("pandas", x, "Series", "DataFrame")


def is_xarray(x: object) -> bool:
    return is_from("xarray", x, "DataArray")


def unpack(x: Any, source: Any, name: str) -> Any:
    """Return a dict for a NetworkX view or attribute name, and anything else as it is."""
    check_unbundled(x, name)
    if isinstance(x, str):
        return _attribute(source, x, name)
    if isinstance(x, ItemsView) or is_from("networkx.classes.reportviews", x, *VIEWS):
        return dict(x)
    return x


def values_of(mapping: Mapping[Hashable, Any]) -> list[Any]:
    """Return the values. Among rows, a missing value stands for a whole missing row."""
    items = list(mapping.values())
    if any(is_pandas(item) or isinstance(item, Mapping) for item in items):
        raise TypeError(
            'for rows with named entries, pass pd.DataFrame.from_dict(rows, "index"); of a '
            'NetworkX graph, pass one attribute, as in G.nodes(data="name")'
        )
    width = next((len(item) for item in items if is_row(item)), None)
    if width is None:
        return items
    return [[np.nan] * width if is_null(item) else item for item in items]


def labels_along(x: Any, axis: int = 0) -> Any:
    """Return the pandas Index that labels an axis, if x has one."""
    if is_pandas(x):
        return x.axes[axis]
    return x.indexes.get(x.dims[axis]) if is_xarray(x) and x.ndim else None


def without_empty_rows(x: Any) -> Any:
    """Drop the rows that have neither a label nor a value, as spreadsheets leave them."""
    index = labels_along(x)
    if index is None or index.dtype.kind in "biu" or not x.size:
        return x
    empty = np.asarray(np.asarray(x.isnull()).reshape(len(x), -1).all(axis=1))
    empty[empty] = [is_blank(label) for label in index[empty].tolist()]
    return x[~empty] if empty.any() else x


def order_of(wanted: Any, labels: Any) -> Any:
    """Return the indexer that puts one Index in the order of another with the same labels."""
    if wanted is None or labels is None or len(wanted) != len(labels) or not labels.is_unique:
        return slice(None)
    order = labels.get_indexer(wanted)
    return order if np.array_equal(np.sort(order), np.arange(len(order))) else slice(None)


def aligned(x: Any, dims: Any, indexes: Mapping[Hashable, Any]) -> Any:
    """Put a DataArray's axes in the order of `dims`, and each in the order of its index."""
    x = x.transpose(*(dim for dim in dims if dim in x.dims), ...)
    orders = {dim: order_of(indexes.get(dim), x.indexes.get(dim)) for dim in x.dims}
    return x.isel(orders)


def coordinates(x: Any, name: str) -> Any:
    """Return GeoPandas points as a table of coordinates, and anything else as it is."""
    if is_from("geopandas", x, "GeoDataFrame"):
        x = getattr(x, "geometry", x)
    if not is_from("geopandas", x, "GeoSeries"):
        return x
    faults = ((x.geom_type != "Point") | x.is_empty).to_numpy()
    if faults.any():
        raise TypeError(
            f"{name} must be points, but row {x.index[faults].tolist()[0]!r} has "
            f"{x[faults].iloc[0]!r:.40}; drop empty rows, and pass the .centroid of other shapes"
        )
    return x.get_coordinates(include_z=bool(x.has_z.all()))


def _attribute(source: Any, attribute: str, name: str) -> dict[Hashable, Any]:
    if not is_from("networkx", source, "Graph"):
        raise TypeError(
            f"{name} is the string {attribute!r}, which can only name an attribute when graph is "
            "a NetworkX graph; pass the values themselves"
        )
    found = {node: data[attribute] for node, data in source.nodes(data=True) if attribute in data}
    if not found:
        raise ValueError(f"no node has the attribute {attribute!r}; check its spelling")
    return found
