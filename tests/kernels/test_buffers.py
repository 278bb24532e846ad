"""Large blocks of memory are reused within a search, and only once nothing can see them."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import gtfcore as gtf
from gtfcore._kernels import buffers
from gtfcore._kernels.buffers import recycling

LARGE = (300, 100)
empty = partial(buffers.empty, max_fresh_bytes=2**14)  # as where the C library is not glibc


@pytest.mark.parametrize("shape", [(0,), (3, 2), (0, 10**6), LARGE, (2**15,), (2**23 + 1,)])
@pytest.mark.parametrize("dtype", [np.int32, np.float64])
def test_an_array_is_as_numpy_would_make_it(shape, dtype):
    with recycling():
        array = empty(shape, dtype)
    array[:] = 1
    assert array.shape == shape and array.dtype == dtype and array.flags.carray
    assert array.sum() == array.size


def test_a_block_is_reused_only_when_its_last_view_is_gone():
    with recycling():
        view = empty(LARGE)[1:].T[::2]
        view[:], start = 7, view.ctypes.data - 8 * LARGE[1]
        other = empty(LARGE)
        assert not np.shares_memory(view, other)
        del view
        decoy = np.zeros(2**18, np.uint8)  # which would take the block if it had been freed
        again = empty(LARGE)
        assert again.ctypes.data == start != decoy.ctypes.data and again[1, 0] == 7


def test_threads_never_share_a_block():
    def is_undisturbed(mark):
        with recycling():
            arrays = [empty(LARGE) for _ in range(3)]
            for turn in range(30):
                arrays[turn % 3] = empty(LARGE)
                arrays[turn % 3][:] = mark
            return all((array == mark).all() for array in arrays)

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(is_undisturbed, range(40)))


def test_nothing_is_kept_after_a_call_even_if_it_fails():
    def give_up(done):
        if done > 0.5:
            empty(LARGE)
            raise TimeoutError

    graph, signal = gtf.datasets.piecewise_constant(gtf.Graph.grid((300, 300)))[:2]
    gtf.denoise(graph, signal, 1)
    tracemalloc.start()
    try:
        gtf.denoise(graph, signal, 1)
        with pytest.raises(TimeoutError):
            gtf.denoise(graph, signal, 1, progress=give_up)
        kept, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert kept < 2**16 < peak / 100
