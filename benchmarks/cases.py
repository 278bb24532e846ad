"""Benchmark data: generated, or shipped by scikit-image and PyGSP."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

import gtfcore as gtf
from gtfcore.datasets import Dataset, block_model, piecewise_constant


class Case(NamedTuple):
    name: str
    data: Dataset
    lam: float
    cap: int | None = None


def photograph(name: str, noise: float = 0.05, side: int | None = None) -> Dataset:
    import skimage.data
    import skimage.transform

    truth = getattr(skimage.data, name)() / 255
    if side:
        truth = skimage.transform.resize(truth, (side, side))
    signal = truth + np.random.default_rng(0).normal(0, noise, truth.shape)
    return Dataset(gtf.Graph.grid(truth.shape[:2]), signal, truth, np.empty(0, int))


def cloud(n: int, n_regions: int = 200, d: int = 4, noise: float = 0.5) -> Dataset:
    """Points in a cube, in random order, each joined to its 8 nearest."""
    graph = gtf.Graph.knn(np.random.default_rng(0).random((n, 3)), 8)
    return piecewise_constant(graph, n_regions, d=d, noise=noise)


def network() -> Dataset:
    return block_model([5000] * 10, 2e-3, 1e-4, values=np.linspace(-2, 2, 10), d=8, noise=1)


def communities(n: int, k: int, hubs: bool = False) -> Dataset:
    """Each node sends six edges, three quarters of them within its community.

    With `hubs`, a node's chance of receiving one falls as a power of its rank.
    """
    rng, labels = np.random.default_rng(0), np.arange(n) % k
    tails = np.repeat(np.arange(n), 6)
    homes = np.where(rng.random(6 * n) < 0.25, rng.integers(k, size=6 * n), labels[tails])
    heads = homes + k * (n // k * rng.random(6 * n) ** (3 if hubs else 1)).astype(int)
    graph = gtf.Graph.from_edges(np.column_stack([tails, heads]), nodes=n)
    truth = rng.normal(size=(k, 6))[labels]
    return Dataset(graph, truth + rng.normal(0, 1.2, truth.shape), truth, labels)


def minnesota(noise: float, seed: int = 0) -> Dataset:
    """Four regions on the Minnesota road graph, with the values 0 to 3."""
    import pygsp

    data = piecewise_constant(gtf.Graph(pygsp.graphs.Minnesota().W, weight=None), 4, random_state=1)
    truth = data.labels.astype(float)
    signal = truth + np.random.default_rng(seed).normal(0, noise, truth.shape)
    return data._replace(signal=signal, truth=truth)


def reveal(classes: np.ndarray, per_class: Callable[[int], int], seed: int) -> np.ndarray:
    """Return the classes with all but per_class(its size) of each replaced by -1."""
    order = np.random.default_rng(seed).permutation(len(classes))
    shown = np.full(len(classes), -1)
    for label, size in zip(*np.unique(classes, return_counts=True), strict=True):
        shown[order[classes[order] == label][: per_class(size)]] = label
    return shown


def comparison() -> Iterator[Case]:
    camera, astronaut = photograph("camera"), photograph("astronaut")
    roads, blocks = minnesota(1.0), network()
    yield Case("roads", roads, 2)
    yield Case("chain", piecewise_constant(gtf.Graph.grid(100_000), 300), 2.5)
    yield Case("network", blocks, 0.8)
    yield Case("network, 100 communities", communities(40_000, 100), 1)
    yield Case("cloud", cloud(200_000), 0.3)
    yield Case("camera", camera, 0.005)
    yield Case("astronaut", astronaut, 0.1)
    yield Case("roads, 4 values", roads, 2, 4)
    yield Case("network, 10 values", blocks, 0.8, 10)
    yield Case("network with hubs, 15 values", communities(30_000, 15, hubs=True), 1, 15)
    yield Case("camera, 6 values", camera, 0.005, 6)
