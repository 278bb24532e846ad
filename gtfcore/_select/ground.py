"""What `segment` needs to know of the graph, whatever the loss."""

from __future__ import annotations

from typing import NamedTuple

from .._core.problem import Problem, by_group, renumber
from .._core.types import Floats, Labels
from .._search.networks import is_tangled
from .._search.sizes import Sizes
from .noise import around_data
from .scales import Scales
from .spikes import speck

LOOSE = 0.42  # share of the edges between large groups; a volume has less, and a network more


class Ground(NamedTuple):
    scales: Scales  # of the graph of cells
    cells: Labels  # each node with data, and where they are few, the nodes nearest to it
    tangled: bool
    specks: Sizes  # the least size of a region that is not taken for noise
    weights: Floats

    @classmethod
    def of(cls, problem: Problem, weights: Floats) -> Ground:
        judged, cells, _ = around_data(problem)
        scales = Scales(judged)
        tangled = scales.crossing > LOOSE and is_tangled(judged)
        # In a network, a node may well have no neighbour of its own kind.
        least = 0 if tangled else speck(problem) * weights.mean()
        return cls(scales, cells, tangled, Sizes.of(problem, weights, least), weights)

    def judged(self, problem: Problem) -> Problem:
        """Return a problem on the graph of cells."""
        return problem if self.scales.levels[0].n == problem.n else problem.contract(self.cells)

    def of_cells(self, labels: Labels) -> Labels:
        """Return labels on the graph of cells."""
        return renumber(by_group(labels, self.cells))
