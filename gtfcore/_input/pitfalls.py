"""Checks for signals that are valid, but are probably not what the caller meant."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from .._core.problem import Problem
from .._core.types import Floats, Integers, Mask
from .._kernels.chain import walk
from .basics import MAX_VALUE, warn
from .dates import days_of, holds_dates, run_one_way
from .form import Form
from .graph import Graph

# What files commonly put for no data: runs of nines, netCDF's defaults, and the limits of dtypes.
_FILL_NINES = [*(10.0**digits - 1 for digits in range(3, 8)), 999.9, 999.99, 9999.9]
_FILL_EXTREMES = [
    2**15 - 1,
    2**15,
    2**16 - 1,
    2**31,
    2**32,
    1e20,
    1e30,
    9.96921e36,
    3.4e38,
    3.4028235e38,
]
FILL_VALUES = np.array([-99, -99.9, -99.99, *np.outer([1, -1], _FILL_NINES + _FILL_EXTREMES).flat])
# One of these values is suspected if its distance from the other values exceeds this fraction both
# of their range and of its own magnitude.
MIN_FILL_VALUE_GAP = 0.5

# The start of a date that was read from a file as text.
ISO_DATE = re.compile(r"\d{4}-[01]\d\b")

# The log-likelihood ratio, in nats, above which counts are taken to rise with their exposure.
MIN_EXPOSURE_EVIDENCE = 5.0


def is_usual_fill(values: Floats) -> Mask:
    return np.any(abs(values[..., None] / FILL_VALUES - 1) < 1e-7, axis=-1)


def suspected_fill(values: Floats, low: Floats, high: Floats) -> float | None:
    """Return a common fill value that lies far from the rest of its column, if there is one.

    `low` and `high` are each column's least and greatest value.
    """
    ends = np.clip([low, high], -MAX_VALUE, MAX_VALUE)
    if abs(ends).max() < abs(FILL_VALUES).min():
        return None
    for side, column in np.argwhere(is_usual_fill(ends) & (low < high)).tolist():
        fill, rest = ends[side, column], values[:, column]
        rest = rest[(rest != fill) & ~np.isnan(rest)]
        # If all the other values are 0, the column is more likely a binary mask.
        if rest.any() and abs(rest - fill).min() > MIN_FILL_VALUE_GAP * max(
            np.ptp(rest), abs(fill)
        ):
            return float(fill)
    return None


def warn_of_fill(fill: float | None, name: str = "signal") -> None:
    if fill is not None:
        warn(
            f"{name} has the value {fill:g}, far outside the rest, and it is fitted like any "
            "other; if it is a fill value that means no data, replace it by NaN, or mask it"
        )


def text_date_ranks(index: Any, name: str) -> Integers | None:
    """If the index holds ISO dates as text, return the rank of each."""
    if not _starts_with_text_date(index):
        return None
    if strays := [x for x in index if not ISO_DATE.match(str(x))]:
        raise ValueError(f"{name}'s index has {strays[0]!r} among its dates; drop that row")
    return np.unique(index.astype(str), return_inverse=True)[1]


def _starts_with_text_date(index: Any) -> bool:
    return len(index) > 0 and isinstance(index[0], str) and bool(ISO_DATE.match(index[0]))


def check_time_order(form: Form, graph: Graph) -> None:
    if graph.n_edges >= graph.n_nodes or graph._names or (index := form.index) is None:
        return
    are_text = _starts_with_text_date(index)
    if not (are_text or holds_dates(index)) or (index := form.node_index(graph)) is None:
        return
    times: Any = text_date_ranks(index, "signal") if are_text else days_of(index)
    path = walk(Problem(graph._csr, np.empty((graph.n_nodes, 1))))
    if path and not run_one_way(times[path[0]], path[1][:-1] > 0):
        parse = "convert them by pd.to_datetime and " * are_text
        raise ValueError(
            f"signal's dates are out of order along the chain; {parse}use Graph.like(signal), "
            "which puts them in order, or pass its .values to keep the rows' order"
        )


def warn_if_counts_are_not_rates(values: Floats, exposure: Floats) -> None:
    """Warn if the signal seems to be counts that were not divided by their exposure.

    The test compares two Poisson models: means proportional to the exposure, and one mean for all
    nodes. With y a node's total count and w its exposure, the log-likelihood ratio is Σ y log(w /
    mean(w)). The threshold grows with any overdispersion.
    """
    seen = (exposure > 0) & ~np.isnan(values).any(axis=1)
    counts, exposure = values[seen], exposure[seen]
    if not seen.any() or counts.min() < 0 or (counts != np.floor(counts)).any():
        return
    totals, relative = counts.sum(axis=1), exposure / exposure.mean()
    expected = relative * (totals.mean() or 1)
    dispersion = max(1, np.mean((totals - expected) ** 2 / expected))
    if totals @ np.log(relative) > MIN_EXPOSURE_EVIDENCE * dispersion:
        warn(
            "signal holds whole numbers that rise with node_weight, but it is read as rates; if "
            "they are counts and node_weight is their exposure, pass counts / exposure"
        )
