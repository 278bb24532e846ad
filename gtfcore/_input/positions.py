"""Where the nodes are, for clusters that slope."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any

import numpy as np

from .._core.kinds import MAX_COORDINATES
from .._core.types import Floats
from .._kernels.chain import walk
from .basics import MAX_VALUE, is_pandas
from .data import Data
from .per_node import read_beside


def check_used(given: Any, used: bool) -> None:
    if given is not None and not used:
        raise ValueError(
            'positions are used only by slopes, which need order=1 and the "squared" or "robust" '
            "loss; ask for those, or leave positions out"
        )


def read_positions(given: Any, data: Data, source: Any) -> Floats:
    """Return the (n, p) positions that were given, or else the nodes' own."""
    if given is None:
        positions = own_positions(data)
    else:
        table = read_beside(data.form, _in_days(given), data.graph, source, "positions")[0]
        positions = np.array(table)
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


def usable_positions(data: Data) -> Floats | None:
    """Return the nodes' own positions, if they have some that slopes can use."""
    positions = own_positions(data)
    usable = positions is not None and positions.shape[1] <= MAX_COORDINATES
    return positions if usable else None


def own_positions(data: Data) -> Floats | None:
    """Return a cloud's points, a chain's dates, numbers or steps, or a grid's indices."""
    graph = data.graph
    if graph._points is not None:
        return graph._points
    if graph._shape and len(graph._shape) > 1:
        sides = len(graph._shape)
        return np.ascontiguousarray(np.indices(graph._shape, float).reshape(sides, -1).T)
    if (path := walk(data.problem)) is None:
        return None
    steps = np.empty(graph.n_nodes)
    steps[path[0]] = np.arange(graph.n_nodes)
    index = data.form.index
    if index is not None and (days := _in_days(index)).dtype.kind in "iuf":
        times = np.empty(graph.n_nodes)
        times[slice(None) if data.form.nodes is None else data.form.nodes] = days
        # Numbers that go back and forth along a path are names, not times.
        moves = np.diff(times[path[0]])[path[1][:-1] > 0]
        if np.isfinite(times).all() and ((moves >= 0).all() or (moves <= 0).all()):
            return times[:, None]
    return steps[:, None]


def _in_days(x: Any) -> Any:
    """Return dates and durations as days, in the same container; anything else as it is."""
    if isinstance(x, Mapping):
        return dict(zip(x, _in_days(list(x.values())), strict=True))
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
