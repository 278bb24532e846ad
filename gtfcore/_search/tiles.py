"""Working on a large Problem one tile at a time: in cache, and on several threads."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._core.problem import Problem, renumber, spread
from .._core.run import Run
from .._core.types import Floats, Labels
from .._kernels import relabel, tiling

Improver = Callable[[Problem, Labels, Run], Labels]

TILE = 32_000  # nodes; larger tiles have fewer seams, smaller ones suit the cache and more cores
# Shares of the edges that run between tiles.
THIN_SEAM = 0.025  # up to this, runs of consecutive nodes serve as tiles
THICK_SEAM = 0.2  # past this, a tile says too little by itself
PROBES = 2000  # edges looked at to judge seams and locality
NEAR = 8192  # nodes whose numbers differ by less are likely to be in cache together
SCATTERED = 0.2  # share of edges longer than that, past which reordering pays
GOLDEN = 0.6180339887498949  # its multiples never fall in step with a grid


@dataclass(frozen=True)
class Tiles:
    """Tile t holds the nodes order[bounds[t]:bounds[t + 1]]; `rank` is the inverse of `order`."""

    problem: Problem
    order: Labels
    rank: Labels
    bounds: list[int]
    scattered: bool = False  # whether neighbours lie far apart in memory

    @classmethod
    def of(cls, problem: Problem, seed: int | None = None) -> Tiles | None:
        """Cut the problem up, unless it is small or no cut is cheap. A seed moves the seams."""
        size = _tile_size(problem)
        if size >= problem.n:
            return None
        bounds = [*range(0, problem.n, size), problem.n]
        tails, heads = _probe(problem)
        if seed is None and np.count_nonzero(tails // size != heads // size) <= THIN_SEAM * PROBES:
            return cls(problem, problem.singletons(), problem.singletons(), bounds)
        order = tiling.tile_order(problem, size, (seed or 0) % problem.n)
        rank = tiling.invert(order)
        if np.count_nonzero(rank[tails] // size != rank[heads] // size) > THICK_SEAM * PROBES:
            return None
        if np.count_nonzero(abs(tails - heads) > NEAR) > SCATTERED * PROBES:
            return cls(problem, order, rank, bounds, scattered=True)
        order = relabel.members(rank // size, len(bounds) - 1)[0]  # the given order is a good one
        return cls(problem, order, tiling.invert(order), bounds)

    def reordered(self, run: Run) -> Tiles:
        """Return the same tiles, of a problem where node i has become node rank[i]."""
        pieces = run.quiet().map(lambda tile, run: self._extract(tile), range(len(self)))
        indptr, indices, weights, rows = map(list, zip(*pieces, strict=True))
        for tile in range(1, len(self)):
            indptr[tile] = indptr[tile][1:] + indptr[tile - 1][-1]
            indices[tile] += self.bounds[tile]
        if len(self.problem.weights) == 1:
            del weights[1:]
        join = np.concatenate
        problem = self.problem.on(join(indptr), join(indices), join(weights), join(rows))
        return Tiles(problem, problem.singletons(), problem.singletons(), self.bounds)

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def solve_apart(self, solve: Callable[[Problem, Run], Labels], run: Run) -> Labels:
        """Label each tile as if it were the whole graph. Tiles share no labels."""

        def task(tile: int, run: Run) -> Labels:
            indptr, indices, weights, rows = self._extract(tile)
            inside = indices.view(np.uint32) < len(rows)
            lost = np.searchsorted(indptr, np.flatnonzero(~inside).astype(np.int32), "right")
            indptr -= np.cumsum(np.bincount(lost, minlength=len(indptr)), dtype=np.int32)
            weights = weights[inside] if len(weights) > 1 else weights
            labels = solve(self.problem.on(indptr, indices[inside], weights, rows), run)
            return labels + np.int32(self.bounds[tile])

        return self._gather(run.map(task, range(len(self))))

    def improve(self, labels: Labels, capped: bool, improve: Improver, run: Run) -> Labels:
        """Improve each tile's labels while the rest of the graph is held at `labels`.

        With no cap, `labels` must be regions.
        """
        clusters, ranked = run.both(
            lambda: self.problem.pool(labels), lambda: spread(labels, self.order)
        )

        def task(tile: int, run: Run) -> Labels:
            problem, start, pinned = self._pin(tile, ranked, clusters, capped)
            local = renumber(improve(problem, start, run))
            n = problem.n - problem.n_pinned
            names = problem.singletons() + np.int32(len(clusters) + self.bounds[tile])
            names[local[n:]] = pinned
            return spread(names, local[:n])

        return self._gather(run.map(task, range(len(self))))

    def _pin(
        self, tile: int, ranked: Labels, clusters: Floats, capped: bool
    ) -> tuple[Problem, Labels, Labels]:
        """Return a tile with pinned nodes, its labels, and the clusters that they stand for.

        Each cluster that other tiles can see gets a pinned node, which holds what lies outside.
        """
        indptr, indices, weights, rows = self._extract(tile)
        n, start = len(rows), self.bounds[tile]
        own = ranked[start : start + n]
        outward = np.flatnonzero(indices.view(np.uint32) >= n).astype(np.int32)
        beyond = ranked[indices[outward] + start]
        if capped:
            pinned = np.arange(len(clusters), dtype=np.int32)
        else:
            pinned = np.union1d(beyond, own[np.searchsorted(indptr, outward, "right") - 1])
        indices[outward] = n + np.searchsorted(pinned, beyond)
        labels, k = relabel.renumber(np.concatenate([own, pinned]), len(clusters))
        inside = self.problem.loose(rows).pool(labels, k)
        outside = clusters[pinned]
        tiling.take_away(self.problem, outside, inside[labels[n:]])
        indptr = np.concatenate([indptr, np.full(len(pinned), indptr[-1])])
        problem = self.problem.on(indptr, indices, weights, np.concatenate([rows, outside]))
        return replace(problem, n_pinned=len(pinned)), labels, pinned

    def _extract(self, tile: int) -> tuple[Labels, Labels, Floats, Floats]:
        return tiling.extract(self.problem, self.order, self.rank, *self.bounds[tile : tile + 2])

    def _gather(self, pieces: list[Labels]) -> Labels:
        return renumber(spread(np.concatenate(pieces), self.rank))


def localize(problem: Problem, run: Run) -> tuple[Problem, Labels, Labels]:
    """Return the problem in an order that suits the cache, that order, and its inverse."""
    tiles = Tiles.of(problem)
    if tiles and tiles.scattered:
        return tiles.reordered(run).problem, tiles.order, tiles.rank
    return problem, problem.singletons(), problem.singletons()


def _tile_size(problem: Problem) -> int:
    """Return a size that gives one tile, or an even number for two threads to share."""
    return -(-problem.n // max(1, 2 * round(problem.n / TILE / 2)))


def _probe(problem: Problem) -> tuple[Labels, Labels]:
    """Return the ends of an evenly spread sample of edges."""
    size = len(problem.indices)
    entries = (np.arange(PROBES if size else 0) * GOLDEN % 1 * size).astype(np.int32)
    tails = np.searchsorted(problem.indptr, entries, "right") - 1
    return tails.astype(np.int32), problem.indices[entries]
