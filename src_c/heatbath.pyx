"""Heat-bath annealing: each node draws its label with probability ∝ exp(−ΔH / T), H = 2F."""

import numpy as np

from libc.math cimport INFINITY, exp
from libc.stdint cimport int64_t, uint64_t

from base cimport index_t, poll
from partition cimport State, cost_to_join, gain_to_leave, move, open_state
from problem cimport degree, weight
from rng cimport random_unit, shuffle

# exp(−37) is less than the spacing of the random numbers, so such a label is never drawn.
cdef double NEGLIGIBLE = 37


cdef inline Py_ssize_t draw(State* s, Py_ssize_t node, double lam, double beta, double* cost,
                            double* odds, uint64_t* rng) noexcept nogil:
    """Draw a label for the node. `cost` is left holding F at each label, less a constant."""
    cdef Py_ssize_t t, e, own = s.labels[node], label = 0
    cdef double least = INFINITY, total = 0, excess
    for e in range(s.p.indptr[node], s.p.indptr[node + 1]):
        s.link[s.labels[s.p.indices[e]]] += weight(&s.p, e)
    for t in range(s.k):
        cost[t] = cost_to_join(s, node, t)
    cost[own] = gain_to_leave(s, node)
    for t in range(s.k):
        cost[t] -= lam * s.link[t]
        s.link[t] = 0
        least = min(least, cost[t])
    for t in range(s.k):
        excess = beta * (cost[t] - least)
        if excess < NEGLIGIBLE:
            total += exp(-excess) if excess > 0 else 1
        odds[t] = total
    total *= random_unit(rng)
    for t in range(s.k - 1):
        label += odds[t] <= total
    return label


def anneal(problem, labels, Py_ssize_t k, double lam, const double[::1] temperatures,
           Py_ssize_t sweeps, uint64_t seed):
    """Sweep in random order, `sweeps` times at each temperature (in units of H).

    `labels` is left at the last state. Return the best state met.
    """
    cdef State s
    _memory = open_state(&s, problem, labels, k)
    cdef Py_ssize_t n = s.p.n
    best_array = np.array(labels)
    cdef index_t[::1] best = best_array, order = np.arange(n, dtype=np.int32)
    # The nodes moved since `best` was the state: bringing it up to date costs O(1) a move.
    cdef index_t[::1] moved = np.empty(n + 1, np.int32)
    cdef unsigned char[::1] has_moved = np.zeros(n, np.uint8)
    cdef double[::1] cost = np.empty(k), odds = np.empty(k)
    cdef Py_ssize_t step, t, i, label, n_moved = 0
    cdef double beta, change = 0, lowest = 0
    cdef int64_t work = 0
    with nogil:
        for step in range(temperatures.shape[0]):
            beta = min(2 / temperatures[step], 1e300)
            for _ in range(sweeps):
                shuffle(&seed, &order[0], n)
                for t in range(n):
                    i = order[t]
                    label = draw(&s, i, lam, beta, &cost[0], &odds[0], &seed)
                    poll(&work, degree(&s.p, i) + k * (s.p.at.d + 4))
                    if label == s.labels[i]:
                        continue
                    change += cost[label] - cost[s.labels[i]]
                    move(&s, i, label)
                    moved[n_moved] = <index_t>i
                    n_moved += not has_moved[i]
                    has_moved[i] = True
                    if change < lowest:
                        lowest = change
                        while n_moved:
                            n_moved -= 1
                            i = moved[n_moved]
                            best[i], has_moved[i] = s.labels[i], False
    return best_array
