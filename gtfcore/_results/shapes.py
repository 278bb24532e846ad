"""Computes what a model adds to each cluster's mean: its slopes or its variances."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.kinds import AffineCost
from .._core.model import Model, extent, with_contrast
from .._core.problem import Problem
from .._core.types import Floats, Labels, Mask
from .._input.data import Data


class Shapes(NamedTuple):
    """The parameters of k clusters besides their means, for d columns and p coordinates."""

    slopes: Floats | None  # (k, d, p)
    variances: Floats | None  # (k, d)

    def at(self, clusters: Labels) -> Shapes:
        return Shapes(*(x if x is None else x[clusters] for x in self))


def effective_data(data: Data, model: Model, outliers: Mask | None) -> Data:
    """Return the data whose weighted means are the centres: classes as shares, and no outliers."""
    data = data.shares if model.loss == "categorical" else data
    return data if outliers is None else data.without(outliers)


def objective_problem(data: Data, model: Model, whitening: Floats | None) -> Problem:
    """Return the problem on which F is measured. `data` must come from `effective_data`."""
    plain = data.problem if whitening is None else data.problem.transformed(whitening)
    return model.problem(plain, data.offset)


def reweighted(plain: Problem, model: Model, whitening: Floats | None) -> Problem:
    """Return the problem with the edge weights that F uses.

    The weights depend on the signal's jumps, so `plain` must still include the outliers.
    """
    if model.contrast is None or whitening is None:
        return plain
    return replace(plain, csr=with_contrast(plain.transformed(whitening), model.contrast).csr)


def find_shapes(data: Data, model: Model, labels: Labels, whitening: Floats | None) -> Shapes:
    """Return the clusters' shapes in the caller's units."""
    plain = data.problem
    if model.positions is None:
        is_normal = model.loss == "normal"
        return Shapes(None, plain.variances(labels, plain.aggregate(labels)) if is_normal else None)
    problem = objective_problem(data, model, whitening)
    assert isinstance(problem.kind, AffineCost)
    rows = problem.aggregate(labels)
    sloped = problem.kind.is_sloped(rows, problem.q)
    if whitening is not None:
        problem = model.problem(plain)
        rows = problem.aggregate(labels)
    assert isinstance(problem.kind, AffineCost)
    slopes = problem.kind.slopes(rows, plain.q) / extent(model.positions)
    return Shapes(np.where(sloped[:, None, None], slopes, 0), None)


def equality_keys(centers: Floats, shapes: Shapes) -> Floats:
    """Return a row for each cluster, such that equal rows mean the same estimate.

    A cluster that slopes is never equal to another.
    """
    if shapes.slopes is not None:
        own = np.arange(1, len(centers) + 1) * shapes.slopes.any(axis=(1, 2))
        return np.column_stack([centers, own])
    return centers if shapes.variances is None else np.hstack([centers, shapes.variances])


def slope_offsets(data: Data, positions: Floats, labels: Labels, slopes: Floats) -> Floats:
    """Return what the slopes add to the cluster's centre at each node, as an (n, d) array."""
    mass, total = data.problem.mass, np.zeros((len(labels), slopes.shape[1]))
    for axis, x in enumerate((positions - positions[0]).T):
        places = Problem.without_edges(np.column_stack([mass, *[x] * len(mass.T)]), len(mass.T))
        total += slopes[labels, :, axis] * places.residuals(labels).values
    return total
