"""`objective`: the value of F for any estimate."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from .._core.kinds import AffineCost
from .._core.model import Loss
from .._core.types import Floats
from .._input.basics import MAX_VALUE
from .._input.data import Data
from .._input.losses import read_data, read_loss
from .._input.names import find
from .._input.options import read_number
from .._input.per_node import read_numbers
from .._kernels.objective import cut_weight, fit_term, uneven_weight
from .._results.fit import Fit
from .._results.shapes import effective_data, objective_problem, reweighted

# How far the sum of a row of shares may be from 1. It allows for rounding in single precision.
SHARE_SUM_TOLERANCE = 1e-5


def objective(
    graph: Any,
    signal: Any,
    estimate: Any,
    lam: float | None = None,
    *,
    loss: Loss = "squared",
    node_weight: Any = None,
) -> float:
    """Evaluate the objective of the Potts model for any estimate.

    Node i has data yᵢ, an estimate bᵢ and a weight mᵢ, and edge ij has a weight wᵢⱼ. With the
    squared loss, the objective is::

        F = ½ Σᵢ mᵢ ‖yᵢ − bᵢ‖² + lam · (sum of wᵢⱼ over the edges where bᵢ ≠ bⱼ)

    Missing entries of the signal add nothing to the first term.

    Parameters
    ----------
    graph : Graph, square matrix, or NetworkX or igraph graph
        The graph, in any form that `Graph` accepts. A matrix, sparse or dense, holds the weights of
        the edges.
    signal : array_like, DataFrame, Series, DataArray, dict or str
        The data, of shape (n_nodes,) or (n_nodes, d), or for a grid in the grid's shape. Tables and
        dicts are matched to named nodes by name, and a string names a node attribute. NaN and
        masked entries are missing values.
    estimate : Fit, or values in any form that `signal` may take
        The values b, from any method. For classes, give a row of class shares for each node. An
        edge counts as cut unless the values at its ends are exactly equal. The estimate may be NaN
        only where the signal is missing. A `Fit` is evaluated with its own loss, slopes, variances,
        outliers, whitening and edge weights.
    lam : float, optional
        The penalty for cutting an edge of weight 1. It is required unless `estimate` is a `Fit`,
        whose own `lam` is then the default.
    loss : {"squared", "poisson", "categorical"}, default="squared"
        How misfit is measured, if `estimate` is not a `Fit`. For the "normal" and "robust" losses,
        values alone do not determine F, so pass the `Fit` itself.
    node_weight : array_like, Series, dict or str, optional
        The weight of each node's data: one non-negative number per node. By default all are 1.

    Returns
    -------
    value : float
        The objective F.

    See Also
    --------
    denoise : Minimise this objective.
    lower_bound : Bound its minimum from below.
    cut_size : The weight of the cut alone.

    Examples
    --------
    The misfit is 0.25, and one edge is cut:

    >>> import gtfcore as gtf
    >>> gtf.objective(gtf.Graph.grid(3), [0, 1, 5], [0.5, 0.5, 5], lam=2)
    2.25
    """
    name = read_loss(loss)
    if isinstance(estimate, Fit):
        if name not in ("squared", estimate.loss):
            raise ValueError(
                f'the Fit has the "{estimate.loss}" loss, not "{name}"; leave loss out'
            )
        lam = estimate.lam if lam is None else read_number(lam, "lam")
        # A fit from `segment` may have all-zero rows of counts, which it treats as missing.
        # Reading them as "categorical" would refuse those rows, so they are read as "poisson".
        counts = estimate.loss == "categorical" and estimate.classes is None
        data = read_data(graph, signal, node_weight, "poisson" if counts else estimate.loss)
        return _of_fit(data, estimate, lam)
    lam = read_number(lam, "lam")
    if name in ("normal", "robust"):
        raise ValueError(f'values alone do not determine F with loss="{name}"; pass the Fit itself')

    data = read_data(graph, signal, node_weight, name)
    data = data.shares if name == "categorical" else data
    values = _read_estimate(estimate, data, graph)
    gaps = np.isnan(values)
    levels = replace(data.problem, rows=np.ascontiguousarray(np.where(gaps, np.inf, values)), q=0)
    if name == "squared":
        fit = fit_term(data.problem, np.ascontiguousarray(np.where(gaps, 0, values - data.offset)))
    else:
        fit = _divergence(data, values, name == "categorical")
    return fit + lam * uneven_weight(levels)


def _read_estimate(estimate: Any, data: Data, source: Any) -> Floats:
    d = data.problem.d
    if data.classes is not None and np.shape(estimate) == data.form.shape:
        raise ValueError(f"estimate must have a share for each of the {d} classes; or pass the Fit")
    values, form = read_numbers(estimate, data.graph, source, "estimate", data.form)
    if values.shape[1] != d:
        raise ValueError(f"estimate has {values.shape[1]} columns, but signal has {d}")
    order = find(data.titles, form.titles)
    if sorted(order) == list(range(d)):
        values = values[:, order]
    gaps = np.isnan(values) & (data.missing is not None and data.missing)
    if not (gaps | (abs(values) <= MAX_VALUE)).all():
        raise ValueError(
            "estimate must be finite, and may be NaN only where signal is; fill in or clip the rest"
        )
    return values


def _divergence(data: Data, values: Floats, shares: bool) -> float:
    """Return the fit term of the Poisson or categorical loss, a Kullback-Leibler divergence."""
    if (values < 0).any():
        raise ValueError("estimate must not be negative, as it holds rates or shares; clip it at 0")
    if shares and (abs(values.sum(axis=1) - 1) > SHARE_SUM_TOLERANCE).any():
        raise ValueError("estimate's rows must be shares that add up to 1; divide each by its sum")
    mass = np.broadcast_to(data.problem.mass, values.shape)
    seen = mass > 0
    return float(mass[seen] @ scipy.special.kl_div(data.values()[seen], values[seen]))


def _of_fit(data: Data, fit: Fit, lam: float) -> float:
    """Return F for a Fit, by measuring this signal against the clusters of the Fit's own data.

    Both are first put in the form that the search used: whitened, and with the model's kind of row.
    """
    own, labels = fit._estimate.fitted(), fit._labels()
    alike = data.problem.d == own.problem.d and np.array_equal(data.classes, fit.classes)  # type: ignore[arg-type]
    if not (alike and data.graph._has_nodes_of(own.graph)):
        raise ValueError("the Fit has other nodes, columns or classes; pass the input that made it")
    data = effective_data(data, fit._model, fit._outliers)
    if ((data.problem.mass > 0) != (own.problem.mass > 0)).any():
        raise ValueError(
            "the Fit was made with other values missing or weightless; pass the signal and "
            "node_weight that made it, or pass fit.signal as the estimate"
        )
    rows = np.hstack([data.problem.mass, data.problem.values + (data.offset - own.offset)])
    data = replace(data, problem=replace(data.problem, rows=rows), offset=own.offset)
    problem, fitted = (objective_problem(x, fit._model, fit.whitening) for x in (data, own))
    clusters = fitted.aggregate(labels)
    total = problem.misfits(labels, clusters).sum() + fit._model.price * fit.outliers.sum()
    if isinstance(kind := problem.kind, AffineCost):
        total += kind.slope_penalty * kind.is_sloped(clusters, problem.q).sum()
    edges = reweighted(replace(fit._data.problem, csr=problem.csr), fit._model, fit.whitening)
    return float(total + lam * cut_weight(edges, fit._estimate.distinct_labels()))
