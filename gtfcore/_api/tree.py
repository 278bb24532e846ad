"""`Hierarchy`, which `hierarchy` returns. It is here because its `cut` reads the caller's input."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._core.problem import project
from .._core.run import Run
from .._core.stored import public, stamp, unstamp
from .._core.types import Floats, Integers
from .._input.data import Data
from .._input.options import read_count, read_flag, read_number, read_threads
from .._plot.hierarchy import plot_hierarchy
from .._plot.stage import View
from .._results.fit import Fit, frozen
from .._results.stored import load_data, load_model, store_data, store_model
from .._search.dendrogram import Dendrogram, Merges
from .._search.region_count import Infeasible
from .._select.analysis import Analysis, Outline
from .._select.refinement import Segmentation, Wish
from .._select.task import Task
from .request import Request

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes

# The largest `scale` allowed. It is far above any that leaves one region, and too low to overflow.
MAX_SCALE = 1e12


class Setup(NamedTuple):
    """The checked options of `hierarchy`."""

    loss: Any
    order: int | None
    positions: Floats | None
    effort: str
    seed: int
    n_threads: int | None


def read_wish(data: Data, effort: str, scale: Any, n_regions: Any, n_clusters: Any, min_size: Any) -> tuple[Wish, Request]:
    """Check what is asked of a cut."""
    if n_regions is not None and n_clusters is not None:
        raise ValueError(
            "give n_regions or n_clusters, not both; to group regions, segment a fit's reduced()"
        )
    factor = read_number(scale, "scale", positive=True, most=MAX_SCALE)
    request = Request.read(data, None, effort, min_size, n_regions)
    k = None if n_clusters is None else read_count(n_clusters, "n_clusters", most=data.problem.n)
    return Wish(factor, request.n_regions, k, request.sizes, request.effort), request


@public
class Hierarchy:
    """The result of `hierarchy`: a tree of nested regions, from which any cut is cheap.

    It is not meant to be constructed directly. Its heights are in units of `scale`, so that the
    default cut is at 1.

    See Also
    --------
    hierarchy : The function that returns this class.
    segment : The default cut, in one call.

    Examples
    --------
    >>> import gtfcore as gtf
    >>> tree = gtf.hierarchy(gtf.Graph.grid(12), [0] * 4 + [1] * 4 + [9] * 4)
    >>> tree.leaves
    array([0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2])
    >>> tree.linkage.round()
    array([[  0.,   1.,   2.,   2.],
           [  2.,   3., 193.,   3.]])
    """

    def __init__(self, data: Data, setup: Setup) -> None:
        self._data, self._setup = data, setup
        self._analyses: dict[tuple[bool, float], Analysis] = {}

    @cached_property
    def _task(self) -> Task:
        data, setup = self._data, self._setup
        fitted = data.shares if setup.loss == "categorical" else data
        return Task(fitted.problem, fitted.offset, data.node_weight, setup.positions, setup.loss, setup.order, read_threads(setup.n_threads, data.work))

    def _run(self, step: int, reporter: Run | None = None) -> Run:
        """Return a run whose random numbers depend only on the step, and not on earlier cuts."""
        rng = np.random.default_rng([self._setup.seed, step])
        if reporter:
            return Run(rng, reporter.n_threads, reporter.report)
        return Run(rng, read_threads(self._setup.n_threads, self._data.work))

    def _analysis(self, task: Task, reporter: Run | None = None) -> Analysis:
        if (key := (task.may_contract, task.spike_limit)) not in self._analyses:
            self._analyses[key] = Analysis.of(task, self._run(0, reporter))
        return self._analyses[key]

    @cached_property
    def _outline(self) -> Outline:
        return self._analysis(self._task).outline(self._task)

    def cut(
        self,
        *,
        scale: float = 1.0,
        n_regions: int | None = None,
        n_clusters: int | None = None,
        min_size: float | None = None,
        refine: bool = True,
    ) -> Fit:
        """Cut the tree at a scale, or into a given number of regions or clusters.

        Parameters
        ----------
        scale : float, default=1.0
            The height of the cut. Below 1 it gives finer regions, and above 1 coarser ones. With
            `n_regions` or `n_clusters`, it sets how smooth the refined boundaries are.
        n_regions : int, optional
            Return exactly this many connected regions.
        n_clusters : int, optional
            Return exactly this many clusters, that is, distinct values, which regions that do not
            touch may share. It cannot be combined with `n_regions`.
        min_size : float, optional
            The least total node weight of a region, as in `segment`.
        refine : bool, default=True
            Whether to move the boundaries to where they fit best, remove specks, rims and
            boundaries on gradients, and let regions share values. The result is then that of
            `segment`. If False, the regions are the tree's own, so that any two cuts are nested.
            `n_clusters` and `min_size` then only join those regions.

        Returns
        -------
        fit : Fit
            The regions and their values, as from `segment`.

        See Also
        --------
        Hierarchy.boundary_strength : Every unrefined cut at once.

        Examples
        --------
        >>> import gtfcore as gtf
        >>> tree = gtf.hierarchy(gtf.Graph.grid(12), [0] * 4 + [1] * 4 + [9] * 4)
        >>> tree.cut().breakpoints
        array([4, 8])
        >>> tree.cut(n_regions=2).breakpoints
        array([8])
        """
        is_refined = read_flag(refine, "refine")
        wish, request = read_wish(self._data, self._setup.effort, scale, n_regions, n_clusters, min_size)
        return self._cut(wish, request, is_refined)

    def _cut(self, wish: Wish, request: Request, is_refined: bool, reporter: Run | None = None) -> Fit:
        fit, k = None, wish.n_clusters
        with request.explaining_infeasibility():
            try:
                found = self._refined(wish, reporter) if is_refined else self._outline.cut(self._task, wish, self._run(1))
                keep_equal = wish.n_regions is not None or not (is_refined or k)
                solution = found.labels, found.lam, found.cap, keep_equal, found.whitening
                fit = Fit._of(self._data, *solution, found.model, found.outliers, k is None)
            except Infeasible:
                if k is None:
                    raise
        if fit is None or fit.n_clusters < (k or 0):
            options = "n_clusters or min_size" if wish.sizes else "n_clusters"
            raise ValueError(f"found no {k} clusters with distinct values; lower {options}")
        return fit

    def _refined(self, wish: Wish, reporter: Run | None) -> Segmentation:
        task = self._analysis(self._task).task_for(self._task, wish)
        return self._analysis(task).refined(task, wish, self._run(1, reporter))

    @cached_property
    def _above_leaves(self) -> tuple[Integers, Dendrogram]:
        dendrogram, groups, _ = self._outline
        leaves, above = dendrogram.above(dendrogram.n_regions(0))
        return frozen(project(leaves, groups).astype(np.intp)), above

    @property
    def leaves(self) -> Integers:
        """Each node's leaf, in node order. A leaf is a region that no `scale` divides."""
        return self._above_leaves[0]

    @cached_property
    def linkage(self) -> Floats:
        """The tree over the leaves, as the linkage matrix of `scipy.cluster.hierarchy`.

        Its heights are in units of `scale`. Components of the graph are joined at infinity.
        """
        return self._above_leaves[1].linkage()

    @cached_property
    def boundary_strength(self) -> Floats:
        """For each of `Graph.edges`, the scale from which it is no longer a boundary.

        An unrefined cut divides exactly those edges whose strength exceeds its `scale`.
        """
        leaves, above = self._above_leaves
        return frozen(above.meeting_heights(leaves.astype(np.int32)[self._data.graph.edges]))

    def plot(
        self,
        axes: Axes | Sequence[Axes] | None = None,
        *,
        positions: Any = None,
        column: Any = None,
        index: int | tuple[int | slice, ...] | None = None,
    ) -> Any:
        """Draw the data beside the boundaries, each by its strength.

        On a map, a boundary darkens from scale 1/16 to 16. On a series, it is a bar as high as its
        strength. This needs matplotlib.

        Parameters
        ----------
        axes : Axes or pair of Axes, optional
            Where to draw the data and the boundaries. A single Axes shows the boundaries alone. By
            default a new figure is made.
        positions : array_like, DataFrame, dict, or GeoPandas points or polygons, optional
            Where to draw the nodes, as in `Fit.plot`.
        column : int or column name, optional
            The column of the signal to show, as in `Fit.plot`.
        index : int or tuple, optional
            The slice of a volume to show, as in `Fit.plot`.

        Returns
        -------
        axes : ndarray of two Axes, or Axes
            The two panels, or the single Axes if only one was given.

        See Also
        --------
        Fit.plot : Draw one cut.

        Examples
        --------
        >>> import gtfcore as gtf
        >>> data = gtf.datasets.piecewise_constant(gtf.Graph.grid((20, 20)), noise=0.2)
        >>> axes = gtf.hierarchy(data.graph, data.signal).plot()
        """
        view = View(positions, column, index)
        return plot_hierarchy(self._data, self.boundary_strength, axes, view)

    def __repr__(self) -> str:
        dendrogram, _, whole = self._outline
        regions = dendrogram.n_regions(1)
        model = whole.model
        return f"Hierarchy({regions} regions at scale 1, loss={model.loss!r}, order={model.order})"

    def __getstate__(self) -> dict[str, Any]:
        """Store the tree itself, and the input from which to prepare refined cuts again."""
        (_, merges, heights), groups, whole = self._outline
        return stamp(
            **store_data(self._data),
            setup=self._setup._asdict(),
            merges=merges._asdict(),
            heights=heights,
            groups=groups,
            lam=whole.lam,
            model=store_model(whole.model),
            whitening=whole.whitening,
            outliers=whole.outliers,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        stored = unstamp(state)
        self._data, self._setup, self._analyses = load_data(stored), Setup(**stored["setup"]), {}
        groups, model = stored["groups"], load_model(stored["model"])
        dendrogram = Dendrogram(int(groups.max()) + 1, Merges(**stored["merges"]), stored["heights"])
        whole = Segmentation(0 * groups, stored["lam"], None, model, stored["whitening"], stored["outliers"])
        self._outline = Outline(dendrogram, groups, whole)
