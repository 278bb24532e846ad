"""The data beside the fit, for a chain, an image, points or a network."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._core.types import Floats, Integers, Mask
from .._input.data import Data
from .stage import (
    BOUNDARY,
    MAX_EDGES_DRAWN,
    MISSING,
    Chain,
    Image,
    Points,
    colour_map,
    column_name,
    draw_lines,
    in_colour,
    pair_of,
    pyplot,
    shown_columns,
    stage,
)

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


def plot_fit(fit: Drawn, axes: Any, positions: Any, column: Any) -> Any:
    data, place = fit.data, stage(fit.data, positions, fit.extras.positions)
    shown = shown_columns(data, column, place)
    panels = data.values()[:, shown], fit.values[:, shown]
    if data.classes is not None and column is None:
        panels = _commonest(data.values()), _commonest(fit.values)
        fit, shown = fit._replace(classes=data.classes.tolist()), slice(None)
    axes = pair_of(axes)
    if isinstance(place, Image):
        _draw_image(axes, panels, fit, place)
    elif isinstance(place, Chain):
        _draw_chain(axes, panels, fit, place, shown)
    else:
        _draw_points(axes, panels, fit, place)
    axes[0].set_title("data" + column_name(data, shown))
    axes[1].set_title(fit.title)
    return axes


def _commonest(shares: Floats) -> Floats:
    return np.where(np.isnan(shares[:, 0]), np.nan, shares.argmax(axis=1))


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
    return colour_map()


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


def _draw_chain(
    axes: Any, panels: tuple[Floats, Floats], fit: Drawn, chain: Chain, shown: int | slice
) -> None:
    order, x = chain.order, chain.x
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
        chain.label(ax)
        if fit.classes and len(fit.classes) <= LEGEND:
            ax.set_yticks(range(len(fit.classes)), fit.classes)
    cuts = np.flatnonzero(np.diff(fit.labels[order]))
    middles, height = chain.middles(cuts), axes[1].get_xaxis_transform()
    style = _boundary_style(fit, 0.7, len(cuts) / 600)
    axes[1].vlines(middles, 0, 1, transform=height, zorder=1, **style)


def _draw_image(axes: Any, panels: tuple[Floats, Floats], fit: Drawn, image: Image) -> None:
    low, high = _range(panels, fit)
    labels, drawn = image.of(fit.labels), None
    for ax, values in zip(axes, map(image.of, panels), strict=True):
        if ax is axes[1] and fit.groups is not None:
            colours = image.of(_palette(fit.groups)[fit.groups])
            ax.imshow(in_colour(colours, 0, 1), aspect=image.aspect)
        elif values.ndim == 3:
            ax.imshow(in_colour(values, low, high), aspect=image.aspect)
        else:
            drawn = ax.imshow(values, cmap=_colours(fit), vmin=low, vmax=high, aspect=image.aspect)
        ax.set(xticks=[], yticks=[])
    nodes = np.where(labels < 0, np.nan, labels)  # the rim of a mask is no boundary
    sides = [image.sides(axis, abs(np.diff(nodes, axis=axis)) > 0) for axis in (0, 1)]
    width, segments = np.clip(300 / max(labels.shape), 0.6, 1.5), np.concatenate(sides)
    share = len(segments) / labels.size * min(1, max(labels.shape) / 300) / 2
    draw_lines(axes[1], segments, capstyle="round", **_boundary_style(fit, width, share))
    _draw_key(axes, drawn, fit)


def _draw_points(axes: Any, panels: tuple[Floats, Floats], fit: Drawn, points: Points) -> None:
    xy, (low, high) = points.xy, _range(panels, fit)
    style = {"cmap": _colours(fit), "vmin": low, "vmax": high, "plotnonfinite": True}
    for ax, values in zip(axes, panels, strict=True):
        points.frame(ax, fit.data)
        if ax is axes[1] and fit.groups is not None:
            ax.scatter(*xy.T, c=_palette(fit.groups)[fit.groups], **points.style)
        else:
            drawn = ax.scatter(*xy.T, c=values, **points.style, **style)
    share = len(fit.boundary) / max(fit.data.graph.n_edges, MAX_EDGES_DRAWN) * 2
    line = _boundary_style(fit, 0.8, share)
    draw_lines(axes[1], xy[fit.boundary], zorder=points.boundary_layer, **line)
    _draw_key(axes, drawn, fit)
