"""What the stable ABI costs, from a build of each kind. Writes docs/benchmarks.md."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from report import DOCS, publish, seconds

TURNS = 6
TASKS = {
    "`denoise`, 50 × 50 image": "(50, 50), lambda g, y: gtf.denoise(g, y, 0.3), 20",
    "`denoise`, 400 × 400 image": "(400, 400), lambda g, y: gtf.denoise(g, y, 0.3, n_threads=1), 2",
    "`anneal`, 15 × 15 image": "(15, 15), lambda g, y: gtf.anneal(g, y, 0.3), 10",
}
PROGRAM = """
import timeit, gtfcore as gtf
for shape, solve, repeat in [{}]:
    graph, signal, *_ = gtf.datasets.piecewise_constant(gtf.Graph.grid(shape))
    print(min(timeit.repeat(lambda: solve(graph, signal), number=1, repeat=repeat)))
""".format(", ".join(f"({task})" for task in TASKS.values()))


def build(folder: Path, stable: bool) -> Path:
    junk = shutil.ignore_patterns(".*", "build", "*.so", "*.pyd")
    source = shutil.copytree(DOCS.parent, folder / "source", ignore=junk)
    command = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "-t", folder, source]
    subprocess.run(command, env=os.environ | {"GTFCORE_STABLE_ABI": str(int(stable))}, check=True)
    return folder


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        builds = [build(Path(scratch) / str(stable), stable) for stable in (True, False)]
        printed = [
            [
                subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=b).split()
                for b in builds
            ]
            for _ in range(TURNS)
        ]
    stable, full = np.array(printed).astype(float).min(axis=0)
    rows = [
        [name, seconds(a), seconds(b), f"{a / b - 1:+.1%}"]
        for name, a, b in zip(TASKS, stable, full, strict=True)
    ]
    publish("benchmarks.md", "abi", ["task", "stable ABI", "full API", "difference"], rows)


if __name__ == "__main__":
    main()
