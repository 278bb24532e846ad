"""
Cleaning a classifier's output
==============================

A classifier that sees one pixel at a time makes scattered mistakes. ``assign`` takes minus the
logarithms of its probabilities as costs, and removes each patch that does not repay its boundary.

The land is simulated, with five kinds of cover in four noisy bands.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from sklearn.linear_model import LogisticRegression

import gtfcore as gtf

rng = np.random.default_rng(0)
covers = np.array(["barley", "grass", "maize", "water", "wood"])
fields = KDTree(rng.uniform(0, 200, (60, 2))).query(np.argwhere(np.ones((200, 200))))[1]
truth = rng.integers(5, size=60)[fields]
bands = rng.normal(size=(5, 4))[truth] + rng.normal(0, 0.9, (len(truth), 4))

surveyed = rng.choice(len(truth), 500)
model = LogisticRegression(class_weight="balanced").fit(bands[surveyed], covers[truth[surveyed]])
costs = pd.DataFrame(-model.predict_log_proba(bands), columns=model.classes_)

result = gtf.assign(gtf.Graph.grid((200, 200)), costs, lam=1.5)

before, after = result.plot()
before.set_title(f"pixel by pixel: {np.mean(costs.idxmin(axis=1) == covers[truth]):.1%} right")
after.set_title(f"cleaned: {np.mean(result.labels == covers[truth]):.1%} right")
plt.show()
