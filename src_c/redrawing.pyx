"""Redrawing the boundary between two regions, by cutting a random spanning tree of their union.

Where nodes are heavy and the bounds are close together, no move of a single node keeps to them. A
tree offers as many new boundaries as it has edges, and both sides of each are connected.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

from base cimport index_t, poll, scratch
from delta cimport clear, extend
from districts cimport Districts, open_districts, transfer, violation
from problem cimport View, degree, row, weight
from rng cimport random_below


cdef struct Branch:  # a node of the tree
    index_t node
    index_t parent  # its place in the tree, which is before this one's
    index_t label  # the region that the node is to have
    double size  # of its subtree


cdef struct Union:
    index_t one
    index_t other
    Branch* tree
    Py_ssize_t length
    Branch* rim  # the edges that may extend the tree
    index_t* places  # of each node in the tree, or -1
    double* rows  # room for two
    uint64_t seed
    int64_t budget  # how many more edges may be read


cdef void grow_tree(Districts* r, Union* u, index_t root) noexcept nogil:
    """Span the two regions. The tree grows as often from its newest edge as from a random one."""
    cdef const View* p = &r.state.p
    cdef Py_ssize_t t, e, waiting = 1
    cdef index_t i, j
    u.rim[0], u.length = Branch(root, -1, u.one, 0), 0
    while waiting:
        t = min(random_below(&u.seed, 2 * waiting), waiting - 1)
        u.tree[u.length], i, waiting = u.rim[t], u.rim[t].node, waiting - 1
        u.rim[t] = u.rim[waiting]
        if u.places[i] >= 0:
            continue
        u.places[i], u.tree[u.length].size = <index_t>u.length, r.sizes[i]
        for e in range(p.indptr[i], p.indptr[i + 1]):
            j = p.indices[e]
            if u.places[j] < 0 and r.state.labels[j] in (u.one, u.other):
                t, waiting = waiting, waiting + 1
                u.rim[t] = Branch(j, <index_t>u.length, u.one, 0)
        u.length, u.budget = u.length + 1, u.budget - degree(p, i)
    for t in range(u.length - 1, 0, -1):
        u.tree[u.tree[t].parent].size += u.tree[t].size


cdef inline double penalty(const Districts* r, double one, double other) noexcept nogil:
    return violation(r, one) ** 2 + violation(r, other) ** 2


cdef double objective(Districts* r, Union* u, double lam) noexcept nogil:
    """The two regions' part of F, with the labels that the tree has."""
    cdef const View* p = &r.state.p
    cdef Py_ssize_t t, e, place
    cdef double total = 0
    cdef Branch at
    clear(u.rows, p.at)
    clear(u.rows + p.at.width, p.at)
    for t in range(u.length):
        at = u.tree[t]
        total += extend(u.rows + (at.label == u.one) * p.at.width, row(p, at.node), p.at)
        for e in range(p.indptr[at.node], p.indptr[at.node + 1]):
            place = u.places[p.indices[e]]
            total += lam * weight(p, e) if place > t and u.tree[place].label != at.label else 0
    return total


cdef void try_cut(Districts* r, Union* u, double lam) noexcept nogil:
    """Take the tree's most even cut if it is nearer to the bounds, or meets them at a lower F."""
    cdef double old = penalty(r, r.totals[u.one], r.totals[u.other]), whole = u.tree[0].size
    cdef double before, new
    cdef Py_ssize_t t, cut = 1
    for t in range(2, u.length):
        cut = t if abs(2 * u.tree[t].size - whole) < abs(2 * u.tree[cut].size - whole) else cut
    new = penalty(r, u.tree[cut].size, whole - u.tree[cut].size)
    if new > old:
        return
    for t in range(u.length):
        u.tree[t].label = r.state.labels[u.tree[t].node]
    before = INFINITY if old else objective(r, u, lam)
    u.tree[0].label = u.one
    for t in range(1, u.length):
        u.tree[t].label = u.other if t == cut else u.tree[u.tree[t].parent].label
    if old or objective(r, u, lam) < before:
        for t in range(u.length):
            if u.tree[t].label != r.state.labels[u.tree[t].node]:
                transfer(r, u.tree[t].node, u.tree[t].label)


def redraw(problem, labels, Py_ssize_t k, double lam, sizes, int64_t budget, uint64_t seed):
    """Redraw random boundaries among k regions, until about `budget` edges have been read."""
    cdef Districts r
    held = open_districts(&r, problem, labels, k, sizes)
    cdef const View* p = &r.state.p
    cdef Union u = Union(
        0, 0, <Branch*>scratch(held, p.n + 1, sizeof(Branch)), 0,
        <Branch*>scratch(held, p.indptr[p.n] + 1, sizeof(Branch)),
        <index_t*>scratch(held, p.n, sizeof(index_t)),
        <double*>scratch(held, 2 * p.at.width, sizeof(double)), seed, budget,
    )
    cdef Py_ssize_t t, i, j
    with nogil:
        for i in range(p.n):
            u.places[i] = -1
        while u.budget > 0:
            i, u.budget = random_below(&u.seed, p.n), u.budget - 1
            if not degree(p, i):
                continue
            j = p.indices[p.indptr[i] + random_below(&u.seed, degree(p, i))]
            u.one, u.other = r.state.labels[i], r.state.labels[j]
            # A pair that meets the bounds is tried less often.
            if u.one == u.other or not (penalty(&r, r.totals[u.one], r.totals[u.other])
                                        or random_below(&u.seed, 4) == 0):
                continue
            grow_tree(&r, &u, <index_t>i)
            try_cut(&r, &u, lam)
            for t in range(u.length):
                u.places[u.tree[t].node] = -1
            poll(&r.work, 8 * u.length)
