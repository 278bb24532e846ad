# Merging neighbouring segments one pair at a time, the pair of the lowest rank first.
#
# The pairs wait in a tournament tree. A key holds the upper 32 bits of a rank, and then the right
# segment of its pair, so that ranks which differ only by rounding error go from left to right.

from libc.float cimport DBL_MIN
from libc.math cimport INFINITY
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy

from base cimport bits_of, index_t, poll
from delta cimport Layout, copy_row, join, join_cost
from heights cimport Step, fill_ladder, pool_heights
from univariate.state cimport Family, Merging, Series

cdef extern from *:
    const uint64_t NO_KEY "0xFFFFFFFFFFFFFFFFULL"

cdef enum:
    # A long series makes its cheap merges in runs of this many readings, which stay in the cache.
    RUN_READINGS = 1024
    # A merge is cheap if its rise is below this many times the noise variance.
    CHEAP_RISE = 4

# The rank, never negative, of merging two rows across the start of segment j.
ctypedef double (*Rank)(const Series* s, const double* left, const double* right, Py_ssize_t j,
                        Layout at) noexcept nogil


cdef inline double rise(const Series* s, const double* left, const double* right, Py_ssize_t j,
                        Layout at) noexcept nogil:
    cdef double cost = join_cost(left, right, at)
    return cost if cost > 0 else 0


cdef inline uint64_t key_of(const Series* s, Py_ssize_t j, Rank rank, Layout at) noexcept nogil:
    cdef const Merging* m = &s.merging
    m.waiting[j] = rank(s, m.rows + m.before[j] * at.width, m.rows + j * at.width, j, at)
    return bits_of(m.waiting[j]) >> 32 << 32 | j


cdef inline void play(uint64_t* keys, Py_ssize_t level) noexcept nogil:
    """Play all the matches above the level that has this many nodes."""
    cdef Py_ssize_t place
    for place in range(level - 1, 0, -1):
        keys[place] = min(keys[2 * place], keys[2 * place + 1])


cdef inline void replay(uint64_t* keys, Py_ssize_t place, uint64_t key,
                        Py_ssize_t roots) noexcept nogil:
    """Give a leaf a new key, and play its matches again, up to the level that has `roots` nodes."""
    keys[place] = key
    while place >= 2 * roots:
        key, place = min(key, keys[place ^ 1]), place >> 1
        keys[place] = key


cdef inline void line_up(Series* s, const double* rows, Py_ssize_t k, Layout at,
                         Rank rank) noexcept nogil:
    """Start a merging, with a copy of k rows."""
    cdef Merging* m = &s.merging
    cdef Py_ssize_t b
    memcpy(m.rows, rows, k * at.width * sizeof(double))
    m.count = 0
    for b in range(k):
        m.before[b], m.after[b] = <index_t>(b - 1), <index_t>(b + 1)
        m.keys[k + b] = key_of(s, b, rank, at) if b else NO_KEY
    play(m.keys, k)


cdef inline int merge_below(Series* s, Py_ssize_t k, Layout at, Rank rank, double limit,
                            Py_ssize_t fewest, Py_ssize_t roots) except -1 nogil:
    """Merge until only `fewest` rows are left, or no rank is below `limit`.

    The tournament is taken in this many `roots`, one after the other, each with a run of the rows.
    """
    cdef Merging* m = &s.merging
    cdef Py_ssize_t a, b, c, root, count = m.count
    for root in range(roots, 2 * roots):
        while k - count > fewest and m.keys[root] != NO_KEY:
            b = <uint32_t>m.keys[root]
            if m.waiting[b] >= limit:
                break
            a, c = m.before[b], m.after[b]
            m.kept[count], m.lost[count], m.ranks[count] = <index_t>a, <index_t>b, m.waiting[b]
            join(m.rows + a * at.width, m.rows + b * at.width, at)
            m.after[a], m.before[c], count = <index_t>c, <index_t>a, count + 1
            replay(m.keys, k + b, NO_KEY, roots)
            if a:
                replay(m.keys, k + a, key_of(s, a, rank, at), roots)
            if c < k:
                replay(m.keys, k + c, key_of(s, c, rank, at), roots)
            poll(&s.work, 32)
    m.count = count
    play(m.keys, roots)
    return 0


cdef inline int merge_down(Series* s, const double* rows, Py_ssize_t k, Layout at, Rank rank,
                           double limit, Py_ssize_t fewest) except -1 nogil:
    line_up(s, rows, k, at, rank)
    return merge_below(s, k, at, rank, limit, fewest, 1)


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


cdef inline int merge_all(Series* s, Layout at, double noise) except -1 nogil:
    cdef Py_ssize_t runs = s.k // RUN_READINGS
    line_up(s, s.rows, s.k, at, rise)
    if runs > 1:  # ties go first, so that no run's end divides an exact segment
        merge_below(s, s.k, at, rise, DBL_MIN, 1, runs)
        merge_below(s, s.k, at, rise, CHEAP_RISE * noise, 1, runs)
    return merge_below(s, s.k, at, rise, INFINITY, 1, 1)


cdef inline Py_ssize_t grow_tree(Series* s, const Family* f, Step* ladder) except -1 nogil:
    """Merge the rows in hand into one, write the tree's ladder, and return its length."""
    cdef Merging* m = &s.merging
    cdef Py_ssize_t t
    cdef double total = 0
    if f.at.plain:  # the same call, compiled for rows of a mass and a value
        merge_all(s, Layout(1, 1, 2, True, NULL, 0), f.noise)
    else:
        merge_all(s, f.at, f.noise)
    for t in range(m.count):
        s.numbers[t], total = 1, total + m.ranks[t]
    pool_heights(s.k, m.count, m.kept, m.lost, m.ranks, s.numbers, m.pools, s.indices, m.heights)
    cdef double least = exact_height(total, s.k)
    return fill_ladder(s.k, m.count, m.heights, m.ranks, s.numbers, least, ladder)


cdef inline double exact_height(double misfit, Py_ssize_t n) noexcept nogil:
    """The height below which a rise is only rounding error, if n nodes have this misfit in all."""
    return max(1e-20 * misfit / n, 1e-300)
