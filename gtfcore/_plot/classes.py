"""Plot what was given beside the classes that were found."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._core.types import Floats, Labels
from .._input.data import Data
from .._kernels.objective import cut_edges
from .chain import Chain
from .fit import Drawn, Extras, Shown, boundary_of, draw_chain, draw_map
from .maps import Map
from .stage import View, caption, shown_columns, stage
from .style import VERBATIM_TEXT, Paint, Panels, palette


class Labelling(NamedTuple):
    """Classes as codes in node order, with -1 for unknown."""

    data: Data  # which says where the nodes are
    names: list[str]
    codes: Labels
    given: Labels  # the class that the input favours at each node
    are_seeds: bool  # whether those are known labels, and not the cheapest classes


def plot_classes(labelling: Labelling, signal: Data | None, axes: Any, view: View) -> Any:
    data, names, codes, given, are_seeds = labelling
    title = "known labels" if are_seeds else "cheapest classes"
    place, panels = stage(signal or data, view), Panels.read(axes, result_at=1)
    found, before = (np.where(x < 0, np.nan, x)[:, None] for x in (codes, given))
    boundary = cut_edges(data.problem.indptr, data.problem.indices, codes)
    extras = Extras(np.zeros(len(codes), bool), None, None)
    drawn, shown = (
        Drawn(data, found, codes, boundary, None, "", extras),
        Shown(before, found, [0], names),
    )
    own = panels if signal is None else panels._replace(other=None)
    if isinstance(place, Chain):
        draw_chain(own, shown, drawn, place)
    else:
        draw_map(own, shown, drawn, place)
    if panels.other is not None and signal is not None:
        columns = shown_columns(signal, view.column, place)
        seeds = given if are_seeds else np.full_like(given, -1)
        _draw_signal(panels.other, signal.values()[:, columns], seeds, len(names), drawn, place)
        title = "signal" + caption(signal, columns)
    if panels.other is not None:
        panels.other.set_title(title, **VERBATIM_TEXT)
    panels.result.set_title("classes")
    return panels.returned


def _draw_signal(
    ax: Any, values: Floats, seeds: Labels, k: int, drawn: Drawn, place: Chain | Map
) -> None:
    """Draw the signal, with the boundaries, and each seed in the colour of its class."""
    marked, colours = np.flatnonzero(seeds >= 0), palette(k)
    if isinstance(place, Chain):
        x = place.x[np.argsort(place.order)]
        ax.plot(x, values, ".", markersize=3, color="0.6")
        ax.scatter(x[marked], values[marked, 0], c=colours[seeds[marked]], zorder=3)
        place.label(ax)
        return
    seen = values[~np.isnan(values)]
    low, high = np.percentile(seen, [1, 99]) if seen.size else (0, 1)
    shades = Paint.of(np.broadcast_to(values, (len(values), 3)), low, high)
    shades.values[marked] = colours[seeds[marked]]
    place.draw(ax, shades, boundary_of(drawn, place.coverage(drawn.boundary)))
