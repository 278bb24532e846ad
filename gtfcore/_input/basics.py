"""Limits, numeric arrays and warnings, for the other readers."""

from __future__ import annotations

import sys
import warnings
from types import FrameType
from typing import Any

import numpy as np
import scipy

from .._core.types import Floats

# Indices are 32-bit, and each edge is stored in both directions.
MAX_NODES = 1_000_000_000
MAX_EDGES = 1_000_000_000
# Within these, no sum of weighted squares can overflow or vanish.
MAX_VALUE = 1e100
MIN_SPREAD = 1e-100
MAX_WEIGHT = 1e50
MAX_LAM = 1e230


def is_from(library: str, x: object, *classes: str) -> bool:
    """Whether x is of one of an optional library's classes, without importing it."""
    module = sys.modules.get(library)
    return module is not None and isinstance(x, tuple(getattr(module, name) for name in classes))


def is_pandas(x: object) -> bool:
    return is_from("pandas", x, "Series", "DataFrame")


def in_order_of(index: Any, table: Any) -> Any:
    """Return the table with its rows in the order of `index`, if they have the same labels."""
    if table.index.equals(index) or len(index) != len(table) or not index.is_unique:
        return table
    return table.reindex(index) if index.isin(table.index).all() else table


def is_null(x: Any) -> bool:
    """Whether x is None, NaN or one of pandas's missing values."""
    try:
        return x is None or bool(x != x)
    except TypeError:  # pandas.NA has no truth value
        return True


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn, at the first line outside this package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "gtfcore":
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def check_size(n: int, n_edges: int = 0) -> None:
    if n < 1:
        raise ValueError("the graph has no nodes; it needs at least one")
    if n > MAX_NODES or n_edges > MAX_EDGES:
        raise ValueError(
            f"the graph is too large: {n:,} nodes and {n_edges:,} edges, where 32-bit indices "
            f"allow {MAX_NODES:,} and {MAX_EDGES:,}; split it into parts"
        )


def as_array(x: Any, name: str) -> np.ndarray:
    try:
        return np.asarray(x)
    except ValueError as error:
        raise ValueError(f"{name} has rows of different lengths; make them all alike") from error


def real_array(x: Any, name: str) -> Floats:
    """Return x as C-ordered float64, with NaN for anything missing. It may share x's memory."""
    if is_pandas(x):
        return _from_pandas(x, name)
    if isinstance(x, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(x), np.nan, real_array(x.data, name))
    array = x.toarray() if scipy.sparse.issparse(x) else as_array(x, name)
    if array.dtype == object:
        array = np.array([_real(item, name) for item in array.flat]).reshape(array.shape)
    if array.dtype.kind not in "biuf":
        kind = "text" if array.dtype.kind in "SUT" else f"{array.dtype} values"
        raise TypeError(f"{name} must hold real numbers, not {kind}; convert it to float")
    with np.errstate(over="ignore"):
        return np.require(array, np.float64, ["C", "A"])


def check_weights(weights: Floats, name: str) -> None:
    if not weights.size or (weights.min() >= 0 and weights.max() <= MAX_WEIGHT):
        return
    if np.isnan(weights).any():
        raise ValueError(f"{name} must not be NaN or missing; use 0 for no weight")
    if weights.min() < 0:
        raise ValueError(f"{name} must not be negative, but one is {weights.min():g}; clip at 0")
    raise ValueError(f"{name} must be finite and at most {MAX_WEIGHT:g}; rescale or clip")


def _real(item: Any, name: str) -> float:
    if not isinstance(item, str | bytes | complex) and np.ndim(item) == 0:
        try:
            return np.nan if is_null(item) else float(item)
        except OverflowError:
            return np.inf
        except (TypeError, ValueError):
            pass
    raise TypeError(f"{name} must hold real numbers, but holds {item!r:.60}; convert or drop it")


def _from_pandas(table: Any, name: str) -> Floats:
    if table.ndim == 1:
        if table.dtype.kind in "biuf":
            return real_array(table.to_numpy(np.float64, na_value=np.nan), name)
        return real_array(table.to_numpy(object), name)
    result = np.empty(table.shape)
    for position, (title, column) in enumerate(table.items()):
        result[:, position] = _from_pandas(column, f"column {title!r} of {name}")
    return result
