"""What `classify` returns."""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from .._core.stored import public, stamp, unstamp
from .._core.types import Floats, Labels
from .._input.labels import Coded

# The dtype of the labels and the mark for an unknown one, by the kind of the classes.
UNKNOWN = {"i": ("int64", -1), "u": ("int64", -1), "f": ("float64", np.nan)}


@public
@dataclass(frozen=True, eq=False, repr=False)
class Classification:
    """What `classify` returns. It is frozen.

    Attributes
    ----------
    labels : ndarray or Series
        Each node's class, in node order and the shape of the input. Given a Series, this and
        `probabilities` are indexed as `Fit.signal` would be. A node that no label reaches has -1
        if the classes are integers, NaN if they are floats, and else None.
    probabilities : ndarray or DataFrame
        A row for each node, which sums to 1, and a column for each of `classes`.
    classes : ndarray
        The class names, sorted.
    lam : float
        The penalty that was given or chosen.
    gap : float or None
        The duality gap: the relaxed objective is within this of its minimum. None if `relax=False`.
    converged : bool
        Whether the gap fell below the tolerance.
    """

    labels: Any
    probabilities: Any
    classes: np.ndarray
    lam: float
    gap: float | None
    converged: bool

    def __repr__(self) -> str:
        return (
            f"Classification(n_nodes={len(self.probabilities)}, n_classes={len(self.classes)}, "
            f"lam={self.lam:.4g}, converged={self.converged})"
        )

    def __getstate__(self) -> dict[str, Any]:
        return stamp(**vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(unstamp(state))


def in_form(choice: Labels, x: Floats, coded: Coded) -> tuple[Any, Any]:
    """Return the class names and the probabilities, in the form that the labels came in."""
    classes, form = coded.classes, coded.form
    labels = classes[choice]
    if (choice < 0).any():
        dtype, unknown = UNKNOWN.get(classes.dtype.kind, ("object", None))
        labels = labels.astype(dtype)
        labels[choice < 0] = unknown
    if form.kind not in ("series", "frame") or form.shape[0] != len(x):
        return labels.reshape(form.shape), x
    pandas = import_module("pandas")
    name = form.columns if form.kind == "series" else form.columns[0]
    return (
        pandas.Series(form.in_row_order(labels), form.index, name=name),
        pandas.DataFrame(form.in_row_order(x), form.index, classes),
    )
