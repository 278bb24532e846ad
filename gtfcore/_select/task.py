"""What `segment` was asked for, and what it measures in the graph before any fit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._core.model import Loss
from .._core.problem import Problem
from .._core.run import Run
from .._core.types import Floats, Labels
from .._search.networks import is_network
from .._search.sizes import Sizes
from .._search.tiles import TILE_NODES
from .._stats.inflation import Batches
from .._stats.noise import NOISE_PATCH_NODES
from .._stats.outliers import Despiked, despiked, speck_size


@dataclass(frozen=True)
class Task:
    """The input of `segment`. An option that is None is left for it to choose."""

    plain: Problem  # its values are the signal less `offset`
    offset: Floats
    node_weight: Floats | None  # the caller's weights, which nodes with no data have too
    positions: Floats | None  # None if clusters may not slope
    loss: Loss | None
    order: int | None
    n_threads: int = 1
    spike_limit: float = np.inf  # a spike has fewer nodes than this
    may_contract: bool = True  # whether nodes with no data may be merged into their neighbours
    may_reweigh: bool = True  # whether edge weights may follow the signal's contrast

    def on(self, plain: Problem, groups: Labels, nodes: Labels) -> Task:
        """Return the task on `plain`, a problem that has one node for each of these groups.

        `nodes` names one member of each group, whose position the group takes.
        """
        return replace(
            self,
            plain=plain,
            node_weight=np.bincount(groups, self.node_weight).astype(float),
            positions=None if self.positions is None else self.positions[nodes],
            may_reweigh=plain.n == self.plain.n,
        )

    @cached_property
    def batches(self) -> Batches:
        return Batches.of(self.plain)

    @cached_property
    def despiked(self) -> Despiked:
        # The nodes of a large graph are in an order in which neighbours are near each other.
        patches = (
            self.plain.singletons() // NOISE_PATCH_NODES
            if self.plain.n > TILE_NODES
            else self.batches.labels
        )
        return despiked(
            self.plain,
            patches,
            Run(np.random.default_rng(0), self.n_threads),
            self.loss == "robust",
            self.spike_limit,
        )

    @cached_property
    def is_network(self) -> bool:
        return self.has_cycles and is_network(self.plain)

    @property
    def has_cycles(self) -> bool:
        return self.plain.csr.size >= 2 * self.plain.n

    @property
    def is_mesh(self) -> bool:
        """Whether boundaries are lines or surfaces, so that contrast weights can guide them."""
        return self.may_reweigh and self.has_cycles and not self.is_network

    @property
    def has_equal_weights(self) -> bool:
        mass = self.plain.mass
        return bool(mass.any() and mass.max() == mass.min(where=mass > 0, initial=np.inf))

    @cached_property
    def node_size(self) -> float:
        """The weight of a typical node."""
        return 1.0 if self.node_weight is None else float(np.median(self.node_weight))

    def least_sizes(self, connected: bool) -> Sizes:
        """Return the sizes that rule out specks, except in a network."""
        if self.is_network:
            return Sizes.free(self.plain)
        weights = np.ones(self.plain.n) if self.node_weight is None else self.node_weight
        return Sizes.of(
            self.plain, weights, speck_size(self.plain) * self.node_size, connected=connected
        )
