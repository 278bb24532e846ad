"""`changes` beside a loop over ruptures or fastcpd, and on Dask. Writes docs/benchmarks.md."""

import os
import resource
import tempfile
from collections.abc import Iterator
from functools import partial

import dask.array as da
import fastcpd
import numpy as np
import ruptures
from distributed import Client
from report import publish, seconds, side_by_side, timed

import gtfcore as gtf

SEGMENTS = 4
TOLERANCE = 5  # a change is found if one is reported within this many readings of it
STACK_LENGTH, STACK_SIDES = 140, (500, 1000)


def by_changes(many: np.ndarray, **options: int) -> list[np.ndarray]:
    found = gtf.changes(many, axis=1, **options)
    return np.split(found["breakpoint"], np.searchsorted(found["series"], range(1, len(many))))


def by_ruptures(many: np.ndarray) -> list[np.ndarray]:
    pen = 3 * np.log(many.shape[1])
    return [np.array(ruptures.KernelCPD("linear").fit_predict(y, pen=pen)[:-1]) for y in many]


def by_fastcpd(many: np.ndarray) -> list[np.ndarray]:
    return [np.array(fastcpd.detect_mean(y, cp_only=True).cp_set) for y in many]


def accuracy(found: list[np.ndarray], length: int) -> list[str]:
    """Return the share of the true changes that were found, and the false ones per series."""
    truth = np.arange(1, SEGMENTS) * length // SEGMENTS
    is_near = [abs(own[:, None] - truth) <= TOLERANCE for own in found]
    recall = np.mean([near.any(axis=0) for near in is_near])
    return [f"{recall:.0%}", f"{np.mean([(~near.any(axis=1)).sum() for near in is_near]):.2f}"]


def in_memory() -> Iterator[list[str]]:
    tools = {
        "`changes`": by_changes,
        "`changes`, one thread": partial(by_changes, n_threads=1),
        "ruptures": by_ruptures,
        "fastcpd": by_fastcpd,
    }
    rng = np.random.default_rng(0)
    for count, length in (500, 2000), (10_000, 140):
        levels = rng.normal(0, 2, (count, SEGMENTS)).repeat(length // SEGMENTS, axis=1)
        noise = rng.normal(size=(count, length + 3))
        smooth = sum(noise[:, at : at + length] for at in range(4)) / 2
        plain, correlated = levels + noise[:, :length], levels + smooth
        timed_calls = [partial(gtf.changes, plain, axis=1, n_threads=n) for n in (None, 1)]
        timed_calls += [partial(by_ruptures, plain), partial(by_fastcpd, plain)]
        times = side_by_side(timed_calls)
        for (name, tool), took in zip(tools.items(), times, strict=True):
            scores = [x for many in (plain, correlated) for x in accuracy(tool(many), length)]
            yield [
                f"{count:,} of {length:,}",
                name,
                seconds(took),
                f"{took / times[0]:.1f}×",
                *scores,
            ]


def on_dask() -> Iterator[list[str]]:
    options = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "1GB"}
    for side in STACK_SIDES:
        for chunks in (STACK_LENGTH, 100, 100), (1, side, side):
            with (
                tempfile.TemporaryDirectory() as path,
                Client(dashboard_address=None, **options) as client,
            ):
                workers = client.run(os.getpid)
                noise = da.random.default_rng(0).normal(
                    size=(STACK_LENGTH, side, side), chunks=chunks
                )
                steps = 3 * (np.arange(STACK_LENGTH) >= STACK_LENGTH // 2)
                (noise + steps[:, None, None]).to_zarr(path)
                took = timed(partial(gtf.changes, da.from_zarr(path)))[1]
                assert client.run(os.getpid) == workers, "a worker was restarted"
                peaks = client.run(lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
            shape = " × ".join(map(str, chunks))
            yield [f"{side**2:,}", shape, seconds(took), f"{max(peaks.values()) // 1024} MB"]


def main() -> None:
    scores = ["found", "false", "found, correlated", "false, correlated"]
    publish("benchmarks.md", "changes", ["series", "tool", "time", "ratio", *scores], in_memory())
    header = ["series", "chunks", "time", "peak of a worker"]
    publish("benchmarks.md", "changes-dask", header, on_dask())


if __name__ == "__main__":
    main()
