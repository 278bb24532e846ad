"""Reusing large blocks of memory within a search.

The C libraries of Windows and musl give a large block back to the system as soon as it is freed.
Each page of the next one then costs a fault when it is first written. A search makes and drops so
many arrays that those faults could take as long as its own work. glibc needs no such help.
"""

from collections import deque

import numpy as np

cimport cython
from cpython.buffer cimport PyBuffer_FillInfo

from base cimport MAX_FRESH_BYTES

cdef enum:
    # The most bytes that are kept in spare blocks of one size, and so the largest block too. More
    # would save more faults, but add to the peak use of memory.
    MAX_SPARE_BYTES = 1 << 25

# Threads share these with no lock, as each `append` or `pop` is atomic.
cdef list searches = []  # an entry for each search in progress
cdef dict spares = {}  # the spare blocks of each size, which is a power of two


cdef class recycling:
    """A context in which blocks are reused. None is kept once it has ended."""

    def __enter__(self):
        searches.append(self)

    def __exit__(self, *error):
        searches.pop()
        for blocks in spares.copy().values():
            blocks.clear()


@cython.no_gc
cdef class Loan:
    """The base of an array and of all its views, which hands their block back when they are gone.

    It is compiled because Python would swallow a Ctrl-C that came during a `__del__`.
    """

    cdef object block, home

    def __getbuffer__(self, Py_buffer* view, int flags):
        cdef unsigned char[::1] data = self.block
        PyBuffer_FillInfo(view, self, &data[0], data.shape[0], False, flags)

    def __dealloc__(self):
        if searches and self.block is not None:
            self.home.append(self.block)


def empty(tuple shape, dtype=np.float64, size_t max_fresh_bytes=MAX_FRESH_BYTES):
    """Return an array as `numpy.empty` does, but a large one on a spare block if there is one."""
    cdef size_t side, size = 1, n_bytes = np.dtype(dtype).itemsize
    for side in shape:
        n_bytes *= side
    if not (searches and max_fresh_bytes < n_bytes <= MAX_SPARE_BYTES):
        return np.empty(shape, dtype)
    while size < n_bytes:
        size *= 2
    cdef Loan loan = Loan()
    if (home := spares.get(size)) is None:
        home = spares.setdefault(size, deque(maxlen=MAX_SPARE_BYTES // size))
    try:
        loan.home, loan.block = home, home.pop()
    except IndexError:
        loan.home, loan.block = home, np.empty(size, np.uint8)
    return np.ndarray(shape, dtype, loan)
