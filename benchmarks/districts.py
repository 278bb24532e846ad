"""Regions of bounded size beside spopt's max-p and Skater. Writes docs/benchmarks.md."""

import argparse
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from libpysal.weights import W
from report import publish, seconds, side_by_side, timed
from spopt.region import MaxPHeuristic, Skater

import gtfcore as gtf

# Each map's file, its floor in areas, and the count that Skater is asked for.
MAPS = {
    "North Carolina": ("nc-sids", 8, 8),
    "Georgia": ("georgia", 10, 10),
    "United States": ("counties", 100, 20),
}
CEILINGS = 30, 100, 1000, 10_000


def quality(signal: np.ndarray, labels: np.ndarray) -> tuple[str, str]:
    """Return the share of the variance that the regions explain, and the range of their sizes."""
    groups = pd.DataFrame(signal).groupby(labels)
    left = np.sum((signal - groups.transform("mean").to_numpy()) ** 2)
    explained = 1 - left / np.sum((signal - signal.mean(axis=0)) ** 2)
    return f"{explained:.3f}", f"{groups.size().min()} to {groups.size().max()}"


def median_run(peer: Callable[[], Any]) -> tuple[float, np.ndarray]:
    """Return the time and labels of the median of five runs, or of one that takes over a minute."""
    runs = []
    for seed in range(5):
        np.random.seed(seed)  # noqa: NPY002, as max-p takes no seed of its own
        model = peer()
        with warnings.catch_warnings(action="ignore"):
            runs.append((timed(model.solve)[1], np.array(model.labels_)))
        if runs[0][0] > 60:
            break
    print("the peer's times:", [seconds(time) for time, _ in runs])
    return sorted(runs, key=lambda run: run[0])[len(runs) // 2]


def beside_spopt(data: Path) -> Iterator[list[object]]:
    for name, (file, floor, count) in MAPS.items():
        case = np.load(data / "maps" / f"{file}.npz")
        signal = case["signal"].astype(float)
        graph = gtf.Graph.from_edges(case["edges"], nodes=len(signal))
        table, weights = pd.DataFrame(signal).add_prefix("x"), W.from_sparse(graph.to_scipy())
        peers = {
            "Skater": partial(Skater, table, weights, list(table), n_clusters=count, floor=floor),
            "max-p": partial(
                MaxPHeuristic, table.assign(one=1), weights, list(table), "one", floor, 2
            ),
        }
        for tool, peer in peers.items():
            theirs, labels = median_run(peer)
            k = len(np.unique(labels))
            solve = partial(gtf.denoise, graph, signal, 0, min_size=floor, n_regions=k)
            (ours,) = side_by_side([solve])
            pairs = zip(quality(signal, solve().regions), quality(signal, labels), strict=True)
            row = [f"{name}, {len(signal):,}", floor, k, tool, *map("; ".join, pairs)]
            row += [f"{seconds(ours)}; {seconds(theirs)}", f"{theirs / ours:.0f}×"]
            print(row, flush=True)
            yield row


def ceilings() -> Iterator[list[object]]:
    graph = gtf.Graph.knn(np.random.default_rng(0).random((1_000_000, 2)), 8)
    signal = gtf.datasets.piecewise_constant(graph, 30, d=3, noise=0.3).signal
    calls = partial(gtf.denoise, graph, signal, 0.3), partial(gtf.segment, graph, signal)
    sizes = np.bincount(calls[0]().regions)
    for most in CEILINGS:
        times = [side_by_side([call, partial(call, max_size=most)]) for call in calls]
        counts = calls[0](max_size=most).n_regions, int(np.ceil(sizes / most).sum())
        costs = (f"{seconds(bounded)}, {bounded / free:.2f}×" for free, bounded in times)
        yield [*(f"{x:,}" for x in (most, *counts)), *costs]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="without it, only the ceilings are measured")
    header = ["`max_size`", "regions", "the fewest possible", "`denoise`", "`segment`"]
    publish("benchmarks.md", "ceilings", header, ceilings())
    if data := parser.parse_args().data:
        header = ["map, areas", "floor", "count", "peer", "variance explained", "sizes", "time"]
        publish("benchmarks.md", "districts", [*header, "speed-up"], beside_spopt(data))
