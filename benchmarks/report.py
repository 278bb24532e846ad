"""Timing, and writing results into the pages under docs/."""

import re
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

DOCS = Path(__file__).resolve().parent.parent / "docs"


def timed(call: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    result = call()
    return result, time.perf_counter() - start


def side_by_side(calls: Sequence[Callable[[], Any]], repeats: int = 5) -> list[float]:
    """Return each call's median seconds. They take turns, so a slow spell hits them alike."""
    rounds = [[timed(call)[1] for call in calls] for _ in range(repeats)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def seconds(value: float) -> str:
    return f"{value:.3g} s" if value >= 0.9995 else f"{1000 * value:.3g} ms"


def publish(page: str, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table, and put it between the page's <!-- name --> markers."""
    lines = [header, ["---"] * len(header), *rows]
    table = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
    print(table, flush=True)
    path, marker = DOCS / page, f"<!-- {name} -->\n"
    text, found = re.subn(
        f"{marker}.*?{marker}",
        lambda _: marker + table + marker,
        path.read_text("utf-8"),
        flags=re.S,
    )
    if not found:
        raise ValueError(f"{path} has no pair of {marker.strip()} markers")
    path.write_text(text, "utf-8")


def save_figure(figure: Any, name: str) -> None:
    figure.savefig(DOCS / "images" / name, dpi=90, bbox_inches="tight")
    print(f"Saved docs/images/{name}", flush=True)
