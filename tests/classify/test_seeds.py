"""`classify` with a signal, and the objective of a classification."""

import numpy as np
import pytest
from numpy.random import default_rng as rng
from pytest import approx

import gtfcore as gtf

grid = gtf.Graph.grid
ROWS, COLUMNS = np.indices((48, 60))
SHAPES = 1 * (np.hypot(ROWS - 16, COLUMNS - 15) < 9) + 2 * ((ROWS > 28) & (COLUMNS > 25))


def seeds_of(truth, per_class=1, seed=0):
    seeds = np.full(truth.size, -1)
    for label in np.unique(truth):
        seeds[rng(seed).choice(np.flatnonzero(truth == label), per_class, replace=False)] = label
    return seeds.reshape(truth.shape)


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("levels", [[0, 1, 2], [0, 1, 1], [0, 1, 500], [[0, 0], [1, 0], [0, 1]]])
@pytest.mark.parametrize("per_class", [1, 200])
def test_plain_shapes_come_back_whole(noise, levels, per_class):
    y = np.array(levels)[SHAPES]
    y = y + rng(0).normal(0, noise, y.shape)
    found = gtf.classify(grid(SHAPES.shape), seeds_of(SHAPES, per_class), signal=y)
    assert np.array_equal(found.labels, SHAPES)


def halves():
    truth, seeds = 1 * (COLUMNS > 24), np.full(ROWS.shape, -1)
    seeds[6, 5], seeds[40, 50] = 0, 1
    return truth, seeds


@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_class_crosses_to_a_component_that_has_only_other_seeds(noise):
    (truth, seeds), land = halves(), ROWS != 24
    graph, y = grid(land.shape, mask=land), rng(0).normal(0, noise, land.shape)
    assert np.array_equal(gtf.classify(graph, seeds, signal=truth + y).labels[land], truth[land])
    assert np.array_equal(gtf.classify(graph, seeds, signal=y).labels[land], (ROWS > 24)[land])


def test_one_wild_value_does_not_hide_the_signal():
    truth, seeds = halves()
    y = truth + rng(0).normal(0, 0.1, truth.shape)
    y[30, 10] = 1e9
    assert np.sum(gtf.classify(grid(y.shape), seeds, signal=y).labels != truth) <= 1


@pytest.mark.parametrize("d", [30, 100])
def test_many_channels_that_all_agree_do_as_well_as_one(d):
    truth, seeds = halves()
    y = truth[..., None] + rng(0).normal(0, 0.15, (*truth.shape, d))
    assert np.array_equal(gtf.classify(grid(truth.shape), seeds, signal=y).labels, truth)


def test_a_line_one_pixel_wide_is_followed():
    line = 1 * (ROWS == 20)
    found = gtf.classify(grid(line.shape), seeds_of(line), signal=255 * line)
    assert np.array_equal(found.labels, line)


def test_the_units_of_the_signal_and_of_the_edges_do_not_matter():
    y = np.stack([SHAPES == 1, SHAPES == 2], -1) + rng(0).normal(0, 0.7, (48, 60, 2))
    graph, seeds = grid(SHAPES.shape), seeds_of(SHAPES, 5)
    usual = gtf.classify(graph, seeds, signal=y).labels
    assert np.mean(usual == SHAPES) > 0.95
    assert np.array_equal(gtf.classify(graph, seeds, signal=y * [1e-6, 1e9] + 3).labels, usual)
    heavy = grid(SHAPES.shape, spacing=64)
    assert np.array_equal(gtf.classify(heavy, seeds, signal=y).labels, usual)


def test_a_signal_that_says_nothing_leaves_the_nearest_seed():
    seeds = ["left", *[None] * 18, "right"]
    for signal in np.zeros(20), np.full(20, np.nan):
        found = gtf.classify(grid(20), seeds, signal=signal)
        assert found.labels.tolist() == ["left"] * 10 + ["right"] * 10


def test_gaps_in_the_signal_follow_their_neighbours():
    y = np.stack([SHAPES, -SHAPES], -1) + rng(0).normal(0, 0.1, (48, 60, 2))
    y[rng(1).random(y.shape) < 0.1] = y[2:12, 40:55] = np.nan
    found = gtf.classify(grid(SHAPES.shape), seeds_of(SHAPES, 3), signal=y)
    assert np.mean(found.labels == SHAPES) > 0.99


def test_a_wrong_seed_is_kept_unless_seeds_are_noisy():
    y, seeds = SHAPES + rng(0).normal(0, 0.1, SHAPES.shape), seeds_of(SHAPES, 20)
    seeds[40, 50] = seeds[3, 50] = 1
    kept, overruled = (gtf.classify(grid(y.shape), seeds, signal=y, noisy=x) for x in (False, True))
    assert np.array_equal(kept.labels[seeds >= 0], seeds[seeds >= 0])
    assert np.array_equal(overruled.labels, SHAPES)


def test_a_component_with_no_seed_goes_by_its_look():
    graph = gtf.Graph.from_edges([(i, i + 1) for i in range(39) if i % 10 != 9], nodes=40)
    y = np.repeat([0, 9, 9, np.nan], 10) + rng(0).normal(0, 0.3, 40)
    with pytest.warns(UserWarning, match="10 of 40 nodes"):
        found = gtf.classify(graph, {0: "low", 15: "high"}, signal=y)
    assert found.labels.tolist() == ["low"] * 10 + ["high"] * 20 + [None] * 10


def test_a_prior_can_forbid_a_class_but_not_a_seed():
    prior = np.tile([1, 0], (20, 1))
    found = gtf.classify(grid(20), [0, *[-1] * 18, 1], signal=np.arange(20) > 9, prior=prior)
    assert found.labels.tolist() == [0] * 19 + [1]


def test_threads_do_not_change_the_result():
    y = rng(0).normal(size=(260, 260, 3)) + (np.arange(260) > 90)[:, None]
    seeds = seeds_of(np.tile(1 * (np.arange(260) > 90), (260, 1)), 300)
    one, two = (gtf.classify(grid((260, 260)), seeds, signal=y, n_threads=n) for n in (1, 2))
    assert np.array_equal(one.probabilities, two.probabilities) and one.objective == two.objective


@pytest.mark.parametrize("option", [{"eps": 0.1}, {"relax": False}, {"balance": True}, {"tol": 1}])
def test_the_other_methods_options_are_refused(option):
    with pytest.raises(ValueError, match=f"{next(iter(option))} has no meaning with a signal"):
        gtf.classify(grid(3), [0, -1, 1], signal=[1, 2, 3], **option)


@pytest.mark.parametrize("relax", [True, False])
def test_the_objective_with_no_signal_is_the_papers(relax):
    graph, seeds = grid((6, 7)), seeds_of(SHAPES[::8, ::9], 2).ravel()
    found = gtf.classify(graph, seeds, 0.05, relax=relax, eps=0.02)
    x, (tails, heads) = found.probabilities, graph.edges.T
    steps = np.square(x[tails] - x[heads]).sum(axis=1)
    expected = np.square(x - np.eye(3)[seeds])[seeds >= 0].sum() / 2
    expected += 0.02 * np.square(x - 1 / 3).sum()
    assert found.objective == approx(expected + 0.05 * (steps / 2 if relax else steps > 0).sum())
    if relax:
        balanced = gtf.classify(graph, seeds, 0.05, eps=0.02, balance=True)
        assert balanced.objective == approx(found.objective, rel=1e-4)
