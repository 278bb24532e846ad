"""Dividing regions into compact pieces of about equal size, by recursive bisection.

One half is grown breadth-first from a node on the rim of the region, with no regard to the signal.
"""

import numpy as np

from libc.stdint cimport int64_t, uint64_t

from base cimport index_t, poll, scratch
from problem cimport View, degree, view
from rng cimport random_below

cdef enum:  # the labels that the nodes of a piece have while it is being halved
    FOUND = -1
    ORDERED = -2


cdef struct Piece:
    index_t rim  # a node that is far from some other
    index_t count  # how many pieces it is to become
    index_t length  # its number of nodes
    double size


cdef struct Division:
    View p
    const double* sizes
    index_t* labels
    index_t n_labels
    index_t* order
    index_t* rest
    Piece* stack
    Py_ssize_t depth
    uint64_t seed
    int64_t work


cdef inline index_t far_in(Division* d, const index_t* queue, Py_ssize_t length) noexcept nogil:
    """The last node of a breadth-first order; or, with a seed, one in its last sixth."""
    return queue[length - 1 - (random_below(&d.seed, length // 6) if d.seed else 0)]


cdef Piece flood(Division* d, index_t start, index_t label, index_t* queue) noexcept nogil:
    """Relabel the connected part around `start`, and list it in `queue`, breadth-first."""
    cdef Py_ssize_t i, j, e, done = 0, length = 1
    cdef index_t old = d.labels[start]
    cdef double size = 0
    queue[0], d.labels[start] = start, label
    while done < length:
        i, done = queue[done], done + 1
        size, d.work = size + d.sizes[i], d.work + degree(&d.p, i)
        for e in range(d.p.indptr[i], d.p.indptr[i + 1]):
            j = d.p.indices[e]
            if d.labels[j] == old:
                queue[length], d.labels[j] = <index_t>j, label
                length += 1
    return Piece(far_in(d, queue, length), 1, <index_t>length, size)


cdef inline index_t share_of(Piece whole, double size) noexcept nogil:
    """How many of the whole's pieces a part of this size should get."""
    cdef double due = whole.count * (size / whole.size) if whole.size > 0 else 1
    return <index_t>max(1, min(due + 0.5, whole.count - 1))


cdef void halve(Division* d, Piece whole) noexcept nogil:
    """Split the piece, and put its parts on the stack.

    The half that is not grown may fall apart. If one of its parts holds most of it, the others join
    the grown half. Otherwise, as around a hub, each becomes a piece.
    """
    cdef index_t label = d.labels[whole.rim]
    cdef Py_ssize_t t, u, listed = 0, first = d.depth, largest = d.depth
    flood(d, whole.rim, ORDERED, d.order)

    cdef Piece grown = Piece(d.order[0], 1, 0, 0)
    cdef double wanted = whole.size * (whole.count // 2) / whole.count
    for t in range(whole.length - 1):
        if t and grown.size + d.sizes[d.order[t]] / 2 > wanted:
            break
        d.labels[d.order[t]] = label
        grown.length, grown.size = grown.length + 1, grown.size + d.sizes[d.order[t]]
    grown.rim = far_in(d, d.order, grown.length)
    for t in range(whole.length - 1, grown.length - 1, -1):
        if d.labels[d.order[t]] == ORDERED:
            d.stack[d.depth] = flood(d, d.order[t], FOUND, d.rest + listed)
            listed += d.stack[d.depth].length
            largest = d.depth if d.stack[d.depth].size > d.stack[largest].size else largest
            d.depth += 1

    cdef bint holds_together = 2 * d.stack[largest].size >= whole.size - grown.size
    cdef Py_ssize_t end = d.depth
    cdef Piece part
    d.depth, listed = first, 0
    for t in range(first, end):
        part = d.stack[t]
        for u in range(listed, listed + part.length):
            d.labels[d.rest[u]] = label if holds_together and t != largest else d.n_labels
        listed += part.length
        if holds_together and t != largest:
            grown.length, grown.size = grown.length + part.length, grown.size + part.size
        else:
            part.count = share_of(whole, part.size)
            d.stack[d.depth], d.depth, d.n_labels = part, d.depth + 1, d.n_labels + 1
    grown.count = whole.count - d.stack[first].count if holds_together else share_of(
        whole, grown.size)
    d.stack[d.depth], d.depth = grown, d.depth + 1


def divide(problem, const index_t[::1] regions, const index_t[::1] counts, const double[::1] sizes,
           uint64_t seed=0):
    """Return connected pieces, of which region r has `counts[r]` if its shape allows.

    `sizes` holds the size of each node. A seed other than 0 varies where the halves are grown from.
    """
    cdef list held = []
    cdef Py_ssize_t i, n = regions.shape[0]
    result = np.array(regions)
    cdef index_t[::1] labels = result, left = np.array(counts)
    cdef Division d = Division(
        view(problem), &sizes[0], &labels[0], <index_t>counts.shape[0],
        <index_t*>scratch(held, n, sizeof(index_t)), <index_t*>scratch(held, n, sizeof(index_t)),
        <Piece*>scratch(held, n, sizeof(Piece)), 0, seed, 0,
    )
    cdef Piece piece
    with nogil:
        for i in range(n):
            if left[regions[i]] < 2:
                continue
            piece = flood(&d, <index_t>i, FOUND, d.order)
            d.stack[0], d.depth = flood(&d, piece.rim, regions[i], d.order), 1
            d.stack[0].count, left[regions[i]] = left[regions[i]], 0
            while d.depth:
                d.depth -= 1
                piece = d.stack[d.depth]
                if piece.count > 1 and piece.length > 1:
                    halve(&d, piece)
                    poll(&d.work, 0)
    return result
