"""`Hierarchy`, which `hierarchy` returns. It is here because its `cut` reads the caller's input."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._core.model import Loss
from .._core.problem import count, overlay, project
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
from .._search.sizes import Infeasible
from .._select.analysis import Analysis, Outline
from .._select.refinement import Segmentation, Wish
from .._select.series import Series
from .._select.task import Task
from .limits import Limits
from .request import Request

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes

# The largest `scale` allowed. It is far above any that leaves one region, and too low to overflow.
MAX_SCALE = 1e12
# The two steps that draw random numbers, each from a stream of its own.
BUILDING, CUTTING = 0, 1


class Setup(NamedTuple):
    """The checked options of `hierarchy`. A loss or an order of None is left to be chosen."""

    loss: Loss | None
    order: int | None
    positions: Floats | None
    effort: str
    seed: int
    n_threads: int | None


def read_wish(
    data: Data, effort: str, scale: Any, n_clusters: Any, limits: Limits
) -> tuple[Wish, Request]:
    """Check what is asked of a cut."""
    if limits.n_regions is not None and n_clusters is not None:
        raise ValueError(
            "give n_regions or n_clusters, not both; to group regions, segment a fit's reduced()"
        )
    factor = read_number(scale, "scale", positive=True, most=MAX_SCALE)
    request = Request.read(data, None, effort, limits)
    k = None if n_clusters is None else read_count(n_clusters, "n_clusters", most=data.problem.n)
    limits.refuse_sharing("n_clusters", k)
    sizes = limits.sizes if limits.n_regions else limits.floor
    return Wish(factor, limits.n_regions, k, sizes, request.effort), request


@public
class Hierarchy:
    """The result of `hierarchy`: a tree of nested regions, from which any cut is cheap.

    It is not meant to be constructed directly. Its heights are in units of `scale`, so that the
    default cut is at 1. Its repr gives the number of regions in the unrefined cut at that height.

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
    >>> tree.linkage[:, :2].tolist()  # leaves 0 and 1 form region 3, which leaf 2 then joins
    [[0.0, 1.0], [2.0, 3.0]]
    """

    def __init__(self, data: Data, setup: Setup) -> None:
        self._data, self._setup = data, setup
        self._analyses: dict[tuple[bool, float], Analysis] = {}

    @cached_property
    def _task(self) -> Task:
        data, setup = self._data, self._setup
        fitted = data.shares if setup.loss == "categorical" else data
        return Task(
            plain=fitted.problem,
            offset=fitted.offset,
            node_weight=data.node_weight,
            positions=setup.positions,
            loss=setup.loss,
            order=setup.order,
            n_threads=read_threads(setup.n_threads, data.work),
        )

    def _run(self, step: int, reporter: Run | None = None) -> Run:
        """Return a run whose random numbers depend only on the step, and not on earlier cuts."""
        rng = np.random.default_rng([self._setup.seed, step])
        if reporter is None:
            return Run(rng, self._task.n_threads)
        return Run(rng, reporter.n_threads, reporter.report)

    def _analysis(self, task: Task, reporter: Run | None = None) -> Analysis:
        """Build a task's tree, once. A cut whose `min_size` or count overrules it needs another."""
        key = task.may_contract, task.spike_limit
        if key not in self._analyses:
            self._analyses[key] = Analysis.of(task, self._run(BUILDING, reporter))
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
        max_size: float | None = None,
        size: Any = None,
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
            The least total `size` of a region, as in `segment`.
        max_size : float, optional
            The greatest total `size` of a region, as in `segment`.
        size : array_like, Series or dict, optional
            What those bounds add up, with one number per node. By default it is the node weight,
            and 0 where there are no data.
        refine : bool, default=True
            Whether to move the boundaries to where they fit best, remove specks, rims and
            boundaries on gradients, and let regions share values. The result is then that of
            `segment`. If False, the regions are the tree's own, so that any two cuts are nested.
            `n_clusters` and `min_size` then only join those regions, and `max_size` only splits
            them.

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
        if isinstance(size, str):
            raise TypeError("a hierarchy keeps no node attributes; pass size as a dict of numbers")
        limits = Limits.read(
            self._data, n_regions=n_regions, min_size=min_size, max_size=max_size, size=size
        )
        wish, request = read_wish(self._data, self._setup.effort, scale, n_clusters, limits)
        return self._fit(wish, request, is_refined)

    def _fit(
        self, wish: Wish, request: Request, is_refined: bool, reporter: Run | None = None
    ) -> Fit:
        k, limits, run = wish.n_clusters, request.limits, self._run(CUTTING, reporter)
        with limits.explaining_infeasibility():
            try:
                found = self._cut(wish, limits, is_refined, run)
            except Infeasible:
                if k is None:
                    raise
                raise _too_few_clusters(wish) from None
        fit = Fit._of(
            self._data,
            found.labels,
            found.lam,
            found.cap,
            keep_equal=wish.n_regions is not None or (k is None and not is_refined),
            whitening=found.whitening,
            model=found.model,
            outliers=found.outliers,
            free=k is None,
        )
        if k is not None and fit.n_clusters < k:
            raise _too_few_clusters(wish)
        bounded = request.bounded(fit, run)
        if not (is_refined or bounded is fit or _is_nested(bounded, fit)):
            raise ValueError(
                "the tree's own regions cannot each be split to meet both min_size and max_size; "
                "use refine=True"
            )
        return bounded

    def _series_for(self, wish: Wish, limits: Limits) -> Series | None:
        """Return the series, if this refined cut takes the compiled route, which needs no tree."""
        is_counted = wish.n_regions or wish.n_clusters
        return None if is_counted or (wish.sizes and limits.has_own_size) else self._series

    @cached_property
    def _series(self) -> Series | None:
        return Series.of(self._task)

    def _cut(self, wish: Wish, limits: Limits, is_refined: bool, run: Run) -> Segmentation:
        if not is_refined:
            return self._outline.cut(self._task, wish, run)
        if series := self._series_for(wish, limits):
            return series.segmented(wish.scale, limits.min_size)
        task = self._analysis(self._task).task_for(self._task, wish)
        return self._analysis(task).refined(task, wish, run)

    @cached_property
    def _above_leaves(self) -> tuple[Integers, Dendrogram]:
        """Each node's leaf, and the dendrogram of which the leaves are the nodes."""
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

        Its heights are in units of `scale`. Components of the graph are joined at infinity, so cap
        the heights before drawing a dendrogram of several. With one leaf, it has no rows.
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

        On a map, a boundary appears at a strength of 1/16, and deepens in colour up to 16. On a
        series, it is a bar as high as its strength, and a dashed line marks the default cut. This
        needs matplotlib.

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
        counts = f"n_leaves={dendrogram.n_regions(0)}, n_regions={dendrogram.n_regions(1)}"
        return f"Hierarchy({counts}, loss={whole.model.loss!r}, order={whole.model.order})"

    def __getstate__(self) -> dict[str, Any]:
        """Store the tree itself, and the input from which to prepare refined cuts again.

        Node i starts in the group `groups[i]`. Merge t joins the region that the group `ends[1, t]`
        leads to the one that `ends[0, t]` leads, at `heights[t]`. The latter then leads the union.
        """
        dendrogram, groups, whole = self._outline
        loss, order, positions, effort, seed, n_threads = self._setup
        return stamp(
            **store_data(self._data),
            loss=loss,
            order=order,
            positions=positions,
            effort=effort,
            seed=seed,
            n_threads=n_threads,
            groups=groups,
            ends=dendrogram.merges.ends,
            heights=dendrogram.heights,
            lam=whole.lam,
            model=store_model(whole.model),
            whitening=whole.whitening,
            outliers=whole.outliers,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        stored = unstamp(state)
        options = "loss", "order", "positions", "effort", "seed", "n_threads"
        self._data, self._setup = load_data(stored), Setup(*(stored[name] for name in options))
        self._analyses = {}
        groups, ends = (np.array(stored[name], np.int32, order="C") for name in ("groups", "ends"))
        heights, n = np.array(stored["heights"], float), int(groups.max()) + 1
        if (
            (groups.shape, ends.shape) != ((self._data.problem.n,), (2, len(heights)))
            or min(groups.min(), ends.min(initial=0)) < 0
            or ends.max(initial=0) >= n
            or len(np.unique(ends[1])) < len(heights)
        ):
            raise ValueError("the stored hierarchy is damaged: its merges do not fit its nodes")
        unknown = np.zeros(len(heights))  # a cut needs neither the rises nor the boundaries
        whole = Segmentation(
            labels=np.zeros_like(groups),
            lam=stored["lam"],
            cap=None,
            model=load_model(stored["model"]),
            whitening=stored["whitening"],
            outliers=stored["outliers"],
        )
        dendrogram = Dendrogram(n, Merges(ends, unknown, unknown), heights)
        self._outline = Outline(dendrogram, groups, whole)


def _is_nested(fine: Fit, coarse: Fit) -> bool:
    return count(overlay(fine._labels(), coarse._labels())) == fine.n_clusters


def _too_few_clusters(wish: Wish) -> ValueError:
    options = "n_clusters or min_size" if wish.sizes else "n_clusters"
    return ValueError(f"found no {wish.n_clusters} clusters with distinct values; lower {options}")
