"""The entropy of labels, in nats."""

from __future__ import annotations

import numpy as np

from .._core.problem import count
from .._core.types import Floats, Labels


def entropy(counts: Floats) -> float:
    """Return the entropy of a label in nats, given how often each label occurs."""
    shares = counts[counts > 0] / counts.sum()
    return -float((shares * np.log(shares)).sum())


def mutual_information(pairs: Labels) -> float:
    """Return the mutual information of the labels at an edge's ends, given (2, m) such labels."""
    k = count(pairs)
    table = np.bincount(pairs[0] * k + pairs[1], minlength=k * k).reshape(k, k).astype(float)
    table += table.T
    return 2 * entropy(table.sum(axis=0)) - entropy(table.ravel())
