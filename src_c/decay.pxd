# exp(−x) from a table, which each module that uses it fills once, on import.

from libc.math cimport exp

cdef extern from *:
    """
    enum { GTF_NEGLIGIBLE = 37, GTF_STEPS = 32 };
    static double gtf_decays[GTF_NEGLIGIBLE * GTF_STEPS + 1];
    """
    # exp(−37) is less than the spacing of the random numbers, and counts as 0.
    const int NEGLIGIBLE "GTF_NEGLIGIBLE"
    const int STEPS "GTF_STEPS"  # table entries for each unit of the exponent
    double* DECAYS "gtf_decays"


cdef inline void fill_decay() noexcept nogil:
    cdef int step
    for step in range(NEGLIGIBLE * STEPS):
        DECAYS[step] = exp(-(step / <double>STEPS))


cdef inline double decay(double x) noexcept nogil:
    """exp(−x) to 9 digits, for x ≥ 0: the table and a Taylor series, with no call and no branch."""
    cdef double most = NEGLIGIBLE
    x = x if x < most else most
    cdef int step = <int>(x * STEPS)
    cdef double r = x - step / <double>STEPS
    return DECAYS[step] * ((1 - r) + r * r * ((0.5 - r * (1.0 / 6)) + r * r * (1.0 / 24)))
