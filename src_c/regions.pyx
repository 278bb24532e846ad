"""Steps of the search for a given number of regions, each connected and of a minimum size.

`sizes` holds the size of each node, which may be a group of the original nodes. A node or region is
*large* if its size is at least `min_size`.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

from base cimport index_t, poll, scratch, zeros
from delta cimport join_cost
from forest cimport number_trees, root, unite
from partition cimport State, cost_to_join, gain_to_leave, move, open_state, tally
from problem cimport View, degree, row, view, weight
from rng cimport random_below

# A move must lower F by this share of the terms compared, so that rounding cannot drive it.
cdef double SHIFT_TOLERANCE = 1e-12
# `can_leave` reads at most this many edges, plus 16 for each of the node's own. More takes longer,
# but allows moves after which the region is connected only by a longer way round.
cdef int64_t CONNECTIVITY_SEARCH_EDGES = 400
# `shift` stops after this many sweeps, even if nodes are still moving.
cdef Py_ssize_t MAX_SHIFT_SWEEPS = 60
# Up to this many nodes, each sweep revisits every node on a boundary. With more, it revisits a node
# only if a neighbour has moved, as a region's mean changes too little with each move to matter.
cdef Py_ssize_t MAX_NODES_FOR_FULL_SWEEPS = 20000
# `top_up` gives up once its failed searches add up to this many passes over the whole graph.
cdef int64_t MAX_FAILED_DONOR_PASSES = 3


def partners(problem, double lam, const double[::1] sizes, double min_size, Py_ssize_t spare):
    """Return the neighbour that each node would best merge with, or -1, and the change in F.

    `spare` is the number of large nodes minus the number of regions wanted. If it is 0, two large
    nodes may not merge. If it is negative, only small nodes choose, and they prefer a small
    partner.
    """
    cdef View p = view(problem)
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
                if cost < costs[i] or not (last_resort or has_preferred):
                    mates[i], costs[i], has_preferred = <index_t>j, cost, not last_resort
            poll(&work, degree(&p, i) * p.at.d)
    return mates_array, costs_array


def merge(const index_t[::1] nodes, const index_t[::1] mates, const double[::1] masses,
          const double[::1] sizes, double min_size, Py_ssize_t spare, Py_ssize_t max_merges):
    """Merge each of `nodes` in turn with its mate, up to `max_merges` times. Return the leaders.

    The lighter of the two must still be alone, and the heavier must lead its group. Otherwise two
    regions that each chose the speck between them would become one. At most `spare` of the merges
    are between two large groups.
    """
    result = np.arange(mates.shape[0], dtype=np.int32)
    cdef index_t[::1] groups = result
    cdef unsigned char[::1] leads = np.zeros(mates.shape[0], np.uint8)
    cdef double[::1] total = np.array(sizes)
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
            both_large = total[light] >= min_size and total[heavy] >= min_size
            if max_merges and (spare > 0 or not both_large):
                groups[light], leads[heavy] = heavy, True
                total[heavy] += total[light]
                max_merges, spare = max_merges - 1, spare - both_large
    return result


cdef struct Flood:  # the memory of the breadth-first search in `can_leave`
    index_t* queue
    # `stamp` on the neighbours still to be found, and `stamp` + 1 on the nodes reached.
    int64_t* marks
    int64_t stamp


cdef bint can_leave(const State* s, Flood* flood, Py_ssize_t node, int64_t* work) noexcept nogil:
    """Whether a short search shows that the node's region stays connected without it.

    It does if the node's neighbours in the region can all be reached from one of them.
    """
    cdef index_t own = s.labels[node]
    cdef Py_ssize_t e, i, j, sought = 0, done = 0, size = 1
    cdef int64_t budget = CONNECTIVITY_SEARCH_EDGES + 16 * <int64_t>degree(&s.p, node)
    flood.stamp += 2
    for e in range(s.p.indptr[node], s.p.indptr[node + 1]):
        j = s.p.indices[e]
        if s.labels[j] == own:
            flood.marks[j], flood.queue[0] = flood.stamp, <index_t>j
            sought += 1
    if sought <= 1:
        return True
    work[0] += budget
    flood.marks[node] = flood.marks[flood.queue[0]] = flood.stamp + 1
    while done < size:
        i, done = flood.queue[done], done + 1
        for e in range(s.p.indptr[i], s.p.indptr[i + 1]):
            j, budget = s.p.indices[e], budget - 1
            if s.labels[j] == own and flood.marks[j] <= flood.stamp:
                sought -= flood.marks[j] == flood.stamp
                flood.marks[j], flood.queue[size] = flood.stamp + 1, <index_t>j
                size += 1
            if sought == 1 or budget == 0:
                return sought == 1
    return False


cdef inline double shortfall(double size, double min_size) noexcept nogil:
    return (1 - size / min_size) * (1 - size / min_size) if size < min_size else 0


def shift(problem, labels, Py_ssize_t k, double lam, const double[::1] sizes, double min_size,
          double pressure=INFINITY):
    """Move single nodes between k regions to lower F. No region may become empty or disconnected.

    A region that is too small pays the penalty pressure · (1 − size / min_size)². With no
    `pressure`, no move may leave the region that it is from below `min_size`.
    """
    cdef State s
    _memory = open_state(&s, problem, labels, k)
    cdef double[::1] total = np.bincount(labels, sizes, k)
    cdef index_t[::1] queue = np.empty(s.p.n, np.int32)
    cdef int64_t[::1] marks = np.zeros(s.p.n, np.int64)
    cdef unsigned char[::1] due = np.ones(s.p.n, np.uint8)
    cdef Flood flood = Flood(&queue[0], &marks[0], 0)
    cdef Py_ssize_t i, e, t, own, label, target, count, _sweep, moved = 1
    cdef double inside, best, cost
    cdef bint is_strict = pressure == INFINITY
    cdef int64_t work = 0
    with nogil:
        for _sweep in range(MAX_SHIFT_SWEEPS):
            if not moved:
                break
            moved = 0
            for i in range(s.p.n):
                if not due[i]:
                    continue
                own, target, count = s.labels[i], -1, tally(&s, i, &inside)
                due[i] = count > 0 and s.p.n <= MAX_NODES_FOR_FULL_SWEEPS
                poll(&work, degree(&s.p, i) + count * s.p.at.d)
                if not count:
                    continue
                best = (gain_to_leave(&s, i) * (1 - SHIFT_TOLERANCE)
                        - lam * inside * (1 + SHIFT_TOLERANCE))
                if not is_strict:
                    best -= pressure * (shortfall(total[own] - sizes[i], min_size)
                                        - shortfall(total[own], min_size))
                for t in range(count):
                    label = s.linked[t]
                    cost = cost_to_join(&s, i, label) - lam * s.link[label]
                    s.link[label] = 0
                    if not is_strict:
                        cost += pressure * (shortfall(total[label] + sizes[i], min_size)
                                            - shortfall(total[label], min_size))
                    if cost < best:
                        best, target = cost, label
                if (target < 0 or s.sizes[own] == 1
                        or (is_strict and total[own] - sizes[i] < min_size)
                        or not can_leave(&s, &flood, i, &work)):
                    continue
                move(&s, i, target)
                total[own] -= sizes[i]
                total[target] += sizes[i]
                moved += 1
                for e in range(s.p.indptr[i], s.p.indptr[i + 1]):
                    due[s.p.indices[e]] = True


cdef struct Relay:  # the memory of the breadth-first search in `find_donor`
    index_t* queue
    int64_t* reached  # the last search that reached each node
    int64_t* entered  # the last search that entered each region
    index_t* handed  # the node that each region would hand on
    index_t* taker  # and the region that it would go to
    int64_t search  # the number of the current search
    int64_t wasted  # nodes reached by the searches that failed
    double* total  # the size of each region
    const double* sizes
    double min_size


cdef Py_ssize_t find_donor(const State* s, Relay* r, Flood* flood, Py_ssize_t start,
                           int64_t* work) noexcept nogil:
    """Search outwards from the region of `start` for one that can spare a node. Return it, or -1.

    Each region on the way hands one node to the region before it, and gets one from the next. Those
    moves are left in `r.handed` and `r.taker`.
    """
    cdef Py_ssize_t e, i, j, own, other, done = 0, size = 1
    cdef double left
    r.search += 1
    r.queue[0], r.handed[s.labels[start]] = <index_t>start, -1
    r.reached[start] = r.entered[s.labels[start]] = r.search
    while done < size:
        i, done = r.queue[done], done + 1
        own, work[0] = s.labels[i], work[0] + degree(&s.p, i)
        left = INFINITY if r.handed[own] < 0 else r.total[own] - r.sizes[r.handed[own]]
        for e in range(s.p.indptr[i], s.p.indptr[i + 1]):
            j = s.p.indices[e]
            other = s.labels[j]
            if r.reached[j] == r.search:
                continue
            if other != own:
                if (r.entered[other] == r.search or i == r.handed[own] or not r.sizes[j] > 0
                        or left + r.sizes[j] < r.min_size or not can_leave(s, flood, j, work)):
                    continue
                r.entered[other], r.handed[other] = r.search, <index_t>j
                r.taker[other] = <index_t>own
                if r.total[other] - r.sizes[j] >= r.min_size:
                    return other
            r.reached[j], r.queue[size] = r.search, <index_t>j
            size += 1
    r.wasted += size
    return -1


def top_up(problem, labels, Py_ssize_t k, const double[::1] sizes, double min_size):
    """Grow the small regions, by passing nodes on from region to region from one with a spare."""
    cdef State s
    held = open_state(&s, problem, labels, k)
    cdef double[::1] total = np.bincount(labels, sizes, k)
    cdef unsigned char[::1] tried = np.zeros(k, np.uint8)
    cdef Flood flood = Flood(<index_t*>scratch(held, s.p.n, sizeof(index_t)),
                             <int64_t*>zeros(held, s.p.n, sizeof(int64_t)), 0)
    cdef Relay r = Relay(
        <index_t*>scratch(held, s.p.n, sizeof(index_t)),
        <int64_t*>zeros(held, s.p.n, sizeof(int64_t)),
        <int64_t*>zeros(held, k, sizeof(int64_t)),
        <index_t*>scratch(held, k, sizeof(index_t)),
        <index_t*>scratch(held, k, sizeof(index_t)),
        0, 0, &total[0], &sizes[0], min_size,
    )
    cdef Py_ssize_t i, own, giver
    cdef int64_t work = 0
    with nogil:
        for i in range(s.p.n):
            own = s.labels[i]
            while (total[own] < min_size and not tried[own]
                   and r.wasted < MAX_FAILED_DONOR_PASSES * s.p.n):
                giver = find_donor(&s, &r, &flood, i, &work)
                poll(&work, 0)
                tried[own] = giver < 0
                while giver >= 0 and giver != own:
                    total[giver] -= sizes[r.handed[giver]]
                    total[r.taker[giver]] += sizes[r.handed[giver]]
                    move(&s, r.handed[giver], r.taker[giver])
                    giver = r.taker[giver]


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
