"""Read the nodes' positions, which clusters with slopes (`order=1`) need."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._core.kinds import MAX_COORDINATES
from .._core.types import Floats
from .._kernels.chain import walk
from .basics import MAX_VALUE
from .data import Data
from .dates import days_of, holds_dates, in_days, run_one_way
from .labelled import Labelled
from .per_node import read_numbers


def check_used(given: Any, used: bool) -> None:
    if given is not None and not used:
        raise ValueError(
            'positions are used only by slopes, which need order=1 and the "squared" or "robust" '
            "loss; ask for those, or leave positions out"
        )


def read_positions(given: Any, data: Data, source: Any) -> Floats:
    """Return an (n, p) array of the positions that were given, or else of `own_positions`."""
    positions = own_positions(data) if given is None else given_positions(given, data, source)
    if positions is None:
        raise ValueError(
            "order=1 needs to know where the nodes are, and this graph does not say; pass "
            "positions=, with a row of coordinates for each node, or use order=0"
        )
    if positions.shape[1] > MAX_COORDINATES:
        raise ValueError(
            f"order=1 takes at most {MAX_COORDINATES} coordinates, but the nodes have "
            f"{positions.shape[1]}; pass as positions= those along which the signal may slope"
        )
    if not (abs(positions) <= MAX_VALUE).all():
        raise ValueError(
            f"positions must be finite and within ±{MAX_VALUE:g} at every node, even one with no "
            "data; fill in or rescale them"
        )
    return positions


def given_positions(given: Any, data: Data, source: Any) -> Floats:
    """Return a copy of the positions, with dates as days."""
    x = Labelled.of_points(given, "positions", source)
    x = replace(x, values=in_days(x.values))
    return np.array(read_numbers(x, data.graph, source, "positions", data.form)[0])


def usable_positions(data: Data) -> Floats | None:
    """Return the nodes' own positions, if they have some that slopes can use."""
    positions = own_positions(data)
    usable = positions is not None and positions.shape[1] <= MAX_COORDINATES
    return positions if usable else None


def own_positions(data: Data) -> Floats | None:
    """Return the positions that the graph or the signal's index implies, or None.

    They are the points of a cloud or a mesh, or the coordinates of a grid's cells. On a chain they
    are the index, if it holds monotonic dates or numbers, and otherwise the steps along the chain.
    """
    graph = data.graph
    if graph._points is not None:
        return graph._points
    grid = graph._grid
    if grid and (len(grid.shape) > 1 or grid.spacing):
        return grid.positions()
    if (path := walk(data.problem)) is None:
        return None
    steps = np.empty(graph.n_nodes)
    steps[path[0]] = np.arange(graph.n_nodes)
    index = data.form.node_index(graph)
    if index is not None and (holds_dates(index) or index.dtype.kind in "iuf"):
        times = days_of(index) if holds_dates(index) else np.asarray(index, float)
        # Numbers that go back and forth along a path are names, not times.
        if np.isfinite(times).all() and run_one_way(times[path[0]], path[1][:-1] > 0):
            return times[:, None]
    return grid.positions() if grid else steps[:, None]
