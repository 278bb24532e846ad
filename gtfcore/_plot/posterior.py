"""A posterior's mean beside its doubt."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._core.types import Floats, Integers
from .._input.data import Data
from .stage import (
    BOUNDARY,
    MISSING,
    Chain,
    Image,
    Points,
    colour_map,
    column_name,
    draw_lines,
    in_colour,
    pair_of,
    shown_columns,
    stage,
)

FAINTEST = 0.02  # the least probability that is drawn
COLOURS = "viridis", "magma"


def plot_posterior(
    data: Data,
    means: Floats,
    deviations: Floats,
    cuts: Floats,
    axes: Any,
    positions: Any,
    column: Any,
) -> Any:
    place = stage(data, positions)
    shown, axes = shown_columns(data, column, place), pair_of(axes)
    panels = means[:, shown], deviations[:, shown]
    if isinstance(place, Chain):
        _draw_chain(axes, data.values()[:, shown], panels, data.graph.edges, cuts, place)
    elif isinstance(place, Image):
        _draw_image(axes, panels, data, cuts, place)
    else:
        _draw_points(axes, panels, data, cuts, place)
    axes[0].set_title("posterior mean" + column_name(data, shown))
    axes[1].set_title("boundary probability" if isinstance(place, Chain) else "standard deviation")
    return axes


def _draw_chain(
    axes: Any,
    signal: Floats,
    panels: tuple[Floats, Floats],
    edges: Integers,
    cuts: Floats,
    chain: Chain,
) -> None:
    x, (mean, reach) = chain.x, (panels[0][chain.order], 2 * panels[1][chain.order])
    axes[0].plot(x, signal[chain.order], ".", markersize=3, color=MISSING, zorder=0)
    axes[0].fill_between(x, mean - reach, mean + reach, step="mid", alpha=0.35, linewidth=0)
    axes[0].plot(x, mean, drawstyle="steps-mid", linewidth=1.2)
    seen = cuts >= FAINTEST / 20  # on a long chain, a sure boundary may be spread very thin
    first, last = x[np.argsort(chain.order)[edges[seen].T]]
    axes[1].vlines(first + (last - first) / 2, 0, cuts[seen], color=BOUNDARY)
    axes[1].plot(x[[0, -1]], [0, 0], color=BOUNDARY, linewidth=0.5)
    axes[1].set_ylim(0, 1.02)
    for ax in axes:
        chain.label(ax)


def _draw_image(
    axes: Any, panels: tuple[Floats, Floats], data: Data, cuts: Floats, image: Image
) -> None:
    mean, deviation = map(image.of, panels)
    if mean.ndim == 3:
        mean = in_colour(mean, *np.percentile(np.nan_to_num(panels[0]), [0, 100]))
        deviation = np.sqrt((deviation**2).mean(axis=2))
    for ax, values, colours in zip(axes, (mean, deviation), COLOURS, strict=True):
        drawn = ax.imshow(values, cmap=colour_map(colours), aspect=image.aspect)
        ax.set(xticks=[], yticks=[])
        if values.ndim == 2:
            ax.figure.colorbar(drawn, ax=ax, shrink=0.8)
    n, nodes = data.problem.n, image.of(np.arange(data.problem.n))
    codes, width = data.graph.edges @ [n, 1], np.clip(300 / max(nodes.shape), 0.6, 1.5)
    for axis, (tails, heads) in enumerate([(nodes[:-1], nodes[1:]), (nodes[:, :-1], nodes[:, 1:])]):
        chances, inside = np.zeros(tails.shape), (tails >= 0) & (heads >= 0)
        chances[inside] = cuts[np.searchsorted(codes, tails[inside] * n + heads[inside])]
        seen = chances >= FAINTEST
        draw_lines(axes[0], image.sides(axis, seen), color=_ink(chances[seen]), linewidth=width)


def _draw_points(
    axes: Any, panels: tuple[Floats, Floats], data: Data, cuts: Floats, points: Points
) -> None:
    for ax, values, colours in zip(axes, panels, COLOURS, strict=True):
        style = points.style | {"cmap": colour_map(colours), "plotnonfinite": True}
        ax.figure.colorbar(ax.scatter(*points.xy.T, c=values, **style), ax=ax, shrink=0.8)
        points.frame(ax, data)
    seen = cuts >= FAINTEST
    lines = points.xy[data.graph.edges[seen]]
    draw_lines(axes[0], lines, color=_ink(cuts[seen]), linewidth=0.8, zorder=points.boundary_layer)


def _ink(chances: Floats) -> Floats:
    from matplotlib.colors import to_rgb

    return np.column_stack([np.tile(to_rgb(BOUNDARY), (len(chances), 1)), chances])
