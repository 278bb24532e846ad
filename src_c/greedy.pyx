"""The top of a merge hierarchy: merging one pair of neighbours at a time, the cheapest first.

Each cluster waits in a heap with the rank of its best merge. A rank may be out of date, so the
cluster at the top is scanned again before it merges. A cluster's edges are a linked list, which a
merge joins to another in one step, and which a scan rids of repeats.

The order is exact unless there are hubs, whose neighbours' ranks are not kept up to date.
"""

import numpy as np

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from base cimport index_t, poll, scratch
from delta cimport Layout, join, join_cost
from forest cimport root
from problem cimport View, degree, view, weight
from rank cimport merge_rank

cdef enum:
    # A cluster is a hub to any neighbour with this many times fewer edges. It leaves their merge to
    # that neighbour, and is not scanned after it. Otherwise a background with thousands of objects
    # on it would take quadratic time.
    HUB_DEGREE_RATIO = 16


cdef struct Edge:
    index_t head  # some node of the cluster at the far end
    index_t next  # or -1
    double weight


cdef struct Cluster:
    index_t first  # of its edges, or -1
    index_t last
    index_t degree  # the length of that list
    index_t place  # in the heap
    index_t seen  # during a neighbour's scan, that neighbour's edge to this cluster; else -1
    index_t mate  # as of its last scan, or -1
    double boundary  # with the mate


cdef struct Waiting:
    double rank
    index_t cluster


cdef struct Merging:
    Layout at
    double* rows
    index_t* parent
    Edge* edges
    Cluster* clusters
    Waiting* heap
    Py_ssize_t size
    int64_t work


cdef inline void set_rank(Merging* m, index_t cluster, double rank) noexcept nogil:
    cdef Py_ssize_t other, at = m.clusters[cluster].place
    while at and m.heap[(at - 1) >> 1].rank > rank:
        other = (at - 1) >> 1
        m.heap[at], m.clusters[m.heap[other].cluster].place, at = m.heap[other], <index_t>at, other
    while 2 * at + 1 < m.size:
        other = 2 * at + 1
        other += other + 1 < m.size and m.heap[other + 1].rank < m.heap[other].rank
        if not m.heap[other].rank < rank:
            break
        m.heap[at], m.clusters[m.heap[other].cluster].place, at = m.heap[other], <index_t>at, other
    m.heap[at], m.clusters[cluster].place = Waiting(rank, cluster), <index_t>at


cdef inline void retire(Merging* m, index_t cluster) noexcept nogil:
    m.size -= 1
    cdef Waiting last = m.heap[m.size]
    if last.cluster != cluster:
        m.clusters[last.cluster].place = m.clusters[cluster].place
        set_rank(m, last.cluster, last.rank)


cdef inline double rise_of(Merging* m, index_t a, index_t b) noexcept nogil:
    return max(join_cost(m.rows + a * m.at.width, m.rows + b * m.at.width, m.at), 0.0)


cdef inline bint is_hub_to(Merging* m, index_t a, index_t b) noexcept nogil:
    return m.clusters[a].degree > HUB_DEGREE_RATIO * (<int64_t>m.clusters[b].degree + 1)


cdef inline double offer(Merging* m, index_t a, Edge* edge) noexcept nogil:
    """Return the rank of a's merge across an edge, and pass it on to the far end if that is due."""
    cdef index_t b = edge.head
    cdef double rank = min(merge_rank(rise_of(m, a, b), edge.weight), DBL_MAX)
    if rank < m.heap[m.clusters[b].place].rank and not is_hub_to(m, b, a):
        set_rank(m, b, rank)
    return rank


cdef void tidy(Merging* m, index_t a) noexcept nogil:
    """Leave the cluster with one edge to each neighbour."""
    cdef Cluster* own = &m.clusters[a]
    cdef index_t* link = &own.first
    cdef index_t b, e = own.first
    m.work += own.degree * m.at.width
    own.degree = 0
    while e >= 0:
        b = m.edges[e].head = root(m.parent, m.edges[e].head)
        if m.clusters[b].seen >= 0:
            m.edges[m.clusters[b].seen].weight += m.edges[e].weight
        elif b != a:
            link[0] = own.last = m.clusters[b].seen = e
            link, own.degree = &m.edges[e].next, own.degree + 1
        e = m.edges[e].next
    link[0] = -1


cdef double scan(Merging* m, index_t a) noexcept nogil:
    """Find the cluster's best merge, give it that rank in the heap, and return the rank."""
    cdef Cluster* own = &m.clusters[a]
    cdef double rank, best = INFINITY
    tidy(m, a)
    cdef index_t b, e = own.first
    own.mate = -1
    while e >= 0:
        b = m.edges[e].head
        m.clusters[b].seen = -1
        rank = offer(m, a, &m.edges[e])
        if rank < best and not is_hub_to(m, a, b):
            best, own.mate, own.boundary = rank, b, m.edges[e].weight
        e = m.edges[e].next
    set_rank(m, a, best)
    return best


cdef void absorb(Merging* m, index_t kept, index_t lost) noexcept nogil:
    cdef Cluster* whole = &m.clusters[kept]
    cdef Cluster* part = &m.clusters[lost]
    cdef bint is_hub = is_hub_to(m, kept, lost)
    cdef index_t e = part.first
    join(m.rows + kept * m.at.width, m.rows + lost * m.at.width, m.at)
    retire(m, lost)
    m.parent[lost] = kept
    m.edges[whole.last].next, whole.last = part.first, part.last
    whole.degree += part.degree
    if not is_hub:
        scan(m, kept)
    while is_hub and e >= 0:  # it has just been scanned, so each of its edges names a cluster
        if m.edges[e].head != kept:
            offer(m, kept, &m.edges[e])
        e = m.edges[e].next


def merge_greedily(problem, const index_t[::1] names):
    """Merge until each component is one cluster. Return the merges as `Dendrogram` holds them.

    `names` has the number by which those know each node.
    """
    cdef View p = view(problem)
    cdef list held = []
    ends_array, costs_array = np.empty((2, p.n), np.int32), np.empty((2, p.n))
    cdef index_t[:, ::1] ends = ends_array
    cdef double[:, ::1] costs = costs_array
    cdef Merging m = Merging(
        p.at,
        <double*>scratch(held, p.n * p.at.width, sizeof(double)),
        <index_t*>scratch(held, p.n, sizeof(index_t)),
        <Edge*>scratch(held, p.indptr[p.n], sizeof(Edge)),
        <Cluster*>scratch(held, p.n, sizeof(Cluster)),
        <Waiting*>scratch(held, p.n, sizeof(Waiting)),
        p.n, 0,
    )
    cdef Py_ssize_t count = 0
    cdef index_t a, b, e, end
    cdef double rank
    with nogil:
        memcpy(m.rows, p.rows, p.n * p.at.width * sizeof(double))
        for a in range(p.n):
            end = p.indptr[a + 1]
            for e in range(p.indptr[a], end):
                m.edges[e] = Edge(p.indices[e], e + 1 if e + 1 < end else -1, weight(&p, e))
            e = p.indptr[a] if degree(&p, a) else -1
            m.clusters[a] = Cluster(e, end - 1, <index_t>degree(&p, a), a, -1, -1, 0)
            m.parent[a], m.heap[a] = a, Waiting(INFINITY, a)
        for a in range(p.n):
            scan(&m, a)
            poll(&m.work, 0)
        while m.heap[0].rank < INFINITY or wake(&m):
            a, rank = m.heap[0].cluster, m.heap[0].rank
            poll(&m.work, 0)
            if scan(&m, a) > rank:
                continue
            b = m.clusters[a].mate
            costs[0, count], costs[1, count] = rise_of(&m, a, b), m.clusters[a].boundary
            ends[0, count], ends[1, count] = names[b], names[a]
            absorb(&m, b, a)
            count += 1
    return ends_array[:, :count], costs_array[:, :count]


cdef bint wake(Merging* m) noexcept nogil:
    """Scan any hubs that are left with no rank but with edges. Return whether one has a merge."""
    cdef Py_ssize_t at
    for at in range(m.size):
        if m.clusters[m.heap[at].cluster].degree:
            scan(m, m.heap[at].cluster)
    return m.heap[0].rank < INFINITY
