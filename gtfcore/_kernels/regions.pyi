from .._core.problem import Problem
from .._core.types import Floats, Labels

def partners(
    problem: Problem, lam: float, sizes: Floats, min_size: float, spare: int
) -> tuple[Labels, Floats]: ...
def merge(
    nodes: Labels,
    mates: Labels,
    masses: Floats,
    sizes: Floats,
    min_size: float,
    spare: int,
    max_merges: int,
) -> Labels: ...
def shift(
    problem: Problem,
    labels: Labels,
    k: int,
    lam: float,
    sizes: Floats,
    min_size: float,
    pressure: float = ...,
) -> None: ...
def top_up(problem: Problem, labels: Labels, k: int, sizes: Floats, min_size: float) -> None: ...
def carve(problem: Problem, sizes: Floats, min_size: float, seed: int) -> Labels: ...
