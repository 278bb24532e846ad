"""Labels, with all that F needs to know of them."""

from __future__ import annotations

from typing import NamedTuple

from .._kernels import relabel
from .problem import Problem, spread
from .types import Labels


class Partition(NamedTuple):
    """Clusters can be merged and F found without another look at the nodes."""

    labels: Labels
    clusters: Problem  # with a node for each label
    fit: float  # the fit term of F

    @classmethod
    def of(cls, problem: Problem, labels: Labels) -> Partition:
        return cls(labels, *problem.contract_and_fit(labels))

    def objective(self, lam: float) -> float:
        return self.fit + lam * self.clusters.total_weight

    def merged(self, groups: Labels) -> Partition:
        """Make one cluster of each group of them."""
        clusters, rise = self.clusters.contract_and_fit(groups)
        return Partition(spread(groups, self.labels), clusters, self.fit + rise)

    def renumbered(self) -> Partition:
        """Number the clusters by first appearance. None may be empty."""
        labels, names = relabel.renumber(self.labels, self.clusters.n)
        return Partition(labels, self.clusters.contract(names), self.fit)
