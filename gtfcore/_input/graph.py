"""The Graph type and its builders."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import scipy

from .._core.adjacency import Adjacency
from .._core.stored import public, stamp, unstamp
from .._core.types import Floats, Integers
from . import adjacency
from . import edges as builders
from .basics import is_from, is_pandas
from .options import read_count


@public
class Graph:
    """An undirected, weighted graph that never changes. Build it once to use it many times.

    An edge given in one direction, in both, or twice is one edge, with the largest weight given.
    Self-loops and zero weights are dropped. The input is copied.

    Parameters
    ----------
    x : sparse or dense square matrix, NetworkX graph or Graph
        A DataFrame's index and columns name the nodes.
    nodes : sequence, optional
        A name for each row of a matrix; or, if the nodes have these names already, their order.
    weight : str or None
        The NetworkX edge attribute that holds weights. None gives every edge weight 1.

    Examples
    --------
    >>> Graph([[0, 1, 0], [1, 0, 2], [0, 2, 0]], nodes=["a", "b", "c"])
    Graph(n_nodes=3, n_edges=2)
    """

    _csr: Adjacency
    _names: builders.Names | None = None
    _shape: tuple[int, ...] | None = None  # of a grid
    _points: Floats | None = None  # of a point cloud
    _jumbled = False  # NetworkX nodes 0..n-1 out of order: is row 0 the first node, or node 0?

    def __init__(self, x: Any, nodes: Any = None, weight: str | None = "weight") -> None:
        if is_from("networkx", x, "Graph"):
            self._csr, self._names = builders.from_networkx(x, nodes, weight)
            numbers = tuple(range(len(x)))
            self._jumbled = nodes is None and self._names != numbers and set(x) == set(numbers)
            return
        if isinstance(x, Graph):
            vars(self).update(vars(x))
        else:
            if is_from("pandas", x, "DataFrame"):
                x, self._names = builders.square_table(x)
            self._csr = adjacency.from_matrix(x)
        if weight is None:
            self._csr = self._csr.unweighted()
        if nodes is not None:
            self._name(builders.read_names(nodes, self.n_nodes))

    def _name(self, names: builders.Names) -> None:
        """Give the nodes these names, or, if they have them already, this order."""
        if self._names is not None and self._names != names and set(self._names) == set(names):
            position = {name: i for i, name in enumerate(self._names)}
            order = np.array([position[name] for name in names])
            self._csr = adjacency.from_matrix(self.to_scipy()[order][:, order])
            self._shape, self._points = None, None if self._points is None else self._points[order]
        self._names, self._jumbled = names, False

    @classmethod
    def from_edges(cls, edges: Any, weights: Any = None, nodes: Any = None) -> Graph:
        """Build a graph from pairs of node numbers or names.

        Parameters
        ----------
        edges : (m, 2) array, iterable of pairs or DataFrame
            A DataFrame has two columns, or else `source`, `target` and perhaps `weight`.
        weights : (m,) array or column name, optional
        nodes : int or sequence, optional
            How many nodes there are, or their names in order. By default, numbered nodes run up
            to the highest number, and named ones are taken as they first appear.

        Examples
        --------
        >>> Graph.from_edges([("a", "b"), ("b", "c")]).nodes
        ('a', 'b', 'c')
        """
        csr, names = builders.from_pairs(edges, weights, nodes)
        return cls._assemble(_csr=csr, _names=names)

    @classmethod
    def knn(cls, points: Any, k: int, *, n_threads: int | None = None) -> Graph:
        """Join each point to its `k` nearest neighbours, by edges of weight 1.

        Parameters
        ----------
        points : (n, dimensions) array or DataFrame
            A DataFrame's index names the nodes, if it has no repeats. Plots use the coordinates.
        k : int
        n_threads : int, optional
            As for `denoise`.
        """
        coordinates = builders.read_points(points)
        csr = builders.from_points(coordinates, read_count(k, "k"), n_threads)
        named = is_pandas(points) and points.index.is_unique
        names = builders.read_names(points.index) if named else None
        return cls._assemble(_csr=csr, _names=names, _points=coordinates)

    @classmethod
    def grid(cls, shape: int | Sequence[int]) -> Graph:
        """Join each cell of an array to the next along every axis: a chain, image or volume.

        Parameters
        ----------
        shape : int or tuple of int
            Without any axis of channels. Nodes are in C order.

        Examples
        --------
        >>> Graph.grid((2, 3))
        Graph(n_nodes=6, n_edges=7)
        """
        listed = (
            shape if isinstance(shape, Iterable) and not isinstance(shape, Integral) else [shape]
        )
        sides = tuple(read_count(side, "each side in shape") for side in listed)
        if not sides:
            raise ValueError("shape is empty; give at least one side")
        return cls._assemble(_csr=builders.from_grid(sides), _shape=sides)

    @classmethod
    def _assemble(cls, **parts: Any) -> Graph:
        graph = cls.__new__(cls)
        vars(graph).update(parts)
        return graph

    @property
    def n_nodes(self) -> int:
        """The number of nodes."""
        return self._csr.n

    @property
    def n_edges(self) -> int:
        """The number of edges, each counted once."""
        return self._csr.size // 2

    @property
    def nodes(self) -> Sequence[Hashable]:
        """The nodes' names in node order, or their numbers if they have no names."""
        return range(self.n_nodes) if self._names is None else self._names

    @property
    def edges(self) -> Integers:
        """An (n_edges, 2) array of node numbers i < j, sorted."""
        tails, heads = self._csr.tails(), self._csr.indices
        upper = tails < heads
        return np.stack([tails[upper], heads[upper]], axis=1).astype(np.intp)

    @property
    def weights(self) -> Floats:
        """The weight of each of `edges`."""
        return self._csr.entry_weights()[self._csr.tails() < self._csr.indices]

    def to_scipy(self) -> scipy.sparse.csr_array:
        """Return a copy of the symmetric adjacency matrix."""
        return self._csr.to_scipy()

    def _has_nodes_of(self, other: Graph) -> bool:
        named = self._names is not None and other._names is not None
        return self._names == other._names if named else self.n_nodes == other.n_nodes

    def __repr__(self) -> str:
        return f"Graph(n_nodes={self.n_nodes}, n_edges={self.n_edges})"

    def __getstate__(self) -> dict[str, Any]:
        arrays = () if self._shape else self._csr.arrays
        return stamp(
            **dict(zip(["indptr", "indices", "weights"], arrays, strict=False)),
            names=self._names,
            shape=self._shape,
            points=self._points,
            jumbled=self._jumbled,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = unstamp(state)
        if fields["shape"]:
            self._csr = Graph.grid(fields["shape"])._csr
        else:
            indptr, indices = fields["indptr"], fields["indices"]
            weights = np.broadcast_to(fields["weights"], indices.shape)
            self._csr = adjacency.from_csr(len(indptr) - 1, indptr, indices, weights)
        self._names, self._shape = fields["names"], fields["shape"]
        self._points, self._jumbled = fields["points"], fields["jumbled"]


def as_graph(graph: Any, n_threads: int | None = 1) -> Graph:
    if scipy.sparse.issparse(graph):
        return Graph._assemble(_csr=adjacency.from_matrix(graph, n_threads))
    return graph if isinstance(graph, Graph) else Graph(graph)
