"""Turning a signal into the rows of a Problem."""

import numpy as np

from libc.math cimport INFINITY, isnan

cdef enum:
    # The values are scanned as rows of about this many lanes, which vector instructions can fill.
    RANGE_LANES = 128
    # Rows packed at a time: few enough that they stay in cache from one column to the next.
    PACKING_BATCH_ROWS = 32


def column_ranges(const double[:, ::1] values):
    """Return each column's least and greatest value, and how many entries are NaN."""
    cdef Py_ssize_t d = values.shape[1], size = values.shape[0] * d
    cdef Py_ssize_t n_lanes = d * max(1, min(RANGE_LANES // d, values.shape[0]))
    lanes_array = np.empty((3, n_lanes))
    cdef double[:, ::1] lanes = lanes_array
    cdef double* low = &lanes[0, 0]
    cdef double* high = &lanes[1, 0]
    cdef double* gaps = &lanes[2, 0]
    cdef const double* batch
    cdef Py_ssize_t t, c, missing = 0
    with nogil:
        for c in range(n_lanes):
            low[c], high[c], gaps[c] = INFINITY, -INFINITY, 0
        for t in range((size + n_lanes - 1) // n_lanes):
            batch = &values[0, 0] + t * n_lanes
            for c in range(min(n_lanes, size - t * n_lanes)):
                low[c] = batch[c] if batch[c] < low[c] else low[c]
                high[c] = batch[c] if batch[c] > high[c] else high[c]
                gaps[c] += 1.0 if batch[c] != batch[c] else 0.0
        for c in range(n_lanes):
            low[c % d], high[c % d] = min(low[c % d], low[c]), max(high[c % d], high[c])
            missing += <Py_ssize_t>gaps[c]
    return lanes_array[0, :d], lanes_array[1, :d], missing


def pack_rows(const double[:, ::1] values, const double[::1] offset, const double[:] node_weight,
              double[:, ::1] rows):
    """Write the rows of a Problem. A missing entry has mass 0 and value 0."""
    cdef Py_ssize_t batch, i, c, first, last
    cdef Py_ssize_t n = values.shape[0], q = rows.shape[1] - values.shape[1]
    with nogil:
        for batch in range((n + PACKING_BATCH_ROWS - 1) // PACKING_BATCH_ROWS):
            first, last = batch * PACKING_BATCH_ROWS, min(n, (batch + 1) * PACKING_BATCH_ROWS)
            for c in range(q):
                for i in range(first, last):
                    rows[i, c] = 0 if isnan(values[i, c]) else node_weight[i]
            for c in range(values.shape[1]):
                for i in range(first, last):
                    rows[i, q + c] = 0 if isnan(values[i, c]) else values[i, c] - offset[c]
