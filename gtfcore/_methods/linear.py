"""Sparse LU and conjugate gradients for diag(m) + lam L, where L is a graph's Laplacian."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from .._core.problem import Problem
from .._core.run import Run
from .._core.types import Floats, Mask
from .._kernels.gradients import WIDTH, iterate

# A component that is a tree plus fewer than about this many edges always factorises quickly.
MAX_CYCLES_FOR_QUICK_LU = 3000
# The cost of a Krylov method per number and per level of the graph's depth, relative to that of one
# operation in a factorisation. A higher value favours factorising.
KRYLOV_TO_LU_COST_RATIO = 200
# A node is a hub if its degree exceeds both this and √n. Hubs slow the minimum-degree ordering.
MIN_LU_HUB_DEGREE = 100


def factorises_well(problem: Problem) -> Mask:
    """Mark the nodes of components where a sparse LU is cheaper than a Krylov method.

    Both costs are estimated from a breadth-first search. Its widest level is a separator, and the
    factorisation costs about the cube of that width. Its depth is about the number of Krylov steps
    needed. So meshes, which are deep and narrow, are factorised, and small-world networks are not.
    Hubs are left out of the search, and are counted as part of the separator.
    """
    components, degrees = problem.components(), np.diff(problem.indptr)
    sizes, entries = np.bincount(components), np.bincount(components, degrees)
    few_cycles = entries / 2 - sizes < MAX_CYCLES_FOR_QUICK_LU
    if few_cycles.all():
        return few_cycles[components]
    hubs = _hubs(degrees)
    rest = np.flatnonzero(~hubs)
    graph = problem.csr.to_scipy()[rest][:, rest] if hubs.any() else problem.csr.to_scipy()
    parts = scipy.sparse.csgraph.connected_components(graph, directed=False)[1].astype(np.intp)
    starts = np.unique(parts, return_index=True)[1]
    hops = scipy.sparse.csgraph.dijkstra(graph, indices=starts, unweighted=True, min_only=True)
    _, first, widths = np.unique(parts * problem.n + hops.astype(np.intp), True, return_counts=True)
    widest, deepest = np.zeros((2, len(sizes)))
    np.maximum.at(widest, components[rest[first]], widths)
    np.maximum.at(deepest, components[rest], hops + 1)
    separator = widest + np.bincount(components, hubs)
    step_cost = entries + 20 * sizes  # one product, and orthogonalising against 20 vectors
    return (few_cycles | (separator**3 < KRYLOV_TO_LU_COST_RATIO * deepest * step_cost))[components]


def factorise(matrix: scipy.sparse.csr_array) -> Callable[[Floats], Floats]:
    """Return a function that solves systems with this positive definite matrix."""
    hubs = _hubs(np.diff(matrix.indptr))
    if not hubs.any():
        return _lu(matrix, "MMD_AT_PLUS_A").solve
    # The minimum-degree ordering takes time quadratic in a hub's degree, only to put it last. So
    # order the other nodes alone, and append the hubs.
    rest = np.flatnonzero(~hubs)
    if len(rest):
        rest = rest[np.argsort(_lu(matrix[rest][:, rest], "MMD_AT_PLUS_A").perm_c)]
    order = np.r_[rest, np.flatnonzero(hubs)]
    solve, rank = _lu(matrix[order][:, order], "NATURAL").solve, np.argsort(order)
    return lambda rhs: solve(rhs[order])[rank]


def _hubs(degrees: np.ndarray) -> Mask:
    return degrees > max(MIN_LU_HUB_DEGREE, np.sqrt(len(degrees)))


def _lu(matrix: scipy.sparse.csr_array, ordering: str) -> Any:
    from scipy.sparse.linalg import splu

    try:
        return splu(matrix.tocsc(), ordering, diag_pivot_thresh=0, options={"SymmetricMode": True})
    except (RuntimeError, SystemError) as error:  # SuperLU has several ways to run out of memory
        if "singular" in str(error):
            raise
        raise MemoryError(f"no room to factorise a graph of {matrix.shape[0]:,} nodes") from error


class ConjugateGradients:
    """Conjugate gradients with Jacobi preconditioning, applied once by scaling the matrix."""

    def __init__(self, matrix: scipy.sparse.csr_array) -> None:
        root = np.sqrt(matrix.diagonal())
        root[root == 0] = 1
        values = matrix.data / root[matrix.indices] / np.repeat(root, np.diff(matrix.indptr))
        self.scaled = scipy.sparse.csr_array((values, matrix.indices, matrix.indptr), matrix.shape)
        self.root = root[:, None]
        self.arrays = (
            matrix.indptr.astype(np.int32, copy=False),
            matrix.indices.astype(np.int32, copy=False),
            values,
        )

    def solve(
        self, rhs: Floats, start: Floats, tolerance: float, max_iter: int, run: Run
    ) -> Floats:
        """Solve every column, until the residuals' absolute values sum to at most `tolerance`."""
        (n, k), steps = rhs.shape, min(max_iter, 2**62)

        def solve_columns(first: int, run: Run) -> Floats:
            columns, width = slice(first, first + WIDTH), min(WIDTH, k - first)
            x, residual = np.zeros((2, n, WIDTH))
            x[:, :width] = start[:, columns] * self.root
            residual[:, :width] = rhs[:, columns] / self.root
            residual -= self.scaled @ x
            iterate(*self.arrays, x, residual, self.root[:, 0], tolerance * width / k, steps)
            return x[:, :width] / self.root

        return np.hstack(run.quiet().map(solve_columns, range(0, k, WIDTH)))
