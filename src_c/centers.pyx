"""Searches among centres, with the graph ignored."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from base cimport index_t, poll
from delta cimport Layout, join_cost, misfit
from problem cimport layout


def nearest(problem, const double[:, ::1] centers):
    """Return the nearest of the centres (rows too) to each row, and the misfit to it."""
    cdef const double[:, ::1] rows = problem.rows
    cdef Layout at = layout(problem)
    labels_array, costs_array = np.empty(rows.shape[0], np.int32), np.empty(rows.shape[0])
    cdef index_t[::1] labels = labels_array
    cdef double[::1] costs = costs_array
    cdef Py_ssize_t i, t, label
    cdef double cost, best
    cdef int64_t work = 0
    with nogil:
        for i in range(rows.shape[0]):
            label, best = 0, INFINITY
            for t in range(centers.shape[0]):
                cost = misfit(&rows[i, 0], &centers[t, 0], at)
                label = t if cost < best else label
                best = min(best, cost)
            labels[i], costs[i] = <index_t>label, best
            poll(&work, centers.shape[0] * at.d)
    return labels_array, costs_array


def closest_pair(problem):
    """Return the two rows that cost least to join."""
    cdef const double[:, ::1] rows = problem.rows
    cdef Layout at = layout(problem)
    cdef Py_ssize_t a, b, first = 0, second = 1
    cdef double cost, best = INFINITY
    cdef int64_t work = 0
    with nogil:
        for b in range(rows.shape[0]):
            for a in range(b):
                cost = join_cost(&rows[a, 0], &rows[b, 0], at)
                if cost < best:
                    best, first, second = cost, a, b
            poll(&work, b * at.d)
    return first, second
