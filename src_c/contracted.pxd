# The arrays of a contracted Problem, while a kernel fills them.

from cpython.module cimport PyImport_ImportModule

from base cimport index_t
from problem cimport start_of

cdef enum:
    # A row of up to this many entries is summed in a local array, which can stay in registers.
    MAX_REGISTER_ROW_WIDTH = 5


cdef struct Contracted:
    index_t* indptr
    index_t* indices
    double* weights
    double* rows


cdef inline tuple reserve(Contracted* out, Py_ssize_t n, Py_ssize_t entries, Py_ssize_t width):
    """Return the four arrays, with room for n nodes and these entries, and point `out` at them."""
    cdef Py_ssize_t length
    empty = PyImport_ImportModule("gtfcore._kernels.buffers").empty
    indptr, indices = empty((n + 1,), "i4"), empty((entries + 1,), "i4")
    weights, rows = empty((entries + 1,)), empty((n, width))
    out[0] = Contracted(
        <index_t*>start_of(indptr, sizeof(index_t), &length),
        <index_t*>start_of(indices, sizeof(index_t), &length),
        <double*>start_of(weights, sizeof(double), &length),
        <double*>start_of(rows, sizeof(double), &length),
    )
    return indptr, indices, weights, rows


cdef inline tuple trimmed(tuple arrays):
    """Return the filled arrays without the entries that were not needed."""
    indptr, indices, weights, rows = arrays
    size = indptr[len(rows)]
    return indptr, indices[:size], weights[:size], rows
