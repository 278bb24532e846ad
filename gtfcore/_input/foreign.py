"""Convert other libraries' graphs, and labelled matrices, to CSR arrays and node names."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from .._core.adjacency import Adjacency
from .._core.types import Floats
from . import adjacency
from .cells import real_array, spells_number
from .edges import name_order, number
from .labelled import Labelled
from .libraries import is_from, is_xarray, loaded, vertex_names
from .names import Names, as_text, read_names


def from_networkx(graph: Any, nodes: Any, weight: str | None) -> tuple[Adjacency, Names]:
    names = read_names(list(graph) if nodes is None else nodes)
    if set(names) != set(graph):
        raise ValueError("nodes must list every node of the NetworkX graph once, and no others")
    return _from_triples(list(graph.edges(data=True)), names, weight)


def from_igraph(graph: Any, weight: str | None) -> tuple[Adjacency, Names | None]:
    ends = np.array(graph.get_edgelist(), np.intp).reshape(-1, 2)
    given = graph.es[weight] if weight in graph.es.attributes() else [None] * len(ends)
    weights = _edge_weights([{} if x is None else {weight: x} for x in given], weight)
    names = vertex_names(graph)
    csr = adjacency.from_edges(graph.vcount(), ends[:, 0], ends[:, 1], weights)
    return csr, None if names is None else tuple(names)


def from_neighbours(
    neighbours: Mapping[Hashable, Any], nodes: Any, weight: str | None
) -> tuple[Adjacency, Names]:
    """Read a dict of lists of neighbours, or of dicts that give their weights or attributes."""
    edges: list[tuple[Hashable, Hashable, Any]] = []
    for node, others in neighbours.items():
        if isinstance(others, str | bytes) or not isinstance(others, Iterable):
            raise TypeError(
                f"graph[{node!r}] must be a list of neighbours or a dict of their weights, not "
                f"{others!r:.60}; for a dict of edges, use Graph.from_edges(edges, weights)"
            )
        if is_from("pandas", others, "Series"):
            raise TypeError(
                f"graph[{node!r}] is a Series, which may list neighbours or give their weights; "
                "pass its .tolist() or its .to_dict()"
            )
        is_dict = isinstance(others, Mapping)
        edges += [(node, x, neighbours[node][x] if is_dict else {}) for x in others]
    heads = [head for _, head, _ in edges]
    if not all(isinstance(head, Hashable) for head in heads) or (
        heads and {_name_kind(x) for x in heads}.isdisjoint(map(_name_kind, neighbours))
    ):
        raise TypeError(
            f"the graph's keys are like {edges[0][0]!r}, but their neighbours like {heads[0]!r}; "
            "name both alike, and give any weights as {node: {neighbour: weight}}"
        )
    names = name_order([*neighbours, *heads]) if nodes is None else read_names(nodes)
    number(list(neighbours), names)  # even a node with no neighbours must be among them
    return _from_triples(edges, names, weight)


def is_libpysal(x: object) -> bool:
    return is_from("libpysal.weights", x, "W", "WSP") or is_from("libpysal.graph", x, "Graph")


def from_libpysal(x: Any) -> tuple[Adjacency, Names | None]:
    """Read a libpysal graph. Its ids become the names, unless they are 0..n-1 in order."""
    ids = x.unique_ids if is_from("libpysal.graph", x, "Graph") else x.id_order
    names = None if ids is None else read_names(ids)
    return adjacency.from_matrix(x.sparse), None if names == tuple(range(x.n)) else names


def from_matrix(x: Any, weighted: bool) -> tuple[Adjacency, Names | None]:
    """Read a matrix, with any names that pandas or xarray gives its rows."""
    x, names = loaded(x, "graph"), None
    if is_from("pandas", x, "DataFrame") or (is_xarray(x) and x.ndim == 2):
        x, names = _square_table(
            Labelled.of(x.to_pandas() if is_xarray(x) else x, "graph").without_empty_rows()
        )
    return adjacency.from_matrix(x, weighted=weighted), names


def _name_kind(name: Hashable) -> tuple[bool, bool]:
    return isinstance(name, str), isinstance(name, tuple)


def _from_triples(
    edges: list[tuple[Hashable, Hashable, Any]], names: Names, weight: str | None
) -> tuple[Adjacency, Names]:
    """Read edges given as (tail, head, x), where x is a weight or a dict of attributes."""
    ends = number([end for edge in edges for end in edge[:2]], names).reshape(-1, 2)
    weights = _edge_weights(
        [x if isinstance(x, Mapping) else {weight: x} for *_, x in edges], weight
    )
    return adjacency.from_edges(len(names), ends[:, 0], ends[:, 1], weights), names


def _edge_weights(attributes: list[Mapping[Any, Any]], weight: str | None) -> Floats:
    """Return each edge's attribute `weight`, or 1 for an edge that lacks it."""
    if weight is None:
        return np.ones(len(attributes))
    if weight != "weight" and attributes and not any(weight in x for x in attributes):
        raise ValueError(
            f"no edge has the attribute {weight!r}; pass weight=None to count each as 1"
        )
    weights = real_array([x.get(weight, 1) for x in attributes], f"edge attribute {weight!r}")
    if weights.ndim != 1:
        raise ValueError(f"edge attribute {weight!r} must be one number an edge; pass weight=None")
    return weights


def _square_table(table: Labelled) -> tuple[Floats, Names | None]:
    """Return an adjacency table with its columns in the order of its rows, and the names."""
    rows, columns = table.index.tolist(), table.labels[1].tolist()
    values = table.numbers("graph").values
    if len(rows) != len(columns) or rows == columns == list(range(len(rows))):
        return values, None
    for own, theirs in (rows, columns), ([*map(as_text, rows)], [*map(as_text, columns)]):
        position = {name: i for i, name in enumerate(theirs)}
        if len(position) == len(own) and set(position) == set(own):
            return values[:, [position[name] for name in own]], read_names(rows)
    read_names(rows)  # a repeated name is the likelier fault
    for counter, labels in (table.index, columns), (table.labels[1], rows):
        if _only_counts(counter, labels):
            return values, read_names(labels)
    raise ValueError(
        "the graph's index and columns name different nodes; reindex both to all the nodes, or "
        "use Graph.from_edges for an edge list"
    )


def _only_counts(axis: Any, opposite: list[Hashable]) -> bool:
    """Whether an axis merely numbers its entries 0..n-1, given the labels of the `opposite` axis.

    In a pivoted edge list, 0..n-1 can instead be names like any others.
    """
    if axis.tolist() != list(range(len(axis))):
        return False
    default = is_from("pandas", axis, "RangeIndex") and axis.name is None
    return default or not all(spells_number(as_text(name)) for name in opposite)
