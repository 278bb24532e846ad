"""Denoising of arrays and point clouds that are too large for memory. This module needs Dask."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, NoReturn

from ._input.options import Seed, optional

optional("dask.task_spec", "gtfcore.distributed", '"dask[array]>=2025.4"')

import dask.array as da  # noqa: E402

from ._blocks.boxes import Boxes  # noqa: E402
from ._blocks.clouds import Cloud  # noqa: E402
from ._blocks.solve import Options, solve  # noqa: E402

__all__ = ["denoise", "denoise_points", "DistributedFit"]  # noqa: RUF022


@dataclass(frozen=True, eq=False, repr=False)
class DistributedFit:
    """A piecewise-constant estimate whose arrays are held by Dask.

    `denoise` and `denoise_points` return one; it is not meant to be constructed directly. Its
    arrays are computed on demand from data that the workers keep, so they can be used only while
    the Dask cluster is running. It cannot be pickled; store the arrays with their `to_zarr` method.

    Attributes
    ----------
    regions : dask.array.Array of int64
        Each node's connected region. Regions are numbered from 0 with no gaps, in no particular
        order. The array has the shape and chunks of the input, without any axis of channels.
    signal : dask.array.Array of float64
        The estimate, with the shape and chunks of the input.
    n_regions : int
        The number of regions.
    objective : float
        The objective F of this estimate: half its squared error, plus `lam` times the weight of the
        cut edges.
    lam : float
        The penalty that was given or chosen.

    See Also
    --------
    denoise : Fit an image or volume.
    denoise_points : Fit a point cloud.
    gtfcore.Fit : The result of a fit in memory.

    Examples
    --------
    >>> import dask.array as da
    >>> from gtfcore import distributed
    >>> fit = distributed.denoise(da.from_array([[1, 2, 11], [2, 3, 13]], chunks=2), lam=2)
    >>> fit.n_regions, fit.regions.shape
    (2, (2, 3))
    """

    regions: da.Array
    signal: da.Array
    n_regions: int
    objective: float
    lam: float

    def __repr__(self) -> str:
        return (
            f"DistributedFit(shape={self.signal.shape}, n_regions={self.n_regions}, "
            f"lam={self.lam:.4g}, objective={self.objective:.6g})"
        )

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "a DistributedFit cannot be pickled, as its blocks are Dask's; store it with "
            "fit.regions.to_zarr(...) and fit.signal.to_zarr(...)"
        )


def denoise(
    array: Any,
    lam: float | Literal["auto"] = "auto",
    *,
    channel_axis: int | str | None = None,
    connectivity: int = 1,
    spacing: Any = None,
    min_size: float | None = None,
    effort: Literal["fast", "balanced", "thorough"] = "balanced",
    random_state: Seed = 0,
) -> DistributedFit:
    """Estimate a piecewise-constant image or volume that is too large for memory.

    This minimises the objective of `gtfcore.denoise`, with the squared loss, on the grid of the
    array's cells. It works block by block, and regions may extend across blocks.

    It runs on the current Dask `Client`, or on Dask's threads if there is none, and returns when
    the search is done. It reads the array several times, so store an array that is slow to compute.

    Parameters
    ----------
    array : Dask array, Zarr array or xarray DataArray
        The data, with any number of dimensions. NaN and masked entries are missing values, which
        the estimate fills in.
    lam : float or "auto", default="auto"
        The penalty for cutting an edge of weight 1, in the signal's units squared. A higher value
        gives fewer regions. "auto" chooses it on samples from a few blocks.
    channel_axis : int or str, optional
        The axis that holds colours, bands or variables, or the name of that dimension of a
        DataArray. By default it is a dimension with a name such as `band`, if there is one.
    connectivity : int, default=1
        The number of axes along which a cell and its neighbour may differ, as in scikit-image. In
        an image, 1 gives 4 neighbours and 2 gives 8.
    spacing : float or sequence of float, optional
        The distance between neighbouring cells, for all axes or for each axis other than that of
        the channels. It sets the unit of a boundary's length. By default it is 1.
    min_size : float, optional
        The least number of cells with data in a region. By default there is no minimum.
    effort : {"fast", "balanced", "thorough"}, default="balanced"
        How long to search. More effort usually gives a lower objective.
    random_state : int, numpy.random.Generator, RandomState or None, default=0
        The seed of the random choices. The same seed and chunks give the same result on any number
        of workers, provided that Dask's setting `array.chunk-size`, which limits the size of a
        block, is the same too.

    Returns
    -------
    fit : DistributedFit
        The regions and the estimate, as Dask arrays.

    See Also
    --------
    gtfcore.denoise : Fit in memory, with more options.
    denoise_points : Fit a point cloud that is too large for memory.

    Examples
    --------
    >>> import dask.array as da
    >>> from gtfcore import distributed
    >>> image = da.from_array([[1, 2, 11], [2, 3, 13]], chunks=2)
    >>> fit = distributed.denoise(image, lam=2)
    >>> fit.signal.compute()
    array([[ 2.,  2., 12.],
           [ 2.,  2., 12.]])
    >>> fit.objective
    6.0
    """
    options = Options.read(lam, min_size, effort, random_state)
    return DistributedFit(*solve(Boxes(array, channel_axis, connectivity, spacing), options))


def denoise_points(
    points: Any,
    signal: Any,
    lam: float | Literal["auto"] = "auto",
    *,
    k: int = 8,
    min_size: float | None = None,
    effort: Literal["fast", "balanced", "thorough"] = "balanced",
    random_state: Seed = 0,
) -> DistributedFit:
    """Estimate a piecewise-constant signal on a point cloud that is too large for memory.

    This minimises the objective of `gtfcore.denoise`, with the squared loss, on the graph that
    `Graph.knn(points, k)` would build. The points are sorted into boxes in space, and their
    neighbours are found exactly, also across boxes. Ties between equally distant points may be
    broken differently than in `Graph.knn`, and a crowded place is linked to the nearest other
    places in its own box.

    It runs on the current Dask `Client`, or on Dask's threads if there is none, and returns when
    the search is done. Only a `Client` can spill to disk, so use one for a large cloud.

    Parameters
    ----------
    points : Dask array, Zarr array or xarray DataArray
        The coordinates, of shape (n_points, n_dimensions), with the rows in any order. The method
        suits a few dimensions, because in many, every box is near every other.
    signal : Dask array, Zarr array or xarray DataArray
        The data, of shape (n_points,) or (n_points, d). The results have its chunks. NaN and masked
        entries are missing values, which the estimate fills in.
    lam : float or "auto", default="auto"
        The penalty for cutting an edge of weight 1, in the signal's units squared. A higher value
        gives fewer regions. "auto" chooses it on samples from a few blocks.
    k : int, default=8
        The number of nearest neighbours to which each point is joined.
    min_size : float, optional
        The least number of points with data in a region. A connected component that has fewer
        becomes one region. By default there is no minimum.
    effort : {"fast", "balanced", "thorough"}, default="balanced"
        How long to search. More effort usually gives a lower objective.
    random_state : int, numpy.random.Generator, RandomState or None, default=0
        The seed of the random choices. The same seed and chunks give the same result on any number
        of workers, provided that Dask's setting `array.chunk-size`, which limits the size of a
        block, is the same too.

    Returns
    -------
    fit : DistributedFit
        The regions and the estimate, as Dask arrays.

    See Also
    --------
    gtfcore.Graph.knn : Build the same graph in memory.
    denoise : Fit an image or volume that is too large for memory.

    Examples
    --------
    >>> import dask.array as da
    >>> from gtfcore import distributed
    >>> points = da.from_array([[5, 0], [0, 0], [6, 1], [0, 1]], chunks=2)
    >>> distributed.denoise_points(points, [10, 1, 12, 3], lam=2, k=2).signal.compute()
    array([11.,  2., 11.,  2.])
    """
    options = Options.read(lam, min_size, effort, random_state)
    return DistributedFit(*solve(Cloud(points, signal, k), options))
