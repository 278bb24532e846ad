"""Rasters are read by the CF conventions, and every result reads back from a file as it was."""

import itertools

import numpy as np
import pytest

import gtfcore as gtf
from gtfcore import Graph

xr = pytest.importorskip("xarray")
netCDF4 = pytest.importorskip("netCDF4")
pytestmark = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "ignore::PendingDeprecationWarning", "ignore:numpy.* size changed"
)

COORDS = {"y": 4e6 - 10 * np.arange(12.0), "x": 3e5 + 10 * np.arange(14.0)}
STORAGE = list(itertools.product(["u1", "i2", "u2", "f4"], [False, True], [False, True]))


def drawn(seed, dtype, is_packed, has_gaps):
    """Return stored values, their fill value and packing, and what they stand for."""
    random = np.random.default_rng(seed)
    stored = (40 + 50 * (np.arange(14) > 6) + random.integers(-3, 4, (12, 14))).astype(dtype)
    fill = np.array(random.choice([0, 127]), dtype)
    scale, offset = (random.uniform(0.01, 2), random.uniform(-300, 300)) if is_packed else (1, 0)
    stored[:2, :5] = fill if has_gaps else 40
    return (
        stored,
        fill,
        scale,
        offset,
        np.where(stored == fill, np.nan, stored * float(scale) + offset),
    )


def results_for(raster, truth):
    graph = Graph.like(raster)
    assert np.allclose(gtf.denoise(graph, raster, 0).signal, truth, 1e-5, 1e-3, equal_nan=True)
    fit = gtf.segment(graph, raster, loss="squared")
    posterior = fit.posterior(effort="fast")
    assert np.nanmedian(posterior.std) < np.nanstd(truth) / 20
    return fit.signal, fit.label_map, fit.region_map, posterior.mean, posterior.std


def with_nan(result):
    return result.where(result != result.attrs.get("_FillValue", np.nan)).values


@pytest.mark.parametrize("is_decoded", [False, True])
@pytest.mark.parametrize(("seed", "storage"), list(enumerate(STORAGE)))
def test_results_read_back_from_netcdf(tmp_path, seed, storage, is_decoded):
    stored, fill, scale, offset, truth = drawn(seed, *storage)
    attrs = {"_FillValue": fill, "valid_range": np.array([30, 100], stored.dtype)}
    attrs |= {"scale_factor": scale, "add_offset": offset} if storage[1] else {}
    xr.DataArray(stored, COORDS, name="v", attrs=attrs).to_netcdf(tmp_path / "in.nc")
    raster = xr.load_dataarray(tmp_path / "in.nc", mask_and_scale=is_decoded)
    for result in results_for(raster, truth):
        result.rename("v").to_netcdf(tmp_path / "out.nc")
        with netCDF4.Dataset(tmp_path / "out.nc") as file:
            saved = np.ma.filled(file["v"][:].astype(float), np.nan)
        assert np.array_equal(saved, with_nan(result), equal_nan=True)


@pytest.mark.parametrize("is_decoded", [False, True])
@pytest.mark.parametrize(("seed", "storage"), list(enumerate(STORAGE)))
def test_results_read_back_from_geotiff(tmp_path, seed, storage, is_decoded):
    rioxarray, rasterio = pytest.importorskip("rioxarray"), pytest.importorskip("rasterio")
    stored, fill, scale, offset, truth = drawn(seed, *storage)
    attrs = {"_FillValue": fill.item(), "scale_factor": scale, "add_offset": offset}
    xr.DataArray(stored, COORDS, attrs=attrs).rio.write_crs(32633).rio.to_raster(
        tmp_path / "in.tif"
    )
    with rioxarray.open_rasterio(tmp_path / "in.tif", mask_and_scale=is_decoded) as raster:
        results = results_for(raster, truth[None])
    for result in results:
        result.rio.to_raster(tmp_path / "out.tif")
        with rasterio.open(tmp_path / "out.tif") as file:
            saved = file.read(masked=True).astype(float) * file.scales[0] + file.offsets[0]
            assert file.crs.to_epsg() == 32633
        assert np.array_equal(saved.filled(np.nan), with_nan(result), equal_nan=True)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i4"])
@pytest.mark.parametrize("gaps", [0, 3])
def test_a_map_of_classes_reads_back_with_its_legend(tmp_path, dtype, gaps):
    cover = np.tile(np.repeat([10, 40], 7), (12, 1)).astype(dtype)
    cover[:gaps] = 0
    attrs = {"_FillValue": 0, "flag_meanings": "wood field"}
    raster = xr.DataArray(cover, COORDS, name="v", attrs=attrs)
    gtf.segment(Graph.like(raster), raster, loss="categorical").signal.to_netcdf(tmp_path / "o.nc")
    with netCDF4.Dataset(tmp_path / "o.nc") as file:
        assert np.array_equal(np.ma.filled(file["v"][:], 0), cover)
        assert file["v"].flag_meanings == "wood field"


@pytest.mark.parametrize(
    "attrs",
    [
        {"valid_range": [0, 100]},
        {"valid_max": np.int16(100)},
        {"fill_value": -56},
        {"nodata": "-56"},
        {"_Unsigned": "true", "_FillValue": 200},
    ],
)
def test_each_way_to_declare_no_data(attrs):
    flag = 120 if "valid" in str(attrs) else -56
    raster = xr.DataArray(
        np.r_[np.full(28, flag), np.arange(140) % 90].astype("i1").reshape(12, 14),
        COORDS,
        attrs=attrs,
    )
    assert Graph.like(raster).n_nodes == 140
    pytest.importorskip("dask.array")
    assert np.nanmax(abs(gtf.distributed.denoise(raster, 1e9).signal - 37)) < 1


@pytest.mark.parametrize("convert", [lambda x: x - 273.15, lambda x: 1.8 * x - 200])
def test_a_range_left_over_from_other_units_masks_nothing(convert):
    kelvin = np.random.default_rng(0).normal(290, 8, (12, 14))
    raster = xr.DataArray(convert(kelvin), COORDS, attrs={"valid_range": [185.0, 331]})
    assert Graph.like(raster).n_nodes == raster.size


def test_a_range_that_may_be_out_of_date_discards_nothing(tmp_path):
    attrs = {"valid_range": [0.0, 400]}
    whole = xr.DataArray(np.repeat([-20.0, 20], 4), dims="x", attrs=attrs)
    halves = whole.copy(data=whole.values + 0.5)
    assert gtf.denoise(Graph.like(halves), halves, 1).centers.tolist() == [-19.5, 20.5]
    xr.DataArray(np.linspace(263, 283, 100), dims="x", attrs=attrs).to_netcdf(tmp_path / "k.nc")
    celsius = xr.load_dataarray(tmp_path / "k.nc")
    celsius.values -= 273.15
    for array in whole, celsius:
        with pytest.raises(ValueError, match="outside its valid range"):
            gtf.denoise(Graph.grid(array.size), array, 1)


def test_a_deviation_is_not_called_by_the_signals_name():
    attrs = {"standard_name": "air_temperature", "long_name": "air", "units": "K"}
    raster = xr.DataArray(np.random.default_rng(0).normal(size=(12, 14)), COORDS, attrs=attrs)
    posterior = gtf.denoise(Graph.like(raster), raster).posterior(effort="fast")
    assert posterior.mean.attrs == attrs
    assert posterior.std.attrs == {"standard_name": "air_temperature standard_error", "units": "K"}
