"""`segment` on kinds of structure that are not a few large regions, and its `scale`."""

import numpy as np
import pytest
from pytest import approx
from scipy import ndimage
from scipy.signal import lfilter
from test_segment import agreement
from twins import problem_of

import gtfcore as gtf
from gtfcore._select.visibility import visible
from gtfcore._stats.inflation import Batches
from gtfcore.datasets import block_model, piecewise_constant

grid = gtf.Graph.grid


def rng(seed=0):
    return np.random.default_rng(seed)


@pytest.mark.parametrize(("run", "noise"), [(4, 0.2), (25, 0.3), (150, 0.5)])
def test_few_levels_in_many_runs(run, noise):
    steps = rng().choice([1, 2], 20_000) * (rng(1).random(20_000) < 1 / run)
    state = np.cumsum(steps) % 3
    signal = state + rng(2).normal(0, noise, len(state))
    for told in (None, 3):
        fit = gtf.segment(grid(len(state)), signal, n_clusters=told)
        assert fit.n_clusters == 3 and agreement(state, fit.labels) > 0.95


def test_many_short_steps_of_any_height():
    truth = np.arange(1500) // 15
    signal = rng(1).normal(size=100)[truth] + rng(2).normal(0, 0.08, 1500)
    assert agreement(truth, gtf.segment(grid(1500), signal).regions) > 0.8


def test_hundreds_of_small_blurred_objects():
    i, j = np.indices((200, 200))
    brightness = np.kron(rng().uniform(0.8, 1.2, (16, 16)), np.ones((13, 13)))[:200, :200]
    discs = (np.hypot(i % 13 - 6, j % 13 - 6) < 4) & (i < 195) & (j < 195)
    image = ndimage.gaussian_filter(discs * brightness, 0.8) + rng(1).normal(0, 0.1, i.shape)
    assert gtf.segment(grid(image.shape), image).n_regions == 15 * 15 + 1


def test_a_boundary_that_only_divides_uneven_light_is_removed():
    i, j = np.indices((120, 120))
    square = (abs(i - 60) < 15) & (abs(j - 60) < 15)
    image = 0.5 * square + j / 40 + rng().normal(0, 0.1, i.shape)
    halves = np.where(square, 2, j >= 60).astype(np.int32).ravel()
    problem = problem_of(grid(image.shape), image)
    found = visible(problem, halves, Batches.of(problem).labels, 1, is_flat=True)
    assert (found == square.ravel()).all()


@pytest.mark.parametrize("solve", [gtf.segment, gtf.denoise])
def test_communities_are_not_split_by_their_noise(solve):
    data = block_model([600] * 6, p=0.018, q=0.0008, d=2, noise=1)
    assert agreement(data.labels, solve(data.graph, data.signal).labels) > 0.95


def test_hubs_do_not_swallow_a_network():
    data = block_model([200] * 3, p=0.04, q=0.004, d=8, noise=0.7)
    spokes = np.c_[np.repeat([0, 200, 400], 500), rng().integers(600, size=1500)]
    edges = np.unique(np.sort(np.vstack([data.graph.edges, spokes])), axis=0)
    graph = gtf.Graph.from_edges(edges[edges[:, 0] < edges[:, 1]], nodes=600)
    assert agreement(data.labels, gtf.segment(graph, data.signal, n_clusters=3).labels) > 0.9


@pytest.mark.parametrize("extra", ["flag", "season", "copy"])
def test_a_step_is_seen_beside_an_awkward_column(extra):
    load = 2.5 * (np.arange(400) >= 170) + rng().normal(size=400)
    other = {
        "flag": np.arange(400) % 41 == 7,
        "season": np.sin(np.arange(400) / 3),
        "copy": 1e6 * load,
    }[extra]
    assert gtf.segment(grid(400), np.c_[load, other]).breakpoints == approx([170], abs=4)


@pytest.mark.parametrize("solve", [gtf.segment, gtf.denoise])
def test_noise_that_columns_share_is_no_structure(solve):
    signal = rng().normal(size=(300, 1)) + rng(1).normal(0, 0.3, (300, 25))
    assert solve(grid(300), signal).n_regions == 1


def test_a_thousand_words_of_which_each_node_has_a_few():
    graph, _, _, topics = block_model([200] * 4, 0.02, 0.001)
    usage = rng().dirichlet(np.full(1000, 0.3), 4) + 1 / 1000
    words = (rng(1).random((800, 1000)) < 10 * usage[topics]).astype(float)
    fit = gtf.segment(graph, words, n_clusters=4)
    assert agreement(fit.labels, topics) > 0.85
    assert fit.centers.shape == (4, 1000)
    assert gtf.objective(graph, words, fit) == approx(fit.objective)


@pytest.mark.parametrize("solve", [gtf.segment, gtf.denoise])
def test_a_hundred_classes_in_small_patches(solve):
    truth = np.arange(100).reshape(10, 10).repeat(7, axis=0).repeat(7, axis=1)
    seen = np.where(rng().random(truth.shape) < 0.2, rng(1).integers(100, size=truth.shape), truth)
    fit = solve(gtf.Graph.grid(truth.shape), seen, loss="categorical")
    assert agreement(fit.labels.ravel(), truth.ravel()) > 0.85


def test_hundreds_of_bands():
    truth = (np.indices((24, 24))[1] // 8).ravel()
    spectra = lfilter([1], [1, -0.9], rng().normal(size=(3, 250)))
    signal = 0.2 * spectra[truth] + lfilter([1], [1, -0.5], rng(1).normal(size=(576, 250)))
    assert agreement(truth, gtf.segment(grid((24, 24)), signal).labels) > 0.99


@pytest.mark.parametrize("solve", [gtf.segment, gtf.denoise])
def test_a_few_very_heavy_nodes(solve):
    weight = np.where(np.arange(450) % 200 == 30, 1e8, 1)
    signal = np.repeat([1, -2, 0], 150) + rng().normal(0, 0.4, 450) / weight**0.5
    assert solve(grid(450), signal, node_weight=weight).breakpoints == approx([150, 300], abs=2)


@pytest.mark.parametrize("seed", range(12))
def test_renumbering_a_small_map_keeps_its_regions(seed):
    places = rng().random((60, 2))
    truth = (places[:, 0] > 0.4) + 1 * (places[:, 0] > 0.7)
    signal, order = 4 * np.eye(3)[truth] + rng(1).normal(size=(60, 3)), rng(seed).permutation(60)
    matrix = gtf.Graph.knn(places, 4).to_scipy()[order][:, order]
    assert agreement(truth[order], gtf.segment(matrix, signal[order]).labels) > 0.93


def test_a_height_that_is_also_a_coordinate_does_not_fit_itself():
    ground = 20 * rng().random((1500, 2))
    height = 0.5 * (ground[:, 1] > 10) + rng(1).normal(0, 0.05, 1500)
    assert gtf.segment(gtf.Graph.knn(np.c_[ground, height], 8), height).n_regions == 2


def smooth_picture():
    blobs = ndimage.gaussian_filter(rng().normal(size=(80, 80, 2)), (4, 4, 0))
    return np.round(blobs / blobs.std()) + 3 * blobs


@pytest.mark.parametrize("options", [{}, {"n_regions": 9}, {"n_clusters": 3}, {"loss": "robust"}])
def test_a_fit_says_how_it_weighed_the_edges(options):
    image = smooth_picture()
    image[40, 40], image[5, 5] = 500, np.nan
    graph = grid((80, 80))
    fit = gtf.segment(graph, image, **options)
    jumps = np.linalg.norm(np.diff(image.reshape(-1, 2)[graph.edges], axis=1)[:, 0], axis=1)
    assert fit.edge_weights[jumps > 0.8].max() < 0.5 * fit.edge_weights[jumps < 0.05].min()
    assert gtf.objective(graph, image, fit) == approx(fit.objective)
    cut = np.diff(fit.labels[graph.edges])[:, 0] != 0
    rise = gtf.objective(graph, image, fit, fit.lam + 1) - fit.objective
    assert rise == approx(fit.edge_weights[cut].sum())


def test_edges_keep_their_weights_where_noise_makes_the_jumps():
    data = piecewise_constant(grid((40, 40)), 4, noise=0.3)
    for solve in (gtf.segment, gtf.denoise):
        assert solve(data.graph, data.signal).edge_weights.tolist() == data.graph.weights.tolist()


def test_scale_multiplies_the_penalty():
    image, scales = smooth_picture(), [1 / 16, 1 / 4, 1, 16]
    fits = [gtf.segment(grid((80, 80)), image, scale=scale) for scale in scales]
    assert [fit.lam / fits[2].lam for fit in fits] == approx(scales)
    counts = [fit.n_regions for fit in fits]
    assert counts[0] > counts[1] >= counts[2] > counts[3]


@pytest.mark.parametrize("graph", [grid(600), grid((20, 30)), block_model([600], p=0.005).graph])
def test_scale_leads_on_from_one_cluster(graph):
    counts = [gtf.segment(graph, rng().normal(size=600), scale=s).n_clusters for s in (1, 1e-2)]
    assert counts[0] == 1 < counts[1]


@pytest.mark.parametrize("told", ["n_regions", "n_clusters"])
def test_with_a_count_scale_sets_how_smooth_the_boundaries_are(told):
    data = piecewise_constant(grid((50, 50)), 3, d=2, noise=1.2)
    rough, smooth = (gtf.segment(*data[:2], scale=s, **{told: 3}) for s in (0.1, 2))
    assert getattr(rough, told) == getattr(smooth, told) == 3
    assert len(rough.boundary) > 1.2 * len(smooth.boundary)


@pytest.mark.parametrize("scale", [0, -1, np.inf, np.nan, "fine"])
def test_a_bad_scale_is_refused(scale):
    with pytest.raises((TypeError, ValueError), match="scale must be"):
        gtf.segment(grid(4), [0, 0, 1, 1], scale=scale)


def test_the_repr_shows_lam_only_in_units_that_denoise_takes():
    counts = rng().poisson(np.repeat([1, 9], 100))
    assert "lam" not in repr(gtf.segment(grid(200), counts + 0.5))
    fit = gtf.segment(grid(200), counts)
    assert f"loss='poisson', order=0, lam={fit.lam:.4g}" in repr(fit)
    assert (gtf.denoise(grid(200), counts, fit.lam, loss="poisson").labels == fit.labels).all()


@pytest.mark.parametrize("at", [1, 2, -3, -2])
def test_a_spike_near_an_end_leaves_the_nodes_beyond_it_alone(at):
    signal = np.random.default_rng(0).normal(size=200)
    signal[at] = 20
    fit = gtf.segment(gtf.Graph.grid(200), signal, loss="robust")
    assert fit.n_regions == 1 and np.flatnonzero(fit.outliers[[0, 1, 2, -3, -2, -1]]).size == 1


@pytest.mark.parametrize("seed", range(4))
def test_a_count_of_clusters_keeps_rare_levels_apart_and_common_ones_whole(seed):
    random = rng(seed)
    levels = np.repeat(random.choice(5, 3000, p=[0.01, 0.04, 0.15, 0.5, 0.3]), 3)
    fit = gtf.segment(grid(9000), levels + random.normal(0, 0.22, 9000), n_clusters=5)
    assert np.sort(fit.centers) == pytest.approx(range(5), abs=0.15)
