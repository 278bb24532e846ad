"""`segment` beside the usual tools, on data that people labelled. Writes docs/benchmarks.md.

That page credits the sources, and says how the files under --data are laid out.
"""

import argparse
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import ruptures
from PIL import Image
from report import publish
from scipy.sparse.csgraph import connected_components
from skimage.color import rgb2lab
from skimage.segmentation import felzenszwalb, slic
from sklearn.cluster import AgglomerativeClustering, KMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.cluster import contingency_matrix

import gtfcore as gtf

Scores = Iterator[tuple[str, str, float, float]]  # measure, peer, our score, the peer's
FELZENSZWALB_SCALE = 500  # the best of 300, 500, 800 and 1200 over these photographs


def covering(people: np.ndarray, found: np.ndarray) -> float:
    """How well some region found overlaps each drawn one, as a mean over nodes and people."""
    total = 0.0
    for drawn in people:
        shared = contingency_matrix(drawn.ravel(), found.ravel())
        own, other = shared.sum(axis=1, keepdims=True), shared.sum(axis=0)
        total += np.average((shared / (own + other - shared)).max(axis=1), weights=own[:, 0])
    return total / len(people)


def purity(people: np.ndarray, found: np.ndarray) -> float:
    tables = [contingency_matrix(drawn.ravel(), found.ravel()) for drawn in people]
    return np.mean([table.max(axis=0).sum() for table in tables]) / found.size


def rand_index(truth: np.ndarray, found: np.ndarray) -> float:
    labelled = truth != -1
    return adjusted_rand_score(truth[labelled], found[labelled])


def by_ward(graph: gtf.Graph, signal: np.ndarray, k: int) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the number of connected components")
        return AgglomerativeClustering(k, connectivity=graph.to_scipy()).fit(signal).labels_


def felzenszwalb_in(image: np.ndarray, k: int) -> np.ndarray:
    """Bisect on the scale, for about k regions."""
    low, high, least = 1.0, 4000.0, image[..., 0].size // (10 * k)
    for _ in range(7):
        scale = (low * high) ** 0.5
        found = felzenszwalb(image, scale, min_size=least)
        low, high = (scale, high) if found.max() >= k else (low, scale)
    return found


def score_series(case: Any) -> Scores:
    values, n = case["signal"], len(case["signal"])
    stops = ruptures.Pelt().fit_predict(values / values.std(), pen=3 * np.log(n))
    theirs = np.repeat(np.arange(len(stops)), np.diff([0, *stops]))
    ours = gtf.segment(gtf.Graph.grid(n), values).regions
    yield "covering", "PELT", covering(case["truth"], ours), covering(case["truth"], theirs)


def score_tissue(case: Any) -> Scores:
    graph, signal, truth = gtf.Graph.knn(case["points"], 6), case["signal"], case["truth"]
    k, near, blurred = int(truth.max()) + 1, graph.to_scipy(), signal
    for _ in range(2):
        blurred = (blurred + near @ blurred) / (1 + near.sum(axis=1))[:, None]
    theirs = rand_index(truth, KMeans(k, n_init=10, random_state=0).fit(blurred).labels_)
    for measure, given in {"ARI": None, "ARI, given `n_clusters`": k}.items():
        ours = rand_index(truth, gtf.segment(graph, signal, n_clusters=given).labels)
        yield measure, "smoothed k-means, given the count", ours, theirs


def score_photos(case: Any) -> Scores:
    image, people = np.asarray(Image.open(io.BytesIO(case["jpeg"]))), case["truth"]
    graph, signal = gtf.Graph.grid(image.shape[:2]), rgb2lab(image)
    theirs = covering(people, felzenszwalb(image, FELZENSZWALB_SCALE, min_size=300))
    ours = covering(people, gtf.segment(graph, signal).regions)
    yield "covering", f"`felzenszwalb`, scale {FELZENSZWALB_SCALE}", ours, theirs
    for k in (50, 300):
        ours = purity(people, gtf.segment(graph, signal, n_regions=k).regions)
        theirs = max(purity(people, felzenszwalb_in(image, k)), purity(people, slic(image, k)))
        yield f"purity, `n_regions={k}`", "the better of `felzenszwalb` and `slic`", ours, theirs


def score_scans(case: Any) -> Scores:
    graph, signal, truth = gtf.Graph.knn(case["points"], 8), case["signal"], case["truth"]
    k = int(truth.max()) + connected_components(graph.to_scipy(), return_labels=False)
    theirs = rand_index(truth, by_ward(graph, signal, k))
    for measure, given in {"ARI": None, "ARI, given `n_regions`": k}.items():
        ours = rand_index(truth, gtf.segment(graph, signal, n_regions=given).regions)
        yield measure, "Ward, given the count", ours, theirs


def score_maps(case: Any) -> Scores:
    signal = case["signal"].astype(float)
    graph = gtf.Graph.from_edges(case["edges"], nodes=len(signal))
    for k in (5, 10, 20):
        left = [
            sum(signal[found == r].var(axis=0).sum() * np.mean(found == r) for r in range(k))
            for found in (
                gtf.denoise(graph, signal, 0, n_regions=k).labels,
                by_ward(graph, signal, k),
            )
        ]
        ours, theirs = 1 - np.array(left) / signal.var(axis=0).sum()
        yield "variance explained by `denoise`, `lam=0`, 5 to 20 regions", "Ward", ours, theirs


SCORERS = {
    "series": score_series,
    "tissue": score_tissue,
    "photos": score_photos,
    "scans": score_scans,
    "maps": score_maps,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, metavar="DIR")
    root, rows = parser.parse_args().data, []
    files = {kind: sorted((root / kind).glob("*.npz")) for kind in SCORERS}
    if empty := [kind for kind, found in files.items() if not found]:
        parser.error(f"{root / empty[0]} has no .npz file; see docs/benchmarks.md for the layout")
    for kind, scorer in SCORERS.items():
        pairs: dict[tuple[str, str], list[list[float]]] = {}
        for file in files[kind]:
            for measure, peer, *scores in scorer(np.load(file)):
                pairs.setdefault((measure, peer), []).append(scores)
        for (measure, peer), scores in pairs.items():
            ours, theirs = np.mean(scores, axis=0)
            rows.append(
                [f"{kind} ({len(files[kind])})", measure, f"{ours:.3f}", f"{theirs:.3f}", peer]
            )
    publish("benchmarks.md", "real", ["data", "measure", "gtfcore", "peer", "which is"], rows)


if __name__ == "__main__":
    main()
