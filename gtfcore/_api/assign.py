"""`assign`: a class for every node, from a cost for each."""

from __future__ import annotations

from typing import Any, Literal

from .._classify.assignment import Assignment, NoClass
from .._input.costs import read_costs
from .._input.graph import as_graph
from .._input.losses import read_guide
from .._input.options import Progress, Seed, read_choice, read_number, running
from .._results.classification import Classification, Picture, known_where_reached
from .._search.effort import EFFORTS
from .._select.preparation import by_contrast


def assign(
    graph: Any,
    costs: Any,
    lam: float,
    *,
    signal: Any = None,
    effort: Literal["fast", "balanced", "thorough"] = "balanced",
    random_state: Seed = 0,
    n_threads: int | None = None,
    progress: Progress = False,
) -> Classification:
    """Give every node a class, weighing a cost for each against the length of the boundaries.

    This is the Potts model with fixed classes. It minimises::

        Σ costs[i, class of i] + lam · (the weight of the edges whose ends differ in class)

    To clean a classifier's output, pass minus the logarithms of its probabilities, and try a `lam`
    near 1. The result is exact on chains, and for two classes at effort "thorough". Otherwise it is
    a good local minimum, from the multilevel search of `denoise`.

    Parameters
    ----------
    graph : Graph, square matrix, or NetworkX or igraph graph
        The graph, in any form that `Graph` accepts. A matrix, sparse or dense, holds the weights of
        the edges.
    costs : array_like, DataFrame, DataArray, dict or str
        The cost of each class at each node, in any form that a signal may take, with the classes
        along the last axis. A table's columns, or a DataArray's coordinate, name the classes;
        otherwise they are numbered from 0. Costs may be negative. A cost of infinity forbids a
        class, and one of minus infinity forbids the others. A node with a NaN or masked cost has no
        data, and follows its neighbours.
    lam : float
        The price of cutting an edge of unit weight, in the units of the costs.
    signal : array_like, DataFrame, Series, DataArray, dict or str, optional
        Data on the nodes, such as the image itself, in any units. Each edge's weight is multiplied
        by a factor that falls from 1.05 to 0.05 as the signal's jump across it grows, so that
        boundaries follow the signal.
    effort : {"fast", "balanced", "thorough"}, default="balanced"
        How long to search.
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
    result : Classification
        Its `labels` are class names, in the form of `costs` without the axis of classes. Its
        `probabilities` are each node's given its neighbours' classes, with the costs taken as nats.
        A connected component with no data at all is left unknown, with a warning.

    See Also
    --------
    classify : Learn the costs from a few nodes of known class.
    denoise : Fit the values of the classes too.

    References
    ----------
    Boykov, Veksler and Zabih, "Fast approximate energy minimization via graph cuts".

    Examples
    --------
    >>> import gtfcore as gtf
    >>> costs = [[0, 3], [0, 3], [1, 0], [0, 3], [3, 0], [3, 0]]
    >>> result = gtf.assign(gtf.Graph.grid(6), costs, lam=1)
    >>> result.labels.tolist(), result.objective
    ([0, 0, 0, 0, 1, 1], 2.0)
    """
    lam, plan = read_number(lam, "lam"), read_choice(effort, "effort", EFFORTS)
    checked = as_graph(graph, n_threads)
    table, classes, form = read_costs(costs, checked, graph)
    guide = None if signal is None else read_guide(signal, checked, graph, form, n_threads)
    with running(random_state, n_threads, checked._csr.size + table.size, progress) as run:
        csr = checked._csr if guide is None else by_contrast(guide.problem, run).csr
        try:
            codes, chances, objective, cheapest = Assignment.of(csr, table, lam, plan, run)
        except NoClass as fault:
            raise ValueError(
                f"every class is forbidden at node {checked.nodes[fault.args[0]]!r}; give it a "
                "finite cost for one, or NaN if it has no data"
            ) from None
    codes = known_where_reached(checked, codes, cheapest >= 0, "data")
    picture = Picture(checked, form.with_columns("class"), codes, cheapest, False, guide)
    return Classification._of_costs(picture, classes, chances, form, lam, objective)
