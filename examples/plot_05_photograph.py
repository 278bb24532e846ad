"""
A photograph at every scale
===========================

How many regions a picture has is partly a matter of taste. ``hierarchy`` builds one tree of nested
regions, and its plot shows each boundary by the scale up to which it lasts.

The photograph is by Rachel Michetti (CC0), and comes with scikit-image.
"""

import matplotlib.pyplot as plt
import skimage

import gtfcore as gtf

photo = skimage.data.coffee()[::2, ::2]
graph = gtf.Graph.like(photo, channel_axis=-1)

tree = gtf.hierarchy(graph, photo)
tree.plot(plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained")[1])

# %%
# The tree is most of the work, so each cut of it is quick. The cut at scale 1 is what ``segment``
# returns, and steps of about 4 make a clear difference. For superpixels, give ``n_regions``.

_, axes = plt.subplots(2, 2, figsize=(9, 6.6), layout="constrained")
for ax, scale in zip(axes.flat[:3], [0.25, 1, 4], strict=True):
    fit = tree.cut(scale=scale)
    fit.plot(ax).set_title(f"scale {scale}: {fit.n_regions} regions")
tree.cut(n_regions=300).plot(axes[1, 1]).set_title("300 superpixels")
plt.show()
