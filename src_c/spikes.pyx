"""Cutting down peaks and pits that too few connected nodes share: an area opening and closing."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from base cimport index_t, poll
from problem cimport View, degree, row, view

cdef enum:
    MAX_STEPS = 24  # nodes that a flood takes in, those with no data included
    MAX_EDGES = 64  # of each node that it follows


cdef struct Flood:
    View p
    Py_ssize_t mass  # where in a row the column's mass is
    Py_ssize_t value  # and its value
    double area
    int64_t* marks
    int64_t stamp


cdef double held_level(Flood* f, Py_ssize_t node, double sign) noexcept nogil:
    """The highest level of sign · value at which the node is connected to `area` of mass.

    Return infinity if the flood cannot tell.
    """
    cdef index_t[MAX_STEPS * MAX_EDGES] shore
    cdef double[MAX_STEPS * MAX_EDGES] heights
    cdef Py_ssize_t e, j, t, top, _step, count = 0
    cdef double level = sign * row(&f.p, node)[f.value], mass = 0
    f.stamp += 1
    f.marks[node] = f.stamp
    for _step in range(MAX_STEPS):
        mass += row(&f.p, node)[f.mass]
        if mass >= f.area:
            return level
        for e in range(f.p.indptr[node], f.p.indptr[node] + min(degree(&f.p, node), MAX_EDGES)):
            j = f.p.indices[e]
            if f.marks[j] != f.stamp:
                f.marks[j], shore[count] = f.stamp, <index_t>j
                heights[count] = sign * row(&f.p, j)[f.value] if row(&f.p, j)[f.mass] else INFINITY
                count += 1
        if not count:
            break
        top = 0
        for t in range(count):
            top = t if heights[t] > heights[top] else top
        node, level, count = shore[top], min(level, heights[top]), count - 1
        shore[top], heights[top] = shore[count], heights[count]
    return INFINITY


cdef inline void cut_down(Flood* f, double* value, Py_ssize_t node, double sign, double margin,
                          double* known) noexcept nogil:
    """Bring sign · value to within the margin of a level that is held, and note that level.

    What a neighbour is `known` to hold, the node holds too, and that spares most floods.
    """
    cdef double level = -INFINITY
    cdef Py_ssize_t e
    for e in range(f.p.indptr[node], f.p.indptr[node + 1]):
        level = max(level, known[f.p.indices[e]])
    if level < sign * value[0] - margin:
        level = held_level(f, node, sign)
    if level < sign * value[0] - margin:
        value[0] = sign * (level + margin)
    if level < INFINITY:
        known[node] = min(level, sign * value[0])


def clip(problem, const double[::1] margins, const double[::1] areas):
    """Return rows in which each value is within its column's margin of a level that is held."""
    result = np.array(problem.rows)
    cdef double[:, ::1] rows = result
    cdef int64_t[::1] marks = np.zeros(rows.shape[0], np.int64)
    cdef Flood f = Flood(view(problem), 0, 0, 0, &marks[0], 0)
    f.p.rows = &rows[0, 0]  # or a sound value between two spikes would be taken for a pit
    cdef double[:, ::1] known = np.full((2 * f.p.at.d, f.p.n), -INFINITY)
    cdef const double* other
    cdef Py_ssize_t i, c, e
    cdef double value, high, low, held
    cdef int64_t work = 0
    with nogil:
        for i in range(f.p.n):
            poll(&work, (degree(&f.p, i) + 8) * f.p.at.d)
            for c in range(f.p.at.d):
                f.mass, f.value, f.area = min(c, f.p.at.q - 1), f.p.at.q + c, areas[c]
                value, held = rows[i, f.value], rows[i, f.mass]
                if not held:
                    continue
                low, high = value - margins[c], value + margins[c]
                for e in range(f.p.indptr[i], f.p.indptr[i + 1]):
                    other = row(&f.p, f.p.indices[e])
                    held += other[f.mass] * ((low <= other[f.value]) & (other[f.value] <= high))
                if held < f.area:
                    cut_down(&f, &rows[i, f.value], i, 1, margins[c], &known[2 * c, 0])
                if held < f.area and rows[i, f.value] == value:
                    cut_down(&f, &rows[i, f.value], i, -1, margins[c], &known[2 * c + 1, 0])
    return result
