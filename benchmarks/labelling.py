"""`assign` beside GCO, and `classify` with a signal beside the usual tools.

Writes docs/benchmarks.md. GCO runs only in the peers' environment; see peers.py.
"""

import argparse
import io
import json
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
import skimage
from labelled import smoothed
from peers import EFFORTS, peer_python
from PIL import Image
from report import publish, seconds, timed
from scipy.spatial import KDTree
from sklearn.decomposition import PCA
from sklearn.svm import SVC

import gtfcore as gtf

grid, knn = gtf.Graph.grid, gtf.Graph.knn
SEEDS_PER_CLASS = 4


def energies(root: Path) -> Iterator[tuple[str, gtf.Graph, np.ndarray, float]]:
    rng = np.random.default_rng(0)
    for file in sorted((root / "stereo").glob("*.npz")):
        pair = np.load(file)
        left, right = pair["left"].astype(float), pair["right"].astype(float)
        mismatches = [abs(left - np.roll(right, x, 1)).mean(2) for x in range(int(pair["count"]))]
        yield f"stereo, {file.stem}", grid(left.shape[:2]), np.dstack(mismatches).clip(0, 20), 6
    photo = skimage.color.rgb2lab(skimage.data.chelsea())
    palette = rng.choice(photo.reshape(-1, 3), 12)
    yield "a palette", grid(photo.shape[:2]), np.linalg.norm(photo[:, :, None] - palette, axis=3), 8
    cloud = rng.random((150_000, 3))
    for name, graph, points, k in (
        ("a classifier on an image", grid((600, 600)), np.argwhere(np.ones((600, 600))), 10),
        ("on a volume", grid((70,) * 3), np.argwhere(np.ones((70,) * 3)), 3),
        ("on a cloud", knn(cloud, 6), cloud, 12),
    ):
        truth = KDTree(rng.choice(points, 150)).query(points)[1] % k
        yield name, graph, rng.normal(0, 1.5, (len(points), k)) - 2 * np.eye(k)[truth], 1


def beside_gco(root: Path) -> Iterator[list[str]]:
    pythons = {"gco": peer_python()} | dict.fromkeys(EFFORTS, sys.executable)
    for name, graph, costs, lam in energies(root):
        costs = costs.reshape(graph.n_nodes, -1)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "case.npz"
            np.savez(path, costs=costs - costs.min(1, keepdims=True), edges=graph.edges, lam=lam)
            script = Path(__file__).with_name("labelling_worker.py")
            outputs = (subprocess.check_output([x, script, y, path]) for y, x in pythons.items())
            (least, slow), *ours = (json.loads(text.splitlines()[-1]) for text in outputs)
        cells = [f"{energy / least - 1:+.2%}, {slow / took:.0f}×" for energy, took in ours]
        yield [name, f"{len(costs):,}", str(costs.shape[1]), seconds(slow), *cells]


class Seeded(NamedTuple):
    kind: str
    graph: gtf.Graph
    signal: np.ndarray
    seeds: np.ndarray
    score: Callable[[np.ndarray], float]
    peers: dict[str, Callable[[], np.ndarray]]


def jaccard(truth: np.ndarray, found: np.ndarray) -> float:
    both, either = (join(truth == 1, found == 1)[truth >= 0] for join in (np.minimum, np.maximum))
    return both.sum() / either.sum()


def by_walker(photo: np.ndarray, strokes: np.ndarray) -> np.ndarray:
    return skimage.segmentation.random_walker(photo, strokes + 1, mode="bf", channel_axis=2) - 1


def by_grabcut(photo: np.ndarray, strokes: np.ndarray) -> np.ndarray:
    states = np.array([cv2.GC_BGD, cv2.GC_FGD, cv2.GC_PR_BGD], np.uint8)[strokes]
    cv2.grabCut(photo, states, None, None, None, 5, cv2.GC_INIT_WITH_MASK)
    return np.isin(states, [cv2.GC_FGD, cv2.GC_PR_FGD])


def scattered(kind: str, graph: gtf.Graph, signal: np.ndarray, truth: np.ndarray) -> Seeded:
    order = np.random.default_rng(0).permutation(np.flatnonzero(truth >= 0))
    known = np.concatenate([order[truth[order] == x][:SEEDS_PER_CLASS] for x in set(truth[order])])
    seeds, rest = np.full(len(truth), -1), np.setdiff1d(order, known)
    seeds[known] = truth[known]

    def by_svm() -> np.ndarray:
        features = smoothed(graph, signal)
        return SVC(C=100).fit(features[known], truth[known]).predict(features)

    peers = {
        "SVM on smoothed values": by_svm,
        "no signal": lambda: gtf.classify(graph, seeds).labels,
    }
    return Seeded(kind, graph, signal, seeds, lambda x: np.mean(x[rest] == truth[rest]), peers)


def seeded(root: Path) -> Iterator[Seeded]:
    def files(kind: str) -> Iterator[np.lib.npyio.NpzFile]:
        return map(np.load, sorted((root / kind).glob("*.npz")))

    for file in files("scribbles"):
        photo = np.array(Image.open(io.BytesIO(file["jpeg"].tobytes())))
        lab, score = skimage.color.rgb2lab(photo), partial(jaccard, file["truth"])
        for kind, strokes in zip(("few strokes", "many strokes"), file["seeds"], strict=True):
            tools = {"`random_walker`": by_walker, "GrabCut": by_grabcut}
            peers = {name: partial(tool, photo, strokes) for name, tool in tools.items()}
            yield Seeded(kind, grid(strokes.shape), lab, strokes, score, peers)
    for file in files("spectra"):
        truth = file["truth"]
        bands = PCA(10, random_state=0).fit_transform(file["signal"].reshape(truth.size, -1))
        yield scattered("spectra", grid(truth.shape), bands, truth.ravel())
    for kind, k in ("tissue", 6), ("scans", 8):
        for file in files(kind):
            yield scattered(kind, knn(file["points"], k), file["signal"], file["truth"])


def from_seeds(root: Path) -> Iterator[list[str]]:
    results = defaultdict(lambda: defaultdict(list))
    for kind, graph, signal, seeds, score, peers in seeded(root):
        found, took = timed(partial(gtf.classify, graph, seeds, signal=signal))
        results[kind]["ours"].append((score(found.labels), took))
        for name, peer in peers.items():
            labels, took = timed(peer)
            results[kind][name].append((score(labels), took))
    for kind, tools in results.items():
        means = {name: np.mean(rows, axis=0) for name, rows in tools.items()}
        cells = {name: f"{score:.3f}, {seconds(took)}" for name, (score, took) in means.items()}
        ours = cells.pop("ours")
        yield [f"{kind} ({len(tools['ours'])})", ours, "<br>".join(map(": ".join, cells.items()))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, metavar="DIR")
    root = parser.parse_args().data
    publish(
        "benchmarks.md", "costs", ["case", "nodes", "classes", "GCO", *EFFORTS], beside_gco(root)
    )
    publish("benchmarks.md", "seeds", ["data", "gtfcore", "peers"], from_seeds(root))


if __name__ == "__main__":
    main()
