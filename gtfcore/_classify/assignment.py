"""From a table of costs to each node's class, its probabilities and the objective."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core.adjacency import Adjacency
from .._core.kinds import UnaryCost
from .._core.problem import Problem
from .._core.run import Run
from .._core.types import Floats, Labels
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
    cheapest: Labels  # the class of each node's least cost, or -1 if it has no data

    @classmethod
    def of(cls, csr: Adjacency, costs: Floats, lam: float, effort: Effort, run: Run) -> Assignment:
        """Minimise Σ costs[i, class of i] + lam · (the weight of the cut edges)."""
        codes, cheapest = _search(csr, costs, max(lam, MIN_ASSIGN_LAM), effort, run)
        graph, chances, paid = Problem(csr, costs), np.empty(costs.shape), np.empty(len(costs))

        def measure(at: slice) -> None:
            unary.conditionals(graph, costs, codes, lam, at.start, at.stop, chances, paid)

        run.in_spans(measure, graph.n)
        with np.errstate(over="ignore"):
            return cls(codes, chances, float(paid.sum() + lam * cut_weight(graph, codes)), cheapest)


def _search(
    csr: Adjacency, costs: Floats, lam: float, effort: Effort, run: Run
) -> tuple[Labels, Labels]:
    """The search's copy of the costs lasts only as long as this call."""
    n, k = costs.shape
    problem, cheapest = Problem(csr, np.empty((n, 1 + k)), kind=UnaryCost()), np.empty(n, np.int32)
    run.in_spans(lambda at: unary.pack_costs(problem, costs, lam, at.start, at.stop, cheapest), n)
    if cheapest.min() == unary.NO_CLASS:
        raise NoClass(int(cheapest.argmin()))
    return best_classes(problem, effort, run), cheapest
