"""Cutting a large Problem into tiles that fit the cache and can be solved side by side."""

import numpy as np

from libc.stdint cimport int64_t

from base cimport index_t, poll, prefetch
from delta cimport Layout, copy_row, leave
from problem cimport View, degree, layout, row, view, weight

# How many nodes ahead to ask memory for. Scattered node numbers make every read a cache miss.
cdef Py_ssize_t AHEAD = 8


def tile_order(problem, Py_ssize_t size, Py_ssize_t start):
    """Return the nodes in an order where each run of `size` was grown breadth-first from a seed.

    The first seed is `start`, and each later one lies on the rim of an earlier tile.
    """
    cdef View p = view(problem)
    result = np.empty(p.n + 1, np.int32)
    cdef index_t[::1] order = result
    cdef unsigned char[::1] placed = np.zeros(p.n, np.uint8)
    cdef Py_ssize_t i, j, e, end = size, head = 0, tail = 1, oldest = 0, entry = 0, lowest = 0
    cdef int64_t work = 0
    with nogil:
        order[0], placed[start] = <index_t>start, True
        while tail < p.n:
            if tail == end:
                head, end = tail, end + size
            if head == tail:
                # The oldest node with a neighbour still unplaced gives the seed.
                j = -1
                while j < 0 and oldest < tail:
                    i = order[oldest]
                    if entry == degree(&p, i):
                        oldest, entry = oldest + 1, 0
                    elif placed[p.indices[p.indptr[i] + entry]]:
                        entry += 1
                    else:
                        j = p.indices[p.indptr[i] + entry]
                if j < 0:
                    while placed[lowest]:
                        lowest += 1
                    j = lowest
                order[tail], placed[j] = <index_t>j, True
                tail += 1
                continue
            if head + 2 * AHEAD < tail:
                prefetch(&p.indptr[order[head + 2 * AHEAD]])
                prefetch(&p.indices[p.indptr[order[head + AHEAD]]])
            i = order[head]
            head += 1
            poll(&work, degree(&p, i))
            for e in range(p.indptr[i], p.indptr[i + 1]):
                j = p.indices[e]
                order[tail] = <index_t>j
                tail += not placed[j]
                placed[j] = True
                if tail == end:
                    break
    return result[:p.n]


def invert(const index_t[::1] order):
    """Return each node's place in `order`."""
    result = np.empty(order.shape[0], np.int32)
    cdef index_t[::1] rank = result
    cdef Py_ssize_t t
    with nogil:
        for t in range(order.shape[0]):
            rank[order[t]] = <index_t>t
    return result


def extract(problem, const index_t[::1] order, const index_t[::1] rank, Py_ssize_t start,
            Py_ssize_t stop):
    """Return indptr, indices, weights and rows of the nodes order[start:stop].

    `rank` is the inverse of `order`, and `indices` holds ranks less `start`: those outside
    0 .. stop − start lead out of the tile.
    """
    cdef View p = view(problem)
    cdef Py_ssize_t t, i, e, n = stop - start, size = 0
    indptr_array, rows_array = np.zeros(n + 1, np.int32), np.empty((n, p.at.width))
    cdef index_t[::1] indptr = indptr_array
    cdef double[:, ::1] rows = rows_array
    cdef const index_t* nodes = &order[start]
    with nogil:
        for t in range(n):
            indptr[t + 1] = indptr[t] + <index_t>degree(&p, nodes[t])
    indices_array = np.empty(indptr[n], np.int32)
    weights_array = np.empty(indptr[n]) if p.weight_step else problem.weights
    cdef index_t[::1] indices = indices_array
    cdef double[::1] weights = weights_array if p.weight_step else None
    with nogil:
        for t in range(n):
            if t + 2 * AHEAD < n:
                prefetch(&p.indptr[nodes[t + 2 * AHEAD]])
                prefetch(&p.indices[p.indptr[nodes[t + AHEAD]]])
                prefetch(row(&p, nodes[t + AHEAD]))
            i = nodes[t]
            copy_row(&rows[t, 0], row(&p, i), p.at)
            for e in range(p.indptr[i], p.indptr[i + 1]):
                indices[size] = p.indices[e]
                if p.weight_step:
                    weights[size] = weight(&p, e)
                size += 1
        for e in range(size):
            indices[e] = rank[indices[e]] - <index_t>start
    return indptr_array, indices_array, weights_array, rows_array


def take_away(problem, double[:, ::1] wholes, const double[:, ::1] parts):
    """Remove each of `parts` from the same row of `wholes`. Both are of the problem's kind."""
    cdef Layout at = layout(problem)
    cdef Py_ssize_t t
    for t in range(wholes.shape[0]):
        leave(&wholes[t, 0], &parts[t, 0], at)
