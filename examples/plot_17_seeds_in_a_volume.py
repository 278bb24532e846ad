"""
Seeds in a volume
=================

Seeds on a single slice are enough to label a whole volume. The ``spacing`` of the voxels says what
a boundary costs in each direction, and ``index`` picks the slice to draw.

The volume is simulated: two cells that touch, each with a dark nucleus, in heavy noise.
"""

import matplotlib.pyplot as plt
import numpy as np

import gtfcore as gtf

depth, rows, columns = np.indices((40, 90, 130)) * np.array([2, 1, 1])[:, None, None, None]
volume = np.random.default_rng(0).normal(0, 0.3, depth.shape)
distances = [np.sqrt((depth - 40) ** 2 + (rows - 45) ** 2 + (columns - x) ** 2) for x in (38, 95)]
volume += 1.0 * ((distances[0] < 33) | (distances[1] < 27)) - 0.6 * (np.minimum(*distances) < 11)

seeds = np.full(volume.shape, None)
seeds[20, 3, 5:125] = "medium"
seeds[20, 25, 28:48], seeds[20, 27, 87:103] = "left cell", "right cell"
seeds[20, 45, 33:43] = seeds[20, 45, 90:100] = "nuclei"

graph = gtf.Graph.grid(volume.shape, spacing=(2, 1, 1))
result = gtf.classify(graph, seeds, signal=volume)

_, panels = plt.subplots(2, 2, figsize=(10, 6.5), layout="constrained")
result.plot(panels[0], index=20)
result.plot(panels[1], index=np.s_[:, 45])
plt.show()
