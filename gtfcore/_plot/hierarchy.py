"""Plot the data beside a hierarchy's boundaries, each drawn by its strength."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._core.types import Floats
from .._input.data import Data
from .chain import Chain, Lanes
from .maps import Map
from .stage import View, caption, column_names, shown_columns, stage
from .style import BOUNDARY_COLOUR, VERBATIM_TEXT, Boundary, Paint, Panels

# A boundary is drawn if it is there at this scale. On a map it is opaque from the reciprocal.
FINEST_DRAWN_SCALE = 1 / 16
# The grey of the nodes behind a map's boundaries.
BACKGROUND_GREY = 0.93


def plot_hierarchy(data: Data, strengths: Floats, axes: Any, view: View) -> Any:
    """`strengths` has an entry for each edge."""
    place, panels = stage(data, view), Panels.read(axes, result_at=1)
    shown, is_drawn = shown_columns(data, view.column, place), strengths > FINEST_DRAWN_SCALE
    edges, values = data.graph.edges[is_drawn], data.values()[:, shown]
    if isinstance(place, Chain):
        x = place.between(*np.argsort(place.order)[edges.T])
        _draw_chain(panels, values[place.order], column_names(data, shown), x, strengths[is_drawn], place)
    else:
        opacity = np.minimum(1, (1 - np.log(strengths[is_drawn]) / np.log(FINEST_DRAWN_SCALE)) / 2)
        _draw_map(panels, values, Boundary(edges, opacity, "0"), place)
    if panels.other is not None:
        panels.other.set_title("data" + caption(data, shown), **VERBATIM_TEXT)
    panels.result.set_title("boundary strength")
    return panels.returned


def _draw_chain(
    panels: Panels, values: Floats, names: list[str], x: np.ndarray, strengths: Floats, chain: Chain
) -> None:
    if panels.other is not None:
        lanes = Lanes.of(values, names)
        panels.other.plot(chain.x, lanes.heights(values), ".", markersize=3)
        lanes.label(panels.other)
    ax = panels.result
    ax.plot(chain.x[[0, -1]], [1, 1], "--", color="0.4", linewidth=0.8)  # the default cut
    ax.vlines(x, FINEST_DRAWN_SCALE, strengths, color=BOUNDARY_COLOUR)
    ax.set(yscale="log", ylabel="scale", ylim=(FINEST_DRAWN_SCALE, 2 * strengths.max(initial=1)))
    for panel in panels.all:
        chain.label(panel)


def _draw_map(panels: Panels, values: Floats, boundary: Boundary, place: Map) -> None:
    if panels.other is not None:
        known = values[~np.isnan(values)]
        low, high = np.percentile(known, [1, 99]) if known.size else (0, 1)
        place.draw(panels.other, Paint.of(values[:, 0] if values.shape[1] == 1 else values, low, high))
    place.draw(panels.result, Paint(np.full((len(values), 3), BACKGROUND_GREY)), boundary)
