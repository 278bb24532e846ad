"""What one search works with: the problem, its tiles, and the plan that suits them."""

from __future__ import annotations

from dataclasses import dataclass

from .._core.kinds import SQUARED
from .._core.problem import Problem
from .effort import Effort, Ground
from .networks import is_tangled
from .refine import Refiner
from .tiles import TILE, Tiles

TINY = 1000  # nodes up to which a wider search still takes only milliseconds
TINY_NETWORK = 100  # the same in a network with no cap, where minimum cuts gain little
SMALL_WORLD = 1.8  # growth of the mean degree in one contraction, which no cubic lattice reaches
# A young boundary is ragged, and so looks dearer than it will be. Early steps use this share of
# lam, since a spare region is easily merged later and a lost one is hard to find again.
LENIENCE = 0.7


@dataclass(frozen=True)
class Setting:
    problem: Problem
    lam: float
    cap: int | None
    effort: Effort
    tiles: Tiles | None
    ground: Ground

    @classmethod
    def of(cls, problem: Problem, lam: float, cap: int | None, effort: Effort) -> Setting:
        tiles = Tiles.of(problem)
        ground: Ground
        if tiles:
            ground = "capped tiles" if cap else "tiles"
        elif problem.n <= TINY:
            may_be_network = not cap and problem.n > TINY_NETWORK
            ground = "network" if may_be_network and is_tangled(problem, SMALL_WORLD) else "tiny"
        elif problem.n > TILE or is_tangled(problem):
            ground = "network"
        else:
            ground = "plain mesh" if cap is None and problem.kind == SQUARED else "mesh"
        return cls(problem, lam, cap, effort, tiles, ground)

    @classmethod
    def of_free_cells(cls, cells: Problem, lam: float, effort: Effort) -> Setting:
        """Return the setting of cells with no cap, given the lam of the graph that grew them."""
        return cls(cells, LENIENCE * lam, None, effort, Tiles.of(cells), "cells")

    def of_cells(self, cells: Problem) -> Setting:
        """Return the setting of the smaller problem that the tiles' cells make."""
        if self.cap is None:
            return Setting.of_free_cells(cells, self.lam, self.effort)
        tiles = Tiles.of(cells)
        ground: Ground = "capped tiles" if tiles else "capped cells"
        return Setting(cells, self.lam, self.cap, self.effort, tiles, ground)

    @property
    def refiner(self) -> Refiner:
        return Refiner(self.lam, self.cap, self.effort.plans[self.ground])

    @property
    def tangled(self) -> bool:
        """If so, another lam's solution is no safe start: whole clusters come and go at once."""
        return self.ground == "network" or (self.ground == "tiny" and is_tangled(self.problem))
