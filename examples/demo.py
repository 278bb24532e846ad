"""Recover regions from a noisy image with no parameters, and save the picture as demo.png."""

import time
from collections.abc import Callable

import numpy as np

import gtfcore as gtf


def report(name: str, data: gtf.datasets.Dataset, solve: Callable[..., gtf.Fit]) -> gtf.Fit:
    start = time.perf_counter()
    fit = solve(data.graph, data.signal)
    seconds = time.perf_counter() - start
    edges = gtf.metrics.boundary_recovery(data.graph, data.truth, fit.signal)
    snr = gtf.metrics.snr(data.truth, fit.signal)
    print(
        f"  {name:22} {fit.n_clusters} clusters, SNR {snr:4.1f} dB, {edges.found} of "
        f"{edges.found + edges.missed} boundary edges and {edges.false} others, {seconds:.3f} s"
    )
    return fit


def introduce(name: str, data: gtf.datasets.Dataset) -> None:
    snr = gtf.metrics.snr(data.truth, data.signal)
    print(f"{name}: {data.graph}, {len(np.unique(data.labels))} true clusters, SNR {snr:.1f} dB")


def main() -> None:
    network = gtf.datasets.block_model()
    introduce("A network", network)
    report("denoise, no parameters", network, gtf.denoise)
    report("anneal", network, lambda *data: gtf.anneal(*data, 0.1, max_clusters=3))
    report("spectral", network, lambda *data: gtf.spectral(*data, 0.1, max_clusters=3))

    image = gtf.datasets.piecewise_constant(
        gtf.Graph.grid((200, 240)), 7, noise=0.5, random_state=3
    )
    introduce("An image", image)
    fit = report("denoise, no parameters", image, gtf.denoise)
    report(f"denoise, lam {fit.lam:.2f}", image, lambda *data: gtf.denoise(*data, fit.lam))
    fit.plot()[0].figure.savefig("demo.png", dpi=90, bbox_inches="tight")
    print("Saved demo.png")


if __name__ == "__main__":
    main()
