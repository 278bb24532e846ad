from .._core.problem import Problem
from .._core.types import Floats

def clip(problem: Problem, margins: Floats, areas: Floats) -> Floats: ...
