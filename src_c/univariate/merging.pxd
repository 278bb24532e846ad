# Merging neighbouring segments one pair at a time, the pair of the lowest rank first.
#
# The pairs wait in a tournament tree. A key holds the upper 32 bits of a rank, and then the right
# segment of its pair, so that ranks which differ only by rounding error go from left to right.

from libc.math cimport INFINITY
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy

from base cimport bits_of, index_t, poll
from delta cimport Layout, copy_row, join, join_cost
from heights cimport Step, fill_ladder, pool_heights
from univariate.state cimport Merging, Series

# The rank, never negative, of merging two rows across the start of segment j.
ctypedef double (*Rank)(const Series* s, const double* left, const double* right, Py_ssize_t j,
                        Layout at) noexcept nogil


cdef inline double rise(const Series* s, const double* left, const double* right, Py_ssize_t j,
                        Layout at) noexcept nogil:
    cdef double cost = join_cost(left, right, at)
    return cost if cost > 0 else 0


cdef inline uint64_t key_of(const Series* s, Py_ssize_t j, Rank rank, Layout at) noexcept nogil:
    cdef const double* rows = s.merging.rows
    s.merging.waiting[j] = rank(s, rows + s.merging.before[j] * at.width, rows + j * at.width, j, at)
    return bits_of(s.merging.waiting[j]) >> 32 << 32 | j


cdef inline void replay(uint64_t* keys, Py_ssize_t place, uint64_t key) noexcept nogil:
    """Give a leaf of the tournament a new key, and play its matches again."""
    keys[place] = key
    while place > 1:
        key, place = min(key, keys[place ^ 1]), place >> 1
        keys[place] = key


cdef inline int merge_down(Series* s, const double* rows, Py_ssize_t k, Layout at, Rank rank,
                           double limit, Py_ssize_t fewest) except -1 nogil:
    """Merge a copy of k rows until only `fewest` are left, or no rank is below `limit`."""
    cdef Merging* m = &s.merging
    cdef uint64_t no_key = ~<uint64_t>0
    cdef Py_ssize_t a, b, c, count = 0
    memcpy(m.rows, rows, k * at.width * sizeof(double))
    for b in range(k):
        m.before[b], m.after[b] = <index_t>(b - 1), <index_t>(b + 1)
        m.keys[k + b] = key_of(s, b, rank, at) if b else no_key
    for b in range(k - 1, 0, -1):
        m.keys[b] = min(m.keys[2 * b], m.keys[2 * b + 1])
    while k - count > fewest:
        b = <uint32_t>m.keys[1]
        if m.waiting[b] >= limit:
            break
        a, c = m.before[b], m.after[b]
        m.kept[count], m.lost[count], m.ranks[count] = <index_t>a, <index_t>b, m.waiting[b]
        join(m.rows + a * at.width, m.rows + b * at.width, at)
        m.after[a], m.before[c], count = <index_t>c, <index_t>a, count + 1
        replay(m.keys, k + b, no_key)
        if a:
            replay(m.keys, k + a, key_of(s, a, rank, at))
        if c < k:
            replay(m.keys, k + c, key_of(s, c, rank, at))
        poll(&s.work, 32)
    m.count = count
    return 0


cdef inline Py_ssize_t merged_rows(const Series* s, Py_ssize_t k, Layout at,
                                   double* rows) noexcept nogil:
    """Write the rows that `merge_down` has left of k, and return their number."""
    cdef Py_ssize_t j = 0, count = 0
    while j < k:
        copy_row(rows + count * at.width, s.merging.rows + j * at.width, at)
        j, count = s.merging.after[j], count + 1
    return count


cdef inline void keep_merged(Series* s) noexcept nogil:
    """Apply `merge_down` to the segments in hand. Each union has the label of its longest part."""
    cdef Py_ssize_t part, longest, j = 0, count = 0
    while j < s.k:
        longest = j
        for part in range(j + 1, s.merging.after[j]):
            if s.starts[part + 1] - s.starts[part] > s.starts[longest + 1] - s.starts[longest]:
                longest = part
        s.starts[count], s.labels[count] = s.starts[j], s.labels[longest]
        j, count = s.merging.after[j], count + 1
    s.starts[count], s.k = <index_t>s.n, count


cdef inline Py_ssize_t grow_tree(Series* s, Layout at, Step* ladder) except -1 nogil:
    """Merge the rows in hand into one, write the tree's ladder, and return its length."""
    cdef Merging* m = &s.merging
    cdef Py_ssize_t t
    cdef double total = 0
    if at.plain:  # the same call, compiled for rows of a mass and a value
        merge_down(s, s.rows, s.k, Layout(1, 1, 2, True, NULL, 0), rise, INFINITY, 1)
    else:
        merge_down(s, s.rows, s.k, at, rise, INFINITY, 1)
    for t in range(m.count):
        s.numbers[t], total = 1, total + m.ranks[t]
    pool_heights(s.k, m.count, m.kept, m.lost, m.ranks, s.numbers, m.pools, s.indices, m.heights)
    return fill_ladder(s.k, m.count, m.heights, m.ranks, s.numbers, exact_height(total, s.k), ladder)


cdef inline double exact_height(double misfit, Py_ssize_t n) noexcept nogil:
    """The height below which a rise is only rounding error, if n nodes have this misfit in all."""
    return max(1e-20 * misfit / n, 1e-300)
