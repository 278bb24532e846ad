"""Dividing a point cloud into blocks, which are boxes in space.

The input is read in *runs* of consecutive rows. The rows are shuffled from runs into blocks, and
the results are shuffled back.
"""

from __future__ import annotations

import math
from functools import partial
from importlib import import_module
from typing import Any

import dask.array as da
import numpy as np

from .._core.types import Floats, Ids
from .._input.libraries import is_dask_table, labels_of
from .._input.neighbours import check_k
from .._input.options import read_count
from .._input.points import check_finite, degree_columns, on_globe
from .chunks import block_shape, read_array
from .job import Blocks
from .nearest import LinkedBlock, link
from .shuffle import RowBatch, shuffle
from .space import Space
from .stages import Stage, each, persist
from .survey import Survey, attempt, raise_first, read_values

# Space is divided using a sample of this many points per block. The blocks' sizes then vary by
# about 1 / √256, or 6%.
SAMPLED_POINTS_PER_BLOCK = 256


class Cloud:
    """The caller's points as `Blocks`, and the way back from results per block to arrays."""

    def __init__(self, points: Any, signal: Any, k: Any) -> None:
        k = read_count(k, "k")
        rows = _read_rows(points, "points"), _read_rows(signal, "signal")
        _check_labels(points, signal)
        points, self.given = _in_space(rows[0], labels_of(points, 1)), rows[1]
        n, self.d = len(points), math.prod(self.given.shape[1:])
        if len(self.given) != n:
            raise ValueError(
                f"signal has {len(self.given)} rows, but there are {n} points; give a row for "
                "each, with NaN for any that is missing"
            )
        check_k(k, n)
        columns = self.d + math.prod(points.shape[1:])
        (self.run_length,) = block_shape([n], points.chunksize[:1], columns, 2 * k)
        self.run_lengths = da.core.normalize_chunks(self.run_length, (n,))[0]
        stages = self._in_runs(points), self._in_runs(self.given)
        space = Space.of(self._sample(points, *stages), max(1, round(n / self.run_length)))
        shared = each(_as_task_result, [space])
        starts = range(0, n, self.run_length)
        batches = each(_route_to_blocks, starts, *stages, shared.at([0] * len(starts)))
        linked, self.rows, neighbours = link(shuffle(batches, space.count), shared, k)
        (linked,) = persist(linked)
        band_owners = [[at, *(j for j in near if j < at)] for at, near in enumerate(neighbours)]
        self.blocks = Blocks(linked, [LinkedBlock.raw] * space.count, neighbours, band_owners, n)
        self.surveys = each(_survey, linked).compute()

    def _in_runs(self, array: da.Array) -> Stage:
        table = array[:, None] if array.ndim == 1 else array
        return Stage.of_chunks(table.rechunk((self.run_lengths, -1), method="tasks"))

    def _sample(self, given: da.Array, points: Stage, signal: Stage) -> Floats:
        """Check the input, and return some points from every run."""
        starts = range(0, len(given), self.run_length)
        samples, surveys = zip(
            *each(_sample_and_survey, starts, points, signal).compute(), strict=True
        )
        for found, array in (samples, given), (surveys, self.given):
            raise_first(found, array.chunks, range(array.ndim))
        shares = [
            -(-SAMPLED_POINTS_PER_BLOCK * length // self.run_length) for length in self.run_lengths
        ]
        return np.concatenate([some[:share] for some, share in zip(samples, shares, strict=True)])

    def regions(self, numbers: Stage) -> da.Array:
        """Assemble each block's region numbers into an array, in the caller's order of rows."""
        array = self._in_order(numbers).to_array((self.run_lengths,), np.int64)
        return array.rechunk(self.given.chunks[:1], method="tasks")

    def signal(self, values: Stage) -> da.Array:
        """Assemble each block's rows of values into an array, in the caller's order of rows."""
        array = self._in_order(values).to_array((self.run_lengths, (self.d,)), np.float64)
        array = array[:, 0] if self.given.ndim == 1 else array
        return array.rechunk(self.given.chunks, method="tasks")

    def _in_order(self, values: Stage) -> Stage:
        batches = each(partial(_route_to_runs, self.run_length), self.rows, values)
        return each(_unpack, shuffle(batches, len(self.run_lengths)))


def _check_labels(points: Any, signal: Any) -> None:
    first, second = labels_of(points), labels_of(signal)
    if first is None or second is None:
        return
    if is_dask_table(first) or is_dask_table(second):
        first, second = _hashes(first), _hashes(second)
        if len(first) != len(second) or (first == second).all().compute():
            return
    elif len(first) != len(second) or first.equals(second):
        return
    raise ValueError(
        "the rows of points and of signal have different labels, but go together by position; "
        "put them in one order, as with .reindex_like, or drop the labels"
    )


def _hashes(index: Any) -> da.Array:
    """Return a hash of each label of a pandas or Dask index, one partition at a time."""
    if not is_dask_table(index):
        return da.from_array(_hashed(index).to_numpy())
    return index.map_partitions(_hashed, meta=(None, "uint64")).to_dask_array(lengths=True)


def _hashed(index: Any) -> Any:
    return import_module("pandas").util.hash_pandas_object(index)


def _read_rows(x: Any, name: str) -> da.Array:
    array = read_array(x, name)
    if array.ndim > 2:
        raise ValueError(f"{name} must have shape (n,) or (n, columns), not {array.shape}")
    return array


def _in_space(points: da.Array, titles: Any) -> da.Array:
    """Return the points, which are put on the globe if their columns' titles say degrees."""
    if titles is None or (order := degree_columns(titles, points)) is None:
        return points
    degrees = points[:, order].rechunk({1: -1}, method="tasks")
    return degrees.map_blocks(_on_globe, chunks=(degrees.chunks[0], (3,)), meta=np.empty((0, 0)))


def _on_globe(chunk: Any) -> Floats:
    return on_globe(read_values(chunk, "points"))


def _sample_and_survey(start: int, points: Any, signal: Any) -> tuple[Any, Any]:
    return attempt(_sample_points, points, (start, 0)), attempt(Survey.of, signal, (start, 0))


def _sample_points(chunk: Any) -> Floats:
    points = read_values(chunk, "points")
    check_finite(points)
    return points[
        np.random.default_rng(0).choice(
            len(points), min(SAMPLED_POINTS_PER_BLOCK, len(points)), False
        )
    ]


def _as_task_result(space: Space) -> Space:
    """A task's result is sent to each worker only once, and can be recomputed if it is lost."""
    return space


def _route_to_blocks(start: int, points: Any, signal: Any, space: Space) -> RowBatch:
    points, to = read_values(points), np.empty(len(points), np.int64)
    for box, some in space.near(points, np.zeros(len(points))):
        to[some] = box
    return RowBatch(to, (start + np.arange(len(to), dtype=np.int64), points, read_values(signal)))


def _survey(block: LinkedBlock) -> Survey:
    return Survey.of(block.values)


def _route_to_runs(run_length: int, rows: Ids, values: np.ndarray) -> RowBatch:
    return RowBatch(rows // run_length, (rows % run_length, values))


def _unpack(batch: RowBatch) -> np.ndarray:
    places, values = batch.columns
    ordered = np.empty_like(values)
    ordered[places] = values
    return ordered
