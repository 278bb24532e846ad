"""Where the nodes are drawn, and which column: what the pictures of every result share."""

from __future__ import annotations

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from .._core.types import Floats, Labels
from .._input.data import Data
from .._input.grids import Grid
from .._input.options import optional
from .._input.positions import given_positions
from .._kernels.chain import walk
from .layout import lay_out

BOUNDARY = "#e4002b"
MISSING = "0.8"
MAX_EDGES_DRAWN = 3000  # more only grey the picture


class Image(NamedTuple):
    """A grid; or of a volume, the middle slice."""

    grid: Grid

    @property
    def aspect(self) -> float:
        height, width = self.grid.steps[np.array(self.grid.shape) > 1][-2:]
        return height / width

    def of(self, values: np.ndarray) -> np.ndarray:
        shape = [side for side in self.grid.shape if side > 1]
        middle = tuple(side // 2 for side in shape[:-2])
        return self.grid.spread(values).reshape(*shape, *values.shape[1:])[middle]

    @staticmethod
    def sides(axis: int, chosen: np.ndarray) -> Floats:
        """Return the lines between the chosen pixels and the next along an axis."""
        ends = [(0.5, -0.5), (0.5, 0.5)] if axis else [(-0.5, 0.5), (0.5, 0.5)]
        return np.argwhere(chosen)[:, None, ::-1] + np.array(ends)


class Chain(NamedTuple):
    order: Labels
    x: np.ndarray  # of the nodes in that order: numbers or dates
    zone: Any = None

    def middles(self, steps: np.ndarray) -> np.ndarray:
        return self.x[steps] + (self.x[steps + 1] - self.x[steps]) / 2

    def label(self, ax: Any) -> None:
        if self.x.dtype.kind == "M":
            ax.xaxis_date(self.zone)
            ax.tick_params("x", labelrotation=30)


class Points(NamedTuple):
    xy: Floats

    @property
    def style(self) -> dict[str, Any]:
        return {"s": np.clip(50_000 / len(self.xy), 0.5, 40), "linewidths": 0, "zorder": 2}

    @property
    def boundary_layer(self) -> int:
        return 3 if len(self.xy) > 1000 else 1  # so many dots would hide the edges between them

    def frame(self, ax: Any, data: Data) -> None:
        if data.graph.n_edges <= MAX_EDGES_DRAWN:
            draw_lines(ax, self.xy[data.graph.edges], color="0.6", linewidth=0.5, zorder=1)
        ax.set(xticks=[], yticks=[], aspect="equal")


def stage(data: Data, positions: Any, fitted: Floats | None = None) -> Image | Chain | Points:
    """Place the nodes: as the caller says, as the graph does, or where slopes were `fitted`."""
    graph, grid = data.graph, data.graph._grid
    if positions is not None:
        points = given_positions(positions, data, None, refuse=False)
    elif grid and sum(side > 1 for side in grid.shape) > 1:
        return Image(grid)
    elif graph._points is not None:
        points = graph._points
    elif graph.n_edges == graph.n_nodes - 1 and (path := walk(data.problem)) is not None:
        return _along_index(data, path[0])
    elif fitted is not None:
        points = fitted
    else:
        points = grid.positions()[:, [np.argmax(grid.shape)]] if grid else lay_out(graph)
    if points.shape[1] > 1:
        return Points(points[:, :2])
    order = np.argsort(points[:, 0]).astype(np.int32)
    return Chain(order, points[order, 0])


def _along_index(data: Data, order: Labels) -> Chain:
    index = data.form.node_index(data.graph)
    if index is None or index.dtype.kind not in "iufM" or not index[order].is_monotonic_increasing:
        return Chain(order, np.arange(len(order)))
    return Chain(order, np.asarray(index.values)[order], getattr(index, "tz", None))


def pyplot() -> Any:
    return optional("matplotlib.pyplot", "plotting", "matplotlib")


def pair_of(axes: Any) -> Any:
    if axes is None:
        axes = pyplot().subplots(1, 2, figsize=(10, 4.6), layout="constrained")[1]
    elif np.size(axes) != 2:
        raise ValueError("axes must be a pair, one for each panel: use plt.subplots(1, 2)[1]")
    return np.ravel(np.array(axes, object))


def shown_columns(data: Data, column: Any, place: Image | Chain | Points) -> int | slice:
    """Return the column that was asked for; by default the first, or all of a colour image's."""
    titles, d = data.titles, data.problem.d
    if isinstance(place, Image) and d == 3 and column is None and data.classes is None:
        return slice(None)
    if column in titles:
        return titles.index(column)
    if column is None or (isinstance(column, Integral) and -d <= int(column) < d):
        return int(column or 0)
    raise ValueError(f"the signal has no column {column!r}; choose from {titles or list(range(d))}")


def column_name(data: Data, shown: int | slice) -> str:
    form = data.form
    if isinstance(shown, slice):
        return ""
    if data.classes is not None:
        return f": share of {data.classes[shown]}"
    if form.scalar:
        return "" if form.kind == "frame" or form.columns is None else f": {form.columns}"
    if form.titles:
        return f": {form.titles[shown]}"
    return f": column {shown % data.problem.d}"


def colour_map(name: str = "viridis") -> Any:
    return pyplot().get_cmap(name).with_extremes(bad=MISSING)


def in_colour(image: Floats, low: float, high: float) -> Floats:
    return np.nan_to_num(np.clip((image - low) / (high - low or 1), 0, 1), nan=float(MISSING))


def draw_lines(ax: Any, segments: Floats, **style: Any) -> None:
    from matplotlib.collections import LineCollection

    ax.add_collection(LineCollection(segments, **style), autolim=False)  # type: ignore[arg-type]
