"""Carrying labels between nodes and groups of them."""

import numpy as np

from gtfcore._kernels.buffers import empty

from libc.string cimport memset

from base cimport index_t, scratch
from buckets cimport sort_by


def renumber(const index_t[::1] labels, Py_ssize_t bound):
    """Return the labels renumbered by first appearance, and the new number of each old label.

    The old labels are below `bound`. One that does not appear gets -1.
    """
    result, names_array = empty((labels.shape[0],), np.int32), empty((bound,), np.int32)
    cdef index_t[::1] renamed = result, names = names_array
    cdef Py_ssize_t i, count = 0
    with nogil:
        names[:] = -1
        for i in range(labels.shape[0]):
            if names[labels[i]] < 0:
                names[labels[i]] = <index_t>count
                count += 1
            renamed[i] = names[labels[i]]
    return result, names_array


def project(const index_t[::1] values, const index_t[::1] groups):
    """Return values[groups], without NumPy's conversion of the indices to 64 bits."""
    result = empty((groups.shape[0],), np.int32)
    cdef index_t[::1] each = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(groups.shape[0]):
            each[i] = values[groups[i]]
    return result


def scatter(index_t[::1] target, const index_t[::1] places, const index_t[::1] values,
            index_t offset):
    """Set target[places] to values + offset."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(places.shape[0]):
            target[places[i]] = values[i] + offset


def close_gaps(index_t[::1] labels, const index_t[::1] old, const index_t[::1] new):
    """Renumber in place, so that label old[t] + i becomes new[t] + i."""
    cdef index_t[::1] names = empty((old[old.shape[0] - 1],), np.int32)
    cdef Py_ssize_t i, t
    with nogil:
        for t in range(old.shape[0] - 1):
            for i in range(new[t + 1] - new[t]):
                names[old[t] + i] = <index_t>(new[t] + i)
        for i in range(labels.shape[0]):
            labels[i] = names[labels[i]]


def restrict(const index_t[::1] values, const index_t[::1] groups, Py_ssize_t count):
    """Return one entry per group, from values that are the same throughout each."""
    result = np.zeros(count, np.int32)
    cdef index_t[::1] each = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(groups.shape[0]):
            each[groups[i]] = values[i]
    return result


def members(const index_t[::1] groups, Py_ssize_t count):
    """Return the nodes sorted by group, and where each group starts among them."""
    nodes_array, starts_array = np.empty(groups.shape[0], np.int32), np.empty(count + 2, np.int32)
    cdef index_t[::1] nodes = nodes_array, starts = starts_array
    with nogil:
        sort_by(&groups[0], groups.shape[0], count, &nodes[0], &starts[0])
    return nodes_array, starts_array[:count + 1]


def overlay(const index_t[::1] first, const index_t[::1] second, Py_ssize_t n_first,
            Py_ssize_t n_second):
    """Return a number for each node's pair of labels, by first appearance."""
    cdef Py_ssize_t t, i, count = 0, n = first.shape[0]
    result = np.empty(n, np.int32)
    cdef index_t[::1] pairs = result
    cdef list held = []
    cdef index_t* nodes = <index_t*>scratch(held, n, sizeof(index_t))
    cdef index_t* starts = <index_t*>scratch(held, n_first + 2, sizeof(index_t))
    cdef index_t* leaders = <index_t*>scratch(held, n_second, sizeof(index_t))
    cdef index_t* leader
    with nogil:
        memset(leaders, -1, n_second * sizeof(index_t))
        sort_by(&first[0], n, n_first, nodes, starts)
        for t in range(n):  # find the earliest node that has each node's pair
            i = nodes[t]
            leader = &leaders[second[i]]
            if leader[0] < 0 or first[leader[0]] != first[i]:
                leader[0] = <index_t>i
            pairs[i] = leader[0]
        for i in range(n):
            if pairs[i] == i:
                pairs[i], count = <index_t>count, count + 1
            else:
                pairs[i] = pairs[pairs[i]]
    return result
