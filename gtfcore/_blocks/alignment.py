"""Aligning the arrays that a task is given.

Dask unpickles an array in place, at whatever byte of a message it starts. The kernels are compiled
on the assumption that each number lies at a multiple of its size.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import deepcopy
from functools import partial
from types import MethodType
from typing import Any

import numpy as np


def call_aligned(work: Callable[..., Any], *arguments: Any) -> Any:
    """Call `work`, first copying it and any argument that holds a misaligned array."""
    work, *given = (x if _is_aligned(x) else deepcopy(x) for x in (work, *arguments))
    return work(*given)


def _is_aligned(x: object) -> bool:
    if isinstance(x, np.ndarray):
        return x.flags.aligned
    if isinstance(x, tuple | list):
        return all(map(_is_aligned, x))
    if isinstance(x, dict):
        return all(map(_is_aligned, x.values()))
    if isinstance(x, partial):
        return _is_aligned((x.func, x.args, x.keywords))
    if isinstance(x, MethodType):
        return _is_aligned(x.__self__)
    return not type(x).__module__.startswith("gtfcore.") or _is_aligned(vars(x))
