# The order in which a hierarchy makes its merges.

from libc.math cimport sqrt


cdef inline double merge_rank(double rise, double boundary) noexcept nogil:
    """rise / √boundary, for the rise in misfit and the weight of the shared edges.

    The rise over the boundary itself is the lam at which the merge pays, but would leave specks
    until last. The rise alone, as in Ward's method, would take no account of the edges.
    """
    return rise / sqrt(boundary)


cdef inline double squared_rank(double rise, double boundary) noexcept nogil:
    """The same order with no root. The rise must be in units in which its square is in range."""
    return rise * rise / boundary
