"""The lowest eigenpairs of a graph's Laplacian."""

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

DENSE = 400  # nodes up to which LAPACK beats ARPACK
TOLERANCE = 1e-6  # ARPACK's; k-means needs no more
GLANCE = 1e-3  # the same, in the search for an eigenvalue that was missed
MAX_RESTARTS = 100  # after these, another method is the better bet
SHIFT = 1e-9  # of the mean degree: makes L invertible, yet lies below the eigenvalues sought
RESIDUAL = 0.02  # of the highest eigenvalue sought; a pair with a larger one has not converged
AFFORDABLE = 4000  # nodes up to which any graph factorises in seconds
CG_TOLERANCE, CG_STEPS = 1e-8, 2000


class Spectrum(NamedTuple):
    values: Floats  # in rising order
    vectors: Floats  # as columns
    converged: bool


def lowest_eigenpairs(problem: Problem, k: int, run: Run) -> Spectrum:
    """Return up to k of them, each as often as it is repeated."""
    components = problem.regions(problem.constant())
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
        block = laplacian if len(nodes) == problem.n else laplacian[nodes][:, nodes]
        parts = np.unique(components[nodes], return_inverse=True)[1]
        found = _lowest_above_zero(block, parts, wanted, direct[nodes[0]], run)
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
    if n <= max(DENSE, 3 * (zeros + k)):
        span = (zeros, zeros + k - 1)
        values, vectors = scipy.linalg.eigh(laplacian.toarray(), subset_by_index=span)
        return Spectrum(values, vectors, True)
    for operator in _operators(laplacian, direct, run):
        found = _completed(laplacian, operator, components, k, run)
        if found.converged:
            break
    return found


def _operators(laplacian: scipy.sparse.csr_array, direct: bool, run: Run) -> Iterator[Operator]:
    """Yield ever dearer operators whose dominant eigenvectors are the Laplacian's lowest."""
    n = laplacian.shape[0]
    if not direct:  # this fails where degrees span many orders of magnitude
        yield lambda x: 2 * x - laplacian @ x  # the scaled Laplacian's eigenvalues are at most 2
    shifted = (laplacian + SHIFT * laplacian.diagonal().mean() * scipy.sparse.eye_array(n)).tocsr()
    if direct or n <= AFFORDABLE:
        yield factorise(shifted)
    else:
        solve, start = ConjugateGradients(shifted).solve, np.zeros((n, 1))
        yield lambda x: solve(x[:, None], start, CG_TOLERANCE * abs(x).sum(), CG_STEPS, run)[:, 0]


def _completed(
    laplacian: scipy.sparse.csr_array, step: Operator, components: Integers, k: int, run: Run
) -> Spectrum:
    """Lanczos finds only one vector of a repeated eigenvalue, so look beyond those that it has."""

    def with_more(known: Floats, count: int, tolerance: float) -> Spectrum:
        vectors = np.c_[known, _dominant(step, components, known, count, tolerance, run)]
        images = laplacian @ vectors
        values = np.einsum("ij,ij->j", vectors, images)
        order = np.argsort(values, kind="stable")[:k]
        residuals = np.linalg.norm(images - values * vectors, axis=0)[order]
        sound = len(order) == k and residuals.max() <= RESIDUAL * values[order[-1]] + 1e-14
        return Spectrum(values[order], vectors[:, order], bool(sound))

    found = with_more(np.zeros((len(components), 0)), k, TOLERANCE)
    for _ in range(k - 1):
        bar = (1 - GLANCE) * found.values[-1:]
        if not found.converged or found.values[0] >= bar:
            break
        if with_more(found.vectors, 1, GLANCE).values.sum() > found.values[:-1].sum() + bar:
            break
        found = with_more(found.vectors, 1, TOLERANCE)
    return found


def _dominant(
    step: Operator, components: Integers, known: Floats, k: int, tolerance: float, run: Run
) -> Floats:
    """Return up to k dominant eigenvectors, among those normal to the null space and the known."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

    n, sizes = len(components), np.bincount(components)

    def deflate(x: Floats) -> Floats:
        x = x - (x.mean() if len(sizes) == 1 else (np.bincount(components, x) / sizes)[components])
        return x - known @ (x @ known) if known.size else x

    operator = LinearOperator((n, n), lambda x: deflate(step(deflate(x.ravel()))), dtype=float)
    start = deflate(run.rng.normal(size=n))
    try:
        found = eigsh(operator, k, which="LA", v0=start, tol=tolerance, maxiter=MAX_RESTARTS)[1]
    except ArpackError as error:
        found = getattr(error, "eigenvectors", np.zeros((n, 0)))
    for vector in found.T:  # ARPACK's restarts let a trace of the null space back in
        vector[:] = deflate(vector)
    return found
