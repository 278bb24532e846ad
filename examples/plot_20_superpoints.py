"""
Nested superpoints
==================

Networks that learn from point clouds often take *superpoints* on several levels, and the graph of
which ones touch. A ceiling keeps each superpoint to a number of points that fits in memory.
``reduced`` gives the graph of the first level, with each superpoint's number of points as its
weight. So the ceiling on the second level counts points too.

The cloud is generated: it is a floor with a box and a ball on it, and the signal is each point's
noisy colour.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import trimesh
from mpl_toolkits.mplot3d.art3d import Line3DCollection

import gtfcore as gtf

floor = trimesh.Trimesh([[-3, -2, 0], [3, -2, 0], [3, 2, 0], [-3, 2, 0]], [[0, 1, 2], [0, 2, 3]])
box = trimesh.creation.box(bounds=[[-2, -1, 0], [-0.5, 0.5, 1.2]])
ball = trimesh.creation.icosphere(radius=0.8).apply_translation([1.3, 0, 0.7])
parts = [
    trimesh.sample.sample_surface(x, int(1500 * x.area), seed=0)[0] for x in (floor, box, ball)
]
parts[1] = parts[1][parts[1][:, 2] > 1e-9]  # a scanner would not see the underside of the box
points = np.concatenate(parts)
colours = np.repeat(np.eye(3), [len(part) for part in parts], axis=0)
colours += np.random.default_rng(0).normal(0, 0.1, colours.shape)

fine = gtf.denoise(gtf.Graph.knn(points, 8), colours, lam=0.02, min_size=20, max_size=300)
graph, values, weights = fine.reduced()
coarse = gtf.denoise(graph, values, lam=0.02, node_weight=weights, max_size=4000)

figure, axes = plt.subplots(1, 3, figsize=(12, 3.5), subplot_kw={"projection": "3d"})
for axis, labels in zip(axes, [fine.regions, coarse.regions[fine.regions]], strict=False):
    axis.scatter(*points.T, c=labels % 20, cmap="tab20", s=1, depthshade=False)
    axis.set_title(f"{labels.max() + 1} superpoints")

centres = pd.DataFrame(fine.table()).filter(like="centroid").to_numpy()
axes[2].add_collection(Line3DCollection(centres[graph.edges], colors="grey", linewidths=0.5))
axes[2].scatter(*centres.T, c=coarse.regions % 20, cmap="tab20", s=12, depthshade=False)
axes[2].set_title("the first level's graph")
for axis in axes:
    axis.set_box_aspect(np.ptp(points, axis=0), zoom=1.3)
    axis.set_axis_off()
plt.show()

# %%
# The second level's own graph has an edge for each pair of its superpoints that touch.

print(coarse.reduced().graph)
