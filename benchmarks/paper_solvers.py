"""The annealer beside NumPy, and `spectral` beside scikit-learn. Writes docs/benchmarks.md."""

from functools import partial

import cases
import numpy as np
from report import publish, seconds, side_by_side
from sklearn.cluster import SpectralClustering

import gtfcore as gtf
from gtfcore.datasets import Dataset, block_model

K, LAM = 7, 0.1
HEAT = 100 * 0.99 ** np.arange(1146)  # the paper's schedule


def anneal_in_numpy(data: Dataset, heat: np.ndarray) -> np.ndarray:
    """The same O(degree + kd) update, one node at a time."""
    rng, y, adjacency = np.random.default_rng(0), data.signal, data.graph.to_scipy()
    neighbours = np.split(adjacency.indices, adjacency.indptr[1:-1])
    labels = rng.integers(K, size=len(y))
    sizes = np.bincount(labels, minlength=K).astype(float)
    sums = np.eye(K)[labels].T @ y
    for temperature in heat:
        for i, chance in zip(rng.permutation(len(y)), rng.random(len(y)), strict=True):
            sizes[labels[i]] -= 1
            sums[labels[i]] -= y[i]
            distances = ((y[i] - sums / np.maximum(sizes, 1)[:, None]) ** 2).sum(axis=1)
            links = np.bincount(labels[neighbours[i]], minlength=K)
            energy = sizes / (sizes + 1) * distances - 2 * LAM * links
            odds = np.exp((energy.min() - energy) / temperature).cumsum()
            labels[i] = odds.searchsorted(chance * odds[-1])
            sizes[labels[i]] += 1
            sums[labels[i]] += y[i]
    return labels


def main() -> None:
    rows = []
    schedule = {"t_start": 100, "t_end": 0.001, "max_clusters": K, "polish": False}
    for name, data in ("G1", block_model()), ("G2", block_model(p=0.05, q=0.01)):
        sample = HEAT[::20]
        ours, theirs = side_by_side(
            [
                partial(gtf.anneal, data.graph, data.signal, LAM, **schedule),
                partial(anneal_in_numpy, data, sample),
            ],
            repeats=11,
        )
        ours, theirs = ours / len(HEAT) / 200, theirs / len(sample) / 200
        times = f"{ours * 1e9:.0f} ns", f"NumPy, {theirs * 1e6:.1f} µs", f"{theirs / ours:.0f}×"
        rows.append([f"heat-bath update on {name}, k = 7, d = 10", *times])

    roads = cases.minnesota(0.05**0.5)
    matrix = roads.graph.to_scipy()
    ours, theirs = side_by_side(
        [
            partial(gtf.spectral, matrix, roads.signal, 0.25, max_clusters=K),
            partial(SpectralClustering(K, affinity="precomputed", random_state=0).fit, matrix),
        ],
        repeats=21,
    )
    times = (
        seconds(ours),
        f"one `SpectralClustering` fit, {seconds(theirs)}",
        f"{theirs / ours:.1f}×",
    )
    rows.append(["`spectral` on Minnesota, k = 1 to 7", *times])
    publish("benchmarks.md", "paper-solvers", ["task", "gtfcore", "peer", "speed-up"], rows)


if __name__ == "__main__":
    main()
