# Regions that must each stay connected, and whose sizes have a floor and a ceiling.

from libc.stdint cimport int64_t

from base cimport index_t, scratch, zeros
from partition cimport State, fill_state, move, reserve_state
from problem cimport View, degree, start_of

cdef enum:
    # The usual budget of `can_leave`. More takes longer, but allows moves after which the region is
    # connected only by a longer way round.
    CONNECTIVITY_SEARCH_EDGES = 400


cdef struct Districts:
    State state
    const double* sizes  # of each node
    double* totals  # the size of each region
    double least
    double most
    # The memory of the search in `can_leave`. Its marks are `stamp` on the neighbours still to be
    # found, and `stamp` + 1 on the nodes reached.
    index_t* queue
    int64_t* marks
    int64_t stamp
    int64_t work


cdef inline list open_districts(Districts* r, object problem, index_t[::1] labels, Py_ssize_t k,
                                object sizes):
    """Set `r` up to change `labels` in place. Keep the result while `r` is in use."""
    cdef list held = reserve_state(&r.state, problem, labels, k)
    cdef Py_ssize_t i, n
    r.sizes = <const double*>start_of(sizes.weights, sizeof(double), &n)
    r.least, r.most, r.stamp, r.work = sizes.least, sizes.most, 0, 0
    r.totals = <double*>zeros(held, k, sizeof(double))
    r.queue = <index_t*>scratch(held, n, sizeof(index_t))
    r.marks = <int64_t*>zeros(held, n, sizeof(int64_t))
    with nogil:
        fill_state(&r.state)
        for i in range(n):
            r.totals[r.state.labels[i]] += r.sizes[i]
    return held


cdef inline double violation(const Districts* r, double size) noexcept nogil:
    """How far a size is outside the bounds."""
    return max(0.0, max(r.least - size, size - r.most))


cdef inline void transfer(Districts* r, Py_ssize_t node, Py_ssize_t target) noexcept nogil:
    r.totals[r.state.labels[node]] -= r.sizes[node]
    r.totals[target] += r.sizes[node]
    move(&r.state, node, target)


cdef inline bint can_leave(Districts* r, Py_ssize_t node, int64_t budget) noexcept nogil:
    """Whether a short search shows that the node's region stays connected without it.

    It does if the node's neighbours in the region can all be reached from one of them. The search
    reads at most `budget` edges, and 16 more for each of the node's own.
    """
    cdef const View* p = &r.state.p
    cdef const index_t* labels = r.state.labels
    cdef index_t own = labels[node]
    cdef Py_ssize_t e, i, j, sought = 0, done = 0, size = 1
    cdef int64_t stamp = r.stamp + 2
    r.stamp, budget = stamp, budget + 16 * <int64_t>degree(p, node)
    for e in range(p.indptr[node], p.indptr[node + 1]):
        j = p.indices[e]
        if labels[j] == own:
            r.marks[j], r.queue[0] = stamp, <index_t>j
            sought += 1
    if sought <= 1:
        return r.state.sizes[own] > 1
    r.work += budget
    r.marks[node] = r.marks[r.queue[0]] = stamp + 1
    while done < size:
        i, done = r.queue[done], done + 1
        for e in range(p.indptr[i], p.indptr[i + 1]):
            j, budget = p.indices[e], budget - 1
            if labels[j] == own and r.marks[j] <= stamp:
                sought -= r.marks[j] == stamp
                r.marks[j], r.queue[size] = stamp + 1, <index_t>j
                size += 1
            if sought == 1 or budget == 0:
                return sought == 1
    return False
