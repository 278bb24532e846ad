"""The caller's chunked arrays, and the blocks that are made of their chunks."""

from __future__ import annotations

import math
import os
import uuid
from collections.abc import Sequence
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.utils import parse_bytes

from .._core.types import Integers
from .._input.cells import as_masked, is_array_like
from .._input.cf import Storage
from .._input.libraries import (
    check_row_order,
    check_unbundled,
    is_dask_table,
    is_from,
    is_pandas,
    is_xarray,
    storage_of,
    type_name,
)

# Chunks are joined until a block has this many nodes. On a smaller block, Dask's overhead per task
# is comparable to the work itself.
TARGET_BLOCK_NODES = 200_000
# A small input gets smaller blocks, so that there can still be about this many to run in parallel.
SMALL_INPUT_BLOCKS = 16
# Floor on the size that is aimed at, however small the input or Dask's chunk size is.
MIN_BLOCK_NODES = 2**12
# A block is made this thick along each axis, if it can be. A thinner one lies mostly on its seams.
MIN_BLOCK_SIDE = 32


def read_array(x: Any, name: str) -> da.Array:
    """Return a Dask array whose chunks have known sizes. Data are read only to find those."""
    check_unbundled(x, name)
    storage = storage_of(x)
    if is_xarray(x):
        x = _lazy_data(x)
    if is_dask_table(x):
        check_row_order(x, name)
        x = x.to_dask_array()
    if isinstance(x, str | os.PathLike):
        raise TypeError(f"{name} must be an array, not a path; open it with dask.array.from_zarr")
    array = x if isinstance(x, da.Array) else _from_array(x, name)
    if math.isnan(array.size):
        array = array.copy().compute_chunk_sizes()
    if not array.ndim or not array.size:
        raise ValueError(
            f"{name} has shape {array.shape}; it needs at least one axis and one value"
        )
    check = partial(_as_declared, name, array.chunks, storage)
    meta = storage.decoded(array._meta)
    return array.map_blocks(check, meta=meta, name=f"gtfcore-read-{uuid.uuid4().hex}")


def _lazy_data(x: Any) -> Any:
    """Return a DataArray's data without loading it, as `.data` would if it had no Dask chunks."""
    if x.chunks is not None or getattr(x.variable, "_in_memory", False):
        return x.data
    stored = x.encoding.get("preferred_chunks", {})
    return x.chunk({dim: stored.get(dim, "auto") for dim in x.dims}).data


def _from_array(x: Any, name: str) -> da.Array:
    chunks = None if is_pandas(x) else getattr(x, "chunks", None)  # as Zarr's and HDF5's have
    if isinstance(chunks, tuple) or is_from("h5py", x, "Dataset"):
        return da.from_array(x, chunks or "auto", name=False)
    array = x if isinstance(x, np.ndarray) else as_masked(x, name) if is_array_like(x) else None
    if array is None or (array.dtype == object and not array.ndim):
        raise TypeError(f"{name} must be a Dask, Zarr or xarray array, not {type_name(x)}")
    return _views(array)


def _views(array: np.ndarray) -> da.Array:
    """Return a Dask array of views. `da.from_array` would copy, and so read all of a memory map."""
    whole = not array.size or array.dtype == object
    chunks = da.core.normalize_chunks(-1 if whole else "auto", array.shape, dtype=array.dtype)
    name, places = f"gtfcore-views-{uuid.uuid4().hex}", np.ndindex(*map(len, chunks))
    views = (array[(*box, ...)] for box in da.core.slices_from_chunks(chunks))
    graph = {(name, *place): view for place, view in zip(places, views, strict=True)}
    return da.Array(graph, name, chunks, meta=np.empty((0,) * array.ndim, array.dtype))


def _as_declared(
    name: str,
    chunks: Sequence[Sequence[int]],
    storage: Storage,
    chunk: Any,
    block_id: tuple[int, ...],
) -> Any:
    """Decode a chunk's values, and check its shape, which the kernels trust and Dask ignores."""
    declared = tuple(sides[at] for sides, at in zip(chunks, block_id, strict=True))
    if np.shape(chunk) != declared:
        raise ValueError(
            f"block {block_id} of {name} has shape {np.shape(chunk)}, but its chunks say "
            f"{declared}; give map_blocks the chunks= that its function makes"
        )
    return storage.decoded(chunk, is_whole=False)


def block_shape(shape: Sequence[int], chunk: Sequence[int], d: int, degree: int) -> list[int]:
    """Return the chunk's shape, doubled or halved until a block is neither small, thin nor large.

    A block's rows and edges must fit in Dask's "array.chunk-size". The signal has `d` columns, and
    a node has `degree` neighbours.
    """
    most = max(
        MIN_BLOCK_NODES,
        parse_bytes(dask.config.get("array.chunk-size")) // (8 + 8 * d + 4 * degree),
    )
    least = min(
        most // 2, TARGET_BLOCK_NODES, max(MIN_BLOCK_NODES, math.prod(shape) // SMALL_INPUT_BLOCKS)
    )
    sides, thin = list(chunk), min(MIN_BLOCK_SIDE, max(2, least ** (1 / len(shape)) / 2))
    while short := [axis for axis, side in enumerate(sides) if side < shape[axis]]:
        axis = min(short, key=sides.__getitem__)
        if sides[axis] >= thin and math.prod(sides) >= least:
            break
        sides[axis] = min(2 * sides[axis], shape[axis])
    while math.prod(sides) > most and max(sides) > 2:
        axis = sides.index(max(sides))
        sides[axis] = -(-sides[axis] // 2)
    return sides


def cuts(chunks: Sequence[int], side: int) -> list[int]:
    """Return block bounds about `side` apart along an axis, on chunk bounds where possible."""
    joined, end = [0], sum(chunks)
    for bound in accumulate(chunks):
        if bound - joined[-1] >= max(2, 0.75 * side) and end - bound >= max(2, side / 4):
            joined.append(bound)
    bounds = [0]
    for start, stop in pairwise([*joined, end]):
        count = max(1, min(math.ceil((stop - start) / side - 0.25), (stop - start) // 2))
        bounds += [start + (stop - start) * (part + 1) // count for part in range(count)]
    return bounds


def lower_half(count: int) -> int:
    """Return how many of `count` blocks go in the first half: the largest power of 2 below it.

    Bisection then never separates the consecutive blocks that the reduction tree joins.
    """
    return 2 ** ((count - 1).bit_length() - 1)


def compact_order(corners: Integers) -> Integers:
    """Order blocks by recursive coordinate bisection, so each run of 2, 4, 8, … is compact."""
    if len(corners) == 1:
        return np.zeros(1, np.intp)
    order = np.argsort(corners[:, np.ptp(corners, axis=0).argmax()], kind="stable")
    halves = np.split(order, [lower_half(len(order))])
    return np.concatenate([half[compact_order(corners[half])] for half in halves])
