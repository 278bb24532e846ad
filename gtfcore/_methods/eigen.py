"""The lowest eigenpairs of a graph's Laplacian."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy

from .._core.problem import Problem
from .._core.run import Run
from .._core.types import Floats, Labels
from .linear import factorise, factorises_well

DENSE = 400  # nodes up to which LAPACK beats ARPACK
TOLERANCE = 1e-6  # ARPACK's; k-means needs no more
MAX_RESTARTS = 500  # after these, the pairs that have converged must do
SHIFT = 1e-9  # of the mean degree: makes L invertible, yet lies below the eigenvalues sought


def lowest_eigenpairs(problem: Problem, k: int, run: Run) -> tuple[Floats, Floats]:
    """Return up to k eigenvalues in rising order, and their vectors as columns."""
    components = problem.regions(problem.constant())
    sizes = np.bincount(components)
    largest = np.argsort(-sizes, kind="stable")[:k]
    null = (components[:, None] == largest) / np.sqrt(sizes[largest])
    wanted = k - len(largest)
    if not wanted:
        return np.zeros(k), null

    laplacian = problem.laplacian()
    scale = laplacian.diagonal().max()
    laplacian /= scale
    if problem.n <= max(DENSE, 3 * k):
        span = (len(sizes), k - 1)
        values, vectors = scipy.linalg.eigh(laplacian.toarray(), subset_by_index=span)
    else:
        if factorises_well(problem):
            shift = SHIFT * laplacian.diagonal().mean() * scipy.sparse.eye_array(problem.n)
            vectors = _dominant(factorise(laplacian + shift), components, wanted, run)
        else:  # the scaled Laplacian's eigenvalues are at most 2
            vectors = _dominant(lambda x: 2 * x - laplacian @ x, components, wanted, run)
        values = np.einsum("ij,ij->j", vectors, laplacian @ vectors)
    order = np.argsort(values)
    return np.r_[np.zeros(len(sizes)), scale * values[order]], np.c_[null, vectors[:, order]]


def _dominant(step: Callable[[Floats], Floats], components: Labels, k: int, run: Run) -> Floats:
    """Return the operator's k dominant eigenvectors among those normal to the null space."""
    from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh

    n, parts, sizes = len(components), components.astype(np.intp), np.bincount(components)

    def deflate(x: Floats) -> Floats:
        return x - (x.mean() if len(sizes) == 1 else (np.bincount(parts, x) / sizes)[parts])

    operator = LinearOperator((n, n), lambda x: deflate(step(deflate(x.ravel()))), dtype=float)
    start = deflate(run.rng.normal(size=n))
    try:
        found = eigsh(operator, k, which="LA", v0=start, tol=TOLERANCE, maxiter=MAX_RESTARTS)[1]
    except ArpackNoConvergence as partial:
        found = partial.eigenvectors
    for vector in found.T:  # ARPACK's restarts let a trace of the null space back in
        vector[:] = deflate(vector)
    return found
