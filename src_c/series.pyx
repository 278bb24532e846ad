"""The exact minimum of F on the commonest chain: one column, equal masses and equal prices.

As in chain.pyx, each candidate is a start for the last segment. Its cost is a parabola in that
segment's level, and it is dropped once others are lower at every level (Maidstone, Hocking, Rigaill
and Fearnhead, "On optimal multiple changepoint algorithms for large data").

Between jumps little happens, so the search *coasts*: it follows only the few candidates near the
lead, for as long as bounds show that no other, old or new, can be ahead. It then *catches up*
with all of them at once. Values count from the optimum at the last catching up.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t

from base cimport index_t, poll

cdef enum:
    STRETCH = 64  # nodes in one coast, at most
    GROWN = 24  # nodes; most candidates die younger, so only older ones are compared in pairs
    HOPELESS = 150  # with so many candidates, as on a trend, chain.pyx is the quicker
    ROOM = HOPELESS + STRETCH

cdef double NEAR = 0.35  # of the price; following more candidates lets a coast go further


cdef struct Candidate:
    double value
    double mass
    double mean
    double low  # the levels at which no later start has beaten it
    double high
    double lost_low  # and those at which an earlier one always will
    double lost_high
    index_t start
    bint compared  # with all that are older


cdef struct Coast:
    Py_ssize_t length
    double[STRETCH] values  # of its nodes
    double[STRETCH] entry  # the value of a segment that starts at each
    double level  # the leader's, before it
    double beaten  # how far from that level an older candidate beats each of these starts


cdef inline void narrow(Candidate* c, double center, double mass, double margin) noexcept nogil:
    """Keep the levels at which ½ mass · (level − center)² is within the margin."""
    cdef double radius = sqrt(2 * margin / mass) if margin >= 0 else -INFINITY
    c.low, c.high = max(c.low, center - radius), min(c.high, center + radius)


cdef inline bint can_win(const Candidate* c) noexcept nogil:
    return (c.low <= c.high) & ((c.low < c.lost_low) | (c.high > c.lost_high))


cdef inline void coast(Coast* run, const Candidate* pool, Py_ssize_t count, double price,
                       const double* y, Py_ssize_t left, index_t* starts) noexcept nogil:
    """Take in nodes, two numbers apart, up to the first at which the optimum is not sure."""
    cdef const Candidate* near[ROOM]
    cdef const Candidate* c
    cdef Py_ssize_t t, k = 0, n_near = 0, start = 0
    cdef double far = INFINITY, heaviest = 0, drift = 0, total = 0, squares = 0
    cdef double mean, step, gap, value, best, moved = 0
    for t in range(count):
        near[n_near] = &pool[t]
        n_near += pool[t].value <= NEAR * price
        far = min(far, pool[t].value if pool[t].value > NEAR * price else INFINITY)
    for t in range(n_near):
        heaviest = max(heaviest, near[t].mass)
    run.entry[0] = price
    while True:
        run.values[k] = y[2 * k]
        step = y[2 * k] - run.level
        k, total, squares = k + 1, total + step, squares + step * step
        mean, best = total / k, INFINITY
        for t in range(n_near):
            c = near[t]
            gap = mean - (c.mean - run.level)
            step = gap * c.mass / (c.mass + k)
            value = c.value + 0.5 * k * step * gap
            if value < best:
                best, start, moved = value, c.start, mean - step
        value = best + 0.5 * (squares - total * mean)
        if not (best <= far and value <= price) or k == left:
            break
        starts[k - 1], run.entry[k], drift = <index_t>start, value + price, max(drift, fabs(moved))
    run.length, run.beaten = k, sqrt(2 * price / (heaviest + k)) - drift
    if run.beaten < drift or not count:
        run.beaten = -INFINITY


cdef inline Py_ssize_t catch_up(const Coast* run, Candidate* pool, Py_ssize_t count,
                                Py_ssize_t first) noexcept nogil:
    """Add the coast's nodes to every candidate, and its starts that may yet win. Return the count.

    A start beats a later one on an interval of levels, which holds the optimum's own. So if it
    loses to later ones at both ends of the levels where it is `beaten`, it loses at all levels.
    """
    cdef Candidate[STRETCH] new
    cdef Py_ssize_t s, t, n_new = 0, k = run.length
    cdef double last = run.values[k - 1]
    cdef double low = run.level - run.beaten, high = run.level + run.beaten
    cdef double total = 0, squares = 0, above = 0, below = 0, step, gap, mean, fit
    cdef bint record = True
    for s in range(k - 1, -1, -1):
        step = run.values[s] - last
        total, squares = total + step, squares + step * step
        if s < k - 1 and run.beaten >= 0:
            step = run.entry[s] - run.entry[s + 1]
            above += step + 0.5 * (run.values[s] - high) * (run.values[s] - high)
            below += step + 0.5 * (run.values[s] - low) * (run.values[s] - low)
            record = min(above, below) < 0
            above, below = 0.5 * (above + fabs(above)), 0.5 * (below + fabs(below))  # no branch
        new[n_new].value, new[n_new].mean, new[n_new].start = squares, total, <index_t>s
        n_new += record

    mean = total / k
    fit = 0.5 * (squares - total * mean)
    for t in range(count):
        gap = mean - (pool[t].mean - last)
        step = gap * k / (pool[t].mass + k)
        pool[t].value += fit + 0.5 * pool[t].mass * step * gap
        pool[t].mass, pool[t].mean = pool[t].mass + k, pool[t].mean + step
    for t in range(n_new - 1, -1, -1):
        s = new[t].start
        mean = new[t].mean / (k - s)
        fit = 0.5 * (new[t].value - new[t].mean * mean)
        pool[count] = Candidate(run.entry[s] + fit, k - s, last + mean, -INFINITY, INFINITY, low,
                                high, <index_t>(first + s), False)
        count += 1
    return count


cdef inline void compare(Candidate* old, Candidate* young) noexcept nogil:
    """Work out the levels at which the older is the better, and tell both."""
    cdef double mass = old.mass - young.mass, gap = old.mean - young.mean, ratio = young.mass / mass
    cdef Candidate wins
    wins.low, wins.high = -INFINITY, INFINITY
    narrow(&wins, old.mean + ratio * gap, mass,
           young.value - old.value + 0.5 * old.mass * ratio * gap * gap)
    old.low, old.high = max(old.low, wins.low), min(old.high, wins.high)
    if young.lost_low > young.lost_high or (
            (wins.low <= young.lost_high) & (wins.high >= young.lost_low)):
        young.lost_low = min(young.lost_low, wins.low)
        young.lost_high = max(young.lost_high, wins.high)


cdef inline Py_ssize_t weed(Candidate* pool, Py_ssize_t count, Py_ssize_t lead,
                            double price) noexcept nogil:
    """Count values from the leader's, drop those that cannot win, and return how many are left."""
    cdef Py_ssize_t t, r, kept = 0
    cdef double least = pool[lead].value
    cdef Candidate one
    cdef bint alive
    for t in range(count):
        one = pool[t]
        one.value -= least
        narrow(&one, one.mean, one.mass, price - one.value)
        alive = can_win(&one)
        if alive & (not one.compared) & (one.mass > GROWN):
            for r in range(kept - 1, -1, -1):
                compare(&pool[r], &one)
            one.compared, alive = True, can_win(&one)
        pool[kept] = one
        kept += alive | (t == lead)
    return kept


def last_starts(const double[:, ::1] rows, double price):
    """Return where the best last segment starts at each position, for rows of a mass and a value.

    The price is for a mass of 1. Return None if the masses differ, or the candidates grow too many.
    """
    cdef Py_ssize_t t, lead, n = rows.shape[0], done = 0, count = 0
    result = np.empty(n, np.int32)
    cdef index_t[::1] starts = result
    cdef Candidate[ROOM] pool
    cdef Coast run
    run.level = rows[0, 1]
    cdef double least
    cdef bint uneven = False
    cdef int64_t work = 0
    with nogil:
        while done < n and count < HOPELESS and not uneven:
            coast(&run, pool, count, price, &rows[done, 1], min(n - done, STRETCH), &starts[done])
            count = catch_up(&run, pool, count, done)
            for t in range(done, done + run.length):
                uneven |= rows[t, 0] != rows[0, 0]
            lead, least = 0, INFINITY
            for t in range(count):
                lead = t if pool[t].value < least else lead
                least = min(least, pool[t].value)
            done += run.length
            starts[done - 1], run.level = pool[lead].start, pool[lead].mean
            poll(&work, (run.length + count) * count)
            count = weed(pool, count, lead, price)
    return result if done == n and not uneven else None


def number_segments(const index_t[::1] starts):
    """Return each position's segment, found by following `starts` back from the last."""
    result = np.empty(starts.shape[0], np.int32)
    cdef index_t[::1] labels = result
    cdef Py_ssize_t t, end = starts.shape[0]
    cdef index_t count = 0
    with nogil:
        while end:
            end, count = starts[end - 1], count + 1
        end = starts.shape[0]
        while end:
            count -= 1
            for t in range(starts[end - 1], end):
                labels[t] = count
            end = starts[end - 1]
    return result
