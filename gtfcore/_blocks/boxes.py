"""Dividing an image or volume into rectangular blocks, whose edges follow from their shapes."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Any

import dask.array as da
import numpy as np

from .._core.types import Ids, Integers, Labels
from .._input.grids import Grid, Stencil
from .._input.layout import check_no_channels, read_axis
from .._input.libraries import is_xarray
from .chunks import block_shape, compact_order, cuts, read_array
from .job import Blocks, RawBlock
from .shards import Interface, ids_of
from .stages import Stage, each
from .survey import Survey, attempt, raise_first, read_values


@dataclass(frozen=True, eq=False)
class Box:
    """One block's place in the grid. Called with the block's values, it builds its edges."""

    index: int
    corner: tuple[int, ...]
    # Shape (axes, 3): the lengths of the previous block, this one and the next; 0 if there is none.
    sides: Integers
    adjacent: dict[
        tuple[int, ...], int
    ]  # each adjacent block's number, by its offset from this one
    # The numbers of this block and those just after it: an array of length 1 or 2 along each axis.
    ahead: Ids
    stencil: Stencil

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sides[:, 1].tolist())

    def __call__(self, chunk: Any) -> RawBlock:
        csr, interface = Grid(self.shape).joined_by(self.stencil), self._interface()
        return RawBlock(read_values(chunk), csr, interface, self._band_owners(interface.tails))

    def survey(self, chunk: Any) -> Any:
        """Return a `Survey` or a `Fault`."""
        return attempt(Survey.of, chunk, (*self.corner, 0))

    def _band_owners(self, nodes: Labels) -> Ids:
        """Return for each node the block whose first corner is nearest.

        Seams meet at the corners, so one task then sees all sides of each junction.
        """
        places = zip(np.unravel_index(nodes, self.shape), self.shape, self.ahead.shape, strict=True)
        return self.ahead[tuple(place * count // side for place, side, count in places)]

    def _interface(self) -> Interface:
        tails, heads, weights = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)], [np.zeros(0)]
        for offset, weight in zip(*self.stencil, strict=True):
            # Along each axis on which its offset is not 0, an edge may stay in the block or leave.
            for step in product(*({0, move} for move in offset.tolist())):
                if step in self.adjacent:
                    near, far = self._ends(offset, step)
                    tails.append(near)
                    heads.append(ids_of(self.adjacent[step], far))
                    weights.append(np.full(len(near), weight))
        nodes = np.concatenate(tails)
        ends = nodes.astype(np.int32), ids_of(self.index, nodes), np.concatenate(heads)
        return Interface(*ends, np.concatenate(weights))

    def _ends(self, offset: Integers, step: tuple[int, ...]) -> tuple[Ids, Ids]:
        """Return both ends of the edges with this offset that enter the block `step` away."""
        near, far = np.zeros(1, np.int64), np.zeros(1, np.int64)
        for move, leaves, (before, side, after) in zip(offset, step, self.sides, strict=True):
            if leaves:
                here, there, width = (side - 1, 0, after) if move > 0 else (0, before - 1, before)
            else:
                here = np.arange(max(0, -move), side - max(0, move))
                there, width = here + move, side
            near, far = np.add.outer(near * side, here), np.add.outer(far * width, there)
        return near.ravel(), far.ravel()


class Boxes:
    """The caller's array as `Blocks`, and the way back from results per block to arrays."""

    def __init__(self, x: Any, channel_axis: Any, connectivity: Any, spacing: Any) -> None:
        self.given = given = read_array(x, "array")
        dims = x.dims if is_xarray(x) else ()
        self.axis = axis = read_axis(channel_axis, given.shape, dims)
        array = given[..., None] if axis is None else da.moveaxis(given, axis, -1)
        shape, d = array.shape[:-1], array.shape[-1]
        stencil = Stencil.read(shape, connectivity, spacing)
        if axis is None:
            check_no_channels(shape, dims, spacing)
        sides = block_shape(shape, array.chunksize[:-1], d, len(stencil.offsets))
        bounds = list(map(cuts, array.chunks[:-1], sides))
        self.chunks, self.d = tuple(tuple(np.diff(ends).tolist()) for ends in bounds), d
        self.boxes, self.order = _arrange(bounds, stencil)
        stored = Stage.of_chunks(array.rechunk((*self.chunks, d), method="tasks")).at(self.order)
        neighbours = [sorted(box.adjacent.values()) for box in self.boxes]
        band_owners = [box.ahead.ravel().tolist() for box in self.boxes]
        self.blocks = Blocks(stored, self.boxes, neighbours, band_owners, array.size // d)
        self.surveys = self._survey()

    def _survey(self) -> list[Survey]:
        found = each(Box.survey, self.boxes, self.blocks.stored).compute()
        axes = list(range(len(self.chunks)))
        if self.axis is not None:
            axes.insert(self.axis, len(axes))
        raise_first(found, self.given.chunks, axes)
        return list(found)

    def regions(self, numbers: Stage) -> da.Array:
        """Assemble each block's region numbers into an array that is chunked like the input."""
        chunks = [chunks for axis, chunks in enumerate(self.given.chunks) if axis != self.axis]
        return self._array(numbers, [], np.int64).rechunk(tuple(chunks), method="tasks")

    def signal(self, values: Stage) -> da.Array:
        """Assemble each block's rows of values into an array that is chunked like the input."""
        if self.axis is None:
            array = self._array(values, [], np.float64)
        else:
            array = da.moveaxis(self._array(values, [self.d], np.float64), -1, self.axis)
        return array.rechunk(self.given.chunks, method="tasks")

    def _array(self, rows: Stage, columns: list[int], dtype: type) -> da.Array:
        places = np.argsort(self.order).tolist()
        shapes = [(*self.boxes[place].shape, *columns) for place in places]
        chunks = (*self.chunks, *((d,) for d in columns))
        return each(np.reshape, rows.at(places), shapes).to_array(chunks, dtype)


def _arrange(bounds: list[list[int]], stencil: Stencil) -> tuple[list[Box], list[int]]:
    """Return the boxes, ordered so that near ones are together, and each one's index in C order."""
    counts = [len(axis) - 1 for axis in bounds]
    places = np.indices(counts).reshape(len(counts), -1).T
    corners = np.stack([np.take(axis, at) for axis, at in zip(bounds, places.T, strict=True)], 1)
    order = compact_order(corners)
    numbers = np.argsort(order).astype(np.int64).reshape(counts)
    sides, boxes = [np.pad(np.diff(axis), 1) for axis in bounds], []
    for index, (place, corner) in enumerate(zip(places[order], corners[order], strict=True)):
        reached = place + stencil.offsets
        steps = stencil.offsets[((reached >= 0) & (reached < counts)).all(axis=1)]
        adjacent = {tuple(step): int(numbers[tuple(place + step)]) for step in steps.tolist()}
        ahead = numbers[tuple(slice(at, at + 2) for at in place)].copy()
        around = np.array([axis[at : at + 3] for axis, at in zip(sides, place, strict=True)])
        boxes.append(Box(index, tuple(corner.tolist()), around, adjacent, ahead, stencil))
    return boxes, order.tolist()
