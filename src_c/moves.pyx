"""Local search by moves of one node at a time, chiefly iterated conditional modes (ICM).

In a contracted Problem, a node may stand for a group or for a whole region.
"""

import numpy as np

from libc.math cimport INFINITY, log
from libc.stdint cimport int64_t, uint64_t

from base cimport index_t, likely, opaque, poll, scratch
from delta cimport can_guess, has_classes, leave_gain
from partition cimport (
    State, cluster, cost_to_join, empty_label, fill_state, gain_to_leave, move, move_cost,
    open_state, reserve_state, tally,
)
from problem cimport degree, fetch_edges, fetch_row, on_boundary, row
from rng cimport random_bits

include "specialise.pxi"

# A move must lower F by this share of the terms compared, so that rounding cannot drive it.
cdef double MOVE_TOLERANCE = 1e-12
# A node whose best move raises F by this many times the temperature is unlikely to move, and is
# skipped until a neighbour moves. A larger gap is closer to true Gibbs sampling, but slower.
cdef double FREEZING_GAP = 4
# With more labels than this, a node does not try the clusters that it has no edge to, as that takes
# time in proportion to their number.
cdef Py_ssize_t MAX_SCANNED_LABELS = 256
# ICM stops after the work of this many full sweeps, even if nodes are still moving.
cdef int64_t MAX_ICM_SWEEPS = 60
# With a cap, distant nodes share centres, which drift as nodes move. So when the queue runs out
# after the j-th scan of all n nodes, they are scanned again if there have been at least
# j · n / RESCAN_DIVISOR moves since. A larger divisor finds more moves, and takes more scans.
cdef int64_t RESCAN_DIVISOR = 12
# How many nodes ahead in the queue to prefetch.
cdef Py_ssize_t QUEUE_PREFETCH_DISTANCE = 4

# Quantiles of the Gumbel distribution. Subtracting temperature · Gumbel noise from each cost and
# choosing the least is a heat-bath draw that needs no exp (the Gumbel-max trick).
cdef double[1024] GUMBEL
for _quantile in range(1024):
    GUMBEL[_quantile] = -log(-log((_quantile + 0.5) / 1024))


cdef struct Choice:
    Py_ssize_t target  # -1 to stay
    double delta  # ΔF of going there
    bint stays_active  # whether it could still move at this temperature
    int64_t work


cdef inline bint surely_stays(State* s, Py_ssize_t node, double lam, double inside,
                              Py_ssize_t count) noexcept nogil:
    """Whether a cheap bound shows that no move can gain. If so, the node's tally is cleared."""
    cdef double strongest = 0
    cdef Py_ssize_t t
    for t in range(count):
        strongest = max(strongest, s.link[s.linked[t]])
    if inside <= strongest or lam * (inside - strongest) < s.p.at.kind.guess(
            row(&s.p, node), cluster(s, s.labels[node]), -1, s.p.at):
        return False
    for t in range(count):
        s.link[s.linked[t]] = 0
    return True


cdef inline bint may_move(State* s, Py_ssize_t node, double lam, bint is_gibbs) noexcept nogil:
    """A quick test of whether any move of this node could lower F.

    It could only if its gain in fit from leaving exceeds `held`, which is lam · (its edge weight
    into its cluster − its other edge weight), less any slope penalty. In a Gibbs sweep, every node
    on a boundary may move.
    """
    cdef Py_ssize_t e, alike = 0
    cdef index_t own = s.labels[node]
    cdef double[2] sign = [-1, 1]
    cdef double held = 0
    if s.sizes[own] == 1 or (is_gibbs and on_boundary(&s.p, s.labels, node)):
        return True
    if s.p.weighted:
        for e in range(s.p.indptr[node], s.p.indptr[node + 1]):
            held += s.p.weights[e] * sign[s.labels[s.p.indices[e]] == own]
    elif degree(&s.p, node):
        for e in range(s.p.indptr[node], s.p.indptr[node + 1]):
            alike += opaque(s.labels[s.p.indices[e]] == own)
        held = s.p.weights[0] * (2 * alike - degree(&s.p, node))
    held = lam * held - s.p.at.slope_penalty
    if likely(s.p.at.plain):
        return leave_gain(row(&s.p, node), cluster(s, own), s.p.at) > held
    if held > 0 and can_guess(s.p.at):
        return s.p.at.kind.guess(row(&s.p, node), cluster(s, own), -1, s.p.at) > held
    return held <= 0 or gain_to_leave(s, node) > held


cdef inline Choice choose(State* s, Py_ssize_t node, double lam, double temperature,
                          uint64_t* rng) noexcept nogil:
    """The node's best move or, above temperature 0, a heat-bath draw of one."""
    cdef double inside
    cdef Py_ssize_t t, label, count = tally(s, node, &inside)
    if can_guess(s.p.at) and temperature == 0 and surely_stays(s, node, lam, inside, count):
        return Choice(-1, 0, False, degree(&s.p, node) + s.p.at.d)
    cdef double stay = gain_to_leave(s, node) - lam * inside
    cdef double best = stay - MOVE_TOLERANCE * (stay + 2 * lam * inside)
    cdef double cost, noisy, cheapest = INFINITY
    cdef Choice choice = Choice(-1, 0, False, degree(&s.p, node) + (count + 1) * s.p.at.d)
    if temperature > 0 and count:
        best -= temperature * GUMBEL[random_bits(rng) >> 54]
    for t in range(count):
        label = s.linked[t]
        if -lam * s.link[label] - s.p.at.slope_penalty >= best + FREEZING_GAP * temperature:
            s.link[label] = 0  # it could not win even if its fit were perfect
            continue
        noisy = cost = cost_to_join(s, node, label) - lam * s.link[label]
        s.link[label] = 0
        if temperature > 0:
            cheapest = min(cheapest, cost)
            noisy -= temperature * GUMBEL[random_bits(rng) >> 54]
        if noisy < best:
            best, choice.target, choice.delta = noisy, label, cost - stay
    choice.stays_active = cheapest - stay < FREEZING_GAP * temperature

    # Joining a cluster that the node has no edge to costs at least 0, and an empty one costs
    # exactly 0. So these are worth trying only if the best cost so far is positive.
    if best > 0 and stay > 0:
        label = empty_label(s)
        if label >= 0:
            choice.target, choice.delta = label, -stay
            return choice
        if s.k > MAX_SCANNED_LABELS and not has_classes(s.p.at):
            return choice
        choice.work += s.k * s.p.at.d
        for label in range(s.k):
            cost = cost_to_join(s, node, label)
            if cost < best and label != s.labels[node]:
                best, choice.target = cost, label
        if choice.target >= 0:
            choice.delta = move_cost(s, node, choice.target, lam)
    return choice


cdef struct Job:
    State state
    bint capped
    double lam
    const double* schedule  # the temperatures of the Gibbs sweeps, and then 0
    Py_ssize_t n_gibbs
    uint64_t seed
    index_t* now  # the queue of this sweep
    index_t* later  # and of the next
    unsigned char* waiting  # whether each node is in a queue
    double change


cdef inline Py_ssize_t scan(State* s, double lam, bint is_gibbs, unsigned char* waiting,
                            index_t* queue) noexcept nogil:
    """Queue the nodes that may have reason to move, and return how many there are."""
    cdef Py_ssize_t i, count = 0
    for i in range(s.p.n_free):
        waiting[i] = may_move(s, i, lam, is_gibbs)
        queue[count] = <index_t>i
        count += waiting[i]
    for i in range(s.p.n_free, s.p.n):
        waiting[i] = True  # so that a ghost node is never queued
    return count


cdef inline int loop(View p, Job* job) except -1 nogil:
    cdef State s = job.state
    s.p = p
    fill_state(&s)
    cdef index_t* now = job.now
    cdef index_t* later = job.later
    cdef unsigned char* waiting = job.waiting
    cdef Py_ssize_t t, e, i, j, n_now = 0, n_later, sweep = 0, moved = 0, scans = 0
    cdef int64_t work = 0, budget = MAX_ICM_SWEEPS * (<int64_t>p.indptr[p.n] + p.n + 100)
    cdef double temperature, lam = job.lam, change = 0
    cdef uint64_t rng = job.seed
    cdef bint wake
    cdef Choice choice
    while budget > 0:
        if not n_now and moved * RESCAN_DIVISOR < p.n * scans:
            break
        if not n_now:
            n_now = scan(&s, lam, sweep < job.n_gibbs, waiting, now)
            moved, scans = 0, scans + 1
            poll(&work, p.indptr[p.n] + p.n * p.at.d)
        temperature = job.schedule[min(sweep, job.n_gibbs)]
        n_later = 0
        for t in range(n_now):
            if t + QUEUE_PREFETCH_DISTANCE < n_now:
                fetch_edges(&p, now[t + QUEUE_PREFETCH_DISTANCE])
                fetch_row(&p, now[t + QUEUE_PREFETCH_DISTANCE])
            i = now[t]
            choice = choose(&s, i, lam, temperature, &rng)
            poll(&work, choice.work)
            if temperature == 0:
                budget -= degree(&p, i) + 1
            later[n_later], waiting[i] = <index_t>i, choice.stays_active
            n_later += choice.stays_active
            if choice.target < 0:
                continue
            move(&s, i, choice.target)
            change += choice.delta
            moved += job.capped
            for e in range(p.indptr[i], p.indptr[i + 1]):
                j = p.indices[e]
                later[n_later] = <index_t>j
                wake = (not waiting[j]) & (s.labels[j] != choice.target)
                n_later += wake
                waiting[j] |= wake
        now, later, n_now = later, now, n_later
        sweep += 1
    job.change = change
    return 0


def icm(problem, labels, cap, double lam, temperatures=(), uint64_t seed=0):
    """Run one Gibbs sweep at each temperature, and then ICM until no move lowers F.

    Temperatures are in units of F. Each sweep visits only the nodes that may have reason to move.
    Return the change in F.
    """
    cdef Job job
    cdef list held = reserve_state(&job.state, problem, labels, cap)
    cdef Py_ssize_t t, n = job.state.p.n
    cdef double* schedule = <double*>scratch(held, len(temperatures) + 1, sizeof(double))
    for t, temperature in enumerate([*temperatures, 0]):
        schedule[t] = temperature
    job.lam, job.schedule, job.n_gibbs, job.seed = lam, schedule, len(temperatures), seed
    job.capped = cap is not None and not has_classes(job.state.p.at)
    job.now = <index_t*>scratch(held, n + 1, sizeof(index_t))
    job.later = <index_t*>scratch(held, n + 1, sizeof(index_t))
    job.waiting = <unsigned char*>scratch(held, n, 1)
    run_loop(&job.state.p, &job)
    return job.change


def adopt(problem, labels, cap, double lam, const index_t[::1] proposal):
    """Take from `proposal` each connected patch of changed labels that does not raise F.

    A random search over a large graph gains in some places and loses in others. This keeps only the
    gains. Return the change in F.
    """
    cdef State s
    _memory = open_state(&s, problem, labels, cap or problem.n)
    cdef Py_ssize_t n = s.p.n_free
    cdef index_t[::1] patch = np.empty(n, np.int32), before = np.empty(n, np.int32)
    cdef unsigned char[::1] seen = np.zeros(n, np.uint8)
    cdef Py_ssize_t start, size, t, e, i, j
    cdef double delta, change = 0
    with nogil:
        for start in range(n):
            if proposal[start] == s.labels[start] or seen[start]:
                continue
            patch[0], seen[start], size, t, delta = <index_t>start, True, 1, 0, 0
            while t < size:
                i = patch[t]
                before[t] = s.labels[i]
                delta += move_cost(&s, i, proposal[i], lam)
                move(&s, i, proposal[i])
                for e in range(s.p.indptr[i], s.p.indptr[i + 1]):
                    j = s.p.indices[e]
                    if proposal[j] != s.labels[j] and not seen[j]:
                        patch[size], seen[j] = <index_t>j, True
                        size += 1
                t += 1
            if delta <= 0:
                change += delta
            else:
                for t in range(size - 1, -1, -1):
                    move(&s, patch[t], before[t])
    return change


def absorb(problem, labels, double lam, const index_t[::1] order):
    """Move each node of `order` to the neighbouring cluster that raises F least.

    A node that another has just moved in with stays, so that two cannot trade places.
    """
    cdef State s
    _memory = open_state(&s, problem, labels, None)
    cdef unsigned char[::1] must_stay = np.zeros(s.p.n, np.uint8)
    cdef Py_ssize_t t, u, e, i, label, target
    cdef double inside, cost, best
    with nogil:
        for t in range(order.shape[0]):
            i, target, best = order[t], -1, INFINITY
            if must_stay[i]:
                continue
            for u in range(tally(&s, i, &inside)):
                label = s.linked[u]
                cost = cost_to_join(&s, i, label) - lam * s.link[label]
                s.link[label] = 0
                if cost < best:
                    best, target = cost, label
            if target < 0 or inside > 0:
                continue
            move(&s, i, target)
            for e in range(s.p.indptr[i], s.p.indptr[i + 1]):
                must_stay[s.p.indices[e]] |= s.labels[s.p.indices[e]] == target


def move_costs(problem, labels, Py_ssize_t k, double lam, Py_ssize_t node):
    """Return ΔF of moving one node to each of k clusters, so that tests can see the formula."""
    cdef State s
    _memory = open_state(&s, problem, labels, k)
    return [0.0 if t == s.labels[node] else move_cost(&s, node, t, lam) for t in range(k)]
