"""`Fit` and `SpectralFit`, which the solvers return."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self, TypeVar

import numpy as np

from .._core.model import Loss, Model
from .._core.partition import Partition
from .._core.problem import restrict
from .._core.stored import public, stamp, unstamp
from .._core.types import Floats, Integers, Labels, Mask
from .._input.data import Data
from .._input.options import Progress, Seed, read_choice, running
from .._kernels.objective import cut_edges
from .._plot.fit import plot_fit
from .._plot.stage import View
from .._search.effort import EFFORTS
from .estimate import Estimate
from .posterior import Posterior
from .reduced import Reduced, reduce
from .shapes import Shapes
from .stored import load_data, load_model, store_data, store_model
from .table import region_table

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes

Array = TypeVar("Array", bound=np.ndarray)

# The squared loss with constant clusters.
PLAIN_MODEL = Model()


@public
@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A piecewise-constant or piecewise-linear estimate of a signal on a graph.

    `segment`, `denoise` and the other solvers return a `Fit`. It is immutable, and is not meant to
    be constructed directly. Besides the attributes below, its property `signal` gives the estimate
    in the form of the input, and `label_map` gives the clusters in that form.

    A cluster is a set of nodes that share a value, and a region is a connected part of a cluster.
    If `max_clusters` is None, every cluster is a single region. Neighbouring clusters differ in
    value, unless `n_regions` or `max_size` forced them apart.

    In the shapes below, d is the number of columns of the signal. That axis is left out if the
    signal was given as one number per node.

    Attributes
    ----------
    labels : ndarray of shape (n_nodes,)
        Each node's cluster, in node order. Clusters are numbered from 0 in order of first
        appearance.
    centers : ndarray of shape (n_clusters,) or (n_clusters, d)
        Each cluster's value: its mean, its rate, or its share of each class. A cluster that slopes
        has this value at its mean position.
    slopes : ndarray of shape (n_clusters, p) or (n_clusters, d, p), or None
        If `order` is 1, the change in each cluster's value per unit of each of the p coordinates.
        Otherwise None.
    variances : ndarray with the shape of `centers`, or None
        With the "normal" loss, the variance of each cluster's data. Otherwise None.
    lam : float
        The penalty that was given or chosen.
    max_clusters : int or None
        The limit on the number of clusters that was given or chosen, if there is one.
    whitening : ndarray with d rows, or None
        For a fit from `segment`, the matrix that puts the signal in units of its noise. `lam` and
        `objective` then refer to `signal @ whitening` and to `edge_weights`, so this `lam` should
        not be passed to `denoise`. It is None for counts and classes, and for the other solvers.

    See Also
    --------
    segment : Find a few meaningful regions.
    denoise : Find the closest estimate.
    Posterior : The uncertainty of a fit.

    Examples
    --------
    With at most two clusters, the two ends of this chain are two regions of one cluster:

    >>> import gtfcore as gtf
    >>> fit = gtf.denoise(gtf.Graph.grid(6), [1, 1, 9, 9, 2, 2], lam=1, max_clusters=2)
    >>> fit.labels
    array([0, 0, 1, 1, 0, 0])
    >>> fit.regions
    array([0, 0, 1, 1, 2, 2])
    >>> fit.centers
    array([1.5, 9. ])
    """

    labels: Integers
    centers: Floats
    slopes: Floats | None
    variances: Floats | None
    lam: float
    max_clusters: int | None
    whitening: Floats | None
    _model: Model
    _outliers: Mask | None
    _data: Data
    _free: bool  # whether the caller left the number of clusters open

    @classmethod
    def _of(
        cls,
        data: Data,
        found: Labels | Partition,
        lam: float,
        cap: int | None,
        keep_equal: bool = False,
        whitening: Floats | None = None,
        model: Model = PLAIN_MODEL,
        outliers: Mask | None = None,
        free: bool = False,
        **more: Any,
    ) -> Self:
        """Build a fit from labels. Clusters with equal values are joined, unless `keep_equal`."""
        setup = data, model, outliers, whitening, cap is not None
        estimate, objective = Estimate.of(*setup, found, lam, keep_equal=keep_equal)
        column = 0 if data.form.scalar and data.classes is None else slice(None)
        slopes, variances = (x if x is None else x[:, column] for x in estimate.shapes)
        arrays = estimate.labels.astype(np.intp), estimate.centers[:, column], slopes, variances
        private = model, outliers, data, free
        fit = cls(*arrays, float(lam), cap, whitening, *private, **more)
        if objective is not None:
            vars(fit)["objective"] = objective
        return fit

    def _with_regions(self, found: Labels | Partition, keep_equal: bool) -> Fit:
        """Return the fit of the same model that has these regions, each as a cluster."""
        model = self.whitening, self._model, self._outliers, self._free
        return Fit._of(self._data, found, self.lam, None, keep_equal, *model)

    @property
    def _estimate(self) -> Estimate:
        shape = self.n_clusters, self._data.problem.d
        slopes = None if self.slopes is None else self.slopes.reshape(*shape, -1)
        variances = None if self.variances is None else self.variances.reshape(shape)
        setup = self._data, self._model, self._outliers, self.whitening
        arrays = self._labels(), self.centers.reshape(shape), Shapes(slopes, variances)
        return Estimate(*setup, self.max_clusters is not None, *arrays)

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                frozen(value)

    @cached_property
    def objective(self) -> float:
        """The objective F: this estimate's misfit, plus `lam` times the weight of the cut edges."""
        return self._estimate.objective(self.lam)

    @property
    def loss(self) -> Loss:
        """The name of the loss that was given or chosen."""
        return self._model.loss

    @property
    def order(self) -> int:
        """The order that was given or chosen: 0 if clusters are constant, 1 if they may slope."""
        return self._model.order

    @cached_property
    def outliers(self) -> Mask:
        """A boolean array in node order, True at the nodes that the "robust" loss set aside."""
        if self._outliers is None:
            return frozen(np.zeros(len(self.labels), bool))
        return self._outliers

    @cached_property
    def edge_weights(self) -> Floats:
        """The weight of each edge in the objective, in the order of `Graph.edges`.

        These are the graph's own weights, unless `segment` lowered them where the signal jumps.
        """
        csr = self._estimate.edges()
        return frozen(csr.entry_weights()[csr.tails() < csr.indices])

    @property
    def classes(self) -> np.ndarray | None:
        """The class that each column of `centers` stands for, or None if there are no classes."""
        return None if self._data.classes is None else self._data.classes.copy()

    @cached_property
    def signal(self) -> Any:
        """The estimate at each node, as float64, in the shape and container type of the input.

        If the input was class names, it is instead the most common class of each node's cluster.
        """
        data = self._data
        if data.classes is None:
            return data.form.restore(self._estimate.values(), data.graph)
        form = replace(data.form, kind="array") if data.form.kind == "masked" else data.form
        return form.restore(data.commonest(self.centers)[self.labels], data.graph, are_classes=True)

    @cached_property
    def regions(self) -> Integers:
        """Each node's region, in node order, numbered from 0 in order of first appearance."""
        if self.max_clusters is None:
            return self.labels
        return frozen(self._data.problem.regions(self._labels()).astype(np.intp))

    @cached_property
    def label_map(self) -> Any:
        """Each node's cluster, in the shape and container type of the input.

        It is int32, has no axis of columns or channels, and is -1 outside a grid's mask.
        """
        return self._data.form.with_columns("cluster").restore(self._labels(), self._data.graph)

    @cached_property
    def region_map(self) -> Any:
        """Each node's region, in the shape and container type of the input.

        It is int32, has no axis of columns or channels, and is -1 outside a grid's mask.
        """
        form = self._data.form.with_columns("region")
        return form.restore(self.regions.astype(np.int32), self._data.graph)

    @cached_property
    def breakpoints(self) -> Integers:
        """On a chain, the position at which each segment after the first starts.

        Positions are counted from 0, from whichever end of the chain comes first in node order. On
        a graph of several chains, they are counted along all of them in turn, and the start of a
        chain is no breakpoint. On any other graph, this raises a `ValueError`.
        """
        if (found := self._estimate.breakpoints()) is None:
            raise ValueError(
                "only a chain has breakpoints; use boundary for the edges that are cut"
            )
        return frozen(found)

    @cached_property
    def boundary(self) -> Integers:
        """The cut edges, as an array with one row of node numbers i < j for each."""
        problem = self._data.problem
        return frozen(cut_edges(problem.indptr, problem.indices, self._labels()))

    @property
    def n_clusters(self) -> int:
        """The number of clusters."""
        return len(self.centers)

    @property
    def n_regions(self) -> int:
        """The number of regions, that is, of connected parts of clusters."""
        return self.n_clusters if self.max_clusters is None else int(self.regions.max()) + 1

    def table(self) -> dict[str, Any]:
        """Summarise the regions in a table, with one row for each.

        Returns
        -------
        table : dict
            A mapping from column name to array, which `pandas.DataFrame` accepts. The names are
            all strings. It has these columns:

            - `region` and `cluster` are the numbers used in `regions` and `labels`.
            - `size` is the number of nodes.
            - On a chain, `start` and `end` are the index labels or numbers of the region's first
              and last node.
            - Each column of the signal gives the region's own mean, under its own name or else as
              `value`, or `value_0`, `value_1` and so on. The same names with `_std` added give its
              standard deviation. Both are weighted by `node_weight`, and leave out `outliers`. A
              region with no data has its cluster's value, and a deviation of NaN.
            - For class names, there are instead the region's most common class and its share of
              each class.
            - The slopes and variances of the region's cluster have those names with `_slope` and
              `_variance` added. Slopes along several coordinates are numbered as in `slopes`.
            - `perimeter` is the total weight, in the graph, of the edges that leave the region.
            - If the nodes have positions, `centroid_0`, `centroid_1` and so on hold the region's
              mean position. `min_0`, `max_0` and so on hold the bounding box of its positions,
              which for cells are their centres. For a DataArray, these are named after its
              dimensions, and are in its coordinates.

            If a column of the signal has one of the other names, an underscore is added to it.

        See Also
        --------
        Fit.reduced : The regions as the nodes of a new graph.

        Examples
        --------
        >>> import gtfcore as gtf
        >>> table = gtf.denoise(gtf.Graph.grid(5), [1, 2, 3, 11, 13], lam=2).table()
        >>> table["start"].tolist(), table["end"].tolist(), table["value"].tolist()
        ([0, 3], [2, 4], [2.0, 12.0])
        """
        return region_table(self._estimate, self.regions.astype(np.int32))

    def reduced(self) -> Reduced:
        """Contract each region to one node, which gives the region adjacency graph.

        Fitting the result again groups the regions into larger ones. Slopes and variances are not
        carried over.

        Returns
        -------
        reduced : Reduced
            A named tuple of the graph of regions, each region's mean, and each region's weight.

        See Also
        --------
        Fit.table : The regions as the rows of a table.

        Examples
        --------
        >>> import gtfcore as gtf
        >>> fine = gtf.denoise(gtf.Graph.grid(6), [0, 0, 1, 1, 9, 9], lam=0.1)
        >>> graph, signal, weight = fine.reduced()
        >>> coarse = gtf.denoise(graph, signal, lam=2, node_weight=weight)
        >>> coarse.labels[fine.regions]
        array([0, 0, 0, 0, 1, 1])
        """
        regions = self.regions.astype(np.int32)
        return reduce(
            self._estimate.fitted(), regions, self.centers[restrict(self._labels(), regions)]
        )

    def posterior(
        self,
        *,
        effort: Literal["fast", "balanced", "thorough"] = "balanced",
        random_state: Seed = 0,
        n_threads: int | None = None,
        progress: Progress = False,
    ) -> Posterior:
        """Compute the posterior mean and uncertainty of the values and boundaries.

        The Bayesian model has this fit's loss, order and edge weights, and its noise is estimated
        from the fit's residuals. It respects a limit on the number of clusters that was given, but
        not `lam`, `n_regions` or bounds on size. Outliers are treated as missing values.

        On a chain, it sums over all segmentations. On other graphs, it runs a Gibbs sampler from
        several starting points, and warns if the runs disagree.

        Parameters
        ----------
        effort : {"fast", "balanced", "thorough"}, default="balanced"
            How much to sample. More effort makes more and longer runs, which lowers the Monte Carlo
            error.
        random_state : int, numpy.random.Generator, RandomState or None, default=0
            The seed of the random choices. None gives a fresh seed on each call.
        n_threads : int, optional
            The most threads to use; by default, the number of usable cores. It does not affect the
            result.
        progress : bool or callable, default=False
            True shows a progress bar, which needs tqdm. A function is called from time to time with
            the fraction of the work that is done.

        Returns
        -------
        posterior : Posterior
            Each node's mean and standard deviation, and each edge's probability of being cut. For
            filling in missing values, its `mean` is better than the fit's `signal`.

        See Also
        --------
        Posterior.intervals : Credible intervals for the breakpoints of a chain.

        Examples
        --------
        The change may lie on either side of the missing value:

        >>> import gtfcore as gtf
        >>> signal = [0, 1, 0, 1, 0, 1, float("nan"), 9, 8, 9, 8, 9, 8]
        >>> posterior = gtf.denoise(gtf.Graph.grid(13), signal, lam=2).posterior()
        >>> posterior.boundary_probability[4:8].round(1)
        array([0. , 0.5, 0.5, 0. ])
        """
        plan = read_choice(effort, "effort", EFFORTS)
        with running(random_state, n_threads, self._data.work, progress) as run:
            return Posterior._of(self._estimate, self.max_clusters, self._free, plan, run)

    def plot(
        self,
        axes: Axes | Sequence[Axes] | None = None,
        *,
        positions: Any = None,
        column: Any = None,
        color_by: Literal["value", "cluster", "region"] = "value",
        index: int | tuple[int | slice, ...] | None = None,
    ) -> Any:
        """Draw the data beside the fit and its boundaries.

        This needs matplotlib.

        Parameters
        ----------
        axes : Axes or pair of Axes, optional
            Where to draw the data and the fit. A single Axes shows the fit alone. By default a new
            figure is made.
        positions : array_like, DataFrame, dict, or GeoPandas points or polygons, optional
            Where to draw the nodes; an array has shape (n_nodes, 2). Grids, chains, meshes and
            `Graph.knn` graphs have positions of their own, and a small network is laid out
            automatically.
        column : int or column name, optional
            The column of the signal to show. By default the first is shown, except that a series
            shows up to eight, a colour image all three, and a signal of class names its classes.
        color_by : {"value", "cluster", "region"}, default="value"
            Whether the fit is coloured by its estimated values, by cluster or by region.
        index : int or tuple, optional
            The slice of a volume to show: a position along its first axis, or an index such as
            `np.s_[:, :, 30]`. Axes of length 1 do not count. By default it is the middle of the
            first axis.

        Returns
        -------
        axes : ndarray of two Axes, or Axes
            The two panels, or the single Axes if only one was given.

        See Also
        --------
        Posterior.plot : Draw the uncertainty of a fit.

        Examples
        --------
        >>> import gtfcore as gtf
        >>> data = gtf.datasets.piecewise_constant(gtf.Graph.grid((20, 20)), noise=0.2)
        >>> axes = gtf.segment(data.graph, data.signal).plot(color_by="region")
        """
        choices = {"value": None, "cluster": self.labels, "region": self.regions}
        groups = read_choice(color_by, "color_by", choices)
        title = f"fit: {self.n_regions:,} region{'s' * (self.n_regions > 1)}"
        if self.n_clusters < self.n_regions:
            title += f" in {self.n_clusters:,} cluster{'s' * (self.n_clusters > 1)}"
        if self.whitening is None:
            title += f", lam {self.lam:.4g}"
        drawn = self._estimate.drawn(groups, title)
        return plot_fit(drawn, axes, View(positions, column, index))

    def _labels(self) -> Labels:
        return self.labels.astype(np.int32)

    def __repr__(self) -> str:
        model = "" if self._model.is_plain else f", loss={self.loss!r}, order={self.order}"
        shown = f"n_clusters={self.n_clusters}, n_regions={self.n_regions}{model}"
        if self.whitening is None:  # after whitening, lam is not in the signal's units
            shown += f", lam={self.lam:.4g}, max_clusters={self.max_clusters}"
            shown += f", objective={self.objective:.6g}"
        return f"{type(self).__name__}({shown})"

    def __getstate__(self) -> dict[str, Any]:
        return stamp(**store_data(self._data), **self._store())

    def __setstate__(self, state: dict[str, Any]) -> None:
        stored = unstamp(state)
        self._load(stored, load_data(stored))

    def _store(self) -> dict[str, Any]:
        public = {name: getattr(self, name) for name in self._public_fields()}
        return public | {
            "model": store_model(self._model),
            "outliers": self._outliers,
            "free": self._free,
        }

    def _load(self, stored: dict[str, Any], data: Data) -> Self:
        stored = dict.fromkeys(["whitening", "slopes", "variances"]) | stored
        vars(self).update(
            {name: stored[name] for name in self._public_fields()},
            _model=load_model(stored.get("model", {})),
            _outliers=stored.get("outliers"),
            _data=data,
            _free=stored.get("free", False),
        )
        self.__post_init__()
        return self

    def _public_fields(self) -> list[str]:
        return ["objective", *(field.name for field in fields(self) if field.name[0] != "_")]


@public
@dataclass(frozen=True, eq=False, repr=False)
class SpectralFit(Fit):
    """The result of `spectral`: a `Fit` that also records each number of clusters tried.

    It has all the attributes and methods of `Fit`, and one more attribute.

    Attributes
    ----------
    objectives : dict of int to float
        The objective F for each number of clusters that was tried.

    See Also
    --------
    spectral : The function that returns this class.
    Fit : The other attributes and methods.

    Examples
    --------
    >>> import gtfcore as gtf
    >>> gtf.spectral(gtf.Graph.grid(4), [0, 0, 4, 4], lam=1, max_clusters=2).objectives
    {1: 8.0, 2: 1.0}
    """

    objectives: dict[int, float]


def frozen(array: Array) -> Array:
    array.setflags(write=False)
    return array
