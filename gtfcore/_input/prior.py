"""Read class priors: one number per class, or a row of such numbers for each node."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._core.types import Floats, Integers
from .basics import MAX_WEIGHT
from .graph import Graph
from .labelled import Labelled
from .labels import Coded
from .names import as_text, find
from .per_node import read_numbers


def read_prior(prior: Any, graph: Graph, source: Any, coded: Coded) -> Floats:
    given, classes = Labelled.of(prior, "prior", source).numbers("prior"), coded.classes.tolist()
    keys = given.labels.get(0)
    order: Any = slice(None) if keys is None else _order(list(keys), classes)
    if given.shape == (len(classes),) and order is not None:
        rows = np.tile(given.values[order], (graph.n_nodes, 1))
    else:
        rows, form = read_numbers(given, graph, source, "prior", coded.form, absent=1.0)
        if form.titles and (order := _order(form.titles, classes)) is None:
            raise ValueError(
                f"prior has the columns {form.titles}; name them after the classes, {classes}"
            )
        rows = rows[:, order] if form.titles else rows
    if rows.shape[1] != len(classes):
        raise ValueError(
            f"prior has {rows.shape[1]} columns; give one for each of {len(classes)} classes"
        )
    if not ((rows >= 0) & (rows <= MAX_WEIGHT)).all() or not rows.any(axis=1).all():
        raise ValueError("prior must be finite and not negative, with a positive entry in each row")
    return rows / rows.sum(axis=1, keepdims=True)


def _order(titles: list[Any], classes: list[Any]) -> Integers | None:
    """Return each class's position among the column names, or None if the two do not match.

    The classes are also tried as text, since a file or polars may have made the names text.
    """
    for wanted in classes, list(map(as_text, classes)):
        order = find(wanted, titles)
        if sorted(order) == list(range(len(titles))):
            return order
    return None
