"""Expansion moves (Boykov, Veksler and Zabih, "Fast approximate energy minimization via graph
cuts"): with the centres held still, a minimum cut finds the best set of nodes to join a cluster.
"""

import numpy as np

from libc.stdint cimport int64_t

from base cimport index_t, poll
from delta cimport misfit
from flow cimport NONE, SINK, Arc, Network, Vertex, add_edge, add_vertex, minimum_cut
from partition cimport State, cluster, move, move_cost, open_state
from problem cimport degree, row, weight

from gtfcore._kernels.relabel import members

# Node i is offered to a cluster if its fit would rise by less than this share of
# lam · (its edge weight). 1 would lose nothing; less gives smaller networks.
cdef double REACH = 0.5
# The edges that a band may hold, for each edge on its cluster's rim and each ring of depth. On a
# mesh this is ample. Past a hub, or in a small world, every band would be the whole graph.
cdef int64_t ALLOWANCE = 6


cdef struct Band:
    Network net
    index_t target
    index_t* nodes  # the node of each vertex
    index_t* vertex  # the vertex of each node, or NONE
    index_t* offered  # the last target that each node was offered to
    double* slack  # how far each node's fit may rise
    int64_t allowance


cdef inline void offer(Band* band, State* s, Py_ssize_t node) noexcept nogil:
    if band.offered[node] == band.target or s.labels[node] == band.target:
        return
    band.offered[node] = band.target
    cdef double rise = (misfit(row(&s.p, node), cluster(s, band.target), s.p.at)
                        - misfit(row(&s.p, node), cluster(s, s.labels[node]), s.p.at))
    if rise < band.slack[node] and degree(&s.p, node) <= band.allowance:
        band.allowance -= degree(&s.p, node)
        band.nodes[band.net.n] = <index_t>node
        band.vertex[node] = add_vertex(&band.net, rise)


cdef inline void offer_neighbours(Band* band, State* s, Py_ssize_t node) noexcept nogil:
    cdef Py_ssize_t e, j
    for e in range(s.p.indptr[node], s.p.indptr[node + 1]):
        j = s.p.indices[e]
        if j < s.p.n_free:
            offer(band, s, j)


cdef void connect(Band* band, State* s, double lam) noexcept nogil:
    """Write the cut term as a network, where x = 1 means joining the target."""
    cdef index_t u, v, own, other
    cdef Py_ssize_t i, e
    cdef double price, excess
    for u in range(band.net.n):
        i = band.nodes[u]
        own, excess = s.labels[i], 0
        for e in range(s.p.indptr[i], s.p.indptr[i + 1]):
            v, other = band.vertex[s.p.indices[e]], s.labels[s.p.indices[e]]
            price = lam * weight(&s.p, e)
            if v == NONE:
                excess += price * ((other == own) - (other == band.target))
                continue
            if other != own:
                # Cut unless both join: 1 − x_u x_v = 1 + ([x_u ≠ x_v] − x_u − x_v) / 2.
                price /= 2
                excess -= price
            if v < u:
                add_edge(&band.net, u, v, price)
        band.net.vertices[u].excess += excess


def expand(problem, labels, cap, double lam, Py_ssize_t depth):
    """Let each cluster in turn take the best set of nodes within `depth` edges of it.

    A depth of 0 offers every node to every cluster. Return the change in F.
    """
    cdef State s
    _memory = open_state(&s, problem, labels, cap)
    cdef Py_ssize_t n = s.p.n
    cdef unsigned char[::1] vertices = np.empty(n * sizeof(Vertex), np.uint8)
    cdef unsigned char[::1] arcs = np.empty(s.p.indptr[n] * sizeof(Arc) + 1, np.uint8)
    cdef index_t[:, ::1] maps = np.full((3, n), NONE, np.int32)
    cdef double[::1] slack = np.zeros(n)
    cdef Band band
    band.net.vertices, band.net.arcs = <Vertex*>&vertices[0], <Arc*>&arcs[0]
    band.nodes, band.vertex, band.offered = &maps[0, 0], &maps[1, 0], &maps[2, 0]
    band.slack = &slack[0]

    # The free nodes along each cluster's rim: an edge list, grouped by the cluster it leads to.
    cdef index_t[:, ::1] rim = np.empty((2, s.p.indptr[n] + 1), np.int32)
    cdef Py_ssize_t i, e, t, start, stop, n_rim = 0
    with nogil:
        for i in range(s.p.n_free):
            for e in range(s.p.indptr[i], s.p.indptr[i + 1]):
                slack[i] += REACH * lam * weight(&s.p, e)
                rim[0, n_rim], rim[1, n_rim] = s.labels[s.p.indices[e]], <index_t>i
                n_rim += rim[0, n_rim] != s.labels[i]
    cdef const index_t[::1] by_cluster, starts
    by_cluster, starts = members(rim[0, :n_rim], s.k)

    cdef int64_t work = 0
    cdef double change = 0
    with nogil:
        for band.target in range(s.k):
            if not s.sizes[band.target]:
                continue
            band.net.n = band.net.n_arcs = start = 0
            band.allowance = ALLOWANCE * depth * (starts[band.target + 1] - starts[band.target])
            if depth == 0:
                band.allowance = s.p.indptr[n]
                for i in range(s.p.n_free):
                    offer(&band, &s, i)
                poll(&work, n * s.p.at.d)
            for t in range(starts[band.target], starts[band.target + 1]):
                offer(&band, &s, rim[1, by_cluster[t]])
            for _ in range(1, depth):
                stop = band.net.n
                for t in range(start, stop):
                    offer_neighbours(&band, &s, band.nodes[t])
                start = stop
            connect(&band, &s, lam)
            poll(&work, band.net.n_arcs + band.net.n * s.p.at.d)
            minimum_cut(&band.net, &work)
            for t in range(band.net.n):
                i = band.nodes[t]
                band.vertex[i] = NONE
                if band.net.vertices[t].tree == SINK:
                    change += move_cost(&s, i, band.target, lam)
                    move(&s, i, band.target)
    return change
