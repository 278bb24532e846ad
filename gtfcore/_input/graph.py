"""The Graph type and its builders."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import scipy

from .._core.adjacency import Adjacency, Lattice
from .._core.stored import public, stamp, unstamp
from .._core.types import Floats, Integers, Labels
from . import adjacency, foreign
from .basics import warn
from .edges import from_pairs
from .grids import Grid
from .labelled import Labelled
from .layout import Layout, read_like
from .libraries import is_from
from .meshes import Mesh
from .names import Names, are_jumbled, find, read_names
from .neighbours import from_points
from .options import read_count
from .points import read_points


@public
class Graph:
    """An immutable, undirected graph with weighted edges.

    Every function that takes a graph also accepts what this constructor accepts. Building a `Graph`
    once saves converting the input on each call. The input is copied.

    An edge that is given in one direction, in both, or more than once becomes a single edge with
    the largest weight given. Self-loops and edges of weight zero are dropped. Weights are
    strengths, not distances.

    Parameters
    ----------
    x : square matrix, NetworkX or igraph graph, libpysal W or Graph, dict or Graph
        The graph to convert. An adjacency matrix may be sparse or dense; if it is a DataFrame, its
        index and columns name the nodes. A dict maps each node to a list of its neighbours, or to a
        dict from neighbour to weight. The nodes of an igraph graph are named by their attribute
        "name", if no two share one.
    nodes : sequence, optional
        A name for each node, such as for each row of a matrix. If the nodes already have exactly
        these names, this sets their order instead.
    weight : str or None, default="weight"
        The NetworkX or igraph edge attribute that holds the weights. None gives every edge weight
        1, whatever the type of `x`.

    Attributes
    ----------
    n_nodes : int
        The number of nodes.
    n_edges : int
        The number of edges, each counted once.
    nodes : sequence
        The nodes' names, or their numbers if they have no names. Their order is the node order,
        which results follow.
    edges : ndarray of shape (n_edges, 2)
        The numbers of the two nodes of each edge.
    weights : ndarray of shape (n_edges,)
        The weight of each edge.

    See Also
    --------
    Graph.like : The chain or grid on which a series, image or volume lies.
    Graph.grid : A chain or grid of a given shape.
    Graph.from_edges : A graph from a list of edges.
    Graph.knn : The nearest-neighbour graph of a set of points.
    Graph.from_faces : The graph of a surface mesh.

    Examples
    --------
    >>> import gtfcore as gtf
    >>> graph = gtf.Graph([[0, 1, 0], [1, 0, 2], [0, 2, 0]], nodes=["a", "b", "c"])
    >>> graph
    Graph(n_nodes=3, n_edges=2)
    >>> graph.edges.tolist(), graph.weights.tolist()
    ([[0, 1], [1, 2]], [1.0, 2.0])
    """

    _csr: Adjacency
    _names: Names | None = None
    _grid: Grid | None = None
    _layout = Layout()
    _points: Floats | None = None  # the nodes' coordinates, for a point cloud or a mesh
    _groups: Labels | None = None  # the group of each point, if `knn` was given groups
    _mesh: Mesh | None = None
    # Whether it is ambiguous which node each row of a plain array belongs to. That is so if the
    # nodes are named 0..n-1 in another order, or if `like` had to sort them into time order.
    _jumbled = False

    def __init__(self, x: Any, nodes: Any = None, weight: str | None = "weight") -> None:
        if isinstance(x, Graph):
            vars(self).update(vars(x))
        elif is_from("networkx", x, "Graph"):
            self._csr, self._names = foreign.from_networkx(x, nodes, weight)
        elif is_from("igraph", x, "Graph"):
            self._csr, self._names = foreign.from_igraph(x, weight)
        elif isinstance(x, Mapping) and not scipy.sparse.issparse(x):
            self._csr, self._names = foreign.from_neighbours(x, nodes, weight)
        elif foreign.is_libpysal(x):
            self._csr, self._names = foreign.from_libpysal(x)
        else:
            self._csr, self._names = foreign.from_matrix(x, weight is not None)
        if weight is None:
            self._csr = self._csr.unweighted()
        if nodes is not None:
            self._name(read_names(nodes, self.n_nodes))
        elif not (isinstance(x, Graph) or hasattr(type(x), "shape")):  # a matrix states its order
            self._jumbled = are_jumbled(self._names or ())

    def _name(self, names: Names) -> None:
        """Rename the nodes, or reorder them if they already have exactly these names."""
        order = find(names, self._names or ())
        moved = (order >= 0) & (order != np.arange(len(order)))
        if moved.any() and np.array_equal(np.sort(order), np.arange(len(order))):
            self._csr = adjacency.from_matrix(self.to_scipy()[order][:, order])
            self._grid, self._mesh, self._layout = None, None, Layout()
            self._points = None if self._points is None else self._points[order]
            self._groups = None if self._groups is None else self._groups[order]
        elif moved.any() and self._names != tuple(range(len(names))):
            warn(
                f"nodes renames the nodes by position, and so gives {names[moved.argmax()]!r} to "
                "another node; to reorder them instead, list exactly the names that they have"
            )
        self._names, self._jumbled = names, False

    @classmethod
    def from_edges(cls, edges: Any, weights: Any = None, nodes: Any = None) -> Graph:
        """Build a graph from pairs of node numbers or names.

        Parameters
        ----------
        edges : array_like of shape (m, 2), iterable of pairs, or DataFrame
            The two ends of each edge. Numbers are positions in the node order, counted from 0,
            unless `nodes` lists them as names. A pandas or polars DataFrame has two columns of
            ends, and may have a column `weight`. If it has more columns, the ends are `source` and
            `target`, or `from` and `to`. The case of column names is ignored, and so are empty
            rows.
        weights : array_like of shape (m,), or column name, optional
            The weight of each edge, or the column of `edges` that holds it. By default it is the
            column `weight` if there is one, and otherwise 1.
        nodes : int or sequence, optional
            The number of nodes, or their names in order. By default, numbered nodes run up to the
            highest number in `edges`, and named nodes are in order of first appearance.

        Returns
        -------
        graph : Graph
            The undirected graph. An edge that is listed more than once has its largest weight.

        See Also
        --------
        Graph : Build a graph from an adjacency matrix, or from another library's graph.

        Examples
        --------
        >>> import gtfcore as gtf
        >>> graph = gtf.Graph.from_edges([("a", "b"), ("b", "c")], weights=[1, 3])
        >>> graph.nodes
        ('a', 'b', 'c')
        >>> graph.weights.tolist()
        [1.0, 3.0]
        """
        csr, names = from_pairs(edges, weights, nodes)
        return cls._assemble(_csr=csr, _names=names)

    @classmethod
    def knn(cls, points: Any, k: int, *, groups: Any = None, n_threads: int | None = None) -> Graph:
        """Build the graph that joins each point to its `k` nearest neighbours.

        Two points are joined, by an edge of weight 1, if either is among the other's `k` nearest in
        Euclidean distance, or on the globe if they are in degrees. Where many points share one
        place, each is also joined to a point at each of the `k` nearest other places. The graph
        keeps the coordinates, for plots and for fitting slopes.

        Parameters
        ----------
        points : array_like of shape (n_points, n_dimensions), DataFrame or GeoPandas points
            The coordinates of the points. A table's index names the nodes, if it has no repeats.
            They are in degrees if their coordinate reference system says so, or if a table has
            just two columns, named as longitude and latitude.
        k : int
            The number of neighbours to find for each point. It must be less than the number of
            points.
        groups : array_like of shape (n_points,), optional
            A label for each point, such as the slide, scan or patient that it belongs to.
            Neighbours are sought within each group, so no edge joins two groups. Plots show the
            groups side by side.
        n_threads : int, optional
            The most threads to use; by default, the number of usable cores. It does not affect the
            result.

        Returns
        -------
        graph : Graph
            A graph with one node for each point.

        See Also
        --------
        Graph.from_faces : The graph of a surface mesh.
        gtfcore.distributed.denoise_points : Denoise a point cloud that does not fit in memory.

        Examples
        --------
        >>> import gtfcore as gtf
        >>> points = [[0, 0], [0, 1], [5, 0], [5, 1]]
        >>> gtf.Graph.knn(points, k=1).edges.tolist()
        [[0, 1], [2, 3]]
        >>> gtf.Graph.knn(points, k=1, groups=["a", "b", "a", "b"]).edges.tolist()
        [[0, 2], [1, 3]]
        """
        coordinates, in_space, names, codes = read_points(points, groups)
        csr = from_points(in_space, read_count(k, "k"), codes, n_threads)
        return cls._assemble(_csr=csr, _names=names, _points=coordinates, _groups=codes)

    @classmethod
    def from_faces(
        cls, vertices: Any, faces: Any, *, on: Literal["faces", "vertices"] = "faces"
    ) -> Graph:
        """Build the graph of a surface mesh.

        The edges are weighted so that the weight of a cut is the length of that boundary on the
        surface. Vertices at exactly the same place, as in an STL file, are treated as joined.

        Parameters
        ----------
        vertices : array_like of shape (n_vertices, 2) or (n_vertices, 3)
            The coordinates of the vertices.
        faces : array_like of shape (n_faces, n_corners)
            The vertices around each face, numbered from 0. Triangles have three corners, and other
            polygons more.
        on : {"faces", "vertices"}, default="faces"
            Which elements are the nodes, and so have a row of the signal. Two faces are neighbours
            if they share a side, and the weight of their edge is that side's length. Two vertices
            are neighbours if a side joins them, and the weight of their edge is the sum of the
            distances from the side's midpoint to the centres of its faces.

        Returns
        -------
        graph : Graph
            A graph with one node for each face, or for each vertex.

        See Also
        --------
        Graph.knn : The graph of a set of points with no faces.

        Examples
        --------
        A rectangle is split into two triangles along a diagonal of length 5:

        >>> import gtfcore as gtf
        >>> vertices = [[0, 0], [3, 0], [3, 4], [0, 4]]
        >>> graph = gtf.Graph.from_faces(vertices, [[0, 1, 2], [0, 2, 3]])
        >>> graph.edges.tolist(), graph.weights.tolist()
        ([[0, 1]], [5.0])
        """
        mesh = Mesh.read(vertices, faces, on)
        return cls._assemble(_csr=mesh.adjacency(), _points=mesh.positions(), _mesh=mesh)

    @classmethod
    def like(
        cls,
        data: Any,
        *,
        channel_axis: int | str | None = None,
        connectivity: int = 1,
        spacing: float | Sequence[float] | None = None,
    ) -> Graph:
        """Build the chain or grid on which a series, table, image, raster or volume lies.

        A table gives a chain, and so does an array with one axis besides its channels. If the index
        holds dates, the nodes are in time order, whatever the order of the rows.

        Any other array gives a grid. The grid leaves out the cells that have no data in any
        channel: those that are masked, NaN, or declared as no data by a DataArray's attributes.

        Parameters
        ----------
        data : array_like, Series, DataFrame or DataArray
            The data whose shape the graph is to have; usually the signal itself.
        channel_axis : int or str, optional
            The axis that holds colours, bands or variables, or the name of that dimension of a
            DataArray. By default it is a dimension with a name such as `band` or `channel`, if
            there is one. The graph remembers it, so that signals are passed and returned with their
            channels on that axis.
        connectivity : int, default=1
            The number of axes along which a cell and its neighbour may differ, as in scikit-image.
            In an image, 1 gives 4 neighbours and 2 gives 8.
        spacing : float or sequence of float, optional
            The distance between neighbouring cells, for all axes or for each axis other than that
            of the channels. It sets the unit of a boundary's length. By default it is 1.

        Returns
        -------
        graph : Graph
            A graph with one node for each row of a chain, or for each cell of a grid that has data.

        See Also
        --------
        Graph.grid : Build a grid from its shape and a mask.

        Examples
        --------
        An image has three bands of 4 × 5 pixels, and no data in its first row:

        >>> import numpy as np
        >>> import gtfcore as gtf
        >>> bands = np.ones((3, 4, 5))
        >>> bands[:, 0] = np.nan
        >>> gtf.Graph.like(bands, channel_axis=0)
        Graph(n_nodes=15, n_edges=22)
        """
        shape, mask, layout, unsorted = read_like(data, channel_axis)
        grid = Grid.read(shape, mask, spacing)
        csr = grid.adjacency(connectivity)
        return cls._assemble(_csr=csr, _grid=grid, _layout=layout, _jumbled=unsorted)

    @classmethod
    def grid(
        cls,
        shape: int | Sequence[int],
        *,
        mask: Any = None,
        connectivity: int = 1,
        spacing: float | Sequence[float] | None = None,
    ) -> Graph:
        """Build a chain or grid, in which each cell of an array is joined to its neighbours.

        The edges are weighted so that the weight of a cut is about the length of that boundary in
        an image, or its area in a volume.

        Parameters
        ----------
        shape : int or tuple of int
            The shape of the array, without any axis of channels. An integer gives a chain. The
            nodes are numbered in C order.
        mask : array_like of bool, optional
            An array of that shape. Only the cells where it is True are nodes. Results in the grid's
            shape are NaN, or -1 for labels, at the other cells.
        connectivity : int, default=1
            The number of axes along which a cell and its neighbour may differ, as in scikit-image.
            In an image, 1 gives 4 neighbours and 2 gives 8. With 1, a diagonal boundary costs √2
            times its length; with more, the cost of a boundary hardly depends on its direction.
        spacing : float or sequence of float, optional
            The distance between neighbouring cells, for all axes or for each. It sets the unit of
            length for boundaries and for slopes. By default it is 1.

        Returns
        -------
        graph : Graph
            A graph with one node for each cell inside the mask.

        See Also
        --------
        Graph.like : Take the shape and the mask from the data.

        Examples
        --------
        >>> import gtfcore as gtf
        >>> gtf.Graph.grid((2, 3))
        Graph(n_nodes=6, n_edges=7)
        >>> gtf.Graph.grid((2, 2), mask=[[True, True], [True, False]], connectivity=2)
        Graph(n_nodes=3, n_edges=3)
        """
        inside = None if mask is None else Labelled.of(mask, "mask")
        grid = Grid.read(shape, inside and inside.values, spacing)
        layout = Layout.of(inside, None, grid.mask) if inside else Layout()
        return cls._assemble(_csr=grid.adjacency(connectivity), _grid=grid, _layout=layout)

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
        """The edges, as a sorted (n_edges, 2) array with node numbers i < j in each row."""
        tails, heads = self._csr.tails(), self._csr.indices
        upper = tails < heads
        return np.stack([tails[upper], heads[upper]], axis=1).astype(np.intp)

    @property
    def weights(self) -> Floats:
        """The weight of each edge, in the order of `edges`."""
        return self._csr.entry_weights()[self._csr.tails() < self._csr.indices]

    def to_scipy(self) -> scipy.sparse.csr_array:
        """Return the adjacency matrix as a SciPy sparse array.

        Returns
        -------
        adjacency : scipy.sparse.csr_array of shape (n_nodes, n_nodes)
            A new symmetric matrix of edge weights, with rows and columns in node order.

        See Also
        --------
        Graph.edges : The same edges as a list of pairs.

        Examples
        --------
        >>> import gtfcore as gtf
        >>> gtf.Graph.grid(3).to_scipy().toarray()
        array([[0., 1., 0.],
               [1., 0., 1.],
               [0., 1., 0.]])
        """
        return self._csr.to_scipy()

    def _has_nodes_of(self, other: Graph) -> bool:
        """Whether the graphs have the same node names, or if either has none, as many nodes."""
        named = self._names is not None and other._names is not None
        return self._names == other._names if named else self.n_nodes == other.n_nodes

    def __repr__(self) -> str:
        return f"Graph(n_nodes={self.n_nodes}, n_edges={self.n_edges})"

    def __getstate__(self) -> dict[str, Any]:
        grid = self._grid
        is_unit = isinstance(self._csr, Lattice) and self._csr.weights[0] == 1
        is_plain_grid = is_unit and grid is not None and grid.mask is None
        arrays = () if is_plain_grid else self._csr.arrays
        return stamp(
            **dict(zip(["indptr", "indices", "weights"], arrays, strict=False)),
            names=self._names,
            shape=grid and grid.shape,
            mask=grid and grid.mask,
            spacing=grid and grid.spacing,
            layout=vars(self._layout),
            points=self._points,
            groups=self._groups,
            mesh=self._mesh and vars(self._mesh),
            jumbled=self._jumbled,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = unstamp(state)
        shape = fields["shape"]
        self._grid = shape and Grid.read(shape, fields.get("mask"), fields.get("spacing"))
        if "indptr" in fields:
            indptr, indices = fields["indptr"], fields["indices"]
            weights = np.broadcast_to(fields["weights"], indices.shape)
            self._csr = adjacency.from_csr(len(indptr) - 1, indptr, indices, weights)
        else:
            self._csr = Graph.grid(shape)._csr
        self._names, self._points = fields["names"], fields["points"]
        self._jumbled, self._layout = fields["jumbled"], Layout(**fields.get("layout", {}))
        self._groups, mesh = fields.get("groups"), fields.get("mesh")
        self._mesh = mesh and Mesh.read(**mesh)


def as_graph(graph: Any, n_threads: int | None = 1) -> Graph:
    if scipy.sparse.issparse(graph):
        return Graph._assemble(_csr=adjacency.from_matrix(graph, n_threads))
    return graph if isinstance(graph, Graph) else Graph(graph)
