import numpy as np
from numpy.typing import NDArray

from .._core.problem import Problem
from .._core.types import Floats, Labels

def reconsider(
    problem: Problem,
    whole: Floats,
    labels: Labels,
    aside: NDArray[np.uint8],
    prices: Floats,
    cap: int | None,
    lam: float,
    moving: bool,
    sweeps: int,
) -> float: ...
