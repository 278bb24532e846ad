"""`Fit.table`."""

import numpy as np
import pytest
from loss_twins import MODELS, LossCase
from pytest import approx

import gtfcore as gtf
from gtfcore import Graph

pd, xr = map(pytest.importorskip, ["pandas", "xarray"])


@pytest.mark.filterwarnings("ignore:.*(no data|whole numbers)")
@pytest.mark.parametrize("cap", [None, 2])
@pytest.mark.parametrize("name", ["squared", *MODELS])
@pytest.mark.parametrize("seed", range(3))
def test_rows_describe_the_regions(seed, name, cap):
    case = LossCase("normal" if name == "squared" else name, seed, n=30, gaps=0.1 * seed)
    options = {} if name == "squared" else case.options
    fit = gtf.denoise(case.graph, case.signal, 0.3, max_clusters=cap, **options)
    table = pd.DataFrame(fit.table())
    assert table["region"].tolist() == list(range(fit.n_regions))
    assert table["size"].tolist() == np.bincount(fit.regions).tolist()
    assert np.array_equal(table["cluster"][fit.regions], fit.labels)
    for suffix, own in {
        "_slope.*": fit.slopes,
        "_variance": fit.variances,
        "": fit.centers,
    }.items():
        found = table.filter(regex=rf"^value(_\d)?{suffix}$").to_numpy()
        if own is None:
            assert not found.size
        elif suffix or fit.n_regions == fit.n_clusters:
            assert found == approx(own[table["cluster"]].reshape(found.shape), nan_ok=True)


@pytest.mark.parametrize("cap", [None, 2])
@pytest.mark.parametrize("seed", range(4))
def test_means_deviations_perimeters_and_boxes_are_the_regions_own(seed, cap):
    draw = np.random.default_rng(seed)
    points, mass = draw.random((200, 2)), draw.uniform(0.5, 2, 200)
    edges = Graph.knn(points, 5).edges
    graph = Graph.from_edges(edges, draw.uniform(0.5, 2, len(edges))) if seed % 2 else None
    graph = graph or Graph.knn(points, 5)
    y = 1000 + np.round(4 * points) % 2 * 3 + draw.normal(0, 0.3, (200, 2))
    y[draw.random(y.shape) < 0.05 * (seed > 1)] = np.nan
    fit = gtf.denoise(graph, y, 0.2, max_clusters=cap, node_weight=mass, min_size=6)
    assert fit.n_regions > 3
    for row in pd.DataFrame(fit.table()).itertuples():
        inside = fit.regions == row.region
        for column, (mean, std) in enumerate(
            [(row.value_0, row.value_0_std), (row.value_1, row.value_1_std)]
        ):
            seen = inside & np.isfinite(y[:, column])
            x, w = y[seen, column], mass[seen]
            assert mean == approx(np.average(x, weights=w), abs=1e-9)
            assert std**2 == approx(np.average((x - mean) ** 2, weights=w), abs=1e-9)
        assert row.perimeter == approx(graph.weights[inside[graph.edges].sum(axis=1) == 1].sum())
        if seed % 2 == 0:
            box = [*points[inside].min(axis=0), *points[inside].max(axis=0)]
            assert [row.min_0, row.min_1, row.max_0, row.max_1] == box


def test_a_raster_goes_to_polygons_with_their_attributes(tmp_path):
    geopandas, features = map(pytest.importorskip, ["geopandas", "rasterio.features"])
    cells = np.repeat([[[1.0] * 3 + [7.0] * 5] * 6], 2, axis=0)
    cells[:, 0, 0] = np.nan
    raster = xr.DataArray(cells, {"band": [4, 8], "y": np.arange(60, 0, -10), "x": np.arange(8)})
    fit = gtf.denoise(Graph.like(raster, channel_axis="band"), raster, 1)
    assert fit.region_map.dtype == fit.label_map.dtype == np.int32
    assert sorted(value for _, value in features.shapes(fit.region_map.values)) == [-1, 0, 1]
    table = fit.table()
    assert (table["4"].tolist(), table["8_std"].tolist()) == ([1, 7], [0, 0])
    assert (table["min_x"].tolist(), table["max_y"].tolist()) == ([0, 3], [60, 60])
    spots = geopandas.points_from_xy(table["centroid_x"], table["centroid_y"], crs=3857)
    geopandas.GeoDataFrame(table, geometry=spots).to_file(tmp_path / "zones.gpkg")
    assert list(geopandas.read_file(tmp_path / "zones.gpkg")) == [*table, "geometry"]


def test_regions_of_one_sloped_cluster_each_have_their_own_mean():
    y = np.r_[0:5, [40] * 5, 10:15]
    table = gtf.denoise(Graph.grid(15), y, 1, order=1, max_clusters=2).table()
    assert table["cluster"].tolist() == [0, 1, 0] and table["value"] == approx([2, 40, 12])


def test_ends_are_labels_along_the_chain():
    def ends(graph, signal):
        table = gtf.denoise(graph, signal, 1).table()
        return list(table["start"]), list(table["end"])

    steps = [0, 0, 9, 9]
    assert ends(Graph.grid(4), pd.Series(steps, list("wxyz"))) == (["w", "y"], ["x", "z"])
    assert ends(Graph.grid(5, mask=[0, 1, 1, 1, 1]), steps) == ([1, 3], [2, 4])
    winding = Graph.from_edges([("a", "c"), ("c", "b"), ("b", "d")])
    assert ends(winding, dict(zip("acbd", steps, strict=True))) == (["a", "b"], ["c", "d"])


def test_centroids_of_points_cells_and_rasters():
    cloud = gtf.denoise(Graph.knn([[0, 0], [0, 2], [1, 1], [9, 9]], 2), [0, 0, 0, 9], 1).table()
    assert cloud["centroid_1"].tolist() == [1, 9] and "start" not in cloud
    image = np.array([[0, 0, 9], [0, 0, 9]])
    plain = gtf.denoise(Graph.like(image, spacing=(4, 2)), image, 0.1).table()
    assert (plain["centroid_0"].tolist(), plain["centroid_1"].tolist()) == ([2, 2], [1, 4])
    raster = xr.DataArray(image, {"east": [500, 530, 560]}, ("north", "east"), "height")
    table = gtf.denoise(Graph.like(raster), raster, 0.1, order=1).table()
    assert (table["centroid_east"].tolist(), table["height"].tolist()) == ([515, 560], [0, 9])
    assert "height_slope_0" in table and table["centroid_north"].tolist() == [0.5, 0.5]


def test_names_that_are_taken_hide_nothing():
    frame = pd.DataFrame([[1, 2, 3, 4]] * 2, columns=["size", "size_", "a", "a"])
    table = gtf.denoise(Graph.grid(2), frame, 1).table()
    assert [table[x].item() for x in ("size", "size_", "size__", "a", "a_")] == [2, 1, 2, 3, 4]


def test_classes_give_the_commonest_and_the_shares():
    cover = pd.Series(list("wwfwwffff"), name="cover")
    table = gtf.denoise(Graph.like(cover), cover, 2, loss="categorical").table()
    assert table["cover"].tolist() == ["w", "f"] and table["w"] == approx([0.8, 0])


def test_the_table_is_the_callers_own():
    fit = gtf.denoise(Graph.grid(2), [1, 9], 1)
    for column in fit.table().values():
        column[:] = -5
    assert fit.table()["value"].tolist() == [1, 9] and fit.labels.tolist() == [0, 1]
