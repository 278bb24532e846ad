"""The first level of an image's hierarchy, made from its shape with no CSR arrays.

The image is divided into *squares* of 2 × 2 cells, numbered

    0 1
    2 3

A square's four inner edges are, in order, 0–1, 2–3, 0–2 and 1–3. Its groups are the sets of cells
that its cheap edges connect, so a square that lies across a step is split along that step. The rows
must be plain.
"""

import numpy as np

from gtfcore._kernels.buffers import empty

from libc.float cimport DBL_MIN
from libc.stdint cimport int64_t

from base cimport index_t, poll, zeros
from contracted cimport MAX_REGISTER_ROW_WIDTH, Contracted, reserve, trimmed
from delta cimport Layout, clear, copy_row, join, join_cost
from problem cimport row, view_rows

include "specialise.pxi"

# For each set of cheap edges, as four bits: the number of groups, and the group of each cell.
cdef index_t[16] N_GROUPS
cdef index_t[16][4] GROUP_OF
for _cheap in range(16):
    _groups = [0, 1, 2, 3]
    for _edge, (_a, _b) in enumerate([(0, 1), (2, 3), (0, 2), (1, 3)]):
        if _cheap >> _edge & 1:
            _groups = [_groups[_a] if x == _groups[_b] else x for x in _groups]
    _distinct = list(dict.fromkeys(_groups))
    N_GROUPS[_cheap], GROUP_OF[_cheap] = len(_distinct), [_distinct.index(x) for x in _groups]


cdef struct Job:
    Py_ssize_t height
    Py_ssize_t width
    # For `inner_costs`:
    float* costs  # (squares, 4)
    double scale
    # For `contract_squares`:
    const index_t* groups  # NULL in `inner_costs`
    index_t* link  # the current group's number of edges to each other group; all 0 between groups
    double weight
    Contracted out


cdef inline float cost_of(const double* a, const double* b, double scale, Layout at) noexcept nogil:
    return <float>min(scale * join_cost(a, b, at), 2.0)


cdef inline void measure_row(const View* p, const double* top, const double* bottom,
                             Py_ssize_t n_squares, double scale, float* costs) noexcept nogil:
    """A loop with no branch and no index array, which GCC vectorises for grey and for colour."""
    cdef Py_ssize_t x, step = p.at.width
    for x in range(n_squares):
        costs[4 * x] = cost_of(top, top + step, scale, p.at)
        costs[4 * x + 1] = cost_of(bottom, bottom + step, scale, p.at)
        costs[4 * x + 2] = cost_of(top, bottom, scale, p.at)
        costs[4 * x + 3] = cost_of(top + step, bottom + step, scale, p.at)
        top, bottom = top + 2 * step, bottom + 2 * step


cdef inline int measure(View p, Job* job) except -1 nogil:
    """On an odd side, the last cells stand in for those beyond them, which they join at no cost."""
    cdef Py_ssize_t y, whole = job.width // 2
    cdef const double* top
    cdef const double* bottom
    cdef float* costs = job.costs
    cdef int64_t work = 0
    for y in range(0, job.height, 2):
        top, bottom = row(&p, y * job.width), row(&p, min(y + 1, job.height - 1) * job.width)
        measure_row(&p, top, bottom, whole, job.scale, costs)
        costs += 4 * whole
        if job.width & 1:
            top, bottom = top + 2 * whole * p.at.width, bottom + 2 * whole * p.at.width
            costs[0] = costs[1] = 0
            costs[2] = costs[3] = cost_of(top, bottom, job.scale, p.at)
            costs += 4
        poll(&work, 2 * job.width * p.at.d)
    return 0


cdef inline Py_ssize_t add_link(Job* job, Py_ssize_t size, index_t group) noexcept nogil:
    job.out.indices[size] = group
    job.link[group] += 1
    return size + (job.link[group] == 1)


cdef inline Py_ssize_t add_side(Job* job, Py_ssize_t size, index_t a, index_t b) noexcept nogil:
    """Link a whole square to the groups of the two cells beyond one side, which no other has."""
    job.out.indices[size], job.out.weights[size] = a, job.weight * (1 + (a == b))
    job.out.indices[size + 1], job.out.weights[size + 1] = b, job.weight
    return size + 1 + (a != b)


cdef inline Py_ssize_t add_square(const View* p, Job* job, Py_ssize_t corner, double* total,
                                  Py_ssize_t size) noexcept nogil:
    """Write the row and the edges of a square that is one group, and is not on the image's edge."""
    cdef const index_t* groups = job.groups
    cdef Py_ssize_t w = job.width
    copy_row(total, row(p, corner), p.at)
    join(total, row(p, corner + 1), p.at)
    join(total, row(p, corner + w), p.at)
    join(total, row(p, corner + w + 1), p.at)
    size = add_side(job, size, groups[corner - w], groups[corner + 1 - w])
    size = add_side(job, size, groups[corner - 1], groups[corner + w - 1])
    size = add_side(job, size, groups[corner + 2], groups[corner + w + 2])
    return add_side(job, size, groups[corner + 2 * w], groups[corner + 2 * w + 1])


cdef inline Py_ssize_t add_group(const View* p, Job* job, index_t group, Py_ssize_t top,
                                 Py_ssize_t left, double* total, Py_ssize_t first) noexcept nogil:
    """Likewise for any group of the square whose first cell is at (top, left)."""
    cdef Py_ssize_t y, x, i, t, w = job.width, size = first
    clear(total, p.at)
    job.link[group] = 1  # so that edges inside the group make no entry
    for y in range(top, min(top + 2, job.height)):
        for x in range(left, min(left + 2, w)):
            i = y * w + x
            if job.groups[i] == group:
                join(total, row(p, i), p.at)
                size = add_link(job, size, job.groups[i - w * (y > 0)])
                size = add_link(job, size, job.groups[i - (x > 0)])
                size = add_link(job, size, job.groups[i + (x + 1 < w)])
                size = add_link(job, size, job.groups[i + w * (y + 1 < job.height)])
    for t in range(first, size):
        job.out.weights[t] = job.weight * job.link[job.out.indices[t]]
        job.link[job.out.indices[t]] = 0
    job.link[group] = 0
    return size


cdef inline int add_up(View p, Job* shared) except -1 nogil:
    cdef Job job = shared[0]
    cdef double[MAX_REGISTER_ROW_WIDTH] narrow
    cdef double* total = &narrow[0]
    cdef Py_ssize_t y, x, corner, below, right, size = 0
    cdef index_t group, first, last
    cdef int64_t work = 0
    job.out.indptr[0] = 0
    for y in range(0, job.height, 2):
        below = job.width * (y + 1 < job.height)
        for x in range(0, job.width, 2):
            corner, right = y * job.width + x, x + 1 < job.width
            first = job.groups[corner]
            last = max(job.groups[corner + right], job.groups[corner + below],
                       job.groups[corner + below + right])
            for group in range(first, last + 1):
                if p.at.width > MAX_REGISTER_ROW_WIDTH:
                    total = job.out.rows + group * p.at.width
                if first == last and 0 < y < job.height - 2 and 0 < x < job.width - 2:
                    size = add_square(&p, &job, corner, total, size)
                else:
                    size = add_group(&p, &job, group, y, x, total, size)
                if p.at.width <= MAX_REGISTER_ROW_WIDTH:
                    copy_row(job.out.rows + group * p.at.width, total, p.at)
                job.out.indptr[group + 1] = <index_t>size
        poll(&work, 2 * job.width * (4 + p.at.d))
    return 0


cdef inline int loop(View p, Job* job) except -1 nogil:
    if not p.at.plain:
        return 0
    return add_up(p, job) if job.groups else measure(p, job)


cdef Job job_for(problem):
    cdef Job job
    job.height, job.width = problem.csr.shape
    job.groups = NULL
    return job


def inner_costs(problem, double unit):
    """Return the rise in misfit of joining the ends of each square's edges, as multiples of `unit`.

    The shape is (squares, 4). They are only compared with a limit of at most 1, so they are capped
    at 2, and single precision is enough.
    """
    cdef View p = view_rows(problem)
    cdef Job job = job_for(problem)
    shape = ((job.height + 1) // 2) * ((job.width + 1) // 2), 4
    result = empty(shape, np.float32)
    cdef float[:, ::1] costs = result
    job.costs, job.scale = &costs[0, 0], 1 / max(unit, DBL_MIN)
    run_loop(&p, &job)
    return result


def group_squares(problem, const float[:, ::1] costs, float limit, const index_t[::1] within):
    """Return each cell's group, and how many there are. An edge is cheap if it costs up to `limit`.

    No group crosses the labels `within`, unless they are None.
    """
    cdef Job job = job_for(problem)
    result = empty((problem.n,), np.int32)
    cdef index_t[::1] groups = result
    cdef const float* cost = &costs[0, 0]
    cdef bint is_free = within is None
    cdef Py_ssize_t y, x, a, b, c, d, cheap
    cdef index_t count = 0
    with nogil:
        for y in range(0, job.height, 2):
            for x in range(0, job.width, 2):
                a = y * job.width + x
                b, c = a + (x + 1 < job.width), a + job.width * (y + 1 < job.height)
                d = b + c - a
                cheap = ((cost[0] <= limit) | (cost[1] <= limit) << 1
                         | (cost[2] <= limit) << 2 | (cost[3] <= limit) << 3)
                if not is_free:
                    cheap &= ((within[a] == within[b]) | (within[c] == within[d]) << 1
                              | (within[a] == within[c]) << 2 | (within[b] == within[d]) << 3)
                groups[a], groups[b] = count, count + GROUP_OF[cheap][1]
                groups[c], groups[d] = count + GROUP_OF[cheap][2], count + GROUP_OF[cheap][3]
                count, cost = count + N_GROUPS[cheap], cost + 4
    return result, count


def contract_squares(problem, const index_t[::1] groups, Py_ssize_t count):
    """Return indptr, indices, weights and rows, as `contract` would, for `group_squares`."""
    cdef View p = view_rows(problem)
    cdef Job job = job_for(problem)
    arrays = reserve(&job.out, count, problem.csr.size, p.at.width)
    cdef list held = []
    job.groups = &groups[0]
    job.link, job.weight = <index_t*>zeros(held, count, sizeof(index_t)), problem.weights[0]
    run_loop(&p, &job)
    return trimmed(arrays)
