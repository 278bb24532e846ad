"""The objective F = (the fit term) + lam · (weight of the edges cut), and its parts."""

import numpy as np

from libc.math cimport INFINITY, M_PI_2, sqrt
from libc.stdint cimport uint64_t

from base cimport bits_of, from_bits, index_t
from delta cimport extend, join, misfit, same_values, share, span
from problem cimport View, row, view, view_rows, weight


def aggregate(problem, const index_t[::1] labels, Py_ssize_t k):
    """Return the row of each of k clusters."""
    cdef View p = view_rows(problem)
    result = np.zeros((k, p.at.width))
    cdef double[:, ::1] clusters = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(p.n):
            join(&clusters[labels[i], 0], row(&p, i), p.at)
    return result


def summarize(problem, const index_t[::1] labels, Py_ssize_t k):
    """Return the row of each of k clusters, and the fit term of F."""
    cdef View p = view_rows(problem)
    result = np.zeros((k, p.at.width))
    cdef double[:, ::1] clusters = result
    cdef double fit = 0
    cdef Py_ssize_t i
    with nogil:
        for i in range(p.n):
            fit += extend(&clusters[labels[i], 0], row(&p, i), p.at)
    return result, fit


def fit_term(problem, const double[:, ::1] estimate):
    """Return ½ Σ m‖y − b‖², for masses m, values y and any estimate b."""
    cdef View p = view_rows(problem)
    cdef double[::1] center = np.empty(p.at.width)
    cdef double fit = 0
    cdef Py_ssize_t i, c
    with nogil:
        for i in range(p.n):
            for c in range(p.at.d):
                center[p.at.q + c] = estimate[i, c]
            fit += misfit(row(&p, i), &center[0], p.at)
    return fit


def misfits(problem, const index_t[::1] labels, const double[:, ::1] clusters):
    """Return each node's misfit to the row of its cluster."""
    cdef View p = view_rows(problem)
    result = np.empty(p.n)
    cdef double[::1] each = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(p.n):
            each[i] = misfit(row(&p, i), &clusters[labels[i], 0], p.at)
    return result


def variances(problem, const index_t[::1] labels, const double[:, ::1] clusters):
    """Return each cluster's variance in each column, about the means in its row."""
    cdef View p = view_rows(problem)
    result = np.zeros((clusters.shape[0], p.at.d))
    cdef double[:, ::1] spreads = result
    cdef Py_ssize_t i, c, part
    cdef double part_of, step
    with nogil:
        for i in range(p.n):
            for part in range(p.at.q):
                part_of = share(row(&p, i)[part], clusters[labels[i], part])
                for c in range(part, part + span(p.at)):
                    step = row(&p, i)[p.at.q + c] - clusters[labels[i], p.at.q + c]
                    spreads[labels[i], c] += part_of * step * step
    return result


def residual_agreement(problem, const index_t[::1] labels, const double[:, ::1] clusters,
                       Py_ssize_t step):
    """Return how many standard errors the mean product of neighbours' residuals lies above 0.

    There is a score for the edges within each cluster. The rows must be plain. Only the edges from
    one node in each `step` to higher nodes are read.
    """
    cdef View p = view(problem)
    sums_array = np.zeros((3, clusters.shape[0]))
    cdef double[::1] total = sums_array[0], spread = sums_array[1], count = sums_array[2]
    cdef Py_ssize_t t, i, j, e, c, own
    cdef double product
    with nogil:
        for t in range((p.n + step - 1) // step):
            i, own = t * step, labels[t * step]
            for e in range(p.indptr[i], p.indptr[i + 1]):
                j, product = p.indices[e], 0
                if j < i or labels[j] != own:
                    continue
                for c in range(1, p.at.width):
                    product += ((row(&p, i)[c] - clusters[own, c])
                                * (row(&p, j)[c] - clusters[own, c]))
                product *= sqrt(row(&p, i)[0] * row(&p, j)[0])
                total[own] += product
                spread[own] += abs(product)
                count[own] += 1
    # The product of two Gaussians has a standard deviation of π / 2 times its mean magnitude.
    return [share(total[c] * sqrt(count[c]), M_PI_2 * spread[c]) for c in range(total.shape[0])]


def cut_weight(problem, const index_t[::1] labels):
    """Return the total weight of the edges whose ends have different labels."""
    cdef View p = view(problem)
    cdef double own, total = 0
    cdef Py_ssize_t i, j, e, count = 0
    cdef bint is_cut
    with nogil:
        for i in range(p.n):
            own = 0
            for e in range(p.indptr[i], p.indptr[i + 1]):
                j = p.indices[e]
                is_cut = (labels[j] != labels[i]) & (j > i)
                count += is_cut
                if p.weighted:
                    own += from_bits(bits_of(p.weights[e]) & -<uint64_t>is_cut)  # with no branch
            total += own
    return count * p.weights[0] if count and not p.weighted else total


def uneven_weight(problem, double enough=INFINITY):
    """Return the total weight of the edges whose ends differ in value.

    The sum stops early once it exceeds `enough`.
    """
    cdef View p = view(problem)
    cdef double total = 0
    cdef Py_ssize_t i, j, e
    with nogil:
        for i in range(p.n):
            for e in range(p.indptr[i], p.indptr[i + 1]):
                j = p.indices[e]
                if not same_values(row(&p, i), row(&p, j), p.at):
                    total += weight(&p, e)
            if total > 2 * enough:
                break
    return total / 2


def cut_edges(const index_t[::1] indptr, const index_t[::1] indices, const index_t[::1] labels):
    """Return the edges (i, j), i < j, whose ends have different labels."""
    result = np.empty((indices.shape[0] // 2 + 1, 2), np.int32)
    cdef index_t[:, ::1] edges = result
    cdef Py_ssize_t i, j, e, count = 0
    with nogil:
        for i in range(labels.shape[0]):
            for e in range(indptr[i], indptr[i + 1]):
                j = indices[e]
                if (labels[j] != labels[i]) & (j > i) and count < edges.shape[0]:
                    edges[count, 0], edges[count, 1] = <index_t>i, <index_t>j
                    count += 1
    return result[:count].astype(np.intp)
