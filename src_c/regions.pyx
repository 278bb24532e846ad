"""Making regions of bounded size, by merging neighbours or by carving up a tree.

`bounds` is a Sizes (gtfcore/_search/sizes.py), whose nodes may be groups of the original ones. A
node or region is *large* if its size is at least the floor.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

from base cimport index_t, poll
from delta cimport join_cost
from forest cimport number_trees, root, unite
from problem cimport View, degree, row, view, weight
from rng cimport random_below

# A merge that goes over the ceiling costs this, times its size in ceilings: more than any other.
cdef double OVERFLOW_COST = 1e280


def partners(problem, double lam, bounds, Py_ssize_t spare):
    """Return the neighbour that each node would best merge with, or -1, and the change in F.

    `spare` is the number of large nodes minus the number of regions wanted. If it is 0, two large
    nodes may not merge. If it is negative, only small nodes choose, and they prefer a small
    partner.
    """
    cdef View p = view(problem)
    cdef const double[::1] sizes = bounds.weights
    cdef double min_size = bounds.least, max_size = bounds.most
    mates_array, costs_array = np.full(p.n, -1, np.int32), np.full(p.n, INFINITY)
    cdef index_t[::1] mates = mates_array
    cdef double[::1] costs = costs_array
    cdef Py_ssize_t i, j, e
    cdef double cost
    cdef bint last_resort, has_preferred
    cdef int64_t work = 0
    with nogil:
        for i in range(p.n):
            has_preferred = False
            for e in range(p.indptr[i], p.indptr[i + 1]):
                j = p.indices[e]
                if spare <= 0 and sizes[i] >= min_size and (spare < 0 or sizes[j] >= min_size):
                    continue
                last_resort = spare < 0 and sizes[j] >= min_size
                if last_resort and has_preferred:
                    continue
                cost = join_cost(row(&p, i), row(&p, j), p.at) - lam * weight(&p, e)
                if sizes[i] + sizes[j] > max_size:
                    cost = OVERFLOW_COST * min((sizes[i] + sizes[j]) / max_size, 1e9)
                if cost < costs[i] or not (last_resort or has_preferred):
                    mates[i], costs[i], has_preferred = <index_t>j, cost, not last_resort
            poll(&work, degree(&p, i) * p.at.d)
    return mates_array, costs_array


def merge(const index_t[::1] nodes, const index_t[::1] mates, const double[::1] masses, bounds,
          Py_ssize_t spare, Py_ssize_t max_merges):
    """Merge each of `nodes` in turn with its mate, up to `max_merges` times. Return the leaders.

    The lighter of the two must still be alone, and the heavier must lead its group. Otherwise two
    regions that each chose the speck between them would become one. At most `spare` of the merges
    are between two large groups, and a pair that fits under the ceiling is never taken over it.
    """
    result = np.arange(mates.shape[0], dtype=np.int32)
    cdef index_t[::1] groups = result
    cdef unsigned char[::1] leads = np.zeros(mates.shape[0], np.uint8)
    cdef const double[::1] sizes = bounds.weights
    cdef double[::1] total = np.array(sizes)
    cdef double min_size = bounds.least, max_size = bounds.most
    cdef index_t light, heavy
    cdef Py_ssize_t t
    cdef bint both_large
    with nogil:
        for t in range(nodes.shape[0]):
            light, heavy = nodes[t], mates[nodes[t]]
            if masses[light] > masses[heavy]:
                light, heavy = heavy, light
            if groups[light] != light or leads[light] or groups[heavy] != heavy:
                continue
            if total[light] + sizes[heavy] <= max_size < total[light] + total[heavy]:
                continue
            both_large = total[light] >= min_size and total[heavy] >= min_size
            if max_merges and (spare > 0 or not both_large):
                groups[light], leads[heavy] = heavy, True
                total[heavy] += total[light]
                max_merges, spare = max_merges - 1, spare - both_large
    return result


def carve(problem, const double[::1] sizes, double min_size, uint64_t seed):
    """Cut a depth-first spanning forest into as many large, connected groups as it can give.

    A subtree is cut off as soon as it is large. A depth-first tree is nearly a path, so few groups
    are much larger than they need be. Seed 0 follows the nodes' own order.
    """
    cdef View p = view(problem)
    result = np.arange(p.n, dtype=np.int32)
    cdef index_t[::1] groups = result, stack = np.empty(p.n, np.int32)
    cdef index_t[::1] edges_left = np.diff(problem.indptr), first_edge = np.full(p.n, -1, np.int32)
    cdef double[::1] total = np.array(sizes)
    cdef Py_ssize_t t, i, j, top, depth, last_cut
    cdef Py_ssize_t offset = random_below(&seed, p.n) if seed else 0
    with nogil:
        for t in range(p.n):
            top, depth, last_cut = (t + offset) % p.n, 1, -1
            if first_edge[top] >= 0:
                continue
            stack[0], first_edge[top] = <index_t>top, 0
            while True:
                i = stack[depth - 1]
                if edges_left[i]:
                    j = p.indices[p.indptr[i]
                                  + (first_edge[i] + degree(&p, i) - edges_left[i]) % degree(&p, i)]
                    edges_left[i] -= 1
                    if first_edge[j] < 0:
                        first_edge[j] = <index_t>random_below(&seed, degree(&p, j)) if seed else 0
                        stack[depth], depth = <index_t>j, depth + 1
                    continue
                depth -= 1
                if not depth:
                    break
                if total[i] >= min_size:
                    # This group will take in what is left at the root, if that is too small.
                    last_cut = i
                else:
                    j = stack[depth - 1]
                    total[j] += total[i]
                    unite(&groups[0], root(&groups[0], <index_t>i), root(&groups[0], <index_t>j))
            if total[top] < min_size and last_cut >= 0:
                unite(&groups[0], root(&groups[0], <index_t>top),
                      root(&groups[0], <index_t>last_cut))
        number_trees(&groups[0], p.n)
    return result
