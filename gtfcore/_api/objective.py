"""`objective`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._input.basics import MAX_VALUE
from .._input.data import Data
from .._input.options import read_number
from .._input.per_node import read_beside
from .._kernels.objective import fit_term, uneven_weight


def objective(
    graph: Any, signal: Any, estimate: Any, lam: float, *, node_weight: Any = None
) -> float:
    """Return F = ½ Σ m‖y − b‖² + lam · (weight of the edges whose ends differ in b).

    Parameters
    ----------
    graph, signal, lam, node_weight
        As for `denoise`. Missing entries of the signal add nothing.
    estimate : like `signal`
        Any values b, from any method. Ends are compared exactly. It may be NaN only where the
        signal is.

    Examples
    --------
    >>> import gtfcore as gtf
    >>> gtf.objective(gtf.Graph.grid(3), [0, 1, 5], [0.5, 0.5, 5], lam=2)
    2.25
    """
    lam = read_number(lam, "lam")
    data = Data.read(graph, signal, node_weight)
    problem = data.problem
    values = read_beside(data.form, estimate, data.graph, graph, "estimate")[0]
    if values.shape[1] != problem.d:
        raise ValueError(f"estimate has {values.shape[1]} columns, but signal has {problem.d}")
    titles = data.form.columns if data.form.kind == "frame" else ()
    if set(getattr(estimate, "columns", ())) == set(titles) and len(set(titles)) == problem.d:
        values = values[:, estimate.columns.get_indexer(titles)]
    gaps = np.isnan(values) & (data.missing is not None and data.missing)
    if not (gaps | (abs(values) <= MAX_VALUE)).all():
        raise ValueError(
            "estimate must be finite, and may be NaN only where signal is; fill in or clip the rest"
        )
    levels = replace(problem, rows=np.ascontiguousarray(np.where(gaps, np.inf, values)), q=0)
    centred = np.ascontiguousarray(np.where(gaps, 0, values - data.offset))
    return fit_term(problem, centred) + lam * uneven_weight(levels)
