"""Grouping nodes, and contracting groups into a smaller Problem."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

from base cimport index_t, poll
from delta cimport join, rough_join_cost, same_values
from forest cimport number_trees, root, unite
from problem cimport View, degree, row, view, weight
from rng cimport random_bits

from gtfcore._kernels.relabel import members


def connected_parts(problem, const index_t[::1] labels):
    """Return each node's region, numbered by first appearance, and how many there are.

    A pinned node is a part by itself.
    """
    cdef View p = view(problem)
    result = np.empty(p.n, np.int32)
    cdef index_t[::1] parts = result
    cdef index_t* parent = &parts[0]
    cdef index_t top, label
    cdef int64_t work = 0
    cdef Py_ssize_t i, j, e, count
    with nogil:
        for i in range(p.n):
            top = parent[i] = <index_t>i
            label = labels[i]
            poll(&work, degree(&p, i))
            for e in range(p.indptr[i], p.indptr[i + 1]):
                j = p.indices[e]
                if (j < i) & (labels[j] == label) and parent[j] != top:
                    top = unite(parent, top, root(parent, <index_t>j))
        count = number_trees(parent, p.n)
    return result, count


def level_sets(problem):
    """Return the connected parts on which the values are equal, and how many there are."""
    cdef View p = view(problem)
    result = np.empty(p.n, np.int32)
    cdef index_t[::1] parts = result
    cdef index_t* parent = &parts[0]
    cdef index_t top
    cdef int64_t work = 0
    cdef Py_ssize_t i, j, e, count
    with nogil:
        for i in range(p.n):
            top = parent[i] = <index_t>i
            poll(&work, degree(&p, i))
            for e in range(p.indptr[i], p.indptr[i + 1]):
                j = p.indices[e]
                if j < i and same_values(row(&p, i), row(&p, j), p.at):
                    top = unite(parent, top, root(parent, <index_t>j))
        count = number_trees(parent, p.n)
    return result, count


def small_groups(problem, const index_t[::1] labels, double lam, bint only_gains, double noise,
                 uint64_t seed):
    """Return connected groups of about three nodes within clusters, and how many there are.

    Each node that nobody has picked picks the neighbour of least (join cost + lam) / edge weight,
    each figure raised by a random share of up to `noise`. With `only_gains` it considers only the
    neighbours that it would lower F to join.
    """
    cdef View p = view(problem)
    result = np.arange(p.n, dtype=np.int32)
    cdef index_t[::1] groups = result
    cdef index_t* parent = &groups[0]
    cdef unsigned char[::1] picked = np.zeros(p.n, np.uint8)
    cdef Py_ssize_t i, j, e, count, mate
    cdef double cost, best, floor = lam * problem.mean_weight
    cdef double[2] veto = [INFINITY, 0]  # a table, as a branch here would be a coin toss
    cdef bint allowed
    cdef uint64_t dice
    cdef int64_t work = 0
    with nogil:
        for i in range(p.n_free):
            if picked[i]:
                continue
            mate, best = -1, INFINITY
            dice = random_bits(&seed)
            for e in range(p.indptr[i], p.indptr[i + 1]):
                j = p.indices[e]
                if (labels[j] != labels[i]) | (j >= p.n_free):
                    continue
                dice = dice << 7 | dice >> 57
                cost = rough_join_cost(row(&p, i), row(&p, j), p.at)
                allowed = (not only_gains) | (cost <= lam * weight(&p, e))
                cost = (cost + floor) * (1 + noise / 128 * <int>(dice & 127)) + veto[allowed]
                if p.weight_step:
                    cost /= weight(&p, e)
                mate = j if cost < best else mate
                best = min(best, cost)
            if mate >= 0:
                picked[mate] = True
                unite(parent, root(parent, <index_t>i), root(parent, <index_t>mate))
            poll(&work, degree(&p, i) * p.at.d)
        count = number_trees(parent, p.n)
    return result, count


def contract(problem, const index_t[::1] groups, Py_ssize_t count):
    """Return indptr, indices, weights and rows of the Problem with one node a group.

    For labels that keep groups whole, its F differs from the original's by a constant.
    Pinned nodes must be groups by themselves, and the last ones.
    """
    cdef View p = view(problem)
    nodes_array, starts_array = members(groups, count)
    cdef const index_t[::1] nodes = nodes_array, starts = starts_array
    cdef Py_ssize_t room = min(<int64_t>p.indptr[p.n], <int64_t>count * count) + 1
    indptr_array, rows_array = np.zeros(count + 1, np.int32), np.zeros((count, p.at.width))
    indices_array, weights_array = np.empty(room, np.int32), np.empty(room)
    cdef index_t[::1] indptr = indptr_array, indices = indices_array
    cdef double[::1] weights = weights_array, link = np.zeros(count)
    cdef double[:, ::1] rows = rows_array
    cdef Py_ssize_t g, h, t, i, e, size = 0
    cdef bint large
    cdef int64_t work = 0
    with nogil:
        for g in range(count):
            link[g] = 1  # seen already, so that edges inside the group make no entry
            large = starts[g + 1] - starts[g] > 64
            for t in range(starts[g], starts[g + 1]):
                i = nodes[t]
                join(&rows[g, 0], row(&p, i), p.at)
                for e in range(p.indptr[i], p.indptr[i + 1]):
                    h = groups[p.indices[e]]
                    if large & (h == g):  # a short cut, worth a branch only where it is the rule
                        continue
                    indices[size] = <index_t>h
                    size += link[h] == 0
                    link[h] += weight(&p, e)
                poll(&work, degree(&p, i) + p.at.d)
            for e in range(indptr[g], size):
                weights[e] = link[indices[e]]
                link[indices[e]] = 0
            link[g] = 0
            indptr[g + 1] = <index_t>size
    return indptr_array, indices_array[:size], weights_array[:size], rows_array
