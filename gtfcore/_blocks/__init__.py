"""The search on a graph that is held in blocks, as Dask tasks. This folder needs Dask."""
