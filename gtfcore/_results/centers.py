"""Computes each cluster's value in the caller's units, fills gaps, and joins equal clusters."""

from __future__ import annotations

import numpy as np

from .._core.partition import Partition
from .._core.problem import Problem, renumber
from .._core.types import Floats, Labels
from .._input.data import Data


def find_centers(data: Data, found: Labels | Partition, capped: bool) -> tuple[Partition, Floats]:
    """Return the clusters numbered by first appearance, and their centres."""
    problem = data.problem
    if capped and data.missing is not None:
        labels = found.labels if isinstance(found, Partition) else found
        found = np.where(data.stranded().all(axis=1), labels.max() + 1, labels)
    if isinstance(found, Partition):
        found = found.renumbered()
    else:
        found = Partition.of(problem, renumber(found))
    centers = means(found.clusters.rows, problem.q)
    if np.isnan(centers).any():
        _fill_in(data, found.labels, found.clusters, centers)
    centers += data.offset
    return found, centers


def join_equal(clusters: Problem, centers: Floats, capped: bool) -> Labels:
    """Group the clusters whose values are equal, since F counts no edge between them.

    Without a cap, clusters must stay connected, so only adjacent ones are grouped.
    """
    keys = np.nan_to_num(centers, nan=np.inf) if np.isnan(centers).any() else centers
    if not capped:
        return Problem(clusters.csr, np.ascontiguousarray(keys), 0).level_sets()
    return renumber(np.unique(keys, axis=0, return_inverse=True)[1].ravel().astype(np.int32))


def filled_values(data: Data) -> Floats:
    """Return the problem's values, with each missing one taken from the nearest node."""
    if data.missing is None:
        return data.problem.values
    values = data.values() - data.offset
    _fill_in(data, data.problem.singletons(), data.problem, values)
    mean = data.problem.means(data.problem.constant())[0]
    return np.where(np.isnan(values), mean, values)


def means(rows: Floats, q: int) -> Floats:
    """Return the values of rows that start with q columns of mass, with NaN where a mass is 0."""
    return np.where(rows[:, :q] > 0, rows[:, q:], np.nan)


def _fill_in(data: Data, labels: Labels, clusters: Problem, centers: Floats) -> None:
    """Fill in the NaN centres, in place.

    A cluster whose data all have weight 0 takes their unweighted mean. One with no data at all
    takes the value of the nearest cluster that has some.
    """
    if data.node_weight is not None:
        weightless = 1.0 * (data.node_weight == 0)
        unweighted = Data.of(data.graph, data.form, data.values(), weightless).problem
        plain = means(unweighted.aggregate(labels), unweighted.q)
        np.copyto(centers, plain, where=np.isnan(centers))
    fill_from_nearest(clusters, centers)


def fill_from_nearest(clusters: Problem, centers: Floats) -> None:
    """Replace each NaN by the value of the nearest cluster that has one, if any is connected."""
    for column in centers.T:
        known = np.flatnonzero(~np.isnan(column))
        if 0 < len(known) < len(column):
            nearest = clusters.nearest(known)
            column[nearest >= 0] = column[nearest[nearest >= 0]]
