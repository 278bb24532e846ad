"""`path`: the regularisation path of `denoise`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from .._core.model import Loss
from .._core.problem import Problem, renumber
from .._core.run import Run
from .._core.types import Floats
from .._input.basics import MAX_LAM
from .._input.options import Progress, Seed, read_number, running
from .._results.fit import Fit
from .._results.path import Path
from .._search.hierarchy import Tree
from .._search.minimize import minimize
from .._search.rising import at_rising_lams
from .._select.choose import choose_lam, plain_family
from .._select.formulation import Formulation
from .._select.lams import MAX_LAM_STEPS
from .._select.proof import exact_height
from .._select.scoring import criterion_for, fits_of
from .._stats.gaps import around_data
from .._stats.noise import MIN_NOISE_VARIANCE_SHARE, noise_variance
from .limits import Limits
from .request import Request, read_formulation

# From one default lam to the next, the tree's number of regions falls by this factor. A lower one
# brings `Path.nearest` closer to any count, but makes more fits.
MAX_PATH_REGION_RATIO = 1.25
# A step between two default lams is halved only while they differ by more than this factor.
MIN_LAM_RATIO = 1.05
# The first default lam is this share of the lowest merge's. The search can move a single corner of
# a region at a lam far below that at which the whole region merges.
FIRST_LAM_SHARE = 1 / 256


def path(
    graph: Any,
    signal: Any,
    lams: Iterable[float] | None = None,
    *,
    max_clusters: int | None = None,
    loss: Loss = "squared",
    order: Literal[0, 1] = 0,
    positions: Any = None,
    effort: Literal["fast", "balanced", "thorough"] = "balanced",
    node_weight: Any = None,
    min_size: float | None = None,
    random_state: Seed = 0,
    n_threads: int | None = None,
    progress: Progress = False,
) -> Path:
    """Fit a signal at a sequence of penalties, and score each fit.

    This computes the regularisation path of `denoise`. The fits share one hierarchy where they can,
    but each is refined for its own penalty. So they are not nested, and a boundary may move from
    one fit to the next; for nested regions, use `hierarchy`. The scores are those of the criterion
    that `lam="auto"` uses.

    Parameters
    ----------
    graph : Graph, square matrix, or NetworkX or igraph graph
        The graph, in any form that `Graph` accepts. A matrix, sparse or dense, holds the weights of
        the edges.
    signal : array_like, DataFrame, Series, DataArray, dict or str
        The data, of shape (n_nodes,) or (n_nodes, d), or for a grid in the grid's shape. Tables and
        dicts are matched to named nodes by name, and a string names a node attribute. NaN and
        masked entries are missing values.
    lams : sequence of float, optional
        The penalties for cutting an edge of weight 1. The fits are returned in this order. By
        default they rise from a penalty that leaves the signal nearly unchanged to one that cuts no
        edge. They are read from a tree of merges of the signal, so that each step usually divides
        the number of regions by about 1.25. No two of those fits have the same number of regions.
    max_clusters : int, optional
        The most clusters, that is, distinct values, that a fit may have. Regions that do not touch
        may then share a value. By default there is no limit.
    loss : {"squared", "poisson", "categorical", "normal", "robust"}, default="squared"
        How misfit is measured: by squared error, as counts, as classes, with a variance for each
        cluster, or with outliers set aside.
    order : {0, 1}, default=0
        With 0, each cluster is constant. With 1, each cluster is an affine function of position;
        this needs the "squared" or "robust" loss.
    positions : array_like, DataFrame or dict, optional
        The coordinates along which clusters may slope, of shape (n_nodes,) or (n_nodes, p) with p
        at most 4. By default they come from the graph: a grid's cells, the points of a point cloud
        or mesh, or a chain's dates or steps.
    effort : {"fast", "balanced", "thorough"}, default="balanced"
        How long to search. More effort usually gives a lower objective.
    node_weight : array_like, Series, dict or str, optional
        The weight of each node's data: one non-negative number per node. By default all are 1.
    min_size : float, optional
        The least total weight of a region's nodes that have data. Smaller regions join a neighbour,
        and a connected component that is smaller becomes one region. If most regions are near this
        floor, `denoise` finds a lower objective.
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
    fits : Path
        A sequence with one `Fit` for each penalty, together with their scores.

    See Also
    --------
    denoise : Fit one penalty, given or chosen.
    Path.nearest : Pick a fit by its number of regions.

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
    data, formulation = read_formulation(
        graph, signal, node_weight, loss, order, positions, n_threads
    )
    request = Request.read(data, max_clusters, effort, Limits.read(data, min_size=min_size))
    data.warn_if_stranded()
    with running(random_state, n_threads, data.work, progress) as run:
        if given is None:
            fits = default_fits(request, formulation, run)
        else:
            rising, cap = sorted(set(given)), request.cap
            found = at_rising_lams(formulation.problem, rising, cap, request.effort, run)
            by_lam = {
                lam: request.finish(formulation, labels, lam, cap, run)
                for lam, labels in zip(rising, found, strict=True)
            }
            fits = [by_lam[lam] for lam in given]
        return Path(fits, _scores(formulation.problem, fits, run.quiet()))


def _scores(problem: Problem, fits: list[Fit], run: Run) -> Floats:
    """Return each fit's description length, less the shortest."""
    observed, _, nodes = around_data(problem)
    family = plain_family(observed)
    if not choose_lam(observed, None, run):  # the signal is exact, so no step of it is noise
        family = replace(family, floor=MIN_NOISE_VARIANCE_SHARE * family.floor, rounding=0)
    criterion = criterion_for(family)
    measured = (fits_of(observed, renumber(fit._labels()[nodes])) for fit in fits)
    lengths = np.array([criterion.length(fit) for fit in measured])
    return lengths - lengths.min()


def default_fits(
    request: Request, formulation: Formulation, run: Run, ratio: float = MAX_PATH_REGION_RATIO
) -> list[Fit]:
    """Return fits from one that changes the signal little to one that cuts no edge.

    Each should have about `ratio` times fewer regions than the last. The search can do far better
    than the tree, so a step that proves over twice as long as that is halved.
    """
    problem, cap, effort = formulation.problem, request.cap, request.effort
    planned = _tree_lams(problem, ratio, run.quiet())
    solved = dict(zip(planned, at_rising_lams(problem, planned, cap, effort, run), strict=True))
    pending, labels, last = planned[::-1], None, None
    fits: dict[int, Fit] = {}
    while pending:
        lam = pending[-1]
        if lam not in solved:
            solved[lam] = minimize(problem, lam, cap, effort, run.quiet(), labels)
        fit = request.finish(formulation, solved[lam], lam, cap, run)
        if (
            last is not None
            and last.n_regions > ratio**2 * (fit.n_regions + 1)
            and lam > MIN_LAM_RATIO * last.lam
        ):
            pending.append(math.sqrt(last.lam) * math.sqrt(lam))
            continue
        labels, last = solved.pop(pending.pop()), fit
        fits.setdefault(fit.n_regions, fit)
        if not len(fit.boundary):
            break
        if not pending and 0 < lam < min(MAX_LAM, planned[-1] * 2.0**MAX_LAM_STEPS):
            pending.append(min(MAX_LAM, 2 * lam))  # a fit can outlast the tree's last merge
    return list(fits.values())


def _tree_lams(problem: Problem, ratio: float, run: Run) -> list[float]:
    """Return rising lams, at each of which the tree has `ratio` times fewer merges left to make."""
    tree = Tree.of(problem, noise_variance(around_data(problem)[0]), 0, run)
    heights = np.sort(tree.dendrogram.heights)
    heights = np.minimum(heights[heights >= exact_height(tree)], MAX_LAM)
    if not len(heights):
        return [0.0]
    # between[i] is a lam that makes the i lowest merges, and no others.
    roots = np.sqrt(np.r_[heights[0] / 2, heights, 4 * heights[-1]])
    between = np.minimum(roots[:-1] * roots[1:], MAX_LAM)
    n_steps = math.ceil(math.log(len(heights), ratio))
    left = np.append(0, np.geomspace(1, len(heights), 1 + n_steps).round().astype(int))
    lams = np.unique(between[len(heights) - left])
    return [FIRST_LAM_SHARE * float(lams[0]), *lams.tolist()]


def _read_lams(lams: Any) -> list[float]:
    if isinstance(lams, str) or not np.iterable(lams):
        raise TypeError(f"lams must be a sequence of numbers, not {lams!r}; for one, use denoise")
    values = [read_number(lam, "each of lams") for lam in lams]
    if not values:
        raise ValueError("lams is empty; give at least one, or None to have them chosen")
    return values
