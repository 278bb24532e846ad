"""`hierarchy`: a tree of nested regions, of which `segment` is the default cut."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from .._core.model import Loss
from .._core.types import Floats
from .._input.data import Data
from .._input.losses import read_data, read_loss, read_order
from .._input.options import Progress, Seed, read_choice, running
from .._input.positions import check_used, read_positions, usable_positions
from .._search.effort import EFFORTS
from .tree import Hierarchy, Setup


def hierarchy(
    graph: Any,
    signal: Any,
    *,
    loss: Loss | Literal["auto"] = "auto",
    order: Literal["auto", 0, 1] = "auto",
    positions: Any = None,
    node_weight: Any = None,
    effort: Literal["fast", "balanced", "thorough"] = "balanced",
    random_state: Seed = 0,
    n_threads: int | None = None,
    progress: Progress = False,
) -> Hierarchy:
    """Build a tree of nested regions, to be cut at any scale or into any number.

    Neighbouring regions are merged, the most alike first, from single nodes up to the whole graph.
    The signal is prepared and the model is chosen as in `segment`, which is this tree's default
    cut. Building the tree is most of the work, so further cuts are quick.

    Parameters
    ----------
    graph : Graph, square matrix, or NetworkX or igraph graph
        The graph, in any form that `Graph` accepts. A matrix, sparse or dense, holds the weights of
        the edges.
    signal : array_like, DataFrame, Series, DataArray, dict or str
        The data, of shape (n_nodes,) or (n_nodes, d), or for a grid in the grid's shape. Tables and
        dicts are matched to named nodes by name, and a string names a node attribute. NaN and
        masked entries are missing values.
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
        How long a refined cut searches when its number of regions or clusters is fixed. The tree
        itself does not depend on it.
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
    tree : Hierarchy
        The tree. Its `cut` gives a `Fit`, and its `plot` shows all the cuts at once.

    See Also
    --------
    segment : One cut, in one call.
    path : Minimise the objective of `denoise` at a sequence of penalties.

    References
    ----------
    Guigues, Cocquerez and Le Men, "Scale-sets image analysis".

    Examples
    --------
    >>> import gtfcore as gtf
    >>> tree = gtf.hierarchy(gtf.Graph.grid(12), [0] * 4 + [1] * 4 + [9] * 4)
    >>> tree.cut().breakpoints
    array([4, 8])
    >>> [tree.cut(scale=scale).n_regions for scale in (1, 10, 1000)]
    [3, 2, 1]
    """
    read_choice(effort, "effort", EFFORTS)
    data, model = read_model(graph, signal, loss, order, positions, node_weight, n_threads)
    data.warn_if_stranded()
    with running(random_state, n_threads, data.work, progress) as run:
        tree = Hierarchy(data, Setup(*model, effort, run.seed(), n_threads))
        tree._analysis(tree._task, run)  # now, so that the progress report covers it
    return tree


def read_model(
    graph: Any,
    signal: Any,
    loss: Any,
    order: Any,
    positions: Any,
    node_weight: Any,
    n_threads: int | None,
) -> tuple[Data, tuple[Loss | None, int | None, Floats | None]]:
    """Return the data, and then the loss, the order and the positions, as far as they are known."""
    name = read_loss(loss, auto=True)
    sloped = read_order(order, name, auto=True)
    data = read_data(graph, signal, node_weight, name, n_threads)
    if data.classes is not None:
        name = "categorical"
        read_order(order, name, auto=True)
    check_used(positions, sloped != 0 and name in (None, "squared", "robust"))
    coordinates = None
    if sloped or positions is not None:
        coordinates = read_positions(positions, data, graph)
    elif sloped is None:
        coordinates = _without_signal(usable_positions(data), data)

    if name is None and sloped != 1 and _are_shares(data):
        name = "categorical"
    return data, (name, sloped, coordinates)


def _without_signal(positions: Floats | None, data: Data) -> Floats | None:
    """Set to zero any coordinate that is also a column of the signal, as height may be.

    A slope along that coordinate would fit the column exactly. But if all the coordinates are there
    beside other columns, that is what is wanted, as it leaves the regions to those others.
    """
    if positions is None or positions.shape[1] == 1:
        return positions
    is_column = [_is_column(axis, data) for axis in positions.T]
    if not any(is_column) or (all(is_column) and data.problem.d > len(is_column)):
        return positions
    return positions * np.logical_not(is_column)


def _is_column(axis: Floats, data: Data) -> bool:
    """Whether some column of the signal equals this coordinate."""
    values, offset = data.problem.values, data.offset
    few = slice(None, None, 1 + len(axis) // 100)  # a few rows are enough to rule out most columns
    likely = np.flatnonzero((axis[few, None] == values[few] + offset).all(axis=0))
    return any(np.array_equal(axis, values[:, at] + offset[at]) for at in likely)


def _are_shares(data: Data) -> bool:
    """Whether the rows are probabilities of classes."""
    problem = data.problem
    if problem.d == 1 or problem.q > 1:
        return False
    first = problem.mass[:, 0].argmax()  # one row is enough to rule out most signals
    if abs(problem.values[first].sum() + data.offset.sum() - 1) >= 1e-6:
        return False
    rows = problem.values[problem.mass[:, 0] > 0] + data.offset
    return bool(len(rows) and rows.min() >= 0 and (abs(rows.sum(axis=1) - 1) < 1e-6).all())
