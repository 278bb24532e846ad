from .._problem import Problem
from .._types import Labels

def expand(problem: Problem, labels: Labels, cap: int | None, lam: float, depth: int) -> float: ...
