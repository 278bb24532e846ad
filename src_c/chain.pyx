"""Finding a graph's paths, and running the dynamic programme of sweep.pxd along them."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from base cimport index_t, scratch
from problem cimport View, degree, start_of, view, view_rows, weight
from sweep cimport SPARE_ROWS, Candidate, Layer, Line, fill_windows, sweep_line


def walk(problem):
    """If every component is a path, return the nodes along them and the weight after each."""
    cdef View p = view(problem)
    if p.indptr[p.n] > 2 * (<int64_t>p.n - 1):
        return None
    order_array, weights_array = np.empty(p.n, np.int32), np.zeros(p.n)
    cdef index_t[::1] order = order_array
    cdef double[::1] weights = weights_array
    cdef unsigned char[::1] seen = np.zeros(p.n, np.uint8)
    cdef Py_ssize_t end, i, e, following, count = 0
    with nogil:
        for end in range(p.n):
            i = end if degree(&p, end) <= 1 and not seen[end] else -1
            while i >= 0 and degree(&p, i) <= 2:
                order[count], seen[i], following = <index_t>i, True, -1
                for e in range(p.indptr[i], p.indptr[i + 1]):
                    if not seen[p.indices[e]]:
                        following, weights[count] = p.indices[e], weight(&p, e)
                i, count = following, count + 1
    return (order_array, weights_array) if count == p.n else None


cdef void* data(object array) except? NULL:
    cdef Py_ssize_t length
    return NULL if array is None else <void*>start_of(array, array.itemsize, &length)


def windows(problem, const index_t[::1] order, const index_t[::1] latest):
    """Return the row and the fit term of each position t's window, from latest[t] + 1 to t."""
    cdef View p = view_rows(problem)
    cdef list held = []
    cdef Line line
    line.n, line.at, line.rows, line.order, line.latest = p.n, p.at, p.rows, &order[0], &latest[0]
    line.spare = <double*>scratch(held, p.at.width, sizeof(double))
    rows_array, fits_array = np.zeros((p.n, p.at.width)), np.zeros(p.n)
    cdef double[:, ::1] rows = rows_array, before = np.empty((p.n + 1, p.at.width))
    cdef double[::1] fits = fits_array, before_fit = np.empty(p.n + 1)
    with nogil:
        fill_windows(&line, &rows[0, 0], &fits[0], &before[0, 0], &before_fit[0])
    return rows_array, fits_array


def sweep(line, const double[::1] prices, Py_ssize_t first=0, const double[::1] slack=None,
          double gap=0, double patience=INFINITY):
    """Run `sweep_line` on a Line (gtfcore/_search/chains.py), with a layer if there is `slack`."""
    cdef View p = view_rows(line.problem)
    cdef list held = []
    cdef Line own = Line(
        p.n, p.at, p.rows, <index_t*>data(line.order), <unsigned char*>data(line.opens), &prices[0],
        <index_t*>data(line.earliest), <index_t*>data(line.latest),
        <double*>data(line.window), <double*>data(line.window_fit),
        <double*>data(line.best), <double*>data(line.behind), <index_t*>data(line.starts),
        <double*>data(line.segments), <Candidate*>data(line.candidates),
        <double*>scratch(held, SPARE_ROWS * p.at.width, sizeof(double)),
    )
    cdef Layer layer = Layer(first, 0, NULL, gap)
    cdef Py_ssize_t end
    if slack is not None:
        layer.count, layer.slack = slack.shape[0], &slack[0]
    with nogil:
        end = sweep_line(&own, &layer if layer.slack else NULL, patience)
    return end


def trace(const index_t[::1] order, const index_t[::1] starts):
    """Return the labels that following `starts` back from the last position gives."""
    result = np.empty(order.shape[0], np.int32)
    cdef index_t[::1] labels = result
    cdef Py_ssize_t t, start = order.shape[0]
    with nogil:
        for t in range(order.shape[0] - 1, -1, -1):
            if t < start:
                start = starts[t]
            labels[order[t]] = <index_t>start
    return result


CANDIDATE_WIDTH = sizeof(Candidate) // sizeof(double)
