"""The limits on sizes and values, and the checks and warnings that the readers share."""

from __future__ import annotations

import sys
import warnings
from types import FrameType

import numpy as np

from .._core.types import Floats

# Indices are 32-bit, and each edge is stored in both directions.
MAX_GRAPH_NODES = 1_000_000_000
MAX_GRAPH_EDGES = 1_000_000_000
# Within these four limits, no sum of weighted squares can overflow or underflow.
MAX_VALUE = 1e100
MIN_SIGNAL_RANGE = 1e-100
MAX_WEIGHT = 1e50
MAX_LAM = 1e230
# The most entries in a table of nodes × classes. Each takes 8 bytes, in each of several copies.
MAX_CLASS_SHARES = 500_000_000


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn, and attribute the warning to the nearest caller outside this package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "gtfcore":
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def check_size(n: int, n_edges: int = 0) -> None:
    if n < 1:
        raise ValueError("the graph has no nodes; it needs at least one")
    if n > MAX_GRAPH_NODES or n_edges > MAX_GRAPH_EDGES:
        raise ValueError(
            f"the graph is too large: {n:,} nodes and {n_edges:,} edges, where 32-bit indices "
            f"allow {MAX_GRAPH_NODES:,} and {MAX_GRAPH_EDGES:,}; split it into parts"
        )


def check_weights(weights: Floats, name: str) -> None:
    if not weights.size or (weights.min() >= 0 and weights.max() <= MAX_WEIGHT):
        return
    if np.isnan(weights).any():
        raise ValueError(f"{name} must not be NaN or missing; give every node one, or use 0")
    if weights.min() < 0:
        raise ValueError(f"{name} must not be negative, but one is {weights.min():g}; clip at 0")
    raise ValueError(f"{name} must be finite and at most {MAX_WEIGHT:g}; rescale or clip")
