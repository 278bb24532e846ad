import numpy as np
from numpy.typing import NDArray

from .._core.problem import Problem
from .._core.types import Floats, Labels

UNARY: object
COSTS: int
NO_DATA: int
NO_CLASS: int

def pack_costs(
    problem: Problem, costs: Floats, lam: float, start: int, stop: int, states: NDArray[np.uint8]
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
) -> None: ...
