"""Stopping kernels on helper threads, which Ctrl-C does not reach."""

import threading

_own = threading.local()


def watch(stop: threading.Event) -> None:
    """Have the kernels on this thread end once `stop` is set."""
    _own.stop = stop


def check() -> None:
    if hasattr(_own, "stop") and _own.stop.is_set():
        raise KeyboardInterrupt
