# The exact minimum of F on the commonest chain: one column, equal masses and equal prices.
#
# The method is functional pruning (Maidstone, Hocking, Rigaill and Fearnhead, "On optimal multiple
# changepoint algorithms for large data"). As in sweep.pxd, each candidate is a start for the last
# segment, and the price is the cost of a cut. A candidate's cost is a parabola in the segment's
# level, and its *value* is the minimum of that parabola. It is dropped once, at every level, some
# other candidate costs less.
#
# Between jumps the best candidate seldom changes, so nodes are taken in a *stretch* at a time:
#
# 1. `advance` follows only the few candidates whose values are near the best, for as long as bounds
#    show that no other, old or new, can be better.
# 2. `catch_up` adds the whole stretch to every candidate at once.
# 3. `prune` drops candidates, and subtracts the best value from all, so that the best is 0.

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t

from base cimport index_t, poll

cdef enum:
    # A stretch has at most this many nodes. Longer ones need more room for their candidates.
    MAX_STRETCH_NODES = 64
    # Only a candidate with more nodes than this is compared with every older one. That prunes more
    # but is slow, and most candidates are dropped before this age anyway.
    PAIRWISE_PRUNING_AGE = 24
    # The search gives up at this many candidates, as on a trend, where sweep.pxd is quicker.
    MAX_SERIES_CANDIDATES = 150
    CANDIDATE_ROOM = MAX_SERIES_CANDIDATES + MAX_STRETCH_NODES

cdef extern from *:
    # `advance` follows the candidates within this share of the price of the best. Following more
    # costs time at each node, but lets a stretch go further.
    const double FOLLOWED_MARGIN "0.35"


cdef struct Candidate:
    double value
    double mass
    double mean
    double low  # the levels at which no later start has beaten it
    double high
    double lost_low  # and the levels at which an earlier start always will
    double lost_high
    index_t start
    bint compared  # whether it has been compared with all older candidates


cdef struct Stretch:
    Py_ssize_t length
    double[MAX_STRETCH_NODES] values  # the signal at its nodes
    # The cost of starting a segment at each node: the optimum before it, plus the price.
    double[MAX_STRETCH_NODES] entry
    double level  # the best candidate's level before the stretch
    # At levels this close to `level`, an older candidate beats every start in the stretch.
    double radius


cdef inline void narrow(Candidate* c, double center, double mass, double margin) noexcept nogil:
    """Narrow the candidate's levels to those where ½ mass · (level − center)² ≤ margin."""
    cdef double half_width = sqrt(2 * margin / mass) if margin >= 0 else -INFINITY
    c.low, c.high = max(c.low, center - half_width), min(c.high, center + half_width)


cdef inline bint can_win(const Candidate* c) noexcept nogil:
    return (c.low <= c.high) & ((c.low < c.lost_low) | (c.high > c.lost_high))


cdef inline void advance(Stretch* stretch, const Candidate* candidates, Py_ssize_t count,
                         double price, const double* y, Py_ssize_t left,
                         index_t* starts) noexcept nogil:
    """Take in nodes up to and including the first at which the best start is uncertain.

    The best followed candidate is certainly the best of all if two things hold. Its value without
    the stretch's own fit term is at most `least_other`, the least value of those not followed. And
    its whole value is at most the price, which is the least that a start in the stretch can cost.
    While both hold, its start is written to `starts`.

    Node k has the value y[2k], as masses and values alternate. At most `left` nodes are taken.
    """
    cdef const Candidate* near[CANDIDATE_ROOM]
    cdef const Candidate* c
    cdef Py_ssize_t t, k = 0, n_near = 0, start = 0
    cdef double least_other = INFINITY, heaviest = 0, drift = 0, total = 0, squares = 0
    cdef double mean, step, gap, value, best, moved = 0
    for t in range(count):
        near[n_near] = &candidates[t]
        n_near += candidates[t].value <= FOLLOWED_MARGIN * price
        least_other = min(
            least_other,
            candidates[t].value if candidates[t].value > FOLLOWED_MARGIN * price else INFINITY)
    for t in range(n_near):
        heaviest = max(heaviest, near[t].mass)
    stretch.entry[0] = price
    while True:
        stretch.values[k] = y[2 * k]
        step = y[2 * k] - stretch.level
        k, total, squares = k + 1, total + step, squares + step * step
        mean, best = total / k, INFINITY
        for t in range(n_near):
            c = near[t]
            gap = mean - (c.mean - stretch.level)
            step = gap * c.mass / (c.mass + k)
            value = c.value + 0.5 * k * step * gap
            if value < best:
                best, start, moved = value, c.start, mean - step
        value = best + 0.5 * (squares - total * mean)
        if not (best <= least_other and value <= price) or k == left:
            break
        starts[k - 1], stretch.entry[k] = <index_t>start, value + price
        drift = max(drift, fabs(moved))
    # `drift` is how far the best level has strayed from `stretch.level`. `catch_up` needs every
    # best level to lie within the radius, so a radius smaller than the drift is of no use.
    stretch.length, stretch.radius = k, sqrt(2 * price / (heaviest + k)) - drift
    if stretch.radius < drift or not count:
        stretch.radius = -INFINITY


cdef inline Py_ssize_t catch_up(const Stretch* stretch, Candidate* candidates, Py_ssize_t count,
                                Py_ssize_t first) noexcept nogil:
    """Add the stretch to every candidate, append its starts that may yet win, and return the count.

    Between `low` and `high`, every start in the stretch loses to an older candidate. The levels at
    which a start beats a later one form an interval, which overlaps that range. So a start that
    loses to a later one at `high` does so at every higher level too, and likewise at `low`. If it
    loses at both, it can win nowhere.

    `above` and `below` are the most by which a later start beats start s, at `high` and at `low`.
    """
    cdef Candidate[MAX_STRETCH_NODES] new
    cdef Py_ssize_t s, t, n_new = 0, k = stretch.length
    cdef double last = stretch.values[k - 1]
    cdef double low = stretch.level - stretch.radius, high = stretch.level + stretch.radius
    cdef double total = 0, squares = 0, above = 0, below = 0, step, gap, mean, fit
    cdef bint survives = True
    for s in range(k - 1, -1, -1):
        step = stretch.values[s] - last
        total, squares = total + step, squares + step * step
        if s < k - 1 and stretch.radius >= 0:
            step = stretch.entry[s] - stretch.entry[s + 1]
            above += step + 0.5 * (stretch.values[s] - high) * (stretch.values[s] - high)
            below += step + 0.5 * (stretch.values[s] - low) * (stretch.values[s] - low)
            survives = min(above, below) < 0
            above, below = 0.5 * (above + fabs(above)), 0.5 * (below + fabs(below))  # no branch
        # Until the last loop, `value` and `mean` hold sums of squares and sums, about `last`.
        new[n_new].value, new[n_new].mean, new[n_new].start = squares, total, <index_t>s
        n_new += survives

    mean = total / k
    fit = 0.5 * (squares - total * mean)
    for t in range(count):
        gap = mean - (candidates[t].mean - last)
        step = gap * k / (candidates[t].mass + k)
        candidates[t].value += fit + 0.5 * candidates[t].mass * step * gap
        candidates[t].mass, candidates[t].mean = candidates[t].mass + k, candidates[t].mean + step
    for t in range(n_new - 1, -1, -1):
        s = new[t].start
        mean = new[t].mean / (k - s)
        fit = 0.5 * (new[t].value - new[t].mean * mean)
        candidates[count] = Candidate(stretch.entry[s] + fit, k - s, last + mean,
                                      -INFINITY, INFINITY, low, high, <index_t>(first + s), False)
        count += 1
    return count


cdef inline void compare(Candidate* old, Candidate* young) noexcept nogil:
    """Find the levels at which the older candidate beats the younger, and record that in both."""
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


cdef inline Py_ssize_t prune(Candidate* candidates, Py_ssize_t count, Py_ssize_t lead,
                             double price) noexcept nogil:
    """Subtract the best value from all, drop those that cannot win, and return the count left."""
    cdef Py_ssize_t t, r, kept = 0
    cdef double least = candidates[lead].value
    cdef Candidate one
    cdef bint alive
    for t in range(count):
        one = candidates[t]
        one.value -= least
        narrow(&one, one.mean, one.mass, price - one.value)
        alive = can_win(&one)
        if alive & (not one.compared) & (one.mass > PAIRWISE_PRUNING_AGE):
            for r in range(kept - 1, -1, -1):
                compare(&candidates[r], &one)
            one.compared, alive = True, can_win(&one)
        candidates[kept] = one
        kept += alive | (t == lead)
    return kept


cdef inline bint find_last_starts(const double* rows, Py_ssize_t n, double price,
                                  index_t* starts) except -1 nogil:
    """Write, for each position, where the best last segment starts.

    Each row is a mass and a value, and `price` is the cost of a cut divided by that mass. Return
    False if the masses differ, or if there come to be too many candidates.
    """
    cdef Py_ssize_t t, lead, done = 0, count = 0
    cdef Candidate[CANDIDATE_ROOM] candidates
    cdef Stretch stretch
    stretch.level = rows[1]
    cdef double least
    cdef bint uneven = False
    cdef int64_t work = 0
    while done < n and count < MAX_SERIES_CANDIDATES and not uneven:
        advance(&stretch, candidates, count, price, rows + 2 * done + 1,
                min(n - done, MAX_STRETCH_NODES), starts + done)
        count = catch_up(&stretch, candidates, count, done)
        for t in range(done, done + stretch.length):
            uneven |= rows[2 * t] != rows[0]
        lead, least = 0, INFINITY
        for t in range(count):
            lead = t if candidates[t].value < least else lead
            least = min(least, candidates[t].value)
        done += stretch.length
        starts[done - 1], stretch.level = candidates[lead].start, candidates[lead].mean
        poll(&work, (stretch.length + count) * count)
        count = prune(candidates, count, lead, price)
    return done == n and not uneven
