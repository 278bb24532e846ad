"""A long series of scalars, beside fastcpd. Writes docs/benchmarks.md."""

import fastcpd
import numpy as np
from report import publish, seconds, side_by_side

import gtfcore as gtf

N, JUMPS = 200_000, 800


def main() -> None:
    rng, lam, steps = np.random.default_rng(0), np.log(N), np.arange(N)
    segments = np.searchsorted(np.sort(rng.choice(N, JUMPS, replace=False)), steps)
    y = rng.normal(0, 2, JUMPS + 1)[segments] + rng.normal(size=N)
    solvers = {
        "gtfcore, graph included": lambda: gtf.denoise(gtf.Graph.grid(N), y, lam),
        "fastcpd, at its default penalty": lambda: fastcpd.detect_mean(y, cp_only=True),
        "fastcpd, at this penalty": lambda: fastcpd.detect_mean(
            y, beta=lam, cost_adjustment="BIC", variance_estimation=np.eye(1), cp_only=True
        ),
    }
    times, rows = side_by_side(list(solvers.values()), repeats=15), []
    for (name, solve), took in zip(solvers.items(), times, strict=True):
        found = solve()
        cuts = found.breakpoints if isinstance(found, gtf.Fit) else np.array(found.cp_set)
        labels = np.searchsorted(cuts, steps, "right")
        means = np.bincount(labels, y) / np.bincount(labels)
        value = np.square(y - means[labels]).sum() / 2 + lam * len(cuts)
        rows.append([name, len(cuts), f"{value:,.1f}", seconds(took), f"{took / times[0]:.1f}×"])
    publish("benchmarks.md", "series", ["solver", "jumps", "F", "time", "against gtfcore"], rows)


if __name__ == "__main__":
    main()
