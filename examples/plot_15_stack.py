"""
When each pixel of a stack changed
==================================

A stack of images has a series at every pixel. A season is not part of the model, so each month's
usual departure from a twelve-month average is subtracted first. The table of changes then has the
stack's own coordinates, and its largest change at each pixel makes two maps.

The stack is a simulated index of greenness, in which clouds hide a fifth of the readings. Some
fields were cleared, and others planted. The same call works on a stack that Dask holds.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

import gtfcore as gtf

rng = np.random.default_rng(0)
months = pd.date_range("2015-01-01", periods=120, freq="MS")
season = np.sin(2 * np.pi * np.arange(120) / 12)[:, None, None] * np.linspace(0.1, 0.25, 120)
values = 0.55 + season + rng.normal(0, 0.04, (120, 80, 120))
for start, row, column, change in rng.integers([15, 0, 0, -35], [105, 65, 100, 25], (14, 4)):
    values[start:, row : row + 15, column : column + 20] += change / 100
values[rng.random(values.shape) < 0.2] = np.nan
stack = xr.DataArray(values, {"time": months, "y": 30 * np.arange(80), "x": 30 * np.arange(120)})

departure = stack - stack.rolling(time=12, center=True, min_periods=8).mean()
adjusted = stack.groupby("time.month") - departure.groupby("time.month").median()

found = pd.DataFrame(gtf.changes(adjusted, axis="time", order=0, min_change=0.08))
largest = found.sort_values("change", key=abs).drop_duplicates(["y", "x"], keep="last")
largest["year"] = largest["at"].dt.year + (largest["at"].dt.month - 1) / 12
maps = largest.set_index(["y", "x"]).to_xarray().reindex(y=stack.y, x=stack.x)

_, (when, how_much) = plt.subplots(1, 2, figsize=(11, 3.6), sharey=True, layout="constrained")
maps["year"].plot(ax=when)
maps["change"].plot(ax=how_much, cmap="BrBG")
when.set(title="when", aspect="equal")
how_much.set(title="how much", aspect="equal")
plt.show()
