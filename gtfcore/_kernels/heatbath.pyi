from .._problem import Problem
from .._types import Floats, Labels

def anneal(
    problem: Problem,
    labels: Labels,
    k: int,
    lam: float,
    temperatures: Floats,
    sweeps: int,
    seed: int,
) -> Labels: ...
