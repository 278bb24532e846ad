"""The edges of a graph, as CSR arrays."""

from __future__ import annotations

import math
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy

from .._kernels import csr
from .types import Floats, Integers, Labels

# A grid with more axes than this would have more nodes than an index can count.
MAX_LATTICE_AXES = 31


class Adjacency:
    """An undirected graph in which each edge has two entries, one listed by each of its ends.

    `size` is the number of entries. `weights` holds one number per entry, or a single number if all
    the edges weigh the same.
    """

    def __init__(self, indptr: Labels, indices: Labels, weights: Floats) -> None:
        self.indptr, self.indices, self.weights = indptr, indices, weights
        self.n, self.size = len(indptr) - 1, len(indices)

    @classmethod
    def empty(cls, n: int) -> Adjacency:
        return cls(np.zeros(n + 1, np.int32), np.zeros(0, np.int32), np.ones(1))

    @property
    def arrays(self) -> tuple[Labels, Labels, Floats]:
        return self.indptr, self.indices, self.weights

    @cached_property
    def n_linked(self) -> int:
        """The number of nodes that have edges, or 1 if none has."""
        return int(np.count_nonzero(self.indptr[1:] > self.indptr[:-1])) or 1

    def unweighted(self) -> Adjacency:
        return Adjacency(self.indptr, self.indices, np.ones(1))

    def trimmed(self) -> Adjacency:
        """Return a compact copy. The arrays from a kernel may be views of much larger ones."""
        return Adjacency(self.indptr, self.indices.copy(), self.weights.copy())

    def within(self, labels: Labels) -> Adjacency:
        """Return the graph without the edges whose ends have different labels."""
        return Adjacency(*csr.within(*self.arrays, labels))

    def tails(self) -> Labels:
        """Return the node that lists each entry."""
        return np.repeat(np.arange(self.n, dtype=np.int32), np.diff(self.indptr))

    def weighted_degrees(self) -> Floats:
        """Return the total weight of each node's edges."""
        return np.bincount(self.tails(), self.entry_weights(), self.n).astype(float, copy=False)

    def entries_of(self, nodes: Labels | Integers) -> tuple[Labels, Integers]:
        """For each entry of these nodes, return its node's index in `nodes` and its CSR index."""
        starts = self.indptr[nodes]
        degrees = self.indptr[nodes + 1] - starts
        tails = np.repeat(np.arange(len(nodes), dtype=np.int32), degrees)
        return tails, np.arange(len(tails)) + (starts + degrees - np.cumsum(degrees))[tails]

    def entry_weights(self) -> Floats:
        return np.broadcast_to(self.weights, self.size)

    def to_scipy(self) -> scipy.sparse.csr_array:
        arrays = self.entry_weights(), self.indices, self.indptr
        return scipy.sparse.csr_array(arrays, shape=(self.n, self.n), copy=True)


class Lattice(Adjacency):
    """A grid. Its CSR arrays are larger than a signal on it, so they are built only on demand."""

    def __init__(self, shape: tuple[int, ...], weight: float = 1.0) -> None:
        self.shape = tuple(side for side in shape if side > 1) or (1,)
        self.n, self.weights = math.prod(shape), np.array([weight])
        self.size = 2 * sum(self.n - self.n // side for side in shape)

    @classmethod
    def recognised(cls, indptr: Labels, indices: Labels, weights: Floats) -> Lattice | None:
        """Return the grid that these CSR arrays describe, if they do and all edges weigh alike.

        The neighbours of a grid's first node are its strides, which give the only possible shape.
        """
        strides = [*indices[: min(indptr[1], MAX_LATTICE_AXES)].tolist(), len(indptr) - 1]
        if len(strides) < 2 or strides[0] != 1:
            return None
        if any(far <= near or far % near for near, far in pairwise(strides)):
            return None
        grid = cls(tuple(far // near for near, far in pairwise(strides))[::-1], float(weights[0]))
        if grid.size != len(indices) or not (weights == weights[0]).all():
            return None
        return grid if csr.has_shape(indptr, indices, np.array(grid.shape, np.int32)) else None

    @property
    def strides(self) -> list[int]:
        return [math.prod(self.shape[axis + 1 :]) for axis in range(len(self.shape))]

    def unweighted(self) -> Adjacency:
        return Lattice(self.shape)

    @cached_property
    def _built(self) -> tuple[Labels, Labels]:
        built = csr.from_shape(np.array(self.shape, np.int32), self.n, self.size)
        # From Python 3.12, `cached_property` has no lock, so two threads can be here at once. Keep
        # the arrays that were stored first, because a kernel may already be reading them.
        return vars(self).setdefault("_built", built)

    @property
    def indptr(self) -> Labels:  # type: ignore[override]
        return self._built[0]

    @property
    def indices(self) -> Labels:  # type: ignore[override]
        return self._built[1]
