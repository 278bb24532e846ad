"""Edge lists, NetworkX graphs, grids and point clouds to CSR arrays."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable
from numbers import Integral
from typing import Any

import numpy as np

from .._core.adjacency import Adjacency, Lattice
from .._core.types import Floats
from . import adjacency
from .basics import MAX_VALUE, check_size, in_order_of, is_from, is_null, real_array
from .options import read_count, read_threads

Names = tuple[Hashable, ...]


def read_names(nodes: Any, n: int | None = None) -> Names:
    if isinstance(nodes, str) or not isinstance(nodes, Iterable):
        raise TypeError(f"nodes must be a sequence of names, not {nodes!r}")
    names = tuple(nodes.tolist() if hasattr(nodes, "tolist") else nodes)
    if n is not None and len(names) != n:
        raise ValueError(f"nodes has {len(names)} names for {n} nodes; give one name to each")
    if len(set(names)) < len(names):
        repeated = Counter(names).most_common(1)[0][0]
        raise ValueError(f"node name {repeated!r} is repeated; each node needs a name of its own")
    return names


def from_pairs(edges: Any, weights: Any, nodes: Any) -> tuple[Adjacency, Names | None]:
    if is_from("pandas", edges, "DataFrame"):
        edges, weights = _split_table(edges, weights)
    pairs = _as_pairs(edges)
    names = None if nodes is None or isinstance(nodes, Integral) else read_names(nodes)
    numbered = pairs.dtype.kind in "iu"
    if numbered and not any(isinstance(name, Integral) for name in names or ()):
        if nodes is None:
            n = int(pairs.max(initial=0)) + (len(pairs) > 0)
        else:
            n = read_count(nodes, "nodes") if names is None else len(names)
    elif isinstance(nodes, Integral):
        raise ValueError("the edges have named ends, so nodes must be the names and not a count")
    else:
        pairs, names = _number(pairs, names)
        n = len(names)
    weights = np.broadcast_to(1.0, len(pairs)) if weights is None else weights
    weights = real_array(weights, "edge weights")
    if weights.shape != (len(pairs),):
        raise ValueError(
            f"weights has shape {weights.shape}; give one for each of {len(pairs)} edges"
        )
    return adjacency.from_edges(n, pairs[:, 0], pairs[:, 1], weights), names


def from_networkx(graph: Any, nodes: Any, weight: str | None) -> tuple[Adjacency, Names]:
    names = read_names(graph if nodes is None else nodes)
    if set(names) != set(graph):
        raise ValueError("nodes must list every node of the NetworkX graph once, and no others")
    position = {name: i for i, name in enumerate(names)}
    edges = list(graph.edges(data=True))
    ends = np.array([(position[u], position[v]) for u, v, _ in edges], np.intp).reshape(-1, 2)
    weights = [1 if weight is None else data.get(weight, 1) for _, _, data in edges]
    if weight not in (None, "weight") and edges and not any(weight in data for *_, data in edges):
        raise ValueError(
            f"no edge has the attribute {weight!r}; pass weight=None to count each as 1"
        )
    values = real_array(weights, f"edge attribute {weight!r}")
    return adjacency.from_edges(len(names), ends[:, 0], ends[:, 1], values), names


def square_table(table: Any) -> tuple[Any, Names | None]:
    """Return an adjacency table with its columns in the order of its rows, and the names."""
    rows, columns = table.index.tolist(), table.columns.tolist()
    plain = list(range(len(rows)))
    if len(rows) != len(columns) or rows == columns == plain:
        return table, None
    position = {str(name): i for i, name in enumerate(columns)}  # read from a file, they are text
    if set(position) == set(map(str, rows)):
        return table.iloc[:, [position[str(name)] for name in rows]], read_names(rows)
    if plain in (rows, columns):
        return table, read_names(columns if rows == plain else rows)
    raise ValueError(
        "the graph's index and columns name different nodes; reindex both to all the nodes, or "
        "use Graph.from_edges for an edge list"
    )


def from_grid(shape: tuple[int, ...]) -> Adjacency:
    grid = Lattice(shape)
    check_size(grid.n, grid.size // 2)
    return grid


def read_points(points: Any) -> Floats:
    """Return coordinates as an (n, dimensions) array of our own."""
    array = np.array(real_array(points, "points"))
    if array.ndim not in (1, 2) or not array.size:
        raise ValueError(f"points must have shape (n, dimensions), not {array.shape}")
    if not (abs(array) <= MAX_VALUE).all():
        raise ValueError("points must be finite, with none missing; drop or fill in the others")
    return array.reshape(len(array), -1)


def from_points(points: Floats, k: int, n_threads: int | None) -> Adjacency:
    from scipy.spatial import KDTree

    n = len(points)
    if k >= n:
        raise ValueError(f"k is {k}, but each of {n} points has only {n - 1} others; lower k")
    check_size(n, n * k)
    tree = KDTree(points, balanced_tree=False)
    asked = tree.indices  # in this order, each query finds the last one's leaves in cache
    found = tree.query(points[asked], k + 1, workers=read_threads(n_threads, n * k))[1]
    # Among coincident points, a point need not come first in its own list, or be in it at all.
    other = found != asked[:, None]
    other[other.all(axis=1), -1] = False
    return adjacency.from_edges(n, np.repeat(asked, k), found[other], np.broadcast_to(1.0, n * k))


def _split_table(table: Any, weights: Any) -> tuple[Any, Any]:
    named_ends = "source" in table and "target" in table
    if weights is None and named_ends:
        weights = next((title for title in table if str(title).lower() == "weight"), None)
    if is_from("pandas", weights, "Series"):
        weights = in_order_of(table.index, weights)
    if isinstance(weights, str | Integral):
        if weights not in table:
            raise ValueError(f"the edges have no column {weights!r}, only {list(table)}")
        table, weights = table.drop(columns=weights), table[weights]
    if named_ends:
        table = table[["source", "target"]]
    if table.shape[1] != 2:
        raise ValueError(
            f"cannot tell which of the columns {list(table)} are the edges' ends; select those "
            "two, and name any column of weights with weights="
        )
    return table.to_numpy(), weights


def _as_pairs(edges: Any) -> np.ndarray:
    """Return an (m, 2) array: of integers if all ends are whole numbers, and else of objects."""
    if not hasattr(edges, "__array__"):
        if isinstance(edges, str) or not isinstance(edges, Iterable):
            raise TypeError(f"edges must be pairs of nodes, not {type(edges).__name__}")
        rows = list(edges)
        if any(
            isinstance(row, str) or not hasattr(row, "__len__") or len(row) != 2 for row in rows
        ):
            raise ValueError("each edge must be a pair of nodes; pass any weights as weights=")
        edges = np.fromiter((end for row in rows for end in row), object).reshape(-1, 2)
    pairs = np.asarray(edges)
    if not pairs.size:
        return np.empty((0, 2), np.intp)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        fix = "transpose it" if pairs.shape[:1] == (2,) else "pass any weights as weights="
        raise ValueError(f"edges must have shape (m, 2), not {pairs.shape}; {fix}")
    if pairs.dtype == object and all(isinstance(end, Integral | float) for end in pairs.flat):
        pairs = np.array(pairs.tolist())
    if pairs.dtype.kind != "f":
        return pairs
    if not ((pairs == np.floor(pairs)) & (abs(pairs.astype(float)) < 2**53)).all():
        raise ValueError("the edges' ends must be whole numbers or names, with none missing")
    return pairs.astype(np.int64)


def _number(pairs: np.ndarray, names: Names | None) -> tuple[np.ndarray, Names]:
    """Replace names by positions. With no names given, they are taken as they first appear."""
    ends = pairs.ravel().tolist()
    if names is None:
        names = tuple(dict.fromkeys(ends))
        if any(map(is_null, names)):
            raise ValueError(
                "an edge has a missing end; drop such rows, and list lone nodes in nodes="
            )
        if len(set(map(str, names))) < len(names):
            raise ValueError("some node is named both by a number and by text; convert to one type")
    position = {name: i for i, name in enumerate(names)}
    try:
        return np.array([position[end] for end in ends], np.intp).reshape(-1, 2), names
    except KeyError as error:
        raise ValueError(f"an edge ends at {error.args[0]!r}; add that name to nodes") from None
