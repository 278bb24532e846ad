"""`denoise`: the piecewise-constant estimate of a signal, at a given or chosen penalty."""

from __future__ import annotations

from typing import Any, Literal

from .._core.model import Loss
from .._core.partition import Partition
from .._core.problem import Problem, count, project, renumber
from .._core.run import Run
from .._core.types import Labels
from .._input.basics import warn
from .._input.data import Data
from .._input.options import Progress, Seed, read_lam, running
from .._results.fit import Fit
from .._search.hierarchy import Tree
from .._search.minimize import polished, solve
from .._search.region_count import into_regions
from .._search.sizes import Sizes
from .._search.tiles import Tiles, localize
from .._select.choose import choose, with_gaps_at_mean
from .._select.formulation import Formulation
from .._select.lams import region_price, typical_degree, typical_lam
from .._stats.gaps import around_data
from .._stats.noise import hidden_columns, noise_variance
from .limits import Limits
from .request import Request, read_formulation, read_init

# With `n_regions`, "auto" takes this multiple of the typical lam. It can be low, because the number
# of regions is fixed and lam has only to smooth their boundaries.
FIXED_COUNT_LAM_FACTOR = 0.5
# The share of the progress bar that is given to choosing lam. No result depends on it.
LAM_CHOICE_PROGRESS_SHARE = 0.85


def denoise(
    graph: Any,
    signal: Any,
    lam: float | Literal["auto"] = "auto",
    *,
    max_clusters: int | None = None,
    n_regions: int | None = None,
    loss: Loss = "squared",
    order: Literal[0, 1] = 0,
    positions: Any = None,
    effort: Literal["fast", "balanced", "thorough"] = "balanced",
    node_weight: Any = None,
    min_size: float | None = None,
    max_size: float | None = None,
    size: Any = None,
    init: Any = None,
    random_state: Seed = 0,
    n_threads: int | None = None,
    progress: Progress = False,
) -> Fit:
    """Estimate a piecewise-constant signal on a graph from noisy data.

    Node i has data yᵢ and a weight mᵢ, and edge ij has a weight wᵢⱼ. This function looks for the
    estimate b that minimises the objective of the Potts model::

        F = ½ Σᵢ mᵢ ‖yᵢ − bᵢ‖² + lam · (sum of wᵢⱼ over the edges where bᵢ ≠ bⱼ)

    `loss` replaces the squared error by another measure of misfit, and `order=1` makes the estimate
    piecewise linear.

    The search is multilevel, and its time and memory are about linear in the size of the graph. On
    a chain with no limit on the number of clusters, it finds the exact minimum. On general graphs
    the problem is NP-hard, and the result is a good local minimum.

    Parameters
    ----------
    graph : Graph, square matrix, or NetworkX or igraph graph
        The graph, in any form that `Graph` accepts. A matrix, sparse or dense, holds the weights of
        the edges. To fit many signals on one graph, convert it to a `Graph` once.
    signal : array_like, DataFrame, Series, DataArray, dict or str
        The data y, of shape (n_nodes,) or (n_nodes, d). For a grid it may also have the grid's
        shape, with or without an axis of channels. Tables and dicts are matched to named nodes by
        name, and a string names a node attribute of a NetworkX or igraph graph. NaN, masked entries
        and absent rows are missing values: they add nothing to F, and the estimate fills them in.
    lam : float or "auto", default="auto"
        The penalty for cutting an edge of weight 1. A higher value gives fewer regions. It is in
        the units of the loss: the signal's units squared for "squared" and "robust", and nats for
        the others. "auto" chooses the penalty and the number of clusters by minimum description
        length, with the aim of the closest estimate.
    max_clusters : int, optional
        The most clusters, that is, distinct values, that the estimate may have. Regions that do not
        touch may then share a value. By default there is no limit, although `lam="auto"` may choose
        one.
    n_regions : int, optional
        Divide the graph into exactly this many connected regions. With `lam=0` they have the least
        misfit that the search can find, which on a chain is the exact minimum. `lam="auto"` then
        sets the penalty from the noise level alone.
    loss : {"squared", "poisson", "categorical", "normal", "robust"}, default="squared"
        How the misfit between the data and the estimate is measured.

        - "squared" is the squared error in the formula above.
        - "poisson" is for counts, or for rates with their exposure as `node_weight`.
        - "categorical" is for one class per node, where -1 means unknown. It also takes rows of
          class shares or counts, and weights each row by its sum.
        - "normal" gives each cluster a variance of its own, as well as a mean.
        - "robust" is the squared error with outliers set aside. It is not solved exactly on chains.
    order : {0, 1}, default=0
        With 0, each cluster is constant. With 1, each cluster is an affine function of position;
        this needs the "squared" or "robust" loss.
    positions : array_like, DataFrame or dict, optional
        The coordinates of the nodes for `order=1`, of shape (n_nodes,) or (n_nodes, p) with p at
        most 4. Dates are measured in days. By default they are the points of a point cloud or mesh,
        or a grid's indices times its spacing. On a chain they are the signal's index if that holds
        dates or numbers, and otherwise the steps along the chain.
    effort : {"fast", "balanced", "thorough"}, default="balanced"
        How long to search. More effort usually gives a lower objective.
    node_weight : array_like, Series, dict or str, optional
        The weights m: one non-negative number per node, in any form that `signal` may take. By
        default all are 1.
    min_size : float, optional
        The least total `size` of a region. A connected component that is smaller than this becomes
        one region.
    max_size : float, optional
        The greatest total `size` of a region. One that is too large is split into few, compact
        pieces. It cannot be combined with `max_clusters`. Bounds that are not met raise a
        ValueError, which says whether they are impossible.
    size : array_like, Series, dict or str, optional
        What those bounds add up, such as people or area: one non-negative number per node, in any
        form that `signal` may take. By default it is the node weight, and 0 where there are no
        data, so that with unit weights the bounds count readings.
    init : Fit, or one label per node, optional
        A partition to start from, such as the fit of a slightly different signal. One that is near
        a solution saves time, and one that is not is set aside. An array is read in node order.
        With no bound and no `n_regions`, the result is no worse than this partition.
        `lam="auto"` ignores it if it has more clusters than were chosen.
    random_state : int, numpy.random.Generator, RandomState or None, default=0
        The seed of the random choices. The same seed gives the same result with any number of
        threads. A generator is drawn from once, and None gives a fresh seed on each call.
    n_threads : int, optional
        The most threads to use; small problems use fewer. By default it is the number of usable
        cores, or a container's CPU quota or `OMP_NUM_THREADS` if either is less.
    progress : bool or callable, default=False
        True shows a progress bar, which needs tqdm. A function is called from time to time, on the
        calling thread, with the fraction of the work that is done. If it raises an exception, the
        call ends.

    Returns
    -------
    fit : Fit
        The result. `fit.signal` is the estimate in the form of the input, `fit.labels` gives each
        node's cluster, and `fit.objective` is F.

    See Also
    --------
    segment : Find a few meaningful regions, rather than the closest estimate.
    path : Fit a whole sequence of penalties.
    lower_bound : Bound how far a fit can be from the optimum.

    References
    ----------
    Huang, Ang, Huang, Zhang and Wang, "Inhomogeneous graph trend filtering via a ℓ2,0-norm
    cardinality penalty".

    Boykov, Veksler and Zabih, "Fast approximate energy minimization via graph cuts".

    Killick, Fearnhead and Eckley, "Optimal detection of changepoints with a linear computational
    cost".

    Examples
    --------
    >>> import gtfcore as gtf
    >>> graph, signal = gtf.Graph.grid(6), [1, 2, 3, 11, 12, 13]
    >>> fit = gtf.denoise(graph, signal, lam=2)
    >>> fit.signal
    array([ 2.,  2.,  2., 12., 12., 12.])
    >>> fit.objective
    4.0

    Missing values are filled in:

    >>> gtf.denoise(graph, [1, float("nan"), 3, 11, 12, 13], lam=2).signal
    array([ 2.,  2.,  2., 12., 12., 12.])
    """
    given = read_lam(lam)
    data, formulation = read_formulation(
        graph, signal, node_weight, loss, order, positions, n_threads
    )
    limits = Limits.read(
        data, graph, n_regions=n_regions, min_size=min_size, max_size=max_size, size=size
    )
    request = Request.read(data, max_clusters, effort, limits)
    data.warn_if_stranded()
    problem, cap = formulation.problem, request.cap
    start = read_init(init, data, graph, cap)
    with running(random_state, n_threads, data.work, progress) as run:
        if limits.n_regions:
            return _in_regions(request, formulation, limits.n_regions, given, start, run)
        # The search and the splitting under a ceiling share one set of tiles.
        tiles = Tiles.of(problem) if limits.sizes and limits.sizes.has_ceiling else None
        if given is None:
            found, given, cap = _with_chosen_lam(request, formulation, start, run, tiles)
        else:
            found = solve(problem, given, cap, request.effort, run, start, tiles)
        fit = request.finish(formulation, found, given, cap, run)
        return request.bounded(fit, run, found, tiles)


def _with_chosen_lam(
    request: Request, formulation: Formulation, init: Labels | None, run: Run, tiles: Tiles | None
) -> tuple[Partition, float, int | None]:
    """Choose lam and the cap from quick fits. Return the solution for them, and those two."""
    problem, floor = formulation.problem, request.limits.floor
    choice = choose(problem, request.cap, floor, run.part(0, LAM_CHOICE_PROGRESS_SHARE))
    if choice.lam and problem.d > 1 and formulation.model.is_plain:
        _warn_if_hidden(request.data, choice.sample, choice.labels)
    lam, cap, run = choice.lam, choice.cap, run.part(LAM_CHOICE_PROGRESS_SHARE, 1)
    init = init if init is not None and count(init) <= (cap or problem.n) else None
    # Labels that were found on a sample of the graph cannot initialise the whole of it.
    if cap and init is None and choice.sample is problem:
        found = polished(problem, lam, cap, request.effort, run, choice.labels)
    else:
        found = solve(problem, lam, cap, request.effort, run, init, tiles)
    # Where neighbours predict a node poorly, nodes with no data do better near the overall mean.
    may_fall_back = lam and request.data.missing is not None and formulation.model.is_plain
    if (
        may_fall_back
        and not floor
        and (safer := with_gaps_at_mean(problem, found.labels)) is not None
    ):
        return Partition.of(problem, renumber(safer)), lam, cap or count(safer)
    return found, lam, cap


def _in_regions(
    request: Request,
    formulation: Formulation,
    k: int,
    lam: float | None,
    init: Labels | None,
    run: Run,
) -> Fit:
    """Return a fit with exactly k regions, starting from a cut of the signal's tree."""
    problem, order, rank = localize(formulation.problem, run)
    sizes = (request.limits.sizes or Sizes.free(problem)).reordered(order)
    observed = around_data(problem)[0]
    noise = noise_variance(observed)
    if lam is None:
        lam = FIXED_COUNT_LAM_FACTOR * typical_lam(noise, observed.d, typical_degree(observed))
    tree = Tree.of(problem, noise, region_price(problem), run)
    starts, effort = [] if init is None else [init[order]], request.effort
    with request.limits.explaining_infeasibility():
        labels = into_regions(tree, lam, k, sizes, effort, run, starts, seeks_least=True)
    return request.finish(formulation, project(labels, rank), lam, None, run)


def _warn_if_hidden(data: Data, problem: Problem, labels: Labels) -> None:
    """Warn if one column is so noisy that the fit misses the structure in another."""
    noisiest, hidden = hidden_columns(problem, labels)
    if hidden:
        names = data.form.titles or range(data.problem.d)
        warn(
            f"the noise of column {names[noisiest]!r} hides the structure in column "
            f"{names[hidden[0]]!r}, as denoise weighs columns alike; rescale them, or use segment"
        )
