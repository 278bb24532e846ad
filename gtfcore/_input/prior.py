"""Class priors: one number a class, or a row of them for each node."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._core.types import Floats
from .basics import MAX_WEIGHT, real_array
from .graph import Graph
from .labels import Coded
from .per_node import read_per_node


def read_prior(prior: Any, graph: Graph, source: Any, coded: Coded) -> Floats:
    names, k = coded.classes.tolist(), len(coded.classes)
    titles = list(getattr(prior, "columns", getattr(prior, "keys", list)()))
    if len(titles) == k and set(titles) == set(names) and np.ndim(prior[names[0]]) == 0:
        prior = [prior[name] for name in names]  # one number for each class, by name
    elif hasattr(prior, "columns"):
        if len(titles) != k or set(titles) != set(names):
            raise ValueError(
                f"prior has the columns {titles}; name them after the classes, {names}"
            )
        prior = prior[names]
    if isinstance(prior, list | tuple | np.ndarray) and real_array(prior, "prior").shape == (k,):
        rows = np.tile(real_array(prior, "prior"), (graph.n_nodes, 1))
    else:
        rows = read_per_node(prior, graph, source, "prior", real_array, absent=1.0)[0]
    if rows.shape[1] != k:
        raise ValueError(f"prior has {rows.shape[1]} columns; give one for each of {k} classes")
    if not ((rows >= 0) & (rows <= MAX_WEIGHT)).all() or not rows.any(axis=1).all():
        raise ValueError("prior must be finite and not negative, with a positive entry in each row")
    return rows / rows.sum(axis=1, keepdims=True)
