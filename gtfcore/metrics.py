"""Measures of how close an estimate is to a known truth."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ._core.types import Floats, Mask
from ._input.graph import as_graph
from ._input.labelled import Labelled, are_alike
from ._input.options import read_number
from ._input.per_node import read_numbers

__all__ = ["BoundaryRecovery", "boundary_recovery", "snr"]


class BoundaryRecovery(NamedTuple):
    """The result of `boundary_recovery`, as a named tuple.

    Attributes
    ----------
    found : int
        The number of true boundary edges that the estimate cuts.
    missed : int
        The number of true boundary edges that the estimate does not cut.
    false : int
        The number of other edges that the estimate cuts.
    true_positive_rate : float
        `found` divided by the number of true boundary edges, or 1 if there are none.
    false_positive_rate : float
        `false` divided by the number of other edges, or 0 if there are none.

    See Also
    --------
    boundary_recovery : The function that returns this class.

    Examples
    --------
    >>> import gtfcore as gtf
    >>> result = gtf.metrics.boundary_recovery(gtf.Graph.grid(4), [0, 0, 1, 1], [0, 0, 1, 2])
    >>> result.true_positive_rate, result.false_positive_rate
    (1.0, 0.5)
    """

    found: int
    missed: int
    false: int
    true_positive_rate: float
    false_positive_rate: float


def snr(truth: Any, estimate: Any) -> float:
    """Compute the signal-to-noise ratio of an estimate, in decibels.

    With norms taken over all entries, the ratio is::

        10 log10(‖truth‖² / ‖estimate − truth‖²)

    Parameters
    ----------
    truth : array_like, DataFrame, Series, DataArray or dict
        The true signal, with no missing values.
    estimate : array_like, DataFrame, Series, DataArray or dict
        The estimate, of the same shape and with no missing values. If both arguments are dicts,
        tables or DataArrays, their entries are matched by label.

    Returns
    -------
    ratio : float
        The ratio in decibels; higher is better. It is infinite if the estimate equals the truth.

    See Also
    --------
    boundary_recovery : Compare the boundaries rather than the values.

    Examples
    --------
    >>> import gtfcore as gtf
    >>> round(gtf.metrics.snr([3, 4], [3, 4.5]), 6)
    20.0
    """
    first = Labelled.of(truth, "truth").numbers("truth")
    second = Labelled.of(estimate, "estimate").numbers("estimate")
    second = second.aligned(first.dims, first.labels, "estimate")
    if not all(are_alike(labels, second.labels.get(at)) for at, labels in first.labels.items()):
        raise ValueError("truth and estimate have different keys; give both the same nodes")
    true, guess = first.values, second.values
    if true.shape != guess.shape:
        raise ValueError(
            f"truth has shape {true.shape} and estimate {guess.shape}; make them alike"
        )
    if not (np.isfinite(true).all() and np.isfinite(guess).all()):
        raise ValueError("truth and estimate must be finite, with nothing missing; drop such nodes")
    scale = max(abs(true).max(initial=0), abs(guess).max(initial=0)) or 1
    power, error = np.sum((true / scale) ** 2), np.sum((true / scale - guess / scale) ** 2)
    if not error or not power:
        return -math.inf if error else math.inf
    return 10 * (math.log10(power) - math.log10(error))


def boundary_recovery(graph: Any, truth: Any, estimate: Any, *, tol: float = 0) -> BoundaryRecovery:
    """Count the true boundary edges that an estimate finds and misses, and its false ones.

    The true boundary consists of the edges whose ends differ in `truth`. Edges are counted without
    regard to their weights.

    Parameters
    ----------
    graph : Graph, square matrix, or NetworkX or igraph graph
        The graph, in any form that `Graph` accepts. A matrix, sparse or dense, holds the weights of
        the edges.
    truth : array_like, DataFrame, Series, DataArray or dict
        The true signal, or numeric labels, with one value or row per node and none missing.
    estimate : array_like, DataFrame, Series, DataArray or dict
        The estimated signal, or numeric labels, with one value or row per node and none missing.
    tol : float, default=0
        The estimate cuts an edge if the Euclidean distance between the values at its ends is
        greater than this. Raise it for methods whose estimates are only nearly constant.

    Returns
    -------
    result : BoundaryRecovery
        A named tuple of the three counts, and of the true and false positive rates.

    See Also
    --------
    snr : Compare the values rather than the boundaries.

    Examples
    --------
    >>> import gtfcore as gtf
    >>> truth, estimate = [0, 0, 1, 1, 2], [0, 0, 1, 3, 3]
    >>> result = gtf.metrics.boundary_recovery(gtf.Graph.grid(5), truth, estimate)
    >>> result.found, result.missed, result.false
    (1, 1, 1)
    """
    checked = as_graph(graph)
    tails, heads = checked.edges.T
    true_values, form = read_numbers(truth, checked, graph, "truth")
    estimated = read_numbers(estimate, checked, graph, "estimate", form)[0]

    def cuts(values: Floats, name: str, tol: float) -> Mask:
        if not np.isfinite(values).all():
            raise ValueError(f"{name} must be finite, with nothing missing; fill it in first")
        return np.hypot.reduce(abs(values[tails] - values[heads]), axis=1) > tol

    true = cuts(true_values, "truth", 0)
    cut = cuts(estimated, "estimate", read_number(tol, "tol"))
    found, missed, false = (int(mask.sum()) for mask in (true & cut, true & ~cut, cut & ~true))
    recall = found / (found + missed) if found + missed else 1.0
    return BoundaryRecovery(
        found, missed, false, recall, false / max(1, len(true) - found - missed)
    )
