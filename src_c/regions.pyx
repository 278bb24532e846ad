"""Steps that keep count of the regions, keep each one connected, and watch their sizes."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

from base cimport index_t, poll, scratch, zeros
from delta cimport join_cost
from forest cimport number_trees, root, unite
from partition cimport State, cost_to_join, gain_to_leave, move, open_state, tally
from problem cimport View, degree, row, view, weight
from rng cimport random_below

# A move must gain this share of what it weighs up, so that rounding cannot drive it.
cdef double TOLERANCE = 1e-12
# Edges read in looking for a way round a node, beyond a few for each of its own. More allows moves
# that break a longer loop.
cdef int64_t DETOUR = 400
cdef Py_ssize_t MAX_SWEEPS = 60
# Among more nodes than this, one is looked at again only if a neighbour has moved. A region's mean
# then changes too little with each move to matter.
cdef Py_ssize_t RESTLESS = 20000
# Searches of the whole graph for a node to spare that may fail, before the rest are given up.
cdef int64_t FAILURES = 3


def partners(problem, double lam, const double[::1] sizes, double least, Py_ssize_t spare):
    """Return the neighbour that each node would best merge with, or -1, and the change in F.

    `spare` is how many nodes of the least size there are beyond those wanted. With none to spare,
    two such do not merge. With too few, a small node takes a small partner if it can.
    """
    cdef View p = view(problem)
    mates_array, costs_array = np.full(p.n, -1, np.int32), np.full(p.n, INFINITY)
    cdef index_t[::1] mates = mates_array
    cdef double[::1] costs = costs_array
    cdef Py_ssize_t i, j, e
    cdef double cost
    cdef bint shunned, has_choice
    cdef int64_t work = 0
    with nogil:
        for i in range(p.n):
            has_choice = False
            for e in range(p.indptr[i], p.indptr[i + 1]):
                j = p.indices[e]
                if spare <= 0 and sizes[i] >= least and (spare < 0 or sizes[j] >= least):
                    continue
                shunned = spare < 0 and sizes[j] >= least
                if shunned and has_choice:
                    continue
                cost = join_cost(row(&p, i), row(&p, j), p.at) - lam * weight(&p, e)
                if cost < costs[i] or not (shunned or has_choice):
                    mates[i], costs[i], has_choice = <index_t>j, cost, not shunned
            poll(&work, degree(&p, i) * p.at.d)
    return mates_array, costs_array


def merge(const index_t[::1] nodes, const index_t[::1] mates, const double[::1] sizes, double least,
          Py_ssize_t spare, Py_ssize_t most):
    """Merge each of `nodes` with its mate, up to `most` times, and return the groups.

    At most `spare` of the merges are between groups of the least size.
    """
    result = np.arange(mates.shape[0], dtype=np.int32)
    cdef index_t[::1] groups = result
    cdef double[::1] total = np.array(sizes)
    cdef index_t a, b
    cdef Py_ssize_t t
    cdef bint both_large
    with nogil:
        for t in range(nodes.shape[0]):
            a, b = root(&groups[0], nodes[t]), root(&groups[0], mates[nodes[t]])
            both_large = total[a] >= least and total[b] >= least
            if most and a != b and (spare > 0 or not both_large):
                total[unite(&groups[0], a, b)] = total[a] + total[b]
                most, spare = most - 1, spare - both_large
        number_trees(&groups[0], groups.shape[0])
    return result


cdef struct Walk:
    index_t* queue
    int64_t* marks  # `stamp` on the nodes sought, and one more on those reached
    int64_t stamp


cdef bint can_leave(const State* s, Walk* walk, Py_ssize_t node, int64_t* work) noexcept nogil:
    """Whether a short search shows that the node's region stays connected without it."""
    cdef index_t own = s.labels[node]
    cdef Py_ssize_t e, i, j, sought = 0, done = 0, size = 1
    cdef int64_t budget = DETOUR + 16 * <int64_t>degree(&s.p, node)
    walk.stamp += 2
    for e in range(s.p.indptr[node], s.p.indptr[node + 1]):
        j = s.p.indices[e]
        if s.labels[j] == own:
            walk.marks[j], walk.queue[0] = walk.stamp, <index_t>j
            sought += 1
    if sought <= 1:
        return True
    work[0] += budget
    walk.marks[node] = walk.marks[walk.queue[0]] = walk.stamp + 1
    while done < size:
        i, done = walk.queue[done], done + 1
        for e in range(s.p.indptr[i], s.p.indptr[i + 1]):
            j, budget = s.p.indices[e], budget - 1
            if s.labels[j] == own and walk.marks[j] <= walk.stamp:
                sought -= walk.marks[j] == walk.stamp
                walk.marks[j], walk.queue[size] = walk.stamp + 1, <index_t>j
                size += 1
            if sought == 1 or budget == 0:
                return sought == 1
    return False


cdef inline double shortfall(double size, double least) noexcept nogil:
    return (1 - size / least) * (1 - size / least) if size < least else 0


def shift(problem, labels, Py_ssize_t k, double lam, const double[::1] sizes, double least,
          double pressure=INFINITY):
    """Move nodes downhill between k regions, of which none may fall empty or come apart.

    A region pays `pressure` times the square of the share by which it is short of the least size.
    With no pressure given, none may shrink below that size.
    """
    cdef State s
    _memory = open_state(&s, problem, labels, k)
    cdef double[::1] total = np.bincount(labels, sizes, k)
    cdef index_t[::1] queue = np.empty(s.p.n, np.int32)
    cdef int64_t[::1] marks = np.zeros(s.p.n, np.int64)
    cdef unsigned char[::1] due = np.ones(s.p.n, np.uint8)
    cdef Walk walk = Walk(&queue[0], &marks[0], 0)
    cdef Py_ssize_t i, e, t, own, label, target, count, _sweep, moved = 1
    cdef double inside, best, cost
    cdef bint firm = pressure == INFINITY
    cdef int64_t work = 0
    with nogil:
        for _sweep in range(MAX_SWEEPS):
            if not moved:
                break
            moved = 0
            for i in range(s.p.n):
                if not due[i]:
                    continue
                own, target, count = s.labels[i], -1, tally(&s, i, &inside)
                due[i] = count > 0 and s.p.n <= RESTLESS
                poll(&work, degree(&s.p, i) + count * s.p.at.d)
                if not count:
                    continue
                best = gain_to_leave(&s, i) * (1 - TOLERANCE) - lam * inside * (1 + TOLERANCE)
                if not firm:
                    best -= pressure * (shortfall(total[own] - sizes[i], least)
                                        - shortfall(total[own], least))
                for t in range(count):
                    label = s.linked[t]
                    cost = cost_to_join(&s, i, label) - lam * s.link[label]
                    s.link[label] = 0
                    if not firm:
                        cost += pressure * (shortfall(total[label] + sizes[i], least)
                                            - shortfall(total[label], least))
                    if cost < best:
                        best, target = cost, label
                if (target < 0 or s.sizes[own] == 1 or (firm and total[own] - sizes[i] < least)
                        or not can_leave(&s, &walk, i, &work)):
                    continue
                move(&s, i, target)
                total[own] -= sizes[i]
                total[target] += sizes[i]
                moved += 1
                for e in range(s.p.indptr[i], s.p.indptr[i + 1]):
                    due[s.p.indices[e]] = True


cdef struct Relay:
    index_t* queue
    int64_t* reached  # the last search that reached each node
    int64_t* entered  # and each region
    index_t* given  # the node that each region would hand on
    index_t* taker  # and the region that it would go to
    int64_t search
    int64_t wasted  # nodes reached by the searches that failed
    double* total
    const double* sizes
    double least


cdef Py_ssize_t find_donor(const State* s, Relay* r, Walk* walk, Py_ssize_t start,
                           int64_t* work) noexcept nogil:
    """Search outwards from a node's region for one that can spare a node. Return it, or -1."""
    cdef Py_ssize_t e, i, j, own, other, done = 0, size = 1
    cdef double left
    r.search += 1
    r.queue[0], r.given[s.labels[start]] = <index_t>start, -1
    r.reached[start] = r.entered[s.labels[start]] = r.search
    while done < size:
        i, done = r.queue[done], done + 1
        own, work[0] = s.labels[i], work[0] + degree(&s.p, i)
        left = INFINITY if r.given[own] < 0 else r.total[own] - r.sizes[r.given[own]]
        for e in range(s.p.indptr[i], s.p.indptr[i + 1]):
            j = s.p.indices[e]
            other = s.labels[j]
            if r.reached[j] == r.search:
                continue
            if other != own:
                if (r.entered[other] == r.search or i == r.given[own] or not r.sizes[j] > 0
                        or left + r.sizes[j] < r.least or not can_leave(s, walk, j, work)):
                    continue
                r.entered[other], r.given[other] = r.search, <index_t>j
                r.taker[other] = <index_t>own
                if r.total[other] - r.sizes[j] >= r.least:
                    return other
            r.reached[j], r.queue[size] = r.search, <index_t>j
            size += 1
    r.wasted += size
    return -1


def top_up(problem, labels, Py_ssize_t k, const double[::1] sizes, double least):
    """Hand nodes on from region to region, from those that can spare one to those too small."""
    cdef State s
    held = open_state(&s, problem, labels, k)
    cdef double[::1] total = np.bincount(labels, sizes, k)
    cdef unsigned char[::1] tried = np.zeros(k, np.uint8)
    cdef Walk walk = Walk(<index_t*>scratch(held, s.p.n, sizeof(index_t)),
                          <int64_t*>zeros(held, s.p.n, sizeof(int64_t)), 0)
    cdef Relay r = Relay(
        <index_t*>scratch(held, s.p.n, sizeof(index_t)),
        <int64_t*>zeros(held, s.p.n, sizeof(int64_t)),
        <int64_t*>zeros(held, k, sizeof(int64_t)),
        <index_t*>scratch(held, k, sizeof(index_t)),
        <index_t*>scratch(held, k, sizeof(index_t)),
        0, 0, &total[0], &sizes[0], least,
    )
    cdef Py_ssize_t i, own, giver
    cdef int64_t work = 0
    with nogil:
        for i in range(s.p.n):
            own = s.labels[i]
            while total[own] < least and not tried[own] and r.wasted < FAILURES * s.p.n:
                giver = find_donor(&s, &r, &walk, i, &work)
                poll(&work, 0)
                tried[own] = giver < 0
                while giver >= 0 and giver != own:
                    total[giver] -= sizes[r.given[giver]]
                    total[r.taker[giver]] += sizes[r.given[giver]]
                    move(&s, r.given[giver], r.taker[giver])
                    giver = r.taker[giver]


def carve(problem, const double[::1] sizes, double least, uint64_t seed):
    """Cut a depth-first forest into as many connected groups of the least size as it can give.

    Such a tree is nearly a path, so little is wasted. Seed 0 follows the nodes' own order.
    """
    cdef View p = view(problem)
    result = np.arange(p.n, dtype=np.int32)
    cdef index_t[::1] groups = result, stack = np.empty(p.n, np.int32)
    cdef index_t[::1] left = np.diff(problem.indptr), turn = np.full(p.n, -1, np.int32)
    cdef double[::1] total = np.array(sizes)
    cdef Py_ssize_t t, i, j, top, depth, beside
    cdef Py_ssize_t offset = random_below(&seed, p.n) if seed else 0
    with nogil:
        for t in range(p.n):
            top, depth, beside = (t + offset) % p.n, 1, -1
            if turn[top] >= 0:
                continue
            stack[0], turn[top] = <index_t>top, 0
            while True:
                i = stack[depth - 1]
                if left[i]:
                    j = p.indices[p.indptr[i] + (turn[i] + degree(&p, i) - left[i]) % degree(&p, i)]
                    left[i] -= 1
                    if turn[j] < 0:
                        turn[j] = <index_t>random_below(&seed, degree(&p, j)) if seed else 0
                        stack[depth], depth = <index_t>j, depth + 1
                    continue
                depth -= 1
                if not depth:
                    break
                if total[i] >= least:
                    beside = i  # the last group to be cut off touches what is left at the top
                else:
                    j = stack[depth - 1]
                    total[j] += total[i]
                    unite(&groups[0], root(&groups[0], <index_t>i), root(&groups[0], <index_t>j))
            if total[top] < least and beside >= 0:
                unite(&groups[0], root(&groups[0], <index_t>top), root(&groups[0], <index_t>beside))
        number_trees(&groups[0], p.n)
    return result
