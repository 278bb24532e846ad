"""Sparse linear systems of the form diag(m) + lam L."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from .._core.problem import Problem
from .._core.run import Run
from .._core.types import Floats, Mask
from .._kernels.gradients import WIDTH, iterate

FEW_CYCLES = 3000  # a tree with this many more edges still factorises at once
KRYLOV_COST = 200  # of one number in one step across the graph, against one in factorising
HUB = 100  # neighbours past which, and past √n, a node slows the search for a good order


def factorises_well(problem: Problem) -> Mask:
    """Mark the nodes of components where a sparse LU is cheaper than a Krylov method.

    In a breadth-first search, the widest level is a separator, whose cube the factorisation costs.
    The depth is about the number of Krylov steps needed. Meshes are deep and narrow; networks,
    shallow and wide. Hubs are left out of the search, and join the separator.
    """
    components, degrees = problem.regions(problem.constant()), np.diff(problem.indptr)
    sizes, entries = np.bincount(components), np.bincount(components, degrees)
    few_cycles = entries / 2 - sizes < FEW_CYCLES
    if few_cycles.all():
        return few_cycles[components]
    hubs = _hubs(degrees)
    rest = np.flatnonzero(~hubs)
    steps = problem.csr.to_scipy()[rest][:, rest] if hubs.any() else problem.csr.to_scipy()
    parts = scipy.sparse.csgraph.connected_components(steps, directed=False)[1].astype(np.intp)
    starts = np.unique(parts, return_index=True)[1]
    hops = scipy.sparse.csgraph.dijkstra(steps, indices=starts, unweighted=True, min_only=True)
    _, first, widths = np.unique(parts * problem.n + hops.astype(np.intp), True, return_counts=True)
    widest, deepest = np.zeros((2, len(sizes)))
    np.maximum.at(widest, components[rest[first]], widths)
    np.maximum.at(deepest, components[rest], hops + 1)
    separator = widest + np.bincount(components, hubs)
    step = entries + 20 * sizes  # a product, and 20 vectors to stay normal to
    return (few_cycles | (separator**3 < KRYLOV_COST * deepest * step))[components]


def factorise(matrix: scipy.sparse.csr_array) -> Callable[[Floats], Floats]:
    """Return a function that solves systems with this positive definite matrix."""
    hubs = _hubs(np.diff(matrix.indptr))
    if not hubs.any():
        return _lu(matrix, "MMD_AT_PLUS_A").solve
    # Minimum degree takes time quadratic in a hub's degree, only to find that it belongs last.
    rest = np.flatnonzero(~hubs)
    if len(rest):
        rest = rest[np.argsort(_lu(matrix[rest][:, rest], "MMD_AT_PLUS_A").perm_c)]
    order = np.r_[rest, np.flatnonzero(hubs)]
    solve, rank = _lu(matrix[order][:, order], "NATURAL").solve, np.argsort(order)
    return lambda rhs: solve(rhs[order])[rank]


def _hubs(degrees: np.ndarray) -> Mask:
    return degrees > max(HUB, np.sqrt(len(degrees)))


def _lu(matrix: scipy.sparse.csr_array, ordering: str) -> Any:
    from scipy.sparse.linalg import splu

    try:
        return splu(matrix.tocsc(), ordering, diag_pivot_thresh=0, options={"SymmetricMode": True})
    except (RuntimeError, SystemError) as error:  # SuperLU has several ways to run out of memory
        if "singular" in str(error):
            raise
        raise MemoryError(f"no room to factorise a graph of {matrix.shape[0]:,} nodes") from error


class ConjugateGradients:
    """A solver for one matrix, scaled to a unit diagonal: Jacobi's preconditioner, for free."""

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

    def solve(self, rhs: Floats, start: Floats, enough: float, max_iter: int, run: Run) -> Floats:
        """Solve for every column, until the residuals' absolute values sum to `enough`."""
        (n, k), steps = rhs.shape, min(max_iter, 2**62)

        def some(first: int, run: Run) -> Floats:
            columns, width = slice(first, first + WIDTH), min(WIDTH, k - first)
            x, residual = np.zeros((2, n, WIDTH))
            x[:, :width] = start[:, columns] * self.root
            residual[:, :width] = rhs[:, columns] / self.root
            residual -= self.scaled @ x
            iterate(*self.arrays, x, residual, self.root[:, 0], enough * width / k, steps)
            return x[:, :width] / self.root

        return np.hstack(run.quiet().map(some, range(0, k, WIDTH)))
