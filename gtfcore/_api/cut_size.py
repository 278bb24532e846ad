"""`cut_size`."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._core.problem import Problem
from .._input.graph import as_graph
from .._input.labels import read_partition
from .._kernels.objective import cut_weight


def cut_size(graph: Any, labels: Any) -> float:
    """Return the total weight of the edges whose ends have different labels.

    Parameters
    ----------
    graph
        As for `denoise`.
    labels : array, dict, Series or NetworkX attribute name
        One label a node, of any type.

    Examples
    --------
    >>> import gtfcore as gtf
    >>> gtf.cut_size(gtf.Graph.grid(4), ["a", "a", "b", "a"])
    2.0
    """
    checked = as_graph(graph)
    codes = read_partition(labels, checked, graph, "labels")
    return cut_weight(Problem(checked._csr, np.empty((checked.n_nodes, 1))), codes)
