"""The caller's chunked arrays, and the blocks that are made of their chunks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.utils import parse_bytes

from .._core.types import Integers
from .._input.basics import is_from
from .._input.cells import as_array, check_unbundled
from .._input.containers import is_xarray

# Chunks are joined until a block has so many nodes, as Dask's work on a smaller one rivals ours.
WORTHWHILE = 200_000
# But a small input is still made into so many blocks, if they can have so many nodes each.
SEVERAL, TINY = 16, 2**12
THIN = 32  # a block is this thick if it can be, or much of it would lie on its seams


def read_array(x: Any, name: str) -> da.Array:
    """Return a Dask array whose chunks have known sizes. Nothing is read but to find those."""
    check_unbundled(x, name)
    if is_xarray(x):
        x = x.chunk(x.encoding.get("preferred_chunks") or "auto") if _is_on_disk(x) else x
        x = x.data
    if is_from("dask.dataframe", x, "DataFrame", "Series"):
        x = x.to_dask_array()
    if is_from("zarr", x, "Group"):
        raise TypeError(f"{name} cannot be a whole Zarr group; pass one of its arrays")
    if isinstance(x, str) or hasattr(x, "__fspath__"):
        raise TypeError(f"{name} must be an array, not a path; open it with dask.array.from_zarr")
    if not isinstance(x, da.Array):
        chunks = getattr(x, "chunks", None)
        x = x if chunks or isinstance(x, np.ndarray) else as_array(x, name)
        x = da.from_array(x, chunks or ("auto" if x.size and x.dtype != object else -1), name=False)
    if math.isnan(x.size):
        x = x.copy().compute_chunk_sizes()
    if not x.ndim or not x.size:
        raise ValueError(f"{name} has shape {x.shape}; it needs at least one axis and one value")
    return x


def _is_on_disk(x: Any) -> bool:
    """Whether a DataArray was opened without Dask, so that its `data` would load it all."""
    return x.chunks is None and not x.variable._in_memory


def block_shape(shape: Sequence[int], chunk: Sequence[int], d: int, degree: int) -> list[int]:
    """Return the chunk's shape, doubled or halved until a block is neither small, thin nor large.

    A block's rows and edges must fit in the size that Dask is told to give chunks.
    """
    most = max(TINY, parse_bytes(dask.config.get("array.chunk-size")) // (8 + 8 * d + 4 * degree))
    least = min(most // 2, WORTHWHILE, max(TINY, math.prod(shape) // SEVERAL))
    sides, thin = list(chunk), min(THIN, max(2, least ** (1 / len(shape)) / 2))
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
    """Return bounds about `side` apart along an axis, and at the chunks' own where they can be."""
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
    """Split blocks so that the runs of them that the tree joins are never split."""
    return 1 << (count - 1).bit_length() - 1


def compact_order(corners: Integers) -> Integers:
    """Return an order of blocks in which each run of 2, 4, 8, … is close together."""
    if len(corners) == 1:
        return np.zeros(1, np.intp)
    order = np.argsort(corners[:, np.ptp(corners, axis=0).argmax()], kind="stable")
    halves = np.split(order, [lower_half(len(order))])
    return np.concatenate([half[compact_order(corners[half])] for half in halves])
