"""`anneal`: the Potts model by simulated annealing."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._input.losses import read_data
from .._input.options import Progress, Seed, read_count, read_flag, read_number, running
from .._methods import annealing
from .._results.fit import Fit
from .request import read_init


def anneal(
    graph: Any,
    signal: Any,
    lam: float,
    *,
    max_clusters: int = 10,
    t_start: float | None = None,
    t_end: float | None = None,
    cooling: float = 0.99,
    sweeps: int = 1,
    polish: bool = True,
    init: Any = None,
    node_weight: Any = None,
    random_state: Seed = 0,
    progress: Progress = False,
) -> Fit:
    """Fit a few clusters by simulated annealing with the heat-bath sampler.

    This minimises the same objective F as `denoise` does with the squared loss, and is Algorithm 3
    of the paper by Huang et al. It returns the best state that the sampler visits.

    For a signal of d columns, one sweep takes time O(n_edges + n_nodes · max_clusters · d). The
    default schedule has 450 to 950 sweeps, so `denoise` is much faster on large graphs.

    Parameters
    ----------
    graph : Graph, square matrix, or NetworkX or igraph graph
        The graph, in any form that `Graph` accepts. A matrix, sparse or dense, holds the weights of
        the edges.
    signal : array_like, DataFrame, Series, DataArray, dict or str
        The data, of shape (n_nodes,) or (n_nodes, d), or for a grid in the grid's shape. Tables and
        dicts are matched to named nodes by name, and a string names a node attribute. NaN and
        masked entries are missing values.
    lam : float
        The penalty for cutting an edge of weight 1, in the signal's units squared. A higher value
        gives fewer regions.
    max_clusters : int, default=10
        The number of labels that a node may take. Labels that are not needed end up unused.
    t_start : float, optional
        The first temperature, in units of the energy H = 2F. By default it is scaled to the
        problem, and is lower if `init` is given. The paper uses 100.
    t_end : float, optional
        The last temperature, in the same units. By default it is scaled to the problem. The paper
        uses 0.001.
    cooling : float, default=0.99
        The factor, between 0 and 1, by which each temperature is multiplied to give the next.
    sweeps : int, default=1
        The number of sweeps over all the nodes at each temperature.
    polish : bool, default=True
        Whether to finish with a local search that merges clusters, and relabels whole regions and
        parts of them.
    init : Fit, or one label per node, optional
        The partition to start from, with at most `max_clusters` clusters. By default the labels
        start at random.
    node_weight : array_like, Series, dict or str, optional
        The weight of each node's data: one non-negative number per node. By default all are 1.
    random_state : int, numpy.random.Generator, RandomState or None, default=0
        The seed of the random choices. None gives a fresh seed on each call.
    progress : bool or callable, default=False
        True shows a progress bar, which needs tqdm. A function is called from time to time with the
        fraction of the work that is done.

    Returns
    -------
    fit : Fit
        The best estimate that was found, with its clusters and its objective.

    See Also
    --------
    denoise : Minimise the same objective by a multilevel search.
    spectral : The paper's spectral approximation.

    References
    ----------
    Huang, Ang, Huang, Zhang and Wang, "Inhomogeneous graph trend filtering via a ℓ2,0-norm
    cardinality penalty".

    Examples
    --------
    >>> import gtfcore as gtf
    >>> gtf.anneal(gtf.Graph.grid(6), [0.1, -0.1, 0, 2, 2.1, 1.9], lam=0.5).labels
    array([0, 0, 0, 1, 1, 1])
    """
    lam, cap = read_number(lam, "lam"), read_count(max_clusters, "max_clusters")
    cooling = read_number(cooling, "cooling", positive=True)
    if cooling >= 1:
        raise ValueError(
            f"cooling must be below 1, or the temperature never falls; it is {cooling}"
        )
    sweeps, polish = read_count(sweeps, "sweeps", most=2**31 - 1), read_flag(polish, "polish")
    data = read_data(graph, signal, node_weight, "squared")
    problem, start, k = data.problem, read_init(init, data, graph, cap), min(cap, data.problem.n)
    span = _temperatures(t_start, t_end, *annealing.default_range(problem, lam, start is not None))
    data.warn_if_stranded()
    with running(random_state, 1, data.work, progress) as run:
        if start is None:
            start = run.rng.integers(k, size=problem.n, dtype=np.int32)
        schedule = annealing.Schedule(*span, cooling, sweeps)
        labels = annealing.anneal(problem, start, lam, k, schedule, run)
        if polish:
            labels = annealing.polish(problem, labels, lam, k, run)
        return Fit._of(data, labels, lam, cap)


def _temperatures(t_start: Any, t_end: Any, first: float, last: float) -> tuple[float, float]:
    """Return the first and last temperature. `first` and `last` come in as the defaults.

    If only one end was given, the other is moved as needed so that the temperature never rises.
    """
    if t_end is not None:
        last = read_number(t_end, "t_end", positive=True)
    if t_start is None:
        return max(first, last), last
    first = read_number(t_start, "t_start", positive=True)
    if t_end is not None and first < last:
        raise ValueError(f"t_start is {first:g} and t_end {last:g}; t_start must be the higher")
    return first, min(first, last)
