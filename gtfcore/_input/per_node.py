"""Matching per-node data to the graph's nodes, and handing results back in the same form."""

from __future__ import annotations

import sys
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

from .._core.types import Integers
from .basics import in_order_of, is_from, is_pandas, real_array, warn
from .graph import Graph

Converter = Callable[[Any, str], np.ndarray]


@dataclass(frozen=True)
class Form:
    """The form that per-node data came in."""

    kind: str  # "array", "masked", "dict", "series" or "frame"
    shape: tuple[int, ...]  # of the data, with a row for every node
    scalar: bool  # whether it lacks an axis of columns
    index: Any = None  # a table's, with a row for every node
    columns: Any = None  # a DataFrame's, or a Series's name
    nodes: Integers | None = None  # the node of each row, where that is not node order

    def restore(self, values: np.ndarray, graph: Graph) -> Any:
        """Put (n, d) values in node order into this form."""
        array = self.in_row_order(values).reshape(self.shape)
        if self.kind == "masked":
            return np.ma.masked_invalid(array)
        if self.kind == "dict":
            return dict(zip(graph.nodes, array.tolist() if self.scalar else array, strict=True))
        if self.kind == "series":
            return import_module("pandas").Series(array, self.index, name=self.columns)
        if self.kind == "frame":
            return import_module("pandas").DataFrame(array, self.index, self.columns)
        return array

    def restore_labels(self, labels: Integers, graph: Graph, name: str) -> Any:
        """Put one label a node into this form, less its axis of columns."""
        if self.scalar and self.kind != "series":
            return self.restore(labels, graph)
        kind = "series" if self.kind == "frame" else self.kind
        shape = self.shape if self.scalar else self.shape[:-1]
        return replace(self, kind=kind, shape=shape, scalar=True, columns=name).restore(
            labels, graph
        )

    def in_row_order(self, values: np.ndarray) -> np.ndarray:
        return values if self.nodes is None else values[self.nodes]


def read_per_node(
    x: Any, graph: Graph, source: Any, name: str, convert: Converter, absent: Any = np.nan
) -> tuple[np.ndarray, Form]:
    """Return x as an (n, d) array in node order, which may share x's memory, and its form.

    `source` is the graph as the caller gave it. `convert` makes an array of x or of a list of its
    items, and a named node with no item gets the value `absent`.
    """
    if isinstance(x, str):
        x = _attribute(source, x, name)
    if isinstance(x, Mapping):
        nodes = _find(x, graph, name)
        table = _scatter(convert(_items(x), name), nodes, graph, absent)
        return _columns(table, graph, name), Form("dict", table.shape, table.ndim == 1)
    array = convert(x, name)
    if is_pandas(x):
        return _from_table(x, array, graph, name, absent)
    if graph._jumbled:
        raise ValueError(
            f"{name} is ambiguous: the NetworkX graph's nodes are 0..n-1 in another order, so a "
            "row may belong to the node at its position or the node of its number. Pass a dict, "
            "or state the order with Graph(G, nodes=sorted(G)) or Graph(G, nodes=list(G))"
        )
    kind = "masked" if isinstance(x, np.ma.MaskedArray) else "array"
    return _columns(array, graph, name), Form(kind, array.shape, _is_scalar(array, graph))


def read_beside(
    signal: Form, x: Any, graph: Graph, source: Any, name: str
) -> tuple[np.ndarray, Form]:
    """Read numbers that go with a signal, whose rows they must not be paired with wrongly."""
    if graph._names is None and signal.index is not None and is_pandas(x):
        x = in_order_of(signal.index, x)
    table, form = read_per_node(x, graph, source, name, real_array)
    if signal.nodes is not None and form.kind in ("array", "masked"):
        raise ValueError(
            f"{name} is ambiguous: the signal's rows are not in node order, and a plain array "
            "could follow either; pass a table or dict, which is matched by name"
        )
    return table, form


def _from_table(
    x: Any, array: np.ndarray, graph: Graph, name: str, absent: Any
) -> tuple[np.ndarray, Form]:
    index, nodes = x.index, None
    if graph._names is None:
        _check_positions(index, graph, name)
    elif not index.is_unique:
        raise ValueError(
            f"{name}'s index has {index[index.duplicated()].tolist()[0]!r} repeated; keep one row "
            "a node, for example with .groupby(level=0).mean()"
        )
    else:
        nodes = _find(index, graph, name)
        array = _scatter(array, nodes, graph, absent)
        if len(nodes) != graph.n_nodes or nodes.min() < 0:
            index, nodes = sys.modules["pandas"].Index(list(graph.nodes)), None
            if index.nlevels == x.index.nlevels:
                index.names = x.index.names
        elif (nodes[1:] > nodes[:-1]).all():
            nodes = None
    kind, columns = ("series", x.name) if x.ndim == 1 else ("frame", x.columns)
    form = Form(kind, array.shape, _is_scalar(array, graph), index, columns, nodes)
    return _columns(array, graph, name), form


def _check_positions(index: Any, graph: Graph, name: str) -> None:
    """Refuse an index that looks like node numbers, but disagrees with the rows' positions."""
    if index.dtype.kind not in "iu" or not len(index):
        return
    if (
        index.min() == 1
        and index.max() <= graph.n_nodes
        and graph.n_edges > graph._csr.indptr[1] == 0
    ):
        raise ValueError(
            f"{name} is ambiguous: its index and the graph's edges start at 1, but rows go by "
            "position from node 0. Name the nodes, as in Graph.from_edges(edges, nodes=index)"
        )
    if len(index) != graph.n_nodes or index.is_monotonic_increasing:
        return
    if np.array_equal(np.sort(index), np.arange(len(index))):
        raise ValueError(
            f"{name} is ambiguous: its index is 0..n-1 in another order, and the graph has no node "
            "names. Use .sort_index() if the index holds node numbers, or .reset_index(drop=True) "
            "if the rows are in node order"
        )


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


def _items(mapping: Mapping[Hashable, Any]) -> list[Any]:
    """Return the values. Among rows of numbers, None or NaN stands for a whole missing row."""
    items = list(mapping.values())
    if any(is_pandas(item) or isinstance(item, Mapping) for item in items):
        raise TypeError('for rows with named entries, pass pd.DataFrame.from_dict(rows, "index")')
    width = next((len(item) for item in items if isinstance(item, list | np.ndarray)), None)
    if width is None:
        return items
    gap = [np.nan] * width
    return [gap if item is None or (np.isscalar(item) and item != item) else item for item in items]


def _find(keys: Iterable[Hashable], graph: Graph, name: str) -> Integers:
    """Return the node that each key names, or -1."""
    position = {node: i for i, node in enumerate(graph.nodes)}
    keys = list(keys)
    nodes = np.array([position.get(key, -1) for key in keys], np.intp)
    strays = np.flatnonzero(nodes < 0)
    if not keys:
        raise ValueError(f"{name} is empty; give a value for at least one node")
    if len(strays) == len(keys):
        raise ValueError(
            f"{name} has no name in common with the graph: it has {keys[0]!r} where the graph has "
            f"{graph.nodes[0]!r}; index it by node name, or pass a plain array in node order"
        )
    if len(strays):
        warn(
            f"{len(strays)} of the {len(keys)} rows of {name} are left out, as the graph lacks "
            f"their names, such as {keys[strays[0]]!r}"
        )
    return nodes


def _scatter(rows: np.ndarray, nodes: Integers, graph: Graph, absent: Any) -> np.ndarray:
    table = np.full((graph.n_nodes, *rows.shape[1:]), absent, rows.dtype)
    table[nodes[nodes >= 0]] = rows[nodes >= 0]
    return table


def _is_scalar(array: np.ndarray, graph: Graph) -> bool:
    return array.ndim == 1 or array.shape == graph._shape


def _columns(array: np.ndarray, graph: Graph, name: str) -> np.ndarray:
    n, grid, shape = graph.n_nodes, graph._shape, array.shape
    if array.size and any(lead in (shape, shape[:-1]) for lead in ((n,), grid)):
        return array.reshape(n, -1)
    wanted = f"({n},) or ({n}, d)"
    if grid and len(grid) > 1:
        wanted += f", or {grid} with or without a last axis of channels"
    fix = "give a row for each node, with NaN for any that is missing"
    if shape[1:] == (n,):
        fix = "transpose it"
    elif grid and shape[1:] == grid:
        fix = "move its channels to the last axis"
    elif grid and len(grid) > 1 and shape == grid[:-1]:
        fix = "build the grid without its axis of channels"
    raise ValueError(f"{name} has shape {shape}, but the graph needs {wanted}; {fix}")
