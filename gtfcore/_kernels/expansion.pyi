from .._core.problem import Problem
from .._core.types import Labels

def alpha_expansion(
    problem: Problem, labels: Labels, cap: int | None, lam: float, depth: int, reach: float = 0.5
) -> float: ...
