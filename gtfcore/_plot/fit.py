"""Plot the data beside the fit."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._core.types import Floats, Integers, Labels, Mask
from .._input.data import Data
from .chain import Chain, Lanes
from .maps import Map
from .stage import View, caption, column_names, shown_columns, stage
from .style import (
    BOUNDARY_COLOUR,
    MAX_LEGEND_ENTRIES,
    MISSING_GREY,
    VERBATIM_TEXT,
    Boundary,
    Paint,
    Panels,
    palette,
)

# Boundaries that would cover more than this share of the picture are faded, so that they do not
# hide the colours.
MAX_BOUNDARY_COVERAGE = 0.06


class Extras(NamedTuple):
    """What a fit has to show for some losses, or for `order=1`."""

    outliers: Mask
    deviations: Floats | None  # (n, d): the standard deviations of each node's cluster
    positions: Floats | None  # the nodes' positions, if the clusters have slopes


class Drawn(NamedTuple):
    """A fit, as arrays in node order."""

    data: Data
    values: Floats
    labels: Labels
    boundary: Integers
    groups: Integers | None  # if given, nodes are coloured by these and not by their values
    title: str
    extras: Extras


class Shown(NamedTuple):
    """The columns of the data and of the fit that are drawn."""

    observed: Floats
    fitted: Floats
    columns: list[int]
    classes: list[str]  # the class names, if the values drawn are class numbers


def plot_fit(fit: Drawn, axes: Any, view: View) -> Any:
    data, place = fit.data, stage(fit.data, view, fit.extras.positions)
    if data.classes is not None and view.column is None:
        names = list(map(str, data.classes))
        shown, title = Shown(_commonest(data.values()), _commonest(fit.values), [0], names), "data"
    else:
        columns = shown_columns(data, view.column, place)
        shown = Shown(data.values()[:, columns], fit.values[:, columns], columns, [])
        title = "data" + caption(data, columns)
    panels = Panels.read(axes, result_at=1)
    if isinstance(place, Chain):
        draw_chain(panels, shown, fit, place)
    else:
        draw_map(panels, shown, fit, place)
    if panels.other is not None:
        panels.other.set_title(title, **VERBATIM_TEXT)
    panels.result.set_title(fit.title)
    return panels.returned


def _commonest(shares: Floats) -> Floats:
    return np.where(np.isnan(shares[:, 0]), np.nan, shares.argmax(axis=1))[:, None]


def boundary_of(fit: Drawn, coverage: float) -> Boundary:
    fade = min(1, MAX_BOUNDARY_COVERAGE / (coverage or 1))
    colour = BOUNDARY_COLOUR if fit.groups is None else "0.1"
    opacity = np.full(len(fit.boundary), max(0.1, fade))
    return Boundary(fit.boundary, opacity, colour, max(0.5, fade))


def _group_colours(ax: Any, groups: Integers) -> Floats:
    """Return each node's colour, and add a legend if the groups are few."""
    from matplotlib.patches import Patch

    colours = palette(int(groups.max()) + 1)
    if len(colours) <= MAX_LEGEND_ENTRIES:
        keys = [Patch(color=rgb, label=str(at)) for at, rgb in enumerate(colours)]
        ax.legend(handles=keys, loc="center left", bbox_to_anchor=(1, 0.5), fontsize="x-small")
    return colours[groups]


def draw_map(panels: Panels, shown: Shown, fit: Drawn, place: Map) -> None:
    from matplotlib.colors import ListedColormap

    low, high = _range(shown, fit.extras.outliers)
    colours: Any = "viridis"
    if shown.classes:
        colours = ListedColormap(palette(len(shown.classes))).with_extremes(bad="white")
    columns = 0 if len(shown.columns) == 1 else slice(None)
    paint, bar_axes = Paint.of(shown.fitted[:, columns], low, high, colours), panels.all
    scale = paint.scale
    if panels.other is not None:
        observed = Paint.of(shown.observed[:, columns], low, high, colours)
        place.draw(panels.other, observed._replace(scale=scale))
    if fit.groups is not None:
        paint, bar_axes = Paint(_group_colours(panels.result, fit.groups)), bar_axes[:-1]
    boundary = boundary_of(fit, place.coverage(fit.boundary))
    # Some class has the boundaries' usual colour.
    place.draw(panels.result, paint, boundary._replace(colour="0.1") if shown.classes else boundary)
    if scale is not None and bar_axes:
        bar = bar_axes[0].figure.colorbar(scale, ax=bar_axes, shrink=0.8)
        if 0 < len(shown.classes) <= MAX_LEGEND_ENTRIES:
            bar.set_ticks(range(len(shown.classes)), labels=shown.classes, **VERBATIM_TEXT)


def _range(shown: Shown, outliers: Mask) -> tuple[float, float]:
    """Return colour limits that span the fit and most of the data, ignoring outliers."""
    if shown.classes:
        return -0.5, len(shown.classes) - 0.5
    data, fitted = (x[~np.isnan(x)] for x in (shown.observed[~outliers], shown.fitted))
    if not data.size:
        return 0, 1
    low, high = np.percentile(data, [1, 99])
    return min(low, fitted.min()), max(high, fitted.max())


def draw_chain(panels: Panels, shown: Shown, fit: Drawn, chain: Chain) -> None:
    order, x, ax = chain.order, chain.x, panels.result
    outliers, names = fit.extras.outliers[order], column_names(fit.data, shown.columns)
    observed, fitted = shown.observed[order], shown.fitted[order]
    if panels.other is not None:
        lanes = Lanes.of(observed, names)
        panels.other.plot(x, lanes.heights(observed), ".", markersize=3)
        if outliers.any():
            crosses = lanes.heights(observed[outliers])
            panels.other.plot(x[outliers], crosses, "x", markersize=4, color=BOUNDARY_COLOUR)
        lanes.label(panels.other)

    lanes = Lanes.of(np.r_[observed[~outliers], fitted], names)
    observed = lanes.heights(np.where(outliers[:, None], np.nan, observed))
    fitted = lanes.heights(fitted)
    steps = "steps-mid" if fit.extras.positions is None else "default"
    if fit.groups is None:
        ax.plot(x, observed, ".", markersize=3, color=MISSING_GREY)
        ax.plot(x, fitted, drawstyle=steps, linewidth=2)
    else:
        colours = _group_colours(ax, fit.groups)[order]
        for heights in observed.T:
            ax.scatter(x, heights, s=9, c=colours, linewidths=0)
        ax.plot(x, fitted, drawstyle=steps, linewidth=1, color="0.1")
    if fit.extras.deviations is not None:
        half_widths = 2 * fit.extras.deviations[order][:, shown.columns] * lanes.scales
        for middle, half_width in zip(fitted.T, half_widths.T, strict=True):
            ax.fill_between(
                x, middle - half_width, middle + half_width, step="mid", alpha=0.2, linewidth=0
            )
    lanes.label(ax)

    for panel in panels.all:
        chain.label(panel)
        if 0 < len(shown.classes) <= MAX_LEGEND_ENTRIES:
            panel.set_yticks(range(len(shown.classes)), shown.classes, **VERBATIM_TEXT)
    cuts = np.flatnonzero(np.diff(fit.labels[order]))
    line = boundary_of(fit, len(cuts) / 600)
    style = {"color": line.rgba()[:1], "linewidth": 0.7 * line.width, "zorder": 1}
    ax.vlines(chain.between(cuts, cuts + 1), 0, 1, transform=ax.get_xaxis_transform(), **style)
