"""The arguments that `denoise` and `path` share, checked."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.run import Run
from .._core.types import Labels
from .._input.data import Data
from .._input.options import read_choice, read_count, read_number
from .._results.fit import Fit
from .._search.effort import EFFORTS, Effort
from .._search.min_size import enforce_min_size


@dataclass(frozen=True)
class Request:
    data: Data
    cap: int | None
    effort: Effort
    min_size: float

    @classmethod
    def read(
        cls, graph: Any, signal: Any, node_weight: Any, cap: Any, effort: Any, min_size: Any
    ) -> Request:
        options = (
            None if cap is None else read_count(cap, "max_clusters"),
            read_choice(effort, "effort", EFFORTS),
            0.0 if min_size is None else read_number(min_size, "min_size"),
        )
        data = Data.read(graph, signal, node_weight)
        data.warn_if_stranded()
        return cls(data, *options)

    def finish(self, labels: Labels, lam: float, cap: int | None, run: Run) -> Fit:
        """Apply `min_size`, and make the Fit."""
        if self.min_size:
            sizes = np.minimum(self.data.sizes, self.min_size) / self.min_size
            labels = enforce_min_size(self.data.problem, labels, lam, cap, sizes, run)
        return Fit._of(self.data, labels, lam, cap)
