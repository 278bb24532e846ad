"""`path`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np

from .._core.problem import renumber
from .._input.options import Progress, Seed, read_number, running
from .._results.path import Path
from .._select import sweep
from .._select.noise import Noise, around_data
from .._select.score import Scorer, rank
from .request import Request


def path(
    graph: Any,
    signal: Any,
    lams: Iterable[float] | None = None,
    *,
    max_clusters: int | None = None,
    effort: Literal["fast", "balanced", "thorough"] = "balanced",
    node_weight: Any = None,
    min_size: float | None = None,
    random_state: Seed = 0,
    n_threads: int | None = None,
    progress: Progress = False,
) -> Path:
    """Run `denoise` at many lams, each started from the fit at the one below, and score the fits.

    Parameters
    ----------
    graph, signal, max_clusters, effort, node_weight, min_size, random_state, n_threads, progress
        As for `denoise`.
    lams : sequence of float, optional
        The fits keep this order. By default lam rises in steps of √2, from where some noise is
        kept to where no edge is cut, and skips steps that merge nothing.

    Examples
    --------
    >>> import gtfcore as gtf
    >>> fits = gtf.path(gtf.Graph.grid(6), [0, 0, 1, 1, 9, 9], [0.1, 2, 100])
    >>> [fit.n_regions for fit in fits]
    [3, 2, 1]
    >>> fits.nearest(2).lam
    2.0
    """
    given = None if lams is None else _read_lams(lams)
    request = Request.read(graph, signal, node_weight, max_clusters, effort, min_size)
    problem, cap = request.data.problem, request.cap
    judged, _, nodes = around_data(problem)
    noise = Noise.of(judged)
    with running(random_state, n_threads, request.data.work, progress) as run:
        if given is None:
            solutions = sweep.until_flat(
                problem, sweep.first_lam(judged, noise, cap), cap, request.effort, run
            )
        else:
            solutions = sweep.at_lams(problem, sorted(set(given)), cap, request.effort, run)
        by_lam = {lam: request.finish(labels, lam, cap, run) for lam, labels in solutions}
        fits = [by_lam[lam] for lam in given or by_lam]
        scorer = Scorer(judged, noise)
        scores = rank([scorer(renumber(fit._labels()[nodes]), run) for fit in fits])
    return Path(fits, scores - scores.min())


def _read_lams(lams: Any) -> list[float]:
    if isinstance(lams, str) or not np.iterable(lams):
        raise TypeError(f"lams must be a sequence of numbers, not {lams!r}; for one, use denoise")
    values = [read_number(lam, "each of lams") for lam in lams]
    if not values:
        raise ValueError("lams is empty; give at least one, or None to have them chosen")
    return values
