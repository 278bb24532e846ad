"""Size, memory, awkward input and Ctrl-C. Writes docs/benchmarks.md."""

import _thread
import signal
import threading
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import cases
import numpy as np
from report import publish, seconds, timed

import gtfcore as gtf
from gtfcore.datasets import Dataset


def peak_bytes(call: Callable[[], object]) -> int:
    """Everything allocated during the call, whether or not its pages are touched."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def slowest_stop(call: Callable[[], object], duration: float) -> float:
    """Interrupt the call at several points, and return the longest wait."""
    signal.signal(signal.SIGINT, signal.default_int_handler)  # ignored in the background
    waits = []
    for delay in np.array([0.02, 0.07, 0.3]) * duration:
        timer, start = threading.Timer(delay, _thread.interrupt_main), time.perf_counter()
        timer.start()
        try:
            call()
            timer.cancel()
        except KeyboardInterrupt:
            waits.append(time.perf_counter() - start - delay)
    return max(waits)


def mosaic(side: int) -> Dataset:
    """The noisy camera picture, repeated, in single precision."""
    picture = np.float32(cases.photograph("camera").truth)
    signal = np.random.default_rng(0).standard_normal((side, side), np.float32) * np.float32(0.05)
    signal += np.pad(picture, (0, side - len(picture)), "symmetric")
    return Dataset(gtf.Graph.grid(signal.shape), signal, picture, np.empty(0, int))


def growth() -> None:
    rows = []
    for name, lam, make, sizes in [
        ("10,000 × 10,000 float32 image", 0.005, mosaic, (3162, 10_000)),
        ("4,000,000-point cloud", 0.3, lambda n: cases.cloud(n, n // 2000), (400_000, 4_000_000)),
    ]:
        small, large = map(make, sizes)
        tenth, whole = (partial(gtf.denoise, x.graph, x.signal, lam) for x in (small, large))
        before, took, after = (timed(call)[1] for call in (tenth, whole, tenth))
        memory = peak_bytes(lambda whole=whole: whole().signal) / large.graph.n_nodes
        ratio, wait = f"{2 * took / (before + after):.1f}×", slowest_stop(whole, took)
        rows.append([name, seconds(took), ratio, f"{memory:.0f}", seconds(wait)])
    header = ["time", "against a tenth of the nodes", "peak bytes a node", "longest wait on Ctrl-C"]
    publish("benchmarks.md", "growth", ["input", *header], rows)


def awkward() -> None:
    rng, n = np.random.default_rng(0), 1_000_000
    star = gtf.Graph.from_edges(np.column_stack([np.zeros(n, int), np.arange(1, n + 1)]))
    image, chain = gtf.Graph.grid((1200, 1200)), gtf.Graph.grid(n)
    steps = np.repeat([0, 1, 0, 2], n // 4)[:, None]
    rows = []
    for name, graph, y, lam in [
        ("star with 1,000,000 leaves", star, rng.normal(size=n + 1), 0.5),
        ("constant 1200 × 1200 image", image, np.ones((1200, 1200)), 1),
        ("1200 × 1200 noise, tiny lam", image, rng.normal(size=(1200, 1200, 3)), 0.01),
        ("chain of 1,000,000, 3 jumps", chain, steps + rng.normal(size=(n, 1)), 30),
        ("the same with d = 8", chain, steps + rng.normal(size=(n, 8)), 30),
        ("chain of 1,000,000, a ramp", chain, np.linspace(0, 5, n) + rng.normal(size=n), 3000),
        ("the same with no noise", chain, np.linspace(0, 5, n), 3000),
    ]:
        fit, took = timed(partial(gtf.denoise, graph, y, lam))
        rows.append([name, f"{fit.n_regions:,}", seconds(took)])
    publish("benchmarks.md", "awkward", ["input", "regions", "time"], rows)


if __name__ == "__main__":
    awkward()
    growth()
