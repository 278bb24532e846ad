"""A checked graph and signal: the `Problem` made from them, and what undoes that conversion."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from .._core.problem import Problem
from .._core.types import Floats, Mask
from .._kernels.rows import column_ranges, pack_rows
from .basics import MAX_VALUE, MIN_SIGNAL_RANGE, check_weights, warn
from .cells import with_unknown
from .form import Form
from .graph import Graph
from .options import in_spans
from .per_node import read_numbers


@dataclass(frozen=True, eq=False)
class Data:
    graph: Graph
    form: Form
    problem: Problem  # its values are the signal minus `offset`
    offset: Floats
    missing: Mask | None  # (n, d), or None if no value is missing
    node_weight: Floats | None
    bounds: tuple[Floats, Floats]  # each column's least and greatest value
    classes: np.ndarray | None = None  # if the signal was class names, the class of each column

    @classmethod
    def of(
        cls,
        graph: Graph,
        form: Form,
        values: Floats,
        node_weight: Floats | None,
        n_threads: int | None = 1,
    ) -> Data:
        values = np.require(values, np.float64, ["C", "A"])
        (n, d), work = values.shape, values.size
        ranges = in_spans(lambda span: column_ranges(values[span]), n, work, n_threads)
        lows, highs, n_missing = zip(*ranges, strict=True)
        bounds = reduce(np.minimum, lows), reduce(np.maximum, highs)
        offset = offset_for(*bounds)
        missing = np.isnan(values) if any(n_missing) else None
        # A node needs one mass per column only if some row is partly missing.
        q = 1 if missing is None or (missing == missing[:, :1]).all() else d
        mass = np.broadcast_to(1.0, n) if node_weight is None else node_weight
        rows = np.empty((n, q + d))
        in_spans(lambda at: pack_rows(values[at], offset, mass[at], rows[at]), n, work, n_threads)
        problem = Problem(graph._csr, rows, q)
        return cls(graph, form, problem, offset, missing, node_weight, bounds)

    @property
    def work(self) -> int:
        """The size of the input, which decides how many threads are worth starting."""
        return self.problem.csr.size + self.problem.rows.size

    @property
    def sizes(self) -> Floats:
        """Each node's weight, whether or not it has data."""
        return np.ones(self.problem.n) if self.node_weight is None else self.node_weight

    def default_sizes(self) -> Floats:
        """Return what bounds on a region's size add up: the weight of each node that has data."""
        return self.sizes if self.missing is None else self.sizes * ~self.missing.all(axis=1)

    @property
    def titles(self) -> list[Any]:
        """The names of the columns, or an empty list if they have none."""
        return self.form.titles if self.classes is None else self.classes.tolist()

    def commonest(self, shares: Floats) -> np.ndarray:
        """Return the class with the largest share in each row, or unknown for a row of NaN."""
        assert self.classes is not None
        return with_unknown(self.classes[shares.argmax(axis=1)], np.isnan(shares[:, 0]))

    def values(self) -> Floats:
        """Return the signal as an (n, d) array in node order."""
        values = self.problem.values + self.offset
        if self.missing is not None:
            values[self.missing] = np.nan
        return values

    @cached_property
    def shares(self) -> Data:
        """The data with each row divided by its sum, and its weight multiplied by that sum.

        A row with any missing value becomes wholly missing.
        """
        if self.classes is not None:
            return self
        values = self.values()
        totals = np.einsum("ij->i", values)
        values /= np.where(totals > 0, totals, np.nan)[:, None]
        return Data.of(self.graph, self.form, values, np.nan_to_num(totals) * self.sizes)

    def without(self, nodes: Mask) -> Data:
        """Return the data with these nodes left out of its problem."""
        return replace(self, problem=self.problem.without(nodes))

    def stranded(self) -> Mask:
        """Mark the entries whose whole component has no data in that column."""
        assert self.missing is not None
        components = self.problem.components()
        seen = [np.bincount(components, ~column) > 0 for column in self.missing.T]
        return ~np.stack(seen, axis=1)[components]

    def warn_if_stranded(self) -> None:
        if self.missing is None:
            return
        is_empty, stranded = self.missing.all(axis=0), self.stranded()
        if is_empty.any() and not is_empty.all():
            titles = self.titles or range(self.problem.d)
            warn(f"column {titles[is_empty.argmax()]!r} has no data, and stays NaN; drop it")
            stranded = stranded[:, ~is_empty]
        warn_of_stranded(np.count_nonzero(stranded.any(axis=1)), self.problem.n)


def warn_of_stranded(count: int | np.integer, n: int) -> None:
    if count:
        warn(
            f"{count} of {n} nodes lie in components with no data in some or all columns; what "
            "cannot be filled in stays NaN"
        )


def offset_for(low: Floats, high: Floats) -> Floats:
    """Check each column's range, and return an offset that keeps sums from losing digits.

    The offset is 0 unless a column's values have one sign and are within a factor of 2 of each
    other. Subtracting it is then exact (Sterbenz's lemma), so adding it back restores the signal to
    the last bit.
    """
    low, high = np.where(low > high, 0, low), np.where(low > high, 0, high)
    largest = max(-low.min(), high.max())
    check_range(largest, (high - low).max() if largest <= MAX_VALUE else 0)
    return np.where(high < 2 * low, low, np.where(low > 2 * high, high, 0.0))


def check_range(largest: float, spread: float = 0) -> None:
    if fault := range_fault(largest, spread):
        raise ValueError(f"signal {fault}")


def range_fault(largest: float, spread: float) -> str | None:
    """Return what is wrong with values of this size and spread, and the fix, if anything is."""
    if largest == np.inf:
        return "has infinite values; clip them, or mark them missing with NaN"
    if largest > MAX_VALUE or 0 < spread < MIN_SIGNAL_RANGE:
        return (
            f"must stay within ±{MAX_VALUE:g} and vary by at least {MIN_SIGNAL_RANGE:g}, or its "
            "squares overflow or vanish; rescale it"
        )
    return None


def read_node_weight(
    x: Any, graph: Graph, source: Any, missing: Mask | None, signal: Form, name: str = "node_weight"
) -> Floats | None:
    """Return one weight for each node. It may be left out where the whole signal is `missing`."""
    if x is None:
        return None
    table = read_numbers(x, graph, source, name, signal)[0]
    if table.shape[1] != 1:
        raise ValueError(f"{name} must have one number a node, not {table.shape[1]}")
    weights = np.array(table[:, 0])
    if missing is not None:
        weights[np.isnan(weights) & missing.all(axis=1)] = 0
    check_weights(weights, name)
    return weights
