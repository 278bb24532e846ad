"""`Fit.plot` and `Path.plot`."""

import numpy as np
import pytest

import gtfcore as gtf
from gtfcore.datasets import piecewise_constant

plt = pytest.importorskip("matplotlib.pyplot")

POINTS = np.random.default_rng(0).random((200, 3))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def fitted(graph, d=1):
    signal = piecewise_constant(graph, 3, d=d, noise=0.05).signal
    signal.flat[1] = np.nan
    return gtf.denoise(graph, signal, 0.05)


@pytest.mark.parametrize("d", [1, 3])
@pytest.mark.parametrize(
    "graph",
    [
        gtf.Graph.grid(50),
        gtf.Graph.grid((1, 50)),
        gtf.Graph.grid((12, 15)),
        gtf.Graph.knn(POINTS[:, :2], 5),
        gtf.Graph.knn(POINTS, 5),
        gtf.Graph.from_edges(gtf.Graph.knn(POINTS[:60], 3).edges, nodes=63),
    ],
    ids=["chain", "row", "image", "plane", "space", "network"],
)
def test_draws_each_boundary_edge_on_the_axes_given(graph, d):
    fit, (figure, given) = fitted(graph, d), plt.subplots(1, 2)
    axes = fit.plot(given)
    figure.canvas.draw()
    assert list(axes) == list(given)
    assert len(axes[1].collections[-1].get_segments()) == len(fit.boundary) > 0


def test_an_image_boundary_runs_between_the_pixels():
    axes = gtf.denoise(gtf.Graph.grid((2, 3)), [[0, 0, 9], [0, 0, 9]], 1).plot()
    segments = np.array(axes[1].collections[-1].get_segments())
    assert segments.tolist() == [[[1.5, -0.5], [1.5, 0.5]], [[1.5, 0.5], [1.5, 1.5]]]


def test_a_volume_shows_its_middle_slice():
    fit = fitted(gtf.Graph.grid((5, 6, 7)))
    assert (fit.plot()[1].images[0].get_array() == fit.signal[2]).all()


def test_positions_and_columns():
    pd = pytest.importorskip("pandas")
    graph = gtf.Graph(np.ones((3, 3)), nodes=list("abc"))
    fit = gtf.denoise(graph, pd.DataFrame({"x": [0, 0, 0], "y": [3, 2, 1]}, list("cba")), 0)
    dots = fit.plot(positions={"c": (5, 6), "a": (1, 2), "b": (3, 4)}, column="y")[0].collections[
        -1
    ]
    assert dots.get_offsets().tolist() == [[1, 2], [3, 4], [5, 6]]
    assert dots.get_array().tolist() == [1, 2, 3]
    with pytest.raises(ValueError, match="no column 'z'"):
        fit.plot(column="z")
    with pytest.raises(ValueError, match="must be a pair"):
        fit.plot(plt.gca())


@pytest.mark.parametrize(
    "graph", [gtf.Graph.grid(60), gtf.Graph.knn(np.arange(60.0)[:, None] * [1, 1], 2)]
)
def test_colours_by_cluster_or_region(graph):
    fit = gtf.denoise(graph, np.repeat([0, 5, 0], 20), 0.1, max_clusters=2)
    for color_by, expected in {"cluster": 2, "region": 3}.items():
        ax = fit.plot(color_by=color_by)[1]
        dots = next(item for item in ax.collections if len(item.get_offsets()) == 60)
        assert len(np.unique(dots.get_facecolors(), axis=0)) == expected
        assert len(ax.get_legend().texts) == expected
    with pytest.raises(ValueError, match="color_by must be one of"):
        fit.plot(color_by="label")


def test_thousands_of_regions_get_distinct_colours_and_faint_boundaries():
    fit = gtf.denoise(gtf.Graph.grid((60, 60)), np.random.default_rng(0).random((60, 60)), 0)
    ax = fit.plot(color_by="region")[1]
    assert len(np.unique(ax.images[0].get_array().reshape(-1, 3), axis=0)) == 3600
    assert ax.get_legend() is None
    assert ax.collections[-1].get_alpha() < 0.5


def test_names_the_column_shown():
    pd = pytest.importorskip("pandas")
    table, graph = pd.DataFrame({"x": [0, 0, 1], "y": [3, 2, 1]}), gtf.Graph.grid(3)
    titles = [
        gtf.denoise(graph, signal, 0).plot(column=column)[0].get_title()
        for signal, column in [
            (table, "y"),
            (table["x"], None),
            (table.values, -1),
            ([1, 2, 3], None),
        ]
    ]
    assert titles == ["data: y", "data: x", "data: column 1", "data"]


def test_path():
    path, ax = gtf.path(gtf.Graph.grid(6), [0, 0, 1, 1, 9, 9], [0.1, 2, 100]), plt.gca()
    assert path.plot(ax) is ax
    assert ax.lines[0].get_xydata().tolist() == [[0.1, 3], [2, 2], [100, 1]]


@pytest.mark.parametrize("color_by", ["value", "region"])
def test_a_mask_is_left_blank_and_spacing_sets_the_aspect(color_by):
    mask = np.add.outer(np.arange(9), np.arange(12)) > 3
    fit = fitted(gtf.Graph.grid(mask.shape, mask=mask, spacing=(3, 1)))
    axes = fit.plot(color_by=color_by)
    assert axes[0].images[0].get_array().mask[~mask].all() and axes[1].get_aspect() == 3
    assert len(axes[1].collections[-1].get_segments()) == len(fit.boundary)
    line = fitted(gtf.Graph.grid(9, mask=np.arange(9) != 4)).plot()[0].lines[0]
    assert line.get_xdata().tolist() == [0, 1, 2, 3, 5, 6, 7, 8]


def test_dates_are_shown_in_their_time_zone():
    pd = pytest.importorskip("pandas")
    hours = pd.date_range("2020-06-01 09:00", periods=6, freq="h", tz="Asia/Tokyo")
    for ax in gtf.denoise(gtf.Graph.grid(6), pd.Series([0, 0, 0, 5, 5, 5], hours), 1).plot():
        assert ax.get_xticklabels()[0].get_text() == "06-01 09"


def test_geopandas_points_as_positions():
    gpd = pytest.importorskip("geopandas")
    places = gpd.GeoSeries(gpd.points_from_xy([0, 1, 2], [5, 6, 7]), list("cba"))
    fit = gtf.denoise(gtf.Graph(np.ones((3, 3)), nodes=list("abc")), [0, 0, 9], 1)
    dots = fit.plot(positions=places)[0].collections[-1].get_offsets()
    assert dots.tolist() == [[2, 7], [1, 6], [0, 5]]


@pytest.mark.filterwarnings("ignore:independent runs disagree")
@pytest.mark.parametrize("d", [1, 3])
@pytest.mark.parametrize(
    "graph",
    [
        gtf.Graph.grid((9, 12)),
        gtf.Graph.grid((9, 12), mask=np.add.outer(np.arange(9), np.arange(12)) > 3),
        gtf.Graph.knn(POINTS, 4),
        gtf.Graph(gtf.Graph.knn(POINTS, 4).to_scipy()),
    ],
)
def test_a_posterior_draws_each_boundary_as_it_is_likely(graph, d):
    found = fitted(graph, d).posterior(effort="fast")
    mean, doubt = found.plot()
    mean.figure.canvas.draw()
    lines = [c for c in mean.collections if hasattr(c, "get_segments") and len(c.get_color()) != 1]
    chances = found.boundary_probability
    opacities = np.concatenate([line.get_color()[:, 3] for line in lines])
    assert np.sort(opacities) == pytest.approx(np.sort(chances[chances >= 0.02]))
    shown = (doubt.images or doubt.collections)[0].get_array()
    if d == 1:
        assert shown.max() == pytest.approx(np.nanmax(found.std))


def test_a_posterior_on_a_chain_has_a_band_and_bars():
    found = gtf.denoise(gtf.Graph.grid(8), [0, 1, 0, 1, 9, 8, 9, 8], 2).posterior()
    mean, doubt = found.plot()
    band = mean.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx((found.mean + 2 * found.std).max())
    tallest = max(doubt.collections[0].get_segments(), key=lambda bar: bar[1, 1])
    assert tallest[1] == pytest.approx([3.5, found.boundary_probability[3]])
