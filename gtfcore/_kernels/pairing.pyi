from .._core.problem import Problem
from .._core.types import Floats, Labels

def merge_round(
    problem: Problem,
    names: Labels,
    share: float = ...,
    noise: float = ...,
    slack: float = ...,
    lam: float = ...,
    within: Labels | None = ...,
    max_size: int = ...,
) -> tuple[Labels, Labels, Labels, Floats]: ...
