"""`segment` and `hierarchy` beside what users would call instead. Writes docs/benchmarks.md."""

import argparse
import io
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import higra
import memory
import numpy as np
import skimage
from cases import communities
from labelled import by_kmeans, by_ruptures, cases, photos, purity, smoothed
from PIL import Image
from report import publish, seconds, side_by_side, timed
from skimage.segmentation import felzenszwalb, slic

import gtfcore as gtf

grid, knn = gtf.Graph.grid, gtf.Graph.knn
Pair = tuple[str, Callable[[], Any], str, Callable[[], Any]]
GROWTH_NODES = 25_000, 250_000
# The quickest of these is reported, and so is `bpt_canonical`, the single-linkage tree from which
# they all start. That one ignores the size of a region, so its cuts are mostly specks.
HIGRA_WATERSHEDS = [f"watershed_hierarchy_by_{x}" for x in ("area", "volume", "dynamics")]


def pairs(root: Path) -> Iterator[Pair]:
    """Yield a task, our call, the other tool's name and its call. Building the graph counts."""
    photo, rng = skimage.data.astronaut(), np.random.default_rng(0)
    yield (
        "a 512 × 512 photograph",
        lambda: gtf.segment(grid(photo.shape[:2]), photo),
        "`felzenszwalb`",
        lambda: felzenszwalb(photo, 500, min_size=300),
    )
    yield (
        "the same in 300 regions",
        lambda: gtf.segment(grid(photo.shape[:2]), photo, n_regions=300),
        "`slic`",
        lambda: slic(photo, 300),
    )
    section = np.load(root / "tissue" / "dlpfc-151673.npz")
    spots, genes = section["points"], section["signal"].astype(float)
    yield (
        f"7 domains of {len(spots):,} spots",
        lambda: gtf.segment(knn(spots, 6), genes, n_clusters=7),
        "smoothed k-means",
        lambda: by_kmeans(smoothed(knn(spots, 6), genes), 7),
    )
    series = rng.normal(0, 2, (50, 4)).repeat(500, axis=1) + rng.normal(size=(50, 2000))
    yield (
        "50 series of 2,000",
        lambda: [gtf.segment(grid(len(y)), y) for y in series],
        "ruptures' `KernelCPD`, in C",
        lambda: [by_ruptures(y, pen=3 * np.log(len(y))) for y in series],
    )
    trend = np.linspace(0, 20, 100_000) + rng.normal(size=100_000)
    yield (
        "a trend of 100,000",
        lambda: gtf.segment(grid(len(trend)), trend),
        "our own `denoise`, given `lam` and `order`",
        lambda: gtf.denoise(grid(len(trend)), trend, 20, order=1),
    )


def beside(tasks: Iterator[Pair]) -> Iterator[list[str]]:
    for task, ours, name, theirs in tasks:
        own, other = side_by_side([ours, theirs])
        yield [task, seconds(own), f"{name}, {seconds(other)}", f"{own / other:.2g}×"]


def by_higra(name: str, photo: np.ndarray) -> Any:
    graph = higra.get_4_adjacency_graph(photo.shape[:2])
    jumps = higra.weight_graph(graph, photo.astype(float), higra.WeightFunction.L2)
    return getattr(higra, name)(graph, jumps)


def hierarchies() -> Iterator[Pair]:
    """Yield the building of a photograph's tree, and then cuts of a tree that is already built."""
    photo = skimage.data.astronaut()

    def build() -> gtf.Hierarchy:
        return gtf.hierarchy(grid(photo.shape[:2]), photo)

    times = side_by_side([partial(by_higra, name, photo) for name in HIGRA_WATERSHEDS], repeats=3)
    for name in (HIGRA_WATERSHEDS[np.argmin(times)], "bpt_canonical"):
        yield "building the tree", build, f"Higra's `{name}`", partial(by_higra, name, photo)
    tree, again = build(), partial(felzenszwalb, photo, 150, min_size=300)
    for task, refine in [("an unrefined cut", False), ("a refined cut", True)]:
        yield (
            task,
            lambda refine=refine: tree.cut(scale=0.3, refine=refine).region_map,
            "`felzenszwalb` at another scale",
            again,
        )


def curve(n: int) -> tuple[gtf.Graph, np.ndarray]:
    """A smooth signal has no best place for a cut, which is the worst case for exact solvers."""
    return grid(n), np.random.default_rng(0).normal(5 * np.cos(np.linspace(0, 8, n)), 0.5)


def growth() -> Iterator[list[str]]:
    curves = [curve(n) for n in GROWTH_NODES]
    networks = [communities(n, 8)[:2] for n in GROWTH_NODES]
    for name, inputs, options in [
        ("a noisy curve", curves, {}),
        ("the same in 6 regions", curves, {"n_regions": 6}),
        ("a network of 8 communities", networks, {}),
    ]:
        small, large = side_by_side([partial(gtf.segment, *x, **options) for x in inputs], 3)
        yield [name, seconds(small), seconds(large), f"{large / small:.1f}×"]


def our_superpixels(image: np.ndarray, k: int) -> np.ndarray:
    lab = skimage.color.rgb2lab(image)
    return gtf.segment(grid(image.shape[:2]), lab, n_regions=k).region_map


def opencv_superpixels(image: np.ndarray, k: int) -> np.ndarray:
    side = round((image[..., 0].size / k) ** 0.5)
    lab = cv2.cvtColor(image, cv2.COLOR_RGB2LAB)
    search = cv2.ximgproc.createSuperpixelSLIC(lab, cv2.ximgproc.SLIC, side)
    search.iterate()
    search.enforceLabelConnectivity()
    return search.getLabels()


def superpixels(root: Path) -> Iterator[list[str]]:
    tools = {
        "gtfcore": our_superpixels,
        "scikit-image's `slic`": slic,
        "OpenCV's SLIC": opencv_superpixels,
    }
    results: dict[str, list[tuple[float, int, float]]] = {name: [] for name in tools}
    for case in map(np.load, cases(photos, root)):
        image = np.asarray(Image.open(io.BytesIO(case["jpeg"])))
        for name, tool in tools.items():
            found, took = timed(partial(tool, image, 300))
            results[name].append((took, len(np.unique(found)), purity(case["truth"], found)))
    for name, rows in results.items():
        took, count, score = np.mean(rows, axis=0)
        yield [name, seconds(took), f"{count:.0f}", f"{score:.3f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, metavar="DIR")
    parser.add_argument("--only", nargs="+", metavar="TABLE", help="write only these tables")
    arguments = parser.parse_args()
    root, against = arguments.data, ["the other", "our time"]
    tables = {
        "calls": (["task", "`segment`", *against], beside(pairs(root))),
        "superpixels": (["tool", "time", "regions", "purity"], superpixels(root)),
        "hierarchy": (["task", "gtfcore", *against], beside(hierarchies())),
        "segment-growth": (["input", *(f"{n:,} nodes" for n in GROWTH_NODES), "ratio"], growth()),
        "segment-memory": (["input", "nodes", "regions", "peak bytes a node"], memory.rows()),
    }
    if unknown := set(arguments.only or []) - set(tables):
        parser.error(f"no table is called {min(unknown)}; choose from {', '.join(tables)}")
    for name in arguments.only or tables:
        publish("benchmarks.md", name, *tables[name])


if __name__ == "__main__":
    main()
