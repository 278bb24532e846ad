from .._core.problem import Problem
from .._core.types import Floats, Labels
from .._search.sizes import Sizes

def anneal(
    problem: Problem, labels: Labels, k: int, sizes: Sizes, schedule: Floats, seed: int
) -> None: ...
def shift(
    problem: Problem, labels: Labels, k: int, lam: float, sizes: Sizes, pressure: float = ...
) -> None: ...
