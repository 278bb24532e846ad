"""The minimum description length criterion C, by which all fits are compared.

The objective F cannot choose lam or a number of clusters, because a lower lam or a spare cluster
always lowers it. C is the number of nats that it takes to describe the data with a fit's help.
docs/choosing.md gives its equation, whose symbols the comments here use.

The formula is in src_c/criterion.pxd, where the compiled route for a series reads it too. This
module applies it to one fit, or to arrays of many.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._core.types import Floats, Numbers
from .._kernels import scores


class Fits(NamedTuple):
    """What the criterion needs to know of a fit."""

    misfit: Numbers  # M, the fit term of F
    boundary: Numbers  # W, the weight of the cut edges
    regions: Numbers  # R
    clusters: Numbers  # K
    parameters: Numbers  # P, the number of fitted values
    overhead: Numbers = 0.0  # O, the nats that slopes, or lists of the nonzero rates, add to P
    agreement: Numbers = 0.0  # the chance that two nodes taken at random share a cluster
    entropy: Numbers = 0.0  # H, of a node's label


class Criterion(NamedTuple):
    """What the criterion needs to know of the data and the graph."""

    n: float  # the number of nodes with data
    columns: int  # d
    floor: float  # the least residual variance that a fit is credited with
    per_cut: float  # a, the nats that it takes to describe a unit of boundary
    total_weight: float  # of the edges
    # The fit that is not in question, which has the components or the proven regions.
    settled: Fits
    degree_growth: float = 0.0  # g
    rounding: float = 0.0  # the variance that rounding the values has added
    redundancy: float = 1.0  # how many columns say as much as one independent column
    loud_variance: float = 0.0  # u, the variance of the noise where it is loud
    is_likelihood: bool = False  # whether M is in nats, up to a dispersion
    has_own_variances: bool = False  # whether M includes the variances, so that v is `floor`
    network_degree: float = 0.0  # the mean degree, or 0 if the graph is not a network

    def variance(self, fits: Fits) -> Numbers:
        """Return v, the variance of the residuals."""
        return self._scores(fits, 1)[0]

    def residuals(self, fits: Fits) -> Numbers:
        """Return the part of C that describes the residuals."""
        return self._scores(fits, 1)[1]

    def length(self, fits: Fits, temperature: Numbers = 1.0) -> Numbers:
        """Return C at the temperature T, which is how many nodes count as one observation."""
        return self._scores(fits, temperature)[2]

    def excess(self, fits: Fits, temperature: Numbers) -> Numbers:
        """Return C less that of the settled fit."""
        return self.length(fits, temperature) - self.length(self.settled)

    def speck_lam(self, variance: float, boundary: float) -> float:
        """Return the lam at which F charges a region with this boundary what C does at T = 1."""
        return scores.speck_lam(self._struct(), variance, boundary)

    def _scores(self, fits: Fits, temperature: Numbers) -> Floats:
        columns = np.broadcast(*fits, temperature)
        table = np.array([*columns], float).reshape(-1, columns.numiter)
        return scores.score(self._struct(), table).reshape(3, *columns.shape)

    def _struct(self) -> dict[str, Any]:
        return self._asdict() | {"settled": self.settled._asdict()}
