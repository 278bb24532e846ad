"""Convert matrices and edge arrays to CSR arrays that share no memory with the input.

In the result, each row is sorted and has no repeats or self-loops, and all weights are positive.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy

from .._core.adjacency import Adjacency, Lattice
from .._core.types import Floats
from .._kernels import csr
from .basics import MAX_WEIGHT, check_size, check_weights, warn
from .cells import as_array, is_array_like, real_array
from .libraries import loaded, type_name
from .options import in_spans

# The most nodes that `_are_distances` is given. Its time is cubic in this number.
DISTANCE_CHECK_NODES = 100
# How far below 0 the statistic of `_are_distances` must be, however many triangles there are. A
# lower value warns of more matrices, rightly or wrongly.
MIN_TRIANGLE_SKEW = 0.02


def from_matrix(matrix: Any, n_threads: int | None = 1, weighted: bool = True) -> Adjacency:
    matrix = loaded(matrix, "graph")
    if hasattr(type(matrix), "shape"):
        shape = tuple(matrix.shape)
    else:
        shape = as_array(matrix, "graph").shape if is_array_like(matrix) else ()
    _check_square(shape, matrix)
    n = shape[0]
    check_size(n)
    if not scipy.sparse.issparse(matrix):
        dense = real_array(matrix, "graph")
        tails, heads = np.nonzero(dense)
        graph = _from_entries(n, tails, heads, dense[tails, heads])
        if weighted and _are_distances(
            dense[:: 1 + n // DISTANCE_CHECK_NODES, :: 1 + n // DISTANCE_CHECK_NODES]
        ):
            warn(
                "the graph's weights look like distances, but a higher weight must mean a stronger "
                "tie; use Graph.knn(points, k), or turn them round, as by exp(-d² / scale²)"
            )
        return graph
    if matrix.format in ("csr", "csc"):  # a transpose is the same undirected graph
        return from_csr(n, matrix.indptr, matrix.indices, matrix.data, n_threads)
    if matrix.format == "bsr":
        _check_csr(n // matrix.blocksize[0], matrix.indptr, matrix.indices, len(matrix.data))
        _check_nodes(n // matrix.blocksize[1], matrix.indices)
    entries = matrix.tocoo()
    if not entries.row.shape == entries.col.shape == entries.data.shape:
        raise ValueError("the graph's row, col and data differ in length; rebuild the matrix")
    return _from_entries(n, entries.row, entries.col, real_array(entries.data, "graph"))


def from_csr(
    n: int, indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, n_threads: int | None = 1
) -> Adjacency:
    _check_csr(n, indptr, indices, len(data))
    size = int(indptr[-1])
    check_size(n, size // 2)
    if indices.dtype != np.int32:  # copy_rows checks the range of 32-bit indices itself
        _check_nodes(n, indices[:size])
    given = np.require(indices[:size], np.int32, ["C", "A"])
    weights = real_array(data[:size], "graph")
    indptr = indptr.astype(np.int32)
    if (grid := Lattice.recognised(indptr, given, weights)) and 0 < grid.weights[0] <= MAX_WEIGHT:
        return grid
    own = Adjacency(indptr, np.empty(size, np.int32), np.ones(1))

    def copy(rows: slice) -> tuple[bool, bool, int]:
        return csr.copy_rows(own.indptr, given, weights, own.indices, rows.start, rows.stop)

    canonical, uniform, checksums = zip(*in_spans(copy, n, size, n_threads), strict=True)
    kept = np.array(weights[:1] if all(uniform) else weights) if size else own.weights
    # The checksums of a symmetric matrix add up to 0. If its rows are in order too, and its weights
    # are positive, the copy can be used as it is.
    if all(canonical) and sum(checksums) % 2**64 == 0 and kept.min() > 0:
        check_weights(kept, "edge weights")
        return Adjacency(own.indptr, own.indices, kept)
    return _from_entries(n, own.tails(), own.indices, weights)


def from_edges(n: int, tails: np.ndarray, heads: np.ndarray, weights: Floats) -> Adjacency:
    check_size(n, len(tails))
    _check_nodes(n, tails)
    _check_nodes(n, heads)
    kept = (tails != heads) & (weights != 0)
    if not kept.all():
        tails, heads, weights = tails[kept], heads[kept], weights[kept]
    check_weights(weights, "edge weights")
    tails, heads = np.array(tails, np.int32), np.array(heads, np.int32)
    indptr, indices, merged = csr.from_edges(n, tails, heads, _compact(weights))
    merged = _compact(merged)
    return Lattice.recognised(indptr, indices, merged) or Adjacency(indptr, indices, merged)


def _from_entries(n: int, tails: np.ndarray, heads: np.ndarray, weights: Floats) -> Adjacency:
    negative = weights < 0
    if negative.any() and (negative == (tails != heads))[weights != 0].all():
        raise ValueError(
            "the graph looks like a Laplacian, as it is negative off the diagonal; pass the "
            "adjacency matrix, which is diag(L) - L"
        )
    return from_edges(n, tails, heads, weights)


def _are_distances(matrix: Floats) -> bool:
    """Whether a matrix seems to hold distances rather than strengths.

    It must have a zero diagonal, and positive entries for nearly all pairs. Let z be the entries
    off the diagonal, standardised. The mean of z[i, j] z[j, k] z[k, i] over all triangles tends to
    be positive for strengths, zero for random numbers, and negative for distances. It must be
    negative by at least four of the standard errors that it has for random numbers.
    """
    m, off_diagonal = len(matrix), ~np.eye(len(matrix), dtype=bool)
    entries = matrix[off_diagonal]
    if m < 3 or np.mean(entries > 0) < 0.9 or not entries.std() > 1e-6 * entries.mean():
        return False
    if not (abs(matrix.diagonal()) <= 1e-6 * entries.mean()).all():
        return False
    sides, triangles = np.zeros((m, m)), m * (m - 1) * (m - 2)
    sides[off_diagonal] = (entries - entries.mean()) / entries.std()
    skew = np.einsum("ij,jk,ki->", sides, sides, sides) / triangles
    return bool(skew < -max(MIN_TRIANGLE_SKEW, 4 * np.sqrt(6 / triangles)))


def _compact(weights: Floats) -> Floats:
    """Return a copy of the weights, or an array of just one if they are all equal."""
    if not weights.size:
        return np.ones(1)
    return np.array(weights[:1] if (weights == weights[0]).all() else weights)


def _check_square(shape: tuple[int, ...], matrix: object) -> None:
    if len(shape) == 2 and shape[0] == shape[1]:
        return
    if not shape:
        raise TypeError(
            "graph must be a gtfcore.Graph, a square matrix, a NetworkX, igraph or libpysal "
            f"graph, or a dict of neighbours, not {type_name(matrix)}"
        )
    raise ValueError(
        f"graph must be a square adjacency matrix, but its shape is {shape}; use "
        "Graph.from_edges(edges) for an edge list, Graph.knn(points, k) for coordinates, or "
        "Graph.like(image) for an image"
    )


def _check_csr(n: int, indptr: np.ndarray, indices: np.ndarray, n_values: int) -> None:
    if indptr.dtype.kind not in "iu" or indptr.shape != (n + 1,) or indices.ndim != 1:
        fault = f"indptr must be {n + 1} integers, and indices a flat array"
    elif indptr[0] != 0 or (indptr[1:] < indptr[:-1]).any():
        fault = "indptr must start at 0 and never decrease"
    elif indptr[-1] > min(len(indices), n_values):
        fault = "indptr runs past the end of indices or data"
    else:
        return
    raise ValueError(f"the graph's CSR arrays are broken: {fault}; rebuild the matrix")


def _check_nodes(n: int, nodes: np.ndarray) -> None:
    if nodes.dtype.kind not in "iu":
        raise ValueError(f"the graph's indices must be integers, not {nodes.dtype}; rebuild it")
    if nodes.size and (nodes.min() < 0 or nodes.max() >= n):
        stray = nodes.min() if nodes.min() < 0 else nodes.max()
        raise ValueError(
            f"node index {stray} is out of range: the graph's indices must run from 0 to {n - 1}"
        )
