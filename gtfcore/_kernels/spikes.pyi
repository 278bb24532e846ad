from .._core.problem import Problem
from .._core.types import Floats, Labels

def clip(
    problem: Problem, nodes: Labels, margins: Floats, area: float, in_place: bool
) -> tuple[Labels, Floats]: ...
