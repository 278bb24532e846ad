"""What is being minimised, apart from lam: the loss, the order and their constants."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import cycle
from typing import Literal, TypeAlias

import numpy as np

from .adjacency import Adjacency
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
    contrast: tuple[float, float] | None = None  # if edges are reweighted; see `with_contrast`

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


def with_contrast(plain: Problem, contrast: tuple[float, float] | None) -> Problem:
    """Given (s, floor), multiply each edge's weight by floor + exp(−‖its jump‖² / s)."""
    if contrast is None:
        return plain
    (width, floor), tails, heads = contrast, plain.csr.tails(), plain.indices
    squares = np.zeros(plain.csr.size)
    for column, mass in zip(plain.values.T, cycle(plain.mass.T), strict=False):
        values = np.where(mass > 0, column, np.nan)
        squares += np.nan_to_num((values.take(tails) - values.take(heads)) ** 2)
    weights = plain.csr.entry_weights() * (floor + np.exp(-squares / width))
    return replace(plain, csr=Adjacency(plain.indptr, heads, weights))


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
