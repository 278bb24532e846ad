"""Graph trend filtering with the ℓ1, SCAD and MCP penalties, as baselines for comparison."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from ._core.types import Floats
from ._input.basics import warn
from ._input.losses import read_data
from ._input.options import read_choice, read_count, read_number, running
from ._kernels.objective import fit_term
from ._methods.admm import TotalVariation, row_norms

__all__ = ["Trend", "trend_filter"]

# The loosest ADMM tolerance, which is used while the edge weights are still changing a lot between
# reweightings. Solving those early problems more accurately would only cost steps.
_LOOSEST_ADMM_TOLERANCE = 1e-3


class Trend(NamedTuple):
    """The result of `trend_filter`, as a named tuple.

    Attributes
    ----------
    signal : ndarray, DataFrame, Series, DataArray or dict
        The estimate, in the shape and container type of the input.
    objective : float
        The objective of the estimate, with the penalty that was asked for.
    converged : bool
        Whether the solver reached its tolerance within `max_iter` steps.
    n_iter : int
        The total number of ADMM steps.

    See Also
    --------
    trend_filter : The function that returns this class.

    Examples
    --------
    >>> import gtfcore as gtf
    >>> trend = gtf.baselines.trend_filter(gtf.Graph.grid(4), [0, 0, 4, 4], lam=1)
    >>> round(trend.objective, 3), trend.converged
    (3.5, True)
    """

    signal: Any
    objective: float
    converged: bool
    n_iter: int


class _Penalty(NamedTuple):
    """A penalty on the size of a jump, defined by its slope.

    The slope is lam for jumps up to `knee` · lam, and then falls linearly to 0 at `gamma` · lam.
    """

    knee: float
    gamma: float

    def slope(self, jumps: Floats, lam: float) -> Floats:
        if self.knee == np.inf:
            return np.full_like(jumps, lam)
        return np.clip((self.gamma * lam - jumps) / (self.gamma - self.knee), 0, lam)

    def value(self, jumps: Floats, lam: float) -> Floats:
        if self.knee == np.inf:
            return lam * jumps
        bent = np.clip(jumps - self.knee * lam, 0, (self.gamma - self.knee) * lam)
        return lam * np.minimum(jumps, self.gamma * lam) - bent**2 / (2 * (self.gamma - self.knee))


_PENALTIES = {"l1": _Penalty(np.inf, np.inf), "scad": _Penalty(1, 3.7), "mcp": _Penalty(0, 1.4)}


def trend_filter(
    graph: Any,
    signal: Any,
    lam: float,
    penalty: Literal["l1", "scad", "mcp"] = "l1",
    *,
    gamma: float | None = None,
    node_weight: Any = None,
    tol: float = 1e-6,
    max_iter: int = 20_000,
) -> Trend:
    """Denoise a signal by graph trend filtering with the ℓ1, SCAD or MCP penalty.

    Node i has data yᵢ and a weight mᵢ, and edge ij has a weight wᵢⱼ. For a penalty function ρ, the
    estimate b minimises::

        ½ Σᵢ mᵢ ‖yᵢ − bᵢ‖² + Σᵢⱼ wᵢⱼ ρ(‖bᵢ − bⱼ‖)

    where the second sum counts each edge once. The ℓ1 penalty, ρ(t) = lam · t, is total variation.
    It is convex, and is solved by the alternating direction method of multipliers (ADMM). SCAD and
    MCP are not convex. They start from the ℓ1 solution, and reweight its edges by local linear
    approximation until they reach a stationary point.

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
        The slope of the penalty at 0, in the units of the signal. A higher value smooths more.
    penalty : {"l1", "scad", "mcp"}, default="l1"
        The penalty function: total variation, the smoothly clipped absolute deviation, or the
        minimax concave penalty. The last two shrink large jumps less.
    gamma : float, optional
        SCAD and MCP are constant for jumps larger than `gamma * lam`. For SCAD it must be above 1,
        and is 3.7 by default. For MCP it must be above 0, and is 1.4 by default. It cannot be given
        with "l1".
    node_weight : array_like, Series, dict or str, optional
        The weight of each node's data: one non-negative number per node. By default all are 1.
    tol : float, default=1e-6
        The tolerance for ADMM's primal and dual residuals, relative to the norm of the centred
        signal.
    max_iter : int, default=20000
        The most ADMM steps, over all reweightings. If it has not converged by then, there is a
        `RuntimeWarning`.

    Returns
    -------
    trend : Trend
        A named tuple of the estimate, its objective, whether it converged, and the number of steps.

    See Also
    --------
    gtfcore.denoise : Penalise every jump equally, whatever its size.

    References
    ----------
    Boyd, Parikh, Chu, Peleato and Eckstein, "Distributed optimization and statistical learning via
    the alternating direction method of multipliers".

    Examples
    --------
    The ℓ1 penalty shrinks the jump, whereas MCP leaves one of this size as it is:

    >>> import gtfcore as gtf
    >>> graph, signal = gtf.Graph.grid(4), [1, 1, 5, 5]
    >>> gtf.baselines.trend_filter(graph, signal, lam=1).signal.round(3)
    array([1.5, 1.5, 4.5, 4.5])
    >>> gtf.baselines.trend_filter(graph, signal, lam=1, penalty="mcp").signal.round(3)
    array([1., 1., 5., 5.])
    """
    lam, tol = read_number(lam, "lam"), read_number(tol, "tol", positive=True)
    shape, max_iter = _read_penalty(penalty, gamma), read_count(max_iter, "max_iter")
    data = read_data(graph, signal, node_weight, "squared")
    data.warn_if_stranded()
    with running(0, 1, data.work) as run:
        solver = TotalVariation(data.problem, run)
        steps, converged = _reweight(solver, lambda jumps: shape.slope(jumps, lam), tol, max_iter)
    if not converged:
        warn(
            f"trend_filter did not converge in {steps} steps; raise max_iter or tol", RuntimeWarning
        )
    estimate = solver.flattened()
    penalties = shape.value(row_norms(solver.difference @ estimate), lam)
    value = fit_term(data.problem, estimate) + float(solver.weights @ penalties)
    estimate += data.offset
    if data.missing is not None:
        estimate[data.stranded()] = np.nan
    return Trend(data.form.restore(estimate, data.graph), value, converged, steps)


def _read_penalty(name: str, gamma: float | None) -> _Penalty:
    shape = read_choice(name, "penalty", _PENALTIES)
    if gamma is None:
        return shape
    if name == "l1":
        raise ValueError('gamma has no meaning for "l1"; leave it out, or choose "scad" or "mcp"')
    if read_number(gamma, "gamma", most=1e50) <= shape.knee:
        raise ValueError(f"gamma must be above {shape.knee} for {name!r}, not {gamma}")
    return shape._replace(gamma=float(gamma))


def _reweight(
    solver: TotalVariation, slope: Callable[[Floats], Floats], tol: float, max_iter: int
) -> tuple[int, bool]:
    """Solve weighted ℓ1 problems, each weighted by the penalty's slope at the previous jumps.

    Return the total number of ADMM steps, and whether the weights converged.
    """
    slopes, steps, change = slope(np.zeros(len(solver.weights))), 0, np.inf
    while steps < max_iter:
        accuracy = max(tol, min(_LOOSEST_ADMM_TOLERANCE, change / 10))
        taken, converged = solver.solve(solver.weights * slopes, accuracy, max_iter - steps)
        steps, previous, slopes = steps + taken, slopes, slope(row_norms(solver.z))
        change = float(np.linalg.norm(slopes - previous)) / (solver.spread or 1)
        if converged and accuracy == tol and change <= 10 * tol:
            return steps, True
    return steps, False
