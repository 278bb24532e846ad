"""Plot the data beside a hierarchy's boundaries, each drawn by its strength."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._core.types import Floats, Integers
from .._input.data import Data
from .chain import Chain, Lanes
from .maps import Map
from .stage import View, caption, column_names, shown_columns, stage
from .style import BOUNDARY_COLOUR, VERBATIM_TEXT, Boundary, Paint, Panels

# A boundary is drawn if its strength is above this. On a map, the colours end at the reciprocal.
FINEST_DRAWN_SCALE = 1 / 16
# The grey of the nodes behind a map's boundaries.
BACKGROUND_GREY = 0.93


def plot_hierarchy(data: Data, strengths: Floats, axes: Any, view: View) -> Any:
    """`strengths` has an entry for each edge."""
    place, panels = stage(data, view), Panels.read(axes, result_at=1)
    shown = shown_columns(data, view.column, place)
    is_drawn = strengths > FINEST_DRAWN_SCALE
    values, edges = data.values()[:, shown], data.graph.edges[is_drawn]
    if isinstance(place, Chain):
        names = column_names(data, shown)
        _draw_chain(panels, values, names, edges, strengths[is_drawn], place)
    else:
        _draw_map(panels, values, edges, strengths[is_drawn], place)
    if panels.other is not None:
        panels.other.set_title("data" + caption(data, shown), **VERBATIM_TEXT)
    panels.result.set_title("boundary strength")
    return panels.returned


def _draw_chain(
    panels: Panels,
    values: Floats,
    names: list[str],
    edges: Integers,
    strengths: Floats,
    chain: Chain,
) -> None:
    if panels.other is not None:
        lanes = Lanes.of(values, names)
        panels.other.plot(chain.x, lanes.heights(values[chain.order]), ".", markersize=3)
        lanes.label(panels.other)
    ax, x = panels.result, chain.between(*np.argsort(chain.order)[edges.T])
    ax.plot(chain.x[[0, -1]], [1, 1], "--", color="0.4", linewidth=0.8)  # the default cut
    ax.vlines(x, FINEST_DRAWN_SCALE, strengths, color=BOUNDARY_COLOUR)
    ax.set(yscale="log", ylabel="scale", ylim=(FINEST_DRAWN_SCALE, 2 * strengths.max(initial=1)))
    for panel in panels.all:
        chain.label(panel)


def _draw_map(
    panels: Panels, values: Floats, edges: Integers, strengths: Floats, place: Map
) -> None:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LinearSegmentedColormap, LogNorm

    if panels.other is not None:
        known = values[~np.isnan(values)]
        low, high = np.percentile(known, [1, 99]) if known.size else (0, 1)
        paint = Paint.of(values[:, 0] if values.shape[1] == 1 else values, low, high)
        place.draw(panels.other, paint)
    opacity = LogNorm(FINEST_DRAWN_SCALE, 1 / FINEST_DRAWN_SCALE, clip=True)
    boundary = Boundary(edges, np.asarray(opacity(strengths)), is_on_top=True)
    place.draw(panels.result, Paint(np.full((len(values), 3), BACKGROUND_GREY)), boundary)
    shades = LinearSegmentedColormap.from_list("", [str(BACKGROUND_GREY), BOUNDARY_COLOUR])
    key = ScalarMappable(opacity, shades)
    bar = panels.result.figure.colorbar(key, ax=panels.all, shrink=0.8, label="scale")
    bar.set_ticks([1 / 16, 1 / 4, 1, 4, 16], labels=["1/16", "1/4", "1", "4", "16"])
    bar.minorticks_off()
