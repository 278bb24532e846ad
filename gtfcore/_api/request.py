"""Checks the arguments that `segment`, `denoise` and `path` share, and turns labels into a Fit."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.model import Loss
from .._core.partition import Partition
from .._core.problem import Problem, count
from .._core.run import Run
from .._core.types import Labels
from .._input.basics import warn
from .._input.data import Data
from .._input.labels import read_partition
from .._input.losses import read_data, read_loss, read_order
from .._input.options import read_choice, read_count, read_number
from .._input.positions import check_used, read_positions
from .._kernels.chain import walk
from .._results.fit import Fit
from .._search.effort import EFFORTS, Effort
from .._search.hierarchy import Tree
from .._search.min_size import enforce_min_size
from .._search.minimize import minimize
from .._search.outliers import Robust, Trimmed, confirmed_outliers
from .._search.region_count import Infeasible, into_regions, polish
from .._search.sizes import Sizes
from .._select.formulation import Formulation, formulate
from .._stats.noise import noise_variance

# Each connected component takes at least one of the `n_regions`, however small it is. These two
# constants decide only whether that gets a warning.
# A component counts as an island if its size is at most this fraction of the mean region's.
MAX_ISLAND_SIZE_RATIO = 0.25
# There is a warning if islands take at least this share of the regions.
ISLAND_WARNING_SHARE = 1 / 3


@dataclass(frozen=True)
class Request:
    """The data and the checked options of one call. `cap` is the caller's `max_clusters`."""

    data: Data
    cap: int | None
    effort: Effort
    sizes: Sizes | None  # if `min_size` was given
    n_regions: int | None

    @classmethod
    def read(
        cls,
        data: Data,
        cap: Any,
        effort: Any,
        min_size: Any,
        n_regions: Any = None,
    ) -> Request:
        cap = None if cap is None else read_count(cap, "max_clusters")
        effort = read_choice(effort, "effort", EFFORTS)
        least = None if min_size is None else read_number(min_size, "min_size")
        n_regions = None if n_regions is None else read_count(n_regions, "n_regions")
        sizes = None if least is None else Sizes.of(data.problem, data.sizes, least)
        request = cls(data, cap, effort, sizes, n_regions)
        if n_regions is not None:
            request._check_count(n_regions)
        return request

    def _check_count(self, wanted: int) -> None:
        """Refuse an `n_regions` that cannot be met, and warn if small components use much of it."""
        problem = self.data.problem
        components = problem.components()
        fewest = int(components.max()) + 1
        if self.cap is not None and self.cap < wanted:
            raise ValueError(
                f"n_regions={wanted} gives each region a value of its own, which "
                f"max_clusters={self.cap} forbids; give one or the other"
            )
        if wanted > problem.n:
            raise ValueError(
                f"n_regions is {wanted}, but there are only {problem.n} nodes; lower it"
            )
        if wanted < fewest:
            raise ValueError(
                f"n_regions is {wanted}, but a region is connected and the graph has {fewest} "
                f"components; ask for at least {fewest}, or add edges between them"
            )
        islands = np.count_nonzero(
            np.bincount(components) * wanted <= MAX_ISLAND_SIZE_RATIO * problem.n
        )
        if islands >= ISLAND_WARNING_SHARE * wanted:
            warn(
                f"{islands} of the {wanted} regions go to small components that no edge joins to "
                f"the rest; ask for n_regions={wanted + islands}, or link or drop those islands"
            )
        if self.sizes and self.sizes.least:
            most = int(np.floor(self.sizes.contract(components).weights / self.sizes.least).sum())
            if wanted > most:
                raise ValueError(
                    f"{wanted} regions of min_size cannot fit, as the graph has room for at most "
                    f"{most}; lower n_regions or min_size"
                )

    @contextmanager
    def explaining_infeasibility(self) -> Iterator[None]:
        """Turn the search's failure to meet `n_regions` and `min_size` into a ValueError."""
        try:
            yield
        except Infeasible as failure:
            regions = f"{self.n_regions} connected regions of min_size"
            cause = (
                f"{regions} cannot fit along this chain"
                if failure.proven
                else f"the search found no {regions}, though there may be some"
            )
            raise ValueError(f"{cause}; lower n_regions or min_size") from None

    def finish(
        self,
        formulation: Formulation,
        found: Labels | Partition,
        lam: float,
        cap: int | None,
        run: Run,
    ) -> Fit:
        """Enforce `min_size`, set the robust loss's outliers aside, and build the Fit."""
        model, problem, outliers = formulation.at(lam), formulation.problem, formulation.spikes
        fixed_count, free, run = self.n_regions is not None, self.cap is None, run.quiet()

        if problem is self.data.problem and not self.sizes:
            return Fit._of(self.data, found, lam, cap, fixed_count, free=free)

        def large_enough(problem: Problem, labels: Labels) -> Labels:
            if not self.sizes or fixed_count:
                return labels
            return enforce_min_size(problem, labels, lam, cap, self.sizes, run)

        def solve(inliers: Problem, labels: Labels, effort: Effort) -> Labels:
            if not fixed_count:
                return large_enough(inliers, minimize(inliers, lam, cap, effort, run, labels))
            sizes = self.sizes or Sizes.free(inliers)
            if walk(inliers):
                tree = Tree.of(inliers, noise_variance(inliers), 0, run)
                return into_regions(tree, lam, count(labels), sizes, effort, run)
            return polish(inliers, labels.copy(), lam, sizes, effort, run)

        labels = large_enough(problem, found.labels if isinstance(found, Partition) else found)
        if outliers is not None:
            robust = Robust(problem, lam, model.price, cap, moving=not (fixed_count or self.sizes))
            labels, aside = robust.improve(labels, solve, self.effort, run)
            state, mass = Trimmed(labels, outliers | aside), self.data.problem.mass
            outliers = confirmed_outliers(problem.without(aside), mass, state, model.price)
        return Fit._of(self.data, labels, lam, cap, fixed_count, None, model, outliers, free)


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
