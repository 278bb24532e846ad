"""How the values differ between pairs of nodes, and vary within groups of them."""

import numpy as np

from libc.stdint cimport int64_t

from base cimport index_t, poll, scratch
from delta cimport reduced_mass, share, span
from problem cimport View, degree, row, view, view_rows


def edges_of(problem, const index_t[::1] nodes):
    """Return the (2, m) ends of the edges that these nodes list."""
    cdef View p = view(problem)
    cdef Py_ssize_t t, e, count = 0
    for t in range(nodes.shape[0]):
        count += degree(&p, nodes[t])
    result = np.empty((2, count), np.int32)
    cdef index_t[:, ::1] ends = result
    count = 0
    with nogil:
        for t in range(nodes.shape[0]):
            for e in range(p.indptr[nodes[t]], p.indptr[nodes[t] + 1]):
                ends[0, count], ends[1, count] = nodes[t], p.indices[e]
                count += 1
    return result


def between(problem, const index_t[:, :] ends):
    """Return the pairs with data at both ends in some column, their reduced masses and jumps."""
    cdef View p = view_rows(problem)
    cdef Py_ssize_t t, c, part, count = 0, m = ends.shape[1]
    kept_array = np.empty((2, m), np.int32)
    mass_array, jumps_array = np.empty((p.at.d, m)), np.empty((p.at.d, m))
    cdef index_t[:, ::1] kept = kept_array
    cdef double[:, ::1] mass = mass_array, jumps = jumps_array
    cdef const double* a
    cdef const double* b
    cdef double both
    cdef bint seen
    with nogil:
        for t in range(m):
            a, b, seen = row(&p, ends[0, t]), row(&p, ends[1, t]), False
            for part in range(p.at.q):
                both = reduced_mass(a[part], b[part])
                seen |= both > 0
                for c in range(part, part + span(p.at)):
                    mass[c, count] = both
                    jumps[c, count] = a[p.at.q + c] - b[p.at.q + c] if both > 0 else 0
            kept[0, count], kept[1, count] = ends[0, t], ends[1, t]
            count += seen
    return kept_array[:, :count], mass_array[:, :count].T, jumps_array[:, :count].T


def moments(problem, const double[:, :] places, const index_t[::1] groups,
            const double[:, ::1] pooled):
    """Return the moments of position for each group and mass, laid out as in affine.pyx.

    These are the mean of the p coordinates and their covariance. Then, where an affine row has each
    column's slopes, comes that column's covariance with the coordinates. `pooled` holds the groups'
    masses and means.
    """
    cdef View v = view_rows(problem)
    cdef Py_ssize_t i, j, c, part, p = places.shape[1], q = v.at.q
    result = np.zeros((pooled.shape[0], q, 1 + p + span(v.at), p))
    cdef double[:, :, :, ::1] moments_of = result
    cdef list held = []
    cdef double* step = <double*>scratch(held, p, sizeof(double))
    cdef double* own
    cdef double part_of, jump
    cdef int64_t work = 0
    with nogil:
        for i in range(v.n):
            for part in range(q):
                part_of = share(row(&v, i)[part], pooled[groups[i], part])
                for j in range(p):
                    moments_of[groups[i], part, 0, j] += part_of * places[i, j]
        for i in range(v.n):
            for part in range(q):
                own = &moments_of[groups[i], part, 0, 0]
                part_of = share(row(&v, i)[part], pooled[groups[i], part])
                for j in range(p):
                    step[j] = places[i, j] - own[j]
                for c in range(p + span(v.at)):
                    jump = step[c] if c < p else (
                        row(&v, i)[q + part + c - p] - pooled[groups[i], q + part + c - p])
                    for j in range(p):
                        own[p * (1 + c) + j] += part_of * jump * step[j]
            poll(&work, p * v.at.d)
    return result
