"""The picture of a classification."""

import pickle

import numpy as np
import pytest

import gtfcore as gtf

plt = pytest.importorskip("matplotlib.pyplot")

TRUTH = np.tile(1 * (np.arange(8) >= 5), (6, 1))
SEEDS = np.full(TRUTH.shape, -1)
SEEDS[2, 1], SEEDS[3, 7] = 0, 1


@pytest.fixture(autouse=True)
def closing():
    yield
    plt.close("all")


def pixels(ax):
    return np.ma.filled(ax.images[0].get_array(), np.nan)


def test_seeds_lie_on_the_signal_in_the_colours_of_their_classes():
    found = gtf.classify(gtf.Graph.grid((6, 8)), SEEDS, signal=TRUTH)
    left, right = pickle.loads(pickle.dumps(found)).plot()
    assert (left.get_title(), right.get_title()) == ("signal", "classes")
    assert np.array_equal(pixels(right), TRUTH)
    colours = right.images[0].to_rgba(np.array([0, 1]))[:, :3]
    assert pixels(left)[SEEDS >= 0][:, :3] == pytest.approx(colours)
    assert np.ptp(pixels(left)[SEEDS < 0][:, :3], axis=1).max() == 0


def test_with_no_signal_the_first_panel_has_what_was_given():
    graph, costs = gtf.Graph.grid((6, 8)), np.stack([TRUTH, 1.0 - TRUTH], axis=-1)
    costs[0, 0] = 0.1, 0
    left, right = gtf.assign(graph, costs, 1).plot()
    assert np.array_equal(pixels(left), costs.argmin(axis=-1))
    assert np.array_equal(pixels(right), TRUTH)
    left = gtf.classify(graph, SEEDS).plot()[0]
    assert left.get_title() == "known labels" and np.isfinite(pixels(left)).sum() == 2


@pytest.mark.parametrize("has_signal", [False, True])
@pytest.mark.parametrize("form", ["chain", "cloud", "network", "volume"])
def test_every_kind_of_graph_is_drawn_with_the_names_of_its_classes(form, has_signal):
    graph = {
        "chain": gtf.Graph.grid(48),
        "cloud": gtf.Graph.knn(np.argwhere(TRUTH >= 0), 4),
        "network": gtf.Graph.from_edges(gtf.Graph.grid((6, 8)).edges),
        "volume": gtf.Graph.grid((2, 4, 6)),
    }[form]
    seeds = np.array([None, "oak", "$ash$"])[SEEDS.ravel() + 1]
    found = gtf.classify(graph, seeds, signal=TRUTH.ravel() if has_signal else None)
    for axes in None, plt.subplots()[1]:
        figure = np.ravel(found.plot(axes))[0].figure
        figure.canvas.draw()
        texts = {text.get_text() for ax in figure.axes for text in ax.get_yticklabels()}
        assert {"oak", "$ash$"} <= texts
