"""Moving single nodes between regions, none of which may become empty or disconnected."""

import numpy as np

from libc.math cimport INFINITY, log
from libc.stdint cimport uint64_t
from libc.string cimport memset

from base cimport poll, scratch
from districts cimport (
    CONNECTIVITY_SEARCH_EDGES, Districts, can_leave, open_districts, transfer, violation,
)
from partition cimport State, cost_to_join, gain_to_leave, tally
from problem cimport degree, on_boundary
from rng cimport random_bits

include "specialise.pxi"

# A move must lower F by this share of the terms compared, so that rounding cannot drive it.
cdef double SHIFT_TOLERANCE = 1e-12
# `shift` stops after this many sweeps, even if nodes are still moving.
cdef Py_ssize_t MAX_SHIFT_SWEEPS = 60
# Up to this many nodes, each sweep revisits every node on a boundary. With more, it revisits a node
# only if a neighbour has moved, as a region's mean changes too little with each move to matter.
cdef Py_ssize_t MAX_NODES_FOR_FULL_SWEEPS = 20000

# Quantiles of the exponential distribution. Allowing F to rise by the temperature times one of them
# is Metropolis's rule.
cdef double[1024] EXPONENTIAL
for _quantile in range(1024):
    EXPONENTIAL[_quantile] = -log((_quantile + 0.5) / 1024)


cdef struct Job:
    Districts districts
    const double* schedule  # the lam, the temperature and the pressure of each sweep
    Py_ssize_t n_sweeps
    uint64_t seed
    char* due  # whether each node is to be visited


cdef inline double strain(const Districts* r, Py_ssize_t label, double more,
                          double pressure) noexcept nogil:
    """The rise in a region's penalty if its size grows by `more`."""
    cdef double before = violation(r, r.totals[label]), after = violation(r, r.totals[label] + more)
    if pressure == INFINITY:
        return INFINITY if after > before else 0
    return pressure * (after - before) * (after + before)


cdef inline Py_ssize_t best_target(Districts* r, Py_ssize_t node, double lam, double pressure,
                                   double allowance) noexcept nogil:
    """The neighbouring region to which a move costs least, or -1 if that exceeds `allowance`."""
    cdef State* s = &r.state
    cdef double inside, cost
    cdef Py_ssize_t t, label, target = -1, count = tally(s, node, &inside)
    cdef double best = (gain_to_leave(s, node) * (1 - SHIFT_TOLERANCE)
                        - lam * inside * (1 + SHIFT_TOLERANCE)
                        - strain(r, s.labels[node], -r.sizes[node], pressure) + allowance)
    for t in range(count):
        label = s.linked[t]
        cost = (cost_to_join(s, node, label) - lam * s.link[label]
                + strain(r, label, r.sizes[node], pressure))
        s.link[label] = 0
        if cost < best:
            best, target = cost, label
    return target


cdef inline int loop(View p, Job* shared) except -1 nogil:
    cdef Job job = shared[0]
    cdef Districts* r = &job.districts
    cdef Py_ssize_t i, e, sweep, target, moved
    cdef const double* step
    cdef double lam, temperature, pressure, allowance
    r.state.p = p
    for sweep in range(job.n_sweeps):
        step, moved = job.schedule + 3 * sweep, 0
        lam, temperature, pressure = step[0], step[1], step[2]
        for i in range(p.n):
            if not job.due[i]:
                continue
            poll(&r.work, degree(&p, i) + p.at.d)
            if not on_boundary(&p, r.state.labels, i):
                job.due[i] = False
                continue
            job.due[i] = temperature > 0 or p.n <= MAX_NODES_FOR_FULL_SWEEPS
            allowance = temperature * EXPONENTIAL[random_bits(&job.seed) >> 54]
            target = best_target(r, i, lam, pressure, allowance)
            # Annealing tries far more moves, so its search for a way round has no budget.
            if target >= 0 and can_leave(r, i, 0 if temperature else CONNECTIVITY_SEARCH_EDGES):
                transfer(r, i, target)
                moved += 1
                for e in range(p.indptr[i], p.indptr[i + 1]):
                    job.due[p.indices[e]] = True
        if not (moved or temperature):
            break
    return 0


def anneal(problem, labels, Py_ssize_t k, sizes, const double[:, ::1] schedule, uint64_t seed):
    """Sweep over the boundaries of k regions, once for each row (lam, temperature, pressure).

    A region whose size is v outside the bounds pays the penalty pressure · v². Under an infinite
    pressure, no move may take a region further outside them. The sweeps end early if one at
    temperature 0 moves no node.
    """
    cdef Job job
    held = open_districts(&job.districts, problem, labels, k, sizes)
    cdef View p = job.districts.state.p
    job.schedule, job.n_sweeps, job.seed = &schedule[0, 0], schedule.shape[0], seed
    job.due = <char*>memset(scratch(held, p.n, 1), True, p.n)
    run_loop(&p, &job)


def shift(problem, labels, Py_ssize_t k, double lam, sizes, double pressure=INFINITY):
    """Like `anneal`, but make only the moves that gain, until none is left."""
    anneal(problem, labels, k, sizes, np.full((MAX_SHIFT_SWEEPS, 3), (lam, 0, pressure)), 0)
