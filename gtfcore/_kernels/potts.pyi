from .._core.problem import Problem
from .._core.types import Floats, Labels

def surroundings(
    problem: Problem, labels: Labels, k: int, rank: Labels | None
) -> tuple[Floats, Floats, Labels, Floats]: ...
def label_cost(
    times: Floats, own: Floats, starts: Labels, links: Floats, k: int, beta: float, gamma: float
) -> tuple[float, Floats, Floats]: ...
