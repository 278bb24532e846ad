"""Recognise other libraries' objects by their type, without importing those libraries.

Testing for an attribute would not do, because tables and DataArrays expose their columns and
coordinates as attributes, under any name that the user chose.
"""

from __future__ import annotations

import sys
from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import numpy as np
import scipy

from .cf import Storage

# Objects that hold more than one array, or none yet, and what to pass in their place.
ADVICE_FOR_BUNDLES = {
    ("anndata", "AnnData"): 'pass adata.obsp["connectivities"] or ["spatial_connectivities"] as '
    'the graph, and adata.obsm["X_pca"] or adata.X as the signal',
    ("xarray", "Dataset"): 'pass one variable, or .to_dataarray().transpose(..., "variable")',
    ("polars", "LazyFrame"): "call .collect() first",
    ("laspy", "LasData"): "pass its .xyz as the points, and a field such as .z as the signal",
    ("trimesh", "Trimesh"): "use Graph.from_faces(mesh.vertices, mesh.faces) as the graph, and an "
    "array such as mesh.face_normals as the signal",
    ("nibabel.spatialimages", "SpatialImage"): "pass its .get_fdata()",
    ("rasterio.io", "DatasetReader"): "pass its .read(masked=True), with channel_axis=0",
    ("netCDF4", "Dataset"): "pass one of its variables",
    ("zarr", "Group"): "pass one of its arrays",
}


def is_from(library: str, x: object, *classes: str) -> bool:
    """Whether x is an instance of one of the named classes of an optional library."""
    module = sys.modules.get(library)
    return module is not None and isinstance(x, tuple(getattr(module, c, ()) for c in classes))


def is_pandas(x: object) -> bool:
    return is_from("pandas", x, "Series", "DataFrame")


def is_xarray(x: object) -> bool:
    return is_from("xarray", x, "DataArray")


def is_arrow(x: object) -> bool:
    return is_from("pyarrow", x, "Array", "ChunkedArray")


def is_dask_table(x: object) -> bool:
    return is_from("dask.dataframe", x, "DataFrame", "Series", "Index")


def is_chunked(x: Any) -> bool:
    """Whether x has values, and is a Dask or Zarr array, or a DataArray that holds a Dask one."""
    is_lazy = is_from("dask.array", x, "Array") or is_from("zarr", x, "Array")
    return (is_lazy or (is_xarray(x) and x.chunks is not None)) and x.size != 0


def is_numeric_frame(x: Any) -> bool:
    """Whether x is a pandas table of plain numbers, which it can hand over all at once."""
    kinds = set(x.dtypes) if is_from("pandas", x, "DataFrame") else ()
    return bool(kinds) and all(isinstance(kind, np.dtype) and kind.kind in "iuf" for kind in kinds)


def type_name(x: object) -> str:
    """Return the name of x's type, prefixed by its package unless it is built in."""
    package, name = type(x).__module__.partition(".")[0], type(x).__name__
    return name if package == "builtins" else f"{package}.{name}"


def dtype_of(x: Any) -> Any:
    """Return the dtype of an array or a column, or None for anything else."""
    if is_arrow(x):
        return x.type
    return x.dtype if hasattr(type(x), "dtype") else None


def is_categorical(x: Any) -> bool:
    """Whether the dtype itself says that the values are classes."""
    return str(dtype_of(x)).lower().startswith(("categor", "enum", "dictionary"))


def columns_of(x: Any) -> list[tuple[Any, Any]] | None:
    """Return a (name, column) pair for each column of a table, or None if x is not a table."""
    if is_from("pandas", x, "DataFrame"):
        return list(x.items())
    if is_from("pyarrow", x, "Table", "RecordBatch"):
        return list(zip(x.column_names, x.columns, strict=True))
    return [(c.name, c) for c in x.get_columns()] if is_from("polars", x, "DataFrame") else None


def indexes_of(x: Any) -> dict[Hashable, Any]:
    """Return those indexes of a DataArray or Dataset that pandas can hold."""
    found = {}
    for name, index in x.xindexes.items():
        with suppress(TypeError):
            found[name] = index.to_pandas_index()
    return found


def labels_of(x: Any, axis: int = 0) -> Any:
    """Return the labels along an axis of a table or a DataArray, without reading its values."""
    if is_pandas(x) or is_dask_table(x):
        return x.index if axis == 0 else x.columns if x.ndim > 1 else None
    return indexes_of(x).get(x.dims[axis]) if is_xarray(x) and x.ndim > axis else None


def storage_of(x: Any) -> Storage:
    return Storage.of(x.attrs, x.encoding) if is_xarray(x) else Storage()


def shapes_of(x: Any) -> Any:
    """Return x if it is a GeoSeries, its geometry if it is a GeoDataFrame, and otherwise None."""
    if is_from("geopandas", x, "GeoDataFrame"):
        x = getattr(x, "geometry", None)  # selecting columns may have dropped it
    return x if is_from("geopandas", x, "GeoSeries") else None


def vertex_names(graph: Any) -> list[Hashable] | None:
    """Return an igraph graph's names, if each vertex has one of its own."""
    names = graph.vs["name"] if "name" in graph.vs.attributes() else [None]
    return names if len(set(names) - {None}) == len(names) else None


def node_attribute(source: Any, attribute: str, name: str) -> dict[Hashable, Any]:
    if is_from("networkx", source, "Graph"):
        found = {node: x[attribute] for node, x in source.nodes(data=True) if attribute in x}
    elif is_from("igraph", source, "Graph"):
        values = source.vs[attribute] if attribute in source.vs.attributes() else []
        found = dict(zip(vertex_names(source) or range(len(values)), values, strict=False))
    else:
        raise TypeError(
            f"{name} is the string {attribute!r}, which can only name an attribute when graph is "
            "a NetworkX or igraph graph; pass the values themselves"
        )
    if not found:
        raise ValueError(f"no node has the attribute {attribute!r}; check its spelling")
    return found


def check_unbundled(x: Any, name: str) -> None:
    for (library, kind), fix in ADVICE_FOR_BUNDLES.items():
        if is_from(library, x, kind):
            raise TypeError(f"{name} cannot be a whole {type_name(x)}; {fix}")


def check_row_order(table: Any, name: str) -> None:
    """Refuse a Dask table whose rows may come in another order each time that it is computed."""
    steps = (type(step).__name__ for step in table.optimize(fuse=False).expr.walk())
    if any("Shuffle" in step or "P2P" in step for step in steps):
        raise ValueError(
            f"{name} comes from a shuffled, sorted or merged Dask table, whose rows have no fixed "
            "order; call .persist() or .compute() on the whole table, and take its columns after"
        )


def loaded(x: Any, name: str) -> Any:
    """Compute a Dask array or table, keeping its mask and labels, and refuse a bundle of arrays.

    A DOK matrix becomes CSR, since it would otherwise be taken for a dict. Anything else is
    returned as it is.
    """
    if type(x) is np.ndarray:
        return x
    check_unbundled(x, name)
    if is_dask_table(x):
        check_row_order(x, name)
        return x.compute()
    if is_from("dask.array", x, "Array"):
        return x.compute()
    return x.tocsr() if scipy.sparse.issparse(x) and x.format == "dok" else x
