"""What a container says about its data is honoured: names of axes, places, and spellings."""

import io

import numpy as np
import pytest

import gtfcore as gtf
from gtfcore import Graph

pd = pytest.importorskip("pandas")
xr = pytest.importorskip("xarray")

WARM_NORTH = xr.DataArray(
    np.repeat([0.0, 9], 4)[:, None] + np.arange(6) / 10,
    {"lat": np.arange(8.0), "lon": np.arange(6.0)},
)


class Scalar:
    """An array with no axes that, like a tensor, is hashed by identity."""

    ndim, __dlpack__ = 0, None

    def __init__(self, value):
        self.item = lambda: value


def test_tensors_with_no_axes_are_their_numbers():
    labels = [Scalar(0), Scalar(0), -1, Scalar(1)]
    assert gtf.classify(Graph.grid(4), labels).classes.tolist() == [0, 1]
    assert Graph.from_edges([(Scalar(0), Scalar(1)), (Scalar(1), Scalar(2))]).n_nodes == 3


def test_an_accent_in_two_encodings_is_one_name():
    composed, decomposed = "Ni\u00f1o", "Nin\u0303o"
    graph = Graph.from_edges([("a", composed), (decomposed, "b")])
    assert graph.nodes == ("a", composed, "b")
    assert gtf.denoise(graph, {"a": 0, decomposed: 5, "b": 0}, 0).signal[composed] == 5
    assert len(gtf.classify(graph, [composed, decomposed, "x"]).classes) == 2


def test_an_empty_cell_among_class_names_is_unknown():
    pytest.importorskip("sklearn")
    for gap in "", np.nan, None:
        labels = pd.Series(["low", gap, gap, "high"])
        assert gtf.classify(Graph.grid(4), labels).labels.tolist() == ["low"] * 2 + ["high"] * 2
        model = gtf.estimators.TrendFilterClassifier(n_neighbors=1).fit(
            [[0], [1], [8], [9]], labels
        )
        assert model.classes_.tolist() == ["high", "low"]


def test_a_column_with_no_data_is_named():
    table = pd.read_csv(io.StringIO("a,b\n" + "1,\n" * 4))
    with pytest.warns(UserWarning, match="column 'b' has no data"):
        gtf.denoise(Graph.like(table), table, 1)


def test_a_mask_is_paired_with_the_signal_by_its_dimensions():
    square = WARM_NORTH[1:7]
    graph = Graph.grid((6, 6), mask=(square > 5).T)
    fit = gtf.denoise(graph, square, 100)
    assert fit.centers.tolist() == pytest.approx([9.25])
    assert fit.signal.dims == square.dims
    with pytest.raises(ValueError, match="'lat' in another order"):
        gtf.denoise(graph, square[::-1], 100)


def test_coordinates_that_differ_by_rounding_are_the_same():
    weights = xr.ones_like(WARM_NORTH).assign_coords(lat=WARM_NORTH.lat + 1e-7)
    assert gtf.denoise(Graph.like(WARM_NORTH), WARM_NORTH, 5, node_weight=weights).n_regions == 2


def test_degrees_are_linked_on_the_globe():
    table = pd.DataFrame({"Latitude": [80, 80, 82, 0, 0], "lon": [0, 6, 0, 179.9, -179.9]})
    assert Graph.knn(table, 1).edges.tolist() == [[0, 1], [0, 2], [3, 4]]
    assert [3, 4] not in Graph.knn(table.values, 1).edges.tolist()
    geopandas = pytest.importorskip("geopandas")
    points = geopandas.GeoSeries.from_xy(table.lon, table.Latitude, crs=4326)
    assert Graph.knn(points, 1).edges.tolist() == [[0, 1], [0, 2], [3, 4]]


def test_crowded_places_stay_connected():
    points = np.repeat(np.arange(30.0), 12)
    assert gtf.denoise(Graph.knn(points, 5), np.zeros(360), 1).n_regions == 1


@pytest.mark.parametrize(
    "raster", [WARM_NORTH, WARM_NORTH[::-1], WARM_NORTH[:, ::-1], WARM_NORTH.T]
)
def test_a_map_is_drawn_north_up_and_east_right(raster):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    ax = gtf.denoise(Graph.like(raster), raster, 0).plot()[0]
    assert np.allclose(ax.images[0].get_array(), WARM_NORTH[::-1])
    pyplot.close(ax.figure)


def test_a_picture_whose_coordinates_count_its_rows_is_not_turned_over():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    picture = xr.DataArray(WARM_NORTH.values, {"y": np.arange(8) + 0.5, "x": np.arange(6) + 0.5})
    ax = gtf.denoise(Graph.like(picture), picture, 0).plot()[0]
    assert np.allclose(ax.images[0].get_array(), picture)
    pyplot.close(ax.figure)


def test_labels_are_matched_or_refused_whatever_holds_them():
    series = pd.Series(np.arange(1.0, 5), list("abcd"))
    assert gtf.metrics.snr(series, series[::-1].to_xarray()) == np.inf
    with pytest.raises(ValueError, match="labels are not the signal's"):
        gtf.denoise(Graph.grid(4), series, 1, node_weight=series.set_axis(list("wxyz")))
    table = WARM_NORTH.to_pandas()
    with pytest.raises(ValueError, match="another order"):
        gtf.denoise(Graph.grid(table.shape, mask=table > 5), table[::-1], 1)


def test_rare_dtypes_of_columns():
    flags = pd.DataFrame(
        {"a": pd.array([True, None], "boolean"), "b": pd.arrays.SparseArray([0, 2])}
    )
    assert gtf.denoise(Graph.grid(2), flags, 0).signal.values.tolist() == [[1, 0], [1, 2]]
    polars = pytest.importorskip("polars")
    wide = polars.Series([1, 5], dtype=polars.Int128)
    assert gtf.denoise(Graph.grid(2), wide, 0).signal.tolist() == [1, 5]
