"""What `Fit.posterior` returns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.run import Run
from .._core.stored import public, stamp, unstamp
from .._core.types import Floats, Integers, Mask
from .._input.basics import warn
from .._input.data import Data
from .._input.form import Form
from .._input.options import read_number
from .._kernels.chain import walk
from .._plot.posterior import Drawn, plot_posterior
from .._plot.stage import View
from .._posterior.inference import Fitted, posterior
from .._posterior.intervals import intervals
from .._search.effort import Effort
from .estimate import Estimate
from .stored import load_data, store_data

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes

# There is a warning if more than this share of the posterior variance lies between the sampler's
# runs rather than within them. A lower value warns more often.
MAX_BETWEEN_RUN_VARIANCE_SHARE = 0.6


@public
@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """The result of `Fit.posterior`: the uncertainty of a fit's values and boundaries.

    Its properties `mean` and `std` describe the value at each node. It is immutable, and is not
    meant to be constructed directly.

    Attributes
    ----------
    boundary_probability : ndarray of shape (n_edges,)
        For each edge, in the order of `Graph.edges`, the probability that it is cut.

    See Also
    --------
    Fit.posterior : The method that returns this class.

    Examples
    --------
    The missing value may belong to either level, so its mean lies between them:

    >>> import gtfcore as gtf
    >>> signal = [0, 1, 0, 1, 0, 1, float("nan"), 9, 8, 9, 8, 9, 8]
    >>> posterior = gtf.denoise(gtf.Graph.grid(13), signal, lam=2).posterior()
    >>> posterior.mean[5:8].round(1)
    array([0.5, 4.5, 8.5])
    >>> int(posterior.std.argmax())
    6
    """

    boundary_probability: Floats
    _means: Floats  # (n, d), in node order
    _deviations: Floats
    _data: Data
    _breakpoints: Integers | None  # the fit's, on a chain
    _outliers: Mask | None

    @classmethod
    def _of(
        cls, estimate: Estimate, cap: int | None, is_free: bool, effort: Effort, run: Run
    ) -> Posterior:
        """Compute a fit's posterior. `is_free` means that the caller did not give the cap."""
        data = estimate.fitted()
        plain = replace(data.problem, csr=estimate.edges())
        fitted = Fitted(plain, data.offset, estimate.model, estimate.labels, cap, is_free)
        found, unknown = posterior(fitted, effort, run), np.isnan(estimate.values())
        if found.between_runs > MAX_BETWEEN_RUN_VARIANCE_SHARE:
            warn(
                f"independent runs disagree: {found.between_runs:.0%} of the variance lies between "
                "them, as they hold different regions. The result includes that doubt, but only "
                'roughly; effort="thorough" makes more runs'
            )
        means, deviations = found.means, found.variances**0.5
        means[unknown] = deviations[unknown] = np.nan
        of_fit = estimate.observed(), estimate.breakpoints(), estimate.outliers
        return cls(found.cuts, means, deviations, *of_fit)

    def __post_init__(self) -> None:
        for array in (self.boundary_probability, self._means, self._deviations):
            array.setflags(write=False)

    @cached_property
    def mean(self) -> Any:
        """The posterior mean at each node, in the shape and container type of the input.

        If the input was class names, it has one column for each class, with that class's share.
        """
        return self._in_form(self._means, self._data.form)

    @cached_property
    def std(self) -> Any:
        """The posterior standard deviation at each node, in the same form as `mean`.

        It describes the underlying value, and does not include the noise of a new observation.
        """
        return self._in_form(self._deviations, self._data.form.of_deviations())

    def intervals(self, level: float = 0.95) -> dict[str, Any]:
        """Give a probability and a credible interval for each breakpoint of a chain.

        On any other graph, this raises a `ValueError`; use `boundary_probability` there.

        Parameters
        ----------
        level : float, default=0.95
            The probability, between 0 and 1, that an interval contains its change, given that there
            is a change.

        Returns
        -------
        table : dict
            A mapping from column name to array, which `pandas.DataFrame` accepts. It has one row
            for each of the fit's breakpoints, and these columns:

            - `breakpoint` is the position, as in `Fit.breakpoints`.
            - `probability` is the probability of a change there at all. It is taken as the
              expected number of changes nearer to this breakpoint than to any other, up to 1.
            - `low` and `high` are the first and last position of the shortest interval that
              contains the breakpoint and the fraction `level` of that probability.

        See Also
        --------
        Fit.breakpoints : The positions alone.

        Examples
        --------
        >>> import gtfcore as gtf
        >>> signal = [0, 1, 0, 1, 0, 1, float("nan"), 9, 8, 9, 8, 9, 8]
        >>> table = gtf.denoise(gtf.Graph.grid(13), signal, lam=2).posterior().intervals()
        >>> table["low"].tolist(), table["high"].tolist()
        ([6], [7])
        >>> table["probability"].round(2).tolist()
        [1.0]
        """
        if not 0 < (wanted := read_number(level, "level")) < 1:
            raise ValueError(f"level must be between 0 and 1, such as 0.95, not {level}")
        if (path := walk(self._data.problem)) is None:
            raise ValueError("only a chain has intervals; elsewhere, use boundary_probability")
        if self._breakpoints is None:
            raise ValueError(
                "this posterior was stored without its breakpoints; call fit.posterior() again"
            )
        chances, joins = np.zeros(len(path[0])), np.flatnonzero(path[1][:-1] == 0) + 1
        chances[np.argsort(path[0])[self._data.graph.edges].max(axis=1)] = self.boundary_probability
        breakpoints = np.setdiff1d(self._breakpoints, joins)  # which format 3 stored among them
        columns = breakpoints, *intervals(chances, breakpoints, joins, wanted)
        return dict(zip(["breakpoint", "probability", "low", "high"], columns, strict=True))

    def plot(
        self,
        axes: Axes | Sequence[Axes] | None = None,
        *,
        positions: Any = None,
        column: Any = None,
        index: int | tuple[int | slice, ...] | None = None,
    ) -> Any:
        """Draw the posterior mean beside its uncertainty.

        The first panel shows the mean, with each boundary as opaque as it is probable, and the
        second shows `std`. On a chain, the mean instead has a band of two standard deviations, and
        the second panel shows the probability of a change at each position. A bar there marks each
        breakpoint's 95% interval, at the height of its probability.

        This needs matplotlib.

        Parameters
        ----------
        axes : Axes or pair of Axes, optional
            Where to draw the two panels. A single Axes shows the mean and the boundaries alone. By
            default a new figure is made.
        positions : array_like, DataFrame, dict, or GeoPandas points or polygons, optional
            Where to draw the nodes; an array has shape (n_nodes, 2). Grids, chains, meshes and
            `Graph.knn` graphs have positions of their own, and a small network is laid out
            automatically.
        column : int or column name, optional
            The column of the signal to show. By default the first is shown, except that a series
            shows up to eight, and a colour image all three.
        index : int or tuple, optional
            The slice of a volume to show: a position along its first axis, or an index such as
            `np.s_[:, :, 30]`. Axes of length 1 do not count. By default it is the middle of the
            first axis.

        Returns
        -------
        axes : ndarray of two Axes, or Axes
            The two panels, or the single Axes if only one was given.

        See Also
        --------
        Fit.plot : Draw the data beside the fit.

        Examples
        --------
        >>> import gtfcore as gtf
        >>> data = gtf.datasets.piecewise_constant(gtf.Graph.grid(100), n_regions=3)
        >>> axes = gtf.segment(data.graph, data.signal).posterior().plot()
        """
        moments = self._means, self._deviations, self.boundary_probability
        spans = None if self._breakpoints is None or positions is not None else self.intervals()
        drawn = Drawn(self._data, *moments, spans, self._outliers)
        return plot_posterior(drawn, axes, View(positions, column, index))

    def _in_form(self, values: Floats, form: Form) -> Any:
        if (classes := self._data.classes) is not None:
            form = form.with_columns(form.name, classes)
        return form.restore(values.copy(), self._data.graph)

    def __repr__(self) -> str:
        expected = self.boundary_probability.sum()
        return f"Posterior(n_nodes={len(self._means)}, expected_cut_edges={expected:.4g})"

    def __getstate__(self) -> dict[str, Any]:
        moments = {"means": self._means, "deviations": self._deviations}
        of_fit = {"breakpoints": self._breakpoints, "outliers": self._outliers}
        return stamp(**store_data(self._data), **moments, **of_fit, cuts=self.boundary_probability)

    def __setstate__(self, state: dict[str, Any]) -> None:
        stored = unstamp(state)
        moments = stored["cuts"], stored["means"], stored["deviations"]
        of_fit = stored.get("breakpoints"), stored.get("outliers")
        vars(self).update(vars(Posterior(*moments, load_data(stored), *of_fit)))
