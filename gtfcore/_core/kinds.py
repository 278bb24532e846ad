"""The kinds of row that a Problem can have, one for each cost function.

The costs themselves are computed by the kernels in src_c/. These classes tell a kernel which
formulas to use, and tell Python code how to read a row.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._kernels import affine, bregman, unary
from .types import Floats, Labels, Mask

# The most coordinates per node for which the affine kernels are compiled.
MAX_COORDINATES = max(affine.AFFINE)


@dataclass(frozen=True)
class Kind:
    """The squared loss, whose rows hold q masses and d means, and the base of the other kinds."""

    extra: int = 0  # the number of entries in a row after the means
    slope_penalty: float = 0.0  # what a cluster pays for a slope

    # Whether the loss is a negative log-likelihood. If so, it sets the scale of the noise by
    # itself, and is measured in nats.
    is_likelihood: ClassVar[bool] = False
    # Whether each cluster is one of some fixed classes, and not fitted to its nodes.
    has_classes: ClassVar[bool] = False

    @property
    def formulas(self) -> object:
        """The table that kernels work from; None for the squared loss, which they inline."""
        return None

    def parameters(self, d: int) -> int:
        """Return how many numbers describe a cluster."""
        return d

    def residuals(self, rows: Floats, q: int, clusters: Floats, labels: Labels) -> Floats:
        """Return each node's residuals from its cluster, scaled so the loss is about a square."""
        return rows[:, q:] - clusters.take(labels, axis=0)[:, q:]


@dataclass(frozen=True)
class PoissonCost(Kind):
    """The Poisson cost of counts per unit of mass. With `shares`, the multinomial cost."""

    shares: bool = False  # whether the values are proportions, which add up to 1
    is_likelihood = True

    @property
    def formulas(self) -> object:
        return bregman.POISSON

    def parameters(self, d: int) -> int:
        return max(1, d - self.shares)

    def residuals(self, rows: Floats, q: int, clusters: Floats, labels: Labels) -> Floats:
        scales = np.where(clusters[:, q:] > 0, clusters[:, q:], np.inf) ** -0.5
        return super().residuals(rows, q, clusters, labels) * scales.take(labels, axis=0)


@dataclass(frozen=True)
class GaussianCost(Kind):
    """The cost of a Gaussian with its own mean and variance. A row ends with d variances."""

    is_likelihood = True

    @property
    def formulas(self) -> object:
        return bregman.GAUSSIAN

    def parameters(self, d: int) -> int:
        return 2 * d

    def residuals(self, rows: Floats, q: int, clusters: Floats, labels: Labels) -> Floats:
        """Return a residual for each mean, and then one for each variance."""
        steps, excess = np.hsplit(super().residuals(rows, q, clusters, labels), 2)
        variances = clusters[labels, q + self.extra :]
        variances = np.where(variances > 0, variances, np.inf)
        return np.hstack([steps / variances**0.5, (steps**2 + excess) / variances / 2**0.5])


@dataclass(frozen=True)
class AffineCost(Kind):
    """The squared error of an affine function of `p` coordinates; see src_c/affine.pyx."""

    p: int = 1

    @property
    def formulas(self) -> object:
        return affine.AFFINE[self.p]

    def residuals(self, rows: Floats, q: int, clusters: Floats, labels: Labels) -> Floats:
        slopes = self.slopes(clusters, q) * self.is_sloped(clusters, q)[:, None, None]
        offsets = self.positions(rows, q) - self.positions(clusters, q)[labels]
        values = slice(q, -self.extra)
        rises = (slopes[labels] * offsets).sum(axis=2)
        return rows[:, values] - clusters[labels, values] - rises

    def positions(self, rows: Floats, q: int) -> Floats:
        """Return the (n, q, p) mean positions."""
        return self._affine_parts(rows, q)[:, :, 0]

    def slopes(self, rows: Floats, q: int) -> Floats:
        """Return the (n, d, p) least-squares slopes, whether or not they repay their penalty."""
        return self._affine_parts(rows, q)[:, :, 1 + self.p :].reshape(len(rows), -1, self.p)

    def explained(self, rows: Floats, q: int) -> Floats:
        """Return how much each row's slopes lower its fit term."""
        covariances, slopes = np.split(self._affine_parts(rows, q)[:, :, 1:], [self.p], axis=2)
        return 0.5 * np.einsum("nq,nqci,nqij,nqcj->n", rows[:, :q], slopes, covariances, slopes)

    def is_sloped(self, rows: Floats, q: int) -> Mask:
        """Return which rows gain more from their slopes than the slope penalty, if any."""
        return (
            self.explained(rows, q) > self.slope_penalty
            if self.slope_penalty
            else np.ones(len(rows), bool)
        )

    def _affine_parts(self, rows: Floats, q: int) -> Floats:
        """Return the extra entries, for each row and each of its masses, as vectors of length p.

        The first is the mean position, the next p are the covariance matrix of position, and the
        rest are the slopes of the columns that share that mass.
        """
        return rows[:, -self.extra :].reshape(len(rows), q, -1, self.p)


@dataclass(frozen=True)
class UnaryCost(Kind):
    """A row holds a cost for each class in place of its values; see src_c/unary.pyx."""

    has_classes = True

    @property
    def formulas(self) -> object:
        return unary.UNARY


SQUARED = Kind()
