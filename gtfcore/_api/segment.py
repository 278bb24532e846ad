"""`segment`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal

from .._core.model import Loss
from .._core.problem import Problem, spread
from .._core.run import Run
from .._core.types import Floats
from .._input.losses import read_data, read_loss, read_order
from .._input.options import Progress, Seed, read_count, running
from .._input.positions import check_used, read_positions, usable_positions
from .._results.fit import Fit
from .._search.counted import Infeasible
from .._search.sizes import Sizes
from .._search.tiles import localize
from .._select.ground import Ground
from .._select.segmenting import Found, Segmenter
from .._select.symptoms import counting_loss
from .._select.trials import Trials
from .request import Request


def segment(
    graph: Any,
    signal: Any,
    *,
    n_regions: int | None = None,
    n_clusters: int | None = None,
    min_size: float | None = None,
    loss: Loss | Literal["auto"] = "auto",
    order: Literal["auto", 0, 1] = "auto",
    positions: Any = None,
    node_weight: Any = None,
    effort: Literal["fast", "balanced", "thorough"] = "balanced",
    random_state: Seed = 0,
    n_threads: int | None = None,
    progress: Progress = False,
) -> Fit:
    """Find the few regions that a person would draw, with no parameter needed.

    The columns may have any units, and the noise may be unequal, correlated, heavy-tailed or
    rounded. The signal may trend, or be counts or class names. One with no structure gives one
    cluster. To estimate the signal itself as closely as can be, use `denoise`.

    The result's values are in the caller's units, and its `loss` and `order` say what was chosen.
    Its `lam` and `objective` are in units of the noise, which its `whitening` gives, or in nats.

    Parameters
    ----------
    graph, signal, positions, node_weight, effort, random_state, n_threads, progress
        As for `denoise`.
    n_regions : int, optional
        Exactly this many connected regions.
    n_clusters : int, optional
        Exactly this many values, which regions that do not touch may share. Not with `n_regions`.
    min_size : float, optional
        The least node weight of a region. A smaller component stays whole. By default, specks of a
        few nodes are taken for noise.
    loss : "auto", or as for `denoise`
        "auto" looks for class names, counts, spikes and changes in spread.
    order : "auto", 0 or 1
        With 1, a cluster slopes if that gains more than chance would, and else is flat. "auto"
        tries that where there are positions.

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
    name = read_loss(loss, auto=True)
    sloped = read_order(order, name, auto=True)
    data = read_data(graph, signal, node_weight, name, n_threads)
    request = Request.read(data, None, effort, min_size, n_regions)
    k = None if n_clusters is None else read_count(n_clusters, "n_clusters", most=data.problem.n)
    if data.classes is not None:
        name = "categorical"
        read_order(order, name, auto=True)
    check_used(positions, sloped != 0 and name in (None, "squared", "robust"))
    places = None
    if sloped or positions is not None:
        places = read_positions(positions, data, graph)
    elif sloped is None:
        places = usable_positions(data)

    with running(random_state, n_threads, data.work, progress) as run, request.explaining():
        try:
            return _search(request, k, name, sloped, places, run)
        except Infeasible:
            if k is None:
                raise
            raise ValueError(
                f"found no {k} clusters with distinct values; lower n_clusters"
                + " or min_size" * (request.sizes is not None)
            ) from None


def _search(
    request: Request,
    k: int | None,
    loss: Loss | None,
    order: int | None,
    places: Floats | None,
    run: Run,
) -> Fit:
    data = request.data.shares if loss == "categorical" else request.data
    plain, nodes, rank = localize(data.problem, run)
    ground = Ground.of(plain, request.data.sizes[nodes])
    sizes = request.sizes and request.sizes.reordered(nodes)
    likely = None
    if loss is None and order != 1:
        likely = counting_loss(ground.judged(plain), data.offset, ground.scales)
    if likely == "categorical":
        return _search(request, k, likely, order, places, run)

    def fit(problem: Problem, run: Run) -> Found:
        segmenter = Segmenter(problem, ground, sizes, request.effort)
        if request.n_regions:
            return segmenter.to_count(Segmenter.in_regions, request.n_regions, run)
        return segmenter.to_count(Segmenter.in_clusters, k, run) if k else segmenter.freely(run)

    positions = None if places is None else places[nodes]
    trials = Trials(ground, fit, sizes or Sizes.free(plain), order, positions)
    if likely:
        outcome = trials.of_likely_counts(plain, data.offset, run)
    elif loss in ("poisson", "categorical"):
        outcome = trials.of_counts(plain, data.offset, loss, run)
    else:
        outcome = trials.of_numbers(plain, loss, run)
    found, model, whitening, outliers = outcome
    model = replace(model, positions=places if model.order else None)
    outliers = None if outliers is None else outliers[rank]
    solution = spread(found.labels, rank), found.lam, found.cap, request.n_regions is not None
    result = Fit._of(request.data, *solution, whitening, model, outliers, free=k is None)
    if k and model.loss == "robust" and result.n_clusters < k:  # one was nothing but outliers
        if loss:
            raise Infeasible(proven=False)
        return _search(request, k, "squared", order, places, run.quiet())
    return result
