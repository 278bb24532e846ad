"""Cutting a large Problem into tiles that fit the cache and can be solved side by side."""

import numpy as np

from gtfcore._kernels.buffers import empty

from libc.stdint cimport int64_t
from libc.string cimport memcpy

from base cimport index_t, likely, poll, prefetch
from delta cimport Layout, copy_row, leave
from problem cimport View, degree, fetch_edges, fetch_row, layout, row, view

# How many nodes ahead to prefetch. Scattered node numbers make every read a cache miss.
cdef Py_ssize_t TILE_PREFETCH_DISTANCE = 8


def tile_order(problem, Py_ssize_t size, Py_ssize_t start):
    """Return the nodes in an order where each run of `size` was grown breadth-first from a seed.

    The first seed is `start`, and each later one is a neighbour of an earlier tile.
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
            if head + 2 * TILE_PREFETCH_DISTANCE < tail:
                prefetch(&p.indptr[order[head + 2 * TILE_PREFETCH_DISTANCE]])
                fetch_edges(&p, order[head + TILE_PREFETCH_DISTANCE])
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


def rings(problem, const index_t[::1] labels, const index_t[::1] seeds, Py_ssize_t full_rings,
          Py_ssize_t max_rings, Py_ssize_t enough_nodes):
    """Return the nodes in breadth-first rings around the seeds, and the index of each one's seed.

    The seeds are the first ring. The first `full_rings` rings follow every edge. Later rings follow
    only edges within a cluster, and are added until there are `enough_nodes` nodes or `max_rings`
    rings.
    """
    cdef View p = view(problem)
    nodes_array, sources_array = np.empty(p.n, np.int32), np.empty(p.n, np.int32)
    cdef index_t[::1] nodes = nodes_array, sources = sources_array
    cdef unsigned char[::1] reached = np.zeros(p.n, np.uint8)
    cdef Py_ssize_t ring, t, i, j, e, start = 0, stop, size = 0
    with nogil:
        for t in range(seeds.shape[0]):
            if not reached[seeds[t]]:
                nodes[size], sources[size], reached[seeds[t]] = seeds[t], <index_t>t, True
                size += 1
        for ring in range(1, max_rings):
            if ring >= full_rings and size >= enough_nodes:
                break
            stop = size
            for t in range(start, stop):
                i = nodes[t]
                for e in range(p.indptr[i], p.indptr[i + 1]):
                    j = p.indices[e]
                    if not reached[j] and (ring < full_rings or labels[j] == labels[i]):
                        nodes[size], sources[size], reached[j] = <index_t>j, sources[t], True
                        size += 1
            start = stop
    return nodes_array[:size], sources_array[:size]


def invert(const index_t[::1] order):
    """Return each node's place in `order`."""
    result = np.empty(order.shape[0], np.int32)
    cdef index_t[::1] rank = result
    cdef Py_ssize_t t
    with nogil:
        for t in range(order.shape[0]):
            rank[order[t]] = <index_t>t
    return result


def gather(problem, const index_t[::1] nodes, const index_t[::1] rank):
    """Return indptr, indices, weights and rows of `nodes`, with neighbour j renumbered rank[j]."""
    cdef View p = view(problem)
    cdef Py_ssize_t t, i, e, n = nodes.shape[0], size = 0
    indptr_array, rows_array = np.zeros(n + 1, np.int32), empty((n, p.at.width))
    cdef index_t[::1] indptr = indptr_array
    cdef double[:, ::1] rows = rows_array
    with nogil:
        for t in range(n):
            size += degree(&p, nodes[t])
            indptr[t + 1] = <index_t>size
    indices_array = empty((size,), np.int32)
    weights_array = empty((size,)) if p.weighted else problem.weights
    cdef index_t[::1] indices = indices_array
    cdef double[::1] weights = weights_array if p.weighted else None
    with nogil:
        for t in range(n):
            if t + 2 * TILE_PREFETCH_DISTANCE < n:
                prefetch(&p.indptr[nodes[t + 2 * TILE_PREFETCH_DISTANCE]])
                fetch_edges(&p, nodes[t + TILE_PREFETCH_DISTANCE])
                fetch_row(&p, nodes[t + TILE_PREFETCH_DISTANCE])
            i, size = nodes[t], indptr[t + 1] - indptr[t]
            copy_row(&rows[t, 0], row(&p, i), p.at)
            memcpy(&indices[indptr[t]], &p.indices[p.indptr[i]], size * sizeof(index_t))
            if p.weighted:
                memcpy(&weights[indptr[t]], &p.weights[p.indptr[i]], size * sizeof(double))
        for e in range(indptr[n]):
            indices[e] = rank[indices[e]]
    return indptr_array, indices_array, weights_array, rows_array


def split(const index_t[::1] indptr, const index_t[::1] indices, weights, Py_ssize_t start):
    """Split the edges of a run of consecutive nodes, from `start`, into inner and outgoing ones.

    Return the CSR arrays of the inner edges, and the tails, heads and weights of the outgoing ones.
    The run's nodes are renumbered from 0, and the heads outside it keep their numbers.
    """
    cdef Py_ssize_t n = indptr.shape[0] - 1, room = indptr[n] - indptr[0]
    cdef const double[::1] given = weights
    cdef bint weighted = given.shape[0] > 1
    indptr_array, indices_array = np.empty(n + 1, np.int32), empty((room,), np.int32)
    weights_array, seam_array = empty((room * weighted,)), empty((2, room), np.int32)
    cdef index_t[::1] new_indptr = indptr_array, new_indices = indices_array
    cdef double[::1] new_weights = weights_array
    cdef index_t[::1] tails = seam_array[0], entries = seam_array[1]
    cdef Py_ssize_t t, e, stop, node = 0, lost = 0, first = indptr[0], entry = first
    with nogil:
        for e in range(first, first + room):
            if not likely(<size_t>(indices[e] - start) < <size_t>n):
                entries[lost], lost = <index_t>e, lost + 1
        for t in range(lost + 1):  # copy up to each outgoing entry, and then the rest
            stop = entries[t] if t < lost else first + room
            for e in range(entry, stop):
                new_indices[e - first - t] = indices[e] - <index_t>start
            for e in range(entry, stop * weighted):
                new_weights[e - first - t] = given[e]
            while node <= n and indptr[node] <= stop:
                new_indptr[node], node = <index_t>(indptr[node] - first - t), node + 1
            if t < lost:
                tails[t], entry = <index_t>(node - 1), stop + 1
    size, outward = room - lost, seam_array[1, :lost]
    inside = indptr_array, indices_array[:size], weights_array[:size] if weighted else weights
    seam = seam_array[0, :lost].copy(), np.asarray(indices)[outward], weights[outward * weighted]
    return inside, seam


def attach(const index_t[::1] indptr, const index_t[::1] indices, weights,
           const index_t[::1] tails, const index_t[::1] heads, const double[::1] more_weights,
           Py_ssize_t more_nodes):
    """Return the CSR arrays with entries added from `tails`, which are sorted, to `heads`.

    They also get `more_nodes` new nodes at the end, which list no edges.
    """
    cdef Py_ssize_t n = indptr.shape[0] - 1, m = tails.shape[0], size = indices.shape[0] + m
    cdef const double[::1] given = weights
    cdef bint weighted = given.shape[0] != 1
    indptr_array = empty((n + more_nodes + 1,), np.int32)
    indices_array, weights_array = empty((size,), np.int32), empty((size * weighted,))
    cdef index_t[::1] new_indptr = indptr_array, new_indices = indices_array
    cdef double[::1] new_weights = weights_array
    cdef Py_ssize_t t, i, e, node = 0, entry = 0, stop
    with nogil:
        for t in range(m + 1):
            stop = tails[t] + 1 if t < m else n
            for i in range(node, stop):
                new_indptr[i] = <index_t>(indptr[i] + t)
            for e in range(entry, indptr[stop]):
                new_indices[e + t] = indices[e]
            for e in range(entry, indptr[stop] * weighted):
                new_weights[e + t] = given[e]
            node, entry = stop, indptr[stop]
            if t < m:
                new_indices[entry + t] = heads[t]
                if weighted:
                    new_weights[entry + t] = more_weights[t]
        new_indptr[n:] = <index_t>size
    return indptr_array, indices_array, weights_array if weighted else weights


def take_away(problem, double[:, ::1] wholes, const double[:, ::1] parts):
    """Remove each of `parts` from the same row of `wholes`. Both are of the problem's kind."""
    cdef Layout at = layout(problem)
    cdef Py_ssize_t t
    for t in range(wholes.shape[0]):
        leave(&wholes[t, 0], &parts[t, 0], at)
