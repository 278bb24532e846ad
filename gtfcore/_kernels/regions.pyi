from .._core.problem import Problem
from .._core.types import Floats, Labels

def partners(
    problem: Problem, lam: float, sizes: Floats, least: float, spare: int
) -> tuple[Labels, Floats]: ...
def merge(
    nodes: Labels, mates: Labels, sizes: Floats, least: float, spare: int, most: int
) -> Labels: ...
def shift(
    problem: Problem,
    labels: Labels,
    k: int,
    lam: float,
    sizes: Floats,
    least: float,
    pressure: float = ...,
) -> None: ...
def top_up(problem: Problem, labels: Labels, k: int, sizes: Floats, least: float) -> None: ...
def carve(problem: Problem, sizes: Floats, least: float, seed: int) -> Labels: ...
