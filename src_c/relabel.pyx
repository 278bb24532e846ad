"""Carrying labels between nodes and groups of them."""

import numpy as np

from base cimport index_t


def renumber(const index_t[::1] labels, Py_ssize_t bound):
    """Return labels below `bound` numbered by first appearance, and how many there are."""
    result = np.empty(labels.shape[0], np.int32)
    cdef index_t[::1] renamed = result, names = np.full(bound, -1, np.int32)
    cdef Py_ssize_t i, count = 0
    with nogil:
        for i in range(labels.shape[0]):
            if names[labels[i]] < 0:
                names[labels[i]] = <index_t>count
                count += 1
            renamed[i] = names[labels[i]]
    return result, count


def spread(const index_t[::1] values, const index_t[::1] groups):
    """Return values[groups], without NumPy's conversion of the indices to 64 bits."""
    result = np.empty(groups.shape[0], np.int32)
    cdef index_t[::1] each = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(groups.shape[0]):
            each[i] = values[groups[i]]
    return result


def by_group(const index_t[::1] values, const index_t[::1] groups, Py_ssize_t count):
    """Return one entry a group, from values that are the same throughout each."""
    result = np.zeros(count, np.int32)
    cdef index_t[::1] each = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(groups.shape[0]):
            each[groups[i]] = values[i]
    return result


def members(const index_t[::1] groups, Py_ssize_t count):
    """Return the nodes sorted by group, and where each group starts among them."""
    nodes_array, starts_array = np.empty(groups.shape[0], np.int32), np.zeros(count + 2, np.int32)
    cdef index_t[::1] nodes = nodes_array, starts = starts_array
    cdef Py_ssize_t i, g
    with nogil:
        for i in range(groups.shape[0]):
            starts[<Py_ssize_t>groups[i] + 2] += 1
        for g in range(count):
            starts[g + 2] += starts[g + 1]
        for i in range(groups.shape[0]):
            nodes[starts[groups[i] + 1]] = <index_t>i
            starts[groups[i] + 1] += 1
    return nodes_array, starts_array[:count + 1]
