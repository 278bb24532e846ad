"""Keeping a task's scratch memory from going back to the system after every kernel.

Dask starts its workers with MALLOC_TRIM_THRESHOLD_ set. glibc then maps each large array afresh,
unless its heap has a hole that fits, and a third of a task's time goes in page faults.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

PIECE = 100_000  # bytes; few enough to come from the heap
PIECES = 600  # about as many as one of a thread's heaps can hold


def with_room(work: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make such a hole for as long as a call lasts. Only the pages that it uses take memory."""

    @wraps(work)
    def roomy(*arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        count = PIECES if "MALLOC_TRIM_THRESHOLD_" in os.environ else 0
        pieces = [np.empty(PIECE, np.uint8) for _ in range(count)]
        del pieces[:-1]  # the last keeps the heap from shrinking
        return work(*arguments, **named)

    return roomy
