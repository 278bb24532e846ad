from .._core.problem import Problem
from .._core.types import Floats, Labels

def divide(
    problem: Problem, regions: Labels, counts: Labels, sizes: Floats, seed: int = 0
) -> Labels: ...
