"""Reading a sequence of merges: its heights, its cuts, and where two nodes first meet.

Merge t joins the cluster that the node ends[1, t] leads to the one that ends[0, t] leads. From then
on, ends[0, t] leads their union, and ends[1, t] leads no cluster.
"""

import numpy as np

from gtfcore._kernels.buffers import empty

from libc.math cimport INFINITY

from base cimport index_t, scratch
from heights cimport MAX_STEPS, Pool, Step, fill_ladder, pool_heights


def pooled_heights(Py_ssize_t n, const index_t[:, ::1] ends, const double[::1] rises,
                   const double[::1] prices):
    """Return each merge's height, as `pool_heights` defines it."""
    cdef Py_ssize_t m = ends.shape[1]
    result = empty((m,))
    cdef double[::1] heights = result
    cdef list held = []
    cdef Pool* pools = <Pool*>scratch(held, m, sizeof(Pool))
    cdef index_t* tops = <index_t*>scratch(held, n, sizeof(index_t))
    with nogil:
        pool_heights(n, m, &ends[0, 0], &ends[1, 0], &rises[0], &prices[0], pools, tops,
                     &heights[0])
    return result


def ladder(Py_ssize_t n, const double[::1] heights, const double[::1] rises,
           const double[::1] boundaries, double least):
    """Return a row for each of the steps that `fill_ladder` makes."""
    result = np.empty((MAX_STEPS, sizeof(Step) // sizeof(double)))
    cdef double[:, ::1] steps = result
    cdef Py_ssize_t count
    with nogil:
        count = fill_ladder(n, heights.shape[0], &heights[0], &rises[0], &boundaries[0], least,
                            <Step*>&steps[0, 0])
    return result[:count]


def cut(Py_ssize_t n, const index_t[:, ::1] ends, const unsigned char[::1] is_made):
    """Return the clusters that these merges make, numbered by first appearance.

    With each merge, all the earlier ones within it must be made.
    """
    result = empty((n,), np.int32)
    cdef index_t[::1] labels = result
    cdef list held = []
    cdef index_t* numbers = <index_t*>scratch(held, n, sizeof(index_t))
    cdef index_t leader, count = 0
    cdef Py_ssize_t t
    with nogil:
        for t in range(n):
            labels[t], numbers[t] = <index_t>t, -1
        for t in range(ends.shape[1] - 1, -1, -1):
            labels[ends[1, t]] = labels[ends[1 - is_made[t], t]]
        for t in range(n):
            leader = labels[t]
            if numbers[leader] < 0:
                numbers[leader], count = count, count + 1
            labels[t] = numbers[leader]
    return result


def linkage(Py_ssize_t n, const index_t[:, ::1] ends, const double[::1] heights):
    """Return SciPy's linkage matrix. The merges must be in order of height."""
    result = np.empty((ends.shape[1], 4))
    cdef double[:, ::1] rows = result
    cdef Py_ssize_t[::1] numbers = np.arange(n, dtype=np.intp), sizes = np.ones(n, np.intp)
    cdef Py_ssize_t t, a, b
    with nogil:
        for t in range(ends.shape[1]):
            a, b = ends[0, t], ends[1, t]
            sizes[a] += sizes[b]
            rows[t, 0], rows[t, 1] = min(numbers[a], numbers[b]), max(numbers[a], numbers[b])
            rows[t, 2], rows[t, 3], numbers[a] = heights[t], sizes[a], n + t
    return result


def meeting_heights(Py_ssize_t n, const index_t[:, ::1] ends, const double[::1] heights,
                    const index_t[:, ::1] pairs):
    """Return the height at which each pair of nodes comes to share a cluster.

    The merges must be in order of height. They are replayed in a union-find forest, joined by size
    and never compressed, so that a path is short and its links grow later towards the root.
    """
    result = np.zeros(pairs.shape[0])
    cdef double[::1] met = result
    cdef index_t[::1] parent = np.arange(n, dtype=np.int32), roots = np.arange(n, dtype=np.int32)
    cdef index_t[::1] sizes = np.ones(n, np.int32), times = np.full(n, n, np.int32)
    cdef Py_ssize_t t
    cdef index_t a, b
    with nogil:
        for t in range(ends.shape[1]):
            a, b = roots[ends[0, t]], roots[ends[1, t]]
            if sizes[a] < sizes[b]:
                a, b = b, a
            parent[b], times[b], roots[ends[0, t]] = a, <index_t>t, a
            sizes[a] += sizes[b]
        for t in range(pairs.shape[0]):
            a, b = pairs[t, 0], pairs[t, 1]
            while a != b:
                if times[b] < times[a]:
                    a, b = b, a
                if times[a] == n:
                    met[t] = INFINITY
                    break
                met[t], a = heights[times[a]], parent[a]
    return result
