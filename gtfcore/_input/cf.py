"""The attributes of the CF conventions: how values are stored, and what holds of a result."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

Attributes = Mapping[Hashable, Any]

FILL_ATTRIBUTES = "_FillValue", "missing_value", "fill_value", "nodata", "nodatavals"
PACKING_ATTRIBUTES = "scale_factor", "add_offset"
# The starts of the names of attributes that describe the stored values, and so no result.
OF_STORED_VALUES = (
    *FILL_ATTRIBUTES,
    *("valid_", "actual_", "STATISTICS_", "_Unsigned", "_ChunkSizes", "least_significant_digit"),
    "ancillary_variables",
)
# Likewise, those that hold of an estimate, but not of a standard deviation.
OF_LEVELS = "add_offset", "offsets", "long_name", "standard_name", "cell_methods"
# Arithmetic leaves a valid range in the units that the array had before. So the values outside it
# are surely invalid only if they are flags, which are whole and take at most this many values,
MAX_DISTINCT_FLAGS = 16
# or if they are at most this share of an array that is straight from a file.
MAX_INVALID_SHARE = 0.1


class Storage(NamedTuple):
    """What an array declares about its cells that have no data, and about its packing."""

    fills: tuple[float, ...] = ()
    low: float = -np.inf
    high: float = np.inf
    is_unsigned: bool = False  # whether signed integers stand for unsigned ones
    scale: float = 1
    offset: float = 0
    is_as_read: bool = False  # whether the values are still those of the file

    @classmethod
    def of(cls, attrs: Attributes, encoding: Attributes) -> Storage:
        """`encoding` says how a file packed the values, if they have since been unpacked."""
        declared = [_numbers(attrs[name]) for name in FILL_ATTRIBUTES if name in attrs]
        if len(set(bands := _numbers(attrs.get("nodatavals", ())))) > 1:
            declared.remove(bands)  # the bands differ, so no value fits all
        ends = attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)
        ends = tuple(np.ravel(attrs["valid_range"])) if "valid_range" in attrs else ends
        is_unsigned = str(attrs.get("_Unsigned", encoding.get("_Unsigned"))).lower() == "true"
        limits = [x for end in ends for x in _numbers(_unsigned(end) if is_unsigned else end)]
        low, high = limits if len(limits) == 2 else (-np.inf, np.inf)
        # A range is in the packed units, unless it has the unpacked values' type and not theirs.
        kinds = {np.asarray(end).dtype.kind for end in ends if np.all(np.isfinite(_numbers(end)))}
        is_packed = encoding.keys() & PACKING_ATTRIBUTES
        is_rounded = np.dtype(encoding.get("dtype")).kind != "f"
        if is_packed and not (is_rounded and "f" in kinds):
            (scale, offset), slack = _packing(encoding), 0.5 if is_rounded else 1e-6
            low, high = sorted(scale * x + offset for x in (low - slack, high + slack))
        fills = tuple(x for entry in declared for x in entry if x == x)
        return cls(fills, low, high, is_unsigned, *_packing(attrs), "dtype" in encoding)

    def decoded(self, array: np.ndarray, is_whole: bool = True) -> np.ndarray:
        """Mask the cells with no data and unpack the rest, of an array or else a part of one."""
        if self == Storage(is_as_read=self.is_as_read) or array.dtype.kind not in "iuf":
            return array
        dtype = array.dtype if array.dtype.kind == "f" else None
        with np.errstate(over="ignore"):
            fills, (low, high) = np.array(self.fills, dtype), np.array([self.low, self.high], dtype)
        mask = np.isin(array, fills)
        if self.is_unsigned:
            array = _unsigned(array)
            mask |= np.isin(array, fills)
        outside = np.ma.filled((array < low) | (array > high), False) & ~mask
        is_all = is_whole and (outside | mask | (array != array)).all()
        if outside.any() and not is_all and self._are_invalid(array[outside], outside.mean()):
            mask |= outside
        if (self.scale, self.offset) != (1, 0):
            array = array.astype(float) * self.scale + self.offset
        return np.ma.array(array, mask=mask) if mask.any() else array

    def _are_invalid(self, outside: np.ndarray, share: float) -> bool:
        """Whether the values outside the range are invalid. If not, the range is out of date."""
        distinct = np.unique(outside)
        are_few = len(distinct) <= MAX_DISTINCT_FLAGS
        is_stored = self.is_as_read or outside.dtype.kind != "f"
        if is_stored and (are_few or share <= MAX_INVALID_SHARE):
            return True
        if is_stored or (are_few and not (distinct % 1).any()):
            raise ValueError(
                f"the array is ambiguous: values such as {distinct[0]:g} lie outside its valid "
                f"range, {self.low:g} to {self.high:g}. If they mean no data, mask them with "
                ".where; if its units have changed, delete the valid_* entries of its .attrs"
            )
        return False


def true_of_estimate(attrs: Attributes, are_classes: bool) -> dict[Hashable, Any]:
    untrue = OF_STORED_VALUES + ("flag_",) * (not are_classes)
    return {name: x for name, x in attrs.items() if not str(name).startswith(untrue)}


def true_of_deviation(attrs: Attributes) -> dict[Hashable, Any]:
    """A standard deviation has the signal's unit, but not its meaning or any offset."""
    kept = {name: x for name, x in attrs.items() if not str(name).startswith(OF_LEVELS)}
    if len(str(attrs.get("standard_name", "")).split()) == 1:
        kept["standard_name"] = f"{attrs['standard_name']} standard_error"
    return kept


def _packing(attrs: Attributes) -> tuple[float, float]:
    scale, offset = (_numbers(attrs.get(name, ())) for name in PACKING_ATTRIBUTES)
    return scale[0] if scale else 1, offset[0] if offset else 0


def _numbers(attribute: Any) -> list[float]:
    """Return an attribute's numbers, which some formats store as text."""
    found: list[float] = []
    for item in np.ravel(attribute).tolist():
        with suppress(TypeError, ValueError):
            found.append(item if isinstance(item, int) else float(item))
    return found


def _unsigned(x: Any) -> np.ndarray:
    array = np.asanyarray(x)
    return array.astype(array.dtype.str.replace("i", "u")) if array.dtype.kind == "i" else array
