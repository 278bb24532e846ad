"""`segment` beside the usual tools, on labelled data. Writes docs/benchmarks.md."""

import argparse
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from labelled import KINDS, cases, trials
from report import publish


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, metavar="DIR")
    root, rows = parser.parse_args().data, []
    for kind, found in [(kind, cases(kind, root)) for kind in KINDS]:
        pairs, losses = defaultdict(list), defaultdict(Counter)
        for case in found:
            for trial in trials(kind, case):
                fit, key = trial.ours(), (trial.measure, trial.peer)
                pairs[key].append(
                    [trial.score(getattr(fit, trial.read)), trial.score(trial.theirs())]
                )
                losses[key][fit.loss + " with slopes" * fit.order] += 1
        for (measure, peer), scores in pairs.items():
            ours, theirs = np.mean(scores, axis=0)
            chosen = ", ".join(f"{name} {n}" for name, n in losses[measure, peer].most_common())
            name = f"{kind.__name__} ({len(found)})"
            rows.append([name, measure, f"{ours:.3f}", f"{theirs:.3f}", peer, chosen])
    header = ["data", "measure", "gtfcore", "peer", "which is", "models chosen"]
    publish("benchmarks.md", "real", header, rows)


if __name__ == "__main__":
    main()
