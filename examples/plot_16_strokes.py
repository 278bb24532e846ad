"""
Strokes on a photograph
=======================

Given a ``signal``, ``classify`` grows a few strokes into whole objects. It learns each class's
shades from its strokes, and weighs those against the distance from them. So the two rows of coins
part, although they look alike.

The photograph of coins from Pompeii comes with scikit-image.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

import gtfcore as gtf

photo = data.coins()[85:230, :240]
strokes = np.full(photo.shape, None)
strokes[[74, 75], 5:235] = strokes[5:140, [72, 73, 183, 184]] = "cloth"
strokes[36:43, 35:55] = strokes[36:43, 95:110] = strokes[36:43, 145:162] = "upper row"
strokes[36:43, 198:213] = "upper row"
strokes[108:115, 35:55] = strokes[108:115, 93:110] = strokes[108:115, 146:162] = "lower row"
strokes[108:115, 203:220] = "lower row"

gtf.classify(gtf.Graph.like(photo), strokes, signal=photo).plot()
plt.show()
