"""`segment`: a few regions, with the model and the penalty chosen from the data."""

from __future__ import annotations

from typing import Any, Literal

from .._core.model import Loss
from .._input.options import Progress, Seed, running
from .._results.fit import Fit
from .hierarchy import read_model
from .limits import Limits
from .tree import Hierarchy, Setup, read_wish

# The share of the progress bar that is given to building the tree. No result depends on it.
BUILDING_PROGRESS_SHARE = 0.7


def segment(
    graph: Any,
    signal: Any,
    *,
    n_regions: int | None = None,
    n_clusters: int | None = None,
    scale: float = 1.0,
    min_size: float | None = None,
    max_size: float | None = None,
    size: Any = None,
    loss: Loss | Literal["auto"] = "auto",
    order: Literal["auto", 0, 1] = "auto",
    positions: Any = None,
    node_weight: Any = None,
    effort: Literal["fast", "balanced", "thorough"] = "balanced",
    random_state: Seed = 0,
    n_threads: int | None = None,
    progress: Progress = False,
) -> Fit:
    """Divide a graph into a few meaningful regions, with no parameter to tune.

    The aim is the regions that a person would draw. The columns of the signal may have any units,
    and the noise may be unequal, correlated, heavy-tailed or rounded. The signal may have trends,
    or consist of counts or class names. A signal with no structure gives one cluster.

    The signal is first whitened, that is, put in units of its noise. Where it has sharp jumps, the
    edges across them are made cheaper to cut. Its `hierarchy` of merges is then built and cut.
    Steps that stand far above the noise are always kept. The rest of the cut, the loss and the
    order are chosen by minimum description length, and the boundaries are then refined.

    Parameters
    ----------
    graph : Graph, square matrix, or NetworkX or igraph graph
        The graph, in any form that `Graph` accepts. A matrix, sparse or dense, holds the weights of
        the edges.
    signal : array_like, DataFrame, Series, DataArray, dict or str
        The data, of shape (n_nodes,) or (n_nodes, d), or for a grid in the grid's shape. Tables and
        dicts are matched to named nodes by name, and a string names a node attribute. NaN and
        masked entries are missing values.
    n_regions : int, optional
        Return exactly this many connected regions. By default the number is chosen from the data.
    n_clusters : int, optional
        Return exactly this many clusters, that is, distinct values, which regions that do not touch
        may share. It cannot be combined with `n_regions`.
    scale : float, default=1.0
        A factor on the penalty that was chosen. Below 1 it gives finer regions, and above 1 coarser
        ones; a factor of about 4 makes a clear difference. With `n_regions` or `n_clusters`, it
        sets how smooth the boundaries are.
    min_size : float, optional
        The least total `size` of a region. A connected component that is smaller than this becomes
        one region. By default, regions of only a few nodes are treated as noise; give 1 to allow
        them all.
    max_size : float, optional
        The greatest total `size` of a region. One that is too large is split into few, compact
        pieces. It cannot be combined with `n_clusters`. Bounds that are not met raise a ValueError,
        which says whether they are impossible.
    size : array_like, Series, dict or str, optional
        What those bounds add up, such as people or area: one non-negative number per node, in any
        form that `signal` may take. By default it is the node weight, and 0 where there are no
        data, so that with unit weights the bounds count readings.
    loss : {"auto", "squared", "poisson", "categorical", "normal", "robust"}, default="auto"
        How misfit is measured: by squared error, as counts, as classes, with a variance for each
        cluster, or with outliers set aside. "auto" chooses by looking for class names, counts,
        changes in variance and outliers.
    order : {"auto", 0, 1}, default="auto"
        With 0, every cluster is constant. With 1, a cluster is an affine function of position if
        that improves the fit by more than chance would, and is otherwise constant; this needs the
        "squared" or "robust" loss. "auto" tries both if the nodes have positions.
    positions : array_like, DataFrame or dict, optional
        The coordinates along which clusters may slope, of shape (n_nodes,) or (n_nodes, p) with p
        at most 4. By default they come from the graph: a grid's cells, the points of a point cloud
        or mesh, or a chain's dates or steps.
    node_weight : array_like, Series, dict or str, optional
        The weight of each node's data: one non-negative number per node. By default all are 1.
    effort : {"fast", "balanced", "thorough"}, default="balanced"
        How long to search when the number of regions or clusters is fixed. It has little or no
        effect otherwise.
    random_state : int, numpy.random.Generator, RandomState or None, default=0
        The seed of the random choices. None gives a fresh seed on each call.
    n_threads : int, optional
        The most threads to use; by default, the number of usable cores. It does not affect the
        result.
    progress : bool or callable, default=False
        True shows a progress bar, which needs tqdm. A function is called from time to time with the
        fraction of the work that is done.

    Returns
    -------
    fit : Fit
        The result. Its `signal` and `centers` are in the units of the input, and its `loss` and
        `order` say what was chosen. Its `lam` and `objective` refer to the whitened signal,
        `signal @ fit.whitening`, and to `fit.edge_weights`. Counts and classes are not whitened,
        and for them both are in nats.

    See Also
    --------
    hierarchy : Try several scales or counts for little more than the cost of one.
    denoise : Estimate the signal itself as closely as possible.
    Fit.table : Summarise the regions in a table.
    Fit.posterior : Measure how certain the values and boundaries are.

    References
    ----------
    Guigues, Cocquerez and Le Men, "Scale-sets image analysis".

    Boykov, Veksler and Zabih, "Fast approximate energy minimization via graph cuts".

    Examples
    --------
    >>> import gtfcore as gtf
    >>> readings = [3.1, 2.9, 3.0, 3.2, 2.8, 7.1, 6.9, 7.0, 7.2, 6.8]
    >>> fit = gtf.segment(gtf.Graph.grid(10), readings)
    >>> fit.breakpoints
    array([5])
    >>> fit.centers
    array([3., 7.])
    """
    data, model = read_model(graph, signal, loss, order, positions, node_weight, n_threads)
    limits = Limits.read(
        data, graph, n_regions=n_regions, min_size=min_size, max_size=max_size, size=size
    )
    wish, request = read_wish(data, effort, scale, n_clusters, limits)
    data.warn_if_stranded()
    with running(random_state, n_threads, data.work, progress) as run:
        tree = Hierarchy(data, Setup(*model, effort, run.seed(), n_threads))
        if not tree._series_for(wish, limits):
            tree._analysis(tree._task, run.part(0, BUILDING_PROGRESS_SHARE))
        cutting = run.part(BUILDING_PROGRESS_SHARE, 1)
        return tree._fit(wish, request, is_refined=True, reporter=cutting)
