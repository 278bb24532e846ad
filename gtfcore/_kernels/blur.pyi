from .._core.problem import Problem
from .._core.types import Floats

def blur(problem: Problem, pull: float, start: int, stop: int, out: Floats) -> None: ...
