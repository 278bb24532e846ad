"""`spectral`: the Potts model by spectral relaxation and k-means."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._input.basics import warn
from .._input.losses import read_data
from .._input.options import Seed, read_count, read_number, running
from .._methods.eigen import lowest_eigenpairs
from .._methods.spectral import partitions
from .._results.centers import filled_values
from .._results.fit import SpectralFit


def spectral(
    graph: Any,
    signal: Any,
    lam: float,
    *,
    max_clusters: int = 10,
    n_clusters: int | None = None,
    node_weight: Any = None,
    random_state: Seed = 0,
) -> SpectralFit:
    """Fit a few clusters by k-means on a spectral embedding of the signal and the graph.

    This approximates the minimum of the objective F that `denoise` uses with the squared loss, by
    Algorithms 1 and 2 of the paper by Huang et al. It costs one sparse eigendecomposition, and one
    k-means clustering for each number of clusters. The result is not refined; to refine it, pass it
    to `denoise` as `init`.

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
        Every number of clusters from 1 to this is tried, and the fit with the lowest F is returned.
    n_clusters : int, optional
        If it is given, only this number of clusters is tried, whatever `max_clusters` is.
    node_weight : array_like, Series, dict or str, optional
        The weight of each node's data: one non-negative number per node. By default all are 1.
    random_state : int, numpy.random.Generator, RandomState or None, default=0
        The seed of the random choices. None gives a fresh seed on each call.

    Returns
    -------
    fit : SpectralFit
        The best fit. Its `objectives` gives F for each number of clusters that was tried.

    See Also
    --------
    denoise : Minimise the same objective by a multilevel search.
    anneal : The paper's simulated annealing.

    References
    ----------
    Huang, Ang, Huang, Zhang and Wang, "Inhomogeneous graph trend filtering via a ℓ2,0-norm
    cardinality penalty".

    Examples
    --------
    >>> import gtfcore as gtf
    >>> fit = gtf.spectral(gtf.Graph.grid(4), [0, 0, 4, 4], lam=1, max_clusters=2)
    >>> fit.labels
    array([0, 0, 1, 1])
    >>> fit.objectives
    {1: 8.0, 2: 1.0}
    """
    lam, cap = read_number(lam, "lam"), read_count(max_clusters, "max_clusters")
    data = read_data(graph, signal, node_weight, "squared")
    problem = data.problem
    ks = range(1, min(cap, problem.n) + 1)
    if n_clusters is not None:
        cap = read_count(n_clusters, "n_clusters", most=problem.n)
        ks = range(cap, cap + 1)
    data.warn_if_stranded()
    values = filled_values(data)
    objectives: dict[int, float] = {}
    with running(random_state, 1, data.work) as run:
        spectrum = lowest_eigenpairs(problem, max(ks), run)
        if not spectrum.converged:
            warn(
                "the graph's lowest eigenvectors did not converge, so the result may be poor; clip "
                "the edge weights to a narrower range, or use denoise",
                RuntimeWarning,
            )
        found = partitions(problem, spectrum, values, data.sizes, lam, ks, run)
        for k, labels in zip(ks, found, strict=True):
            value = problem.objective(labels, lam)
            if value < min(objectives.values(), default=np.inf):
                best = labels
            objectives[k] = value
    return SpectralFit._of(data, best, lam, cap, objectives=objectives)
