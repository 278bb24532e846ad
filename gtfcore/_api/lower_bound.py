"""`lower_bound`."""

from __future__ import annotations

from typing import Any, Literal

from .._input.losses import read_data
from .._input.options import Progress, read_choice, read_number, running
from .._methods.bound import bound
from .._search.effort import EFFORTS


def lower_bound(
    graph: Any,
    signal: Any,
    lam: float,
    *,
    effort: Literal["fast", "balanced", "thorough"] = "balanced",
    node_weight: Any = None,
    n_threads: int | None = None,
    progress: Progress = False,
) -> float:
    """Return a number that F, with the squared loss, cannot be below for any estimate.

    So a fit of that loss by `denoise` is within its `objective` less this of the optimum. For one
    by `segment`, pass `signal @ fit.whitening`. Neither may have slopes.

    On chains it is the optimum. It is within a few percent on images, and can be far too low on
    networks, or where many nodes have no data. It holds under `max_clusters`, `n_regions` and
    `min_size` too, but gains nothing by them.

    Parameters
    ----------
    graph, signal, node_weight, n_threads, progress
        As for `denoise`.
    lam : float
    effort : "fast", "balanced" or "thorough"
        More time for a higher bound.

    Examples
    --------
    >>> import gtfcore as gtf
    >>> graph, signal = gtf.Graph.grid((2, 3)), [[1, 2, 9], [2, 1, 9]]
    >>> gtf.denoise(graph, signal, 1).objective, round(gtf.lower_bound(graph, signal, 1), 2)
    (2.5, 2.5)
    """
    lam, steps = read_number(lam, "lam"), read_choice(effort, "effort", EFFORTS).ascents
    data = read_data(graph, signal, node_weight, "squared", n_threads)
    with running(0, n_threads, data.work, progress) as run:
        return bound(data.problem, lam, steps, run)
