"""The exact minimum of F on chains, by dynamic programming over where the last segment starts.

A candidate start s has, after node t, the value  best(s) + price(s) + fit(s..t).  One whose value
passes that of starting afresh can never win again, and is dropped (Killick, Fearnhead and Eckley,
"Optimal detection of changepoints with a linear computational cost").

That rule drops nothing between jumps. A scalar signal allows a sharper one (`can_win`), but with
more columns, or on a trend, long segments would still take quadratic time. So the worse
candidates sleep in blocks. As  fit(s..t) ≥ fit(s..u) + fit(u..t),  a block put to sleep at u is
bounded below by one running value, and wakes only when that bound undercuts the best. On a trend
that alone is loose, so the least cost of joining the two stretches is added, from a box round the
members' rows. Blocks form a stack, each about half the size of the one beneath, worst deepest.
"""

import numpy as np

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t

from base cimport index_t, poll
from delta cimport Layout, clear, copy_row, join, join_cost
from problem cimport View, degree, row, view, weight

cdef enum:
    AWAKE = 8  # candidates left awake; up to twice as many gather before more are put to sleep
    MAX_BLOCKS = 128  # from one block down to the next the count above grows by 4/3 or more

# A box's reach, as a share of the price. Less keeps boxes tight; more lets them serve for longer.
cdef double REACH = 0.1


cdef struct Span:
    double low
    double high


cdef struct Candidate:
    double value
    index_t start
    Span open  # of a scalar signal: the levels at which no later start has beaten it
    Span lost  # and those at which an earlier one always will


cdef struct Block:
    Py_ssize_t first  # its first candidate; the next block's first ends it
    double least  # its members' least value when it went to sleep
    double reach  # members worse than that by more are left out of its box
    double fit  # of the nodes since then


cdef struct Search:
    Layout at
    Candidate* candidates  # the blocks' members, and then those awake
    Py_ssize_t count
    Py_ssize_t first_awake
    double* segments  # for each start, the row of the nodes from there on (until it slept)
    Block* blocks
    double* tails  # for each block, the row of the nodes since it went to sleep
    double* boxes  # for each block, two rows: the least and the greatest entries of its members'
    double* corner  # a row to work in
    Py_ssize_t n_blocks


cdef inline double extend(double* segment, const double* more, Layout at) noexcept nogil:
    cdef double rise = join_cost(more, segment, at)
    join(segment, more, at)
    return rise


cdef void split_at(Candidate* items, Py_ssize_t low, Py_ssize_t high,
                   Py_ssize_t middle) noexcept nogil:
    """Reorder items[low..high] so that none before `middle` has a lower value than any after."""
    cdef Py_ssize_t i, j
    cdef double pivot
    while low < high:
        i, j, pivot = low, high, items[middle].value
        while i <= j:
            while items[i].value > pivot:
                i += 1
            while items[j].value < pivot:
                j -= 1
            if i <= j:
                items[i], items[j] = items[j], items[i]
                i, j = i + 1, j - 1
        if j < middle:
            low = i
        if middle < i:
            high = j


cdef void enclose(Search* s, Block* block, Py_ssize_t end, double* box) noexcept nogil:
    """Find the block's least value, and the box round the members within reach of it."""
    cdef Py_ssize_t m, c, width = s.at.width
    cdef const double* member
    for m in range(block.first, end):
        block.least = min(block.least, s.candidates[m].value)
    for c in range(width):
        box[c], box[width + c] = INFINITY, -INFINITY
    for m in range(block.first, end):
        if s.candidates[m].value <= block.least + block.reach:
            member = s.segments + s.candidates[m].start * width
            for c in range(width):
                box[c], box[width + c] = min(box[c], member[c]), max(box[width + c], member[c])


cdef inline double least_join(Search* s, Py_ssize_t block) noexcept nogil:
    """What the block's tail would cost to join the lightest, nearest row in its box."""
    cdef const double* low = s.boxes + 2 * block * s.at.width
    cdef const double* tail = s.tails + block * s.at.width
    cdef Py_ssize_t c
    copy_row(s.corner, low, s.at)
    for c in range(s.at.q, s.at.width):
        s.corner[c] = min(max(tail[c], low[c]), low[s.at.width + c])
    return join_cost(s.corner, tail, s.at)


cdef void put_to_sleep(Search* s, double price) noexcept nogil:
    """Put the worse half of those awake to sleep, and so on until few are left."""
    cdef Py_ssize_t middle
    while s.count - s.first_awake > AWAKE and s.n_blocks < MAX_BLOCKS:
        middle = (s.first_awake + s.count) // 2
        split_at(s.candidates, s.first_awake, s.count - 1, middle)
        s.blocks[s.n_blocks] = Block(s.first_awake, INFINITY, REACH * price, 0)
        enclose(s, &s.blocks[s.n_blocks], middle, s.boxes + 2 * s.n_blocks * s.at.width)
        clear(s.tails + s.n_blocks * s.at.width, s.at)
        s.n_blocks, s.first_awake = s.n_blocks + 1, middle


cdef void wake_top(Search* s) noexcept nogil:
    s.n_blocks -= 1
    cdef Block* block = &s.blocks[s.n_blocks]
    cdef const double* tail = s.tails + s.n_blocks * s.at.width
    cdef Py_ssize_t c
    for c in range(block.first, s.first_awake):
        s.candidates[c].value += block.fit + extend(
            s.segments + s.candidates[c].start * s.at.width, tail, s.at)
    s.first_awake = block.first


cdef inline Span within(const double* segment, double margin) noexcept nogil:
    """The levels at which a scalar segment fits worse than at its mean by less than `margin`."""
    cdef double radius = sqrt(2 * margin / segment[0])
    return Span(segment[1] - radius, segment[1] + radius)


cdef inline bint can_win(Candidate* c, const double* segment, double fresh) noexcept nogil:
    """Whether some level is left to it, as in Maidstone, Hocking, Rigaill and Fearnhead's FPOP."""
    cdef Span now = within(segment, fresh - c.value)
    c.open = Span(max(c.open.low, now.low), min(c.open.high, now.high))
    return (c.open.low <= c.open.high) & ((c.open.low < c.lost.low) | (c.open.high > c.lost.high))


cdef Candidate advance(Search* s, const double* node, double price) noexcept nogil:
    """Take in one node, after which a cut costs `price`, and return the best candidate."""
    cdef Candidate best
    cdef Candidate* one
    cdef Py_ssize_t b, c, end, kept, deepest = s.n_blocks, known = s.first_awake
    cdef double bound
    best.value, best.start = INFINITY, 0
    for c in range(s.first_awake, s.count):
        s.candidates[c].value += extend(s.segments + s.candidates[c].start * s.at.width, node, s.at)
        if s.candidates[c].value < best.value:
            best = s.candidates[c]

    end = s.first_awake
    for b in range(s.n_blocks - 1, -1, -1):
        s.blocks[b].fit += extend(s.tails + b * s.at.width, node, s.at)
        bound = s.blocks[b].least + s.blocks[b].fit
        if bound < best.value:
            bound += min(least_join(s, b), s.blocks[b].reach)
        # Wake a block that may hold the best, or is all dead, or is small beside those above.
        if (bound < best.value or bound >= best.value + price
                or s.count - end > 3 * (end - s.blocks[b].first) + 2 * AWAKE):
            deepest = b
        end = s.blocks[b].first
    while s.n_blocks > deepest:
        wake_top(s)
    for c in range(s.first_awake, known):
        if s.candidates[c].value < best.value:
            best = s.candidates[c]

    kept = s.first_awake
    for c in range(s.first_awake, s.count):
        one = &s.candidates[c]
        if one.value < best.value + price and (
                s.at.d > 1 or one.start == best.start
                or can_win(one, s.segments + one.start * s.at.width, best.value + price)):
            s.candidates[kept] = one[0]
            kept += 1
    s.count = kept
    return best


def walk(problem):
    """If every component is a path, return the nodes along them and the weight after each."""
    cdef View p = view(problem)
    if p.indptr[p.n] > 2 * (<int64_t>p.n - 1):
        return None
    order_array, weights_array = np.empty(p.n, np.int32), np.zeros(p.n)
    cdef index_t[::1] order = order_array
    cdef double[::1] weights = weights_array
    cdef unsigned char[::1] seen = np.zeros(p.n, np.uint8)
    cdef Py_ssize_t end, i, e, following, count = 0
    with nogil:
        for end in range(p.n):
            i = end if degree(&p, end) <= 1 and not seen[end] else -1
            while i >= 0 and degree(&p, i) <= 2:
                order[count], seen[i], following = <index_t>i, True, -1
                for e in range(p.indptr[i], p.indptr[i + 1]):
                    if not seen[p.indices[e]]:
                        following, weights[count] = p.indices[e], weight(&p, e)
                i, count = following, count + 1
    return (order_array, weights_array) if count == p.n else None


def segment(problem, const index_t[::1] order, const double[::1] prices):
    """Return the best labels, where a cut after order[t] costs prices[t]."""
    cdef View p = view(problem)
    result = np.empty(p.n, np.int32)
    cdef index_t[::1] labels = result, last_start = np.empty(p.n, np.int32)
    cdef double[:, ::1] rows = np.zeros((p.n + 3 * MAX_BLOCKS + 1, p.at.width))
    cdef double[::1] memory = np.empty(p.n * sizeof(Candidate) // sizeof(double) + 1)
    cdef Block[MAX_BLOCKS] blocks
    cdef Search s = Search(p.at, <Candidate*>&memory[0], 0, 0, &rows[0, 0], &blocks[0],
                           &rows[p.n, 0], &rows[p.n + MAX_BLOCKS, 0],
                           &rows[p.n + 3 * MAX_BLOCKS, 0], 0)
    cdef Candidate best
    cdef Py_ssize_t t, start
    cdef double fresh = 0
    cdef Span everything = Span(-INFINITY, INFINITY), lost = Span(INFINITY, -INFINITY)
    cdef int64_t work = 0
    with nogil:
        for t in range(p.n):
            s.candidates[s.count] = Candidate(fresh, <index_t>t, everything, lost)
            s.count += 1
            best = advance(&s, row(&p, order[t]), prices[t])
            last_start[t], fresh = best.start, best.value + prices[t]
            lost = Span(INFINITY, -INFINITY)
            if p.at.d == 1 and prices[t] > 0 and s.count:
                lost = within(&rows[best.start, 0], prices[t])
            poll(&work, (s.count - s.first_awake + s.n_blocks + 1) * (p.at.d + 8))
            if s.count == 0:
                fresh = 0  # nothing is left to compare with, and small numbers round less
            elif s.count - s.first_awake > 2 * AWAKE:
                put_to_sleep(&s, prices[t])
        start = p.n
        for t in range(p.n - 1, -1, -1):
            if t < start:
                start = last_start[t]
            labels[order[t]] = <index_t>start
    return result
