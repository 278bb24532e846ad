"""Grids: which cells are nodes, which are neighbours, and what their edges weigh."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from .._core.adjacency import Adjacency, Lattice
from .._core.types import Floats, Integers, Mask
from .basics import MAX_WEIGHT, check_size
from .cells import real_array, with_unknown
from .options import read_count

# The most axes of a grid with diagonal edges. With more, a cell could have over 700 neighbours.
MAX_DIAGONAL_AXES = 5
# About how many directions of a boundary the weights are fitted over. More make the fit finer, and
# its linear program slower.
N_BOUNDARY_NORMALS = 600
# Each step gets at least this fraction of the weight that it would have if all shared evenly, so
# that the fit removes no edge.
MIN_STENCIL_WEIGHT_SHARE = 0.2


class Stencil(NamedTuple):
    """The steps to a cell's neighbours, and what their edges weigh."""

    offsets: Integers
    weights: Floats

    @classmethod
    def read(cls, shape: tuple[int, ...], connectivity: Any, spacing: Any) -> Stencil:
        steps = _read_spacing(spacing, len(shape)) or [1.0] * len(shape)
        reach = read_count(connectivity, "connectivity")
        if reach > len(shape):
            raise ValueError(
                f"connectivity is how many axes a step may cross, from 1 to {len(shape)} "
                f"here, not {reach}; in an image, 1 gives 4 neighbours and 2 gives 8"
            )
        offsets = _offsets(shape, reach)
        return cls(offsets, boundary_weights(offsets, np.array(steps)))


@dataclass(frozen=True, eq=False)
class Grid:
    shape: tuple[int, ...]
    mask: Mask | None = None  # true at the cells that are nodes; None if all are
    spacing: tuple[float, ...] | None = None

    @classmethod
    def read(cls, shape: Any, mask: Any = None, spacing: Any = None) -> Grid:
        listed = (
            shape if isinstance(shape, Iterable) and not isinstance(shape, Integral) else [shape]
        )
        sides = tuple(read_count(side, "each side in shape") for side in listed)
        if not sides:
            raise ValueError("shape is empty; give at least one side")
        check_size(math.prod(sides))
        return cls(sides, _read_mask(mask, sides), _read_spacing(spacing, len(sides)))

    @cached_property
    def cells(self) -> Integers | slice:
        """The flat index of each node's cell, in C order."""
        return slice(None) if self.mask is None else np.flatnonzero(self.mask)

    @property
    def is_image(self) -> bool:
        """Whether it extends along two axes or more."""
        return sum(side > 1 for side in self.shape) > 1

    @property
    def steps(self) -> Floats:
        return np.ones(len(self.shape)) if self.spacing is None else np.array(self.spacing)

    def to_cells(self, values: np.ndarray) -> np.ndarray:
        """Expand one row per node to one per cell. Cells outside the mask are marked unknown."""
        if self.mask is None:
            return values
        return with_unknown(values[np.cumsum(self.mask) - 1], ~self.mask.ravel())

    def positions(self) -> Floats:
        positions = np.empty((*self.shape, len(self.shape)))
        for axis, index in enumerate(np.indices(self.shape, sparse=True)):
            positions[..., axis] = index * self.steps[axis]
        return positions.reshape(-1, len(self.shape))[self.cells]

    def adjacency(self, connectivity: Any = 1) -> Adjacency:
        return self.joined_by(Stencil.read(self.shape, connectivity, self.spacing))

    def joined_by(self, stencil: Stencil) -> Adjacency:
        offsets, weights = stencil
        is_even = (abs(offsets).sum(axis=1) == 1).all() and (weights == weights[:1]).all()
        if self.mask is None and is_even:
            lattice = Lattice(self.shape, *weights[:1])
            check_size(lattice.n, lattice.size // 2)
            return lattice
        return self._by_offsets(offsets, weights)

    def _by_offsets(self, offsets: Integers, weights: Floats) -> Adjacency:
        inside = np.ones(self.shape, bool) if self.mask is None else self.mask
        n = int(np.count_nonzero(inside))
        check_size(n, n * len(offsets) // 2)
        numbers = np.full(self.shape, -1, np.int32)
        numbers[inside] = np.arange(n, dtype=np.int32)
        padding = (np.array(self.shape) > 1).astype(int)
        padded = np.pad(numbers, np.c_[padding, padding], constant_values=-1)
        heads = np.empty((len(offsets), n), np.int32)
        for row, corner in zip(heads, offsets + padding, strict=True):
            row[:] = padded[tuple(map(slice, corner, corner + self.shape))][inside]
        linked = heads.T >= 0
        indptr = np.r_[0, np.cumsum(linked.sum(axis=1))].astype(np.int32)
        if linked.any() and np.ptp(weights):
            return Adjacency(
                indptr, heads.T[linked], np.broadcast_to(weights, linked.shape)[linked]
            )
        return Adjacency(indptr, heads.T[linked], weights[:1] if linked.any() else np.ones(1))


def boundary_weights(offsets: Integers, steps: Floats) -> Floats:
    """Return edge weights such that the cut made by a flat boundary weighs about its area.

    Let V be the volume of a cell. A unit of area with normal u cuts |u · e| / V of the edges that
    run along the vector e. If all edges run along the axes, each weighs the area of the face that
    it crosses, V / ‖e‖. With diagonals, that is multiplied by a factor, and a linear program finds
    the factors that minimise the largest error over all u.
    """
    with np.errstate(all="ignore"):
        moves = (offsets * steps)[:, offsets.any(axis=0)]
        lengths = np.hypot.reduce(abs(moves), axis=1)
        faces = steps.prod() / lengths
    if not ((faces <= MAX_WEIGHT) & (faces >= 1 / MAX_WEIGHT)).all():
        raise ValueError("spacing makes the edges' weights overflow or vanish; change its unit")
    if (abs(offsets).sum(axis=1) == 1).all():
        return faces
    from scipy.optimize import linprog

    # Steps that differ only by swapping or reflecting axes are of one kind, and share a factor.
    kind = np.unique(np.sort(abs(moves)), axis=0, return_inverse=True)[1].ravel()
    cuts = abs(_directions(moves.shape[1]) @ moves.T) / lengths / 2 @ np.eye(kind.max() + 1)[kind]
    ones, least = np.ones(len(cuts)), MIN_STENCIL_WEIGHT_SHARE / cuts.sum(axis=1).mean()
    # Minimise the last variable t, subject to 1 − t ≤ cuts @ factors ≤ 1 + t.
    constraints = np.block([[cuts, -ones[:, None]], [-cuts, -ones[:, None]]])
    bounds = [(least, None)] * cuts.shape[1] + [(0, None)]
    factors = linprog(np.eye(len(bounds))[-1], constraints, np.r_[ones, -ones], bounds=bounds).x
    return factors.round(6)[kind] * faces


def _directions(axes: int) -> Floats:
    """Return unit vectors towards evenly spaced points on the far faces of a unit cube."""
    side = round((N_BOUNDARY_NORMALS / axes) ** (1 / (axes - 1))) + 1
    points = np.indices([side] * axes).reshape(axes, -1).T
    points = points[points.max(axis=1) == side - 1]
    return points / np.linalg.norm(points, axis=1)[:, None]


def _offsets(shape: tuple[int, ...], reach: int) -> Integers:
    """Return the steps to a cell's neighbours, in the order of those neighbours' numbers."""
    long = np.array(shape) > 1
    if reach == 1:
        forward = np.eye(len(shape), dtype=np.intp)[long]
        return np.vstack([-forward, forward[::-1]])
    if long.sum() > MAX_DIAGONAL_AXES:
        raise ValueError(f"a grid of over {MAX_DIAGONAL_AXES} axes can only have connectivity=1")
    steps = np.array(list(product(*([-1, 0, 1] if moves else [0] for moves in long))))
    return steps[np.isin(abs(steps).sum(axis=1), range(1, reach + 1))]


def _read_mask(mask: Any, shape: tuple[int, ...]) -> Mask | None:
    if mask is None:
        return None
    inside = np.array(mask) if type(mask) is np.ndarray and mask.dtype == bool else None
    if inside is None:
        numbers = real_array(mask, "mask")
        if np.isnan(numbers).any() or len(np.unique(numbers[numbers != 0])) > 1:
            raise ValueError(
                "mask must be true at the cells to keep and false elsewhere, with none missing; "
                "make it by a comparison, such as labels > 0"
            )
        inside = numbers != 0
    if inside.shape != shape:
        raise ValueError(f"mask has shape {inside.shape}; give it the grid's, {shape}")
    if not inside.any():
        raise ValueError("mask is false everywhere; it must be true at the cells to keep")
    return None if inside.all() else np.ascontiguousarray(inside)


def _read_spacing(spacing: Any, axes: int) -> tuple[float, ...] | None:
    if spacing is None:
        return None
    steps = real_array(spacing, "spacing")
    if steps.shape not in ((), (axes,)) or not ((steps > 0) & (steps <= MAX_WEIGHT)).all():
        raise ValueError(
            f"spacing must be one positive, finite number, or one for each of {axes} axes, not "
            f"{spacing!r:.60}"
        )
    return tuple(np.broadcast_to(steps, axes).tolist())
