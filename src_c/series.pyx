"""Running the solver of fpop.pxd, for a chain with one column, equal masses and equal prices."""

import numpy as np

from base cimport index_t
from fpop cimport find_last_starts


def last_starts(const double[:, ::1] rows, double price):
    """Return, for each position, where the best last segment starts, or None on giving up."""
    result = np.empty(rows.shape[0], np.int32)
    cdef index_t[::1] starts = result
    cdef bint is_done
    with nogil:
        is_done = find_last_starts(&rows[0, 0], rows.shape[0], price, &starts[0])
    return result if is_done else None


def number_segments(const index_t[::1] starts):
    """Return each position's segment, found by following `starts` back from the last."""
    result = np.empty(starts.shape[0], np.int32)
    cdef index_t[::1] labels = result
    cdef Py_ssize_t t, end = starts.shape[0]
    cdef index_t count = 0
    with nogil:
        while end:
            end, count = starts[end - 1], count + 1
        end = starts.shape[0]
        while end:
            count -= 1
            for t in range(starts[end - 1], end):
                labels[t] = count
            end = starts[end - 1]
    return result
