"""Checks `n_regions`, `min_size`, `max_size` and `size`, and says why they cannot be met."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from .._core.types import Floats, Labels
from .._input.basics import warn
from .._input.data import Data, read_node_weight
from .._input.options import read_count, read_number
from .._search.sizes import SIZE_TOLERANCE, Infeasible, Sizes

# Each connected component takes at least one of the `n_regions`, however small it is. These two
# constants decide only whether that gets a warning.
# A component counts as an island if its size is at most this fraction of the mean region's.
MAX_ISLAND_SIZE_RATIO = 0.25
# There is a warning if islands take at least this share of the regions.
ISLAND_WARNING_SHARE = 1 / 3


class Limits(NamedTuple):
    """What the regions must meet."""

    n_regions: int | None = None
    min_size: float | None = None
    max_size: float | None = None
    sizes: Sizes | None = None  # if either bound was given
    has_own_size: bool = False  # whether the caller gave `size`

    @classmethod
    def read(
        cls,
        data: Data,
        source: Any = None,
        *,
        n_regions: Any = None,
        min_size: Any = None,
        max_size: Any = None,
        size: Any = None,
    ) -> Limits:
        """`source` is the graph as the caller gave it. Plainly impossible limits are refused."""
        k = None if n_regions is None else read_count(n_regions, "n_regions")
        least = None if min_size is None else read_number(min_size, "min_size")
        most = None if max_size is None else read_number(max_size, "max_size", positive=True)
        weights = read_node_weight(size, data.graph, source, data.missing, data.form, "size")
        limits = cls(k, least, most, None, size is not None)
        if least is not None or most is not None:
            weights = data.default_sizes() if weights is None else weights
            limits._check_nodes(data, weights)
            sizes = Sizes.of(data.problem, weights, least or 0, most or math.inf)
            limits = limits._replace(sizes=sizes)
        if k is not None or (least and most):
            components = data.problem.components()
            if k is not None:
                _check_count(k, components)
            limits._check_totals(data, components)
        return limits

    @property
    def floor(self) -> Sizes | None:
        """The bounds that the search for a free number of regions starts with, if there are any."""
        return None if self.min_size is None or self.sizes is None else self.sizes.floor()

    def refuse_sharing(self, name: str, value: int | None) -> None:
        """Refuse a number of clusters, called `name`, that the regions could not keep to."""
        if value is not None and self.max_size is not None and not self.n_regions:
            raise ValueError(
                f"max_size splits a cluster into regions that each have a value of their own, "
                f"which {name}={value} forbids; give one or the other"
            )

    def _check_nodes(self, data: Data, weights: Floats) -> None:
        if self.max_size is None:
            return
        if (self.min_size or 0) > self.max_size:
            raise ValueError(f"no region can meet {self._named()}; the floor is above the ceiling")
        if weights.max() > self.max_size * (1 + SIZE_TOLERANCE):
            node = data.graph.nodes[int(weights.argmax())]
            raise ValueError(
                f"no regions can meet max_size={self.max_size:.10g}, as node {node!r} alone has "
                f"size {weights.max():.10g}; raise max_size, or give another size"
            )

    def _check_totals(self, data: Data, components: Labels) -> None:
        if self.sizes is None:
            return
        (fewest, most), k = self.sizes.count_limits(components), self.n_regions
        if (fewest > most).any():
            node = int((fewest > most)[components].argmax())
            total = self.sizes.weights[components == components[node]].sum()
            part = f"the component of node {data.graph.nodes[node]!r}"
            raise ValueError(
                f"no regions can meet {self._named()}, as no number of them makes up {total:.10g}, "
                f"the size of {part if len(most) > 1 else 'the graph'}; widen the bounds"
            )
        if k is not None and k > most.sum():
            raise ValueError(
                f"{k} regions of min_size={self.min_size:.10g} cannot fit, as the graph has room "
                f"for at most {most.sum()}; lower n_regions or min_size"
            )
        if k is not None and k < fewest.sum():
            raise ValueError(
                f"{k} regions of max_size={self.max_size:.10g} cannot cover the graph, which "
                f"needs at least {fewest.sum()}; raise n_regions or max_size"
            )

    def _named(self) -> str:
        bounds = {"min_size": self.min_size, "max_size": self.max_size}
        return " and ".join(f"{name}={value:.10g}" for name, value in bounds.items() if value)

    @contextmanager
    def explaining_infeasibility(self) -> Iterator[None]:
        """Turn the search's failure to meet the limits into a ValueError."""
        try:
            yield
        except Infeasible as failure:
            count = f"{self.n_regions} " if self.n_regions else ""
            regions = f"{count}connected regions of {self._named()}"
            cause = (
                f"{regions} cannot fit in this graph, however they are drawn"
                if failure.proven
                else f"the search found no {regions}, though there may be some"
            )
            fixes = ["lower min_size"] if self.min_size else []
            fixes += ["raise max_size"] if self.max_size else []
            fixes += ["change n_regions"] if self.n_regions else []
            raise ValueError(f"{cause}; {' or '.join(fixes)}") from None


def _check_count(wanted: int, components: Labels) -> None:
    """Refuse an `n_regions` that cannot be met, and warn if small components use much of it."""
    n, fewest = len(components), int(components.max()) + 1
    if wanted > n:
        raise ValueError(f"n_regions is {wanted}, but there are only {n} nodes; lower it")
    if wanted < fewest:
        raise ValueError(
            f"n_regions is {wanted}, but a region is connected and the graph has {fewest} "
            f"components; ask for at least {fewest}, or add edges between them"
        )
    islands = np.count_nonzero(np.bincount(components) * wanted <= MAX_ISLAND_SIZE_RATIO * n)
    if islands >= ISLAND_WARNING_SHARE * wanted:
        warn(
            f"{islands} of the {wanted} regions go to small components that no edge joins to "
            f"the rest; ask for n_regions={wanted + islands}, or link or drop those islands"
        )
