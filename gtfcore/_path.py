"""`path` and its result."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np

from ._fit import Fit, load_data, store_data
from ._input.options import Progress, Seed, read_count, read_number, running
from ._problem import renumber
from ._request import Request
from ._solvers import sweep
from ._solvers.noise import Noise, around_data
from ._solvers.score import Scorer, rank
from ._stored import public, stamp, unstamp
from ._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public
class Path(Sequence[Fit]):
    """A sequence of `Fit`s, one for each lam. Only `path` makes one."""

    def __init__(self, fits: Sequence[Fit], scores: Floats) -> None:
        self._fits, self._scores = tuple(fits), scores

    @overload
    def __getitem__(self, index: int) -> Fit: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Fit]: ...
    def __getitem__(self, index: int | slice) -> Fit | Sequence[Fit]:
        return self._fits[index]

    def __len__(self) -> int:
        return len(self._fits)

    @property
    def lams(self) -> Floats:
        """Each fit's penalty."""
        return np.array([fit.lam for fit in self])

    @property
    def scores(self) -> Floats:
        """Each fit's score by the criterion of `lam="auto"`: nats behind the best of this path."""
        return self._scores.copy()

    @property
    def best(self) -> Fit:
        """The fit with the lowest score."""
        return self[int(self._scores.argmin())]

    def nearest(self, n_regions: int) -> Fit:
        """Return the fit whose number of regions is nearest; of several, the best scored."""
        wanted = read_count(n_regions, "n_regions")
        misses = [abs(fit.n_regions - wanted) for fit in self]
        return self[min(range(len(self)), key=lambda at: (misses[at], self._scores[at]))]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the regions and the score against lam, and return the axes. Needs matplotlib."""
        from ._plot.path import plot_path

        return plot_path(self, ax)

    def __repr__(self) -> str:
        return f"Path({len(self)} fits, lam from {self.lams.min():.4g} to {self.lams.max():.4g})"

    def __getstate__(self) -> dict[str, Any]:
        fits = [fit._store() for fit in self]
        return stamp(**store_data(self[0]._data), fits=fits, scores=self._scores)

    def __setstate__(self, state: dict[str, Any]) -> None:
        stored = unstamp(state)
        data = load_data(stored)
        self._fits = tuple(Fit.__new__(Fit)._load(fit, data) for fit in stored["fits"])
        self._scores = stored["scores"]


def path(
    graph: Any,
    signal: Any,
    lams: Iterable[float] | None = None,
    *,
    max_clusters: int | None = None,
    effort: Literal["fast", "balanced", "thorough"] = "balanced",
    node_weight: Any = None,
    min_size: float | None = None,
    random_state: Seed = 0,
    n_threads: int | None = None,
    progress: Progress = False,
) -> Path:
    """Run `denoise` at many lams, each started from the fit at the one below, and score the fits.

    Parameters
    ----------
    graph, signal, max_clusters, effort, node_weight, min_size, random_state, n_threads, progress
        As for `denoise`.
    lams : sequence of float, optional
        The fits keep this order. By default lam rises in steps of √2, from where some noise is
        kept to where no edge is cut, and skips steps that merge nothing.

    Examples
    --------
    >>> import gtfcore as gtf
    >>> fits = gtf.path(gtf.Graph.grid(6), [0, 0, 1, 1, 9, 9], [0.1, 2, 100])
    >>> [fit.n_regions for fit in fits]
    [3, 2, 1]
    >>> fits.nearest(2).lam
    2.0
    """
    given = None if lams is None else _read_lams(lams)
    request = Request.read(graph, signal, node_weight, max_clusters, effort, min_size)
    problem, cap = request.data.problem, request.cap
    judged, _, nodes = around_data(problem)
    noise = Noise.of(judged)
    with running(random_state, n_threads, request.data.work, progress) as run:
        if given is None:
            solutions = sweep.until_flat(
                problem, sweep.first_lam(judged, noise, cap), cap, request.effort, run
            )
        else:
            solutions = sweep.at_lams(problem, sorted(set(given)), cap, request.effort, run)
        by_lam = {lam: request.finish(labels, lam, cap, run) for lam, labels in solutions}
        fits = [by_lam[lam] for lam in given or by_lam]
        scorer = Scorer(judged, noise)
        scores = rank([scorer(renumber(fit._labels()[nodes]), run) for fit in fits])
    return Path(fits, scores - scores.min())


def _read_lams(lams: Any) -> list[float]:
    if isinstance(lams, str) or not np.iterable(lams):
        raise TypeError(f"lams must be a sequence of numbers, not {lams!r}; for one, use denoise")
    values = [read_number(lam, "each of lams") for lam in lams]
    if not values:
        raise ValueError("lams is empty; give at least one, or None to have them chosen")
    return values
