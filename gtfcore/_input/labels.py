"""Labels of any type to integer codes."""

from __future__ import annotations

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .._core.types import Labels
from .basics import is_null, is_pandas, warn
from .graph import Graph
from .per_node import Form, read_per_node


class Coded(NamedTuple):
    codes: Labels  # a position in `classes`, or -1 for unknown
    classes: np.ndarray  # sorted, if they can be
    form: Form


def read_labels(x: Any, graph: Graph, source: Any, name: str) -> Coded:
    """Read one label a node, where None, NaN, a mask or the number -1 means unknown."""
    table, form = read_per_node(x, graph, source, name, _label_array, None)
    if table.shape[1] != 1:
        raise ValueError(f"{name} must have one label a node, not {table.shape[1]}; take an argmax")
    values = table[:, 0]
    if values.dtype == object:
        return Coded(*_code_objects(values.tolist(), name), form)
    known = np.ones(len(values), bool)
    if values.dtype.kind in "if":
        known = (values != -1) & (values == values)
    codes = np.full(len(values), -1, np.int32)
    classes, codes[known] = np.unique(values[known], return_inverse=True)
    return Coded(codes, classes, form)


def read_partition(x: Any, graph: Graph, source: Any, name: str) -> Labels:
    """Read one label a node, numbered from 0, where "unknown" is a label like any other."""
    codes = read_labels(x, graph, source, name).codes
    return codes - codes.min()


def check_class_names(names: np.ndarray) -> None:
    """Warn of a mark for "unknown" that NumPy or a file has turned into text."""
    if marks := {"-1", "nan", ""}.intersection(names.tolist()):
        warn(
            f"the text {min(marks)!r} is taken as a class; if it means unknown, replace it by None"
        )


def _label_array(x: Any, name: str) -> np.ndarray:
    if is_pandas(x):
        return x.to_numpy(object)
    if isinstance(x, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(x), None, x.data.astype(object))  # type: ignore[call-overload]
    if isinstance(x, list | tuple) and not any(isinstance(item, list | np.ndarray) for item in x):
        return np.fromiter(x, object, len(x))  # np.array would turn 1 and NaN into text
    return np.asarray(x)


def _code_objects(values: list[Any], name: str) -> tuple[Labels, np.ndarray]:
    try:
        distinct = [value for value in dict.fromkeys(values) if not is_null(value) and value != -1]
    except TypeError:
        raise TypeError(f"{name} must be hashable, such as numbers or strings") from None
    with suppress(TypeError):  # mixed types stay in order of appearance
        distinct = sorted(distinct)
    position = {value: code for code, value in enumerate(distinct)}
    codes = np.array([position.get(value, -1) for value in values], np.int32)
    if all(isinstance(value, int | float | np.number) for value in distinct):
        return codes, np.array(distinct)
    return codes, np.fromiter(distinct, object, len(distinct))
