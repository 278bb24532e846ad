"""What `classify` and `assign` return."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._core.problem import Problem
from .._core.stored import public, stamp, unstamp
from .._core.types import Floats, Labels, Mask
from .._input.basics import warn
from .._input.cells import with_unknown
from .._input.data import Data
from .._input.form import Form
from .._input.graph import Graph
from .._plot.classes import Labelling, plot_classes
from .._plot.stage import View
from .stored import load_data, store_data

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes


class Picture(NamedTuple):
    """A classification in node order, with what its plot needs. A code of -1 means unknown."""

    graph: Graph
    form: Form  # of the labels
    codes: Labels
    given: Labels  # the class that the input favours at each node
    are_seeds: bool  # whether those are known labels, and not the cheapest classes
    signal: Data | None

    def names(self, classes: np.ndarray) -> np.ndarray:
        return with_unknown(classes[self.codes], self.codes < 0)

    def stored(self) -> dict[str, Any]:
        signal = self.signal and store_data(self.signal)
        return self._asdict() | {"form": vars(self.form), "signal": signal}

    @classmethod
    def loaded(cls, stored: dict[str, Any]) -> Picture:
        signal = stored["signal"] and load_data(stored["signal"])
        return cls(**stored)._replace(form=Form(**stored["form"]), signal=signal)


@public
@dataclass(frozen=True, eq=False, repr=False)
class Classification:
    """The result of `classify` or `assign`: a class and class probabilities for every node.

    It is immutable, and is not meant to be constructed directly.

    Attributes
    ----------
    labels : ndarray, Series, DataArray or dict
        Each node's class. An array is in node order, and has the shape of the input, without any
        axis of classes. If the input was of pandas or xarray, this and `probabilities` have its
        index or coordinates. A dict of costs gives a dict. Where the class is unknown, as in a
        component with no label or outside a grid's mask, it is -1 for integer classes, NaN for
        floats, and otherwise None.
    probabilities : ndarray, DataFrame or DataArray
        The class probabilities, with a row for each node and a column for each of `classes`. Each
        row sums to 1.
    classes : ndarray of shape (n_classes,)
        The class names. Those of `classify` are sorted, and those of `assign` follow its costs.
    lam : float
        The penalty that was given or chosen.
    gap : float or None
        The duality gap, which bounds how far the objective is above its minimum. It is None
        unless `classify` solved its relaxed problem.
    converged : bool
        Whether the gap fell below the tolerance, or True if there is no gap.
    objective : float or None
        The value that the call minimised, before any balancing or restoring of known labels. With a
        `signal`, it counts the edges by their lowered weights. It is None in a result that was
        stored by version 1.0.0 or earlier.

    See Also
    --------
    classify : Classes from a few known ones.
    assign : Classes from a cost for each.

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
    objective: float | None
    _picture: Picture | None

    @classmethod
    def _of_labels(
        cls,
        picture: Picture,
        classes: np.ndarray,
        chances: Floats,
        lam: float,
        objective: float,
        gap: float | None = None,
        converged: bool = True,
    ) -> Classification:
        """Return a result whose picture has the form of the known labels."""
        form, graph, names = picture.form, picture.graph, picture.names(classes)
        if form.kind == "frame" and form.shape[1] == 1:
            form = replace(form, scalar=False).with_columns(form.columns[0])
        if form.kind in ("series", "xarray"):
            labels = form.restore(names, graph, are_classes=True)
            chances = form.with_columns(None, classes).restore(chances, graph)
        else:
            labels = replace(form, kind="array").restore(names, graph)
        return cls(labels, chances, classes, lam, gap, converged, objective, picture)

    @classmethod
    def _of_costs(
        cls,
        picture: Picture,
        classes: np.ndarray,
        chances: Floats,
        form: Form,
        lam: float,
        objective: float,
    ) -> Classification:
        """Return a result whose costs had this form."""
        labels = picture.form.restore(picture.names(classes), picture.graph, are_classes=True)
        if form.axes is not None:
            form = replace(form, axes=form.axes | {"name": None, "attrs": {}})
        if form.kind in ("frame", "xarray"):
            chances = form.restore(chances, picture.graph)
        return cls(labels, chances, classes, lam, None, True, objective, picture)

    def plot(
        self,
        axes: Axes | Sequence[Axes] | None = None,
        *,
        positions: Any = None,
        column: Any = None,
        index: int | tuple[int | slice, ...] | None = None,
    ) -> Any:
        """Draw what was given beside the classes that were found. This needs matplotlib.

        The first panel has the signal, if there was one, with any seeds and the boundaries on it.
        Otherwise it has the known labels, or each node's cheapest class.

        Parameters
        ----------
        axes : Axes or pair of Axes, optional
            Where to draw the two panels. A single Axes shows the classes alone. By default a new
            figure is made.
        positions : array_like, DataFrame, dict, or GeoPandas points or polygons, optional
            Where to draw the nodes, as in `Fit.plot`.
        column : int or column name, optional
            The column of the signal to show, as in `Fit.plot`.
        index : int or tuple, optional
            The slice of a volume to show, as in `Fit.plot`.

        Returns
        -------
        axes : ndarray of two Axes, or Axes
            The two panels, or the single Axes if only one was given.

        See Also
        --------
        Fit.plot : The same picture of a fit.

        Examples
        --------
        >>> import gtfcore as gtf
        >>> axes = gtf.classify(gtf.Graph.grid(4), [7, -1, -1, 3]).plot()
        """
        if self._picture is None:
            raise ValueError("this result was stored without its graph; call classify again")
        graph, form, codes, given, are_seeds, signal = self._picture
        data = Data.of(graph, form, codes[:, None].astype(float), None)
        labelled = Labelling(data, list(map(str, self.classes)), codes, given, are_seeds)
        return plot_classes(labelled, signal, axes, View(positions, column, index))

    def __repr__(self) -> str:
        k = len(self.classes)
        return (
            f"Classification(n_nodes={self.probabilities.size // k}, n_classes={k}, "
            f"lam={self.lam:.4g}, converged={self.converged})"
        )

    def __getstate__(self) -> dict[str, Any]:
        public = {name: x for name, x in vars(self).items() if name != "_picture"}
        return stamp(**public, picture=self._picture and self._picture.stored())

    def __setstate__(self, state: dict[str, Any]) -> None:
        stored = {"objective": None, "picture": None} | unstamp(state)
        picture = stored.pop("picture")
        vars(self).update(stored, _picture=picture and Picture.loaded(picture))


def known_where_reached(graph: Graph, codes: Labels, is_source: Mask, what: str) -> Labels:
    """Return the codes with -1 in the components that have no source of `what`, with a warning."""
    if is_source.all():
        return codes
    components = Problem(graph._csr, np.empty((graph.n_nodes, 0))).components()
    unreached = (np.bincount(components, is_source) == 0)[components]
    if unreached.any():
        warn(
            f"{unreached.sum()} of {graph.n_nodes} nodes lie in components with no {what}, and are "
            "left unknown"
        )
    return np.where(unreached, np.int32(-1), codes)
