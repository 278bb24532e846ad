"""How far `segment` raises the peak of resident memory, for a table that calls.py writes.

The peak is read from /proc, so this needs Linux.
"""

import ctypes
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import skimage.data
from cases import cloud
from worker import resident

import gtfcore as gtf
from gtfcore.datasets import piecewise_constant


def photograph(n: int) -> tuple[gtf.Graph, np.ndarray]:
    side, tile = round(n**0.5), skimage.data.astronaut()
    more = max(0, side - len(tile))
    image = np.pad(tile, [(0, more), (0, more), (0, 0)], "symmetric")[:side, :side].copy()
    return gtf.Graph.grid((side, side)), image


def grey_image(n: int) -> tuple[gtf.Graph, np.ndarray]:
    return piecewise_constant(gtf.Graph.grid((round(n**0.5),) * 2), 100)[:2]


def chain(n: int) -> tuple[gtf.Graph, np.ndarray]:
    return piecewise_constant(gtf.Graph.grid(n), 200)[:2]


def point_cloud(n: int) -> tuple[gtf.Graph, np.ndarray]:
    return cloud(n, d=3)[:2]


INPUTS = {
    "colour photograph": (photograph, 2_250_000),
    "noisy grey image": (grey_image, 2_250_000),
    "chain": (chain, 2_000_000),
    "point cloud, 3 columns": (point_cloud, 500_000),
}


def measure(name: str, n: int) -> list[str]:
    make = INPUTS[name][0]
    gtf.segment(*make(2500))  # loads the modules, which should not be counted
    graph, signal = make(n)
    # glibc keeps the pages that making the input freed, and the call would reuse them unseen.
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # restarts this process's high-water mark
    before = resident("VmRSS")
    fit = gtf.segment(graph, signal)
    per_node = (resident("VmHWM") - before) / graph.n_nodes
    return [name, f"{graph.n_nodes:,}", f"{fit.n_regions:,}", f"{per_node:.0f}"]


def rows() -> Iterator[list[str]]:
    """Measure each input in a new process."""
    for name, (_, n) in INPUTS.items():
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            yield pool.submit(measure, name, n).result()
