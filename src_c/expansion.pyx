"""α-expansion: each cluster in turn takes the best set of nodes, found by a minimum cut.

The method is from Boykov, Veksler and Zabih, "Fast approximate energy minimization via graph cuts".
The centres are held still during each cut. The cluster that expands is the *target*, and the nodes
that may join it, which usually lie near its boundary, are its *band*.
"""

from libc.stdint cimport int64_t
from libc.string cimport memset

from base cimport index_t, poll, scratch
from buckets cimport sort_by
from delta cimport has_classes, misfit
from flow cimport NONE, SINK, Arc, Network, Vertex, add_edge, add_vertex, minimum_cut
from partition cimport State, cluster, fill_state, move, move_cost, reserve_state
from problem cimport degree, on_boundary, row, total_weight, weight

include "specialise.pxi"

# A band may hold this many edges per edge on the target's boundary and per ring of depth. On a mesh
# this is ample. Without a limit, a hub or an expander-like graph would make every band the whole
# graph.
cdef int64_t BAND_EDGES_PER_CUT_EDGE = 6


cdef struct Band:
    Network* net
    index_t target
    index_t* nodes  # the node of each vertex
    index_t* vertex  # the vertex of each node, or NONE
    index_t* offered  # the last target that each node was offered to
    double* misfits  # of each node to its own cluster, at that time
    double* limits  # the rise below which each node that has been offered enters a band
    index_t* changed  # the last target whose turn changed each cluster
    double lam
    double reach  # see `alpha_expansion`
    int64_t allowance  # how many more edges it may hold


cdef struct Job:
    State state
    Band band
    Py_ssize_t depth
    index_t* cut_tails  # the tail of each edge that is cut
    index_t* cut_targets  # and the cluster that it leads to
    index_t* by_target
    index_t* starts
    double change


cdef inline double own_misfit(Band* band, State* s, Py_ssize_t node) noexcept nogil:
    """The node's misfit to its own cluster.

    Where that is slow to work out, it is cached until the cluster changes.
    """
    cdef index_t own = s.labels[node]
    if has_classes(s.p.at):
        return row(&s.p, node)[1 + own]
    if s.p.at.plain and s.p.at.d <= 4:
        return misfit(row(&s.p, node), cluster(s, own), s.p.at)
    if band.offered[node] <= band.changed[own]:
        band.misfits[node] = misfit(row(&s.p, node), cluster(s, own), s.p.at)
    return band.misfits[node]


cdef inline void offer(Band* band, State* s, Py_ssize_t node) noexcept nogil:
    """Add the node to the band, if it might gain by joining the target and there is room."""
    if (band.offered[node] == band.target) | (s.labels[node] == band.target):
        return
    if degree(&s.p, node) > band.allowance:
        return
    cdef double rise = -own_misfit(band, s, node)
    if band.offered[node] == NONE:
        band.limits[node] = band.reach * band.lam * total_weight(&s.p, node)
    band.offered[node] = band.target
    rise += (row(&s.p, node)[1 + band.target] if has_classes(s.p.at)
             else misfit(row(&s.p, node), cluster(s, band.target), s.p.at))
    if rise < band.limits[node]:
        band.allowance -= degree(&s.p, node)
        band.nodes[band.net.n] = <index_t>node
        band.vertex[node] = add_vertex(band.net, rise, degree(&s.p, node))


cdef inline void widen(Band* band, State* s, Py_ssize_t depth) noexcept nogil:
    """Offer the band's neighbours, ring by ring."""
    cdef Py_ssize_t _ring, t, e, i, start = 0, stop
    for _ring in range(1, depth):
        stop = band.net.n
        for t in range(start, stop):
            i = band.nodes[t]
            for e in range(s.p.indptr[i], s.p.indptr[i + 1]):
                if s.p.indices[e] < s.p.n_free:
                    offer(band, s, s.p.indices[e])
        start = stop


cdef inline void connect(Band* band, State* s) noexcept nogil:
    """Write the cut term as a network, where x = 1 means joining the target."""
    cdef index_t u, v, own, other
    cdef Py_ssize_t i, e
    cdef double price, excess
    # The share of an edge's price that goes to the cost of x_u = 1. The index has three bits:
    # whether the far end v is in the band (4), in the target (2), and in u's cluster (1). An edge
    # between different clusters within the band is cut unless both ends join, which is 1 + ([x_u ≠
    # x_v] − x_u − x_v) / 2.
    cdef double[8] unary = [0, 1, -1, 0, -0.5, 0, 0, 0]
    for u in range(band.net.n):
        i = band.nodes[u]
        own, excess = s.labels[i], 0
        for e in range(s.p.indptr[i], s.p.indptr[i + 1]):
            v, other = band.vertex[s.p.indices[e]], s.labels[s.p.indices[e]]
            price = band.lam * weight(&s.p, e)
            excess += price * unary[4 * (v != NONE) + 2 * (other == band.target) + (other == own)]
            if <unsigned int>v < <unsigned int>u:
                add_edge(band.net, u, v, price * (1 + unary[4 + (other == own)]))
        band.net.vertices[u].excess += excess


cdef int cut(Network* net, int64_t* work) except -1 nogil:
    """Not inlined, so that the loops for all shapes of row share one copy of `minimum_cut`."""
    return minimum_cut(net, work)


cdef inline void list_cut_edges(State* s, Job* job) noexcept nogil:
    cdef Py_ssize_t i, e, count = 0
    cdef index_t other
    for i in range(s.p.n_free):
        if on_boundary(&s.p, s.labels, i):
            for e in range(s.p.indptr[i], s.p.indptr[i + 1]):
                other = s.labels[s.p.indices[e]]
                job.cut_targets[count], job.cut_tails[count] = other, <index_t>i
                count += other != s.labels[i]
    sort_by(job.cut_targets, count, s.k, job.by_target, job.starts)


cdef inline int loop(View p, Job* job) except -1 nogil:
    cdef State s = job.state
    cdef Band band = job.band
    cdef Py_ssize_t i, t, first, last
    cdef int64_t work = 0
    s.p = p
    fill_state(&s)
    list_cut_edges(&s, job)
    memset(band.vertex, NONE, p.n * sizeof(index_t))
    memset(band.offered, NONE, p.n * sizeof(index_t))
    memset(band.changed, NONE, s.k * sizeof(index_t))
    for band.target in range(s.k):
        if not (s.sizes[band.target] or has_classes(p.at)):
            continue
        band.net.n = band.net.n_arcs = 0
        first, last = job.starts[band.target], job.starts[band.target + 1]
        band.allowance = BAND_EDGES_PER_CUT_EDGE * job.depth * (last - first)
        if job.depth == 0:
            band.allowance, first, last = p.indptr[p.n], 0, p.n_free
        for t in range(first, last):
            offer(&band, &s, job.cut_tails[job.by_target[t]] if job.depth else t)
        widen(&band, &s, job.depth)
        connect(&band, &s)
        poll(&work, band.net.n_arcs + (band.net.n + last - first) * p.at.d)
        cut(band.net, &work)
        for t in range(band.net.n):
            i = band.nodes[t]
            band.vertex[i] = NONE
            if band.net.vertices[t].tree == SINK:
                job.change += move_cost(&s, i, band.target, band.lam)
                band.changed[s.labels[i]] = band.changed[band.target] = band.target
                move(&s, i, band.target)
    return 0


def alpha_expansion(problem, labels, cap, double lam, Py_ssize_t depth, double reach=0.5):
    """Let each cluster in turn take the best set of nodes within `depth` edges of it.

    A depth of 0 offers every node to every cluster. A node enters the band only if its misfit would
    rise by less than `reach` · lam · (its total edge weight). A reach of 1 excludes no useful move,
    and a lower one gives smaller flow networks. Return the change in F.
    """
    cdef Job job
    cdef Network net
    cdef list held = reserve_state(&job.state, problem, labels, cap)
    cdef Py_ssize_t n = job.state.p.n, entries = job.state.p.indptr[n] + 1
    net.vertices = <Vertex*>scratch(held, n, sizeof(Vertex))
    net.arcs = <Arc*>scratch(held, entries, sizeof(Arc))
    job.band.net, job.band.lam, job.depth, job.change = &net, lam, depth, 0
    job.band.reach = reach
    job.band.nodes = <index_t*>scratch(held, n, sizeof(index_t))
    job.band.vertex = <index_t*>scratch(held, n, sizeof(index_t))
    job.band.offered = <index_t*>scratch(held, n, sizeof(index_t))
    job.band.misfits = <double*>scratch(held, n, sizeof(double))
    job.band.limits = <double*>scratch(held, n, sizeof(double))
    job.band.changed = <index_t*>scratch(held, job.state.cap, sizeof(index_t))
    job.cut_tails = <index_t*>scratch(held, entries, sizeof(index_t))
    job.cut_targets = <index_t*>scratch(held, entries, sizeof(index_t))
    job.by_target = <index_t*>scratch(held, entries, sizeof(index_t))
    job.starts = <index_t*>scratch(held, job.state.cap + 2, sizeof(index_t))
    run_loop(&job.state.p, &job)
    return job.change
