from .._core.problem import Problem
from .._core.types import Floats, Labels

def merge_greedily(problem: Problem, names: Labels) -> tuple[Labels, Floats]: ...
