"""A first pass over the input, which finds its invalid entries, its range and its gaps."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.types import Floats
from .._input.cells import real_array
from .._input.data import check_range, offset_for
from .._input.pitfalls import suspected_fill
from .._kernels.rows import column_ranges


@dataclass(frozen=True)
class Survey:
    """A summary of one block's signal."""

    low: Floats
    high: Floats
    observed: int  # nodes with any data
    has_gaps: bool
    is_ragged: bool  # whether a node lacks some columns and not others
    fill: float | None  # a value that seems to mean no data

    @classmethod
    def of(cls, chunk: Any) -> Survey:
        """Summarise an array whose last axis holds the columns. Raise if a value is invalid."""
        values = read_values(chunk)
        low, high, missing = column_ranges(values)
        check_range(max(-low.min(), high.max()))
        blank = int(np.count_nonzero(np.isnan(values).all(axis=1))) if missing else 0
        gaps = missing > 0, missing > blank * len(low)
        return cls(low, high, len(values) - blank, *gaps, suspected_fill(values, low, high))

    @property
    def n_informative(self) -> int:
        """The number of nodes that say something about the noise: none, if all are equal."""
        return self.observed if (self.high > self.low).any() else 0


def read_values(chunk: Any, name: str = "signal") -> Floats:
    return real_array(chunk, name).reshape(-1, chunk.shape[-1])


def row_format(surveys: Sequence[Survey]) -> tuple[Floats, int]:
    """Return the offset and the number of masses that suit all the blocks."""
    lows, highs = zip(*((survey.low, survey.high) for survey in surveys), strict=True)
    offset = offset_for(np.min(lows, axis=0), np.max(highs, axis=0))
    return offset, len(offset) if any(survey.is_ragged for survey in surveys) else 1


@dataclass(frozen=True)
class Fault:
    """An error in the input, which a task returns so that the caller can say where it is."""

    error: Exception
    index: tuple[int, ...]  # of a bad entry

    def located(self, chunks: Sequence[Sequence[int]], axes: Sequence[int]) -> Exception:
        """Return the error, with the block and the index in the caller's array.

        Axis i of that array is axis `axes[i]` of `index`.
        """
        index = tuple(self.index[axis] for axis in axes)
        ends = (np.cumsum(lengths, dtype=np.int64) for lengths in chunks)
        block = tuple(int(np.searchsorted(*at, "right")) for at in zip(ends, index, strict=True))
        return type(self.error)(f"in block {block}, at index {index}: {self.error}")


def attempt(read: Callable[[Any], Any], chunk: Any, corner: Sequence[int]) -> Any:
    """Return `read(chunk)`, or if that fails, a `Fault` at a bad entry, found by bisection."""
    try:
        return read(chunk)
    except (TypeError, ValueError) as error:
        axis = next((axis for axis, side in enumerate(chunk.shape) if side > 1), None)
        if axis is not None:
            middle = chunk.shape[axis] // 2
            for start, half in zip((0, middle), np.split(chunk, [middle], axis), strict=True):
                moved = [at + start * (other == axis) for other, at in enumerate(corner)]
                if isinstance(found := attempt(read, half, moved), Fault):
                    return found
        return Fault(error, tuple(corner))


def raise_first(found: Sequence[Any], chunks: Sequence[Sequence[int]], axes: Sequence[int]) -> None:
    if faults := [item for item in found if isinstance(item, Fault)]:
        raise faults[0].located(chunks, axes)
