"""What `classify` returns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.stored import public, stamp, unstamp
from .._core.types import Floats, Labels
from .._input.cells import with_unknown
from .._input.graph import Graph
from .._input.labels import Coded


@public
@dataclass(frozen=True, eq=False, repr=False)
class Classification:
    """What `classify` returns. It is frozen.

    Attributes
    ----------
    labels : ndarray, Series or DataArray
        Each node's class, in node order and the shape of the input. Given a Series or DataArray,
        this and `probabilities` are labelled as `Fit.signal` would be. A node that no label
        reaches, or a cell outside a mask, has -1 if the classes are integers, NaN if they are
        floats, and else None.
    probabilities : ndarray, DataFrame or DataArray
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
        k = len(self.classes)
        return (
            f"Classification(n_nodes={self.probabilities.size // k}, n_classes={k}, "
            f"lam={self.lam:.4g}, converged={self.converged})"
        )

    def __getstate__(self) -> dict[str, Any]:
        return stamp(**vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(unstamp(state))


def in_form(choice: Labels, x: Floats, coded: Coded, graph: Graph) -> tuple[Any, Any]:
    """Return the class names and the probabilities, in the form that the labels came in."""
    labels, form = with_unknown(coded.classes[choice], choice < 0), coded.form
    if form.kind == "frame" and form.shape[1] == 1:
        form = replace(form, scalar=False).with_columns(form.columns[0])
    if form.kind not in ("series", "xarray"):
        return replace(form, kind="array").restore(labels, graph), x
    shares = form.with_columns(None, coded.classes)
    return form.restore(labels, graph), shares.restore(x, graph)
