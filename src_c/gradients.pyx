"""Hestenes and Stiefel's conjugate gradients, on a few columns at once."""

import numpy as np

from libc.stdint cimport int64_t

from base cimport index_t, poll
from delta cimport share

cdef enum:
    LANES = 4  # columns, which share each look at the matrix and fill vector registers

WIDTH = LANES


cdef struct Matrix:
    Py_ssize_t n
    const index_t* indptr
    const index_t* indices
    const double* entries


cdef inline void multiply(Matrix a, const double* x, double* image, double* dots) noexcept nogil:
    """Write A x to `image`, and each column's xᵀA x to `dots`."""
    cdef double[LANES] total, sums = [0, 0, 0, 0]
    cdef Py_ssize_t i, e, c
    for i in range(a.n):
        total[:] = [0, 0, 0, 0]
        for e in range(a.indptr[i], a.indptr[i + 1]):
            for c in range(LANES):
                total[c] += a.entries[e] * x[LANES * <Py_ssize_t>a.indices[e] + c]
        for c in range(LANES):
            image[LANES * i + c] = total[c]
            sums[c] += total[c] * x[LANES * i + c]
    for c in range(LANES):
        dots[c] = sums[c]


def iterate(const index_t[::1] indptr, const index_t[::1] indices, const double[::1] entries,
            double[:, ::1] x, double[:, ::1] residual, const double[::1] scales, double enough,
            int64_t most):
    """Improve x and its residual in place, for at most so many steps. Both have WIDTH columns.

    Stop once the residual's absolute values, each times its row's scale, sum to `enough`.
    """
    cdef Py_ssize_t i, c, n = x.shape[0]
    cdef Matrix a = Matrix(n, &indptr[0], &indices[0], &entries[0])
    cdef double[:, ::1] direction = np.zeros((n, LANES)), image = np.zeros((n, LANES))
    cdef double[LANES] before = [0, 0, 0, 0], length = [0, 0, 0, 0], size, left, bend, dots
    cdef int64_t done, work = 0
    with nogil:
        for done in range(most + 1):
            size[:] = left[:] = [0, 0, 0, 0]
            for i in range(n):
                for c in range(LANES):
                    x[i, c] += length[c] * direction[i, c]
                    residual[i, c] -= length[c] * image[i, c]
                    size[c] += residual[i, c] * residual[i, c]
                    left[c] += scales[i] * abs(residual[i, c])
            if done == most or left[0] + left[1] + left[2] + left[3] <= enough:
                break
            for c in range(LANES):
                bend[c], before[c] = share(size[c], before[c]), size[c]
            for i in range(n):
                for c in range(LANES):
                    direction[i, c] = residual[i, c] + bend[c] * direction[i, c]
            multiply(a, &direction[0, 0], &image[0, 0], dots)
            for c in range(LANES):
                length[c] = share(size[c], dots[c])
            poll(&work, LANES * (<int64_t>indptr[n] + n))
