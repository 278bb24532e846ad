import numpy as np

from .._core.problem import Problem
from .._core.types import Floats, Labels

def inner_costs(problem: Problem, unit: float) -> np.ndarray: ...
def group_squares(
    problem: Problem, costs: np.ndarray, limit: float, within: Labels | None
) -> tuple[Labels, int]: ...
def contract_squares(
    problem: Problem, groups: Labels, count: int
) -> tuple[Labels, Labels, Floats, Floats]: ...
