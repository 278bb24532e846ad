"""The data beside the fit, for a chain, an image, points or a network."""

from __future__ import annotations

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from .._core.types import Floats, Integers, Mask
from .._input.data import Data
from .._input.grids import Grid
from .._input.options import optional
from .._input.positions import given_positions
from .._kernels.chain import walk
from .layout import lay_out

BOUNDARY = "#e4002b"
MISSING = "0.8"
MAX_EDGES_DRAWN = 3000  # more only grey the picture
BUSY = 0.06  # share of the edges cut, past which the boundaries fade so as not to hide the colours
LEGEND = 20  # groups that get a colour of their own, and a key


class Extras(NamedTuple):
    """What the loss and the order add to a fit."""

    outliers: Mask
    deviations: Floats | None  # (n, d): of each node's cluster
    positions: Floats | None  # if clusters slope


class Drawn(NamedTuple):
    """A fit, as arrays in node order."""

    data: Data
    values: Floats
    labels: Integers
    boundary: Integers
    groups: Integers | None  # to colour by, in place of the values
    title: str
    extras: Extras
    classes: list[Any] | None = None  # their names, where their numbers stand in for the values


def pyplot() -> Any:
    return optional("matplotlib.pyplot", "plotting", "matplotlib")


def plot_fit(fit: Drawn, axes: Any, positions: Any, column: Any) -> Any:
    if axes is not None and np.size(axes) != 2:
        raise ValueError("axes must be a pair, for the data and the fit: use plt.subplots(1, 2)[1]")
    data, graph = fit.data, fit.data.graph
    grid = graph._grid
    is_image = positions is None and grid is not None and sum(side > 1 for side in grid.shape) > 1
    colour = is_image and data.problem.d == 3 and column is None and data.classes is None
    shown = slice(None) if colour else _column(fit, column)
    panels = data.values()[:, shown], fit.values[:, shown]
    if data.classes is not None and column is None:
        panels = _commonest(data.values()), _commonest(fit.values)
        fit, shown = fit._replace(classes=data.classes.tolist()), slice(None)
    own = fit.extras.positions if graph._points is None and not _is_chain(fit) else graph._points
    points: Floats | None
    if positions is not None:
        points = given_positions(positions, data, None, refuse=False)
    elif (points := own) is None and not is_image and not _is_chain(fit):
        points = lay_out(graph) if grid is None else _along(grid)

    if axes is None:
        axes = pyplot().subplots(1, 2, figsize=(10, 4.6), layout="constrained")[1]
    axes = np.ravel(np.array(axes, object))
    if grid and is_image:
        _draw_image(axes, panels, fit, grid)
    elif points is None or points.shape[1] == 1:
        _draw_chain(axes, panels, fit, points, shown)
    else:
        _draw_points(axes, panels, fit, points[:, :2])
    axes[0].set_title("data" + _name(data, shown))
    axes[1].set_title(fit.title)
    return axes


def _along(grid: Grid) -> Floats:
    """Return the nodes' places on a grid's only long axis."""
    return grid.positions()[:, [np.argmax(grid.shape)]]


def _commonest(shares: Floats) -> Floats:
    return np.where(np.isnan(shares[:, 0]), np.nan, shares.argmax(axis=1))


def _column(fit: Drawn, column: Any) -> int:
    titles, d = fit.data.titles, fit.data.problem.d
    if column in titles:
        return titles.index(column)
    if column is None or (isinstance(column, Integral) and -d <= int(column) < d):
        return int(column or 0)
    raise ValueError(f"the signal has no column {column!r}; choose from {titles or list(range(d))}")


def _name(data: Data, shown: int | slice) -> str:
    form = data.form
    if data.classes is not None and not isinstance(shown, slice):
        return f": share of {data.classes[shown]}"
    if isinstance(shown, slice):
        return ""
    if form.scalar:
        return "" if form.kind == "frame" or form.columns is None else f": {form.columns}"
    if form.titles:
        return f": {form.titles[shown]}"
    return f": column {shown % data.problem.d}"


def _is_chain(fit: Drawn) -> bool:
    graph = fit.data.graph
    return graph.n_edges == graph.n_nodes - 1 and walk(fit.data.problem) is not None


def _range(panels: tuple[Floats, Floats], fit: Drawn) -> tuple[float, float]:
    """Return colour limits that span the fit and most of the data, outliers apart."""
    if fit.classes:
        return -0.5, len(fit.classes) - 0.5
    data, fitted = (x[~np.isnan(x)] for x in (panels[0][~fit.extras.outliers], panels[1]))
    if not data.size:
        return 0, 1
    low, high = np.percentile(data, [1, 99])
    return min(low, fitted.min()), max(high, fitted.max())


def _colours(fit: Drawn) -> Any:
    from matplotlib.colors import ListedColormap

    if fit.classes:
        return ListedColormap(_palette(np.arange(len(fit.classes)))).with_extremes(bad="white")
    return pyplot().get_cmap("viridis").with_extremes(bad=MISSING)


def _palette(groups: Integers) -> Floats:
    """Return a colour for each group. Among many, those with near numbers get unlike ones."""
    k = int(groups.max()) + 1
    if k <= LEGEND:
        return pyplot().get_cmap("tab20")(np.r_[0:20:2, 1:20:2][:k])[:, :3]
    from matplotlib.colors import hsv_to_rgb

    turns = np.arange(k)[:, None] * [0.618034, 0.414214, 0.732051] % 1
    return hsv_to_rgb(turns * [1, 0.55, 0.4] + [0, 0.3, 0.6])


def _draw_key(axes: Any, drawn: Any, fit: Drawn) -> None:
    """Add a colour bar for the values, if any are `drawn`, and a legend for a few groups."""
    if drawn is not None:
        beside = list(axes) if fit.groups is None else axes[0]
        bar = axes[0].figure.colorbar(drawn, ax=beside, shrink=0.8)
        if fit.classes and len(fit.classes) <= LEGEND:
            bar.set_ticks(range(len(fit.classes)), labels=fit.classes)
    if fit.groups is not None and fit.groups.max() < LEGEND:
        from matplotlib.patches import Patch

        keys = [Patch(color=rgb, label=str(at)) for at, rgb in enumerate(_palette(fit.groups))]
        axes[1].legend(handles=keys, loc="center left", bbox_to_anchor=(1, 0.5), fontsize="x-small")


def _boundary_style(fit: Drawn, width: float, share: float) -> dict[str, Any]:
    """`share` is how much of the picture the boundaries would cover."""
    fade = min(1, BUSY / (share or 1))
    colour = BOUNDARY if fit.groups is None else "0.1"
    return {"color": colour, "linewidth": width * max(0.5, fade), "alpha": max(0.1, fade)}


def _draw_lines(ax: Any, segments: Floats, **style: Any) -> None:
    from matplotlib.collections import LineCollection

    ax.add_collection(LineCollection(segments, **style), autolim=False)  # type: ignore[arg-type]


def _draw_chain(
    axes: Any, panels: tuple[Floats, Floats], fit: Drawn, points: Floats | None, shown: int | slice
) -> None:
    zone = None
    if points is None:
        order, x = walk(fit.data.problem)[0], np.arange(len(fit.labels))  # type: ignore[index]
        index = fit.data.form.node_index(fit.data.graph)
        if (
            index is not None
            and index.dtype.kind in "iufM"
            and index[order].is_monotonic_increasing
        ):
            x, zone = np.asarray(index.values)[order], getattr(index, "tz", None)
    else:
        order = np.argsort(points[:, 0]).astype(np.int32)
        x = points[order, 0]
    data, fitted = panels[0][order], panels[1][order]
    axes[0].plot(x, data, ".", markersize=3)
    steps = "steps-mid" if fit.extras.positions is None else "default"
    if fit.groups is None:
        axes[1].plot(x, data, ".", markersize=3, color=MISSING)
        axes[1].plot(x, fitted, drawstyle=steps, linewidth=2)
    else:
        axes[1].scatter(x, data, s=9, c=_palette(fit.groups)[fit.groups[order]], linewidths=0)
        axes[1].plot(x, fitted, drawstyle=steps, linewidth=1, color="0.1")
        _draw_key(axes, None, fit)
    if (aside := fit.extras.outliers[order]).any():
        axes[0].plot(x[aside], data[aside], "x", markersize=4, color=BOUNDARY)
        low, high = (
            np.nanmin([data[~aside], fitted[~aside]]),
            np.nanmax([data[~aside], fitted[~aside]]),
        )
        if high > low:
            axes[1].set_ylim(low - (high - low) / 20, high + (high - low) / 20)
    if fit.extras.deviations is not None:
        reach = 2 * fit.extras.deviations[order, shown]
        axes[1].fill_between(x, fitted - reach, fitted + reach, step="mid", alpha=0.2, linewidth=0)
    for ax in axes:
        if x.dtype.kind == "M":
            ax.xaxis_date(zone)
            ax.tick_params("x", labelrotation=30)
        if fit.classes and len(fit.classes) <= LEGEND:
            ax.set_yticks(range(len(fit.classes)), fit.classes)
    cuts = np.flatnonzero(np.diff(fit.labels[order]))
    middles, height = x[cuts] + (x[cuts + 1] - x[cuts]) / 2, axes[1].get_xaxis_transform()
    style = _boundary_style(fit, 0.7, len(cuts) / 600)
    axes[1].vlines(middles, 0, 1, transform=height, zorder=1, **style)


def _draw_image(axes: Any, panels: tuple[Floats, Floats], fit: Drawn, grid: Grid) -> None:
    long = np.array(grid.shape) > 1
    shape, (height, width) = np.array(grid.shape)[long], grid.steps[long][-2:]
    middle = tuple(shape[:-2] // 2)  # of a volume, one slice

    def as_image(values: np.ndarray) -> np.ndarray:
        return grid.spread(values).reshape(*shape, *values.shape[1:])[middle]

    low, high = _range(panels, fit)
    labels, drawn = as_image(fit.labels), None
    style = {"aspect": height / width}
    for ax, values in zip(axes, panels, strict=True):
        image = as_image(values)
        if ax is axes[1] and fit.groups is not None:
            ax.imshow(np.nan_to_num(as_image(_palette(fit.groups)[fit.groups]), nan=0.8), **style)
        elif image.ndim == 3:
            image = np.clip((image - low) / (high - low or 1), 0, 1)
            ax.imshow(np.nan_to_num(image, nan=0.8), **style)
        else:
            drawn = ax.imshow(image, cmap=_colours(fit), vmin=low, vmax=high, **style)
        ax.set(xticks=[], yticks=[])
    nodes = np.where(labels < 0, np.nan, labels)  # the rim of a mask is no boundary
    sides = [
        np.argwhere(abs(np.diff(nodes, axis=axis)) > 0)[:, None, ::-1] + np.array(ends)
        for axis, ends in enumerate(([(-0.5, 0.5), (0.5, 0.5)], [(0.5, -0.5), (0.5, 0.5)]))
    ]
    width, segments = np.clip(300 / max(labels.shape), 0.6, 1.5), np.concatenate(sides)
    share = len(segments) / labels.size * min(1, max(labels.shape) / 300) / 2
    _draw_lines(axes[1], segments, capstyle="round", **_boundary_style(fit, width, share))
    _draw_key(axes, drawn, fit)


def _draw_points(axes: Any, panels: tuple[Floats, Floats], fit: Drawn, xy: Floats) -> None:
    graph = fit.data.graph
    low, high = _range(panels, fit)
    size = np.clip(50_000 / len(xy), 0.5, 40)
    style = {
        "cmap": _colours(fit),
        "vmin": low,
        "vmax": high,
        "plotnonfinite": True,
        "linewidths": 0,
    }
    for ax, values in zip(axes, panels, strict=True):
        if graph.n_edges <= MAX_EDGES_DRAWN:
            _draw_lines(ax, xy[graph.edges], color="0.6", linewidth=0.5, zorder=1)
        if ax is axes[1] and fit.groups is not None:
            ax.scatter(*xy.T, s=size, c=_palette(fit.groups)[fit.groups], zorder=2, linewidths=0)
        else:
            drawn = ax.scatter(*xy.T, s=size, c=values, zorder=2, **style)
        ax.set(xticks=[], yticks=[], aspect="equal")
    crowded = len(xy) > 1000  # the dots would hide the edges between them
    line = _boundary_style(fit, 0.8, len(fit.boundary) / max(graph.n_edges, MAX_EDGES_DRAWN) * 2)
    _draw_lines(axes[1], xy[fit.boundary], zorder=3 if crowded else 1, **line)
    _draw_key(axes, drawn, fit)
