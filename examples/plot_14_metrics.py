"""
Which of a thousand metrics changed
===================================

``changes`` takes a table with a series in each column, and gives each its own noise and penalty.
Its result has a row for each change, so ranking the metrics is a line of pandas.

The metrics are simulated, with levels from about 0.01 to 10,000. They have spikes and gaps, and one
in twenty has a shift. In logarithms a change is a ratio, so one ``min_change`` suits them all.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import gtfcore as gtf

rng = np.random.default_rng(0)
days, count = pd.date_range("2025-01-01", periods=240), 1000
shifts = rng.normal(0, 0.2, count) * (rng.random(count) < 0.05)
logs = shifts * (np.arange(240)[:, None] >= rng.integers(20, 230, count))
logs += rng.normal(0, rng.uniform(0.005, 0.08, count), logs.shape)
logs += 0.7 * (rng.random(logs.shape) < 0.005)
metrics = pd.DataFrame(10 ** rng.uniform(-2, 4, count) * np.exp(logs), days).add_prefix("metric ")
metrics = metrics.mask(rng.random(metrics.shape) < 0.05)

found = pd.DataFrame(gtf.changes(np.log(metrics), min_change=np.log(1.05)))
ranked = found.sort_values("change", key=abs, ascending=False).drop_duplicates("series")
print(f"{len(ranked)} of {count} metrics changed by 5% or more")

_, axes = plt.subplots(2, 3, figsize=(11, 5), sharex=True, layout="constrained")
for panel, row in zip(axes.flat, ranked.itertuples(), strict=False):
    panel.plot(metrics[row.series], ".", color="gray", markersize=3)
    panel.hlines(np.exp([row.before, row.after]), [days[0], row.at], [row.at, days[-1]], "C3")
    panel.set_title(f"{row.series}: {np.expm1(row.change):+.0%} on {row.at:%d %B}")
    panel.tick_params(axis="x", rotation=45)
plt.show()
