"""The data beside the fit, for a chain, an image, points or a network."""

from __future__ import annotations

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from .._core.types import Floats, Integers
from .._input.basics import real_array
from .._input.data import Data
from .._input.options import optional
from .._input.per_node import read_per_node
from .._kernels.chain import walk
from .layout import lay_out

BOUNDARY = "#e4002b"
MISSING = "0.8"
MAX_EDGES_DRAWN = 20_000


class Drawn(NamedTuple):
    """A fit, as arrays in node order."""

    data: Data
    values: Floats
    labels: Integers
    boundary: Integers
    title: str


def pyplot() -> Any:
    return optional("matplotlib.pyplot", "plotting", "matplotlib")


def plot_fit(fit: Drawn, axes: Any, positions: Any, column: Any) -> Any:
    if axes is not None and np.size(axes) != 2:
        raise ValueError("axes must be a pair, for the data and the fit: use plt.subplots(1, 2)[1]")
    data, graph = fit.data, fit.data.graph
    grid = tuple(side for side in graph._shape or () if side > 1) if positions is None else ()
    colour = len(grid) > 1 and data.problem.d == 3 and column is None
    shown = slice(None) if colour else _column(fit, column)
    panels = data.values()[:, shown], fit.values[:, shown]
    points: Floats | None
    if positions is not None:
        points = read_per_node(positions, graph, None, "positions", real_array)[0]
    elif (points := graph._points) is None and len(grid) < 2 and not _is_chain(fit):
        points = lay_out(graph)

    if axes is None:
        axes = pyplot().subplots(1, 2, figsize=(10, 4.6), layout="constrained")[1]
    axes = np.ravel(np.array(axes, object))
    if len(grid) > 1:
        _draw_image(axes, panels, fit, grid)
    elif points is None or points.shape[1] == 1:
        _draw_chain(axes, panels, fit, points)
    else:
        _draw_points(axes, panels, fit, points[:, :2])
    axes[0].set_title("data")
    axes[1].set_title(fit.title)
    return axes


def _column(fit: Drawn, column: Any) -> int:
    form, d = fit.data.form, fit.data.problem.d
    titles = list(form.columns) if form.kind == "frame" else []
    if column in titles:
        return titles.index(column)
    if column is None or (isinstance(column, Integral) and -d <= int(column) < d):
        return int(column or 0)
    raise ValueError(f"the signal has no column {column!r}; choose from {titles or list(range(d))}")


def _is_chain(fit: Drawn) -> bool:
    graph = fit.data.graph
    return graph.n_edges == graph.n_nodes - 1 and walk(fit.data.problem) is not None


def _range(panels: tuple[Floats, Floats]) -> tuple[float, float]:
    """Return colour limits that span the fit and most of the data."""
    data, fitted = (values[~np.isnan(values)] for values in panels)
    if not data.size:
        return 0, 1
    low, high = np.percentile(data, [1, 99])
    return min(low, fitted.min()), max(high, fitted.max())


def _colours() -> Any:
    return pyplot().get_cmap("viridis").with_extremes(bad=MISSING)


def _draw_lines(ax: Any, segments: Floats, **style: Any) -> None:
    from matplotlib.collections import LineCollection

    ax.add_collection(LineCollection(segments, **style), autolim=False)  # type: ignore[arg-type]


def _draw_chain(
    axes: Any, panels: tuple[Floats, Floats], fit: Drawn, points: Floats | None
) -> None:
    if points is None:
        order, x = walk(fit.data.problem)[0], np.arange(len(fit.labels))  # type: ignore[index]
        index = fit.data.form.index
        if index is not None and index.dtype.kind in "iufM" and index.is_monotonic_increasing:
            x = index.values if fit.data.form.nodes is None and (order == x).all() else x
    else:
        order = np.argsort(points[:, 0]).astype(np.int32)
        x = points[order, 0]
    data, fitted = panels[0][order], panels[1][order]
    axes[0].plot(x, data, ".", markersize=3)
    axes[1].plot(x, data, ".", markersize=3, color=MISSING)
    axes[1].plot(x, fitted, drawstyle="steps-mid", linewidth=2)
    if x.dtype.kind == "M":
        for ax in axes:
            ax.tick_params("x", labelrotation=30)
    cuts = np.flatnonzero(np.diff(fit.labels[order]))
    middles, height = x[cuts] + (x[cuts + 1] - x[cuts]) / 2, axes[1].get_xaxis_transform()
    axes[1].vlines(middles, 0, 1, transform=height, color=BOUNDARY, linewidth=0.7, zorder=1)


def _draw_image(
    axes: Any, panels: tuple[Floats, Floats], fit: Drawn, grid: tuple[int, ...]
) -> None:
    middle = tuple(side // 2 for side in grid[:-2])  # of a volume, one slice
    low, high = _range(panels)
    for ax, values in zip(axes, panels, strict=True):
        image = values.reshape(grid + values.shape[1:])[middle]
        if image.ndim == 3:
            ax.imshow(np.nan_to_num(np.clip((image - low) / (high - low or 1), 0, 1), nan=0.8))
        else:
            drawn = ax.imshow(image, cmap=_colours(), vmin=low, vmax=high)
        ax.set(xticks=[], yticks=[])
    labels = fit.labels.reshape(grid)[middle]
    sides = [
        np.argwhere(np.diff(labels, axis=axis))[:, None, ::-1] + np.array(ends)
        for axis, ends in enumerate(([(-0.5, 0.5), (0.5, 0.5)], [(0.5, -0.5), (0.5, 0.5)]))
    ]
    width = np.clip(150 / max(labels.shape), 0.3, 1.5)
    _draw_lines(axes[1], np.concatenate(sides), color=BOUNDARY, linewidth=width, capstyle="round")
    if image.ndim == 2:
        axes[1].figure.colorbar(drawn, ax=list(axes), shrink=0.8)


def _draw_points(axes: Any, panels: tuple[Floats, Floats], fit: Drawn, xy: Floats) -> None:
    graph = fit.data.graph
    low, high = _range(panels)
    size = np.clip(20_000 / len(xy), 0.5, 40 if len(xy) < 100 else 14)
    style = {"cmap": _colours(), "vmin": low, "vmax": high, "plotnonfinite": True, "linewidths": 0}
    for ax, values in zip(axes, panels, strict=True):
        if graph.n_edges <= MAX_EDGES_DRAWN:
            _draw_lines(ax, xy[graph.edges], color="0.6", linewidth=0.5, zorder=1)
        drawn = ax.scatter(*xy.T, s=size, c=values, zorder=2, **style)
        ax.set(xticks=[], yticks=[], aspect="equal")
    crowded = len(xy) > 1000  # the dots would hide the edges between them
    _draw_lines(
        axes[1], xy[fit.boundary], color=BOUNDARY, linewidth=0.9, zorder=3 if crowded else 1
    )
    axes[1].figure.colorbar(drawn, ax=list(axes), shrink=0.8)
