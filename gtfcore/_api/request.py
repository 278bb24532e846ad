"""Checks the arguments that `segment`, `denoise` and `path` share, and turns labels into a Fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.model import Loss
from .._core.partition import Partition
from .._core.problem import Problem, count
from .._core.run import Run
from .._core.types import Labels
from .._input.data import Data
from .._input.labels import read_partition
from .._input.losses import read_data, read_loss, read_order
from .._input.options import read_choice, read_count
from .._input.positions import check_used, read_positions
from .._kernels.chain import walk
from .._results.fit import Fit
from .._results.shapes import objective_problem
from .._search.districts import Districts
from .._search.effort import EFFORTS, QUICK_FIT, Effort
from .._search.hierarchy import Tree
from .._search.min_size import enforce_min_size
from .._search.minimize import minimize
from .._search.outliers import Robust, Trimmed, confirmed_outliers
from .._search.region_count import into_regions
from .._search.sizes import Sizes
from .._search.tiles import Tiles
from .._select.bounds import least_within_bounds, within_bounds
from .._select.formulation import Formulation, formulate
from .._stats.noise import noise_variance
from .limits import Limits

# If absorbing the small regions raises F by more than this share, better ways are tried.
MAX_ABSORBING_LOSS = 0.01


@dataclass(frozen=True)
class Request:
    """The data and the checked options of one call. `cap` is the caller's `max_clusters`."""

    data: Data
    cap: int | None
    effort: Effort
    limits: Limits

    @classmethod
    def read(cls, data: Data, cap: Any, effort: Any, limits: Limits) -> Request:
        cap = None if cap is None else read_count(cap, "max_clusters")
        if cap is not None and cap < (limits.n_regions or 0):
            raise ValueError(
                f"n_regions={limits.n_regions} gives each region a value of its own, which "
                f"max_clusters={cap} forbids; give one or the other"
            )
        limits.refuse_sharing("max_clusters", cap)
        return cls(data, cap, read_choice(effort, "effort", EFFORTS), limits)

    def finish(
        self,
        formulation: Formulation,
        found: Labels | Partition,
        lam: float,
        cap: int | None,
        run: Run,
    ) -> Fit:
        """Absorb the regions that are too small, set any outliers aside, and build the Fit."""
        model, problem, outliers = formulation.at(lam), formulation.problem, formulation.spikes
        fixed_count, free, run = bool(self.limits.n_regions), self.cap is None, run.quiet()
        sizes = self.limits.sizes if fixed_count else self.limits.floor

        if problem is self.data.problem and not sizes:
            return Fit._of(self.data, found, lam, cap, fixed_count, free=free)

        def large_enough(problem: Problem, labels: Labels) -> Labels:
            if not sizes or fixed_count:
                return labels
            return enforce_min_size(problem, labels, lam, cap, sizes, run)

        def solve(inliers: Problem, labels: Labels, effort: Effort) -> Labels:
            if not fixed_count:
                return large_enough(inliers, minimize(inliers, lam, cap, effort, run, labels))
            bounds = sizes or Sizes.free(inliers)
            if walk(inliers):
                tree = Tree.of(inliers, noise_variance(inliers), 0, run)
                return into_regions(tree, lam, count(labels), bounds, effort, run)
            return Districts(inliers, lam, bounds).polish(labels.copy(), effort.band, run)

        labels = large_enough(problem, found.labels if isinstance(found, Partition) else found)
        if outliers is not None:
            robust = Robust(problem, lam, model.price, cap, moving=not (fixed_count or sizes))
            labels, aside = robust.improve(labels, solve, self.effort, run)
            state, mass = Trimmed(labels, outliers | aside), self.data.problem.mass
            outliers = confirmed_outliers(problem.without(aside), mass, state, model.price)
        return Fit._of(self.data, labels, lam, cap, fixed_count, None, model, outliers, free)

    def bounded(
        self, fit: Fit, run: Run, unbounded: Partition | None = None, tiles: Tiles | None = None
    ) -> Fit:
        """Return the fit within both bounds, given one whose small regions have been absorbed.

        `unbounded` is the solution with no bounds, which is given if only the objective matters.
        `tiles` are those that the search had.
        """
        if (sizes := self.limits.sizes) is None or self.limits.n_regions:
            return fit
        regions, effort, run = fit.regions.astype(np.int32), self.effort, run.quiet()
        is_pinched = (
            unbounded is not None
            and sizes.least > 0
            and fit.max_clusters is None
            and fit.objective > (1 + MAX_ABSORBING_LOSS) * unbounded.objective(fit.lam)
        )
        if not is_pinched and Sizes(sizes.weights, 0, sizes.most).allow(regions):
            return fit
        # The graph keeps its own edge weights, as those of `segment` would make pieces ragged.
        problem = objective_problem(fit._estimate.fitted(), fit._model, fit.whitening)
        whole = Districts(problem, fit.lam, sizes)
        tiles = tiles if tiles and tiles.problem is problem else Tiles.of(problem)
        with self.limits.explaining_infeasibility():
            if unbounded is None:
                effort = effort._replace(patience=QUICK_FIT.patience)
                found = within_bounds(whole, regions, effort, run, tiles)
            else:
                before = unbounded.labels if is_pinched else None
                found = least_within_bounds(whole, regions, before, effort, run, tiles)
        is_own = problem is self.data.problem
        return fit._with_regions(found if is_own else found.labels, sizes.has_ceiling)


def read_init(init: Any, data: Data, source: Any, cap: int | None) -> Labels | None:
    """Return the initial labels, from a Fit or from one label per node."""
    if init is None:
        return None
    if not isinstance(init, Fit):
        labels = read_partition(init, data.graph, source, "init", data.form)
    elif init._data.graph._has_nodes_of(data.graph):
        labels = init._labels()
    else:
        raise ValueError("init is a fit on other nodes; pass one label for each node of this graph")
    if cap is not None and count(labels) > cap:
        raise ValueError(
            f"init has {count(labels)} clusters, but max_clusters is {cap}; raise it, or merge some"
        )
    return labels


def read_formulation(
    graph: Any,
    signal: Any,
    node_weight: Any,
    loss: Any,
    order: Any,
    positions: Any,
    n_threads: int | None = 1,
) -> tuple[Data, Formulation]:
    """Read the signal, and set up the problem for the given loss and order."""
    name: Loss = read_loss(loss) or "squared"
    sloped = read_order(order, name)
    check_used(positions, bool(sloped))
    data = read_data(graph, signal, node_weight, name, n_threads)
    places = read_positions(positions, data, graph) if sloped else None
    fitted = data.shares if name == "categorical" else data
    return data, formulate(fitted.problem, fitted.offset, name, places)
