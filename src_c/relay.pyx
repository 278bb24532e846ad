"""Mending the sizes of regions by handing nodes along a line of regions.

A region that is too small takes a node from a neighbour, which takes one from the next, and so on
until one can spare it. A region that is too large passes one on in the same way.
"""

from libc.stdint cimport int64_t

from base cimport index_t, poll, scratch, zeros
from districts cimport (
    CONNECTIVITY_SEARCH_EDGES, Districts, can_leave, open_districts, transfer, violation,
)
from problem cimport View, degree

# `relay` gives up once its searches add up to this many passes over the whole graph.
cdef int64_t MAX_RELAY_PASSES = 30


cdef struct Entry:  # the edge by which a search entered a region
    int64_t search
    index_t outside  # its end in the region before, or -1 in the first region
    index_t inside
    index_t before  # the region before


cdef struct Relay:  # the memory of the breadth-first search in `find_line`
    index_t* queue
    int64_t* reached  # the last search that reached each node
    Entry* entries  # of each region
    int64_t search  # the number of the current search
    int64_t budget  # how many more edges the searches may read


cdef Py_ssize_t find_line(Districts* r, Relay* relay, Py_ssize_t start,
                          bint needs_more) noexcept nogil:
    """Search outwards from the region of `start` for one that can end the line. Return it, or -1.

    On each edge by which a region is entered, one end would change sides: the inner one if the
    first region `needs_more`, and otherwise the outer one. No region may go further out of bounds.
    """
    cdef const View* p = &r.state.p
    cdef const index_t* labels = r.state.labels
    cdef Py_ssize_t e, i, j, node, own, other, done = 0, size = 1
    cdef double total, allowed, sign = 1 if needs_more else -1
    cdef Entry entry
    relay.search += 1
    relay.queue[0], relay.reached[start] = <index_t>start, relay.search
    relay.entries[labels[start]] = Entry(relay.search, -1, -1, -1)
    while done < size:
        i, done = relay.queue[done], done + 1
        own, r.work, relay.budget = labels[i], r.work + degree(p, i), relay.budget - degree(p, i)
        entry, total = relay.entries[own], r.totals[own]
        allowed = violation(r, total)
        if entry.before >= 0:
            total -= sign * r.sizes[entry.inside if needs_more else entry.outside]
        for e in range(p.indptr[i], p.indptr[i + 1]):
            j = p.indices[e]
            other, node = labels[j], j if needs_more else i
            if relay.reached[j] == relay.search:
                continue
            if other != own:
                if (relay.entries[other].search == relay.search or i == entry.inside
                        or not r.sizes[node] > 0
                        or violation(r, total + sign * r.sizes[node]) > allowed):
                    continue
                relay.budget -= degree(p, node)
                if relay.budget < 0:
                    return -1
                if not can_leave(r, node, CONNECTIVITY_SEARCH_EDGES):
                    continue
                relay.entries[other] = Entry(relay.search, <index_t>i, <index_t>j, <index_t>own)
                if (violation(r, r.totals[other] - sign * r.sizes[node])
                        <= violation(r, r.totals[other])):
                    return other
            relay.reached[j], relay.queue[size] = relay.search, <index_t>j
            size += 1
    return -1


cdef void hand_along(Districts* r, const Relay* relay, Py_ssize_t region,
                     bint needs_more) noexcept nogil:
    """Make the moves of the line that ends in this region."""
    cdef Entry entry = relay.entries[region]
    while entry.before >= 0:
        if needs_more:
            transfer(r, entry.inside, entry.before)
        else:
            transfer(r, entry.outside, region)
        region, entry = entry.before, relay.entries[entry.before]


def relay(problem, labels, Py_ssize_t k, sizes):
    """Bring as many of the k regions within the bounds as can be, whatever that does to F."""
    cdef Districts r
    held = open_districts(&r, problem, labels, k, sizes)
    cdef Py_ssize_t i, own, end, n = r.state.p.n
    cdef char* is_stuck = <char*>zeros(held, k, 1)
    cdef Relay memory = Relay(
        <index_t*>scratch(held, n, sizeof(index_t)),
        <int64_t*>zeros(held, n, sizeof(int64_t)),
        <Entry*>zeros(held, k, sizeof(Entry)),
        0, MAX_RELAY_PASSES * <int64_t>r.state.p.indptr[n],
    )
    cdef double before
    cdef bint needs_more
    with nogil:
        for i in range(n):
            own = r.state.labels[i]
            while (violation(&r, r.totals[own]) and r.state.labels[i] == own and not is_stuck[own]
                   and memory.budget > 0):
                before, needs_more = violation(&r, r.totals[own]), r.totals[own] < r.least
                end = find_line(&r, &memory, i, needs_more)
                poll(&r.work, 0)
                if end >= 0:
                    hand_along(&r, &memory, end, needs_more)
                is_stuck[own] = violation(&r, r.totals[own]) >= before
