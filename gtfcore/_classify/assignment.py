"""From a table of costs to each node's class, its probabilities and the objective."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core.adjacency import Adjacency
from .._core.kinds import UnaryCost
from .._core.problem import Problem
from .._core.run import Run
from .._core.types import Floats, Labels, Mask
from .._kernels import unary
from .._kernels.objective import cut_weight
from .._search.classes import best_classes
from .._search.effort import Effort

# This stands in for a lam of 0, so that a node with no data, or with tied costs, still follows its
# neighbours. Dividing a cost by it may overflow, which does no harm, as the result is clipped.
MIN_ASSIGN_LAM = 1e-300


class NoClass(Exception):
    """Its argument is a node at which every class is forbidden."""


class Assignment(NamedTuple):
    codes: Labels  # each node's class
    probabilities: Floats
    objective: float
    has_data: Mask

    @classmethod
    def of(cls, csr: Adjacency, costs: Floats, lam: float, effort: Effort, run: Run) -> Assignment:
        """Minimise Σ costs[i, class of i] + lam · (the weight of the cut edges)."""
        codes, has_data = _search(csr, costs, max(lam, MIN_ASSIGN_LAM), effort, run)
        graph, chances = Problem(csr, costs), np.empty(costs.shape)
        run.in_spans(
            lambda at: unary.conditionals(graph, costs, codes, lam, at.start, at.stop, chances),
            graph.n,
        )
        with np.errstate(over="ignore", invalid="ignore"):
            paid = np.take_along_axis(costs, codes[:, None], axis=1)[has_data].sum()
        return cls(codes, chances, float(paid + lam * cut_weight(graph, codes)), has_data)


def _search(
    csr: Adjacency, costs: Floats, lam: float, effort: Effort, run: Run
) -> tuple[Labels, Mask]:
    """The search's copy of the costs lasts only as long as this call."""
    n, k = costs.shape
    problem, states = Problem(csr, np.empty((n, 1 + k)), kind=UnaryCost()), np.empty(n, np.uint8)
    run.in_spans(lambda at: unary.pack_costs(problem, costs, lam, at.start, at.stop, states), n)
    if states.max() == unary.NO_CLASS:
        raise NoClass(int(states.argmax()))
    return best_classes(problem, effort, run), states == unary.COSTS
