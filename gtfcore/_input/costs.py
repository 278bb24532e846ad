"""Read a table of costs, which has a row for each node and a column for each class."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._core.types import Floats
from .basics import MAX_CLASS_SHARES
from .form import Form
from .graph import Graph
from .labelled import Labelled
from .per_node import read_numbers


class Costs(NamedTuple):
    table: Floats  # in node order; it may share the caller's memory
    classes: np.ndarray
    form: Form


def read_costs(costs: Any, graph: Graph, source: Any) -> Costs:
    given = Labelled.of(costs, "costs", source)
    if given.values.size > MAX_CLASS_SHARES:
        raise ValueError(
            f"costs has {given.values.size:,} entries, but at most {MAX_CLASS_SHARES:,} fit; split "
            "the graph, or group the classes"
        )
    if "class" in given.dims[:-1] and graph._layout.dims is None:
        raise ValueError("costs must have its dimension 'class' last; use .transpose(..., 'class')")
    table, form = read_numbers(given, graph, source, "costs")
    if form.scalar:
        raise ValueError(
            "costs has one number for each node, but needs one for each class; for the probability "
            "p of one of two, pass -np.log(np.stack([1 - p, p], axis=-1))"
        )
    if not (titles := form.titles):
        return Costs(table, np.arange(table.shape[1], dtype=np.int32), form)
    if len(set(titles)) < len(titles):
        twice = next(title for title in titles if titles.count(title) > 1)
        raise ValueError(f"costs has two columns for the class {twice!r}; keep one, or rename it")
    are_numbers = all(isinstance(title, int | float | np.number) for title in titles)
    return Costs(table, np.array(titles) if are_numbers else np.fromiter(titles, object), form)
