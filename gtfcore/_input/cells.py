"""Convert any container to a NumPy array, with one rule for which cells are missing."""

from __future__ import annotations

import re
from collections.abc import Sequence
from numbers import Number
from typing import Any

import numpy as np
import scipy

from .._core.types import Floats, Mask
from .libraries import (
    columns_of,
    dtype_of,
    is_arrow,
    is_from,
    is_xarray,
    loaded,
    storage_of,
    type_name,
)

ARRAY_PROTOCOLS = "__array__", "__array_interface__", "__array_struct__"
# For each kind of dtype: a dtype that can mark an entry as unknown, and the mark.
UNKNOWN_MARKS = {"i": ("int64", -1), "u": ("int64", -1), "f": ("float64", np.nan)}


def is_null(x: Any) -> bool:
    """Whether x is None, NaN, NaT, pandas's NA or masked."""
    try:
        return x is None or x is np.ma.masked or (not getattr(x, "ndim", 0) and bool(x != x))
    except TypeError:  # pandas.NA has no truth value
        return True


def is_blank(x: Any) -> bool:
    """Whether x is null or white space, as an empty cell of a file is, or a tuple of such."""
    if isinstance(x, tuple):
        return all(map(is_blank, x))
    return not x.strip() if isinstance(x, str) else is_null(x)


def is_array_like(x: object) -> bool:
    """Whether x is safe to hand to NumPy.

    NumPy would read any other object that has a length item by item, however long that took.
    """
    if x is None or isinstance(x, Sequence | Number):
        return True
    return any(hasattr(type(x), protocol) for protocol in ARRAY_PROTOCOLS)


def as_masked(x: Any, name: str) -> np.ndarray:
    """Return x as an array whose missing cells are either masked or satisfy `is_null`.

    The array may share x's memory.
    """
    if type(x) is np.ndarray:
        return x
    x = loaded(x, name)
    if columns := columns_of(x):
        arrays = [as_masked(column, name) for _, column in columns]
        if nested := [title for (title, _), a in zip(columns, arrays, strict=True) if a.ndim > 1]:
            raise ValueError(f"column {nested[0]!r} of {name} holds rows; pass that column alone")
        if len({a.dtype for a in arrays}) > 1 and any(a.dtype.kind not in "biuf" for a in arrays):
            arrays = [as_objects(a, name) for a in arrays]
        x = (np.ma.stack if any(map(np.ma.is_masked, arrays)) else np.stack)(arrays, axis=1)
    elif is_from("pandas", x, "Series", "Index"):
        if (nullable := getattr(x.dtype, "numpy_dtype", np.dtype(object))).kind in "biuf":
            x = np.ma.array(x.to_numpy(nullable, na_value=0), mask=np.asarray(x.isna()))
        else:
            is_plain = x.dtype.kind in "biuf"  # as a sparse column may be
            return np.asarray(x, None if is_plain else object)
    elif is_from("polars", x, "Series") or is_arrow(x):
        return _from_column(x, name)
    elif is_xarray(x):
        return storage_of(x).decoded(as_masked(x.data, name))
    if scipy.sparse.issparse(x):
        return x.toarray()
    if not is_array_like(x):
        raise TypeError(
            f"{name} must be an array, a list or a table, not {type_name(x)}; convert it to one"
        )
    try:
        array = np.asanyarray(_unmasked(x, name) if isinstance(x, list | tuple) else x)
    except ValueError as error:
        raise ValueError(f"{name} has rows of different lengths; make them all alike") from error
    return array if np.ma.is_masked(array) else np.asarray(array)


def as_array(x: Any, name: str) -> np.ndarray:
    """Return x as an array with no mask, so that `is_null` finds every missing cell."""
    array = as_masked(x, name)
    if not isinstance(array, np.ma.MaskedArray):
        return array
    return np.where(np.ma.getmaskarray(array), np.array(None), as_objects(array.data, name))


def missing_cells(array: np.ndarray) -> Mask:
    cells = np.ma.getdata(array)
    nulls = np.vectorize(is_null, [bool])(cells) if cells.dtype == object else cells != cells
    return nulls | np.ma.getmaskarray(array)


def as_objects(x: Any, name: str) -> np.ndarray:
    """Return x as an array of Python objects, with no mask.

    The items of a list keep their types, whereas NumPy would turn numbers among text into text.
    """
    if isinstance(x, list | tuple) and not any(map(is_row, x)):
        tensors = {kind for kind in set(map(type, x)) if hasattr(kind, "__dlpack__")}
        return np.fromiter((_item(y) if type(y) in tensors else y for y in x), object, len(x))
    if isinstance(x, list | tuple):
        rows = [as_objects(row, name) for row in x]
        return np.stack(rows) if len({row.shape for row in rows}) == 1 else as_array(x, name)
    array = np.asarray(x, object) if is_from("pandas", x, "Series", "Index") else as_array(x, name)
    if array.dtype.kind in "Mm" and isinstance(np.zeros((), array.dtype).item(), int):
        return np.fromiter(array.flat, object).reshape(array.shape)  # too fine for `datetime`
    return array.astype(object, copy=False)


def is_row(x: object) -> bool:
    return isinstance(x, list) or (isinstance(x, np.ndarray) and x.ndim > 0)


def _item(tensor: Any) -> Any:
    """Return the number in an array with no axes. A tensor is hashed by identity, not by value."""
    return None if tensor is np.ma.masked else tensor if tensor.ndim else tensor.item()


def real_array(x: Any, name: str) -> Floats:
    """Return x as C-ordered float64, with NaN for anything missing. It may share x's memory."""
    return as_floats(as_masked(x, name), name)


def as_floats(array: np.ndarray, name: str, titles: list[Any] | None = None) -> Floats:
    """Convert what `as_masked` returns. An error names the column, if there are `titles`."""
    if type(array) is np.ndarray and array.dtype == float and array.flags.carray:
        return array
    if array.dtype.kind not in "biuf" and titles:
        columns = zip(array.T, titles, strict=True)
        return np.stack([as_floats(x, f"column {title!r} of {name}") for x, title in columns], 1)
    if array.dtype.kind not in "biuf":
        array = _cells_as_floats(as_objects(array, name).ravel().tolist(), name).reshape(
            array.shape
        )
    with np.errstate(over="ignore"):
        numbers = np.require(np.ma.getdata(array), np.float64, ["C", "A"])
    return np.where(np.ma.getmask(array), np.nan, numbers) if np.ma.is_masked(array) else numbers


def with_unknown(values: np.ndarray, unknown: Mask) -> np.ndarray:
    """Mark the `unknown` rows: by -1 among integers, by NaN among floats, and otherwise by None."""
    if not unknown.any():
        return values
    dtype, mark = UNKNOWN_MARKS.get(values.dtype.kind, ("object", None))
    values = values.astype(values.dtype if values.dtype.kind == "i" else dtype)
    values[unknown] = mark
    return values


def spells_number(text: str | bytes) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _from_column(x: Any, name: str) -> np.ndarray:
    """Read a polars or Arrow column, keeping the nulls, time zones and nested rows.

    The library's own conversion to NumPy would lose those.
    """
    nulls = x.null_count if is_arrow(x) else x.null_count()
    if nulls and re.match("u?int(?!128)|float|double", str(dtype_of(x)).lower()):
        return np.ma.array(np.asarray(x.fill_null(0)), mask=np.asarray(x.is_null()))
    if not nulls and not re.search("date|time|duration|list|dict|128", str(dtype_of(x)).lower()):
        return np.asarray(x)
    cells = x.to_pylist() if is_arrow(x) else x.to_list()
    if any(map(is_row, cells)):
        return as_masked([np.ma.masked if cell is None else cell for cell in cells], name)
    return np.fromiter(cells, object, len(cells))


def _unmasked(x: Any, name: str) -> Any:
    """Return nested lists with None for each masked entry, whose mask NumPy would ignore."""
    if isinstance(x, np.ma.MaskedArray) and np.ma.is_masked(x):
        return as_array(x, name).tolist()
    nested = list, tuple, np.ma.MaskedArray
    if not isinstance(x, list | tuple) or not any(issubclass(t, nested) for t in set(map(type, x))):
        return x
    rows = [_unmasked(row, name) for row in x]
    width = next((len(row) for row in rows if is_row(row) or isinstance(row, tuple)), None)
    gap = None if width is None else [None] * width
    return [gap if given is np.ma.masked else row for given, row in zip(x, rows, strict=True)]


def _cells_as_floats(cells: list[Any], name: str) -> Floats:
    numbers = [_real(cell) for cell in cells]
    if None not in numbers:
        return np.array(numbers, float)
    faults = [cell for cell, number in zip(cells, numbers, strict=True) if number is None]
    # One cell that is not a number makes a file's whole column text, so report that cell.
    fault = next((x for x in faults if not (isinstance(x, str | bytes) and spells_number(x))), None)
    if fault is None:
        raise TypeError(
            f"{name} must hold real numbers, not text such as {faults[0]!r}; convert it to float"
        )
    is_date = bool(re.match(r"\d{4}-\d\d\b|\d+/\d+/\d+", str(fault)))
    kind = "text" if isinstance(fault, str | bytes) else "a value"
    raise TypeError(
        f"{name} must hold real numbers, not {kind} such as {fault!r:.60}; convert or drop it, or "
        "put NaN where it means missing" + "; if these are dates, make them the index" * is_date
    )


def _real(cell: Any) -> float | None:
    """Return a cell as a float: NaN if it is missing, and None if it is not a real number."""
    if isinstance(cell, str | bytes | complex | np.complexfloating) or is_row(cell):
        return None
    try:
        if is_null(cell):
            return np.nan
        return None if isinstance(cell, np.datetime64 | np.timedelta64) else float(cell)
    except OverflowError:
        return np.inf
    except (TypeError, ValueError):
        return None
