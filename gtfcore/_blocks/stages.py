"""Task graphs in which each stage has one task per block.

Dask schedules the tasks, spills their results and retries them. Since a task may be run twice, it
must never change its arguments.
"""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from operator import getitem
from typing import Any

import dask
import dask.array as da
import dask.threaded
import numpy as np
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, Task, TaskRef

from .alignment import call_aligned


class Payload:
    """A value passed between tasks. It reports its size, which Dask uses to schedule and spill."""

    def __sizeof__(self) -> int:
        return _bytes(self)


def _bytes(x: object) -> int:
    if isinstance(x, np.ndarray):
        return x.nbytes
    if isinstance(x, bytes):
        return len(x)
    if isinstance(x, tuple | list):
        return sum(map(_bytes, x))
    return 64 + _bytes([*(x if isinstance(x, dict) else getattr(x, "__dict__", {})).values()])


class Stage:
    """A Dask collection of lazy values, usually one per block, which computes to a list."""

    __dask_scheduler__ = staticmethod(dask.threaded.get)

    def __init__(self, graph: Any, keys: list[Any]) -> None:
        self.graph, self.keys = graph, keys

    @classmethod
    def of_chunks(cls, array: da.Array) -> Stage:
        """Return an array's chunks, in C order."""
        (array,) = dask.optimize(array)
        return cls(array.__dask_graph__(), list(flatten(array.__dask_keys__())))

    def __len__(self) -> int:
        return len(self.keys)

    def at(self, places: Iterable[int]) -> Stage:
        return Stage(self.graph, [self.keys[place] for place in places])

    def among(self, groups: Sequence[Iterable[int]]) -> Gathered:
        """Return an argument for `each` that gives task i the values at `groups[i]`."""
        return Gathered(self, groups)

    def split(self, count: int) -> list[Stage]:
        """Split a stage of tuples, so that Dask can transfer and release each part separately."""
        return [each(getitem, self, [part] * len(self)) for part in range(count)]

    def compute(self) -> list[Any]:
        return dask.compute(self)[0]

    def to_array(self, chunks: tuple[tuple[int, ...], ...], dtype: type) -> da.Array:
        """Return the array whose chunks these are, in C order."""
        name, places = _name("chunk"), np.ndindex(*map(len, chunks))
        layer = {(name, *place): key for place, key in zip(places, self.keys, strict=True)}
        graph = HighLevelGraph.from_collections(name, layer, [self])
        return da.Array(graph, name, chunks, meta=np.empty([0] * len(chunks), dtype))

    def __dask_graph__(self) -> Any:
        return self.graph

    def __dask_keys__(self) -> list[Any]:
        return self.keys

    def __dask_layers__(self) -> tuple[str]:
        return (self.keys[0][0],)

    def __dask_tokenize__(self) -> list[Any]:
        return self.keys

    def __dask_postcompute__(self) -> tuple[Callable[..., Any], tuple[()]]:
        return list, ()

    def __dask_postpersist__(self) -> tuple[Callable[..., Any], tuple[Any]]:
        return Stage, (self.keys,)

    @staticmethod
    def __dask_optimize__(graph: Any, keys: Any, **options: Any) -> Any:
        return graph.cull(set(flatten(keys))) if isinstance(graph, HighLevelGraph) else graph


@dataclass(frozen=True)
class Gathered:
    """For each task, a list of some of a stage's values."""

    stage: Stage
    groups: Sequence[Iterable[int]]


def each(work: Callable[..., Any], *columns: Stage | Gathered | Sequence[Any]) -> Stage:
    """Call `work` once for each row of the columns, as `map` does, but lazily."""
    name = _name((work.func if isinstance(work, partial) else work).__name__)
    rows = enumerate(zip(*map(_arguments, columns), strict=True))
    call = partial(call_aligned, work)
    layer = {(name, row): Task((name, row), call, *arguments) for row, arguments in rows}
    sources = [column.stage if isinstance(column, Gathered) else column for column in columns]
    stages = [source for source in sources if isinstance(source, Stage)]
    return Stage(HighLevelGraph.from_collections(name, layer, stages), list(layer))


def senders(recipients: Sequence[Iterable[int]]) -> list[list[int]]:
    """Given the blocks that each one sends to, return those that each one hears from."""
    found: list[list[int]] = [[] for _ in recipients]
    for sender, others in enumerate(recipients):
        for other in others:
            found[other].append(sender)
    return found


def persist(*stages: Stage) -> tuple[Stage, ...]:
    """Compute stages and keep their values, on the cluster if there is one."""
    return dask.persist(*stages)


def _arguments(column: Stage | Gathered | Sequence[Any]) -> Sequence[Any]:
    if isinstance(column, Gathered):
        return [List(*map(TaskRef, column.stage.at(group).keys)) for group in column.groups]
    return [TaskRef(key) for key in column.keys] if isinstance(column, Stage) else column


def _name(work: str) -> str:
    """Dask groups tasks by the leading words of their names, and a word has only letters."""
    return f"gtfcore-{work.strip('_').replace('_', '-')}-{uuid.uuid4().hex}"
