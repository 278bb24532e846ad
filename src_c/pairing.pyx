"""One round of a merge hierarchy: the nodes with the cheapest merges join their best neighbours."""

import numpy as np

from gtfcore._kernels.buffers import empty

from libc.float cimport DBL_MAX, DBL_MIN
from libc.math cimport INFINITY, ilogb, ldexp
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memset

from base cimport bits_of, from_bits, index_t, opaque, poll, scratch
from delta cimport Layout, copy_row, has_classes, join, join_cost, rough_join_cost
from problem cimport degree, fetch_ahead, row, view, weight, with_weights
from rank cimport squared_rank

include "specialise.pxi"

cdef extern from *:
    const uint64_t UPPER_32_BITS "0xFFFFFFFF00000000ULL"
    const uint64_t NO_MATE "0x7FF0000000000000ULL"
    const uint64_t NOT_YET_FOUND "0xFFFFFFFFFFFFFFFFULL"

cdef enum:
    # The quantile of the ranks is read from this many nodes.
    RANK_SAMPLE_NODES = 200


cdef struct Job:
    double share
    double noise
    double lam  # no merge is made whose rise exceeds this times its boundary
    double floor  # what is added to a rise that is not a tie, before it is ranked
    Py_ssize_t max_size  # of a group, which only ties may exceed
    const index_t* within  # labels that no merge may cross, or NULL
    double slack  # squared, as all the ranks in this module are
    double scale  # a power of two, which keeps the square of a rise in range
    uint64_t* mates  # the upper 32 bits of each node's best rank, and then the entry that gives it
    index_t* leaders  # the node that stands for each node's group, or -1 while it is alone
    index_t* sizes  # each group's number of nodes, kept at its leader
    double* rows  # each group's row, kept at its leader
    index_t* kept
    index_t* lost
    double* rises
    double* boundaries
    Py_ssize_t count


cdef inline double rank_of(uint64_t mate) noexcept nogil:
    return from_bits(mate & UPPER_32_BITS)


cdef inline bint is_tie(double rise, const double* a, const double* b, Layout at) noexcept nogil:
    """Whether a merge is free because the values are equal, and not because one is missing.

    Costs merge for free whenever they favour one class, however they differ.
    """
    return (rise == 0) & (a[0] > 0) & (b[0] > 0) & (not has_classes(at))


cdef inline double padded(const Job* job, double rise, const double* a, const double* b,
                          Layout at) noexcept nogil:
    return (rise + job.floor * (not is_tie(rise, a, b, at))) * job.scale


cdef int compare(const void* a, const void* b) noexcept nogil:
    return ((<uint64_t*>a)[0] > (<uint64_t*>b)[0]) - ((<uint64_t*>a)[0] < (<uint64_t*>b)[0])


cdef inline uint64_t find_mate(const View* p, const Job* job, Py_ssize_t i) noexcept nogil:
    cdef Py_ssize_t j, e
    cdef uint64_t best = NO_MATE
    cdef double rise
    for e in range(p.indptr[i], p.indptr[i + 1]):
        if 4 < p.at.d <= 16:
            fetch_ahead(p, e)
        j = opaque(p.indices[e])
        if j >= p.n_free or (job.within and job.within[j] != job.within[i]):
            continue
        rise = rough_join_cost(row(p, i), row(p, j), p.at)
        rise = rise if p.at.plain else max(rise, 0.0)
        rise = padded(job, rise, row(p, i), row(p, j), p.at)
        # Where all edges weigh the same, the least rise has the least rank.
        rise = squared_rank(rise, weight(p, e)) if p.weighted else rise
        best = min(best, bits_of(rise) & UPPER_32_BITS | e)
    if p.weighted or best == NO_MATE:
        return best
    return bits_of(squared_rank(rank_of(best), weight(p, 0))) & UPPER_32_BITS | <uint32_t>best


cdef inline uint64_t mate_of(const View* p, Job* job, Py_ssize_t i) noexcept nogil:
    """A node that another has already joined may never need its own, so it is found on demand."""
    if job.mates[i] == NOT_YET_FOUND:
        job.mates[i] = find_mate(p, job, i)
    return job.mates[i]


cdef inline double rank_quantile(const View* p, Job* job) noexcept nogil:
    """A quantile of the finite ranks, rounded up so that no rank that ties with it is above it."""
    cdef uint64_t[RANK_SAMPLE_NODES] sample
    cdef Py_ssize_t t, count = 0
    if job.share >= 1:
        return DBL_MAX
    for t in range(RANK_SAMPLE_NODES):
        sample[count] = mate_of(p, job, <int64_t>t * 2654435761LL % p.n)
        count += sample[count] < NO_MATE
    qsort(sample, count, sizeof(uint64_t), compare)
    if not count:
        return 0
    return from_bits(sample[<Py_ssize_t>(job.share * count)] | ~UPPER_32_BITS)


cdef inline int merge(View p, Job* shared) except -1 nogil:
    cdef Job job = shared[0]
    cdef Py_ssize_t i, j, e
    cdef index_t leader
    cdef const double* group
    cdef double rise, boundary, rank
    cdef int64_t work = 0
    memset(job.mates, -1, p.n * sizeof(uint64_t))
    memset(job.leaders, -1, p.n * sizeof(index_t))
    cdef double limit = rank_quantile(&p, &job)
    for i in range(p.n):
        poll(&work, degree(&p, i) * p.at.d)
        if job.leaders[i] >= 0 or not rank_of(mate_of(&p, &job, i)) <= limit:
            continue
        e = <uint32_t>job.mates[i]
        j, boundary = p.indices[e], weight(&p, e)
        leader, group = job.leaders[j], row(&p, j)
        if leader >= 0:
            group, boundary = job.rows + leader * p.at.width, 0
            for e in range(p.indptr[i], p.indptr[i + 1]):
                boundary += weight(&p, e) * (job.leaders[opaque(p.indices[e])] == leader)
        rise = max(join_cost(row(&p, i), group, p.at), 0.0)
        rank = squared_rank(padded(&job, rise, row(&p, i), group, p.at), boundary)
        if rise > job.lam * boundary or rank > job.slack * limit or (
                rise > job.noise and rank > job.slack * rank_of(mate_of(&p, &job, j))):
            continue
        if (leader >= 0 and job.sizes[leader] >= job.max_size
                and not is_tie(rise, row(&p, i), group, p.at)):
            continue
        if leader < 0:
            leader = job.leaders[j] = <index_t>j
            job.sizes[j] = 1
            copy_row(job.rows + j * p.at.width, group, p.at)
        join(job.rows + leader * p.at.width, row(&p, i), p.at)
        job.leaders[i] = leader
        job.sizes[leader] += 1
        job.kept[job.count], job.lost[job.count] = leader, <index_t>i
        job.rises[job.count], job.boundaries[job.count] = rise, boundary
        job.count += 1
    shared.count = job.count
    return 0


cdef inline int loop(View p, Job* job) except -1 nogil:
    return merge(with_weights(p, True), job) if p.weighted else merge(with_weights(p, False), job)


def merge_round(problem, const index_t[::1] names, double share=1, double noise=INFINITY,
                double slack=1, double lam=INFINITY, const index_t[::1] within=None,
                Py_ssize_t max_size=0):
    """Let the `share` of the nodes whose best merges rank lowest make them, in node order.

    A node joins the whole group that its mate is in by then, unless that ranks over `slack` times
    as high as the round allows. A merge whose rise exceeds `noise` also waits if the mate has one
    that ranks `slack` times lower. So a region is whole before it is merged across a clear step.

    With a `lam`, only merges that lower F are made. Unless the values are equal, each rise is then
    ranked as if lam times the mean edge weight were added to it, which keeps the groups compact. A
    group of `max_size` nodes takes no more but of its own value. No merge crosses the labels
    `within`, and a ghost node makes none.

    Return each node's group, the name of each group's leader, and the merges as `Dendrogram` holds
    them. `names` has the number by which those know each node.
    """
    cdef View p = view(problem)
    cdef list held = []
    groups_array, leaders_array = empty((p.n,), np.int32), empty((p.n,), np.int32)
    ends_array, costs_array = empty((2, p.n), np.int32), empty((2, p.n))
    cdef index_t[::1] groups = groups_array, leaders = leaders_array
    cdef index_t[:, ::1] ends = ends_array
    cdef double[:, ::1] costs = costs_array
    cdef double floor = lam * problem.mean_weight if lam < INFINITY else 0, unit = floor or noise
    cdef Job job = Job(
        share, noise, lam, floor, max_size or p.n, NULL, slack * slack,
        ldexp(1, -ilogb(unit)) if DBL_MIN < unit < DBL_MAX else 1,
        <uint64_t*>scratch(held, p.n, sizeof(uint64_t)),
        <index_t*>scratch(held, p.n, sizeof(index_t)),
        <index_t*>scratch(held, p.n, sizeof(index_t)),
        <double*>scratch(held, p.n * p.at.width, sizeof(double)),
        &ends[0, 0], &ends[1, 0], &costs[0, 0], &costs[1, 0], 0,
    )
    if within is not None:
        job.within = &within[0]
    run_loop(&p, &job)
    cdef Py_ssize_t i, count = 0
    with nogil:
        for i in range(p.n):
            groups[i], leaders[count] = <index_t>count, names[i]
            count += (job.leaders[i] < 0) | (job.leaders[i] == i)
        for i in range(job.count):
            groups[job.lost[i]] = groups[job.kept[i]]
            job.kept[i], job.lost[i] = names[job.kept[i]], names[job.lost[i]]
    return (groups_array, leaders_array[:count], ends_array[:, :job.count],
            costs_array[:, :job.count])
