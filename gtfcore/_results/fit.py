"""What the solvers return."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self, TypeVar

import numpy as np

from .._core.problem import by_group, count
from .._core.stored import public, stamp, unstamp
from .._core.types import Floats, Integers, Labels
from .._input import adjacency
from .._input.basics import in_order_of, is_pandas
from .._input.data import Data
from .._input.graph import Graph
from .._input.labels import read_partition
from .._input.options import read_choice
from .._input.per_node import Form
from .._kernels.chain import walk
from .._kernels.objective import cut_edges, cut_weight
from .._plot.fit import Drawn, plot_fit
from .centers import find_centers, join_equal, means, whitened_fit

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes

Array = TypeVar("Array", bound=np.ndarray)


@public
class Reduced(NamedTuple):
    """A fit's regions as the nodes of a graph, ready for another `denoise`.

    Attributes
    ----------
    graph : Graph
        Node r is region r. An edge's weight is that of the boundary between two regions.
    signal : ndarray
        The mean of each region's data.
    node_weight : ndarray
        The weight of each region's data.
    """

    graph: Graph
    signal: Floats
    node_weight: Floats


@public
@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A piecewise-constant estimate. It is frozen, and only the solvers make one.

    A cluster is the nodes that share a value, and a region is a connected part of a cluster.
    With no cap on clusters the two are the same. Neighbouring clusters differ in value, unless
    `n_regions` has forced them apart.

    Attributes
    ----------
    labels : (n,) ndarray
        Each node's cluster, in node order, numbered by first appearance.
    centers : (n_clusters,) or (n_clusters, d) ndarray
        Each cluster's value.
    objective : float
        F at this estimate.
    lam : float
        The penalty that was given or chosen.
    max_clusters : int or None
        The cap that was given or chosen.
    whitening : (d, d') ndarray or None
        From `segment`, the matrix that puts the signal in units of its noise: `lam` and
        `objective` refer to `signal @ whitening`. From any other solver, None.
    """

    labels: Integers
    centers: Floats
    objective: float
    lam: float
    max_clusters: int | None
    whitening: Floats | None
    _data: Data

    @classmethod
    def _of(
        cls,
        data: Data,
        labels: Labels,
        lam: float,
        cap: int | None,
        counted: bool = False,
        whitening: Floats | None = None,
        **more: Any,
    ) -> Self:
        """With no cap, `labels` must be regions. If `counted`, even equal ones are kept apart."""
        labels, centers, fit = find_centers(data, labels, cap is not None)
        if whitening is not None:
            fit = whitened_fit(data, labels, centers, _frozen(whitening))
        joined = join_equal(data.problem, labels, centers, cap is not None)
        objective = fit + lam * cut_weight(data.problem, joined)
        if not counted and joined is not labels:
            labels, centers = joined, centers[by_group(labels, joined)]
        centers = _frozen(centers[:, 0] if data.form.scalar else centers)
        numbers = _frozen(labels.astype(np.intp))
        return cls(numbers, centers, objective, float(lam), cap, whitening, data, **more)

    @cached_property
    def signal(self) -> Any:
        """The estimate as float64, in the shape and kind of the input."""
        return self._data.form.restore(self._values(), self._data.graph)

    @cached_property
    def regions(self) -> Integers:
        """Each node's region, in node order, numbered by first appearance."""
        if self.max_clusters is None:
            return self.labels
        return _frozen(self._data.problem.regions(self._labels()).astype(np.intp))

    @cached_property
    def label_map(self) -> Any:
        """`labels` in the shape and kind of the input, without its axis of columns."""
        return self._data.form.restore_labels(self.labels, self._data.graph, "cluster")

    @cached_property
    def region_map(self) -> Any:
        """`regions` in the shape and kind of the input, without its axis of columns."""
        return self._data.form.restore_labels(self.regions, self._data.graph, "region")

    @cached_property
    def breakpoints(self) -> Integers:
        """On a chain, the position at which each segment after the first starts.

        Positions count along the chain from its end that comes first in node order.
        """
        path = walk(self._data.problem)
        if path is None:
            raise ValueError(
                "only a chain has breakpoints; use boundary for the edges that are cut"
            )
        return _frozen(np.flatnonzero(np.diff(self.regions[path[0]])) + 1)

    @cached_property
    def boundary(self) -> Integers:
        """The cut edges, as an (m, 2) array of node numbers i < j."""
        problem = self._data.problem
        return _frozen(cut_edges(problem.indptr, problem.indices, self._labels()))

    @property
    def n_clusters(self) -> int:
        """The number of clusters."""
        return len(self.centers)

    @property
    def n_regions(self) -> int:
        """The number of regions."""
        return self.n_clusters if self.max_clusters is None else int(self.regions.max()) + 1

    def reduced(self) -> Reduced:
        """Return the graph of regions, with their values and weights.

        Examples
        --------
        >>> import gtfcore as gtf
        >>> fine = gtf.denoise(gtf.Graph.grid(6), [0, 0, 1, 1, 9, 9], 0.1)
        >>> graph, signal, weight = fine.reduced()
        >>> coarse = gtf.denoise(graph, signal, 2, node_weight=weight)
        >>> coarse.labels[fine.regions]
        array([0, 0, 0, 0, 1, 1])
        """
        regions = self.regions.astype(np.int32)
        coarse = self._data.problem.contract(regions)
        csr = adjacency.from_csr(coarse.n, coarse.indptr, coarse.indices, coarse.weights)
        values = means(coarse.rows, coarse.q) + self._data.offset
        fitted = self.centers[by_group(self._labels(), regions)]
        values = values.reshape(fitted.shape)
        signal = np.where(np.isnan(values), fitted, values)
        return Reduced(Graph._assemble(_csr=csr), signal, coarse.mass.mean(axis=1))

    def plot(
        self,
        axes: Sequence[Axes] | None = None,
        *,
        positions: Any = None,
        column: Any = None,
        color_by: Literal["value", "cluster", "region"] = "value",
    ) -> Any:
        """Draw the data beside the fit, with its boundaries. Needs matplotlib.

        Parameters
        ----------
        axes : pair of Axes, optional
            Where to draw the data and the fit. By default, a new figure.
        positions : (n, 2) array, DataFrame or dict, optional
            Where to draw the nodes. Grids, chains and `Graph.knn` graphs have their own, and a
            small network is laid out.
        column : int or column name, optional
            The column to show. By default the first, or all three of a colour image.
        color_by : "value", "cluster" or "region"
            What the colours of the fit stand for.

        Returns
        -------
        ndarray of two Axes
        """
        choices = {"value": None, "cluster": self.labels, "region": self.regions}
        groups = read_choice(color_by, "color_by", choices)
        title = f"fit: {self.n_regions:,} region{'s' * (self.n_regions > 1)}"
        if self.n_clusters < self.n_regions:
            title += f" in {self.n_clusters:,} cluster{'s' * (self.n_clusters > 1)}"
        title += f", lam {self.lam:.4g}"
        drawn = Drawn(self._data, self._values(), self.labels, self.boundary, groups, title)
        return plot_fit(drawn, axes, positions, column)

    def _labels(self) -> Labels:
        return self.labels.astype(np.int32)

    def _values(self) -> Floats:
        """Return the estimate as an (n, d) array in node order."""
        return self.centers.reshape(self.n_clusters, -1).take(self.labels, axis=0)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(n_clusters={self.n_clusters}, n_regions={self.n_regions}, "
            f"lam={self.lam:.4g}, max_clusters={self.max_clusters}, objective={self.objective:.6g})"
        )

    def __getstate__(self) -> dict[str, Any]:
        return stamp(**store_data(self._data), **self._store())

    def __setstate__(self, state: dict[str, Any]) -> None:
        stored = unstamp(state)
        self._load(stored, load_data(stored))

    def _store(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "_data"}

    def _load(self, stored: dict[str, Any], data: Data) -> Self:
        stored = {"whitening": None} | stored
        own = {f.name: stored[f.name] for f in fields(self) if f.name != "_data"}
        labels, centers = _frozen(own["labels"]), _frozen(own["centers"])
        if own["whitening"] is not None:
            _frozen(own["whitening"])
        vars(self).update(own, labels=labels, centers=centers, _data=data)
        return self


@public
@dataclass(frozen=True, eq=False, repr=False)
class SpectralFit(Fit):
    """A `Fit` from `spectral`.

    Attributes
    ----------
    objectives : dict
        F for each number of clusters that was tried.
    """

    objectives: dict[int, float]


def read_init(init: Any, data: Data, source: Any, cap: int | None) -> Labels | None:
    """Return starting labels, from a Fit or from one label a node."""
    if init is None:
        return None
    if not isinstance(init, Fit):
        if data.form.index is not None and is_pandas(init):
            init = in_order_of(data.form.index, init)
        labels = read_partition(init, data.graph, source, "init")
    elif init._data.graph._has_nodes_of(data.graph):
        labels = init._labels()
    else:
        raise ValueError("init is a fit on other nodes; pass one label for each node of this graph")
    if cap is not None and count(labels) > cap:
        raise ValueError(
            f"init has {count(labels)} clusters, but max_clusters is {cap}; raise it, or merge some"
        )
    return labels


def store_data(data: Data) -> dict[str, Any]:
    return {
        "graph": data.graph,
        "form": vars(data.form),
        "values": data.values(),
        "node_weight": data.node_weight,
    }


def load_data(stored: dict[str, Any]) -> Data:
    return Data.of(stored["graph"], Form(**stored["form"]), stored["values"], stored["node_weight"])


def _frozen(array: Array) -> Array:
    array.setflags(write=False)
    return array
