"""Reading a sequence of merges: its heights, its cuts, and where two nodes first meet.

Merge t joins the cluster that the node ends[1, t] leads to the one that ends[0, t] leads. From then
on, ends[0, t] leads their union, and ends[1, t] leads no cluster.
"""

import numpy as np

from gtfcore._kernels.buffers import empty

from libc.math cimport INFINITY
from libc.string cimport memset

from base cimport bits_of, index_t, scratch


cdef struct Pool:  # merges that are made at one height, as an entry of a skew heap
    double price
    index_t left  # or, once it is part of a later pool, that pool
    index_t right  # or POOLED


cdef enum:
    POOLED = -2
    # Heights are sorted into this many bands, of which two make an octave.
    HEIGHT_BANDS = 300


cdef inline index_t meld(Pool* pools, const double* heights, index_t a, index_t b) noexcept nogil:
    """Return the root of the union of two heaps, which has the greatest height. -1 is empty."""
    cdef index_t top
    cdef index_t* link = &top
    while a >= 0 and b >= 0:
        if heights[a] < heights[b]:
            a, b = b, a
        link[0], link = a, &pools[a].left
        pools[a].right, a = pools[a].left, pools[a].right
    link[0] = max(a, b)
    return top


def pooled_heights(Py_ssize_t n, const index_t[:, ::1] ends, const double[::1] rises,
                   const double[::1] prices):
    """Return the least h at which each merge is made in the cut that minimises

        Σ the rises of the merges made + h · Σ the prices of the others.

    That is rise / price, unless an earlier merge within it is higher. The two are then made
    together, at the ratio of their sums. See Guigues, Cocquerez and Le Men, "Scale-sets image
    analysis".
    """
    cdef Py_ssize_t t, m = ends.shape[1]
    result = empty((m,))
    cdef double[::1] heights = result
    cdef list held = []
    cdef Pool* pools = <Pool*>scratch(held, m, sizeof(Pool))
    cdef index_t* tops = <index_t*>scratch(held, n, sizeof(index_t))
    cdef index_t top, rest
    cdef double rise, price
    with nogil:
        memset(tops, -1, n * sizeof(index_t))
        for t in range(m):
            rise, price = rises[t], prices[t]
            top = meld(pools, &heights[0], tops[ends[0, t]], tops[ends[1, t]])
            heights[t] = rise / price
            while top >= 0 and heights[top] > heights[t]:
                rise, price = rise + heights[top] * pools[top].price, price + pools[top].price
                heights[t] = rise / price
                rest = meld(pools, &heights[0], pools[top].left, pools[top].right)
                pools[top].left, pools[top].right, top = <index_t>t, POOLED, rest
            pools[t], tops[ends[0, t]] = Pool(price, top, -1), <index_t>t
        for t in range(m - 1, -1, -1):
            if pools[t].right == POOLED:
                heights[t] = heights[pools[t].left]
    return result


def bands(const double[::1] heights, const double[::1] rises, const double[::1] boundaries,
          double least):
    """Return a row for each half octave of heights that has any merges, from `least` upwards.

    It holds their number, total rise, total boundary, and lowest and highest height. An octave is
    split at 1.5 times its start. Merges below `least`, which must be positive, count in the first
    band, and those beyond the last band count in it.
    """
    result = np.zeros((HEIGHT_BANDS, 5))
    result[:, 3] = INFINITY
    cdef double[:, ::1] rows = result
    cdef double* band
    cdef Py_ssize_t t, above
    with nogil:
        for t in range(heights.shape[0]):
            above = (bits_of(max(heights[t] / least, 1.0)) - bits_of(1.0)) >> 51
            band = &rows[min(above, HEIGHT_BANDS - 1), 0]
            band[0], band[1], band[2] = band[0] + 1, band[1] + rises[t], band[2] + boundaries[t]
            band[3], band[4] = min(band[3], heights[t]), max(band[4], heights[t])
    return result[result[:, 0] > 0]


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
