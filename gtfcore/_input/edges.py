"""Convert edge lists, given as pairs or as tables, to CSR arrays."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from numbers import Integral
from typing import Any

import numpy as np

from .._core.adjacency import Adjacency
from .._core.types import Floats, Integers
from . import adjacency
from .basics import warn
from .cells import as_array, as_objects, is_blank, real_array
from .labelled import Labelled, order_of
from .libraries import columns_of, dtype_of, labels_of, loaded, type_name
from .names import Names, as_text, find, is_whole, near_miss, read_names, spellings
from .options import read_count

END_COLUMN_NAMES = ("source", "target"), ("from", "to")
# If the edges use less than this share of the numbers from 0 to their highest, the numbers are
# probably ids rather than positions.
MIN_USED_NUMBER_SHARE = 0.25
# Such numbers get a warning if they skip more than this many.
SKIPPED_NUMBERS_TO_WARN = 100
# They get an error if they skip more than this many, as the isolated nodes would fill the memory.
SKIPPED_NUMBERS_TO_REFUSE = 100_000_000
ADVICE_FOR_IDS = "if the numbers are ids, pass nodes=np.unique(edges), or any list of them"


def from_pairs(edges: Any, weights: Any, nodes: Any) -> tuple[Adjacency, Names | None]:
    edges, weights = loaded(edges, "edges"), loaded(weights, "edge weights")
    if columns := columns_of(edges):
        edges, weights = _split_table(columns, weights)
    pairs, weights = _with_weights(_as_pairs(edges), weights)
    names = None if nodes is None or isinstance(nodes, Integral) else read_names(nodes)
    if _are_positions(pairs, names):
        pairs = _as_integers(pairs)
        if nodes is None:
            n = _count_nodes(pairs)
        else:
            n = read_count(nodes, "nodes") if names is None else len(names)
    elif isinstance(nodes, Integral):
        raise ValueError("the edges have named ends, so nodes must be the names and not a count")
    else:
        ends = as_objects(pairs, "edges").ravel().tolist()
        names = name_order(ends) if names is None else names
        pairs, n = number(ends, names).reshape(-1, 2), len(names)
    return adjacency.from_edges(n, pairs[:, 0], pairs[:, 1], weights), names


def name_order(ends: list[Hashable]) -> Names:
    """Return the distinct names, in order of first appearance."""
    names = tuple(dict.fromkeys(ends))
    if any(map(is_blank, names)):
        raise ValueError("an edge has a missing end; drop such rows, and list lone nodes in nodes=")
    if len(set(map(str, names))) < len(names):
        raise ValueError("some node is named both by a number and by text; convert to one type")
    return tuple(dict.fromkeys(spellings(names, "node").values()))


def number(ends: list[Hashable], names: Names) -> Integers:
    """Replace names by their positions."""
    found = find(ends, names)
    if (found < 0).any():
        stray = ends[found.argmin()]
        fix = near_miss([stray], names) or "add that name to nodes"
        raise ValueError(f"an edge ends at {stray!r}; {fix}")
    return found


def _split_table(columns: list[tuple[Any, Any]], weights: Any) -> tuple[np.ndarray, Any]:
    """Return a table's ends and weights. Case and outer spaces in column names are ignored."""
    titles = [title for title, _ in columns]
    lowered = [as_text(title).lower() for title in titles]
    if len(titles) == 1 or (len(titles) == 2 and {"weight", "sep="} & set(lowered)):
        raise ValueError(
            f"the edges need two columns of ends, but have only {titles}; if they were read from a "
            "file, check read_csv's separator (sep), skiprows and index_col"
        )
    if weights is None and "weight" in lowered:
        weights = titles[lowered.index("weight")]
    rest = list(range(len(titles)))
    if isinstance(weights, str | Integral):
        if weights not in titles and as_text(weights).lower() not in lowered:
            raise ValueError(f"the edges have no column {weights!r}, only {titles}")
        at = titles.index(weights) if weights in titles else lowered.index(as_text(weights).lower())
        weights = real_array(columns[rest.pop(at)][1], f"column {titles[at]!r} of edges")
    elif weights is not None:
        given = Labelled.of(weights, "edge weights").numbers("edge weights")
        order = order_of(labels_of(columns[0][1]), given.index)
        weights = given.values if order is None else given.values[order]
    if "source" in titles and "target" in titles:
        rest = [titles.index("source"), titles.index("target")]
    for pair in END_COLUMN_NAMES:
        if len(rest) > 2 and all(lowered.count(title) == 1 for title in pair):
            rest = [at for at in rest if lowered[at] in pair]
    if len(rest) > 2:  # a comma at the end of each line makes an empty column
        rest = [at for at in rest if not all(map(is_blank, columns[at][1]))]
    if len(rest) != 2:
        raise ValueError(
            f"cannot tell which of the columns {titles} are the edges' ends; select those two, and "
            "name any column of weights with weights="
        )
    ends = [as_array(columns[at][1], "edges") for at in rest]
    if ends[0].dtype != ends[1].dtype:  # NumPy would round large integers
        ends = [as_objects(end, "edges") for end in ends]
    return np.stack(ends, axis=1), weights


def _as_pairs(edges: Any) -> np.ndarray:
    is_column_of_pairs = str(dtype_of(edges)) == "object" and edges.ndim == 1
    if is_column_of_pairs or not hasattr(type(edges), "__array__"):
        if isinstance(edges, str) or not isinstance(edges, Iterable):
            raise TypeError(f"edges must be pairs of nodes, not {type_name(edges)}")
        rows = [(None, None) if isinstance(row, list) and not row else row for row in edges]
        if any(
            isinstance(row, str) or not hasattr(row, "__len__") or len(row) != 2 for row in rows
        ):
            raise ValueError("each edge must be a pair of nodes; pass any weights as weights=")
        edges = as_objects([end for row in rows for end in row], "edges").reshape(len(rows), 2)
    pairs = as_array(edges, "edges")
    if not pairs.size:
        return np.empty((0, 2), np.intp)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        fix = "transpose it" if pairs.shape[:1] == (2,) else "pass any weights as weights="
        raise ValueError(f"edges must have shape (m, 2), not {pairs.shape}; {fix}")
    return pairs


def _with_weights(pairs: np.ndarray, given: Any) -> tuple[np.ndarray, Floats]:
    """Return the pairs and their weights, without the empty rows.

    If all the ends are numbers, the pairs are a numeric array.
    """
    weights = real_array(
        np.broadcast_to(1.0, len(pairs)) if given is None else given, "edge weights"
    )
    if weights.shape != (len(pairs),):
        raise ValueError(
            f"weights has shape {weights.shape}; give one for each of {len(pairs)} edges"
        )
    if pairs.dtype.kind in "iu":
        return pairs, weights
    if pairs.dtype.kind == "f":
        empty = np.isnan(pairs).all(axis=1)
    else:
        empty = np.array([is_blank(a) and is_blank(b) for a, b in pairs.tolist()], bool)
    pairs, weights = pairs[~empty], weights[~empty]
    return _as_numbers(pairs) if pairs.dtype == object else pairs, weights


def _as_numbers(pairs: np.ndarray) -> np.ndarray:
    """Return objects as a numeric array, if that changes none of them."""
    kinds = set(map(type, pairs.flat))
    if np.timedelta64 in kinds or not all(issubclass(kind, Integral | float) for kind in kinds):
        return pairs
    numbers = np.array(pairs.tolist()).reshape(-1, 2)
    return numbers if ((numbers.astype(object) == pairs) | (pairs != pairs)).all() else pairs


def _are_positions(pairs: np.ndarray, names: Names | None) -> bool:
    """Whether the ends are positions. Numbers are, unless the nodes have such numbers as names."""
    if pairs.dtype.kind not in "iuf" or any(isinstance(name, Integral) for name in names or ()):
        return False
    if names is None:
        return True
    ends = np.unique(pairs).tolist()
    named = find(ends, names) >= 0
    if named.any() if pairs.dtype.kind == "f" else named.all() and all(map(is_whole, names)):
        return False
    spelt = find([as_text(end) for end in ends], names)
    if spelt.min() >= 0 and spelt.tolist() != ends:
        raise ValueError(
            "the edges' ends are ambiguous: they are numbers, which are positions, but nodes has "
            "the same numbers as text; if they are names, convert both to one type"
        )
    return True


def _as_integers(pairs: np.ndarray) -> np.ndarray:
    if pairs.dtype.kind != "f":
        return pairs
    if (faults := pairs[(pairs != np.floor(pairs)) | ~(abs(pairs.astype(float)) < 2**53)]).size:
        fix = "drop edges with a missing end, or list such names in nodes="
        if is_whole(faults[0]):
            fix = "floats lose the last digits of such ids, so read them as integers or text"
        raise ValueError(f"the edges' ends must be whole numbers or names, not {faults[0]}; {fix}")
    return pairs.astype(np.int64)


def _count_nodes(pairs: np.ndarray) -> int:
    """Return the highest number plus 1. Warn or raise if the numbers look like ids."""
    if not len(pairs):
        return 0
    if pairs.min() < 0:
        raise ValueError(
            f"node index {pairs.min()} is out of range, as nodes start at 0; {ADVICE_FOR_IDS}"
        )
    n = int(pairs.max()) + 1
    if n <= pairs.size:  # counting needs no sort, and here little memory
        used = int(np.count_nonzero(np.bincount(pairs.ravel().astype(np.intp))))
    else:
        used = np.unique(pairs).size
    cause = f"the edges have {used:,} different ends, but number them up to {n - 1:,}"
    if used < MIN_USED_NUMBER_SHARE * n and n - used > SKIPPED_NUMBERS_TO_REFUSE:
        raise ValueError(f"the graph is too large: {cause}; {ADVICE_FOR_IDS}")
    if used < MIN_USED_NUMBER_SHARE * n and n - used > SKIPPED_NUMBERS_TO_WARN:
        warn(f"{cause}, so most nodes have no edge; {ADVICE_FOR_IDS}; if not, pass nodes={n}")
    return n
