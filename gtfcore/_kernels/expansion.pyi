from .._core.problem import Problem
from .._core.types import Labels

def expand(problem: Problem, labels: Labels, cap: int | None, lam: float, depth: int) -> float: ...
