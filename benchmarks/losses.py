"""The other losses beside the squared one, and beside their peers. Writes docs/benchmarks.md."""

import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import skimage.data
from cases import photograph
from peers import peer_python
from report import publish, seconds, side_by_side
from scipy import ndimage, special

import gtfcore as gtf
from gtfcore.datasets import piecewise_constant
from gtfcore.metrics import snr

SMOOTHING = 0.05  # share of the uniform distribution that cut pursuit's KL loss mixes in


def probabilities(graph: gtf.Graph, n_classes: int) -> np.ndarray:
    """What a noisy classifier might say of 200 regions."""
    rng = np.random.default_rng(0)
    classes = piecewise_constant(graph, 200).labels % n_classes
    scores = 2 * np.eye(n_classes)[classes] + rng.normal(size=(graph.n_nodes, n_classes))
    return special.softmax(scores, axis=1)


def salted(image: np.ndarray, share: float = 0.15) -> np.ndarray:
    draws, result = np.random.default_rng(1).random(image.shape[:2]), image.copy()
    result[draws < share / 2], result[draws > 1 - share / 2] = 0, 1
    return result


def time_losses() -> None:
    """The squared loss gets the same signal, and a lam in its own units."""
    rows = []
    for name, lam in (("camera", 0.005), ("astronaut", 0.02)):
        graph, noisy, truth, _ = photograph(name)
        counts = np.random.default_rng(0).poisson(100 * truth).astype(float)
        tasks = {
            '`"poisson"`': (counts, 16_000 * lam, 300 * lam, {"loss": "poisson"}),
            '`"normal"`': (noisy, lam, 300 * lam, {"loss": "normal"}),
            '`"robust"`': (salted(noisy), lam, lam, {"loss": "robust"}),
            "`order=1`": (noisy, lam, lam, {"order": 1}),
            '`"robust"`, `order=1`': (salted(noisy), lam, lam, {"loss": "robust", "order": 1}),
        }
        rows += [[name, title, *beside_squared(graph, *task)] for title, task in tasks.items()]
    for k in (3, 8):
        cells = beside_squared(graph, probabilities(graph, k), 0.1, 0.4, {"loss": "categorical"})
        rows.append([f"{k} classes", '`"categorical"`', *cells])
    publish("benchmarks.md", "losses", ["image", "model", "time", "against squared"], rows)


def beside_squared(
    graph: gtf.Graph, signal: np.ndarray, squared_lam: float, lam: float, options: dict
) -> list[str]:
    solve = partial(gtf.denoise, graph, signal)
    squared, other = side_by_side([partial(solve, squared_lam), partial(solve, lam, **options)])
    return [seconds(other), f"{other / squared:.1f}×"]


def against_cut_pursuit() -> None:
    grid = gtf.Graph.grid((512, 512))
    cloud = gtf.Graph.knn(np.random.default_rng(0).random((200_000, 3)), 8)
    rows, pythons = [], {"balanced": sys.executable, "cut pursuit": peer_python()}
    for name, graph, k, lam in [
        ("512 × 512 image", grid, 3, 0.4),
        ("512 × 512 image", grid, 8, 0.4),
        ("cloud of 200,000", cloud, 8, 0.15),
    ]:
        with tempfile.TemporaryDirectory() as folder:
            path, worker = Path(folder) / "case.npz", Path(__file__).with_name("worker.py")
            arrays = {"y": probabilities(graph, k), "edges": graph.edges.astype(np.int32)}
            np.savez(path, **arrays, lam=lam, cap=0, shape=[0], smoothing=SMOOTHING)
            ours, theirs = (
                json.loads(subprocess.check_output([python, worker, solver, path]).splitlines()[-1])
                for solver, python in pythons.items()
            )
        times = seconds(ours[1]), seconds(theirs[1]), f"{theirs[1] / ours[1]:.1f}×"
        rows.append([f"{name}, {k} classes", *times, f"{100 * (ours[0] / theirs[0] - 1):+.1f}%"])
    header = ["input", "gtfcore", "cut pursuit", "speed-up", "gtfcore's objective"]
    publish("benchmarks.md", "kl", header, rows)


def against_medians() -> None:
    rows = []
    for name in ("shepp_logan_phantom", "camera", "coins", "moon", "chelsea"):
        truth = skimage.img_as_float(getattr(skimage.data, name)())
        graph, row = gtf.Graph.grid(truth.shape[:2]), [name]
        for noise in (0, 0.04):
            given = salted(truth + np.random.default_rng(0).normal(0, noise, truth.shape))
            medians = (ndimage.median_filter(given, side, axes=(0, 1)) for side in (3, 5, 7, 9))
            ours = snr(truth, gtf.denoise(graph, given, loss="robust").signal)
            row += [f"{ours:.1f}", f"{max(snr(truth, x) for x in medians):.1f}"]
        rows.append(row)
    header = ["image", "gtfcore", "median", "with Gaussian noise: gtfcore", "median"]
    publish("benchmarks.md", "salt", header, rows)


if __name__ == "__main__":
    time_losses()
    against_cut_pursuit()
    against_medians()
