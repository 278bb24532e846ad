"""A path's regions and scores against lam."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .fit import BOUNDARY, pyplot

if TYPE_CHECKING:
    from .._path import Path


def plot_path(path: Path, ax: Any) -> Any:
    if ax is None:
        ax = pyplot().subplots(layout="constrained")[1]
    lines = ax.plot(path.lams, [fit.n_regions for fit in path], "o-", label="regions")
    lines.append(ax.axvline(path.best.lam, color=BOUNDARY, linewidth=1, label="best"))
    ax.set(xlabel="lam", ylabel="regions", yscale="log")
    if path.lams.min() > 0:
        ax.set_xscale("log")
    right = ax.twinx()
    scores = np.where(np.isfinite(path.scores), path.scores, np.nan)
    lines += right.plot(path.lams, scores, "s--", color="C1", label="score (lower is better)")
    right.set_ylabel("score")
    right.legend(handles=lines, loc="upper center")
    return ax
