"""Rows of unary costs, for labelling with fixed classes.

A row holds a mass and then a cost for each class, which add up when rows join. A cluster takes its
cheapest class, so its fit term is the least entry of its row, less those of its nodes' rows.
"""

import numpy as np

from cpython.pycapsule cimport PyCapsule_New
from libc.math cimport INFINITY, exp
from libc.stdint cimport int64_t

from base cimport index_t, poll, scratch
from delta cimport Formulas, Layout, cheapest_class
from problem cimport View, row, total_weight, view, view_rows, weight

# A cost is clipped to this many times what it would cost to cut all of the node's edges, and one
# more. Any factor above 1 keeps the class from ever being the node's best.
cdef double CLIPPING_FACTOR = 1.01

# What stands for the cheapest class of a node that has none.
cpdef enum:
    NO_DATA = -1
    NO_CLASS = -2


cdef inline double lesser(double a, double b) noexcept nogil:
    return a if a < b else b


cdef double change(const double* a, const double* b, double sign, Layout at) noexcept nogil:
    # Two lanes of each, which the compiler may keep in vectors.
    cdef double[2] of_a = [a[at.d], a[at.d]], of_b = [b[at.d], b[at.d]], of_both
    cdef Py_ssize_t pair, c
    of_both[0] = of_both[1] = b[at.d] + sign * a[at.d]
    for pair in range(at.d >> 1):
        for c in range(2):
            of_a[c] = lesser(of_a[c], a[1 + 2 * pair + c])
            of_b[c] = lesser(of_b[c], b[1 + 2 * pair + c])
            of_both[c] = lesser(of_both[c], b[1 + 2 * pair + c] + sign * a[1 + 2 * pair + c])
    return (sign * (lesser(of_both[0], of_both[1]) - lesser(of_b[0], of_b[1]))
            - lesser(of_a[0], of_a[1]))


cdef double misfit(const double* a, const double* center, Layout at) noexcept nogil:
    return a[1 + cheapest_class(center, at)] - a[1 + cheapest_class(a, at)]


cdef void mix(const double* a, double* whole, double sign, Layout at) noexcept nogil:
    cdef Py_ssize_t c
    for c in range(at.width):
        whole[c] += sign * a[c]


cdef Formulas of_costs = Formulas(change, NULL, misfit, mix, True)
UNARY = PyCapsule_New(&of_costs, NULL, NULL)


cdef inline index_t read_costs(const double* costs, Py_ssize_t k, double* own) noexcept nogil:
    """Write a node's costs less their least, and return its cheapest class.

    A NaN leaves only the infinite costs. A cost of −∞ forbids the classes that do not have it.
    """
    cdef double least = INFINITY
    cdef bint is_missing = False
    cdef Py_ssize_t c, best = NO_CLASS
    for c in range(k):
        best = c if costs[c] < least else best
        least, is_missing = lesser(costs[c], least), is_missing | (costs[c] != costs[c])
    if least == -INFINITY:
        for c in range(k):
            own[c] = 0 if costs[c] == least else INFINITY
    elif is_missing:
        for c in range(k):
            own[c] = INFINITY if costs[c] == INFINITY else 0
        return NO_DATA
    else:
        for c in range(k):
            own[c] = costs[c] - least
    return <index_t>best


def pack_costs(problem, const double[:, ::1] costs, double lam, Py_ssize_t start, Py_ssize_t stop,
               index_t[::1] cheapest):
    """Write these nodes' rows of the problem, in units of lam, and each one's cheapest class.

    A node would rather stand alone than pay more than its edges are worth, so higher costs are
    clipped, infinite ones too. That changes no minimum, and keeps the sums precise.
    """
    cdef View p = view(problem)
    cdef double* own
    cdef double limit, unit = 1 / lam, spare = problem.mean_weight
    cdef Py_ssize_t i, c
    cdef int64_t work = 0
    with nogil:
        for i in range(start, stop):
            own, limit = <double*>row(&p, i), CLIPPING_FACTOR * (total_weight(&p, i) + spare)
            own[0], cheapest[i] = 1, read_costs(&costs[i, 0], p.at.d, own + 1)
            for c in range(1, p.at.width):
                own[c] = lesser(own[c] * unit, limit)
            poll(&work, p.at.d)


def along_paths(problem, const index_t[::1] order, const double[::1] weights):
    """Return the classes of least F at a lam of 1, by Viterbi's algorithm; see `chain.walk`."""
    cdef View p = view_rows(problem)
    result = np.empty(p.n, np.int32)
    cdef index_t[::1] classes = result
    cdef list held = []
    cdef double* behind = <double*>scratch(held, p.at.d, sizeof(double))  # each class, of the best
    cdef index_t* leaders = <index_t*>scratch(held, p.n, sizeof(index_t))
    cdef char* switched = <char*>scratch(held, p.n * p.at.d, 1)
    cdef Py_ssize_t t, c, best = 0
    cdef double price, least = 0
    cdef int64_t work = 0
    with nogil:
        for c in range(p.at.d):
            behind[c] = 0
        for t in range(p.n):
            price = weights[t - 1] if t else 0
            for c in range(p.at.d):
                switched[t * p.at.d + c] = behind[c] - least > price
                behind[c] = lesser(behind[c] - least, price) + row(&p, order[t])[1 + c]
            best = cheapest_class(behind - 1, p.at)
            leaders[t], least = <index_t>best, behind[best]
            poll(&work, p.at.d)
        for t in range(p.n - 1, -1, -1):
            classes[order[t]] = <index_t>best
            if switched[t * p.at.d + best]:
                best = leaders[t - 1]
    return result


def conditionals(graph, const double[:, ::1] costs, const index_t[::1] classes, double lam,
                 Py_ssize_t start, Py_ssize_t stop, double[:, ::1] chances, double[::1] paid):
    """Write these nodes' probabilities, given their neighbours' classes, and what each pays."""
    cdef View p = view(graph)
    cdef Py_ssize_t i, c, e, k = costs.shape[1]
    cdef double* own
    cdef double least, total
    cdef int64_t work = 0
    with nogil:
        for i in range(start, stop):
            own, least, total = &chances[i, 0], INFINITY, 0
            paid[i] = costs[i, classes[i]] if read_costs(&costs[i, 0], k, own) >= 0 else 0
            for e in range(p.indptr[i], p.indptr[i + 1]):
                own[classes[p.indices[e]]] -= lam * weight(&p, e)
            for c in range(k):
                least = lesser(own[c], least)
            for c in range(k):
                own[c] = exp(least - own[c]) if own[c] - least < 700 else 0
                total += own[c]
            for c in range(k):
                own[c] /= total
            poll(&work, 8 * k)
