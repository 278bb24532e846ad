"""Grouping nodes for contraction: into connected regions, or into small groups of neighbours."""

import numpy as np

from gtfcore._kernels.buffers import empty

from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memset

from base cimport bits_of, index_t, opaque, poll
from delta cimport rough_join_cost, same_values
from forest cimport number_trees, root, unite
from problem cimport degree, fetch_ahead, row, view, with_weights
from rng cimport random_bits

include "specialise.pxi"

cdef extern from *:
    const uint64_t UPPER_32_BITS "0xFFFFFFFF00000000ULL"
    const uint64_t NO_MATE "0xFFFFFFFFFFFFFFFFULL"


cdef inline bint takes_one_parent(const View* p, const index_t* labels, index_t* parent,
                                  index_t i) noexcept nogil:
    """If the node's earlier neighbours in its cluster all have one parent, give it that parent.

    Return whether they do. This is the usual case, and saves the search for roots.
    """
    cdef Py_ssize_t e
    cdef index_t j, apart, low = i, high = -1
    for e in range(p.indptr[i], p.indptr[i + 1]):
        j = min(<index_t>opaque(p.indices[e]), i)
        # All bits set to skip j, with no branch.
        apart = -<index_t>((labels[j] != labels[i]) | (j == i))
        low = <index_t>min(<uint32_t>low, <uint32_t>(parent[j] | apart))
        high = max(high, parent[j] | apart)
    if high > low:
        return False
    parent[i] = low
    return True


def connected_parts(problem, const index_t[::1] labels):
    """Return each node's region, numbered by first appearance, and how many there are.

    With None for labels, neighbours are in one region if their values are equal. A ghost node is a
    region by itself.
    """
    cdef View p = view(problem)
    result = empty((p.n,), np.int32)
    cdef index_t[::1] parts = result
    cdef index_t* parent = &parts[0]
    cdef index_t top
    cdef bint by_value = labels is None
    cdef int64_t work = 0
    cdef Py_ssize_t i, j, e, count
    with nogil:
        for i in range(p.n):
            top = parent[i] = <index_t>i
            poll(&work, degree(&p, i))
            if not by_value and takes_one_parent(&p, &labels[0], parent, top):
                continue
            for e in range(p.indptr[i], p.indptr[i + 1]):
                j = p.indices[e]
                if j < i and parent[j] != top and (
                        same_values(row(&p, i), row(&p, j), p.at) if by_value
                        else labels[j] == labels[i]):
                    top = unite(parent, top, root(parent, <index_t>j))
        count = number_trees(parent, p.n)
    return result, count


cdef struct Job:
    const index_t* labels
    double floor  # lam · the mean edge weight, which is added to each join cost
    double noise  # a cost is raised by this share of itself, times a random integer below 128
    uint64_t seed
    index_t* groups
    Py_ssize_t count


cdef inline Py_ssize_t best_mate(const View* p, Job* job, Py_ssize_t i) noexcept nogil:
    """The neighbour in its cluster that node i would best be grouped with, or else i itself."""
    cdef Py_ssize_t e, j
    cdef double cost
    # A key holds the upper 32 bits of a cost, and then the index of the edge. The least key thus
    # gives both, with no branch.
    cdef uint64_t key, best = NO_MATE, bits = random_bits(&job.seed)
    for e in range(p.indptr[i], p.indptr[i + 1]):
        j = p.indices[e]
        if 4 < p.at.d <= 16:
            fetch_ahead(p, e)
        if j >= p.n_free or job.labels[j] != job.labels[i]:
            continue
        cost = rough_join_cost(row(p, i), row(p, j), p.at) + job.floor
        cost = cost if p.at.plain else max(cost, 0.0)
        bits = bits << 7 | bits >> 57
        cost *= 1 + job.noise * <int>(bits & 127)
        key = bits_of(cost / p.weights[e] if p.weighted else cost)
        best = min(best, key & UPPER_32_BITS | e)
    return i if best == NO_MATE else p.indices[<uint32_t>best]


cdef inline int pick(View p, Job* shared) except -1 nogil:
    cdef Job job = shared[0]
    cdef Py_ssize_t i, mate
    cdef index_t group, count = 0
    cdef int64_t work = 0
    memset(job.groups, -1, p.n * sizeof(index_t))
    for i in range(p.n):
        if job.groups[i] >= 0:
            continue
        mate = best_mate(&p, &job, i)
        # Join the mate's group, or open a new one if it has none: as unsigned, -1 is the greatest.
        group = <index_t>min(<uint32_t>job.groups[mate], <uint32_t>count)
        job.groups[i] = job.groups[mate] = group
        count += group == count
        poll(&work, degree(&p, i) * p.at.d)
    shared.count = count
    return 0


cdef inline int loop(View p, Job* job) except -1 nogil:
    return pick(with_weights(p, True), job) if p.weighted else pick(with_weights(p, False), job)


def small_groups(problem, const index_t[::1] labels, double lam, double noise=0, uint64_t seed=0):
    """Return connected groups of about three nodes within the clusters, and how many there are.

    Each node that is not yet in a group joins the neighbour with the least score,

        (join cost + lam · mean edge weight) / edge weight,

    where each score is raised by a random share of up to `noise`.
    """
    cdef View p = view(problem)
    result = empty((p.n,), np.int32)
    cdef index_t[::1] groups = result
    cdef Job job = Job(&labels[0], lam * problem.mean_weight, noise / 128, seed, &groups[0], 0)
    run_loop(&p, &job)
    return result, job.count
