"""Choosing among equal values in the same way on every processor.

NumPy's `argpartition` and default `argsort` order ties by the vector instructions at hand.
"""

from __future__ import annotations

import numpy as np

from .types import Floats, Integers


def smallest(rows: Floats, k: int) -> Integers:
    """Return the columns of each row's k smallest values, in the order of a stable sort."""
    places = np.flatnonzero(rows <= np.partition(rows, k - 1)[:, [k - 1]])
    row, column = np.divmod(places, rows.shape[1])
    column = column[np.lexsort((rows.take(places), row))]
    return column[np.searchsorted(row, np.arange(len(rows)))[:, None] + np.arange(k)]
