# What every kernel needs: the index type, prefetching and Ctrl-C.

from cpython.exc cimport PyErr_CheckSignals
from cpython.module cimport PyImport_ImportModule
from libc.stdint cimport int32_t, int64_t

# Nodes, labels and CSR offsets as they are stored. Loops count in Py_ssize_t.
ctypedef int32_t index_t

cdef extern from *:
    """
    #if defined(__GNUC__)
    #define gtf_prefetch(address) __builtin_prefetch(address)
    #else
    #define gtf_prefetch(address) ((void)(address))
    #endif
    """
    void prefetch "gtf_prefetch"(const void* address) noexcept nogil

cdef enum:
    # Work, in edges or values read, between looks at Ctrl-C: a few hundredths of a second.
    # Each look takes the GIL.
    POLL_EVERY = 1 << 22


cdef inline int poll(int64_t* work, int64_t more) except -1 nogil:
    """Count `more` work, and now and then raise if the call has been interrupted."""
    work[0] += more
    if work[0] >= POLL_EVERY:
        work[0] = 0
        with gil:
            PyErr_CheckSignals()
            PyImport_ImportModule("gtfcore._kernels.interrupt").check()
    return 0
