"""What moves when each fitted constant is halved and doubled. Writes docs/benchmarks.md."""

import argparse
import math
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from labelled import KINDS, cases, trials
from report import publish

import gtfcore as gtf
from gtfcore._select import tuning
from gtfcore.datasets import block_model

FITTED = {
    name: value
    for name, value in vars(tuning).items()
    if name.isupper() and type(value) in (int, float)
}
NOTABLE = 0.01  # the least change in a score that is listed
# How many cases of each kind are used, spread evenly over them all.
CASES = {
    "series": 25,
    "profiles": 16,
    "sensors": 7,
    "channels": 3,
    "tissue": 4,
    "networks": 1,
    "spectra": 1,
    "nuclei": 3,
    "photos": 2,
    "scans": 1,
    "roofs": 4,
    "generated": 9,
}


def scores(root: Path, change: tuple[str, float] | None) -> dict[str, float]:
    """Return the mean score of each kind of data, with and without a count."""
    vars(tuning).update(FITTED)
    if change:
        name, factor = change
        value = FITTED[name] * factor
        setattr(tuning, name, math.ceil(value) if type(FITTED[name]) is int else value)
    found = defaultdict(list)
    for kind in KINDS:
        every, wanted = cases(kind, root), CASES.get(kind.__name__, 0)
        for case in (every[(2 * at + 1) * len(every) // (2 * wanted)] for at in range(wanted)):
            for trial in trials(kind, case):
                title = kind.__name__ + "*" * ("`n_" in trial.measure)
                title = "noise" if "alone" in trial.measure else title
                found[title].append(trial.score(getattr(trial.ours(n_threads=1), trial.read)))
    for seed in range(6):  # `denoise` alone uses some constants on networks
        data = block_model(noise=1.1, random_state=seed)
        error = np.mean((gtf.denoise(data.graph, data.signal).signal - data.truth) ** 2)
        found["denoised networks"].append(1 - error / data.truth.var())
    return {title: float(np.mean(values)) for title, values in found.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, metavar="DIR")
    changes = [(name, factor) for name in FITTED for factor in (0.5, 2)]
    with ProcessPoolExecutor() as pool:
        usual, *changed = pool.map(partial(scores, parser.parse_args().data), [None, *changes])

    def moved(found: dict[str, float]) -> str:
        shifts = sorted((found[title] - usual[title], title) for title in usual)
        notable = [f"{title} {shift:+.2f}" for shift, title in shifts if abs(shift) >= NOTABLE]
        return ", ".join(notable).replace("*", "\\*") or "nothing"

    pairs = zip(FITTED.items(), changed[::2], changed[1::2], strict=True)
    rows = [[f"`{name}`", value, moved(half), moved(twice)] for (name, value), half, twice in pairs]
    publish("benchmarks.md", "sensitivity", ["constant", "value", "halved", "doubled"], rows)


if __name__ == "__main__":
    main()
