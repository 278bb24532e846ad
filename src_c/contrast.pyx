"""The squared jumps from which edges get their contrast weights."""

from libc.stdint cimport int64_t

from base cimport opaque, poll
from delta cimport distance2
from problem cimport degree, row, view

include "specialise.pxi"


cdef struct Job:
    Py_ssize_t start
    Py_ssize_t stop
    double factor
    double* squares


cdef inline int loop(View p, Job* shared) except -1 nogil:
    cdef Job job = shared[0]
    cdef const double* a
    cdef const double* b
    cdef Py_ssize_t i, e, c
    cdef double total
    cdef int64_t work = 0
    for i in range(job.start, job.stop):
        a = row(&p, i)
        for e in range(p.indptr[i], p.indptr[i + 1]):
            b, total = row(&p, opaque(p.indices[e])), 0
            if p.at.q > 1:
                for c in range(p.at.d):
                    if a[c] > 0 and b[c] > 0:
                        total += distance2(a + p.at.q + c, b + p.at.q + c, 1)
            elif a[0] > 0 and b[0] > 0:
                total = distance2(a + 1, b + 1, p.at.d)
            job.squares[e] = job.factor * total
        poll(&work, degree(&p, i) * p.at.d)
    return 0


def squared_jumps(problem, Py_ssize_t start, Py_ssize_t stop, double factor, double[::1] squares):
    """Write `factor` times the squared jump of each CSR entry of the nodes from start to stop.

    Only the columns in which both ends have data count.
    """
    cdef View p = view(problem)
    cdef Job job = Job(start, stop, factor, &squares[0])
    run_loop(&p, &job)
