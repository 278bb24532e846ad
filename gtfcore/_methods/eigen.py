"""The lowest eigenpairs of a graph's Laplacian L, by the Lanczos method (ARPACK).

Components that factorise cheaply, as meshes do, use shift-invert. The others use plain Lanczos, and
fall back on shift-invert if that does not converge.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy

from .._core.problem import Problem
from .._core.run import Run
from .._core.types import Floats, Integers
from .linear import ConjugateGradients, factorise, factorises_well

Operator = Callable[[Floats], Floats]

# Up to this many nodes, LAPACK on the dense matrix is faster than ARPACK.
MAX_DENSE_EIGEN_NODES = 400
# ARPACK's tolerance. The vectors go to k-means, which needs no more accuracy.
LANCZOS_TOLERANCE = 1e-6
# ARPACK's tolerance in the quick check for an eigenvalue that was missed.
LANCZOS_PROBE_TOLERANCE = 1e-3
# After this many restarts, ARPACK gives up, and the next operator is the better bet.
MAX_LANCZOS_RESTARTS = 100
# Added to L's diagonal, as a fraction of the mean degree. It must make L invertible, yet lie below
# the eigenvalues sought.
LAPLACIAN_SHIFT = 1e-9
# An eigenpair (γ, v) has converged if ‖Lv − γv‖ ≤ this × the highest eigenvalue sought.
MAX_EIGEN_RESIDUAL = 0.02
# Up to this many nodes, any graph factorises in seconds.
MAX_FALLBACK_LU_NODES = 4000
# On larger graphs that factorise badly, conjugate gradients apply the inverse. They stop at this
# relative residual, or after this many steps.
EIGEN_CG_TOLERANCE, EIGEN_CG_STEPS = 1e-8, 2000


class Spectrum(NamedTuple):
    values: Floats  # in rising order
    vectors: Floats  # as columns
    converged: bool


def lowest_eigenpairs(problem: Problem, k: int, run: Run) -> Spectrum:
    """Return up to k of the lowest eigenpairs, counting each eigenvalue with its multiplicity."""
    components = problem.components()
    sizes = np.bincount(components)
    largest = np.argsort(-sizes, kind="stable")[:k]
    null = (components[:, None] == largest) / np.sqrt(sizes[largest])
    wanted = k - len(largest)
    if not wanted:
        return Spectrum(np.zeros(k), null, True)

    laplacian, direct = problem.laplacian(), factorises_well(problem)
    scale = laplacian.diagonal().max()
    laplacian /= scale
    values, vectors, converged = np.zeros(len(sizes)), null, True
    for nodes in filter(len, map(np.flatnonzero, [direct, ~direct])):
        submatrix = laplacian if len(nodes) == problem.n else laplacian[nodes][:, nodes]
        parts = np.unique(components[nodes], return_inverse=True)[1]
        found = _lowest_above_zero(submatrix, parts, wanted, direct[nodes[0]], run)
        padded = np.zeros((problem.n, len(found.values)))
        padded[nodes] = found.vectors
        values, vectors = np.r_[values, scale * np.maximum(found.values, 0)], np.c_[vectors, padded]
        converged &= found.converged
    order = np.argsort(values, kind="stable")[:k]
    return Spectrum(values[order], vectors[:, order], converged)


def _lowest_above_zero(
    laplacian: scipy.sparse.csr_array, components: Integers, k: int, direct: bool, run: Run
) -> Spectrum:
    n, zeros = len(components), int(components.max()) + 1
    if not (k := min(k, n - zeros)):
        return Spectrum(np.zeros(0), np.zeros((n, 0)), True)
    if n <= max(MAX_DENSE_EIGEN_NODES, 3 * (zeros + k)):
        span = (zeros, zeros + k - 1)
        values, vectors = scipy.linalg.eigh(laplacian.toarray(), subset_by_index=span)
        return Spectrum(values, vectors, True)
    for operator in _operators(laplacian, direct, run):
        found = _lanczos_with_repeats(laplacian, operator, components, k, run)
        if found.converged:
            break
    return found


def _operators(laplacian: scipy.sparse.csr_array, direct: bool, run: Run) -> Iterator[Operator]:
    """Yield operators whose dominant eigenvectors are the Laplacian's lowest, cheapest first."""
    n = laplacian.shape[0]
    if not direct:  # plain Lanczos, which fails where degrees span many orders of magnitude
        yield lambda x: 2 * x - laplacian @ x  # the scaled Laplacian's eigenvalues are at most 2
    shifted = (
        laplacian + LAPLACIAN_SHIFT * laplacian.diagonal().mean() * scipy.sparse.eye_array(n)
    ).tocsr()
    if direct or n <= MAX_FALLBACK_LU_NODES:
        yield factorise(shifted)
    else:
        solve, start = ConjugateGradients(shifted).solve, np.zeros((n, 1))
        yield lambda x: solve(
            x[:, None], start, EIGEN_CG_TOLERANCE * abs(x).sum(), EIGEN_CG_STEPS, run
        )[:, 0]


def _lanczos_with_repeats(
    laplacian: scipy.sparse.csr_array, step: Operator, components: Integers, k: int, run: Run
) -> Spectrum:
    """Return the k lowest eigenpairs above zero, including the copies of repeated eigenvalues.

    Lanczos finds only one vector of a repeated eigenvalue. So it is run again, orthogonally to the
    vectors found, for as long as that turns up an eigenvalue below the highest one found.
    """

    def extended(known: Floats, count: int, tolerance: float) -> Spectrum:
        vectors = np.c_[known, _dominant(step, components, known, count, tolerance, run)]
        images = laplacian @ vectors
        values = np.einsum("ij,ij->j", vectors, images)
        order = np.argsort(values, kind="stable")[:k]
        residuals = np.linalg.norm(images - values * vectors, axis=0)[order]
        converged = (
            len(order) == k and residuals.max() <= MAX_EIGEN_RESIDUAL * values[order[-1]] + 1e-14
        )
        return Spectrum(values[order], vectors[:, order], bool(converged))

    found = extended(np.zeros((len(components), 0)), k, LANCZOS_TOLERANCE)
    for _ in range(k - 1):
        threshold = (1 - LANCZOS_PROBE_TOLERANCE) * found.values[-1:]
        if not found.converged or found.values[0] >= threshold:
            break
        if (
            extended(found.vectors, 1, LANCZOS_PROBE_TOLERANCE).values.sum()
            > found.values[:-1].sum() + threshold
        ):
            break
        found = extended(found.vectors, 1, LANCZOS_TOLERANCE)
    return found


def _dominant(
    step: Operator, components: Integers, known: Floats, k: int, tolerance: float, run: Run
) -> Floats:
    """Return up to k dominant eigenvectors that are orthogonal to the null space and `known`."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

    n, sizes = len(components), np.bincount(components)

    def deflate(x: Floats) -> Floats:
        x = x - (x.mean() if len(sizes) == 1 else (np.bincount(components, x) / sizes)[components])
        return x - known @ (x @ known) if known.size else x

    operator = LinearOperator((n, n), lambda x: deflate(step(deflate(x.ravel()))), dtype=float)
    start = deflate(run.rng.normal(size=n))
    try:
        found = eigsh(
            operator, k, which="LA", v0=start, tol=tolerance, maxiter=MAX_LANCZOS_RESTARTS
        )[1]
    except ArpackError as error:
        found = getattr(error, "eigenvectors", np.zeros((n, 0)))
    for vector in found.T:  # ARPACK's restarts let a trace of the null space back in
        vector[:] = deflate(vector)
    return found
