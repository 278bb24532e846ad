"""
Districts of equal population
=============================

Regionalisation groups areas into connected districts that are each as uniform as they can be. Here
there must be six, and each must have within a tenth of an equal share of the people. With ``lam=0``
only uniformity would count, and a higher ``lam`` makes the districts more compact.

The 1990 census figures for the counties of Georgia come with libpysal.
"""

import geopandas
import libpysal
import matplotlib.pyplot as plt
import pandas as pd

import gtfcore as gtf

counties = geopandas.read_file(libpysal.examples.get_path("G_utm.shp"))
neighbours = libpysal.graph.Graph.build_contiguity(counties)
shares = counties[["PctPov", "PctBach", "PctEld", "PctRural"]]
standardised = (shares - shares.mean()) / shares.std()

people = counties["TotPop90"]
equal = people.sum() / 6
bounds = {"size": people, "min_size": 0.9 * equal, "max_size": 1.1 * equal}
fit = gtf.denoise(neighbours, standardised, lam=0.6, n_regions=6, **bounds)
fit.plot(positions=counties, column="PctPov", color_by="region")
plt.show()

# %%
# The label map has the table's index, so it can be used to group the counties.

totals = people.groupby(fit.region_map).sum()
pd.DataFrame({"people": totals, "of an equal share": (totals / equal).round(2)})
