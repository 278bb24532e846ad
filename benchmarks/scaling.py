"""Size, threads, memory, awkward input and Ctrl-C. Writes docs/benchmarks.md."""

import _thread
import signal
import threading
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import cases
import numpy as np
from report import publish, seconds, side_by_side, timed

import gtfcore as gtf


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


def growth() -> None:
    rows = []
    for name, lam, make in [
        (
            "2048 × 2048 RGB image",
            0.02,
            lambda tenth: cases.photograph("astronaut", side=648 if tenth else 2048),
        ),
        (
            "4,000,000-point cloud",
            0.3,
            lambda tenth: cases.cloud(*(400_000, 200) if tenth else (4_000_000, 2000)),
        ),
    ]:
        small, large = make(True), make(False)
        tenth, whole = (
            partial(gtf.denoise, data.graph, data.signal, lam) for data in (small, large)
        )
        times = side_by_side([tenth, whole, partial(tenth, n_threads=1)], repeats=2)
        memory = peak_bytes(lambda whole=whole: whole().signal) / large.graph.n_nodes
        ratios = f"{times[1] / times[0]:.1f}×", f"{times[2] / times[0]:.2f}×"
        rows.append(
            [
                name,
                seconds(times[1]),
                *ratios,
                f"{memory:.0f}",
                seconds(slowest_stop(whole, times[1])),
            ]
        )
    header = [
        "input",
        "time",
        "against a tenth of the nodes",
        "one thread against two, on that tenth",
    ]
    publish(
        "benchmarks.md", "growth", [*header, "peak bytes a node", "longest wait on Ctrl-C"], rows
    )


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
