"""Signals on which one rule of `segment` or of `denoise`'s "auto" decides the answer."""

import numpy as np
import pytest
from scipy import ndimage, signal
from test_segment import agreement
from twins import problem_of

import gtfcore as gtf
from gtfcore._stats.noise import noise_variance
from gtfcore.datasets import block_model, piecewise_constant
from gtfcore.metrics import snr

grid = gtf.Graph.grid


def randoms():
    return map(np.random.default_rng, range(6))


def on_chain(series, **options):
    return gtf.segment(grid(len(series)), series, **options)


def on_image(image, **options):
    return gtf.segment(grid(image.shape[:2]), image, **options)


def in_blocks(levels, side):
    return np.kron(levels, np.ones((side, side), int))


# Preparing the signal


@pytest.mark.parametrize("shares", [(1, 0), (1, 1, 0), (1, -0.5, 0.3)])
def test_small_steps_beside_large_ones_among_several_columns(shares):
    levels = np.outer(np.repeat([0, 1, 1000, 1001, 0], 100), shares)
    for random in randoms():
        fit = on_chain(levels + random.normal(0, 0.1, levels.shape))
        assert fit.breakpoints.tolist() == [100, 200, 300, 400]


def test_a_column_of_rare_events_adds_no_regions():
    for random in randoms():
        level = np.repeat([0, 2.5], 200) + random.normal(size=400)
        assert on_chain(np.c_[level, random.random(400) < 0.02]).n_regions == 2


def test_columns_that_repeat_one_noise_count_as_one():
    for random in randoms():
        shared = np.repeat([0, 3.0], 200)[:, None] + random.normal(size=(400, 1))
        table = shared + random.normal(0, 0.05, (400, 12))
        table[random.random(table.shape) < 0.02] = np.nan  # so that they cannot be decorrelated
        assert on_chain(table).n_regions == 2


def test_the_columns_of_a_network_are_only_scaled():
    data = block_model([200] * 4, p=0.05, q=0.01, d=2, noise=0.7)
    whitening = gtf.segment(data.graph, data.signal).whitening
    assert np.count_nonzero(whitening) == 2


def test_a_noisy_patch_on_a_constant_background_is_no_heap_of_spikes():
    series = np.zeros(1000)
    series[400:460] = np.random.default_rng(0).normal(size=60)
    assert gtf.denoise(grid(1000), series, 0.1, loss="robust").outliers.sum() < 10


# The proof


def test_an_enlarged_smooth_picture_is_no_exact_signal():
    smooth = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(30, 30)), 2)
    assert on_image(in_blocks(smooth, 3)).n_regions < 50


def test_a_dozen_readings_of_noise_seldom_prove_a_step():
    draws = [random.normal(size=12) for random in randoms() for _ in range(30)]
    assert sum(on_chain(draw).n_regions - 1 for draw in draws) <= 6


# The criterion


def test_steps_that_persist_are_no_staircase_in_correlated_noise():
    counts = []
    for random in randoms():
        levels = np.repeat(np.cumsum(random.choice([-1.5, 1.5], 20)), 25)
        red = signal.lfilter([1], [1, -0.5], random.normal(size=500))
        counts.append(on_chain(levels + 0.25 * red).n_regions)
    assert np.median(counts) == 20


def test_chance_differences_between_batches_hide_no_rise_in_a_rare_event():
    for random in randoms():
        assert on_chain(random.random(1000) < np.repeat([0.01, 0.1], 500)).n_regions == 2


def test_precise_readings_are_no_change_of_spread():
    weights = np.repeat([1, 100.0, 1], 300)
    for random in randoms():
        series = random.laplace(size=900) / weights**0.5 + np.repeat([0, 5], 450)
        assert on_chain(series, node_weight=weights).n_regions == 2


def test_the_soft_edge_of_a_disc_is_no_change_of_spread():
    disc = np.hypot(*(np.indices((64, 64)) - 31.5)) < 18
    for random in randoms():
        fit = on_image(ndimage.gaussian_filter(20.0 * disc, 1) + random.normal(size=disc.shape))
        assert (fit.n_regions, fit.loss) == (2, "squared")


def test_sparse_counts_are_not_mistaken_for_spiky_gaussian_noise():
    for random in randoms():
        points = random.random((600, 2))
        raised = (points[:, :1] > 0.5) * (random.random(100) < 0.3)
        fit = gtf.segment(gtf.Graph.knn(points, 8), random.poisson(0.2 + 0.6 * raised))
        assert fit.loss == "poisson"


# Counts that the caller gives


def test_two_clusters_are_the_object_and_its_background_in_correlated_noise():
    square = np.pad(np.ones((12, 12), int), (10, 68))
    for random in randoms():
        image = 4 * square + 3 * ndimage.gaussian_filter(random.normal(size=square.shape), 1)
        assert agreement(square.ravel(), on_image(image, n_clusters=2).labels) > 0.99


def test_a_count_of_clusters_fills_the_gaps_of_an_exact_signal():
    levels = in_blocks(np.array([[0, 1, 2], [3, 0, 1], [2, 3, 0]]), 12)
    for random in randoms():
        image = np.where(random.random(levels.shape) < 0.3, np.nan, levels)
        assert agreement(levels.ravel(), on_image(image, n_clusters=4).labels) > 0.95


def test_a_thousand_clusters_are_found_if_there_are_that_many_values():
    image = np.random.default_rng(0).poisson(6, (90, 90, 3))
    assert on_image(image, n_clusters=1000, loss="squared").n_clusters == 1000


def test_a_count_of_regions_is_not_spent_on_patches_of_outliers():
    random = np.random.default_rng(0)
    points = random.random((4000, 2))
    roof = abs(points[:, 0] - 0.5) + random.normal(0, 0.003, 4000)
    for chimney in random.random((6, 2)):
        roof[np.hypot(*(points - chimney).T) < 0.035] += 3
    roof[random.random(4000) < 0.01] += 3
    fit = gtf.segment(gtf.Graph.knn(points, 8), roof, n_regions=2)
    assert agreement((points[:, 0] > 0.5).astype(int), fit.regions) > 0.9


def test_a_count_of_communities_draws_on_the_neighbours_values():
    scores = []
    for random in randoms():
        data = block_model([300] * 5, p=0.02, q=0.003, d=20, noise=3, random_state=random)
        fit = gtf.segment(data.graph, data.signal, n_clusters=5)
        scores.append(agreement(data.labels, fit.labels))
    assert np.mean(scores) > 0.44


@pytest.mark.parametrize("scale", [4, 16])
def test_a_count_of_clusters_is_not_met_by_tiny_islands(scale):
    for random in randoms():
        data = block_model([200] * 4, p=0.03, q=0.01, d=10, noise=2, random_state=random)
        fit = gtf.segment(data.graph, data.signal, n_clusters=4, scale=scale)
        assert np.bincount(fit.labels).max() < 0.85 * 800


def test_a_coarse_scale_of_a_network_has_fewer_clusters_but_more_than_one():
    for random in randoms():
        data = block_model([300] * 5, p=0.02, q=0.003, d=20, noise=2.5, random_state=random)
        assert 1 < gtf.segment(data.graph, data.signal, scale=16).n_clusters < 5


# denoise


def test_the_noise_of_small_flat_blocks_is_not_read_from_planes_across_them():
    random = np.random.default_rng(0)
    truth = in_blocks(3.0 * random.permutation(64).reshape(8, 8), 6)
    fit = gtf.denoise(grid(truth.shape), truth + random.normal(0, 0.3, truth.shape), order=1)
    assert snr(truth, fit.signal) > 55


def test_faint_noise_that_was_rounded_proves_no_specks():
    levels = 40 * in_blocks(np.arange(9).reshape(3, 3), 25)
    for random in randoms():
        image = np.rint(levels + random.normal(0, 0.14, levels.shape))
        assert gtf.denoise(grid(image.shape), image).n_regions == 9


def test_auto_seldom_keeps_a_speck_beside_a_plain_rectangle():
    rectangle = np.pad(np.ones((50, 60)), ((20, 30), (30, 30)))
    images = [rectangle + random.normal(0, 0.3, rectangle.shape) for random in randoms()]
    counts = [gtf.denoise(grid(image.shape), image).n_regions for image in images]
    assert counts[0] == 2
    assert counts.count(2) >= 5


def test_auto_is_close_to_the_best_lam_on_patchworks():
    for random in randoms():
        data = piecewise_constant(grid((70, 70)), 12, noise=0.5, random_state=random)
        lams = ["auto", 0.2, 0.3, 0.45, 0.7]
        auto, *tuned = (
            snr(data.truth, gtf.denoise(data.graph, data.signal, x).signal) for x in lams
        )
        assert auto > max(tuned) - 1.5


def test_auto_keeps_faint_communities_apart():
    for random in randoms():
        data = block_model([100] * 3, p=0.05, q=0.01, d=10, noise=2, random_state=random)
        assert snr(data.truth, gtf.denoise(data.graph, data.signal).signal) > 2.5


def test_auto_leaves_a_capped_fit_no_reason_to_merge_its_clusters():
    data = block_model(
        [100] * 3, p=0.2, q=0.005, d=1, noise=3, random_state=np.random.default_rng(4)
    )
    assert snr(data.truth, gtf.denoise(data.graph, data.signal).signal) > -1


def test_sparse_events_in_many_columns_are_noise():
    random = np.random.default_rng(0)
    events = (random.random((900, 30)) < 0.2) + random.normal(0, 0.01, (900, 30))
    assert noise_variance(problem_of(grid(900), events)) == pytest.approx(0.2 * 0.8, rel=0.2)


def test_a_count_of_communities_keeps_the_ones_that_were_found():
    scores = []
    for random in randoms():
        data = block_model([300] * 5, p=0.02, q=0.003, d=20, noise=2.5, random_state=random)
        scores.append(agreement(data.labels, gtf.segment(data.graph, data.signal).labels))
    assert np.mean(scores) > 0.7
