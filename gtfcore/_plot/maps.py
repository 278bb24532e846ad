"""Draw nodes in a plane: as pixels, dots, polygons or a surface.

The four classes have the same methods. `draw` paints the nodes and any boundary. `coverage`
estimates the share of the picture that the lines for some boundary edges would cover.
"""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._core.types import Floats, Integers
from .._input.graph import Graph
from .._input.meshes import Mesh
from .style import MISSING_GREY, Boundary, Paint, draw_lines

# The edges of a larger graph are not drawn, as they would only turn the picture grey.
MAX_EDGES_DRAWN = 3000
# The direction from which a surface is seen.
VIEW_ELEVATION, VIEW_AZIMUTH = np.radians([30, -60])
# The share of its brightness that a face loses when it is seen edge on.
EDGE_ON_DARKENING = 0.4


class Image(NamedTuple):
    """A grid, or a slice of a volume."""

    nodes: Integers  # the node at each pixel, or -1 outside a mask
    aspect: float

    def coverage(self, edges: Integers) -> float:
        lines = np.count_nonzero(self._lines(edges)[1])
        return lines / self.nodes.size * min(1, max(self.nodes.shape) / 300) / 2

    def draw(self, ax: Any, paint: Paint, boundary: Boundary | None = None) -> None:
        pixels = paint.values[self.nodes].astype(float, copy=False)
        pixels[self.nodes < 0] = float(MISSING_GREY) if paint.scale is None else np.nan
        ax.imshow(pixels, aspect=self.aspect, **paint.mapping)
        ax.set(xticks=[], yticks=[])
        if boundary is not None:
            lines, shown = self._lines(boundary.edges)
            width = np.clip(300 / max(self.nodes.shape), 0.6, 1.5)
            boundary.at(shown).draw(ax, lines[shown], width, capstyle="round")

    def _lines(self, edges: Integers) -> tuple[Floats, np.ndarray]:
        """Return the line between each edge's two pixels, and a mask of the lines to draw.

        A line is drawn only if both pixels are in this slice and share a side.
        """
        places = np.full((max(self.nodes.max(), edges.max(initial=0)) + 1, 2), np.nan)
        places[self.nodes[self.nodes >= 0]] = np.argwhere(self.nodes >= 0)[:, ::-1]
        first, second = places[edges.T]
        middle, across = (first + second) / 2, abs(second - first)[:, ::-1] / 2
        return np.stack([middle - across, middle + across], axis=1), across.sum(axis=1) == 0.5


class Points(NamedTuple):
    xy: Floats
    graph: Graph

    def coverage(self, edges: Integers) -> float:
        return 2 * len(edges) / max(self.graph.n_edges, MAX_EDGES_DRAWN)

    def draw(self, ax: Any, paint: Paint, boundary: Boundary | None = None) -> None:
        if self.graph.n_edges <= MAX_EDGES_DRAWN:
            draw_lines(ax, self.xy[self.graph.edges], color="0.6", linewidth=0.5, zorder=1)
        style = {"s": np.clip(50_000 / len(self.xy), 0.5, 40), "linewidths": 0, "zorder": 2}
        ax.scatter(*self.xy.T, c=paint.values, plotnonfinite=True, **style, **paint.mapping)
        ax.set(xticks=[], yticks=[], aspect="equal")
        if boundary is not None:
            # Dense dots would hide edges below them.
            layer = 3 if boundary.is_on_top or len(self.xy) > 1000 else 1
            boundary.draw(ax, self.xy[boundary.edges], 0.8, zorder=layer)


class Polygons(NamedTuple):
    shapes: np.ndarray  # one shapely geometry per node
    graph: Graph

    def coverage(self, edges: Integers) -> float:
        return len(edges) / max(self.graph.n_edges, MAX_EDGES_DRAWN) / 4

    def draw(self, ax: Any, paint: Paint, boundary: Boundary | None = None) -> None:
        import shapely
        from matplotlib.collections import PathCollection
        from matplotlib.path import Path

        def outline(shape: Any) -> Path:
            rings = shapely.get_rings(shapely.get_parts(shapely.get_parts(shape)))
            paths = (Path(shapely.get_coordinates(ring), closed=True) for ring in rings)
            return Path.make_compound_path(*paths)

        # In normal form a hole runs the other way round from its shell, and so is left unfilled.
        outlines = list(map(outline, shapely.normalize(self.shapes)))
        colours = paint.rgba()
        ax.add_collection(PathCollection(outlines, facecolors=colours, edgecolors=colours, lw=0.3))
        _frame(ax, shapely.total_bounds(self.shapes).reshape(2, 2))
        if boundary is not None:
            shared = shapely.intersection(*shapely.boundary(self.shapes)[boundary.edges.T])
            parts, edges = shapely.get_parts(shapely.line_merge(shared), return_index=True)
            boundary.at(edges).draw(ax, list(map(shapely.get_coordinates, parts)), 1.2)


class Surface(NamedTuple):
    """A mesh, drawn from back to front so that near patches hide far ones (painter's algorithm)."""

    mesh: Mesh
    graph: Graph

    def coverage(self, edges: Integers) -> float:
        return len(edges) / max(self.graph.n_edges, MAX_EDGES_DRAWN) / 4

    def draw(self, ax: Any, paint: Paint, boundary: Boundary | None = None) -> None:
        from matplotlib.collections import PolyCollection

        view, (corners, owners) = _view(self.mesh.vertices), self._patches()
        patches, colours = corners @ view, paint.rgba()[owners]
        normals = np.cross(patches[:, 1] - patches[:, 0], patches[:, 2] - patches[:, 0])
        facing = abs(normals[:, 2]) / np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
        colours[:, :3] *= 1 - EDGE_ON_DARKENING * (1 - facing[:, None])
        depths, widths = patches[:, :, 2].mean(axis=1), np.full(len(patches), 0.3)
        if boundary is not None:
            lines, boundary = self._lines(boundary)
            lines = lines[:, [0, *[1] * (patches.shape[1] - 1)]] @ view  # as patches with no area
            lift = np.ptp(patches[:, :, 2], axis=1).mean()  # above the patches on either side
            depths = np.r_[depths, lines[:, :, 2].max(axis=1) + lift / 2]
            widths = np.r_[widths, np.full(len(lines), 1.2 * boundary.width)]
            patches, colours = np.r_[patches, lines], np.r_[colours, boundary.rgba()]
        order = np.argsort(depths, kind="stable")
        style: Any = {"color": colours[order], "linewidths": widths[order], "joinstyle": "round"}
        outlines: Any = patches[order, :, :2]
        ax.add_collection(PolyCollection(outlines, **style))
        _frame(ax, self.mesh.vertices @ view[:, :2])

    def _patches(self) -> tuple[Floats, Integers]:
        """Return each patch's corners and node.

        If the nodes are faces, each is one patch. If they are vertices, each has a quadrilateral
        patch in every face that it is a corner of.
        """
        corners = self.mesh.vertices[self.mesh.faces]
        if self.mesh.on == "faces":
            return corners, np.arange(len(corners))
        after, before = ((corners + np.roll(corners, step, axis=1)) / 2 for step in (-1, 1))
        centres = np.broadcast_to(self.mesh.centres()[:, None], corners.shape)
        patches = np.stack([corners, after, centres, before], axis=2)
        return patches.reshape(-1, *patches.shape[2:]), self.mesh.faces.ravel()

    def _lines(self, boundary: Boundary) -> tuple[Floats, Boundary]:
        nodes, ends = self.mesh.interfaces()
        code = np.array([self.graph.n_nodes, 1], np.int64)
        wanted, codes = boundary.edges @ code, np.sort(nodes) @ code
        is_cut = np.isin(codes, wanted)
        return ends[is_cut], boundary.at(np.searchsorted(wanted, codes[is_cut]))


Map: TypeAlias = Image | Points | Polygons | Surface


def _view(vertices: Floats) -> Floats:
    """Return the matrix that maps a point to its x and y in the picture, and its nearness.

    A mesh that is flat along one axis is seen face on.
    """
    extents = np.ptp(vertices, axis=0)
    if len(extents) == 2:
        return np.eye(2, 3)
    if extents.min() == 0:
        return np.eye(3)[:, np.argsort(np.arange(3) == extents.argmin(), kind="stable")]
    right = np.array([-np.sin(VIEW_AZIMUTH), np.cos(VIEW_AZIMUTH), 0])
    near = np.r_[np.cos(VIEW_ELEVATION) * np.array([right[1], -right[0]]), np.sin(VIEW_ELEVATION)]
    return np.column_stack([right, np.cross(near, right), near])


def _frame(ax: Any, xy: Floats) -> None:
    ax.update_datalim(xy)
    ax.autoscale_view()
    ax.set(xticks=[], yticks=[], aspect="equal")
