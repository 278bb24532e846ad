"""Where the nodes are, for clusters that slope."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any

import numpy as np

from .._core.kinds import MAX_COORDINATES
from .._core.types import Floats
from .._kernels.chain import walk
from .basics import MAX_VALUE, is_from
from .containers import coordinates, is_pandas, unpack
from .data import Data
from .per_node import check_order, read_per_node


def check_used(given: Any, used: bool) -> None:
    if given is not None and not used:
        raise ValueError(
            'positions are used only by slopes, which need order=1 and the "squared" or "robust" '
            "loss; ask for those, or leave positions out"
        )


def read_positions(given: Any, data: Data, source: Any) -> Floats:
    """Return the (n, p) positions that were given, or else the nodes' own."""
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


def given_positions(given: Any, data: Data, source: Any, refuse: bool = True) -> Floats:
    """Return a copy, with dates as days. `refuse` is as for `check_order`."""
    given = _in_days(coordinates(unpack(given, source, "positions"), "positions"))
    table, form = read_per_node(given, data.graph, source, "positions", beside=data.form)
    check_order(form, data.form, "positions", refuse)
    return np.array(table)


def usable_positions(data: Data) -> Floats | None:
    """Return the nodes' own positions, if they have some that slopes can use."""
    positions = own_positions(data)
    usable = positions is not None and positions.shape[1] <= MAX_COORDINATES
    return positions if usable else None


def own_positions(data: Data) -> Floats | None:
    """Return a cloud's points, a chain's dates, numbers or steps, or a grid's cells."""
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
    if index is not None and (days := _in_days(index)).dtype.kind in "iuf":
        times = np.asarray(days, float)
        # Numbers that go back and forth along a path are names, not times.
        moves = np.diff(times[path[0]])[path[1][:-1] > 0]
        if np.isfinite(times).all() and ((moves >= 0).all() or (moves <= 0).all()):
            return times[:, None]
    return grid.positions() if grid else steps[:, None]


def _in_days(x: Any) -> Any:
    """Return dates and durations as days, in the same container; anything else as it is."""
    if isinstance(x, Mapping):
        return dict(zip(x, _in_days(list(x.values())), strict=True))
    if is_from("polars", x, "Series") and x.dtype.is_temporal():
        x = x.to_numpy()
    if is_pandas(x) and x.ndim == 2:
        return x.apply(_in_days)
    if str(getattr(x, "dtype", "")).startswith("period"):
        x = getattr(x, "dt", x).to_timestamp()
    kind = getattr(getattr(x, "dtype", None), "kind", "O")
    if kind in "Mm" and len(x):
        if isinstance(x, np.ndarray) and np.datetime_data(x.dtype)[0] in ("Y", "M"):
            x = x.astype(f"{kind}8[D]")
        return (x - x.min()) / np.timedelta64(1, "D")
    if not _holds_dates(x):
        return x
    first = min(x)
    days = np.array([(item - first) / timedelta(days=1) for item in x])
    return type(x)(days, x.index) if is_pandas(x) else days


def _holds_dates(x: Any) -> bool:
    listed = isinstance(x, list | tuple) or (
        str(getattr(x, "dtype", "")) == "object" and x.ndim == 1
    )
    return listed and len(x) > 0 and all(isinstance(item, date) for item in x)
