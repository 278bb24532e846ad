"""Cutting a large Problem into tiles, which fit the cache and can be worked on in parallel.

A grid is cut into boxes. Any other graph is cut into runs of consecutive nodes if few edges join
those, and otherwise into balls that are grown breadth-first. The edges that leave a tile are its
*seam*.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import reduce
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from .._core.adjacency import Adjacency, Lattice
from .._core.problem import Problem, project
from .._core.run import Run
from .._core.types import Floats, Integers, Labels
from .._kernels import buffers, relabel, tiling
from .._kernels.objective import uneven_weight

# The number of nodes that a tile should have. Larger tiles have fewer seams; smaller ones fit the
# cache better and keep more cores busy.
TILE_NODES = 32_000
# Runs of consecutive nodes serve as tiles if at most this share of the edges join different runs.
MAX_RUN_SEAM_SHARE = 0.025
# A graph is not tiled if more than this share of its edges would join different tiles, because a
# tile would then say too little by itself. The limit is lower if there are only a few balls.
MAX_TILE_SEAM_SHARE = 0.22
# The number of edges that are sampled to estimate these shares.
TILING_PROBE_EDGES = 2000
# An edge is local if the numbers of its ends differ by at most this, so that their rows are likely
# to be in the cache together.
CACHE_LOCAL_NODES = 8192
# If more than this share of the edges are not local, the nodes are *scattered*, and it pays to
# reorder them within each tile.
MAX_NONLOCAL_EDGE_SHARE = 0.2
# Tiles and their levels are cached if there are at most this many, which trades memory for time.
# Tiles of scattered nodes are slow to make, and are always cached.
MAX_CACHED_TILES = 16
# The reciprocal of the golden ratio. Its multiples modulo 1 are evenly spread, and never fall in
# step with the rows of a grid.
GOLDEN = 0.6180339887498949


class Seam(NamedTuple):
    """The edges that leave a tile."""

    tails: Labels  # by their number in the tile, in order
    heads: Labels  # by their number in the whole graph
    weights: Floats


class Tile(NamedTuple):
    nodes: Labels
    problem: Problem  # with the edges inside the tile
    seam: Seam

    def part(self, nodes: Labels) -> Tile:
        """Return some of its nodes, given by their numbers in it, as a tile of the same graph."""
        inside, inward, places = carve_out(self.problem, nodes)
        tails = np.r_[inward.tails, project(places, self.seam.tails)]
        heads = np.r_[project(self.nodes, inward.heads), self.seam.heads]
        order = np.argsort(tails, kind="stable")[: np.count_nonzero(tails < len(nodes))]
        seam = Seam(tails[order], heads[order], np.r_[inward.weights, self.seam.weights][order])
        return Tile(project(self.nodes, nodes), inside, seam)


def carve_out(problem: Problem, nodes: Labels) -> tuple[Problem, Seam, Labels]:
    """Return the subproblem on `nodes`, its edges to the rest, and a new number for every node.

    The given nodes are numbered from 0, in their order. Any other node i gets len(nodes) + i.
    """
    places = problem.singletons() + np.int32(len(nodes))
    places[nodes] = np.arange(len(nodes))
    indptr, indices, weights, rows = tiling.gather(problem, nodes, places)
    inside, (tails, heads, weights) = tiling.split(indptr, indices, weights, 0)
    seam = Seam(tails, heads - np.int32(len(nodes)), weights)
    return problem.on(Adjacency(*inside).trimmed(), rows), seam, places


class Tiles(ABC):
    """A sequence of tiles, each of which is made only when it is asked for, to save memory."""

    problem: Problem
    sizes: list[int]
    scattered = False  # whether the numbers of neighbouring nodes are far apart

    @staticmethod
    def of(problem: Problem, seed: int | None = None) -> Tiles | None:
        """Cut the problem up, unless it is small or no cut is cheap. A seed moves the seams."""
        size = -(
            -problem.n // max(1, 2 * round(problem.n / TILE_NODES / 2))
        )  # an even number of tiles
        return Tiles.of_size(problem, size, MAX_TILE_SEAM_SHARE, seed) if size < problem.n else None

    @staticmethod
    def of_size(problem: Problem, size: int, seam: float, seed: int | None = None) -> Tiles | None:
        """Return tiles of about this size, unless they cut more than a share `seam` of edges."""
        if isinstance(problem.csr, Lattice):
            return _Boxes.cut_up(problem, problem.csr, size, seam, seed)
        if runs := _Runs.cut_up(problem, size, seam, seed):
            # Moved tiles serve one round. A table of costs is too large to be held a third time.
            runs.is_reused = seed is None and not problem.kind.has_classes
        return runs

    @staticmethod
    def whole(problem: Problem) -> Tiles:
        """Return the problem as one tile."""
        return _Whole(problem)

    def __len__(self) -> int:
        return len(self.sizes)

    @abstractmethod
    def __getitem__(self, index: int) -> Tile: ...

    @abstractmethod
    def uneven_weight(self, enough: float) -> float:
        """Return the weight of the edges whose ends differ in value, or stop past `enough`."""


class _Whole(Tiles):
    def __init__(self, problem: Problem) -> None:
        self.problem, self.sizes = problem, [problem.n]

    def __getitem__(self, index: int) -> Tile:
        nodes = self.problem.singletons()
        return Tile(nodes, self.problem, Seam(nodes[:0], nodes[:0], np.zeros(0)))

    def uneven_weight(self, enough: float) -> float:
        return uneven_weight(self.problem, enough)


class _Runs(Tiles):
    """Tiles that are runs of consecutive nodes, either as numbered or in a given `order`."""

    def __init__(
        self, problem: Problem, bounds: list[int], order: Labels | None, scattered: bool = False
    ) -> None:
        self.problem, self.bounds, self.order, self.scattered = problem, bounds, order, scattered
        self.rank = None if order is None else tiling.invert(order)
        self.sizes = np.diff(bounds).tolist()
        self.kept: dict[int, Tile] = {}
        self.is_reused = True

    @classmethod
    def cut_up(cls, problem: Problem, size: int, seam: float, seed: int | None) -> _Runs | None:
        n, (tails, heads) = problem.n, _probe(problem)
        cut = np.count_nonzero(tails // size != heads // size)
        if cut <= MAX_RUN_SEAM_SHARE * TILING_PROBE_EDGES:
            first = size if seed is None else size // 4 + seed % (size // 2)
            return cls(problem, [0, *range(first, n, size), n], None)
        order = tiling.tile_order(problem, size, (seed or 0) % n)
        runs = cls(problem, [*range(0, n, size), n], order, scattered=True)
        assert runs.rank is not None
        cut = np.count_nonzero(runs.rank[tails] // size != runs.rank[heads] // size)
        if cut > seam * TILING_PROBE_EDGES * (1 - 1 / len(runs)):
            return None
        n_nonlocal = np.count_nonzero(abs(tails - heads) > CACHE_LOCAL_NODES)
        if n_nonlocal > MAX_NONLOCAL_EDGE_SHARE * TILING_PROBE_EDGES:
            return runs
        # The nodes' own order suits the cache, so keep to it within each tile.
        order = relabel.members(runs.rank // size, len(runs))[0]
        return cls(problem, runs.bounds, order)

    def __getitem__(self, index: int) -> Tile:
        if index in self.kept:
            return self.kept[index]
        start, stop = self.bounds[index : index + 2]
        if self.order is None:
            nodes, rows = np.arange(start, stop, dtype=np.int32), self.problem.rows[start:stop]
            indptr, indices, weights = self.problem.csr.arrays
            indptr = indptr[start : stop + 1]
        else:
            nodes = self.order[start:stop]
            indptr, indices, weights, rows = self.gather(index)
        inside, (tails, heads, across) = tiling.split(indptr, indices, weights, start)
        seam = Seam(tails, heads if self.order is None else project(self.order, heads), across)
        tile = Tile(nodes, self.problem.on(Adjacency(*inside), rows), seam)
        should_cache = self.is_reused and (self.scattered or len(self) <= MAX_CACHED_TILES)
        return self.kept.setdefault(index, tile) if should_cache else tile

    def uneven_weight(self, enough: float) -> float:
        total = 0.0
        for tile in self.kept.values():  # their rows are near each other in memory
            if (total := total + uneven_weight(tile.problem, enough - total)) > enough:
                return total
        return uneven_weight(self.problem, enough)

    def gather(self, index: int) -> tuple[Labels, Labels, Floats, Floats]:
        assert self.order is not None and self.rank is not None
        nodes = self.order[self.bounds[index] : self.bounds[index + 1]]
        return tiling.gather(self.problem, nodes, self.rank)


class _Box(NamedTuple):
    """What all boxes of one shape have in common."""

    lattice: Lattice
    nodes: Labels  # their numbers in the whole grid, minus that of the box's first node
    tails: Labels  # for each edge that could leave the box, its end inside
    faces: Integers  # the face that each such edge crosses: 2 · axis, plus 1 on the far side

    @classmethod
    def of(cls, shape: tuple[int, ...], whole: Lattice) -> _Box:
        cells = np.arange(math.prod(shape), dtype=np.int32).reshape(shape)
        sides = [cells.take(end, axis).ravel() for axis in range(len(shape)) for end in (0, -1)]
        tails, faces = np.concatenate(sides), np.repeat(range(len(sides)), list(map(len, sides)))
        order = np.argsort(tails, kind="stable")
        steps = (
            np.arange(n, dtype=np.int32) * x for n, x in zip(shape, whole.strides, strict=True)
        )
        nodes = reduce(np.add.outer, steps).ravel()
        return cls(Lattice(shape, whole.weights[0]), nodes, tails[order], faces[order])


class _Boxes(Tiles):
    """The boxes of a grid, made from its shape alone."""

    def __init__(self, problem: Problem, grid: Lattice, cuts: list[list[int]]) -> None:
        self.problem, self.grid = problem, grid
        self.spans = list(product(*(pairwise(axis) for axis in cuts)))
        self.sizes = [math.prod(high - low for low, high in spans) for spans in self.spans]
        self.steps = np.outer(grid.strides, [-1, 1]).ravel().astype(np.int32)
        self.boxes: dict[tuple[int, ...], _Box] = {}

    @classmethod
    def cut_up(
        cls, problem: Problem, grid: Lattice, size: int, seam: float, seed: int | None
    ) -> _Boxes | None:
        cuts, rng = [], np.random.default_rng(seed or 0)
        for side, pieces in zip(grid.shape, _pieces(grid.shape, size), strict=True):
            step = -(-side // pieces)
            first = step if seed is None or pieces == 1 else int(step * rng.uniform(0.25, 0.75))
            cuts.append([0, *range(max(1, first), side, step), side])
        seams = sum((len(axis) - 2) * (grid.n // axis[-1]) for axis in cuts)
        return None if 2 * seams > seam * grid.size else cls(problem, grid, cuts)

    def __getitem__(self, index: int) -> Tile:
        spans, whole = self.spans[index], self.grid.shape
        shape = tuple(high - low for low, high in spans)
        box = self.boxes.get(shape) or self.boxes.setdefault(shape, _Box.of(shape, self.grid))
        nodes = box.nodes + np.int32(np.ravel_multi_index([low for low, _ in spans], whole))
        is_open = [(low > 0, high < side) for (low, high), side in zip(spans, whole, strict=True)]
        leaves = np.ravel(is_open)[box.faces]
        tails = box.tails[leaves]
        heads = nodes[tails] + self.steps[box.faces[leaves]]
        seam = Seam(tails, heads, self.grid.weights.repeat(len(tails)))
        inside = self.problem.rows.reshape(*whole, -1)[tuple(slice(*span) for span in spans)]
        rows = buffers.empty((len(nodes), inside.shape[-1]))
        rows.reshape(inside.shape)[:] = inside
        return Tile(nodes, self.problem.on(box.lattice, rows), seam)

    def uneven_weight(self, enough: float) -> float:
        total, values = 0.0, self.problem.rows[:, self.problem.q :]
        for index in range(len(self)):
            nodes, inside, seam = self[index]
            across = (values[nodes[seam.tails]] != values[seam.heads]).any(axis=1)
            total += uneven_weight(inside) + seam.weights[across].sum() / 2
            if total > enough:
                break
        return total


def localize(problem: Problem, run: Run) -> tuple[Problem, Labels, Labels]:
    """Return the problem in an order that suits the cache, that order, and its inverse."""
    runs = Tiles.of(problem)
    if not isinstance(runs, _Runs) or not runs.scattered:
        return problem, problem.singletons(), problem.singletons()
    assert runs.order is not None and runs.rank is not None
    pieces = run.quiet().map(lambda index, run: runs.gather(index), range(len(runs)))
    indptr, indices, weights, rows = zip(*pieces, strict=True)
    csr = Adjacency(
        stack_indptr(indptr),
        np.concatenate(indices),
        np.concatenate(weights) if len(problem.weights) > 1 else problem.weights,
    )
    return problem.on(csr, np.concatenate(rows)), runs.order, runs.rank


def balls(problem: Problem, size: int) -> Labels:
    """Return groups of this many nodes, each grown breadth-first with no regard to the signal."""
    return tiling.invert(tiling.tile_order(problem, size, 0)) // np.int32(size)


def stack_indptr(parts: Sequence[Labels]) -> Labels:
    degrees = [part[1:] - part[:-1] for part in parts]
    return np.cumsum(np.concatenate([parts[0][:1], *degrees]), dtype=np.int32)


def _pieces(shape: tuple[int, ...], size: int) -> list[int]:
    """Return how many pieces to cut each side into, for an even number of nearly cubic boxes."""
    pieces, left = [1] * len(shape), math.prod(shape) / size
    axes = sorted(range(len(shape)), key=shape.__getitem__)
    for done, axis in enumerate(axes[:-1]):
        side = (math.prod(shape[later] for later in axes[done:]) / left) ** (1 / len(axes[done:]))
        pieces[axis] = min(shape[axis], max(1, round(shape[axis] / side)))
        left /= pieces[axis]
    unit = 1 + math.prod(pieces) % 2
    pieces[axes[-1]] = unit * max(1, round(left / unit))
    return pieces


def _probe(problem: Problem) -> tuple[Labels, Labels]:
    """Return the ends of an evenly spread sample of edges."""
    size = problem.csr.size
    fractions = np.sort(np.arange(TILING_PROBE_EDGES if size else 0) * GOLDEN % 1)
    entries = (fractions * size).astype(np.int32)
    tails = np.searchsorted(problem.indptr, entries, "right") - 1
    return tails.astype(np.int32), problem.indices[entries]
