from .._core.problem import Problem
from .._core.types import Labels
from .._search.sizes import Sizes

def redraw(
    problem: Problem, labels: Labels, k: int, lam: float, sizes: Sizes, budget: int, seed: int
) -> None: ...
