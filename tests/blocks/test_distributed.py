"""gtfcore.distributed as its users call it."""

import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import scipy
from dask_cases import check, da, dask, image, patches

import gtfcore as gtf
from gtfcore.distributed import denoise, denoise_points


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def seam_excess(regions, chunk):
    """How often the edges between chunks are cut, against the rest."""
    lines = [
        np.moveaxis(np.diff(regions, axis=axis) != 0, axis, 0).reshape(side - 1, -1).mean(axis=1)
        for axis, side in enumerate(regions.shape)
    ]
    on_seam = np.concatenate([np.arange(1, len(line) + 1) % chunk == 0 for line in lines])
    return np.concatenate(lines)[on_seam].mean() / np.concatenate(lines)[~on_seam].mean()


@pytest.mark.parametrize(
    ("shape", "chunk", "d", "grid", "wanted"),
    [
        ((400, 500), 100, 3, {}, {"lam": 0.6}),
        ((300, 300), 100, 1, {"connectivity": 2, "spacing": (1, 2)}, {"lam": 0.3}),
        ((300, 300), 100, 1, {}, {"lam": 0.1, "min_size": 20}),
        ((300, 300), 100, 1, {}, {"lam": 0.3, "effort": "fast"}),
        ((140, 140), 70, 1, {}, {"lam": 0.3, "effort": "thorough"}),
        ((60, 60, 60), 20, 1, {}, {"lam": 0.15}),
        ((700, 1400), 700, 1, {}, {"lam": 0.3}),
        ((60_000,), 5000, 2, {}, {"lam": 1}),
    ],
)
def test_the_objective_is_near_that_in_memory(shape, chunk, d, grid, wanted, rng):
    y, graph = image(shape, 100, rng, d), gtf.Graph.grid(shape, **grid)
    fit = denoise(da.from_array(y, chunk), channel_axis=-1, **grid, **wanted)
    check(fit, graph, y, wanted.get("min_size", 1))
    assert fit.objective < 1.005 * gtf.denoise(graph, y, **wanted).objective


def test_so_is_a_clouds(rng):
    points = rng.random((40_000, 3))
    y, graph = patches(points, 40, rng, 2), gtf.Graph.knn(points, 8)
    fit = denoise_points(da.from_array(points, (5000, 3)), da.from_array(y, (7000, 1)), 0.1)
    check(fit, graph, y)
    assert fit.objective < 1.005 * gtf.denoise(graph, y, 0.1).objective


def test_boundaries_do_not_cling_to_seams_where_they_could_lie_anywhere(rng):
    hills = scipy.ndimage.gaussian_filter(rng.normal(size=(1024, 1024)), 8)
    y = hills / hills.std() + rng.normal(0, 0.3, hills.shape)
    regions = denoise(da.from_array(y, 256), 0.2).regions.compute()
    assert seam_excess(regions, 256) < 1.15


def test_a_boundary_that_no_block_would_pay_for_is_found(rng):
    y = rng.normal(size=(64, 4096)) + 0.3 * (np.arange(4096) >= 2100)
    graph, array = gtf.Graph.grid(y.shape), da.from_array(y, (64, 256))
    assert gtf.denoise(gtf.Graph.grid((64, 256)), y[:, 2048:2304], 6).n_regions == 1
    assert denoise(array, 6).n_regions == gtf.denoise(graph, y, 6).n_regions == 2


@pytest.mark.parametrize("lam", [0, 1e-9, "auto"])
def test_a_noiseless_image_comes_back_to_the_last_bit(lam, rng):
    y = image((200, 200), 30, rng, noise=0) + 1e9
    fit = denoise(da.from_array(y, 64), lam)
    assert np.array_equal(fit.signal.compute(), y)
    check(fit, gtf.Graph.grid(y.shape), y)


@pytest.mark.parametrize("blank", [None, np.nan, 0])
def test_auto_finds_the_noise_however_little_of_the_image_has_any(blank, rng):
    truth = image((256, 256), 12, rng, noise=0)
    y = truth + rng.normal(0, 0.3, truth.shape)
    array = da.from_array(y, 128)
    if blank is not None:
        array = da.pad(array, [(512, 0), (0, 512)], constant_values=blank)
    lam = denoise(array, effort="fast").lam
    estimate = gtf.denoise(gtf.Graph.grid(y.shape), y, lam).signal
    assert np.mean((estimate - truth) ** 2) < 0.3**2 / 20


def test_auto_on_a_cloud(rng):
    points = rng.random((20_000, 2))
    truth = patches(points, 10, rng, noise=0)[:, 0]
    fit = denoise_points(da.from_array(points, 4000), truth + rng.normal(0, 0.3, len(truth)))
    assert np.mean((fit.signal.compute() - truth) ** 2) < 0.3**2 / 10


def test_with_no_cluster_less_than_the_input_is_held(monkeypatch):
    def chunk(block_id):
        return np.random.default_rng(block_id).normal(sum(block_id) % 3, 0.3, (450, 450))

    array = da.map_blocks(chunk, chunks=((450,) * 2, (450,) * 28), meta=np.empty((0, 0)))
    monkeypatch.delenv("MALLOC_TRIM_THRESHOLD_", raising=False)  # which a cluster leaves set
    tracemalloc.start()
    with dask.config.set(scheduler="synchronous"):
        fit = denoise(array, 1, effort="fast")
        kept = tracemalloc.get_traced_memory()[0]
        assert fit.regions.max().compute() == fit.n_regions - 1
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < array.nbytes and kept < array.nbytes / 20


def test_channels_may_be_first_and_split(rng):
    y = image((90, 100), 9, rng, 3)
    array = da.from_array(np.moveaxis(y, -1, 0), (2, 50, 30))
    fit, last = denoise(array, 1, channel_axis=0), da.moveaxis(array, 0, -1)
    assert (fit.signal.chunks, fit.regions.chunks) == (array.chunks, array.chunks[1:])
    assert (da.moveaxis(fit.signal, 0, -1) == denoise(last, 1, channel_axis=2).signal).all()


def test_from_zarr_to_zarr(tmp_path, rng):
    zarr = pytest.importorskip("zarr")
    y = np.uint8(100 + 20 * image((130, 150), 9, rng))
    da.from_array(y, 64).to_zarr(tmp_path / "in")
    fit = denoise(zarr.open(tmp_path / "in"), 100)
    fit.regions.to_zarr(tmp_path / "out")
    assert zarr.open(tmp_path / "out").chunks == (64, 64)
    assert np.array_equal(
        zarr.open(tmp_path / "out")[:].ravel(), check(fit, gtf.Graph.grid(y.shape), y)
    )


def test_xarray_names_its_channels(rng):
    xr = pytest.importorskip("xarray")
    y = image((70, 80), 5, rng, 2)
    array = xr.DataArray(y, dims=["y", "x", "band"]).chunk(x=30)
    check(denoise(array, 1, channel_axis="band"), gtf.Graph.grid((70, 80)), y)
    with pytest.raises(ValueError, match="one of the array's"):
        denoise(array, 1, channel_axis="colour")
    with pytest.raises(TypeError, match=r"whole xarray\.Dataset"):
        denoise(array.to_dataset(name="a"), 1)


def test_xarray_that_was_opened_without_dask(tmp_path, rng):
    xr, _ = pytest.importorskip("xarray"), pytest.importorskip("zarr")
    y = rng.normal(size=(2, 30, 40))
    whole = xr.Dataset({"a": (["band", "y", "x"], y)}).chunk(x=20)
    whole.to_zarr(tmp_path / "in", consolidated=False)
    opened = xr.open_zarr(tmp_path / "in", chunks=None, consolidated=False).a
    fit = denoise(opened.isel(band=1).rename(y="north"), 1)
    check(fit, gtf.Graph.grid((30, 40)), y[1])
    assert fit.signal.chunks == ((30,), (20, 20))


def test_rows_with_other_labels_are_refused(rng):
    points = pytest.importorskip("pandas").DataFrame(rng.random((20, 2)), columns=["chunks", "y"])
    assert denoise_points(points, points.y, 1).signal.shape == (20,)
    with pytest.raises(ValueError, match="different labels"):
        denoise_points(points, points.y[::-1], 1)


def test_masked_entries_are_missing_and_the_input_is_left_alone(rng):
    y, hidden = image((90, 100), 5, rng), rng.random((90, 100)) < 0.3
    given = np.where(hidden, 1e6, y)
    given.flags.writeable = False
    fit = denoise(da.ma.masked_array(da.from_array(given, 50), hidden), 0.3)
    check(fit, gtf.Graph.grid(y.shape), np.where(hidden, np.nan, y))


def test_chunks_of_unknown_size_are_measured(rng):
    points = da.from_array(rng.random((300, 2)), (100, 2))
    some = points[points[:, 0] < 0.5]
    assert denoise_points(some, some[:, 1], 1).regions.shape == (len(some.compute()),)
    assert np.isnan(some.shape[0])


@pytest.mark.parametrize("shape", [(1,), (2,), (1, 1), (1, 5), (2, 1, 3)])
@pytest.mark.parametrize("lam", [1, "auto"])
def test_the_smallest_arrays(shape, lam, rng):
    y = rng.normal(size=shape)
    check(denoise(da.from_array(y, 1), lam), gtf.Graph.grid(shape), y)


def test_no_data_at_all_stays_nan_with_a_warning():
    with pytest.warns(UserWarning, match="20000 of 20000 nodes"):
        fit = denoise(da.full((100, 200), np.nan, chunks=64))
    assert np.isnan(fit.signal.compute()).all() and (fit.n_regions, fit.objective) == (1, 0)


def test_colours_that_are_taken_for_an_axis_are_refused(rng):
    with pytest.raises(ValueError, match="channel_axis=2"):
        denoise(da.from_array(rng.random((40, 40, 3)), 20), 1)


@pytest.mark.parametrize(
    ("bad", "error", "cause"),
    [(np.inf, ValueError, "infinite"), (-1e200, ValueError, "rescale"), ("x", TypeError, "text")],
)
def test_a_bad_value_is_located(bad, error, cause):
    y = np.zeros((2, 100, 150), object if isinstance(bad, str) else float)
    y[1, 72, 31] = bad
    with pytest.raises(error, match=rf"block \(1, 7, 1\), at index \(1, 72, 31\): .*{cause}"):
        denoise(da.from_array(y, (1, 10, 30)), 1, channel_axis=0)


def test_a_bad_point_or_value_of_a_cloud_is_located(rng):
    good, bad = da.from_array(rng.random((9000, 2)), (1000, 2)), rng.random((9000, 2))
    bad[8500, 1] = np.inf
    with pytest.raises(ValueError, match=r"block \(17, 0\), at index \(8500, 1\): points must"):
        denoise_points(da.from_array(bad, 500), good, 1)
    with pytest.raises(ValueError, match=r"block \(17,\), at index \(8500,\): signal has inf"):
        denoise_points(good, da.from_array(bad[:, 1], 500), 1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda x: denoise(x, -1), "lam"),
        (lambda x: denoise(x, "best"), "lam"),
        (lambda x: denoise(x, effort="most"), "effort"),
        (lambda x: denoise(x, min_size=-1), "min_size"),
        (lambda x: denoise(x, connectivity=3), "connectivity"),
        (lambda x: denoise(x, spacing=(1, 2, 3)), "spacing"),
        (lambda x: denoise(x, channel_axis=2), "channel_axis"),
        (lambda x: denoise(x[0], channel_axis=0), "only axis"),
        (lambda x: denoise(x[:0]), "at least one"),
        (lambda x: denoise(x * 1j), "real numbers"),
        (lambda x: denoise(x.cumsum(0) * 1e-200), "rescale"),
        (lambda x: denoise(None), "not NoneType"),
        (lambda x: denoise(x.map_blocks(lambda chunk: chunk[1:])), r"has shape \(2, 3\), but"),
        (lambda x: denoise_points(x.map_blocks(np.ravel), x, k=2), "chunks="),
        (lambda x: denoise("image.zarr"), "from_zarr"),
        (lambda x: denoise_points(x, x[:5]), "5 rows"),
        (lambda x: denoise_points(x, x, k=6), "lower k"),
        (lambda x: denoise_points(x[None], x), "shape"),
    ],
)
def test_bad_arguments(call, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        call(da.ones((6, 6), chunks=3))


def test_a_fit_says_how_to_store_it():
    fit = denoise(da.ones(5), 1)
    assert repr(fit) == "DistributedFit(shape=(5,), n_regions=1, lam=1, objective=0)"
    with pytest.raises(TypeError, match="to_zarr"):
        pickle.dumps(fit)


def test_without_dask_the_import_says_what_to_install():
    code = "import sys; sys.modules['dask'] = None; import gtfcore; gtfcore.distributed"
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install "dask[array]' in ran.stderr


def test_degrees_are_linked_on_the_globe():
    pd = pytest.importorskip("pandas")
    table = pd.DataFrame({"lat": [0.0, 0, 0, 0], "lon": [179.9, -179.9, 170, 169]})
    fit = denoise_points(table, np.array([1.0, 3, 10, 12]), lam=100, k=1)
    assert fit.signal.compute().tolist() == [2, 2, 11, 11]


def test_crowded_places_stay_connected():
    points = np.repeat(np.arange(30.0), 12)
    assert denoise_points(points, np.zeros(360), 1, k=5).n_regions == 1
