from .._core.problem import Problem
from .._core.types import Floats

def squared_jumps(
    problem: Problem, start: int, stop: int, factor: float, squares: Floats
) -> None: ...
