"""Sparse linear systems of the form diag(m) + lam L."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy

from .._core.problem import Problem
from .._core.run import Run
from .._core.types import Floats

FEW_CYCLES = 3000  # a tree with this many more edges still factorises at once
KRYLOV_COST = 200  # of one number in one step across the graph, against one in factorising
CHECK_EVERY = 4  # steps of conjugate gradients between looks at the residual


def factorises_well(problem: Problem) -> bool:
    """Whether a sparse LU is cheaper than a Krylov method, judged by a breadth-first search.

    Its widest level is a separator, whose cube the factorisation costs. Its depth is about the
    number of Krylov steps needed. Meshes are deep and narrow; networks, shallow and wide.
    """
    components = problem.regions(problem.constant())
    if problem.csr.size // 2 - problem.n + components.max() < FEW_CYCLES:
        return True
    start = np.argmax(components == np.bincount(components).argmax())
    hops = scipy.sparse.csgraph.dijkstra(problem.csr.to_scipy(), indices=start, unweighted=True)
    widths = np.bincount(hops[np.isfinite(hops)].astype(np.intp))
    step = problem.csr.size + 20 * problem.n  # a product, and 20 vectors to stay normal to
    return float(widths.max()) ** 3 < KRYLOV_COST * len(widths) * step


def factorise(matrix: scipy.sparse.csr_array) -> Callable[[Floats], Floats]:
    """Return a function that solves systems with this positive definite matrix."""
    from scipy.sparse.linalg import splu

    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve


class ConjugateGradients:
    """A solver for one matrix, scaled to a unit diagonal: Jacobi's preconditioner, for free."""

    def __init__(self, matrix: scipy.sparse.csr_array) -> None:
        root = np.sqrt(matrix.diagonal())
        root[root == 0] = 1
        values = matrix.data / root[matrix.indices] / np.repeat(root, np.diff(matrix.indptr))
        self.scaled = scipy.sparse.csr_array((values, matrix.indices, matrix.indptr), matrix.shape)
        self.root = root[:, None]

    def solve(self, rhs: Floats, start: Floats, enough: float, max_iter: int, run: Run) -> Floats:
        """Solve for all columns at once, until the residuals' absolute values sum to `enough`."""
        x = start * self.root
        residual = rhs / self.root - self.scaled @ x
        direction, size = residual.copy(), _column_dots(residual, residual)
        for done in range(max_iter):
            if done % CHECK_EVERY == 0 and np.sum(self.root * abs(residual)) <= enough:
                break
            run.check()
            image = self.scaled @ direction
            length = _ratios(size, _column_dots(direction, image))
            residual -= np.multiply(image, length, out=image)
            x += np.multiply(direction, length, out=image)
            previous, size = size, _column_dots(residual, residual)
            direction *= _ratios(size, previous)
            direction += residual
        return x / self.root


def _column_dots(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->j", a, b)


def _ratios(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)
