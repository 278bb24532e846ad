"""What one call owns: its random numbers, its threads and its progress report."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from .._kernels import interrupt

Item = TypeVar("Item")
Result = TypeVar("Result")

# How often the main thread wakes while it waits for the others. On Windows, Ctrl-C cannot interrupt
# a wait that has no timeout.
INTERRUPT_POLL_SECONDS = 0.1


def _ignore(done: float) -> None:
    pass


@dataclass(frozen=True)
class Run:
    rng: np.random.Generator
    n_threads: int = 1
    report: Callable[[float], object] = _ignore  # takes the share of the work that is done
    stop: threading.Event = field(default_factory=threading.Event)

    def check(self) -> None:
        """Raise if the call was interrupted. Ctrl-C itself reaches only the main thread."""
        if self.stop.is_set():
            raise KeyboardInterrupt

    def seed(self) -> int:
        """Draw a seed for a kernel."""
        self.check()
        return int(self.rng.bit_generator.random_raw())

    def part(self, start: float, end: float) -> Run:
        """Return a run whose progress from 0 to 1 is this one's from `start` to `end`."""
        return self._reporting(lambda done: self.report(start + done * (end - start)))

    def parts(self, count: int) -> Iterator[Run]:
        """Yield runs that each report an equal share of this one's progress, in turn."""
        return (self.part(done / count, (done + 1) / count) for done in range(count))

    def quiet(self) -> Run:
        """Return a run that reports no progress."""
        return self._reporting(_ignore)

    def _reporting(self, report: Callable[[float], object]) -> Run:
        return Run(self.rng, self.n_threads, report, self.stop)

    def map(self, task: Callable[[Item, Run], Result], items: Iterable[Item]) -> list[Result]:
        """Do the task for each item, on threads, and return the results in order.

        Each task gets a single-threaded Run whose seed is drawn beforehand, so the results do not
        depend on the number of threads.
        """
        jobs = [(item, self.seed()) for item in items]
        waiting, results = deque(enumerate(jobs)), {}

        def work(report: Callable[[float], object]) -> None:
            while True:
                try:
                    index, (item, seed) = waiting.popleft()
                except IndexError:
                    return
                self.check()
                results[index] = task(item, Run(np.random.default_rng(seed), stop=self.stop))
                report(len(results) / len(jobs))

        failures: list[BaseException] = []

        def assist() -> None:
            interrupt.watch(self.stop)
            try:
                work(_ignore)
            except BaseException as error:
                failures.append(error)

        workers: list[threading.Thread] = []
        try:
            _start(assist, min(self.n_threads, len(jobs)) - 1, workers)
            work(self.report)
            for worker in workers:
                while worker.is_alive():
                    worker.join(INTERRUPT_POLL_SECONDS)
            if failures:
                raise failures[0]
        except BaseException:
            self.stop.set()
            for worker in workers:
                _wait_for(worker)
            raise
        finally:
            failures.clear()  # their tracebacks lead back to this list, and hold the tasks' arrays
        self.report(1)
        return [results[index] for index in range(len(jobs))]

    def in_spans(self, task: Callable[[slice], Result], n: int) -> list[Result]:
        """Split n rows into one slice for each thread, and return the task's result for each."""
        if (parts := min(n, self.n_threads)) <= 1:
            return [task(slice(0, n))]
        spans = [slice(n * part // parts, n * (part + 1) // parts) for part in range(parts)]
        # The spans depend on the threads, so they must not use up this run's random numbers.
        apart = Run(np.random.default_rng(0), parts, stop=self.stop)
        return apart.map(lambda span, run: task(span), spans)


def _start(target: Callable[[], None], count: int, threads: list[threading.Thread]) -> None:
    """Start up to `count` threads, or as many as the system allows, and add them to `threads`.

    Each is added before it starts, so that the caller can wait for it even if Ctrl-C comes
    meanwhile.
    """
    for _ in range(count):
        threads.append(threading.Thread(target=target, name="gtfcore"))
        try:
            threads[-1].start()
        except RuntimeError:
            threads.pop()
            return


def _wait_for(thread: threading.Thread) -> None:
    try:
        thread.join()
    except RuntimeError:  # its start was interrupted, so it may or may not be about to run
        time.sleep(INTERRUPT_POLL_SECONDS)
        if thread.is_alive():
            thread.join()
