from typing import Any

from .._core.problem import Problem
from .._core.types import Floats, Labels

CANDIDATE_WIDTH: int

def walk(problem: Problem) -> tuple[Labels, Floats] | None: ...
def windows(problem: Problem, order: Labels, latest: Labels) -> tuple[Floats, Floats]: ...
def sweep(
    line: Any,
    prices: Floats,
    first: int = 0,
    slack: Floats | None = None,
    gap: float = 0,
    patience: float = ...,
) -> int: ...
def trace(order: Labels, starts: Labels) -> Labels: ...
