"""The exact posterior on chains, by a pass forwards and a pass back.

Rows are in order along the chain, in units of the noise and about the prior's mean. A cut after
position t costs prices[t] nats, or ends a path where `ends` says so.
"""

import numpy as np

from libc.math cimport INFINITY, exp, log
from libc.stdint cimport int64_t

from base cimport index_t, poll, scratch
from decay cimport decay, fill_decay
from delta cimport Layout, clear, copy_row, extend, join, misfit
from problem cimport View, row, view_rows

cdef double HOPELESS = 23  # nats behind a fresh start, at which a segment's odds are below 1e-10
cdef double DEAREST = 200  # price between labels, so that odds cannot vanish

fill_decay()


cdef inline double level_cost(const double* segment, const double* prior, Layout at) noexcept nogil:
    """What a segment pays beyond its fit term, for levels whose priors have these masses."""
    cdef double total = 0, product = 1, mass, shrink
    cdef Py_ssize_t c
    for c in range(at.d):
        mass = segment[c if at.q > 1 else 0]
        shrink = prior[c] / (mass + prior[c])
        total += mass * shrink * segment[at.q + c] * segment[at.q + c]
        product *= shrink
        if product < 1e-100:  # else one logarithm serves all the columns
            total, product = total - log(product), 1
    return 0.5 * (total - log(product))


def forwards(problem, const double[::1] prices, const unsigned char[::1] ends,
             const double[::1] prior, Py_ssize_t most):
    """Sum over all segmentations, keeping up to `most` starts for the last segment.

    Return −log p(the path up to t, and a cut after it) less that cut's price, and the last
    position that each start's segment may reach.
    """
    cdef View p = view_rows(problem)
    arrays = np.empty(p.n), np.empty(p.n, np.int32)
    cdef double[::1] costs = arrays[0]
    cdef index_t[::1] reach = arrays[1]
    cdef list held = []
    cdef Py_ssize_t t, c, worst, count = 0, width = p.at.width
    cdef double* segments = <double*>scratch(held, most * width, sizeof(double))
    cdef double* values = <double*>scratch(held, most, sizeof(double))  # up to its fit term
    cdef double* totals = <double*>scratch(held, most, sizeof(double))
    cdef index_t* starts = <index_t*>scratch(held, most, sizeof(index_t))
    cdef double least, odds, entry = 0
    cdef int64_t work = 0
    with nogil:
        for t in range(p.n):
            clear(segments + count * width, p.at)
            values[count], starts[count], count = entry, <index_t>t, count + 1
            least, odds, worst = INFINITY, 0, 0
            for c in range(count):
                values[c] += extend(segments + c * width, row(&p, t), p.at)
                totals[c] = values[c] + level_cost(segments + c * width, &prior[0], p.at)
                least = min(least, totals[c])
                worst = c if totals[c] > totals[worst] else worst
            for c in range(count):
                odds += decay(totals[c] - least)
            costs[t] = least - log(odds)
            entry = 0 if ends[t] else costs[t] + prices[t]
            if count == most:
                values[worst] = INFINITY
            poll(&work, count * (p.at.d + 16))
            for c in range(count - 1, -1, -1):
                if ends[t] or not values[c] < entry + HOPELESS:
                    reach[starts[c]], count = <index_t>t, count - 1
                    values[c], starts[c] = values[count], starts[count]
                    copy_row(segments + c * width, segments + count * width, p.at)
    return arrays


cdef inline void blend(double* whole, const double* part, Py_ssize_t d) noexcept nogil:
    """Add to a mixture. Each is a probability, d means, and d sums of probability · variance."""
    cdef Py_ssize_t c
    cdef double step, before = whole[0]
    whole[0] += part[0]
    cdef double share = part[0] / whole[0] if whole[0] > 0 else 0
    for c in range(1, 1 + d):
        step = part[c] - whole[c]
        whole[c] += share * step
        whole[d + c] += part[d + c] + before * share * step * step


def backwards(problem, const double[::1] prices, const unsigned char[::1] ends,
              const double[::1] prior, const double[::1] costs, const index_t[::1] reach, shown,
              const double[::1] shown_prior):
    """Return each position's mixture, as in `blend`, and the chance that a segment starts there.

    The mixtures are of the same rows with their columns unmixed, `shown`.
    """
    cdef View p = view_rows(problem), other = view_rows(shown)
    cdef Py_ssize_t s, t, c, d = p.at.d, size = 1 + 2 * d
    arrays = np.zeros((p.n, size)), np.zeros(p.n + 1)
    cdef double[:, ::1] mixtures = arrays[0], parts = np.empty((p.n, size))
    cdef double[:, ::1] rows = np.empty((2, p.at.width))
    cdef double[::1] opens = arrays[1]
    cdef double value, behind, mass, shrink
    cdef int64_t work = 0
    with nogil:
        for s in range(p.n - 1, -1, -1):
            value = 0 if s == 0 or ends[s - 1] else costs[s - 1] + prices[s - 1]
            clear(&rows[0, 0], p.at)
            clear(&rows[1, 0], p.at)
            for t in range(s, reach[s] + 1):
                value += extend(&rows[0, 0], row(&p, t), p.at)
                join(&rows[1, 0], row(&other, t), p.at)
                behind = value + level_cost(&rows[0, 0], &prior[0], p.at) - costs[t]
                parts[t, 0] = decay(max(0.0, behind)) * (1 if ends[t] else opens[t + 1])
                for c in range(d):
                    mass = rows[1, c if p.at.q > 1 else 0]
                    shrink = 1 / (mass + shown_prior[c])
                    parts[t, 1 + c] = mass * shrink * rows[1, p.at.q + c]
                    parts[t, 1 + d + c] = parts[t, 0] * shrink
            for t in range(reach[s], s - 1, -1):  # t is in all the segments that end there or later
                if t < reach[s]:
                    blend(&parts[t, 0], &parts[t + 1, 0], d)
                blend(&mixtures[t, 0], &parts[t, 0], d)
            opens[s] = parts[s, 0]
            poll(&work, (reach[s] + 1 - s) * (3 * d + 16))
    return arrays[0], arrays[1][:p.n]


def among_labels(problem, const double[::1] prices, const double[:, ::1] centers):
    """Return the chance of each label at each position, and of a change after each position.

    The centres are rows, and are held still. A price of 0 parts two paths.
    """
    cdef View p = view_rows(problem)
    cdef Py_ssize_t t, c, k = centers.shape[0]
    arrays = np.empty((p.n, k)), np.zeros(p.n)
    cdef double[:, ::1] chances = arrays[0]
    cdef double[::1] cuts = arrays[1], ahead = np.ones(k)
    cdef double least, total, odds, moved
    cdef int64_t work = 0
    with nogil:
        for t in range(p.n):
            least, total = INFINITY, 0
            for c in range(k):
                chances[t, c] = misfit(row(&p, t), &centers[c, 0], p.at)
                least = min(least, chances[t, c])
            for c in range(k):
                chances[t, c] = ahead[c] * exp(least - chances[t, c])
                total += chances[t, c]
            odds = exp(-min(prices[t], DEAREST))
            for c in range(k):
                chances[t, c] /= total
                ahead[c] = odds + (1 - odds) * chances[t, c]
            poll(&work, k * (p.at.d + 16))
        for t in range(p.n - 2, -1, -1):
            odds, total = exp(-min(prices[t], DEAREST)), 0
            for c in range(k):
                ahead[c] = chances[t + 1, c] / (odds + (1 - odds) * chances[t, c])
                total += ahead[c]
            for c in range(k):
                moved = chances[t, c] * odds * (total - ahead[c])
                chances[t, c] = chances[t, c] * ahead[c] + moved
                cuts[t] += moved
            poll(&work, 4 * k)
    return arrays
