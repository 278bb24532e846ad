# How kernels read a Problem (gtfcore/_core/problem.py).

from cpython.pycapsule cimport PyCapsule_GetPointer

from base cimport index_t
from delta cimport Formulas, Layout


cdef struct View:
    Py_ssize_t n
    Py_ssize_t n_free
    const index_t* indptr
    const index_t* indices
    const double* weights
    Py_ssize_t weight_step  # 0 where one weight serves every edge
    const double* rows
    Layout at


cdef inline Layout layout(object problem):
    kind = problem.kind
    cdef const Formulas* table = NULL
    if kind.formulas is not None:
        table = <Formulas*>PyCapsule_GetPointer(kind.formulas, NULL)
    cdef Py_ssize_t q = problem.q
    return Layout(q, problem.d, problem.rows.shape[1], q == 1 and table == NULL, table, kind.toll)


cdef inline View view(object problem):
    """Pointers into the problem's arrays, good for as long as it lives."""
    cdef const index_t[::1] indptr = problem.indptr, indices = problem.indices
    cdef const double[::1] weights = problem.weights
    cdef const double[:, ::1] rows = problem.rows
    cdef Py_ssize_t n_pinned = problem.n_pinned
    return View(
        rows.shape[0], rows.shape[0] - n_pinned, &indptr[0], &indices[0], &weights[0],
        weights.shape[0] > 1, &rows[0, 0], layout(problem),
    )


cdef inline double weight(const View* p, Py_ssize_t entry) noexcept nogil:
    return p.weights[entry * p.weight_step]


cdef inline const double* row(const View* p, Py_ssize_t node) noexcept nogil:
    return p.rows + node * p.at.width


cdef inline Py_ssize_t degree(const View* p, Py_ssize_t node) noexcept nogil:
    return p.indptr[node + 1] - p.indptr[node]
