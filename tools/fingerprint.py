"""Print the times of three solves, and a digest of the labels that each solver gives from one seed.

Run it on two platforms and compare. The signals are made without any function that a C library
might round in its own way.
"""

import hashlib
import timeit
from functools import partial

import numpy as np

import gtfcore as gtf


def signal(graph: gtf.Graph, d: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    labels = gtf.datasets.piecewise_constant(graph, 8).labels
    return rng.random((8, d))[labels] + rng.random((graph.n_nodes, d)) - 0.5


def digest(labels: np.ndarray) -> str:
    return hashlib.sha256(labels.astype("<i8").tobytes()).hexdigest()[:6]


def solutions(graph: gtf.Graph) -> dict[str, np.ndarray]:
    y = signal(graph, 3)
    counts, known = np.floor(4 * abs(y)), np.where(np.arange(len(y)) % 50, -1, y[:, 0] > 0.5)
    fits = {
        "denoise": gtf.denoise(graph, y, 0.1),
        "capped": gtf.denoise(graph, y, 0.1, max_clusters=5, effort="thorough"),
        "poisson": gtf.denoise(graph, counts, 1, loss="poisson"),
        "normal": gtf.denoise(graph, y, 2, loss="normal"),
        "auto": gtf.denoise(graph, y),
        "segment": gtf.segment(graph, y),
        "unrefined": gtf.hierarchy(graph, y).cut(scale=0.25, refine=False),
        "counted": gtf.segment(graph, y, n_regions=12),
        "tied": gtf.denoise(graph, counts, 0.1, n_regions=30),
        "anneal": gtf.anneal(graph, y, 0.1, max_clusters=5),
        "spectral": gtf.spectral(graph, y, 0.1, max_clusters=5),
        "classify": gtf.classify(graph, known),
    }
    return {name: fit.labels for name, fit in fits.items()}


if __name__ == "__main__":
    image = gtf.Graph.grid((400, 400))
    for d, lam in (3, 0.3), (20, 2), (20, 0.3):  # in the last, hardly any nodes merge
        solve = partial(gtf.denoise, image, signal(image, d), lam, n_threads=1)
        took = min(timeit.repeat(solve, number=1, repeat=9))
        print(f"400 x 400 nodes, {d} columns, {solve().n_regions} regions: {1000 * took:.0f} ms")
    graphs = {
        "chain": gtf.Graph.grid(2000),
        "image": gtf.Graph.grid((50, 60)),
        "cloud": gtf.Graph.knn(np.random.default_rng(0).random((3000, 2)), 8),
        "codes": gtf.Graph.knn(np.random.default_rng(0).integers(0, 3, (1500, 40)), 8),
        "network": gtf.datasets.block_model([300] * 4, 0.03, 0.003).graph,
    }
    for name, graph in graphs.items():
        print(name, *(f"{call}={digest(labels)}" for call, labels in solutions(graph).items()))
