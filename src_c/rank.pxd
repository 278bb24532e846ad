# The order in which a hierarchy makes its merges.


cdef inline double merge_rank(double rise, double boundary) noexcept nogil:
    """The square of rise / √boundary, for the rise in misfit and the weight of the shared edges.

    The rise over the boundary itself is the lam at which the merge pays, but would leave specks
    until last. The rise alone, as in Ward's method, would take no account of the edges.
    """
    return rise * rise / boundary
