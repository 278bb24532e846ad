"""Clipping peaks and pits that too few connected nodes share: an area opening and closing.

A level is *held* at a node if the node is connected to `area` nodes with data, itself included,
through nodes that are all at or above that level. A flood fill from the node finds out. Pits are
treated as peaks of the negated signal.
"""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t

from base cimport index_t, opaque, poll
from problem cimport View, degree, row, view

cdef enum:
    # A flood stops at this many nodes, those with no data included, and the value is then left
    # alone.
    MAX_FLOOD_NODES = 24
    # A flood follows at most this many edges of each node, which bounds the time spent at a hub.
    MAX_FLOOD_DEGREE = 64


cdef struct Flood:
    View p
    Py_ssize_t mass  # where in a row the column's mass is
    Py_ssize_t value  # and its value
    double sign  # 1 for peaks, and -1 for pits
    double area  # in nodes with data


cdef inline double height(const Flood* f, Py_ssize_t node) noexcept nogil:
    """A flood passes freely through a node with no data."""
    return f.sign * row(&f.p, node)[f.value] if row(&f.p, node)[f.mass] else INFINITY


cdef inline bint is_among(const index_t* nodes, Py_ssize_t count, index_t node) noexcept nogil:
    cdef Py_ssize_t t
    for t in range(count):
        if nodes[t] == node:
            return True
    return False


cdef inline bint is_held(const Flood* f, Py_ssize_t node, double level) noexcept nogil:
    """Whether the level is held at the node. True also if the flood stops before it can tell."""
    cdef index_t[MAX_FLOOD_NODES] taken
    cdef Py_ssize_t e, t = 0, count = 1, area = 1
    cdef index_t i, j
    taken[0] = <index_t>node
    while t < count:
        i, t = taken[t], t + 1
        for e in range(f.p.indptr[i], f.p.indptr[i] + min(degree(&f.p, i), MAX_FLOOD_DEGREE)):
            j = f.p.indices[e]
            if height(f, j) >= level and not is_among(taken, count, j):
                taken[count], count, area = j, count + 1, area + (height(f, j) < INFINITY)
                if area >= f.area or count == MAX_FLOOD_NODES:
                    return True
    return False


cdef double held_level(const Flood* f, Py_ssize_t node) noexcept nogil:
    """The highest level that is held at the node, or infinity if the flood cannot tell."""
    cdef index_t[MAX_FLOOD_NODES] taken
    cdef Py_ssize_t e, t, count, area = 1
    cdef index_t i, j
    cdef double top, level = height(f, node)
    taken[0] = <index_t>node
    for count in range(1, MAX_FLOOD_NODES):
        top = -INFINITY
        for t in range(count):
            i = taken[t]
            for e in range(f.p.indptr[i], f.p.indptr[i] + min(degree(&f.p, i), MAX_FLOOD_DEGREE)):
                j = f.p.indices[e]
                if height(f, j) > top and not is_among(taken, count, j):
                    top, taken[count] = height(f, j), j
        if top == -INFINITY:
            break
        level, area = min(level, top), area + (top < INFINITY)
        if area >= f.area:
            return level
    return INFINITY


cdef inline bint cut_down(Flood* f, double* value, Py_ssize_t node, double sign,
                          double margin) noexcept nogil:
    """Lower sign · value to a held level, if it is over `margin` above. Return whether it was."""
    f.sign = sign
    if is_held(f, node, sign * value[0] - margin):
        return False
    cdef double level = held_level(f, node)
    if level == INFINITY:
        return False
    value[0] = sign * level
    return True


cdef inline bint is_among_equals(const View* p, Py_ssize_t node, const double* margins,
                                 double area) noexcept nogil:
    """A quick test of whether enough neighbours are within the margins in all columns at once."""
    cdef const double* own = row(p, node)
    cdef const double* other
    cdef Py_ssize_t e, c, count = 1
    cdef bint is_near
    for e in range(p.indptr[node], p.indptr[node + 1]):
        other = row(p, p.indices[e])
        is_near = other[0] > 0
        for c in range(opaque(<int>p.at.d)):
            is_near &= fabs(other[1 + c] - own[1 + c]) <= margins[c]
        count += is_near
    return count >= area


def clip(problem, const index_t[::1] nodes, const double[::1] margins, double area,
         bint in_place):
    """Find which of these nodes have a value that is over its margin from any level that is held.

    Return them, and how far each of their values is from that level, or 0 if it is within the
    margin. If `in_place`, the problem's own rows are levelled in turn, so that a sound value
    between two spikes does not look like a pit.
    """
    cdef Flood f = Flood(view(problem), 0, 0, 1, area)
    found_array = np.empty(nodes.shape[0], np.int32)
    excess_array = np.empty((nodes.shape[0], f.p.at.d))
    cdef index_t[::1] found = found_array
    cdef double[:, ::1] excess = excess_array
    cdef double* own
    cdef const double* other
    cdef Py_ssize_t t, i, c, e, above, below, count = 0
    cdef double value, low, high
    cdef bint moves
    cdef int64_t work = 0
    with nogil:
        for t in range(nodes.shape[0]):
            i, moves = nodes[t], False
            own = <double*>row(&f.p, i)
            poll(&work, (degree(&f.p, i) + 8) * f.p.at.d)
            if f.p.at.q == 1 and is_among_equals(&f.p, i, &margins[0], area):
                continue
            for c in range(f.p.at.d):
                f.mass, f.value, above, below = min(c, f.p.at.q - 1), f.p.at.q + c, 1, 1
                value = own[f.value]
                low, high = value - margins[c], value + margins[c]
                for e in range(f.p.indptr[i], f.p.indptr[i + 1]):
                    other = row(&f.p, f.p.indices[e])
                    above += (other[f.mass] > 0) & (other[f.value] >= low)
                    below += (other[f.mass] > 0) & (other[f.value] <= high)
                moves |= own[f.mass] > 0 and (
                    above < area and cut_down(&f, &value, i, 1, margins[c])
                    or below < area and cut_down(&f, &value, i, -1, margins[c]))
                excess[count, c] = own[f.value] - value
                if in_place:
                    own[f.value] = value
            found[count] = <index_t>i
            count += moves
    return found_array[:count], excess_array[:count]
