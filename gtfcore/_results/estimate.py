"""Computes a fit's centres, slopes, variances and objective from its labels."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._core.adjacency import Adjacency
from .._core.model import Model
from .._core.partition import Partition
from .._core.problem import count, project, restrict
from .._core.types import Floats, Integers, Labels, Mask
from .._input.data import Data
from .._kernels.chain import walk
from .._kernels.objective import cut_edges, cut_weight
from .._plot.fit import Drawn, Extras
from .centers import find_centers, join_equal
from .shapes import (
    Shapes,
    effective_data,
    equality_keys,
    find_shapes,
    objective_problem,
    reweighted,
    slope_offsets,
)


@dataclass(frozen=True, eq=False)
class Estimate:
    """The numbers behind a `Fit`, in a uniform layout.

    Unlike in a `Fit`, the arrays always have an axis for the d columns, and labels are 32-bit.
    """

    data: Data
    model: Model
    outliers: Mask | None
    whitening: Floats | None
    is_capped: bool
    labels: Labels
    centers: Floats  # (k, d)
    shapes: Shapes

    @classmethod
    def of(
        cls,
        data: Data,
        model: Model,
        outliers: Mask | None,
        whitening: Floats | None,
        is_capped: bool,
        found: Labels | Partition,
        lam: float,
        keep_equal: bool,
    ) -> tuple[Estimate, float | None]:
        """Return the estimate that these clusters give, and its objective F if that is at hand.

        Clusters with equal values are joined, unless `keep_equal`. With no cap, the clusters must
        be regions. A Partition must be of the data's own problem.
        """
        fitted = effective_data(data, model, outliers)
        found, centers = find_centers(fitted, found, is_capped)
        labels, clusters = found.labels, found.clusters
        shapes = find_shapes(fitted, model, labels, whitening)
        joined, objective = join_equal(clusters, equality_keys(centers, shapes), is_capped), None
        if whitening is None and model.is_plain:
            objective = float(found.fit + lam * cut_weight(clusters, joined))
        if not keep_equal and count(joined) < clusters.n:
            labels, kept = project(joined, labels), restrict(clusters.singletons(), joined)
            centers, shapes = centers[kept], shapes.at(kept)
        return cls(data, model, outliers, whitening, is_capped, labels, centers, shapes), objective

    def objective(self, lam: float) -> float:
        """Return F, by passes over the whole graph."""
        problem = objective_problem(self.fitted(), self.model, self.whitening)
        paid = 0 if self.outliers is None else self.model.price * np.count_nonzero(self.outliers)
        cut = cut_weight(replace(problem, csr=self.edges()), self.distinct_labels())
        return float(problem.summarize(self.labels)[1] + paid + lam * cut)

    def observed(self) -> Data:
        """Return the data in the units of the centres: for classes, each row as shares."""
        return effective_data(self.data, self.model, None)

    def fitted(self) -> Data:
        """Return the observed data without the outliers. The centres are its clusters' means."""
        return effective_data(self.data, self.model, self.outliers)

    def edges(self) -> Adjacency:
        """Return the graph with the edge weights that F uses."""
        return reweighted(self.data.problem, self.model, self.whitening).csr

    def values(self) -> Floats:
        """Return the estimate as an (n, d) array in node order."""
        values = self.centers[self.labels]
        if self.shapes.slopes is not None and self.model.positions is not None:
            values += slope_offsets(
                self.fitted(), self.model.positions, self.labels, self.shapes.slopes
            )
        return values

    def distinct_labels(self) -> Labels:
        """Return the labels after joining the equal neighbours that `n_regions` kept apart."""
        clusters = self.data.problem.contract(self.labels)
        joined = join_equal(clusters, equality_keys(self.centers, self.shapes), self.is_capped)
        return project(joined, self.labels)

    def breakpoints(self) -> Integers | None:
        """Return where each region starts that follows another on a chain, or None off chains."""
        if (path := walk(self.data.problem)) is None:
            return None
        order, weights = path
        return np.flatnonzero((np.diff(self.labels[order]) != 0) & (weights[:-1] > 0)) + 1

    def drawn(self, groups: Integers | None, title: str) -> Drawn:
        """Return what a plot needs. It is coloured by `groups` if given, and otherwise by value."""
        problem, variances = self.data.problem, self.shapes.variances
        outliers = np.zeros(problem.n, bool) if self.outliers is None else self.outliers
        deviations = None if variances is None else variances[self.labels] ** 0.5
        extras = Extras(outliers, deviations, self.model.positions)
        boundary = cut_edges(problem.indptr, problem.indices, self.labels)
        return Drawn(self.observed(), self.values(), self.labels, boundary, groups, title, extras)
