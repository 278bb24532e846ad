"""Symmetric CSR arrays: telling whether a matrix is one already, and building one from edges."""

import numpy as np

from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from base cimport index_t, poll
from rng cimport scramble


def is_canonical(const index_t[::1] indptr, const index_t[::1] indices, const double[::1] weights):
    """Whether rows are sorted, free of repeats and self-loops, and the matrix is symmetric.

    `weights` has one number per entry, or one for all. Looking up each entry's mirror image would
    miss the cache at every step, so symmetry is read from a 64-bit checksum: an entry above the
    diagonal adds its hash, and its mirror image takes it away.
    """
    cdef Py_ssize_t i, j, e, previous
    cdef uint64_t checksum = 0, bits = 0, code
    cdef bint untidy = False, weighted = weights.shape[0] > 1
    with nogil:
        for i in range(indptr.shape[0] - 1):
            previous = -1
            for e in range(indptr[i], indptr[i + 1]):
                j = indices[e]
                untidy |= (j <= previous) | (j == i)
                previous = j
                code = scramble(<uint64_t>min(i, j) << 32 | <uint64_t>max(i, j))
                if weighted:
                    memcpy(&bits, &weights[e], sizeof(double))
                    code = scramble(code ^ bits)
                checksum += code * <uint64_t>(2 * (i < j) - 1)
    return not untidy and checksum == 0


def from_edges(Py_ssize_t n, const index_t[::1] tails, const index_t[::1] heads,
               const double[::1] weights):
    """Return canonical indptr, indices and weights. A repeated edge keeps its largest weight.

    There must be no self-loops. `weights` has one number per edge, or one for all.
    """
    cdef Py_ssize_t e, i, j, at, size = 0, m = tails.shape[0]
    cdef Py_ssize_t step = weights.shape[0] > 1
    degrees = np.bincount(tails, minlength=n) + np.bincount(heads, minlength=n)
    indptr_array = np.concatenate([[0], np.cumsum(degrees)]).astype(np.int32)
    indices_array, weights_array = np.empty(2 * m, np.int32), np.empty(2 * m * step + 1)
    cdef index_t[::1] indptr = indptr_array, indices = indices_array
    cdef index_t[::1] ends = indptr_array.copy(), loose = np.empty(2 * m, np.int32)
    cdef double[::1] merged = weights_array, loose_weights = np.empty(2 * m * step + 1)
    cdef int64_t work = 0
    with nogil:
        for e in range(2 * m):
            i, j = tails[e // 2], heads[e // 2]
            if e % 2:
                i, j = j, i
            loose[ends[i]], loose_weights[ends[i] * step] = <index_t>j, weights[e // 2 * step]
            ends[i] += 1
            poll(&work, 4)

        # Transposing sorts each row, which brings repeats together.
        ends[:] = indptr
        for i in range(n):
            for e in range(indptr[i], indptr[i + 1]):
                j = loose[e]
                at = ends[j]
                if at > indptr[j] and indices[at - 1] == i:
                    merged[(at - 1) * step] = max(merged[(at - 1) * step], loose_weights[e * step])
                else:
                    indices[at], merged[at * step] = <index_t>i, loose_weights[e * step]
                    ends[j] += 1
                poll(&work, 4)

        for i in range(n):
            at, indptr[i] = indptr[i], <index_t>size
            for e in range(at, ends[i]):
                indices[size], merged[size * step] = indices[e], merged[e * step]
                size += 1
        indptr[n] = <index_t>size
    kept = weights_array[:size] if step else weights[:1]
    return indptr_array, indices_array[:size].copy(), np.array(kept)
