"""Read a signal for a given loss, and check that it lies in that loss's domain."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from .._core.model import Loss
from .basics import MAX_WEIGHT
from .cells import is_null, is_row
from .data import Data, read_node_weight
from .form import Form
from .graph import Graph, as_graph
from .labelled import Labelled
from .labels import check_class_count, check_class_names, read_labels
from .layout import check_no_channels
from .options import read_choice
from .per_node import read_numbers
from .pitfalls import (
    check_time_order,
    suspected_fill,
    warn_if_counts_are_not_rates,
    warn_of_fill,
)

LOSSES: dict[str, Loss] = {name: name for name in get_args(Loss)}
# Text with more distinct words than this is taken for class names only if the words occur at least
# twice each on average.
MAX_UNREPEATED_CLASS_NAMES = 20
# The most items that are examined to tell class names from numbers that were saved as text.
CLASS_NAME_SAMPLE_SIZE = 1000


def read_loss(loss: Any, auto: bool = False) -> Loss | None:
    """Return the loss, or None for "auto" where that is allowed."""
    choices: dict[str, Loss | None] = {"auto": None} if auto else {}
    return read_choice(loss, "loss", choices | LOSSES)


def read_order(order: Any, loss: Loss | None, auto: bool = False) -> int | None:
    """Return the order, or None for "auto" where that is allowed."""
    if auto and isinstance(order, str) and order == "auto":
        return None
    if isinstance(order, bool) or not isinstance(order, int | np.integer) or order not in (0, 1):
        choices = '"auto", ' * auto + "0 for flat clusters or 1 for sloped ones"
        raise ValueError(f"order must be {choices}, not {order!r:.60}")
    if order and loss not in (None, "squared", "robust"):
        raise ValueError(
            f'order=1 works only with the "squared" and "robust" losses, not with "{loss}"; use '
            "one of those, or order=0"
        )
    return int(order)


def read_data(
    source: Any, signal: Any, node_weight: Any, loss: Loss | None, n_threads: int | None = 1
) -> Data:
    """Read and check the graph, signal and node weights.

    If `loss` is None, a signal of names is read as classes, and any other as numbers.
    """
    graph, signal = as_graph(source, n_threads), Labelled.of(signal, "signal", source)
    if loss in (None, "categorical") and _is_names(signal, graph, loss is not None):
        return _read_names(graph, source, signal, node_weight)
    try:
        values, form = read_numbers(signal, graph, source, "signal")
    except TypeError as error:
        if _is_names(signal, graph, asked=False):
            fix = 'or if it holds class names, use loss="categorical"'
            raise TypeError(f"{error}, {fix}") from None
        raise
    if graph._grid and form.shape == graph._grid.shape:
        check_no_channels(form.shape, form.dims, graph._grid.spacing)
    check_time_order(form, graph)
    missing = None if node_weight is None else np.isnan(values)
    weights = read_node_weight(node_weight, graph, source, missing, form)
    data = Data.of(graph, form, values, weights, n_threads)
    warn_of_fill(suspected_fill(values, *data.bounds))
    if loss in (None, "poisson") and weights is not None:
        warn_if_counts_are_not_rates(values, weights)
    if loss in ("poisson", "categorical") and (values < 0).any():
        node = int((values < 0).any(axis=1).argmax())
        raise ValueError(
            f'loss="{loss}" needs counts, but signal is negative ({np.nanmin(values[node]):g}) at '
            f'node {graph.nodes[node]!r}; pass the raw counts, or use loss="squared"'
        )
    if loss == "categorical":
        totals = np.einsum("ij->i", values)
        if (empty := (totals == 0) & (data.sizes > 0)).any():
            raise ValueError(
                f"signal's row for node {graph.nodes[empty.argmax()]!r} is all zero, and so has no "
                'shares; mark such rows missing with NaN, or use loss="poisson"'
            )
        if (totals * data.sizes > MAX_WEIGHT).any():
            raise ValueError(f"a row of counts must add up to at most {MAX_WEIGHT:g}; rescale them")
    return data


def read_guide(signal: Any, graph: Graph, source: Any, beside: Form, n_threads: int | None) -> Data:
    """Read the signal that guides the boundaries between classes, beside their costs or seeds."""
    values, form = read_numbers(signal, graph, source, "signal", beside)
    if graph._grid and form.shape == graph._grid.shape:
        check_no_channels(form.shape, form.dims, graph._grid.spacing)
    data = Data.of(graph, form, values, None, n_threads)
    warn_of_fill(suspected_fill(values, *data.bounds))
    return data


def _is_names(signal: Labelled, graph: Graph, asked: bool) -> bool:
    """Whether each node has a class name. Numbers are names only if classes were `asked` for."""
    items = signal.values
    if signal.is_categorical:
        return True
    if (signal.is_table and items.shape[1] > 1) or (not asked and items.dtype.kind in "biuf"):
        return False
    sample = items.ravel()[:: 1 + items.size // CLASS_NAME_SAMPLE_SIZE].tolist()
    # Names have one entry per node: a vector, a single column, or an array that fills the grid. The
    # length of the first two is not checked, as a labelled table may have missing or extra rows.
    cells = math.prod(graph._grid.shape) if graph._grid else graph.n_nodes
    single = items.ndim == 1 or items.shape[1:] == (1,) or items.size == cells
    if not single or any(is_row(x) or isinstance(x, tuple) for x in sample):
        return False
    known = [x for x in sample if not is_null(x)]
    words = [x for x in known if isinstance(x, str | bytes) and not _is_number(x)]
    repeated = len(set(words)) <= max(MAX_UNREPEATED_CLASS_NAMES, len(words) / 2)
    return asked or (2 * len(words) > len(known) and repeated)


def _is_number(text: str | bytes) -> bool:
    """Whether text has digits and no letter but an exponent's "e". Prices and dates pass too."""
    text = text.decode("latin-1") if isinstance(text, bytes) else text
    return (
        any(map(str.isdigit, text))
        and not any(x.isalpha() and x not in "eE" for x in text)
        and text[0] not in "eE"
    )


def _read_names(graph: Graph, source: Any, signal: Labelled, node_weight: Any) -> Data:
    codes, classes, form = coded = read_labels(signal, graph, source, "signal")
    check_time_order(form, graph)
    if classes.dtype.kind == "f" and (classes % 1).any():
        raise ValueError(
            'loss="categorical" needs a class name or a row of shares at each node, but signal has '
            "one column of fractions; for probabilities p, pass np.stack([p, 1 - p], axis=-1)"
        )
    if not len(classes):
        raise ValueError("signal has no class at any node; give at least one")
    check_class_count(coded, "signal")
    check_class_names(classes)
    if classes.tolist() == [1] and (signal.values == -1).any():
        raise ValueError(
            "signal has the one class 1, as -1 means unknown; if -1 is a class, renumber it"
        )
    values = (codes[:, None] == np.arange(len(classes))).astype(float)
    values[codes < 0] = np.nan
    missing = None if node_weight is None else np.isnan(values)
    weights = read_node_weight(node_weight, graph, source, missing, form)
    return replace(Data.of(graph, form, values, weights), classes=classes)
