"""Keeping a task's scratch memory from going back to the system after every kernel.

Dask starts its workers with MALLOC_TRIM_THRESHOLD_ set. glibc then maps each large array afresh,
unless its heap has a free gap that fits, and a third of a task's time is spent on page faults.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# The size of each allocation that makes the gap. It is small enough to come from the heap, and not
# from a mapping of its own.
HEAP_ALLOCATION_BYTES = 100_000
# The number of those allocations, which is about as many as one of a thread's heaps can hold.
HEAP_ALLOCATIONS = 600


def with_reserved_heap(work: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Keep a free gap in the heap during each call. Only the pages that are used take memory."""

    @wraps(work)
    def wrapper(*arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        count = HEAP_ALLOCATIONS if "MALLOC_TRIM_THRESHOLD_" in os.environ else 0
        allocations = [np.empty(HEAP_ALLOCATION_BYTES, np.uint8) for _ in range(count)]
        del allocations[:-1]  # the last keeps the heap from shrinking
        return work(*arguments, **named)

    return wrapper
