"""Read the points of a cloud, and the groups that they belong to."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._core.types import Floats, Labels
from .basics import MAX_VALUE
from .cells import as_objects
from .labelled import Labelled, order_of
from .names import Names, read_names

LONGITUDE_NAMES = "lon", "long", "lng", "longitude"
LATITUDE_NAMES = "lat", "latitude"
EARTH_RADIUS_METRES = 6_371_000


def read_points(points: Any, groups: Any) -> tuple[Floats, Floats, Names | None, Labels | None]:
    """Return a copy of the coordinates, the same in Euclidean space, and any names and groups."""
    x = Labelled.of_points(points, "points").numbers("points").without_empty_rows()
    if len(x.shape) not in (1, 2) or not x.values.size:
        raise ValueError(f"points must have shape (n, dimensions), not {x.shape}")
    array = np.array(x.values).reshape(len(x.values), -1)
    check_finite(array)
    names = read_names(x.index) if x.index is not None and x.index.is_unique else None
    codes = None if groups is None else _read_groups(groups, x.index, len(array))
    order = degree_columns(x.labels.get(1, ()), array)
    if order is None:
        return array, array, names, codes
    return array[:, order], on_globe(array[:, order]), names, codes


def degree_columns(titles: Any, points: Any) -> list[int] | None:
    """Return the columns of longitude, latitude and any height, if the points are in degrees."""
    titles = [str(title).strip().lower() for title in titles]
    east, north = (
        [at for at, t in enumerate(titles) if t in x] for x in (LONGITUDE_NAMES, LATITUDE_NAMES)
    )
    if east and north and titles[2:] in ([], ["z"]) and abs(points[:, north]).max() <= 90:
        return [*east, *north, 2][: len(titles)]
    return None


def check_finite(points: Floats) -> None:
    if not (abs(points) <= MAX_VALUE).all():
        raise ValueError("points must be finite, with none missing; drop or fill in the others")


def on_globe(points: Floats) -> Floats:
    """Convert longitudes, latitudes and any heights in metres to points in space."""
    lon, lat = np.radians(points[:, :2].T)
    radii = EARTH_RADIUS_METRES + points[:, 2:].sum(axis=1, keepdims=True)
    return radii * np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]


def _read_groups(groups: Any, index: Any, n: int) -> Labels:
    """Number the groups in order of appearance. If they have an index, match it to the points'."""
    if isinstance(groups, str):
        raise TypeError(
            f"groups must have a label for each point; pass the column {groups!r} itself"
        )
    x = Labelled.of(groups, "groups", has_rows=False)
    if x.shape not in ((n,), (n, 1)):
        raise ValueError(f"groups has shape {x.shape}; give one label to each of {n} points")
    if x.missing.any():
        raise ValueError("groups has a missing label; give those points a group, or drop them")
    if (order := order_of(index, x.labels.get(0))) is not None:
        x = x.taken(0, order)
    elif _are_labels(index) and _are_labels(x.index) and not x.index.equals(index):
        raise ValueError("groups has other row labels than points; give both one index")
    numbers: dict[Any, int] = {}
    labels = as_objects(x.values, "groups").ravel().tolist()
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels], np.int32)


def _are_labels(index: Any) -> bool:
    return index is not None and not np.array_equal(index, np.arange(len(index)))
