"""`denoise`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

from ._data import Data
from ._fit import Fit
from ._input.labels import read_partition
from ._input.options import Progress, Seed, read_choice, read_count, read_lam, read_number, running
from ._problem import count, renumber
from ._solvers.effort import EFFORTS
from ._solvers.minimize import minimize
from ._types import Labels


def denoise(graph, signal, lam="auto", *, max_clusters=None, effort="balanced", node_weight=None, min_size=None, init=None, random_state=0, n_threads=None, progress=False):
    data = Data.read(graph, signal, node_weight)
    with running(random_state, n_threads, data.work, progress) as run:
        labels = minimize(data.problem, lam, max_clusters, EFFORTS[effort], run)
        return Fit._of(data, labels, lam, max_clusters)
