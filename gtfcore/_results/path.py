"""What `path` returns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from .._core.stored import public, stamp, unstamp
from .._core.types import Floats
from .._input.options import read_count
from .._plot.path import plot_path
from .fit import Fit
from .stored import load_data, store_data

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
        counts = [fit.n_regions for fit in self]
        return plot_path(self.lams, counts, self._scores, ax)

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
