"""What is being minimised, apart from lam: the loss, the order and their constants.

A Model turns a problem under the squared loss, called `plain` here, into one with the kind of row
that its own loss needs.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from .._kernels import affine, jumps
from .._kernels.contrast import squared_jumps
from .adjacency import Adjacency
from .kinds import AffineCost, GaussianCost, PoissonCost
from .problem import Problem
from .run import Run
from .types import Floats, Labels

Loss: TypeAlias = Literal["squared", "poisson", "categorical", "normal", "robust"]


@dataclass(frozen=True, eq=False)
class Model:
    loss: Loss = "squared"
    # The (n, p) coordinates of the nodes, if clusters are affine functions of position.
    positions: Floats | None = None
    # What a cluster pays for having a slope.
    slope_penalty: float = 0.0
    # For the normal loss: the variance that each column is taken to have within a single node. It
    # keeps the variance of every cluster above zero.
    blur: Floats | None = None
    # For the robust loss: what an outlier pays in place of its misfit.
    price: float = 0.0
    # If edges are reweighted by the signal, the (width, floor) that `with_contrast` takes.
    contrast: tuple[float, float] | None = None

    @property
    def order(self) -> int:
        return int(self.positions is not None)

    @property
    def is_plain(self) -> bool:
        return self.loss == "squared" and not self.order

    def problem(self, plain: Problem, offset: Floats | float = 0.0) -> Problem:
        """Return the plain problem with this model's kind of row.

        `offset` is what has been subtracted from the values. The losses for counts add it back.
        """
        if self.positions is not None:
            return with_slopes(plain, self.positions, self.slope_penalty)
        if self.blur is not None:
            rows = np.hstack([plain.rows, np.broadcast_to(self.blur, plain.values.shape)])
            return replace(plain, rows=rows, kind=GaussianCost(plain.d))
        if self.loss in ("poisson", "categorical"):
            rows = np.hstack([plain.mass, plain.values + offset]) if np.any(offset) else plain.rows
            return replace(plain, rows=rows, kind=PoissonCost(shares=self.loss == "categorical"))
        return plain

    def aggregated(self, plain: Problem, groups: Labels, coarse: Problem) -> tuple[Problem, float]:
        """Contract this model's problem by `groups`, given `coarse`, the contraction of `plain`.

        Also return the fit term of the groups under this model, minus that under the squared loss.
        This is a shortcut for affine and Gaussian rows, which are slow to aggregate one by one.
        """
        if self.positions is not None:
            return _aggregated_affine(plain, self.positions, self.slope_penalty, groups, coarse)
        assert self.blur is not None
        variances = plain.variances(groups, coarse.rows)
        gaussian = Problem(coarse.csr, np.hstack([coarse.rows, variances + self.blur]), plain.q)
        change = coarse.mass * (np.log1p(variances / self.blur) - variances)
        return replace(gaussian, kind=GaussianCost(plain.d)), float(change.sum()) / 2


def with_contrast(
    plain: Problem, contrast: tuple[float, float] | None, run: Run | None = None
) -> Problem:
    """Weaken the edges across which the signal jumps.

    With `contrast` = (width, floor), the weight of the edge between values y_i and y_j is
    multiplied by floor + exp(−‖y_i − y_j‖² / width).
    """
    if contrast is None:
        return plain
    (width, floor), weights = contrast, np.empty(plain.csr.size)

    def weigh(nodes: slice) -> None:
        squared_jumps(plain, nodes.start, nodes.stop, -1 / width, weights)
        entries = slice(plain.indptr[nodes.start], plain.indptr[nodes.stop])
        part = weights[entries]
        np.exp(part, out=part)
        part += floor
        part *= plain.csr.entry_weights()[entries]

    if run is None:
        weigh(slice(0, plain.n))
    else:
        run.in_spans(weigh, plain.n)
    return replace(plain, csr=Adjacency(plain.indptr, plain.indices, weights))


def with_slopes(plain: Problem, positions: Floats, slope_penalty: float = 0.0) -> Problem:
    """Return the problem with affine rows, whose positions are scaled by their `extent`."""
    (n, p), q = positions.shape, plain.q
    entries_per_mass = p * (1 + p + plain.d // q)
    rows = np.zeros((n, q + plain.d + q * entries_per_mass))
    rows[:, : q + plain.d] = plain.rows
    for axis, (x, length) in enumerate(zip(positions.T, extent(positions), strict=True)):
        rows[:, q + plain.d + axis :: entries_per_mass] = ((x - x[0]) / length)[:, None]
    return replace(plain, rows=rows, kind=AffineCost(q * entries_per_mass, slope_penalty, p))


def _aggregated_affine(
    plain: Problem, positions: Floats, slope_penalty: float, groups: Labels, coarse: Problem
) -> tuple[Problem, float]:
    p, lengths = positions.shape[1], extent(positions)
    moments = jumps.moments(plain, positions, groups, coarse.rows)
    moments[:, :, 0] -= positions[0]
    moments /= lengths
    covariances, slopes = moments[:, :, 1 : 1 + p], moments[:, :, 1 + p :]
    covariances /= lengths[:, None]
    collinear, coincident = affine.FLAT_DIRECTIONS
    regularized = covariances + np.eye(p) * (collinear * covariances + coincident)
    # Until here, `slopes` holds the covariances of the values with position.
    slopes[:] = np.linalg.solve(regularized, slopes.swapaxes(2, 3)).swapaxes(2, 3)
    rows = np.hstack([coarse.rows, moments.reshape(coarse.n, -1)])
    kind = AffineCost(moments[0].size, slope_penalty, p)
    gain = np.maximum(0, kind.explained(rows, plain.q) - slope_penalty).sum()
    return replace(coarse, rows=rows, kind=kind), -float(gain)


def without_slopes(problem: Problem, csr: Adjacency | None = None) -> Problem:
    """Return the plain problem of the rows' means, on this graph or else on its own."""
    rows = np.ascontiguousarray(problem.rows[:, : problem.q + problem.d])
    return Problem(csr or problem.csr, rows, problem.q)


def extent(positions: Floats) -> Floats:
    """Return the range of the positions along each axis, which is the unit of length in rows."""
    lengths = np.array([np.ptp(axis) for axis in positions.T])
    return np.where(lengths > 0, lengths, 1)
