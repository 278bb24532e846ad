from .._core.problem import Problem
from .._core.types import Floats, Labels

def anneal(
    problem: Problem,
    labels: Labels,
    k: int,
    lam: float,
    temperatures: Floats,
    sweeps: int,
    seed: int,
) -> Labels: ...
