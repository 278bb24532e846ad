"""The kinds of labelled data: how each file is segmented and scored, and by which other tool.

docs/benchmarks.md credits the sources, and says how the files are laid out.
"""

import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import ruptures
from hmmlearn.hmm import GaussianHMM
from PIL import Image
from scipy.signal import lfilter
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.stats import zscore
from skimage.color import rgb2lab
from skimage.filters import threshold_otsu
from skimage.measure import label
from skimage.segmentation import felzenszwalb, slic
from sklearn.cluster import AgglomerativeClustering, KMeans
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score
from sklearn.metrics.cluster import contingency_matrix
from sklearn.preprocessing import normalize

import gtfcore as gtf
from gtfcore.datasets import piecewise_constant

FELZENSZWALB_SCALE = 500  # the best of 300, 500, 800 and 1200 over the photographs
GENERATED = 36  # signals with structure, and as many with none


class Trial(NamedTuple):
    measure: str
    score: Callable[[np.ndarray], float]
    ours: Callable[[], gtf.Fit]
    read: str  # the attribute of our fit that is scored
    peer: str
    theirs: Callable[[], np.ndarray]


def _jaccard(drawn: np.ndarray, found: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    shared = contingency_matrix(drawn.ravel(), found.ravel())
    return shared / (shared.sum(axis=1, keepdims=True) + shared.sum(axis=0) - shared), shared


def covering(people: np.ndarray, found: np.ndarray) -> float:
    """How well some region found overlaps each drawn one, as a mean over nodes and people."""
    pairs = (_jaccard(drawn, found) for drawn in people)
    return np.mean([np.average(x.max(axis=1), weights=shared.sum(axis=1)) for x, shared in pairs])


def object_f1(drawn: np.ndarray, found: np.ndarray) -> float:
    """An object is found if a region overlaps it by half. Specks and the background are free."""
    overlap, shared = _jaccard(drawn, found)
    claimed = np.count_nonzero(shared.sum(axis=0) >= 10) - 1
    return 2 * np.count_nonzero(overlap[1:] > 0.5) / (len(shared) - 1 + claimed)


def purity(people: np.ndarray, found: np.ndarray) -> float:
    tables = [contingency_matrix(drawn.ravel(), found.ravel()) for drawn in people]
    return np.mean([table.max(axis=0).sum() for table in tables]) / found.size


def rand_index(truth: np.ndarray, found: np.ndarray) -> float:
    labelled = truth.ravel() != -1
    return adjusted_rand_score(truth.ravel()[labelled], found.ravel()[labelled])


def windows_kept(windows: np.ndarray, found: np.ndarray) -> float:
    """The share of the experts' windows that hold as many breakpoints as they allowed."""
    inside = [found[min(last, len(found) - 1)] - found[first] for first, last in windows[:, :2]]
    return np.mean((windows[:, 2] <= inside) & (inside <= windows[:, 3]))


def by_ruptures(signal: np.ndarray, **stop: float) -> np.ndarray:
    ends = ruptures.KernelCPD("linear").fit_predict(signal, **stop)
    return np.repeat(np.arange(len(ends)), np.diff([0, *ends]))


def by_ward(graph: gtf.Graph, signal: np.ndarray, k: int) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the number of connected components")
        return AgglomerativeClustering(k, connectivity=graph.to_scipy()).fit(signal).labels_


def by_kmeans(signal: np.ndarray, k: int) -> np.ndarray:
    return KMeans(k, n_init=10, random_state=0).fit(signal).labels_


def smoothed(graph: gtf.Graph, signal: np.ndarray, passes: int = 2) -> np.ndarray:
    near = graph.to_scipy()
    for _ in range(passes):
        signal = (signal + near @ signal) / (1 + near.sum(axis=1))[:, None]
    return signal


def by_hmm(values: np.ndarray, k: int) -> np.ndarray:
    model = GaussianHMM(k, "tied", n_iter=20, init_params="sc", random_state=0)
    model.means_ = KMeans(k, n_init=10, random_state=0).fit(values[:, None]).cluster_centers_
    model.transmat_ = np.full((k, k), 0.1 / k) + 0.9 * np.eye(k)
    return model.fit(values[:, None]).predict(values[:, None])


def felzenszwalb_in(image: np.ndarray, k: int) -> np.ndarray:
    """Bisect on the scale, for about k regions."""
    low, high, least = 1.0, 4000.0, image[..., 0].size // (10 * k)
    for _ in range(7):
        middle = (low * high) ** 0.5
        found = felzenszwalb(image, middle, min_size=least)
        low, high = (middle, high) if found.max() >= k else (low, middle)
    return found


def both_ways(free: Trial, **count: int) -> Iterator[Trial]:
    """Yield a trial with no parameter, and the same with the true count."""
    yield free
    measure = f"{free.measure}, given `{next(iter(count))}`"
    yield free._replace(measure=measure, ours=partial(free.ours, **count))


def series(case: Any) -> Iterator[Trial]:
    values, n = case["signal"], len(case["signal"])
    ours = partial(gtf.segment, gtf.Graph.grid(n), values)
    theirs = partial(by_ruptures, zscore(values), pen=3 * np.log(n))
    yield Trial("covering", partial(covering, case["truth"]), ours, "regions", "PELT", theirs)


def profiles(case: Any) -> Iterator[Trial]:
    values, n = case["signal"].astype(float), len(case["signal"])
    noise = np.median(np.diff(values) ** 2) / 0.91
    theirs = partial(by_ruptures, values, pen=16 * noise * np.log(n))
    ours, score = (
        partial(gtf.segment, gtf.Graph.grid(n), values),
        partial(windows_kept, case["windows"]),
    )
    yield Trial("windows kept", score, ours, "regions", "PELT, at 16 log n", theirs)


def sensors(case: Any) -> Iterator[Trial]:
    table, people = case["signal"].astype(float), case["truth"]
    (n, d), k = table.shape, 1 + int(np.median(people.max(axis=1)))
    ours = partial(gtf.segment, gtf.Graph.grid(n), table)
    theirs = partial(by_ruptures, zscore(table), pen=3 * d * np.log(n))
    free, told = both_ways(
        Trial("covering", partial(covering, people), ours, "regions", "PELT", theirs), n_regions=k
    )
    yield free
    yield told._replace(
        peer="ruptures, given the count", theirs=partial(by_ruptures, zscore(table), n_bkps=k - 1)
    )


def _classes(
    graph: gtf.Graph,
    signal: np.ndarray,
    truth: np.ndarray,
    peer: str,
    theirs: Callable[[int], np.ndarray],
    measure: str = "ARI",
) -> Iterator[Trial]:
    k, score = (
        int(truth.max()) + 1,
        rand_index if measure == "ARI" else normalized_mutual_info_score,
    )
    ours = partial(gtf.segment, graph, signal)
    trial = Trial(
        measure,
        partial(score, truth),
        ours,
        "labels",
        f"{peer}, given the count",
        partial(theirs, k),
    )
    return both_ways(trial, n_clusters=k)


def channels(case: Any) -> Iterator[Trial]:
    current = case["signal"].astype(float)
    graph = gtf.Graph.grid(len(current))
    return _classes(
        graph, current, case["truth"], "a hidden Markov model", partial(by_hmm, current)
    )


def tissue(case: Any) -> Iterator[Trial]:
    graph, genes = gtf.Graph.knn(case["points"], 6), case["signal"].astype(float)
    theirs = partial(by_kmeans, smoothed(graph, genes))
    return _classes(graph, genes, case["truth"], "smoothed k-means", theirs)


def networks(case: Any) -> Iterator[Trial]:
    words = case["signal"].astype(float)
    graph = gtf.Graph.from_edges(case["edges"], nodes=len(words))
    theirs = partial(by_kmeans, normalize(smoothed(graph, words, passes=1)))
    return _classes(graph, words, case["truth"], "smoothed k-means", theirs, "NMI")


def spectra(case: Any) -> Iterator[Trial]:
    cube, truth = case["signal"].astype(float), case["truth"]
    graph, components = gtf.Graph.grid(truth.shape), PCA(10, random_state=0)
    theirs = partial(by_kmeans, components.fit_transform(cube.reshape(truth.size, -1)))
    return _classes(graph, cube, truth, "k-means", theirs)


def nuclei(case: Any) -> Iterator[Trial]:
    image = case["signal"]
    ours = partial(gtf.segment, gtf.Graph.grid(image.shape), image)
    theirs = partial(label, image > threshold_otsu(image), connectivity=1)
    score = partial(object_f1, case["truth"])
    return both_ways(
        Trial("object F1", score, ours, "regions", "Otsu's threshold", theirs), n_clusters=2
    )


def photos(case: Any) -> Iterator[Trial]:
    image, people = np.asarray(Image.open(io.BytesIO(case["jpeg"]))), case["truth"]
    ours = partial(gtf.segment, gtf.Graph.grid(image.shape[:2]), rgb2lab(image))
    theirs = partial(felzenszwalb, image, FELZENSZWALB_SCALE, min_size=300)
    peer = f"`felzenszwalb`, scale {FELZENSZWALB_SCALE}"
    yield Trial("covering", partial(covering, people), ours, "regions", peer, theirs)
    score, peer = partial(purity, people), "the better of `felzenszwalb` and `slic`"

    def better() -> np.ndarray:
        return max(felzenszwalb_in(image, 300), slic(image, 300), key=score)

    yield Trial(
        "purity, `n_regions=300`", score, partial(ours, n_regions=300), "regions", peer, better
    )


def _parts(
    graph: gtf.Graph,
    signal: np.ndarray,
    truth: np.ndarray,
    k: int,
    theirs: Callable[[], np.ndarray],
) -> Iterator[Trial]:
    ours = partial(gtf.segment, graph, signal)
    trial = Trial(
        "ARI", partial(rand_index, truth), ours, "regions", "Ward, given the count", theirs
    )
    return both_ways(trial, n_regions=k)


def scans(case: Any) -> Iterator[Trial]:
    graph, signal, truth = gtf.Graph.knn(case["points"], 8), case["signal"], case["truth"]
    k = int(truth.max()) + connected_components(graph.to_scipy(), return_labels=False)
    return _parts(graph, signal, truth, k, partial(by_ward, graph, signal, k))


def roofs(case: Any) -> Iterator[Trial]:
    """`segment` is given the heights. Ward, which cannot slope, is given the normals."""
    points, truth = case["points"].astype(float), case["truth"]
    patches = points[KDTree(points).query(points, 12)[1]]
    patches -= patches.mean(axis=1, keepdims=True)
    normals = np.linalg.eigh(patches.transpose(0, 2, 1) @ patches)[1][:, :, 0]
    k = int(truth.max()) + 1
    theirs = partial(by_ward, gtf.Graph.knn(points, 8), normals * np.sign(normals[:, 2:]), k)
    return _parts(gtf.Graph.knn(points[:, :2], 8), points[:, 2], truth, k, theirs)


def maps(case: Any) -> Iterator[Trial]:
    signal = case["signal"].astype(float)
    graph = gtf.Graph.from_edges(case["edges"], nodes=len(signal))

    def explained(found: np.ndarray) -> float:
        left = sum(signal[found == r].var(axis=0).sum() * np.mean(found == r) for r in set(found))
        return 1 - left / signal.var(axis=0).sum()

    for k in (5, 10, 20):
        ours, theirs = (
            partial(gtf.denoise, graph, signal, 0, n_regions=k),
            partial(by_ward, graph, signal, k),
        )
        yield Trial(
            "variance explained by `denoise`, `lam=0`, 5 to 20 regions",
            explained,
            ours,
            "labels",
            "Ward",
            theirs,
        )


def generated(seed: int) -> Iterator[Trial]:
    """Patches on a chain, an image or a cloud, in white, heavy-tailed or correlated noise."""
    rng, d = np.random.default_rng(seed), (1, 3)[seed // 9 % 2]
    cloud = gtf.Graph.knn(rng.random((2500, 2)), 7)
    graph = (gtf.Graph.grid(1200), gtf.Graph.grid((60, 60)), cloud)[seed % 3]
    shape, kind = (graph.n_nodes, d), seed // 3 % 3
    noise = rng.standard_t(4, shape) if kind == 1 else rng.normal(size=shape)
    if kind == 2:
        noise = smoothed(graph, noise) if seed % 3 else lfilter([1], [1, -0.6], noise, axis=0)
    noise *= rng.uniform(0.15, 0.5) / noise.std()
    patches = piecewise_constant(graph, int(2 ** rng.uniform(1, 5.5)), d=d, random_state=seed)
    for measure, truth, levels in [
        ("covering", patches.labels.ravel(), patches.truth.reshape(shape)),
        ("covering, of noise alone", np.zeros(len(noise), int), 0),
    ]:
        ours, score = partial(gtf.segment, graph, levels + noise), partial(covering, [truth])
        theirs = partial(lambda y: gtf.denoise(graph, y).regions, levels + noise)
        yield Trial(measure, score, ours, "regions", "our own `denoise`", theirs)


KINDS = [
    series,
    profiles,
    sensors,
    channels,
    tissue,
    networks,
    spectra,
    nuclei,
    photos,
    scans,
    roofs,
    maps,
    generated,
]


def cases(kind: Callable[[Any], Iterator[Trial]], root: Path) -> list[Any]:
    """Return the kind's files, or its seeds."""
    if kind is generated:
        return list(range(GENERATED))
    if not (files := sorted((root / kind.__name__).glob("*.npz"))):
        raise SystemExit(f"{root / kind.__name__} has no .npz file; see docs/benchmarks.md")
    return files


def trials(kind: Callable[[Any], Iterator[Trial]], case: Any) -> Iterator[Trial]:
    return kind(case if kind is generated else np.load(case))
