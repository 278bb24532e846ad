from .._core.problem import Problem
from .._core.types import Floats, Labels

UNARY: object
NO_DATA: int
NO_CLASS: int

def pack_costs(
    problem: Problem, costs: Floats, lam: float, start: int, stop: int, cheapest: Labels
) -> None: ...
def along_paths(problem: Problem, order: Labels, weights: Floats) -> Labels: ...
def conditionals(
    graph: Problem,
    costs: Floats,
    classes: Labels,
    lam: float,
    start: int,
    stop: int,
    chances: Floats,
    paid: Floats,
) -> None: ...
