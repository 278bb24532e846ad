"""Each cluster's value in the caller's units, with gaps filled in and equal clusters joined."""

from __future__ import annotations

import numpy as np

from .._core.problem import Problem, renumber
from .._core.types import Floats, Labels
from .._input.data import Data


def find_centers(data: Data, labels: Labels, capped: bool) -> tuple[Labels, Floats, float]:
    """Return the labels numbered by first appearance, their centres, and the fit term of F."""
    problem = data.problem
    if capped and data.missing is not None:
        labels = np.where(data.stranded().all(axis=1), labels.max() + 1, labels)
    labels = renumber(labels)
    rows, fit = problem.summarize(labels)
    centers = means(rows, problem.q)
    if np.isnan(centers).any():
        _fill_in(data, labels, centers)
    return labels, centers + data.offset, fit


def join_equal(problem: Problem, labels: Labels, centers: Floats, capped: bool) -> Labels:
    """Make one of the clusters whose values are equal, since F counts no edge between them."""
    keys = np.nan_to_num(centers, nan=np.inf)
    first = np.sort(keys[:, 0])
    if (first[1:] != first[:-1]).all():
        return labels
    if capped:
        alike = np.unique(keys, axis=0, return_inverse=True)[1].ravel().astype(np.int32)
        return renumber(alike[labels])
    return Problem(*problem.csr, keys[labels], 0).level_sets()


def filled_values(data: Data) -> Floats:
    """Return the problem's values, with each missing one taken from the nearest node."""
    if data.missing is None:
        return data.problem.values
    values = data.values() - data.offset
    _fill_in(data, data.problem.singletons(), values)
    mean = data.problem.means(data.problem.constant())[0]
    return np.where(np.isnan(values), mean, values)


def means(rows: Floats, q: int) -> Floats:
    """Return the rows' values, with NaN where they have no mass."""
    return np.where(rows[:, :q] > 0, rows[:, q:], np.nan)


def _fill_in(data: Data, labels: Labels, centers: Floats) -> None:
    """Replace NaN by the plain mean of weightless data, or else by the nearest cluster's value."""
    problem = data.problem
    if data.node_weight is not None:
        weightless = 1.0 * (data.node_weight == 0)
        unweighted = Data.of(data.graph, data.form, data.values(), weightless).problem
        plain = means(unweighted.pool(labels), unweighted.q)
        np.copyto(centers, plain, where=np.isnan(centers))
    clusters = problem.contract(labels)
    for column in centers.T:
        known = np.flatnonzero(~np.isnan(column))
        if 0 < len(known) < len(column):
            nearest = clusters.nearest(known)
            column[nearest >= 0] = column[nearest[nearest >= 0]]
