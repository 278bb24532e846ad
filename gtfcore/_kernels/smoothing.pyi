import numpy as np
from numpy.typing import NDArray

from .._core.problem import Problem
from .._core.types import Floats, Labels

def forwards(
    problem: Problem, prices: Floats, ends: NDArray[np.uint8], prior: Floats, most: int
) -> tuple[Floats, Labels]: ...
def backwards(
    problem: Problem,
    prices: Floats,
    ends: NDArray[np.uint8],
    prior: Floats,
    costs: Floats,
    reach: Labels,
    shown: Problem,
    shown_prior: Floats,
) -> tuple[Floats, Floats]: ...
def among_labels(problem: Problem, prices: Floats, centers: Floats) -> tuple[Floats, Floats]: ...
