"""`denoise`."""

from __future__ import annotations

from typing import Any, Literal

from .._core.problem import count
from .._input.options import Progress, Seed, read_lam, running
from .._results.fit import Fit, read_init
from .._search.minimize import minimize
from .._select.choose import choose
from .request import Request

CHOOSING = 0.85  # its share of the progress bar


def denoise(
    graph: Any,
    signal: Any,
    lam: float | Literal["auto"] = "auto",
    *,
    max_clusters: int | None = None,
    effort: Literal["fast", "balanced", "thorough"] = "balanced",
    node_weight: Any = None,
    min_size: float | None = None,
    init: Any = None,
    random_state: Seed = 0,
    n_threads: int | None = None,
    progress: Progress = False,
) -> Fit:
    """Find a piecewise-constant estimate b that minimises

        F = ½ Σ_i m_i ‖y_i − b_i‖² + lam · (weight of the edges whose ends differ in b).

    The search is multilevel, and takes time and memory about linear in the graph. It is exact on
    chains with no cap; elsewhere the problem is NP-hard, and the result is a good local minimum.

    Parameters
    ----------
    graph : Graph, sparse or dense square matrix, or NetworkX graph
    signal : array, DataFrame, Series, dict or NetworkX attribute name
        (n,) or (n, d); for a grid, also its shape with or without channels. Tables and dicts are
        matched by node name. NaN, masked entries and absent rows are missing, and get filled in.
    lam : float or "auto"
        The price of cutting an edge of weight 1, in the signal's units squared. "auto" chooses
        it, and the number of clusters, from the data.
    max_clusters : int, optional
        The most distinct values. Regions that do not touch may then share one.
    effort : "fast", "balanced" or "thorough"
        More time for a lower objective.
    node_weight : one number a node, optional
        The weights m, by default 1.
    min_size : float, optional
        The least node weight of a region. A smaller component stays whole.
    init : Fit or one label a node, optional
        A partition to start from as well; an array is in node order. With no `min_size`, the
        result is no worse. "auto" passes it over if it has more clusters than were chosen.
    random_state : int, NumPy generator or None
        One seed gives one result, at any number of threads.
    n_threads : int, optional
        By default the usable cores, or OMP_NUM_THREADS if that is less.
    progress : bool or function
        True shows a tqdm bar. A function is called now and then, on the calling thread, with the
        share of the work done; if it raises, the call ends.

    Examples
    --------
    >>> import gtfcore as gtf
    >>> fit = gtf.denoise(gtf.Graph.grid(6), [1, 2, 3, 11, 12, 13], lam=2)
    >>> fit.signal
    array([ 2.,  2.,  2., 12., 12., 12.])
    >>> fit.objective
    4.0
    """
    given = read_lam(lam)
    request = Request.read(graph, signal, node_weight, max_clusters, effort, min_size)
    problem, cap = request.data.problem, request.cap
    start = read_init(init, request.data, graph, cap)
    with running(random_state, n_threads, request.data.work, progress) as run:
        if given is None:
            chosen, given, cap = choose(problem, cap, run.part(0, CHOOSING))
            run = run.part(CHOOSING, 1)
            usable = start is not None and (cap is None or count(start) <= cap)
            start = start if usable else chosen
        labels = minimize(problem, given, cap, request.effort, run, start)
        return request.finish(labels, given, cap, run)
