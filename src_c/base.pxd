# What every kernel needs: the index type, hints to the compiler, scratch memory and Ctrl-C.

from cpython.bytes cimport PyBytes_AsString, PyBytes_FromStringAndSize
from cpython.exc cimport PyErr_CheckSignals
from cpython.module cimport PyImport_ImportModule
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset

# Nodes, labels and CSR offsets as they are stored. Loops count in Py_ssize_t.
ctypedef int32_t index_t

cdef extern from *:
    """
    #if defined(__GNUC__)
    #define gtf_prefetch(address) __builtin_prefetch(address)
    #define gtf_likely(condition) __builtin_expect(!!(condition), 1)
    static inline int gtf_opaque(int x) { __asm__("" : "+r"(x)); return x; }
    #else
    #define gtf_opaque(x) (x)
    #define gtf_prefetch(address) ((void)(address))
    #define gtf_likely(condition) (condition)
    #endif
    """
    void prefetch "gtf_prefetch"(const void* address) noexcept nogil
    bint likely "gtf_likely"(bint condition) noexcept nogil
    # Returns x, but hides that from the compiler. This keeps a loop over a few edges from being
    # vectorised, which would slow it.
    int opaque "gtf_opaque"(int x) noexcept nogil

cdef extern from *:
    """
    #if defined(__GLIBC__)
    #define GTF_MAX_FRESH_BYTES (1 << 25)
    #else
    #define GTF_MAX_FRESH_BYTES (1 << 14)
    #endif
    """
    # The C library reuses blocks of up to this size by itself. For larger ones, see buffers.pyx.
    const size_t MAX_FRESH_BYTES "GTF_MAX_FRESH_BYTES"

cdef enum:
    # Work, in edges or values read, between checks for Ctrl-C: a few hundredths of a second.
    # Checking more often would respond sooner, but each check takes the GIL.
    WORK_PER_POLL = 1 << 22


cdef inline int poll(int64_t* work, int64_t more) except -1 nogil:
    """Add `more` to the count of work, and now and then raise if the call has been interrupted."""
    work[0] += more
    if likely(work[0] < WORK_PER_POLL):
        return 0
    work[0] = 0
    with gil:
        PyErr_CheckSignals()
        PyImport_ImportModule("gtfcore._kernels.interrupt").check()
    return 0


cdef inline void* scratch(list held, size_t count, size_t size) except NULL:
    """Room for `count` items, not cleared, for as long as `held` lives.

    A small one costs far less to make than an array, and pages never written take no memory.
    """
    cdef size_t n_bytes = count * size + 8
    if n_bytes <= MAX_FRESH_BYTES:
        held.append(PyBytes_FromStringAndSize(NULL, n_bytes))
        return PyBytes_AsString(held[len(held) - 1])
    held.append(PyImport_ImportModule("gtfcore._kernels.buffers").empty((n_bytes,), "B"))
    cdef unsigned char[::1] block = held[len(held) - 1]
    return &block[0]


cdef inline void* zeros(list held, size_t count, size_t size) except NULL:
    return memset(scratch(held, count, size), 0, count * size)


cdef inline uint64_t bits_of(double x) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &x, 8)
    return bits


cdef inline double from_bits(uint64_t bits) noexcept nogil:
    cdef double x
    memcpy(&x, &bits, 8)
    return x
