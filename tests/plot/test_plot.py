"""`Fit.plot` and `Path.plot`."""

import numpy as np
import pytest

import gtfcore as gtf
from gtfcore._plot.maps import Surface
from gtfcore._plot.style import Boundary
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
    with pytest.raises(ValueError, match="one Axes or a pair"):
        fit.plot(plt.subplots(1, 3)[1])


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
    assert ax.collections[-1].get_color()[:, 3].max() < 0.5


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
    shown = (doubt.images or doubt.collections)[-1].get_array()
    if d == 1:
        assert shown.max() == pytest.approx(np.nanmax(found.std))


def test_a_posterior_on_a_chain_has_a_band_and_bars():
    found = gtf.denoise(gtf.Graph.grid(8), [0, 1, 0, 1, 9, 8, 9, 8], 2).posterior()
    mean, doubt = found.plot()
    band = mean.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx((found.mean + 2 * found.std).max())
    tallest = max(doubt.collections[0].get_segments(), key=lambda bar: bar[1, 1])
    assert tallest[1] == pytest.approx([3.5, found.boundary_probability[3]])


@pytest.mark.filterwarnings("ignore:independent runs disagree")
@pytest.mark.parametrize(
    "graph", [gtf.Graph.grid(30), gtf.Graph.grid((6, 7)), gtf.Graph.knn(POINTS, 5)]
)
def test_one_axes_gets_the_result_alone(graph):
    fit = fitted(graph)
    for result, title in (fit, "fit"), (fit.posterior(effort="fast"), "posterior mean"):
        figure, (ax, spare) = plt.subplots(1, 2)
        assert result.plot(ax) is ax and ax.get_title().startswith(title) and not spare.has_data()
        figure.canvas.draw()
    assert fit.plot(plt.subplots()[1], color_by="region").get_legend()


@pytest.mark.parametrize("index", [0, -1, np.s_[:, 4], np.s_[..., 2]])
def test_a_chosen_slice(index):
    fit = fitted(gtf.Graph.grid((5, 6, 7), spacing=(4, 2, 1)))
    ax, labels = fit.plot(index=index)[1], fit.label_map[index]
    assert (ax.images[0].get_array() == fit.signal[index]).all()
    cut = sum(np.count_nonzero(np.diff(labels, axis=axis)) for axis in (0, 1))
    assert len(ax.collections[-1].get_segments()) == cut
    assert ax.get_aspect() == (4 if labels.shape == (5, 7) else 2)


@pytest.mark.parametrize(
    ("shape", "index"),
    [((3, 4, 5), 3), ((3, 4, 5), (0, 0)), ((3, 4, 5), np.s_[1:, 0]), ((4, 5), 0), (20, 0)],
)
def test_a_bad_slice_is_refused(shape, index):
    with pytest.raises(ValueError, match="index"):
        fitted(gtf.Graph.grid(shape)).plot(index=index)


def test_polygons_are_filled_and_parted_along_their_shared_sides():
    gpd, shapely = map(pytest.importorskip, ["geopandas", "shapely"])
    tracts = gpd.GeoSeries([shapely.box(x, 0, x + 1, 2) for x in (2, 1, 0)], list("cba"))
    fit = gtf.denoise(gtf.Graph.from_edges([("a", "b"), ("b", "c")]), [0, 0, 9], 1)
    areas, lines = fit.plot(positions=tracts)[1].collections
    assert [path.get_extents().x0 for path in areas.get_paths()] == [0, 1, 2]
    assert sorted(lines.get_segments()[0].tolist()) == [[2, 0], [2, 2]]
    assert len(fit.plot(positions=tracts[1:])[1].collections[1].get_segments()) == 0


@pytest.mark.parametrize("on", ["faces", "vertices"])
def test_the_near_side_of_a_mesh_hides_the_far_one(on):
    ball = pytest.importorskip("trimesh").creation.icosphere(2)
    places = ball.triangles_center if on == "faces" else ball.vertices
    graph = gtf.Graph.from_faces(ball.vertices, ball.faces, on=on)
    ax = gtf.denoise(graph, places[:, 1] < 0, 0.01).plot(plt.subplots()[1])
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    x, y = ax.transData.transform([0, 0]).astype(int)
    assert pixels[y, x, 0] > 200 > pixels[y, x, 2]  # the yellow of 1, and not the violet of 0
    assert ((pixels[..., 0] > 200) & (pixels[..., 1] < 30)).any()  # the boundary's red


def test_a_mesh_has_too_many_pairs_of_nodes_to_number_in_32_bits():
    """That is NumPy's default integer on Windows, before version 2."""
    side = 220
    vertices = np.c_[np.argwhere(np.ones((side, side))), np.zeros(side**2)]
    corners = np.arange(side**2).reshape(side, side)[:-1, :-1].reshape(-1, 1)
    faces = np.r_[corners + np.array([0, 1, side]), corners + np.array([1, side + 1, side])]
    graph = gtf.Graph.from_faces(vertices, faces, on="vertices")
    chances = np.linspace(0, 1, graph.n_edges)
    lines, drawn = Surface(graph._mesh, graph)._lines(Boundary(graph.edges, chances))
    middles = vertices[drawn.edges].mean(axis=1)
    assert np.linalg.norm(lines - middles[:, None], axis=2).min(axis=1).max() < 1e-9


def test_groups_lie_side_by_side():
    graph = gtf.Graph.knn(POINTS, 4, groups=np.arange(200) % 2)
    dots = fitted(graph).plot()[0].collections[-1].get_offsets()
    assert dots[::2, 0].max() < dots[1::2, 0].min()


def test_a_table_of_periods_shows_each_column_in_a_lane():
    pd = pytest.importorskip("pandas")
    months = pd.period_range("2020-01", periods=4, freq="M")
    table = pd.DataFrame({"small": [0, 0, 1, 1], "large": [9e6, 9e6, 1e6, 1e6]}, months)
    fit = gtf.denoise(gtf.Graph.like(table), table, 0.1)
    upper, lower = fit.plot()[0].lines
    assert upper.get_xdata()[1] == np.datetime64("2020-02-01")
    assert np.ptp(upper.get_ydata()) == pytest.approx(np.ptp(lower.get_ydata()))
    assert upper.get_ydata().min() > lower.get_ydata().max()
    for ax in *fit.plot(), fit.posterior().plot()[0]:
        assert [label.get_text() for label in ax.get_yticklabels()] == ["small", "large"]
    ax = fit.plot()[0]
    for label, line in zip(ax.get_yticklabels(minor=True), [upper, lower] * 2, strict=True):
        heights, values = np.sort(line.get_ydata()), np.sort(table.iloc[:, int(line is lower)])
        expected = np.interp(label.get_position()[1], heights, values)
        assert float(label.get_text()) == pytest.approx(expected, rel=1e-3)


def test_a_falling_unsigned_index_does_not_wrap_round():
    pd = pytest.importorskip("pandas")
    fit = gtf.denoise(gtf.Graph.grid(4), pd.Series([0, 1, 9, 8], np.uint8([8, 6, 4, 2])), 2)
    assert fit.plot()[1].collections[-1].get_segments()[0][0, 0] == 5
    assert max(bar[0, 0] for bar in fit.posterior().plot()[1].collections[0].get_segments()) <= 7


def test_dollar_signs_are_text():
    pd = pytest.importorskip("pandas")
    broken = [r"$\nosuch$", r"$\either$"]  # as formulas, they could not be drawn
    table = pd.DataFrame([[0, 1], [0, 1], [9, 5], [9, 6]], columns=broken)
    for graph in gtf.Graph.grid(4), gtf.Graph.knn(POINTS[:4], 2):
        names = gtf.denoise(graph, np.repeat(broken, 2), 0.1, loss="categorical")
        numbers = gtf.denoise(graph, table, 1)
        for result in names, numbers, numbers.posterior():
            figure = result.plot()[0].figure
            figure.canvas.draw()
            assert any(broken[0] in text.get_text() for text in figure.findobj(plt.Text))


def test_a_posterior_draws_its_intervals():
    noisy = 1.5 * (np.arange(80) >= 40) + np.random.default_rng(1).normal(size=80)
    found = gtf.segment(gtf.Graph.grid(80), noisy, n_regions=2, order=0).posterior()
    (_, probability, low, high), (mean, bars) = found.intervals().values(), found.plot()
    expected = [low[0] - 1, probability[0], high[0], probability[0]]
    assert bars.collections[-1].get_segments()[0].ravel() == pytest.approx(expected)
    assert len(mean.patches) == 1
