"""Deciding whether any regions meet the bounds on a tiny graph, by trying them all.

A set of nodes is an integer, with a bit for each.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise

from .._core.problem import Problem, renumber
from .._core.types import Labels
from .sizes import Infeasible, Sizes

# The search is not tried on more nodes than this,
MAX_EXHAUSTIVE_NODES = 100
# and gives up after this many steps, or about a second. That is enough for any graph of 12 nodes.
MAX_EXHAUSTIVE_STEPS = 1_000_000


def any_regions(problem: Problem, sizes: Sizes, n_regions: int | None) -> Labels:
    """Return regions that meet the bounds and any count, whatever their F, or raise Infeasible."""
    if problem.n > MAX_EXHAUSTIVE_NODES:
        raise Infeasible(proven=False)
    regions = _Search(problem, sizes).cover((1 << problem.n) - 1, n_regions)
    if regions is None:
        raise Infeasible(proven=True)
    labels = problem.constant()
    for label, region in enumerate(regions):
        labels[list(_members(region))] = label
    return renumber(labels)


def _members(nodes: int) -> Iterator[int]:
    while nodes:
        yield (nodes & -nodes).bit_length() - 1
        nodes &= nodes - 1


class _Search:
    def __init__(self, problem: Problem, sizes: Sizes) -> None:
        lists = (problem.indices[a:b].tolist() for a, b in pairwise(problem.indptr))
        self.neighbours = [sum(1 << j for j in some) for some in lists]
        self.weights, self.least, self.most = sizes.weights.tolist(), sizes.least, sizes.most
        self.failed: set[tuple[int, int | None]] = set()
        self.steps = 0

    def cover(self, nodes: int, k: int | None) -> list[int] | None:
        """Return k regions, or any number if k is None, that are made of exactly these nodes."""
        if not nodes:
            return None if k else []
        if (nodes, k) in self.failed:
            return None
        if self._may_hold(nodes, k):
            first = min(_members(nodes), key=lambda i: (self.neighbours[i] & nodes).bit_count())
            for region in self._regions(0, 0.0, 1 << first, nodes):
                if (others := self.cover(nodes & ~region, k and k - 1)) is not None:
                    return [region, *others]
        self.failed.add((nodes, k))
        return None

    def _regions(self, region: int, size: float, rim: int, free: int) -> Iterator[int]:
        """Yield, once each, the regions of allowed size that add a node of `rim` and any `free`."""
        for node in _members(rim):
            self._step()
            free &= ~(1 << node)
            if (total := size + self.weights[node]) > self.most:
                continue
            if total >= self.least:
                yield region | 1 << node
            reach = (rim | self.neighbours[node]) & free
            yield from self._regions(region | 1 << node, total, reach, free)

    def _may_hold(self, nodes: int, k: int | None) -> bool:
        """Whether the size of each connected part of the nodes leaves the count possible."""
        fewest = most = 0
        while nodes:
            rim, size, length = nodes & -nodes, 0.0, 0
            while rim:
                self._step()
                node = rim.bit_length() - 1
                nodes &= ~(1 << node)
                rim = (rim | self.neighbours[node]) & nodes
                size, length = size + self.weights[node], length + 1
            low = max(1, math.ceil(size / self.most))
            high = math.floor(min(length, size / self.least)) if self.least else length
            if low > high:
                return False
            fewest, most = fewest + low, most + high
        return k is None or fewest <= k <= most

    def _step(self) -> None:
        self.steps += 1
        if self.steps > MAX_EXHAUSTIVE_STEPS:
            raise Infeasible(proven=False)
