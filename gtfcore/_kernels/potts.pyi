from .._core.problem import Problem
from .._core.types import Floats, Labels

def surroundings(
    problem: Problem, labels: Labels, k: int
) -> tuple[Floats, Floats, Labels, Floats]: ...
def label_cost(
    times: Floats, own: Floats, starts: Labels, links: Floats, k: int, beta: float
) -> tuple[float, float, float]: ...
