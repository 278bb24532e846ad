from .._core.problem import Problem
from .._core.types import Floats, Labels

def label_cost(
    problem: Problem, labels: Labels, k: int, rank: Labels | None, beta: float, gamma: float
) -> tuple[float, Floats, Floats]: ...
