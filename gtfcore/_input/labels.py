"""Convert labels of any type to integer codes."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._core.types import Labels
from .basics import MAX_CLASS_SHARES
from .cells import as_objects, is_blank, with_unknown
from .form import Form
from .graph import Graph
from .labelled import Labelled
from .names import spellings
from .per_node import by_node


class Coded(NamedTuple):
    codes: Labels  # a position in `classes`, or -1 for unknown
    classes: np.ndarray  # sorted, if they can be
    form: Form


def read_labels(x: Any, graph: Graph, source: Any, name: str, beside: Form | None = None) -> Coded:
    """Read one label per node. A missing value or the number -1 means unknown."""
    given = Labelled.of(x, name, source, has_rows=False)
    table, form = by_node(replace(given, values=_unmasked(given.values)), graph, name, beside, None)
    if table.shape[1] != 1:
        raise ValueError(f"{name} must have one label a node, not {table.shape[1]}; take an argmax")
    values = table[:, 0]
    if values.dtype == object:
        codes, classes = _code_objects(values.tolist(), name)
        is_text = given.values.dtype.kind == "U"
        return Coded(codes, classes.astype(given.values.dtype) if is_text else classes, form)
    if values.dtype.kind in "iu" and values.min() >= 0 and values.max() < len(values):
        is_used = np.bincount(values.astype(np.intp, copy=False)) > 0  # with no need to sort
        codes = (is_used.cumsum(dtype=np.int32) - 1)[values]
        return Coded(codes, np.flatnonzero(is_used).astype(values.dtype), form)
    known = values == values
    if values.dtype.kind in "if":
        known &= values != -1
    codes = np.full(len(values), -1, np.int32)
    classes, codes[known] = np.unique(values[known], return_inverse=True)
    return Coded(codes, classes, form)


def read_partition(
    x: Any, graph: Graph, source: Any, name: str, beside: Form | None = None
) -> Labels:
    """Read one label per node, and number them from 0. "Unknown" is a label like any other."""
    codes = read_labels(x, graph, source, name, beside).codes
    return codes - codes.min()


def check_class_count(coded: Coded, name: str) -> None:
    k, n = len(coded.classes), len(coded.codes)
    if k * n > MAX_CLASS_SHARES:
        raise ValueError(
            f"{name} has {k:,} different names, too many classes for {n:,} nodes; group the rare "
            "ones, or if they are measurements, pass them as numbers to denoise or segment"
        )


def check_class_names(names: np.ndarray) -> None:
    """Refuse a mark for "unknown" that NumPy or a file has turned into text."""
    if marks := {"-1", "nan"}.intersection(names.tolist()):
        raise ValueError(
            f"the text {min(marks)!r} is ambiguous: if it means unknown, replace it by None, and "
            "if it is a class, rename it"
        )


def _unmasked(array: np.ndarray) -> np.ndarray:
    """Mark the unknown labels by their value. NumPy cannot sort text that has missing values."""
    if np.ma.is_masked(array) and array.dtype.kind in "iuf" and array.dtype != np.uint64:
        return with_unknown(np.ma.getdata(array), np.ma.getmaskarray(array))
    is_plain = not np.ma.is_masked(array) and array.dtype.kind not in "UT"
    return array if is_plain else as_objects(array, "labels")


def _code_objects(values: list[Any], name: str) -> tuple[Labels, np.ndarray]:
    try:
        known = [x for x in dict.fromkeys(values) if not (is_blank(x) or x == -1)]
    except TypeError:
        raise TypeError(f"{name} must be hashable, such as numbers or strings") from None
    spelling = spellings(known, "class")
    distinct: list[Any] = list(dict.fromkeys(spelling.values()))
    with suppress(TypeError):  # mixed types stay in order of appearance
        distinct = sorted(distinct)
    position = {value: code for code, value in enumerate(distinct)}
    codes = np.array([position.get(spelling.get(value), -1) for value in values], np.int32)
    if all(isinstance(value, int | float | np.number) for value in distinct):
        return codes, np.array(distinct)
    return codes, np.fromiter(distinct, object, len(distinct))
