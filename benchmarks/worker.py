"""Run one solver on one saved case, in a process of its own, and print a line of JSON.

usage: worker.py SOLVER CASE.npz

The peers live in another environment, so this file imports each solver only when it is asked for.
Peak memory is read from /proc, so it needs Linux.
"""

import json
import re
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

BUDGET = 2  # seconds of repeats
Solver = Callable[[], np.ndarray]


class Task(NamedTuple):
    y: np.ndarray
    edges: np.ndarray
    lam: float
    cap: int
    shape: tuple[int, ...]
    smoothing: float  # if not 0, rows are shares, mixed with this much of the uniform, under KL

    def smoothed(self) -> np.ndarray:
        return (1 - self.smoothing) * self.y + self.smoothing / self.y.shape[1]

    def upper(self) -> sp.csr_matrix:
        return sp.csr_matrix((np.ones(len(self.edges)), self.edges.T), (len(self.y),) * 2)

    def means(self, labels: np.ndarray) -> np.ndarray:
        members = sp.csr_matrix((np.ones(len(labels)), (labels, np.arange(len(labels)))))
        return members @ self.y / np.maximum(np.bincount(labels), 1)[:, None]

    def objective(self, labels: np.ndarray) -> float:
        fit = np.square(self.y - self.means(labels)[labels]).sum() / 2
        if self.smoothing:
            y = self.smoothed()
            fit = (y * np.log(y / self._replace(y=y).means(labels)[labels])).sum()
        return float(fit + self.lam * np.count_nonzero(np.diff(labels[self.edges])))


def ours(task: Task, effort: str) -> Solver:
    import gtfcore as gtf

    matrix = task.upper() + task.upper().T
    y, loss = (task.smoothed(), "categorical") if task.smoothing else (task.y, "squared")
    options = {"max_clusters": task.cap or None, "loss": loss, "effort": effort}
    return lambda: gtf.denoise(matrix, y, task.lam, **options).labels


def cut_pursuit(task: Task) -> Solver:
    from pycut_pursuit.cp_d0_dist import cp_d0_dist

    upper, columns = task.upper(), np.asfortranarray(task.y.T)
    star = upper.indptr.astype(np.uint32), upper.indices.astype(np.uint32)
    loss, price = (task.smoothing, task.lam) if task.smoothing else (len(columns), 2 * task.lam)
    return lambda: cp_d0_dist(loss, columns, *star, edge_weights=price, verbose=False)[0]


def alpha_expansion(task: Task) -> Solver:
    """k-means, then expansion moves and new means in turn, while they gain 0.01%."""
    from gco import cut_general_graph
    from scipy.spatial.distance import cdist
    from sklearn.cluster import MiniBatchKMeans

    unit = 200  # GCO takes integers; this many stand for one cut edge
    prices, potts = np.full(len(task.edges), unit, np.int32), 1 - np.eye(task.cap, dtype=np.int32)

    def solve() -> np.ndarray:
        labels = MiniBatchKMeans(task.cap, n_init=3, random_state=0).fit_predict(task.y)
        history = [task.objective(labels)]
        while len(history) < 2 or history[-1] < 0.9999 * history[-2]:
            means = task.means(labels)
            unary = np.rint(cdist(task.y, means, "sqeuclidean") * unit / (2 * task.lam))
            costs = unary.clip(max=10**6).astype(np.int32), potts[: len(means), : len(means)].copy()
            labels = cut_general_graph(
                task.edges, prices, *costs, n_iter=1, init_labels=labels, down_weight_factor=1
            )
            history.append(task.objective(labels))
        return labels

    return solve


def pottslab(task: Task) -> Solver:
    """It returns values. The regions are read from them, and given their best means."""
    import pottslab

    def solve() -> np.ndarray:
        y = task.y.reshape(*task.shape, -1)
        if len(task.shape) == 1:
            fitted = pottslab.min_l2_potts(y, 2 * task.lam)
        else:
            fitted = pottslab.min_l2_potts_2d(y, 2 * task.lam, isotropic=False, quantize=False)
        ends = np.reshape(fitted, task.y.shape)[task.edges]
        flat = abs(ends[:, 0] - ends[:, 1]).max(axis=1) < 1e-3
        return connected_components(task._replace(edges=task.edges[flat]).upper(), directed=False)[
            1
        ]

    return solve


PEERS = {"cut pursuit": cut_pursuit, "α-expansion": alpha_expansion, "pottslab": pottslab}


def resident(field: str) -> int:
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def main(name: str, path: str) -> None:
    saved = np.load(path)
    options = float(saved["lam"]), int(saved["cap"]), tuple(saved["shape"])
    task = Task(saved["y"], saved["edges"], *options, float(saved.get("smoothing", 0)))
    solve = PEERS[name](task) if name in PEERS else ours(task, name)
    Path("/proc/self/clear_refs").write_text("5")  # restarts this process's high-water mark
    before, times, values = resident("VmRSS"), [], []
    while len(times) < 5 and sum(times) < BUDGET:
        start = time.perf_counter()
        labels = solve()
        times.append(time.perf_counter() - start)
        if len(times) == 1:
            memory = resident("VmHWM") - before
        values.append(task.objective(labels.astype(np.intp)))
    print(json.dumps([statistics.median(values), statistics.median(times), memory]))


if __name__ == "__main__":
    main(*sys.argv[1:])
