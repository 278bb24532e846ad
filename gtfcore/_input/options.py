"""Check scalar arguments, and set up a call's random generator, threads and progress report."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from numbers import Integral, Real
from typing import Any, TypeAlias, TypeVar

import numpy as np

from .._core.run import Run
from .basics import MAX_LAM
from .cores import usable_cores

Seed: TypeAlias = "int | np.random.Generator | np.random.RandomState | None"
Progress: TypeAlias = "bool | Callable[[float], object]"
Choice = TypeVar("Choice")
Result = TypeVar("Result")

# The fewest edges and values per thread. With fewer, a thread costs more time than it saves.
WORK_PER_THREAD = 20_000
# A single pass over the input is cheap, so it needs this many times as much work per thread.
READING_WORK_DIVISOR = 8


def read_number(x: Any, name: str, *, positive: bool = False, most: float = MAX_LAM) -> float:
    if isinstance(x, np.ndarray) and x.ndim == 0:
        x = x.item()
    if isinstance(x, bool | np.timedelta64) or not isinstance(x, Real):
        raise TypeError(f"{name} must be a number, not {x!r:.60}")
    x = x.item() if isinstance(x, np.generic) else x
    if not 0 <= x <= most or (positive and x == 0):
        least = "above 0" if positive else "at least 0"
        raise ValueError(f"{name} must be finite, {least} and at most {most:g}, not {x}")
    return float(x)


def read_lam(lam: Any) -> float | None:
    """Return the penalty, or None for "auto"."""
    if not isinstance(lam, str):
        return read_number(lam, "lam")
    if lam != "auto":
        raise ValueError(f'lam must be a number or "auto", not {lam!r}')
    return None


def read_count(x: Any, name: str, least: int = 1, most: int | None = None) -> int:
    if isinstance(x, bool) or not isinstance(x, Integral):
        raise TypeError(f"{name} must be an integer, not {x!r:.60}")
    if int(x) < least:
        raise ValueError(f"{name} must be at least {least}, not {x}")
    if most is not None and int(x) > most:
        raise ValueError(f"{name} can be at most {most} here, not {x}")
    return int(x)


def read_flag(x: Any, name: str) -> bool:
    if not isinstance(x, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {x!r:.60}")
    return bool(x)


def read_choice(x: Any, name: str, choices: Mapping[str, Choice]) -> Choice:
    if not isinstance(x, str) or x not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {x!r:.60}")
    return choices[x]


def read_seed(random_state: Seed) -> np.random.Generator:
    """Return a new generator for this call. One that is passed in only provides the seed."""
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return np.random.default_rng(int.from_bytes(random_state.bytes(16)))
    if random_state is None:
        return np.random.default_rng()
    return np.random.default_rng(read_count(random_state, "random_state", 0))


def read_threads(n_threads: int | None, work: int) -> int:
    useful = max(1, work // WORK_PER_THREAD)
    if n_threads is not None:
        return min(useful, read_count(n_threads, "n_threads"))
    return min(useful, usable_cores()) if useful > 1 else 1


def in_spans(
    task: Callable[[slice], Result], n: int, work: int, n_threads: int | None
) -> list[Result]:
    """Split n rows into one slice per thread, and return the task's result for each slice."""
    threads = read_threads(n_threads, work // READING_WORK_DIVISOR)
    if threads == 1:  # making a generator would take longer than a small task
        return [task(slice(0, n))]
    return Run(np.random.default_rng(0), threads).in_spans(task, n)


def optional(module: str, purpose: str, package: str) -> Any:
    """Import an optional dependency, or say how to get it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(f"{purpose} needs {package}: pip install {package}") from error


def _progress_bar() -> Any:
    """Return a tqdm bar that leaves no global state behind.

    tqdm's own class would leave a monitor thread running, and creating its lock would fix
    multiprocessing's start method.
    """
    tqdm = optional("tqdm.auto", "progress=True", "tqdm").tqdm
    lock = getattr(tqdm, "_lock", None) or threading.RLock()
    bar = type("Bar", (tqdm,), {"monitor_interval": 0, "_lock": lock})
    return bar(total=100, bar_format="{l_bar}{bar}| {elapsed}")


@contextmanager
def running(
    random_state: Seed, n_threads: int | None, work: int, progress: Progress = False
) -> Iterator[Run]:
    """Yield the `Run` of one call, and report full progress when the call succeeds."""
    rng, threads = read_seed(random_state), read_threads(n_threads, work)
    if callable(progress):
        yield Run(rng, threads, progress)
        progress(1.0)
    elif not isinstance(progress, bool | np.bool_):
        raise TypeError(f"progress must be True, False or a function, not {progress!r:.60}")
    elif progress:
        with _progress_bar() as bar:
            yield Run(rng, threads, lambda done: bar.update(int(100 * done) - bar.n))
            bar.update(100 - bar.n)
    else:
        yield Run(rng, threads)
