"""Sending each row to a block of its own choice, in tasks that are about linear in the blocks."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._core.types import Ids
from .stages import Held, Stage, each

WAYS = 8  # the most that a parcel is split at once; with fewer, rows are moved more often


@dataclass(frozen=True, eq=False)
class Parcel(Held):
    to: Ids  # each row's block
    columns: tuple[np.ndarray, ...]


def shuffle(parcels: Stage, count: int) -> Stage:
    """Return a parcel for each of `count` blocks. Each step settles one digit of `to`."""
    most, steps = max(len(parcels), count), 1
    while WAYS**steps < most:
        steps += 1
    base = next(base for base in range(1, WAYS + 1) if base**steps >= most)
    places = list(range(len(parcels)))
    for unit in (base**step for step in range(steps)):
        sources: list[int] = []
        digits, arrivals = [], defaultdict(list)
        for source, place in enumerate(places):
            for digit in range(min(base, math.ceil((count - place % unit) / unit))):
                arrivals[place + (digit - place // unit % base) * unit].append(len(sources))
                sources.append(source)
                digits.append(digit)
        parts = each(partial(_part, unit, base), parcels.at(sources), digits)
        places = sorted(arrivals)
        parcels = each(_bundle, parts.among([arrivals[place] for place in places]))
    return parcels


def _part(unit: int, base: int, parcel: Parcel, digit: int) -> Parcel:
    rows = np.flatnonzero(parcel.to // unit % base == digit)
    return Parcel(parcel.to[rows], tuple(column.take(rows, axis=0) for column in parcel.columns))


def _bundle(parts: list[Parcel]) -> Parcel:
    columns = zip(*(part.columns for part in parts), strict=True)
    return Parcel(np.concatenate([part.to for part in parts]), tuple(map(np.concatenate, columns)))
