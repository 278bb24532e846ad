"""`segment`."""

from __future__ import annotations

from typing import Any, Literal

from .._core.problem import spread
from .._input.data import Data
from .._input.options import Progress, Seed, read_count, running
from .._results.fit import Fit
from .._search.counted import Infeasible
from .._search.tiles import localize
from .._select.segmenting import Segmenter
from .request import Request


def segment(
    graph: Any,
    signal: Any,
    *,
    n_regions: int | None = None,
    n_clusters: int | None = None,
    min_size: float | None = None,
    node_weight: Any = None,
    effort: Literal["fast", "balanced", "thorough"] = "balanced",
    random_state: Seed = 0,
    n_threads: int | None = None,
    progress: Progress = False,
) -> Fit:
    """Find the few regions that a person would draw, with no parameter needed.

    The columns may have any units, and the noise may be unequal, correlated, heavy-tailed or
    rounded. A signal with no structure gives one cluster. To estimate the signal itself as closely
    as can be, use `denoise`.

    The result's values are plain means in the caller's units. Its `lam` and `objective` are in
    units of the noise, which its `whitening` gives.

    Parameters
    ----------
    graph, signal, node_weight, effort, random_state, n_threads, progress
        As for `denoise`.
    n_regions : int, optional
        Exactly this many connected regions.
    n_clusters : int, optional
        Exactly this many values, which regions that do not touch may share. Not with `n_regions`.
    min_size : float, optional
        The least node weight of a region. A smaller component stays whole. By default, specks of a
        few nodes are taken for noise.

    Examples
    --------
    >>> import gtfcore as gtf
    >>> readings = [3.1, 2.9, 3.0, 3.2, 2.8, 7.1, 6.9, 7.0, 7.2, 6.8]
    >>> fit = gtf.segment(gtf.Graph.grid(10), readings)
    >>> fit.breakpoints, fit.centers
    (array([5]), array([3., 7.]))
    """
    if n_regions is not None and n_clusters is not None:
        raise ValueError(
            "give n_regions or n_clusters, not both; to group regions, segment a fit's reduced()"
        )
    request = Request.read(Data.read(graph, signal, node_weight), None, effort, min_size, n_regions)
    data = request.data
    k = None if n_clusters is None else read_count(n_clusters, "n_clusters", most=data.problem.n)
    with running(random_state, n_threads, data.work, progress) as run, request.explaining():
        problem, order, rank = localize(data.problem, run)
        sizes = request.sizes and request.sizes.reordered(order)
        segmenter = Segmenter(problem, data.sizes[order], sizes, request.effort, run)
        if request.n_regions:
            labels, lam, cap = segmenter.in_regions(request.n_regions, run)
        elif k:
            try:
                labels, lam, cap = segmenter.in_clusters(k, run)
            except Infeasible:
                raise ValueError(
                    f"found no {k} clusters with distinct values; lower n_clusters"
                    + " or min_size" * (sizes is not None)
                ) from None
        else:
            labels, lam, cap = segmenter.freely(run)
    counted = request.n_regions is not None
    return Fit._of(data, spread(labels, rank), lam, cap, counted, segmenter.whitening)
