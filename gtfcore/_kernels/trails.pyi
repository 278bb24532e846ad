from .._core.problem import Problem
from .._core.types import Floats, Labels

def split(problem: Problem) -> tuple[Labels, Floats]: ...
