"""A merge hierarchy as a few arrays, of which every cut is a function."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core.problem import count, project
from .._core.types import Floats, Labels, Mask, Numbers
from .._kernels import dendrogram


class Merges(NamedTuple):
    """Merges of neighbouring clusters, in the order in which they were made.

    Each cluster is led by one of its nodes. Merge t joins the cluster of ends[1, t] to that of
    ends[0, t], which goes on to lead the union.
    """

    ends: Labels  # (2, m)
    rises: Floats  # of the fit term
    boundaries: Floats  # the weight of the edges between the two clusters

    @classmethod
    def joined(cls, parts: Sequence[Merges]) -> Merges:
        return cls(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))

    def only(self, chosen: Mask) -> Merges:
        at = np.flatnonzero(chosen)
        return Merges(self.ends.take(at, axis=1), self.rises[at], self.boundaries[at])

    def renamed(self, names: Labels) -> Merges:
        return self._replace(ends=project(names, self.ends.ravel()).reshape(2, -1))


class Ladder(NamedTuple):
    """The cuts of a dendrogram at heights about √2 apart, from single nodes to whole components.

    Each field has an entry for each cut, which is the same at all heights from `low` up to `high`.
    """

    low: Numbers
    high: Numbers
    misfit: Numbers  # the sum of the rises of its merges
    boundary: Numbers  # the weight of its cut edges
    regions: Numbers

    def step(self, at: int) -> Ladder:
        """Return one cut, whose fields are numbers."""
        return Ladder(*(x[at] for x in self))

    def up_to(self, at: int) -> Ladder:
        return Ladder(*(x[: at + 1] for x in self))

    def coarser_than(self, n_regions: float) -> Ladder:
        """Return the cuts with at most this many regions, or else the last one."""
        first = min(np.count_nonzero(self.regions > n_regions), len(self.regions) - 1)
        return Ladder(*(x[first:] for x in self))


class Dendrogram(NamedTuple):
    """The merges of n nodes, with a height for each that is no lower than any within it."""

    n: int
    merges: Merges
    heights: Floats

    @classmethod
    def of(cls, n: int, merges: Merges, prices: Floats) -> Dendrogram:
        """Set the heights so that the cut at h has the least misfit + h · (prices not saved)."""
        return cls(n, merges, dendrogram.pooled_heights(n, merges.ends, merges.rises, prices))

    @property
    def n_components(self) -> int:
        return self.n - len(self.heights)

    def ladder(self, least: float) -> Ladder:
        """Add up the merges in order of height. Those below `least` are all made in one step."""
        _, rises, boundaries = self.merges
        return Ladder(*dendrogram.ladder(self.n, self.heights, rises, boundaries, least).T)

    def n_regions(self, height: float) -> int:
        return self.n - int(np.count_nonzero(self.heights <= height))

    def cut(self, height: float) -> Labels:
        """Return the regions that the merges up to this height make."""
        return self._regions(self.heights <= height)

    def cut_into(self, n_regions: int) -> Labels:
        """Return this many regions, or the number nearest to it that there can be."""
        return self._regions(self._lowest(n_regions))

    def height_of(self, n_regions: int) -> float:
        """Return the height of the last merge that is made in a cut into this many regions."""
        made = min(self.n - n_regions, len(self.heights))
        return float(np.partition(self.heights, made - 1)[made - 1]) if made > 0 else 0.0

    def above(self, n_regions: int) -> tuple[Labels, Dendrogram]:
        """Return the cut into this many regions, and the dendrogram of which they are the nodes."""
        is_made = self._lowest(n_regions)
        regions, rest = self._regions(is_made), ~is_made
        merges = self.merges.only(rest).renamed(regions)
        return regions, Dendrogram(count(regions), merges, self.heights[rest])

    def linkage(self) -> Floats:
        """Return SciPy's linkage matrix, in which the components are joined last, at infinity."""
        ends, heights = self._by_height()
        roots = np.setdiff1d(np.arange(self.n, dtype=np.int32), ends[1])
        ends = np.hstack([ends, [np.repeat(roots[0], len(roots) - 1), roots[1:]]])
        heights = np.append(heights, np.full(len(roots) - 1, np.inf))
        return dendrogram.linkage(self.n, np.ascontiguousarray(ends), heights)

    def meeting_heights(self, pairs: Labels) -> Floats:
        """Return the height from which each of these (m, 2) pairs of nodes share a region."""
        return dendrogram.meeting_heights(self.n, *self._by_height(), pairs)

    def _by_height(self) -> tuple[Labels, Floats]:
        order = np.argsort(self.heights, kind="stable")
        return self.merges.ends.take(order, axis=1), self.heights[order]

    def _lowest(self, n_regions: int) -> Mask:
        """Mark the lowest merges, and of those at one height the earliest."""
        height = self.height_of(n_regions)
        is_made = self.heights < height
        ties = np.flatnonzero(self.heights == height)
        is_made[ties[: max(0, self.n - n_regions - np.count_nonzero(is_made))]] = True
        return is_made

    def _regions(self, is_made: Mask) -> Labels:
        return dendrogram.cut(self.n, self.merges.ends, is_made.view(np.uint8))
