"""`lam="auto"` against tuning on the truth. Writes docs/benchmarks.md."""

import cases
import numpy as np
from report import publish, seconds, timed

import gtfcore as gtf
from gtfcore.datasets import Dataset, block_model, piecewise_constant
from gtfcore.metrics import snr

FACTORS = 0.15 * 2 ** np.arange(0, 6.1, 0.5)  # of the true noise variance


def row(name: str, draws: list[Dataset], cap: int | None = None) -> list[str]:
    figures = []
    for graph, signal, truth, _ in draws:
        fit, took = timed(lambda graph=graph, signal=signal: gtf.denoise(graph, signal))
        once = timed(
            lambda graph=graph, signal=signal, fit=fit: gtf.denoise(graph, signal, fit.lam)
        )[1]
        tuned = max(
            snr(truth, gtf.denoise(graph, signal, lam, max_clusters=k).signal)
            for lam in FACTORS * np.var(signal - truth)
            for k in {None, cap}
        )
        figures.append((snr(truth, signal), snr(truth, fit.signal), tuned, took, took / once))
    noisy, auto, tuned, took, ratio = np.mean(figures, axis=0)
    return [name, f"{noisy:.1f}", f"{auto:.1f}", f"{tuned:.1f}", seconds(took), f"{ratio:.0f}×"]


def main() -> None:
    seeds, chain = range(10), gtf.Graph.grid(5000)
    rows = [
        row("G1", [block_model(noise=1.1, random_state=s) for s in seeds], 3),
        row("G2", [block_model(p=0.05, q=0.01, noise=0.8, random_state=s) for s in seeds], 3),
        row("Minnesota", [cases.minnesota(0.5, s) for s in seeds], 4),
        row("chain of 50 steps", [piecewise_constant(chain, 50, random_state=s) for s in seeds]),
        row("cloud of 200 regions", [cases.cloud(100_000)]),
        row("camera", [cases.photograph("camera")]),
        row("astronaut", [cases.photograph("astronaut", 0.1)]),
    ]
    header = ["data", "input, dB", "auto, dB", "tuned, dB", "time", "against one solve"]
    publish("benchmarks.md", "auto", header, rows)


if __name__ == "__main__":
    main()
