"""How many nats it takes to name each node's label, knowing those of its neighbours."""

import numpy as np

from libc.math cimport exp, log
from libc.stdint cimport int64_t

from base cimport index_t, poll
from problem cimport View, degree, view, weight


# Sums over the labels that a node might have, of the odds and their moments.
cdef struct Odds:
    double total
    double link
    double link2
    double strangers


def label_cost(problem, const index_t[::1] labels, Py_ssize_t k, const index_t[::1] rank,
               double beta, double gamma):
    """Return −Σ log p(label), with its gradient and Hessian in (beta, gamma).

    A label has odds exp(beta · w) if the node has edge weight w to it, and else exp(gamma).
    Given a `rank`, a node knows only the neighbours ranked before it, which makes this a true
    code. Given None it knows them all, which makes it the Potts model's pseudo-likelihood.
    """
    cdef View p = view(problem)
    cdef double[::1] link = np.zeros(k)
    cdef index_t[::1] linked = np.empty(k + 1, np.int32)
    cdef bint causal = rank is not None
    cdef Py_ssize_t i, j, e, t, count
    cdef double own, top, odds, w, last_inside = -1
    cdef double cost = 0, mean = 0, rare = 0, square = 0
    cdef double total = 0, g_beta = 0, g_gamma = 0, h_beta = 0, h_both = 0, h_gamma = 0
    cdef Odds sums
    cdef bint inside
    cdef int64_t work = 0
    with nogil:
        for i in range(p.n):
            count, top = 0, gamma
            for e in range(p.indptr[i], p.indptr[i + 1]):
                j = p.indices[e]
                if not causal or rank[j] < rank[i]:
                    linked[count] = labels[j]
                    count += link[labels[j]] == 0
                    link[labels[j]] += weight(&p, e)
            own = link[labels[i]]
            inside = count == 1 and own > 0
            if not (inside and own == last_inside):  # most nodes are just like the one before
                last_inside = own if inside else -1
                for t in range(count):
                    top = max(top, beta * link[linked[t]])
                sums = Odds(0, 0, 0, (k - count) * exp(gamma - top))
                for t in range(count):
                    w = link[linked[t]]
                    odds = exp(beta * w - top)
                    sums.total += odds
                    sums.link += odds * w
                    sums.link2 += odds * w * w
                sums.total += sums.strangers
                cost = top + log(sums.total) - (beta * own if own > 0 else gamma)
                mean, square = sums.link / sums.total, sums.link2 / sums.total
                rare = sums.strangers / sums.total
            for t in range(count):
                link[linked[t]] = 0
            total += cost
            g_beta += mean - own
            g_gamma += rare - (own == 0)
            h_beta += square - mean * mean
            h_both -= mean * rare
            h_gamma += rare * (1 - rare)
            poll(&work, degree(&p, i) + 8 * count)
    return total, np.array([g_beta, g_gamma]), np.array([[h_beta, h_both], [h_both, h_gamma]])
