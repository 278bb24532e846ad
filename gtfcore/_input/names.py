"""Read node names, and decide by one rule when two names are the same."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from datetime import UTC, date
from numbers import Real
from typing import Any

import numpy as np

from .._core.types import Integers
from .basics import warn
from .cells import as_objects, is_null

Names = tuple[Hashable, ...]


def read_names(nodes: Any, n: int | None = None) -> Names:
    if isinstance(nodes, str) or not isinstance(nodes, Iterable):
        raise TypeError(f"nodes must be a sequence of names, not {nodes!r}")
    is_array = hasattr(type(nodes), "__array__")
    names = tuple(as_objects(nodes if is_array else [*nodes], "nodes").tolist())
    if n is not None and len(names) != n:
        raise ValueError(f"nodes has {len(names)} names for {n} nodes; give one name to each")
    if not all(isinstance(name, Hashable) for name in names):
        raise TypeError("nodes must be a flat sequence of names; pass one column, or tuples")
    if len(set(names)) < len(names):
        repeated = Counter(names).most_common(1)[0][0]
        raise ValueError(f"node name {repeated!r} is repeated; each node needs a name of its own")
    return names


def find(keys: Sequence[Hashable], names: Sequence[Hashable]) -> Integers:
    """Return the position of each key among the names, or -1.

    A key that equals no name is compared again after `plain` is applied to both. It is then found
    if exactly one name matches.
    """
    position = {name: i for i, name in enumerate(names)}
    found = np.array([position.get(key, -1) for key in keys], np.intp)
    if strays := np.flatnonzero(found < 0).tolist():
        position = {}
        for i, name in enumerate(map(plain, names)):
            position[name] = -1 if name in position else i
        found[strays] = [position.get(plain(keys[at]), -1) for at in strays]
    return found


def plain(name: Any) -> Hashable:
    """Normalise a name, removing the differences that a file or a container can introduce.

    Those are outer spaces, a byte-order mark, the encoding of an accent, bytes in place of text,
    and the type of a date.
    """
    if isinstance(name, bytes):
        name = name.decode(errors="surrogateescape")
    if isinstance(name, str):
        return unicodedata.normalize("NFC", name.lstrip("\ufeff").strip())
    if isinstance(name, tuple):
        return tuple(map(plain, name))
    if not isinstance(name, date | np.datetime64) or is_null(name):
        return name
    moment: Any = name
    zoned = getattr(moment, "tzinfo", None) is not None
    moment = moment.astimezone(UTC).replace(tzinfo=None) if zoned else moment
    moment = moment.to_datetime64() if hasattr(moment, "to_datetime64") else np.datetime64(moment)
    return date, zoned, str(np.datetime_as_string(moment, "ns", casting="unsafe"))


def as_text(name: Any) -> str:
    """Return a name as it would be written in a file's header."""
    if is_whole(name):
        return str(int(name))
    return str(plain(name if isinstance(name, bytes) else str(name))).removesuffix(" 00:00:00")


def is_whole(x: Any) -> bool:
    """Whether x is a whole number, of any type."""
    number = isinstance(x, Real) and not isinstance(x, bool | np.timedelta64)
    return number and abs(x) < np.inf and bool(x == int(x))


def are_jumbled(names: Sequence[Hashable]) -> bool:
    """Whether the names are 0..n-1 out of order, so that 0 could mean a name or a position."""
    numbers = range(len(names))
    return tuple(names) != tuple(numbers) and set(names) == set(numbers)


def near_miss(strays: Sequence[Hashable], names: Sequence[Hashable]) -> str | None:
    """Return advice if one of the unmatched keys differs from a name only in case or in type."""
    alike = {as_text(name).casefold(): name for name in names}
    for key in strays:
        name = alike.get(as_text(key).casefold(), key)
        if as_text(key) != as_text(name):
            return f"{key!r} and {name!r} differ only in case, so put both in one: .str.upper()"
        if isinstance(key, str) != isinstance(name, str):
            return f"{key!r} and {name!r} differ only in type, so convert one: .astype()"
    return None


def spellings(names: Iterable[Hashable], what: str) -> dict[Hashable, Hashable]:
    """Map each name to the first that is the same text, but for outer spaces or its encoding."""
    first: dict[Hashable, Hashable] = {}
    found = {x: first.setdefault(plain(x), x) if isinstance(x, str) else x for x in names}
    spaced = (x for x, kept in found.items() if x != kept and str(x).strip() == str(kept).strip())
    if (name := next(spaced, None)) is not None:
        warn(f"{found[name]!r} and {name!r} differ only by spaces, and are taken as one {what}")
    return found
