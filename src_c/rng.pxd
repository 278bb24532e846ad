# SplitMix64 (Steele, Lea and Flood, 2014). The state is one integer that the caller owns.

from libc.stdint cimport uint64_t

from base cimport index_t


cdef inline uint64_t scramble(uint64_t z) noexcept nogil:
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef inline uint64_t random_bits(uint64_t* state) noexcept nogil:
    state[0] += 0x9E3779B97F4A7C15ULL
    return scramble(state[0])


cdef inline double random_unit(uint64_t* state) noexcept nogil:
    """Uniform on [0, 1)."""
    return <long long>(random_bits(state) >> 11) * (1.0 / 9007199254740992.0)


cdef inline Py_ssize_t random_below(uint64_t* state, Py_ssize_t bound) noexcept nogil:
    return <Py_ssize_t>(((random_bits(state) >> 32) * <uint64_t>bound) >> 32)


cdef inline void shuffle(uint64_t* state, index_t* items, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(count - 1, 0, -1):
        j = random_below(state, i + 1)
        items[i], items[j] = items[j], items[i]
