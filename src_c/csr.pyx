"""Symmetric CSR arrays: telling whether a matrix is one already, and building one."""

import numpy as np

from libc.stdint cimport int64_t, uint32_t, uint64_t

from base cimport bits_of, index_t, likely, poll
from rng cimport scramble


cdef inline uint64_t hash_node(uint64_t node) noexcept nogil:
    node = (node + 1) * 0x9E3779B97F4A7C15ULL
    return (node ^ node >> 32) * 0xBF58476D1CE4E5B9ULL


def copy_rows(const index_t[::1] indptr, const index_t[::1] indices, const double[::1] weights,
              index_t[::1] copy, Py_ssize_t start, Py_ssize_t stop):
    """Copy the indices of rows `start` to `stop` − 1, and return three facts about those rows.

    1. Whether their indices are sorted, in range, and free of repeats and self-loops.
    2. Whether all their weights equal the matrix's first.
    3. A checksum. The checksums of all the rows of a symmetric matrix add up to 0 modulo 2⁶⁴.

    Looking up each entry's transpose would miss the cache at every step. So symmetry is tested as
    in Freivalds' algorithm, by uᵀA v = vᵀA u, where u and v are hashes of the nodes and A holds
    hashes of the weights.
    """
    cdef Py_ssize_t i, j, e, previous, n = indptr.shape[0] - 1
    cdef uint64_t checksum = 0, with_u, with_v, entry, weights_vary = 0
    cdef uint64_t first = bits_of(weights[0]) if weights.shape[0] else 0
    cdef bint is_invalid = False
    with nogil:
        for i in range(start, stop):
            previous, with_u, with_v = -1, 0, 0
            for e in range(indptr[i], indptr[i + 1]):
                j = copy[e] = indices[e]
                is_invalid |= (j <= previous) | (j == i)
                previous = j
                if likely(bits_of(weights[e]) == first):
                    with_u += hash_node(j)
                    with_v += hash_node(j) >> 24
                else:
                    entry, weights_vary = scramble(bits_of(weights[e])), 1
                    with_u += entry * hash_node(j)
                    with_v += entry * (hash_node(j) >> 24)
            is_invalid |= previous >= n
            checksum += hash_node(i) * with_v - (hash_node(i) >> 24) * with_u
    return not is_invalid, not weights_vary, checksum


cdef inline Py_ssize_t list_neighbours(const index_t[::1] shape, Py_ssize_t line, index_t* steps,
                                       Py_ssize_t* n_before) noexcept nogil:
    """List the steps from a line along a grid's last axis to the next lines, in rising order.

    Return their number, and set `n_before` to the number that are negative.
    """
    cdef Py_ssize_t axis, stride, place, count = 0, last = shape.shape[0] - 1, n_lines = 1
    for axis in range(last):
        n_lines *= shape[axis]
    stride = n_lines
    for axis in range(last):
        stride //= shape[axis]
        steps[count] = <index_t>(-stride * shape[last])
        count += line // stride % shape[axis] > 0
    n_before[0] = count
    for axis in range(last - 1, -1, -1):
        place, steps[count] = line // stride % shape[axis], <index_t>(stride * shape[last])
        count, stride = count + (place + 1 < shape[axis]), stride * shape[axis]
    return count


cdef inline bint put(index_t* place, uint32_t value, bint checks) noexcept nogil:
    if not checks:
        place[0] = <index_t>value
    return place[0] == <index_t>value


cdef inline int walk_grid(const index_t[::1] shape, Py_ssize_t n, index_t* indptr,
                          index_t* indices, index_t* steps, bint checks) except -1 nogil:
    """Write a grid's CSR arrays. Or if it `checks`, return whether these are those."""
    cdef Py_ssize_t line, i, t, end, n_steps, n_before, entry = 0, width = shape[shape.shape[0] - 1]
    cdef bint agrees = True
    cdef int64_t work = 0
    for line in range(n // width):
        n_steps = list_neighbours(shape, line, steps, &n_before)
        i, end = line * width, (line + 1) * width
        while i < end:
            for t in range(n_before):
                agrees, entry = agrees & put(indices + entry, i + steps[t], checks), entry + 1
            if i > end - width:
                agrees, entry = agrees & put(indices + entry, i - 1, checks), entry + 1
            if i + 1 < end:
                agrees, entry = agrees & put(indices + entry, i + 1, checks), entry + 1
            for t in range(n_before, n_steps):
                agrees, entry = agrees & put(indices + entry, i + steps[t], checks), entry + 1
            agrees, i = agrees & put(indptr + i + 1, entry, checks), i + 1
            if i == end - width + 2 and i < end:
                # From here to the last but one, each node has the previous one's neighbours plus 1.
                for t in range(entry, entry + (width - 3) * (n_steps + 2)):
                    agrees &= put(indices + t, <uint32_t>indices[t - n_steps - 2] + 1, checks)
                for t in range(1, width - 2):
                    agrees &= put(indptr + i + t, entry + t * (n_steps + 2), checks)
                i, entry = end - 1, entry + (width - 3) * (n_steps + 2)
        if not agrees:
            return False
        poll(&work, width * (2 + n_steps))
    return True


def from_shape(const index_t[::1] shape, Py_ssize_t n, Py_ssize_t size):
    """Return canonical indptr and indices of a grid with n nodes and `size` entries."""
    indptr_array, indices_array = np.zeros(n + 1, np.int32), np.empty(size + 1, np.int32)
    cdef index_t[::1] indptr = indptr_array, indices = indices_array
    cdef index_t[::1] steps = np.empty(2 * shape.shape[0], np.int32)
    with nogil:
        walk_grid(shape, n, &indptr[0], &indices[0], &steps[0], False)
    return indptr_array, indices_array[:size]


def has_shape(const index_t[::1] indptr, const index_t[::1] indices, const index_t[::1] shape):
    """Whether `from_shape` would return these arrays. They must have the lengths that it would."""
    cdef index_t[::1] steps = np.empty(2 * shape.shape[0], np.int32)
    cdef bint agrees
    with nogil:
        agrees = walk_grid(shape, indptr.shape[0] - 1, <index_t*>&indptr[0], <index_t*>&indices[0],
                           &steps[0], True)
    return agrees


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


def within(const index_t[::1] indptr, const index_t[::1] indices, weights,
           const index_t[::1] labels):
    """Return the CSR arrays of the edges whose ends have the same label."""
    cdef const double[::1] given = weights
    cdef bint weighted = given.shape[0] > 1
    cdef Py_ssize_t i, e, size = 0, n = indptr.shape[0] - 1
    arrays = np.zeros(n + 1, np.int32), np.empty(indptr[n], np.int32), np.array(weights)
    cdef index_t[::1] starts = arrays[0], heads = arrays[1]
    cdef double[::1] kept = arrays[2]
    with nogil:
        for i in range(n):
            for e in range(indptr[i], indptr[i + 1]):
                heads[size] = indices[e]
                if weighted:
                    kept[size] = given[e]
                size += labels[indices[e]] == labels[i]
            starts[i + 1] = <index_t>size
    return arrays[0], arrays[1][:size], arrays[2][:max(1, size)]
