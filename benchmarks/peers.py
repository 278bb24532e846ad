"""`denoise` beside cut pursuit, α-expansion and pottslab. Writes docs/benchmarks.md.

The peers are installed into .venv-peers/, since cut pursuit needs NumPy 1, and run only there.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from cases import Case, comparison
from report import DOCS, publish, save_figure, seconds

import gtfcore as gtf

PACKAGES = [
    "numpy<2",
    "scikit-learn",
    "pycut-pursuit==0.1.4",
    "gco-wrapper==3.0.9",
    "pottslab==1.0.1",
]
EFFORTS = ["fast", "balanced", "thorough"]
MARKERS = {"cut pursuit": "C3s", "α-expansion": "C1D", "pottslab": "C2^"}


class Outcome(NamedTuple):
    objective: float
    seconds: float
    memory: int


def peer_python() -> Path:
    home = DOCS.parent / ".venv-peers"
    if not home.exists():
        subprocess.run([sys.executable, "-m", "venv", home], check=True)
    subprocess.run([home / "bin/python", "-m", "pip", "install", "-q", *PACKAGES], check=True)
    return home / "bin/python"


def measure(case: Case, python: Path) -> dict[str, Outcome]:
    graph, signal = case.data.graph, case.data.signal
    shape = signal.shape[:2] if len(signal) < graph.n_nodes else signal.shape[:1]
    is_grid = len(shape) == 2 or graph.n_edges == graph.n_nodes - 1
    peers = ["α-expansion"] if case.cap else ["cut pursuit"] + ["pottslab"] * is_grid
    outcomes = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "case.npz"
        arrays = {"y": signal.reshape(graph.n_nodes, -1), "edges": graph.edges.astype(np.int32)}
        np.savez(path, **arrays, lam=case.lam, cap=case.cap or 0, shape=shape)
        for name in peers + EFFORTS:
            command = [
                python if name in peers else sys.executable,
                Path(__file__).with_name("worker.py"),
            ]
            printed = subprocess.check_output([*command, name, path], text=True)
            outcomes[name] = Outcome(*json.loads(printed.splitlines()[-1]))
            print(f"{case.name}, {name}: {outcomes[name]}", flush=True)
    return outcomes


def excess(outcomes: dict[str, Outcome], name: str) -> float:
    return 100 * (outcomes[name].objective / min(o.objective for o in outcomes.values()) - 1)


def bound(case: Case, outcomes: dict[str, Outcome]) -> str:
    if case.cap:
        return ""
    lowest = min(outcome.objective for outcome in outcomes.values())
    return f"−{1 - gtf.lower_bound(case.data.graph, case.data.signal, case.lam) / lowest:.2%}"


def main() -> None:
    python, cases = peer_python(), list(comparison())
    results = [measure(case, python) for case in cases]
    figure, axes = plt.subplots(3, 4, figsize=(13, 8), layout="constrained")
    rows = []
    for case, outcomes, ax in zip(cases, results, axes.flat, strict=False):
        cells = {
            name: f"+{excess(outcomes, name):.2f}%, {seconds(o.seconds)}, {o.memory / 1e6:.0f} MB"
            for name, o in outcomes.items()
        }
        peers = [name for name in outcomes if name in MARKERS]
        theirs = "<br>".join(f"{name}: {cells[name]}" for name in peers)
        size = f"{case.data.graph.n_nodes:,}"
        rows.append(
            [
                case.name,
                size,
                f"{case.lam:g}",
                *(cells[e] for e in EFFORTS),
                theirs,
                bound(case, outcomes),
            ]
        )
        ours = [(outcomes[e].seconds, excess(outcomes, e)) for e in EFFORTS]
        ax.plot(*zip(*ours, strict=True), "o-", label="gtfcore")
        for name in peers:
            ax.plot(outcomes[name].seconds, excess(outcomes, name), MARKERS[name], label=name)
        ax.set(title=case.name, xscale="log")
        ax.tick_params("x", which="minor", labelbottom=False)
        ax.legend()
    for ax in axes.flat[len(cases) :]:
        ax.remove()
    figure.supxlabel("seconds (gtfcore's three points are fast, balanced and thorough)")
    figure.supylabel("objective, % above the lowest found")
    save_figure(figure, "peers.png")
    publish("benchmarks.md", "peers", ["case", "nodes", "lam", *EFFORTS, "peers", "bound"], rows)


if __name__ == "__main__":
    main()
