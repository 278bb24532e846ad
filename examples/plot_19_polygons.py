"""
From a raster to polygons
=========================

The label map goes straight into rasterio, which traces each region. The table has a row for each
region, and becomes the attributes of those polygons. ``max_size`` keeps every zone to at most 400
cells.

The heights of the land around Vancouver come with matplotlib.
"""

import geopandas
import matplotlib.pyplot as plt
import rasterio.features
import rasterio.transform
import shapely
import xarray as xr
from matplotlib import cbook

import gtfcore as gtf

survey = cbook.get_sample_data("topobathy.npz")
x, y = survey["longitude"] - 360, survey["latitude"][::-1]
height = xr.DataArray(survey["topo"][::-1], {"y": y, "x": x}, name="height")
height = height.where(height > 0)

fit = gtf.denoise(gtf.Graph.like(height), height, lam=40_000, min_size=15, max_size=400)

# For a GeoTIFF that was opened with rioxarray, these are .rio.transform() and .rio.crs.
transform = rasterio.transform.from_bounds(x[0], y[-1], x[-1], y[0], len(x), len(y))
cells = fit.region_map.values
traced = rasterio.features.shapes(cells, mask=cells >= 0, transform=transform)
outlines = {int(region): shapely.geometry.shape(outline) for outline, region in traced}

zones = geopandas.GeoDataFrame(fit.table(), geometry=geopandas.GeoSeries(outlines), crs=4326)
figure, axes = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
for axis, column in zip(axes, ["height", "height_std"], strict=True):
    zones.plot(column, ax=axis, edgecolor="white", linewidth=0.4, legend=True)
    axis.set_title(column)
    axis.set_axis_off()
plt.show()

# %%
# ``zones.to_file("zones.gpkg")`` saves them for a GIS.

zones.nlargest(5, "height").drop(columns="geometry").round(2)
