"""`segment` beside what users would call instead. Writes docs/benchmarks.md."""

import argparse
import io
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import skimage
from labelled import by_kmeans, by_ruptures, cases, photos, purity, smoothed
from PIL import Image
from report import publish, seconds, side_by_side, timed
from skimage.segmentation import felzenszwalb, slic

import gtfcore as gtf

grid, knn = gtf.Graph.grid, gtf.Graph.knn
Pair = tuple[str, Callable[[], Any], str, Callable[[], Any]]


def pairs(root: Path) -> Iterator[Pair]:
    """Yield a task, our call, the other tool's name and its call. Building the graph counts."""
    photo, rng = skimage.data.astronaut(), np.random.default_rng(0)
    yield (
        "a 512 × 512 photograph",
        lambda: gtf.segment(grid(photo.shape[:2]), photo),
        "`felzenszwalb`",
        lambda: felzenszwalb(photo, 500, min_size=300),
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
        "ruptures' `KernelCPD`",
        lambda: [by_ruptures(y, pen=3 * np.log(len(y))) for y in series],
    )
    trend = np.linspace(0, 20, 100_000) + rng.normal(size=100_000)
    yield (
        "a trend of 100,000",
        lambda: gtf.segment(grid(len(trend)), trend),
        "our own `denoise`, given `lam` and `order`",
        lambda: gtf.denoise(grid(len(trend)), trend, 20, order=1),
    )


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
    root, rows = parser.parse_args().data, []
    for task, ours, name, theirs in pairs(root):
        own, other = side_by_side([ours, theirs])
        rows.append([task, seconds(own), f"{name}, {seconds(other)}", f"{own / other:.1f}×"])
    publish("benchmarks.md", "calls", ["task", "`segment`", "the other", "our time"], rows)
    header = ["tool", "time", "regions", "purity"]
    publish("benchmarks.md", "superpixels", header, superpixels(root))


if __name__ == "__main__":
    main()
