"""Contracting groups of nodes into a smaller Problem."""

from libc.stdint cimport int64_t

from base cimport bits_of, index_t, poll, scratch, zeros
from buckets cimport sort_by
from contracted cimport MAX_REGISTER_ROW_WIDTH, Contracted, reserve, trimmed
from delta cimport clear, copy_row, extend, join
from problem cimport degree, fetch_edges, fetch_row, on_boundary, row, view, weight, with_weights

include "specialise.pxi"

cdef enum:
    # In a group of more nodes than this, most have no edge out of it, so it pays to test for that
    # before adding up their edges.
    LARGE_GROUP_NODES = 64


cdef struct Job:
    const index_t* groups
    Py_ssize_t count
    bint measured
    index_t* nodes
    index_t* starts
    double* link  # the current group's edge weight to each other group; all 0 between groups
    Contracted out
    double fit


cdef inline int add_up(View p, Job* shared) except -1 nogil:
    cdef Job job = shared[0]
    cdef Py_ssize_t g, h, t, i, e, size = 0
    cdef double[MAX_REGISTER_ROW_WIDTH] narrow
    cdef double* total
    cdef double* rows = job.out.rows
    cdef bint large
    cdef int64_t work = 0
    sort_by(job.groups, p.n, job.count, job.nodes, job.starts)
    job.out.indptr[0] = 0
    for g in range(job.count):
        job.link[g] = 1  # mark it as seen, so that edges inside the group make no entry
        large = job.starts[g + 1] - job.starts[g] > LARGE_GROUP_NODES
        total = &narrow[0] if p.at.width <= MAX_REGISTER_ROW_WIDTH else rows + g * p.at.width
        clear(total, p.at)
        for t in range(job.starts[g], job.starts[g + 1]):
            i = job.nodes[t]
            if p.at.d > 3:
                fetch_edges(&p, job.nodes[min(t + 4, p.n - 1)])
                fetch_row(&p, job.nodes[min(t + 4, p.n - 1)])
            if job.measured:
                job.fit += extend(total, row(&p, i), p.at)
            else:
                join(total, row(&p, i), p.at)
            poll(&work, degree(&p, i) + p.at.d)
            if large and not on_boundary(&p, job.groups, i):
                continue
            for e in range(p.indptr[i], p.indptr[i + 1]):
                h = job.groups[p.indices[e]]
                job.out.indices[size] = <index_t>h
                size += bits_of(job.link[h]) == 0
                job.link[h] += weight(&p, e)
        if p.at.width <= MAX_REGISTER_ROW_WIDTH:
            copy_row(rows + g * p.at.width, total, p.at)
        for e in range(job.out.indptr[g], size):
            job.out.weights[e] = job.link[job.out.indices[e]]
            job.link[job.out.indices[e]] = 0
        job.link[g] = 0
        job.out.indptr[g + 1] = <index_t>size
    shared.fit = job.fit
    return 0


cdef inline int loop(View p, Job* job) except -1 nogil:
    return add_up(with_weights(p, True), job) if p.weighted else add_up(with_weights(p, False), job)


def contract(problem, const index_t[::1] groups, Py_ssize_t count, bint measured=False):
    """Return indptr, indices, weights and rows of the Problem with one node per group.

    For labels that keep groups whole, its F is the original's minus the fit term of the groups.
    That term is returned last, or 0 unless `measured`. Ghost nodes must be the last groups, each by
    itself.
    """
    cdef View p = view(problem)
    cdef Py_ssize_t entries = min(<int64_t>p.indptr[p.n], <int64_t>count * count)
    cdef Contracted out
    arrays = reserve(&out, count, entries, p.at.width)
    cdef list held = []
    cdef Job job = Job(
        &groups[0], count, measured,
        <index_t*>scratch(held, p.n, sizeof(index_t)),
        <index_t*>scratch(held, count + 2, sizeof(index_t)),
        <double*>zeros(held, count, sizeof(double)),
        out, 0,
    )
    run_loop(&p, &job)
    return *trimmed(arrays), job.fit
