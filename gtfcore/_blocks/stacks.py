"""Finding the changes in a stack of series that is held by Dask, one block of series at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import accumulate, pairwise, product
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.utils import parse_bytes

from .._core.run import Run
from .._core.types import Integers
from .._input.clock import Clock
from .._input.cores import usable_cores
from .._input.labelled import Labelled
from .._input.libraries import indexes_of, is_xarray
from .._input.series import Batch, Names, Stack, with_dated_dims
from .._results.changes import Found, SeriesFault
from .chunks import read_array
from .stages import Stage, each

# A block has at most this many values, which is about a second's work, unless one series has more.
MAX_BLOCK_VALUES = 2_000_000
# If progress is reported, the blocks are computed in up to this many turns, each with a report.
PROGRESS_TURNS = 20


def read_lazy_stack(series: Any, axis: Any) -> Stack:
    """Read the array's shape and labels, but none of its values."""
    array = read_array(series, "series")
    if array.dtype.kind not in "biuf":
        raise TypeError(f"series must hold real numbers, not {array.dtype}; convert it to float")
    if not is_xarray(series):
        return Stack.of(Labelled(array), axis)
    indexes = indexes_of(with_dated_dims(series))
    labels = {at: indexes[dim] for at, dim in enumerate(series.dims) if dim in indexes}
    return Stack.of(Labelled(array, "xarray", labels, dims=series.dims), axis)


def in_blocks(stack: Stack, find: Callable[[Batch], Found], in_turns: bool, run: Run) -> Found:
    """Call `find` on every batch of the stack, in one task for each block."""
    array, clock = stack.values[None], stack.clock._replace(labels=None)
    work = partial(_in_block, find, clock, array.shape[:-1])
    found: list[Found] = []
    done = 0
    for part, places in _parts(array):
        counts = _counts(part, MAX_BLOCK_VALUES)
        cuts = [_pieces(own, k, range(k)) for own, k in zip(part.chunks, counts, strict=False)]
        sides = [tuple(x.stop - x.start for x in own) for own in cuts]
        boxes = list(product(*([at[x] for x in own] for at, own in zip(places, cuts, strict=True))))
        blocks = each(work, Stage.of_chunks(part.rechunk((*sides, -1), method="tasks")), boxes)
        step = max(2 * usable_cores(), -(-len(boxes) // PROGRESS_TURNS)) if in_turns else len(boxes)
        for start in range(0, len(boxes), step):
            found += blocks.at(range(len(boxes))[start : start + step]).compute()
            done += sum(math.prod(map(len, box)) for box in boxes[start : start + step])
            run.report(done / math.prod(array.shape[:-1]))
    return Found.joined(found)


def _parts(array: da.Array) -> Iterator[tuple[da.Array, list[Integers]]]:
    """Yield arrays to be computed one after the other, each with its places along every axis.

    Usually there is one. But where a chunk is a large image at a few times, all its series may not
    fit in memory together. Each part then takes one piece of every chunk, and reads it anew.
    """
    most = parse_bytes(dask.config.get("array.chunk-size")) // array.dtype.itemsize
    counts = _counts(array, most if array.numblocks[-1] > 1 else array.size)
    for piece in np.ndindex(*counts):
        cuts = [
            _pieces(own, k, [at]) for own, k, at in zip(array.chunks, counts, piece, strict=False)
        ]
        if all(cuts):
            part = array
            for axis in np.flatnonzero(np.array(counts) > 1).tolist():
                part = da.concatenate(
                    [part[(slice(None),) * axis + (x,)] for x in cuts[axis]], axis
                )
            yield part, [np.r_[tuple(own)] for own in cuts]


def _counts(array: da.Array, most: int) -> list[int]:
    """Return the pieces per chunk on each axis at which whole series have `most` values."""
    sides, counts = [max(own) for own in array.chunks[:-1]], []
    for axis, side in enumerate(sides):
        fitting = max(1, most // (math.prod(sides[axis + 1 :]) * array.shape[-1]))
        counts.append(-(-side // fitting))
    return counts


def _pieces(chunks: tuple[int, ...], count: int, wanted: Sequence[int]) -> list[slice]:
    """Cut each chunk along an axis into `count` pieces, and return those wanted, if not empty."""
    pieces = (
        slice(start + (stop - start) * at // count, start + (stop - start) * (at + 1) // count)
        for start, stop in pairwise(accumulate(chunks, initial=0))
        for at in wanted
    )
    return [piece for piece in pieces if piece.start < piece.stop]


def _in_block(
    find: Callable[[Batch], Found],
    clock: Clock,
    shape: tuple[int, ...],
    block: Any,
    box: tuple[Integers, ...],
) -> Found:
    """The block lies at the places in `box`, in a stack whose series have this `shape`."""
    numbers = np.ravel_multi_index(np.ix_(*box), shape).ravel()
    stack, run = Stack(block, clock, Names({}, ())), Run(np.random.default_rng(0))
    try:
        rows, fill = Found.in_batches(stack, find, run)
    except SeriesFault as fault:
        raise SeriesFault(int(numbers[fault.args[0]]), fault.args[1]) from None
    rows[:, 0] = numbers[rows[:, 0].astype(np.intp)]
    return Found(rows, fill and (int(numbers[fill[0]]), fill[1]))
