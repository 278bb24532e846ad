# Labels with the running totals that make a move cost O(degree + d).
#
# With fixed classes, each cluster is first given the number of its cheapest class as its label.
# A node's cost in a cluster is then one entry of its row, and the clusters' rows are not kept.

from base cimport bits_of, index_t, scratch
from delta cimport cheapest_class, clear, has_classes, join, join_cost, leave, leave_gain
from problem cimport View, row, view, weight


cdef struct State:
    View p
    index_t* labels
    Py_ssize_t cap  # the number of labels that there is room for
    Py_ssize_t k  # the labels below k are set up, though some may be empty
    double* clusters  # one row per label
    index_t* sizes  # nodes in each cluster
    index_t* spare  # a stack that holds every empty label, and perhaps some refilled since
    Py_ssize_t n_spare
    char* is_spare
    double* link  # after `tally`, a node's edge weight into each cluster; else all 0
    index_t* linked  # the labels that `tally` met


cdef inline list reserve_state(State* s, object problem, index_t[::1] labels, object cap):
    """Make room for `s` to change `labels` in place. Keep the result while `s` is in use.

    Labels are below `cap`. With no cap they are below n, which leaves one for every node.
    """
    cdef list held = []
    s.p, s.labels, s.n_spare = view(problem), &labels[0], 0
    s.cap, s.k = (s.p.n, 0) if cap is None else (cap, cap)
    if has_classes(s.p.at):  # tiles may each have opened a cluster of one class
        s.cap, s.k = max(s.p.at.d, top_label(s) + 1), s.p.at.d
    s.clusters = <double*>scratch(held, s.cap * s.p.at.width, sizeof(double))
    s.link = <double*>scratch(held, s.cap, sizeof(double))
    s.sizes = <index_t*>scratch(held, s.cap, sizeof(index_t))
    s.spare = <index_t*>scratch(held, s.cap, sizeof(index_t))
    s.linked = <index_t*>scratch(held, s.cap + 1, sizeof(index_t))
    s.is_spare = <char*>scratch(held, s.cap, 1)
    return held


cdef inline index_t top_label(const State* s) noexcept nogil:
    cdef Py_ssize_t i
    cdef index_t top = 0
    for i in range(s.p.n):
        top = max(top, s.labels[i])
    return top


cdef inline void set_up(State* s, Py_ssize_t label) noexcept nogil:
    clear(cluster(s, label), s.p.at)
    s.link[label], s.sizes[label], s.is_spare[label] = 0, 0, False


cdef inline void name_by_class(State* s) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(s.k):
        s.spare[i], s.sizes[i] = <index_t>cheapest_class(cluster(s, i), s.p.at), 0
    for i in range(s.p.n):
        s.labels[i] = s.spare[s.labels[i]]
        s.sizes[s.labels[i]] += 1
    s.k = s.p.at.d


cdef inline void fill_state(State* s) noexcept nogil:
    cdef Py_ssize_t i
    s.k = max(s.k, top_label(s) + 1)
    for i in range(s.k):
        set_up(s, i)
    for i in range(s.p.n):
        s.sizes[s.labels[i]] += 1
        join(cluster(s, s.labels[i]), row(&s.p, i), s.p.at)
    if has_classes(s.p.at):
        name_by_class(s)
        return
    for i in range(s.k - 1, -1, -1):
        if not s.sizes[i]:
            add_spare(s, i)


cdef inline list open_state(State* s, object problem, index_t[::1] labels, object cap):
    cdef list held = reserve_state(s, problem, labels, cap)
    with nogil:
        fill_state(s)
    return held


cdef inline double* cluster(const State* s, Py_ssize_t label) noexcept nogil:
    return s.clusters + label * s.p.at.width


cdef inline double cost_to_join(const State* s, Py_ssize_t node, Py_ssize_t label) noexcept nogil:
    if has_classes(s.p.at):
        return row(&s.p, node)[1 + label]
    return join_cost(row(&s.p, node), cluster(s, label), s.p.at)


cdef inline double gain_to_leave(const State* s, Py_ssize_t node) noexcept nogil:
    if has_classes(s.p.at):
        return row(&s.p, node)[1 + s.labels[node]]
    if s.sizes[s.labels[node]] == 1:
        return 0
    return leave_gain(row(&s.p, node), cluster(s, s.labels[node]), s.p.at)


cdef inline Py_ssize_t tally(State* s, Py_ssize_t node, double* inside) noexcept nogil:
    """Sum the node's edges by cluster: its own into `inside`, the others into `link`.

    Return how many others there are. The caller sets their `link` back to 0.
    """
    cdef Py_ssize_t e, count = 0
    cdef index_t label, own = s.labels[node]
    s.link[own] = -0.0  # its sign bit marks it as met already, so the loop needs no branch
    for e in range(s.p.indptr[node], s.p.indptr[node + 1]):
        label = s.labels[s.p.indices[e]]
        s.linked[count] = label
        count += bits_of(s.link[label]) == 0
        s.link[label] += weight(&s.p, e)
    inside[0], s.link[own] = s.link[own], 0
    return count


cdef inline double move_cost(const State* s, Py_ssize_t node, Py_ssize_t target,
                             double lam) noexcept nogil:
    """ΔF of one move to another cluster."""
    cdef Py_ssize_t e
    cdef index_t label, own = s.labels[node]
    cdef double cut = 0
    for e in range(s.p.indptr[node], s.p.indptr[node + 1]):
        label = s.labels[s.p.indices[e]]
        cut += weight(&s.p, e) * ((label == own) - (label == target))
    return cost_to_join(s, node, target) - gain_to_leave(s, node) + lam * cut


cdef inline void move(State* s, Py_ssize_t node, Py_ssize_t target) noexcept nogil:
    cdef index_t source = s.labels[node]
    s.sizes[source] -= 1
    s.sizes[target] += 1
    s.labels[node] = <index_t>target
    if has_classes(s.p.at):
        return
    if s.sizes[source]:
        leave(cluster(s, source), row(&s.p, node), s.p.at)
    else:
        clear(cluster(s, source), s.p.at)
        add_spare(s, source)
    join(cluster(s, target), row(&s.p, node), s.p.at)


cdef inline void add_spare(State* s, Py_ssize_t label) noexcept nogil:
    if not s.is_spare[label]:
        s.is_spare[label] = True
        s.spare[s.n_spare] = <index_t>label
        s.n_spare += 1


cdef inline Py_ssize_t empty_label(State* s) noexcept nogil:
    """A label that no node has, or -1."""
    while s.n_spare and s.sizes[s.spare[s.n_spare - 1]]:
        s.n_spare -= 1
        s.is_spare[s.spare[s.n_spare]] = False
    if not s.n_spare and s.k < s.cap and not has_classes(s.p.at):
        set_up(s, s.k)
        add_spare(s, s.k)
        s.k += 1
    return s.spare[s.n_spare - 1] if s.n_spare else -1
