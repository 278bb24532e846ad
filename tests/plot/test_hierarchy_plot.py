"""`Hierarchy.plot`."""

import numpy as np
import pytest
from pytest import approx

import gtfcore as gtf

plt = pytest.importorskip("matplotlib.pyplot")

STAIRS = np.repeat([0, 1, 9], 4)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_a_series_has_a_bar_as_high_as_each_strength():
    tree = gtf.hierarchy(gtf.Graph.grid(12), STAIRS)
    data, strengths = tree.plot()
    data.figure.canvas.draw()
    assert data.lines[0].get_ydata().tolist() == STAIRS.tolist()
    x, heights = np.array(strengths.collections[0].get_segments())[:, 1].T
    assert x.tolist() == [3.5, 7.5] and heights == approx(tree.boundary_strength[[3, 7]])
    assert strengths.get_ylim()[1] > heights.max()


def test_a_chain_is_drawn_in_its_own_order_whatever_that_of_its_nodes():
    order = np.array([0, 7, 3, 10, 5, 1, 8, 4, 9, 2, 6, 11])
    graph = gtf.Graph.from_edges(np.column_stack([order[:-1], order[1:]]), nodes=12)
    data, strengths = gtf.hierarchy(graph, STAIRS[order.argsort()]).plot()
    assert data.lines[0].get_ydata().tolist() == STAIRS.tolist()
    assert sorted(bar[0, 0] for bar in strengths.collections[0].get_segments()) == [3.5, 7.5]


def test_a_stronger_boundary_on_an_image_is_more_opaque():
    image = np.tile(STAIRS, (8, 1))
    ax = plt.gca()
    assert gtf.hierarchy(gtf.Graph.like(image), image).plot(ax) is ax
    ax.figure.canvas.draw()
    (lines,) = ax.collections
    x, opacity = np.array(lines.get_segments())[:, 0, 0], lines.get_colors()[:, 3]
    assert sorted(x) == [3.5] * 8 + [7.5] * 8
    assert 0.5 < opacity[x == 3.5].max() < opacity[x == 7.5].min()
    assert ax.figure.axes[-1].get_ylabel() == "scale"


def test_the_boundaries_of_a_cloud_lie_above_its_dots():
    points = np.random.default_rng(0).random((150, 2))
    graph, is_right = gtf.Graph.knn(points, 6), points[:, 0] > 0.5
    *_, dots, lines = gtf.hierarchy(graph, 5.0 * is_right).plot()[1].collections
    assert len(lines.get_segments()) == np.count_nonzero(np.diff(is_right[graph.edges]))
    assert lines.get_zorder() > dots.get_zorder()


def test_a_column_and_a_slice_can_be_chosen():
    volume = np.zeros((6, 8, 8, 2))
    volume[:3, :, 4:, 1] = 5
    tree = gtf.hierarchy(gtf.Graph.grid((6, 8, 8)), volume)
    for index, n_lines in (1, 8), (4, 0):
        data, strengths = tree.plot(column=1, index=index)
        assert np.array_equal(data.images[0].get_array(), volume[index, :, :, 1])
        assert len(strengths.collections[0].get_segments()) == n_lines


@pytest.mark.parametrize("shape", [(9,), (4, 4)])
def test_a_constant_signal_has_no_boundary_to_draw(shape):
    ax = gtf.hierarchy(gtf.Graph.grid(shape), np.ones(shape)).plot()[1]
    ax.figure.canvas.draw()
    assert ax.collections[0].get_segments() == []
