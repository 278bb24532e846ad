"""Builds the table of regions that `Fit.table` returns."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from .._core.problem import restrict
from .._core.types import Floats, Integers, Labels
from .._input.data import Data
from .._kernels.chain import walk
from .estimate import Estimate
from .shapes import Shapes

Column = tuple[Hashable, Any]


def region_table(estimate: Estimate, regions: Labels) -> dict[str, Any]:
    data, positions = estimate.data, estimate.model.positions
    sizes, clusters = np.bincount(regions), restrict(estimate.labels, regions)
    fitted = estimate.fitted()
    coarse = fitted.problem.contract(regions)
    table: dict[str, Any] = {
        "region": np.arange(len(sizes)),
        "cluster": clusters.astype(np.intp),
        "size": sizes,
        **dict(_ends(data, regions)),
    }
    if "start" in table and positions is not None and positions.shape[1] == 1:
        positions = None
    geometry = {"perimeter": coarse.csr.weighted_degrees()}
    geometry |= _places(data, positions, regions, sizes)
    moments = _moments(fitted, regions, coarse.rows, estimate.centers, clusters)
    for name, column in _estimates(data, *moments, estimate.shapes.at(clusters)):
        title = str(name)
        while title in table or title in geometry:
            title += "_"
        table[title] = np.array(column)
    return table | geometry


def _moments(
    fitted: Data, regions: Labels, rows: Floats, centers: Floats, clusters: Labels
) -> tuple[Floats, Floats]:
    """Return each region's mean and deviation, given its row and which cluster it is in."""
    has_data, means = rows[:, : fitted.problem.q] > 0, centers[clusters]
    if len(rows) > len(centers):
        means = np.where(has_data, rows[:, fitted.problem.q :] + fitted.offset, means)
    return means, np.where(has_data, fitted.problem.variances(regions, rows) ** 0.5, np.nan)


def _estimates(data: Data, means: Floats, deviations: Floats, shapes: Shapes) -> Iterator[Column]:
    """Yield the named columns of means, standard deviations, slopes and variances."""
    name = "value" if data.form.name is None else data.form.name
    d = data.problem.d
    titles = data.titles or ([name] if d == 1 else [f"{name}_{column}" for column in range(d)])
    if data.classes is not None:
        yield name, data.commonest(means)
    yield from zip(titles, means.T, strict=True)
    if shapes.slopes is not None:
        p = shapes.slopes.shape[2]
        suffixes = [""] if p == 1 else [f"_{axis}" for axis in range(p)]
        for title, slopes in zip(titles, shapes.slopes.transpose(1, 2, 0), strict=True):
            yield from zip((f"{title}_slope{suffix}" for suffix in suffixes), slopes, strict=True)
    if shapes.variances is not None:
        yield from zip((f"{title}_variance" for title in titles), shapes.variances.T, strict=True)
    if data.classes is None:
        yield from zip((f"{title}_std" for title in titles), deviations.T, strict=True)


def _places(
    data: Data, positions: Floats | None, regions: Labels, sizes: Integers
) -> Iterator[tuple[str, Floats]]:
    """Yield each region's mean position along each axis, and then its bounding box."""
    axes = list(_coordinates(data, positions))
    for axis, x in axes:
        yield f"centroid_{axis}", np.bincount(regions, x) / sizes
    for side, extreme, start in ("min", np.minimum, np.inf), ("max", np.maximum, -np.inf):
        for axis, x in axes:
            extreme.at(bound := np.full(len(sizes), start), regions, x.astype(float, copy=False))
            yield f"{side}_{axis}", bound


def _ends(data: Data, regions: Labels) -> Iterator[tuple[str, Any]]:
    """On a chain, yield the index labels of each region's first and last node."""
    graph = data.graph
    if graph.n_edges >= graph.n_nodes or (graph._grid and graph._grid.is_image):
        return
    if (path := walk(data.problem)) is None:
        return
    labels = data.form.node_index(graph)
    if labels is None and graph._names is not None:
        labels = np.fromiter(graph._names, object, graph.n_nodes)
    elif labels is None:
        cells = graph._grid.mask if graph._grid else None
        labels = np.arange(graph.n_nodes) if cells is None else np.flatnonzero(cells)
    for title, order in ("start", path[0]), ("end", path[0][::-1]):
        yield title, labels[order[np.unique(regions[order], return_index=True)[1]]]


def _coordinates(data: Data, fitted: Floats | None) -> Iterator[Column]:
    """Yield each axis's name and the nodes' positions on it, in a DataArray's coordinates."""
    graph, grid, axes = data.graph, data.graph._grid, data.form.axes
    if not (grid and grid.is_image):
        points = fitted if graph._points is None else graph._points
        yield from enumerate(() if points is None else points.T)
        return
    cells = np.unravel_index(np.arange(math.prod(grid.shape))[grid.cells], grid.shape)
    places = [steps * spacing for steps, spacing in zip(cells, grid.steps, strict=True)]
    if axes is None or data.form.shape[: len(grid.shape)] != grid.shape:
        yield from enumerate(places)
        return
    for dim, steps, plain in zip(axes["dims"], cells, places, strict=False):
        has_own = dim in axes["coords"].coords and axes["coords"][dim].dtype.kind in "iuf"
        yield dim, axes["coords"][dim].values[steps] if has_own else plain
