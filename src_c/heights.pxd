# The heights of a sequence of merges, and the ladder of cuts that those give.
#
# Merge t joins the cluster that the node lost[t] leads to the one that kept[t] leads.

from libc.math cimport INFINITY
from libc.string cimport memset

from base cimport bits_of, index_t


cdef struct Pool:  # merges that are made at one height, as an entry of a skew heap
    double price
    index_t left  # or, once it is part of a later pool, that pool
    index_t right  # or POOLED


cdef struct Step:  # one cut of a ladder, as in gtfcore/_search/dendrogram.py
    double low
    double high
    double misfit
    double boundary
    double regions


cdef enum:
    POOLED = -2
    # Heights are sorted into this many bands, of which two make an octave.
    HEIGHT_BANDS = 300
    MAX_STEPS = HEIGHT_BANDS + 1


cdef inline index_t meld(Pool* pools, const double* heights, index_t a, index_t b) noexcept nogil:
    """Return the root of the union of two heaps, which has the greatest height. -1 is empty."""
    cdef index_t top
    cdef index_t* link = &top
    while a >= 0 and b >= 0:
        if heights[a] < heights[b]:
            a, b = b, a
        link[0], link = a, &pools[a].left
        pools[a].right, a = pools[a].left, pools[a].right
    link[0] = max(a, b)
    return top


cdef inline void pool_heights(Py_ssize_t n, Py_ssize_t m, const index_t* kept, const index_t* lost,
                              const double* rises, const double* prices, Pool* pools, index_t* tops,
                              double* heights) noexcept nogil:
    """For m merges of n nodes, write the least h at which each is made in the cut that minimises

        Σ the rises of the merges made + h · Σ the prices of the others.

    That is rise / price, unless an earlier merge within it is higher. The two are then made
    together, at the ratio of their sums. See Guigues, Cocquerez and Le Men, "Scale-sets image
    analysis". `pools` is room for each merge, and `tops` for each node.
    """
    cdef Py_ssize_t t
    cdef index_t top, rest
    cdef double rise, price
    memset(tops, -1, n * sizeof(index_t))
    for t in range(m):
        rise, price = rises[t], prices[t]
        top = meld(pools, heights, tops[kept[t]], tops[lost[t]])
        heights[t] = rise / price
        while top >= 0 and heights[top] > heights[t]:
            rise, price = rise + heights[top] * pools[top].price, price + pools[top].price
            heights[t] = rise / price
            rest = meld(pools, heights, pools[top].left, pools[top].right)
            pools[top].left, pools[top].right, top = <index_t>t, POOLED, rest
        pools[t], tops[kept[t]] = Pool(price, top, -1), <index_t>t
    for t in range(m - 1, -1, -1):
        if pools[t].right == POOLED:
            heights[t] = heights[pools[t].left]


cdef inline Py_ssize_t fill_ladder(Py_ssize_t n, Py_ssize_t m, const double* heights,
                                   const double* rises, const double* boundaries, double least,
                                   Step* steps) noexcept nogil:
    """Write the cut into n nodes, and one after each half octave of heights that has any merges.

    Return their number, which is at most MAX_STEPS. An octave is split at 1.5 times its start.
    Merges below `least`, which must be positive, count in the first band, and those beyond the
    last band count in it.
    """
    cdef Step[HEIGHT_BANDS] bands  # each has its least and greatest height, and its merges' sums
    cdef Step* band
    cdef Py_ssize_t t, above, count = 0, n_bands = 0
    for t in range(m):
        above = (bits_of(max(heights[t] / least, 1.0)) - bits_of(1.0)) >> 51
        above = min(above, HEIGHT_BANDS - 1)
        while n_bands <= above:
            bands[n_bands], n_bands = Step(INFINITY, 0, 0, 0, 0), n_bands + 1
        band = &bands[above]
        band[0] = Step(min(band.low, heights[t]), max(band.high, heights[t]),
                       band.misfit + rises[t], band.boundary + boundaries[t], band.regions + 1)
    steps[0] = Step(0, INFINITY, 0, 0, n)
    for t in range(n_bands):
        if bands[t].regions:
            steps[count].high, steps[count].boundary = bands[t].low, bands[t].boundary
            steps[count + 1] = Step(bands[t].high, INFINITY, steps[count].misfit + bands[t].misfit,
                                    0, steps[count].regions - bands[t].regions)
            count += 1
    for t in range(count - 1, -1, -1):
        steps[t].boundary += steps[t + 1].boundary
    return count + 1
