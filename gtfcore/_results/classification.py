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
    """The result of `classify`: a class and class probabilities for every node.

    It is immutable, and is not meant to be constructed directly.

    Attributes
    ----------
    labels : ndarray, Series or DataArray
        Each node's class. An array is in node order, and has the shape of the input. If the input
        was a Series or DataArray, this and `probabilities` have its index or coordinates. Where the
        class is unknown, as in a component with no label or outside a grid's mask, it is -1 for
        integer classes, NaN for floats, and otherwise None.
    probabilities : ndarray, DataFrame or DataArray
        The class probabilities, with a row for each node and a column for each of `classes`. Each
        row sums to 1.
    classes : ndarray of shape (n_classes,)
        The class names, sorted.
    lam : float
        The penalty that was given or chosen.
    gap : float or None
        The duality gap, which bounds how far the objective is above its minimum. It is None if
        `relax` was False.
    converged : bool
        Whether the gap fell below the tolerance.

    See Also
    --------
    classify : The function that returns this class.

    Examples
    --------
    >>> import gtfcore as gtf
    >>> result = gtf.classify(gtf.Graph.grid(4), [7, -1, -1, 3])
    >>> result.labels.tolist(), result.classes.tolist()
    ([7, 7, 3, 3], [3, 7])
    >>> result.probabilities.shape
    (4, 2)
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
    return form.restore(labels, graph, are_classes=True), shares.restore(x, graph)
