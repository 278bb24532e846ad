from typing import Protocol

from .._core.problem import Problem
from .._core.types import Floats, Labels

class _Tally(Protocol):
    means: Floats
    squares: Floats
    cuts: Floats
    sweeps: int

def sweep(
    problem: Problem,
    labels: Labels,
    clusters: Floats,
    centers: Floats,
    beta: float,
    seed: int,
    tally: _Tally | None = None,
    levels: Floats | None = None,
) -> None: ...
