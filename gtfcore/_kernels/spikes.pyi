from .._core.problem import Problem
from .._core.types import Floats, Labels, Mask

def clip(problem: Problem, nodes: Labels, margins: Floats, area: float) -> tuple[Floats, Mask]: ...
