"""Decide, by one rule, which node each row of per-node data belongs to.

Rows that have labels are matched to the nodes' names. If the nodes have no names, the signal's row
labels serve as names for the other arguments. Everything else is matched by position, and is
refused if another reading is just as plausible.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.types import Floats, Integers
from .basics import warn
from .cells import as_objects
from .dates import holds_dates, time_order
from .form import Form
from .graph import Graph
from .labelled import Labelled
from .names import find, is_whole, near_miss


def read_numbers(
    x: Any, graph: Graph, source: Any, name: str, beside: Form | None = None, absent: float = np.nan
) -> tuple[Floats, Form]:
    """Return x as an (n, d) array in node order, which may share x's memory, and its form.

    `source` is the graph as the caller gave it, and `beside` is the form of the signal that x goes
    with. A named node with no row gets the value `absent`.
    """
    table, form = by_node(Labelled.of(x, name, source).numbers(name), graph, name, beside, absent)
    if beside and beside.nodes is not None and form.kind != "dict" and form.index is None:
        raise ValueError(
            f"{name} is ambiguous: the table that it goes with is not in node order, and a plain "
            "array could follow either; pass a table or dict, which is matched by name"
        )
    return np.ascontiguousarray(table), form


def by_node(
    x: Labelled, graph: Graph, name: str, beside: Form | None, absent: Any
) -> tuple[np.ndarray, Form]:
    """Return values of any type, as `read_numbers` returns numbers."""
    axis_order = graph._layout.axis_order(x, graph._grid.shape) if graph._grid else None
    x = x if axis_order is None else x.transposed(axis_order)
    if beside and (beside.dims or beside.labels) and x.kind == beside.kind:
        x = x.aligned(beside.dims, beside.labels, name)
    elif not (beside and beside.index is not None):  # or else it is matched to the signal's rows
        graph._layout.check_coordinates(x, name)
    if graph._names is not None or not _node_shape(x.shape, graph):
        x = x.without_empty_rows()
    array, index = x.values, None if x.dims and _node_shape(x.shape, graph)[1:] else x.index
    keys: Any = x.labels[0] if x.kind == "dict" else index
    names, nodes = None if keys is None else _names(keys, graph, beside, name), None
    if names is not None:
        is_counted = x.dims and len(array) == len(names) and names == tuple(range(len(names)))
        if is_counted and find(list(keys), names).min() < 0:
            raise ValueError(
                f"{name} is ambiguous: it has a row for each node, but not all its coordinates "
                "are the nodes' numbers; pass its .values to go by position"
            )
        nodes = _match(list(keys), names, name)
        array = _scatter(array, nodes, len(names), absent)
    elif not (graph._layout.dated and holds_dates(index)):
        _check_positions(x, index, graph, name)
        if graph._layout.dated and index is not None and beside and beside.nodes is not None:
            raise ValueError(
                f"{name} is ambiguous: it has no dates, and the table that it goes with is not in "
                "time order; give both one index"
            )
    elif (order := time_order(index, name)) is not None:
        array, nodes = array[order], np.argsort(order)
    table = _rows(array, graph, name, index)
    if name == "signal" and graph._layout.drops_nodata and array.dtype == float:
        _warn_if_left_out(array, table)
    form = Form.of(x, array.shape, _node_shape(array.shape, graph) == array.shape, index)
    form = replace(form, axis_order=axis_order)
    if nodes is None or x.kind == "dict":
        return table, form
    if names is not None and (len(nodes) != len(names) or nodes.min() < 0):
        return table, form.with_rows(list(names))
    return table, form if (nodes[1:] > nodes[:-1]).all() else replace(form, nodes=nodes)


def _warn_if_left_out(array: np.ndarray, table: np.ndarray) -> None:
    if lost := np.count_nonzero(np.isnan(table)) + array.size - table.size - np.isnan(array).sum():
        warn(
            f"{lost:,} of signal's values are left out, as the data that the graph was made like "
            "had none there; use Graph.like(signal), or Graph.grid with a mask if that is meant"
        )


def _names(keys: Any, graph: Graph, beside: Form | None, name: str) -> Sequence[Hashable] | None:
    """Return the names to match a dict's keys or a table's index to, or None to go by position."""
    if graph._names is not None:
        return graph._names
    labels = None if beside is None else beside.index
    if labels is not None and not isinstance(keys, list) and labels.equals(keys):
        return None
    if beside is not None and labels is not None and beside.nodes is not None:
        labels = labels[np.argsort(beside.nodes)]
    if isinstance(keys, list):
        numbered = all(is_whole(key) and 0 <= key < graph.n_nodes for key in keys)
        if numbered or labels is None or not labels.is_unique:
            return graph.nodes
        return labels.tolist() if find(keys, labels.tolist()).max() >= 0 else graph.nodes
    if labels is None or labels.equals(keys):
        return None
    names, counting = labels.tolist(), _counts_rows(keys) or _counts_rows(labels)
    found = find(keys.tolist(), list(dict.fromkeys(names))) >= 0
    if not (found.all() if counting else found.any()):
        if not counting:
            fix = near_miss(keys.tolist(), names) or "give both one index, or pass its .values"
            raise ValueError(f"{name} is ambiguous: its labels are not the signal's; {fix}")
        return None
    if labels.is_unique:
        return names
    if counting:
        return None
    raise ValueError(
        f"{name} is ambiguous: its index differs from that of the table that it goes with, which "
        "repeats some labels; give both one index, or pass a plain array"
    )


def _counts_rows(index: Any) -> bool:
    """Whether an index is 0..n-1, as that of a table with no labels is."""
    return index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))


def _check_positions(x: Labelled, index: Any, graph: Graph, name: str) -> None:
    """Refuse rows that would go by position, but may be meant to go by name or node number."""
    if graph._jumbled and graph._layout.dated:
        raise ValueError(
            f"{name} is ambiguous: the graph was made from rows that are out of time order, so "
            "rows with no dates could follow either. Pass a table with those dates as its index, "
            "or use .sort_index() before Graph.like"
        )
    if graph._jumbled:
        raise ValueError(
            f"{name} is ambiguous: the graph's nodes are 0..n-1 in another order, so a row may "
            "belong to the node at its position or the node of its number. Pass a dict, or state "
            "the order with Graph(G, nodes=sorted(G)) or Graph(G, nodes=list(G))"
        )
    node_shape = _node_shape(x.shape, graph) if x.dims or index is not None else ()
    last = x.labels.get(len(x.shape) - 1) if graph._names and len(node_shape) == 1 else None
    if last is not None and find(list(last), graph.nodes).min(initial=0) >= 0:
        raise ValueError(f"{name} has the nodes' names along its last axis; transpose it")
    numbers = _whole_numbers(index)
    if numbers is None:
        return
    # An index that starts at 1, together with a node 0 that has no edge, suggests 1-based numbers.
    if (
        numbers.min() == 1
        and numbers.max() <= graph.n_nodes
        and not graph._grid
        and graph.n_edges > graph._csr.indptr[1] == 0
    ):
        raise ValueError(
            f"{name} is ambiguous: its index and the graph's edges start at 1, but rows go by "
            "position from node 0. Name the nodes, as in Graph.from_edges(edges, nodes=index)"
        )
    falling = x.dims and (numbers[1:] < numbers[:-1]).all()  # as latitudes often do
    if node_shape != (len(numbers),) or falling or (numbers[1:] >= numbers[:-1]).all():
        return
    if np.array_equal(np.sort(numbers), np.arange(len(numbers))):
        raise ValueError(
            f"{name} is ambiguous: its index is 0..n-1 in another order, and the graph has no node "
            "names. Use .sort_index() if the index holds node numbers, or .reset_index(drop=True) "
            "if the rows are in node order" + "; of a DataArray, .sortby or .values" * bool(x.dims)
        )


def _holds_ids(index: Any) -> bool:
    return _whole_numbers(index) is not None and not _counts_rows(index)


def _whole_numbers(index: Any) -> np.ndarray | None:
    if index is None or not len(index) or not is_whole(index[0]):
        return None
    numbers = np.asarray(index)
    return numbers if numbers.dtype.kind in "iu" or all(map(is_whole, numbers.tolist())) else None


def _match(keys: list[Hashable], names: Sequence[Hashable], name: str) -> Integers:
    """Return the node that each key names, or -1."""
    if not keys:
        raise ValueError(f"{name} is empty; give a value for at least one node")
    nodes, taken = find(keys, names), set()
    for at in np.flatnonzero((nodes >= 0) & (np.bincount(nodes + 1)[nodes + 1] > 1)):
        if keys[at] in taken:
            raise ValueError(
                f"{name}'s index has {keys[at]!r} repeated; keep one row a node, for example with "
                ".groupby(level=0).mean()"
            )
        taken.add(keys[at])
        nodes[at] = nodes[at] if keys[at] == names[nodes[at]] else -1  # it only nearly matches
    if not (strays := [keys[at] for at in np.flatnonzero(nodes < 0)]):
        return nodes
    fix = near_miss(strays, names)
    if len(strays) == len(keys):
        raise ValueError(
            f"{name} has no name in common with the graph: it has {keys[0]!r} where the graph has "
            f"{names[0]!r}; {fix or 'index it by node name, or pass a plain array in node order'}"
        )
    warn(
        f"{len(strays)} of the {len(keys)} rows of {name} are left out, as the graph lacks their "
        f"names, such as {strays[0]!r}" + (f"; {fix}" if fix else "")
    )
    return nodes


def _scatter(rows: np.ndarray, nodes: Integers, n: int, absent: Any) -> np.ndarray:
    rows = as_objects(rows, "") if absent is None else rows
    table = np.full((n, *rows.shape[1:]), absent, rows.dtype)
    table[nodes[nodes >= 0]] = rows[nodes >= 0]
    return table


def _node_shape(shape: tuple[int, ...], graph: Graph) -> tuple[int, ...]:
    """Return the leading part of `shape` that runs over nodes or cells, or () if none fits."""
    grid = graph._grid.shape if graph._grid else (graph.n_nodes,)
    candidates = grid, (graph.n_nodes,), (math.prod(grid),)
    return next((node_shape for node_shape in candidates if node_shape in (shape, shape[:-1])), ())


def _rows(array: np.ndarray, graph: Graph, name: str, index: Any) -> np.ndarray:
    """Return the array as (n, d), or raise an error that suggests how to mend its shape."""
    n, shape = graph.n_nodes, array.shape
    if array.size and (node_shape := _node_shape(shape, graph)):
        rows = array.reshape(math.prod(node_shape), -1)
        return rows[graph._grid.cells] if graph._grid and len(rows) > n else rows
    grid = graph._grid.shape if graph._grid else (n,)
    wanted = f"({n},) or ({n}, d)"
    if grid != (n,):
        wanted += f", or {grid} with or without a last axis of channels"
    fix = "give a row for each node, with NaN for any that is missing"
    if shape[1:] == (n,):
        fix = "transpose it"
    elif shape[1:] == grid:
        fix = "move its channels to the last axis, or use Graph.like(signal, channel_axis=0)"
    elif len(grid) > 1 and shape == grid[:-1]:
        fix = "build the grid without its axis of channels"
    elif not graph._grid and shape[:1] < (n,) and _holds_ids(index):
        fix = "if its index holds the nodes' ids, use Graph.from_edges(edges, nodes=index)"
    elif array.dtype == float and array.size and shape[:1] > (n,):
        filled = np.count_nonzero(~np.isnan(array).reshape(len(array), -1).all(axis=1))
        fix = 'drop its empty rows, as with .dropna(how="all")' if filled == n else fix
    raise ValueError(f"{name} has shape {shape}, but the graph needs {wanted}; {fix}")
