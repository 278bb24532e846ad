"""Axes, colours and text: what all the pictures share."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._core.types import Floats, Integers
from .._input.libraries import is_from
from .._input.options import optional

BOUNDARY_COLOUR = "#e4002b"
MISSING_GREY = "0.8"
# Up to this many groups get a legend. It is the number of colours in matplotlib's "tab20".
MAX_LEGEND_ENTRIES = 20
# Options that draw the user's text as it is. By default, matplotlib would take what lies between
# dollar signs for a formula.
VERBATIM_TEXT = {"parse_math": False, "usetex": False}


class Panels(NamedTuple):
    """The Axes to draw on. If only one is given, it shows the result, and `other` is None."""

    result: Any
    other: Any | None
    returned: Any

    @classmethod
    def read(cls, axes: Any, result_at: int) -> Panels:
        if axes is None:
            axes = pyplot().subplots(1, 2, figsize=(10, 4.6), layout="constrained")[1]
        given = np.ravel(np.array(axes, object))
        are_axes = all(is_from("matplotlib.axes", ax, "Axes") for ax in given)
        if len(given) not in (1, 2) or not are_axes:
            raise ValueError("axes must be one Axes or a pair, as from plt.subplots(1, 2)[1]")
        if len(given) == 1:
            return cls(given[0], None, axes)
        return cls(given[result_at], given[1 - result_at], given)

    @property
    def all(self) -> list[Any]:
        return [ax for ax in (self.other, self.result) if ax is not None]


class Paint(NamedTuple):
    """The nodes' colours: either one number per node and a colour scale, or RGB per node."""

    values: Floats  # (n,), or (n, 3) between 0 and 1
    scale: Any = None  # a ScalarMappable

    @classmethod
    def of(cls, values: Floats, low: float, high: float, colours: Any = "viridis") -> Paint:
        """Colour values from `low` to `high`. Three columns are taken as red, green and blue."""
        from matplotlib import cm
        from matplotlib.colors import Normalize

        if values.ndim == 2:
            shades = np.clip((values - low) / (high - low or 1), 0, 1)
            return cls(np.nan_to_num(shades, nan=float(MISSING_GREY)))
        if isinstance(colours, str):
            colours = pyplot().get_cmap(colours).with_extremes(bad=MISSING_GREY)
        return cls(values, cm.ScalarMappable(Normalize(low, high), colours))

    @property
    def mapping(self) -> dict[str, Any]:
        return {} if self.scale is None else {"cmap": self.scale.cmap, "norm": self.scale.norm}

    def rgba(self) -> Floats:
        if self.scale is None:
            return np.column_stack([self.values, np.ones(len(self.values))])
        return self.scale.to_rgba(np.ma.masked_invalid(self.values))


class Boundary(NamedTuple):
    """The edges to draw a line across, and how."""

    edges: Integers  # (m, 2), sorted
    opacity: Floats  # (m,)
    colour: str = BOUNDARY_COLOUR
    width: float = 1.0  # a factor on the picture's usual line width
    is_on_top: bool = False  # whether the lines must lie above the nodes' dots

    def rgba(self) -> Floats:
        from matplotlib.colors import to_rgb

        return np.column_stack([np.tile(to_rgb(self.colour), (len(self.edges), 1)), self.opacity])

    def at(self, chosen: np.ndarray) -> Boundary:
        return self._replace(edges=self.edges[chosen], opacity=self.opacity[chosen])

    def draw(self, ax: Any, lines: Any, width: float, **style: Any) -> None:
        """Draw a line for each edge."""
        draw_lines(ax, lines, color=self.rgba(), linewidth=width * self.width, **style)


def pyplot() -> Any:
    return optional("matplotlib.pyplot", "plotting", "matplotlib")


def palette(k: int) -> Floats:
    """Return a colour for each of k groups. If there are many, consecutive ones differ clearly."""
    if k <= MAX_LEGEND_ENTRIES:
        return pyplot().get_cmap("tab20")(np.r_[0:20:2, 1:20:2][:k])[:, :3]
    from matplotlib.colors import hsv_to_rgb

    turns = np.arange(k)[:, None] * [0.618034, 0.414214, 0.732051] % 1
    return hsv_to_rgb(turns * [1, 0.55, 0.4] + [0, 0.3, 0.6])


def draw_lines(ax: Any, segments: Any, **style: Any) -> None:
    from matplotlib.collections import LineCollection

    ax.add_collection(LineCollection(segments, **style), autolim=False)
