"""What is being minimised, apart from lam: the loss, the order and their constants."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from .kinds import Bells, Planes, Rates
from .problem import Problem
from .types import Floats

Loss: TypeAlias = Literal["squared", "poisson", "categorical", "normal", "robust"]


@dataclass(frozen=True, eq=False)
class Model:
    loss: Loss = "squared"
    positions: Floats | None = None  # (n, p), if clusters may slope
    toll: float = 0.0  # the price of a slope
    blur: Floats | None = None  # of the normal loss: each column's variance within a node
    price: float = 0.0  # of the robust loss: what an outlier pays

    @property
    def order(self) -> int:
        return int(self.positions is not None)

    @property
    def is_plain(self) -> bool:
        return self.loss == "squared" and not self.order

    def problem(self, plain: Problem, offset: Floats | float = 0.0) -> Problem:
        """Give this model's kind of row to a plain problem, whose values lack an `offset`."""
        if self.positions is not None:
            return with_slopes(plain, self.positions, self.toll)
        if self.blur is not None:
            rows = np.hstack([plain.rows, np.broadcast_to(self.blur, plain.values.shape)])
            return replace(plain, rows=rows, kind=Bells(plain.d))
        if self.loss in ("poisson", "categorical"):
            rows = np.hstack([plain.mass, plain.values + offset]) if np.any(offset) else plain.rows
            return replace(plain, rows=rows, kind=Rates(shares=self.loss == "categorical"))
        return plain


def with_slopes(plain: Problem, positions: Floats, toll: float = 0.0) -> Problem:
    (n, p), q = positions.shape, plain.q
    block = p * (1 + p + plain.d // q)
    rows = np.zeros((n, q + plain.d + q * block))
    rows[:, : q + plain.d] = plain.rows
    for axis, (x, length) in enumerate(zip(positions.T, extent(positions), strict=True)):
        rows[:, q + plain.d + axis :: block] = ((x - x[0]) / length)[:, None]
    return replace(plain, rows=rows, kind=Planes(q * block, toll, p))


def without_slopes(planes: Problem) -> Problem:
    """Return the plain problem of the rows' means."""
    return Problem(planes.csr, np.hstack([planes.mass, planes.values]), planes.q)


def extent(positions: Floats) -> Floats:
    """Return the length along each axis that rows count as 1."""
    lengths = np.array([np.ptp(axis) for axis in positions.T])
    return np.where(lengths > 0, lengths, 1)
