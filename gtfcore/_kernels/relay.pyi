from .._core.problem import Problem
from .._core.types import Labels
from .._search.sizes import Sizes

def relay(problem: Problem, labels: Labels, k: int, sizes: Sizes) -> None: ...
