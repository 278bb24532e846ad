"""The minimum description length criterion C, by which all fits are compared.

The objective F cannot choose lam or a number of clusters, because a lower lam or a spare cluster
always lowers it. C is the number of nats that it takes to describe the data with a fit's help.
docs/choosing.md gives its equation, whose symbols the comments here use.

This module is only the formula. It sees no graph, and takes one fit or arrays of many.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from .._core.types import Numbers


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
        if self.has_own_variances:
            return self.floor + 0 * fits.misfit
        return np.maximum(
            2 * fits.misfit / self._freedom(fits) + self.rounding,
            max(self.floor, 2 * self.rounding),
        )

    def length(self, fits: Fits, temperature: Numbers = 1.0) -> Numbers:
        """Return C at the temperature T, which is how many nodes count as one observation.

        Regions and values cost T times as much as they would in independent noise. A group of T
        nodes has T^g times the edges of one node, so boundaries cost T^(1−g) times as much.
        """
        settled, placed = self.settled, np.maximum(0, fits.regions - self.settled.regions)
        loudness = self.loud_variance / self.variance(fits)
        per_boundary = np.maximum(temperature ** (1 - self.degree_growth), loudness)
        temperature = np.maximum(temperature, loudness)
        added = fits.parameters - settled.parameters
        values = np.maximum(temperature * added, added) + temperature * fits.overhead
        # The order in which the regions are listed carries no information.
        length = self.residuals(fits) + values - scipy.special.gammaln(1 + placed)
        places = (placed + (placed > 0) * (settled.boundary > 0) / temperature) * np.log(self.n)
        if self.network_degree:
            return length + places + per_boundary * self._labels(fits)
        components = 1 if settled.boundary else settled.regions
        choices = fits.clusters - 1 + components / fits.regions
        places = places + scipy.special.xlogy(np.maximum(0, fits.regions - fits.clusters), choices)
        return length + temperature * places + per_boundary * self._boundaries(fits)

    def excess(self, fits: Fits, temperature: Numbers) -> Numbers:
        """Return C less that of the settled fit."""
        return self.length(fits, temperature) - self.length(self.settled)

    def speck_lam(self, variance: float, boundary: float) -> float:
        """Return the lam at which F charges a region with this boundary what C does at T = 1."""
        nats = self.per_cut * boundary + np.log(self.n) + self.columns
        return float(variance * self.redundancy * nats) / float(boundary)

    def _freedom(self, fits: Fits) -> Numbers:
        return np.maximum(self.columns, self.columns * self.n - fits.parameters)

    def residuals(self, fits: Fits) -> Numbers:
        variance = self.variance(fits)
        length = self.columns * self.n * (np.log(variance) + 1) / 2
        if self.is_likelihood:
            length += fits.misfit / variance - self._freedom(fits) / 2
        return length / self.redundancy

    def _boundaries(self, fits: Fits) -> Numbers:
        """A boundary that cuts over a third as much as random labels would is dearer to trace."""
        by_chance = np.maximum(self.total_weight * (1 - fits.agreement), 1e-300)
        raggedness = np.maximum(1, 3 * fits.boundary / by_chance)
        return self.per_cut * np.maximum(0, fits.boundary - self.settled.boundary) * raggedness

    def _labels(self, fits: Fits) -> Numbers:
        """In a network, boundaries have no shape, so each node's label is named in turn.

        Knowing one neighbour's label leaves some share of a label's entropy. On average, half of a
        node's neighbours are named before it. The first counts in full, and each further one half.
        """
        cut = min(1, fits.boundary / (self.total_weight or 1))
        share_left = 1.0
        if cut < 1 - fits.agreement:
            left = scipy.special.entr([cut, 1 - cut]).sum() + cut * np.log(1 / fits.agreement - 1)
            share_left = max(0, left) / -np.log(fits.agreement)
        return self.n * fits.entropy * share_left ** max(1, (1 + self.network_degree / 2) / 2)
