"""What a second thread gains, and what bounds many. Writes docs/benchmarks.md."""

import time
from functools import partial
from unittest.mock import patch

import cases
import numpy as np
from report import publish, seconds, side_by_side, timed

import gtfcore as gtf
from gtfcore._core.run import Run


def shares(call: partial) -> tuple[float, float]:
    """Return the shares of one thread's time that are serial, and that 16 threads would take.

    Each set of tasks is taken to last as long as its longest, or a sixteenth of them all.
    """
    run_map, sets, depth = Run.map, [], 0

    def watched(run, task, items):
        nonlocal depth
        if depth:
            return run_map(run, task, items)
        times = []

        def clocked(item, run):
            start = time.perf_counter()
            result = task(item, run)
            times.append(time.perf_counter() - start)
            return result

        depth += 1
        results = run_map(run, clocked, items)
        depth -= 1
        sets.append(times)
        return results

    with patch.object(Run, "map", watched):
        total = timed(partial(call, n_threads=1))[1]
    serial = total - sum(sum(times) for times in sets if len(times) > 1)
    shared = sum(max(*times, sum(times) / 16) for times in sets if len(times) > 1)
    return serial / total, (serial + shared) / total


def main() -> None:
    rows = []
    for name, data, lam in [
        ("512 × 512 RGB image", cases.photograph("astronaut"), 0.02),
        ("1024 × 1024 RGB image", cases.photograph("astronaut", side=1024), 0.02),
        ("cloud of 400,000", cases.cloud(400_000), 0.3),
        ("network of 50,000", cases.network(), 0.8),
        ("network of 40,000 with hubs", cases.communities(40_000, 15, hubs=True), 1),
    ]:
        call = partial(gtf.denoise, data.graph, data.signal, lam)
        one, two = side_by_side([partial(call, n_threads=n) for n in (1, 2)], repeats=7)
        serial, sixteen = np.median([shares(call) for _ in range(3)], axis=0)
        rows.append(
            [
                name,
                f"{lam:g}",
                seconds(one),
                f"{one / two:.2f}×",
                f"{serial:.0%}",
                f"{1 / sixteen:.1f}×",
            ]
        )
    header = ["input", "lam", "one thread", "gain of two", "serial share", "bound for 16"]
    publish("benchmarks.md", "threads", header, rows)


if __name__ == "__main__":
    main()
