"""`segment`, one kind of awkward data at a time."""

import numpy as np
import pytest
import twins
from pytest import approx
from scipy import ndimage
from scipy.signal import lfilter
from twins import problem_of

import gtfcore as gtf
from gtfcore._kernels import spikes
from gtfcore.datasets import block_model, piecewise_constant

POINTS = np.random.default_rng(0).random((2000, 2))
MESHES = {
    "chain": (gtf.Graph.grid(900), np.arange(900) / 900),
    "image": (gtf.Graph.grid((48, 48)), np.tile(np.arange(48) / 48, 48)),
    "cloud": (gtf.Graph.knn(POINTS, 8), POINTS[:, 0]),
    "volume": (gtf.Graph.grid((12, 12, 18)), np.tile(np.arange(18) / 18, 144)),
}
meshes = pytest.mark.parametrize(("graph", "x"), MESHES.values(), ids=MESHES)


def thirds(x):
    return (3 * x + 1e-9).astype(int)


def agreement(truth, labels):
    """The share of nodes that are right when the labels are matched one to one with the truth."""
    from scipy.optimize import linear_sum_assignment

    table = np.zeros((truth.max() + 1, labels.max() + 1))
    np.add.at(table, (truth, labels), 1)
    return table[linear_sum_assignment(table, maximize=True)].sum() / len(truth)


def smoothed(graph, rng, passes=2):
    noise, near = rng.normal(size=graph.n_nodes), graph.to_scipy()
    for _ in range(passes):
        noise = (noise + near @ noise) / (1 + near.sum(axis=1))
    return noise / noise.std()


NOISES = {
    "gaussian": lambda graph, rng: rng.normal(size=graph.n_nodes),
    "smooth": smoothed,
    "student": lambda graph, rng: rng.standard_t(2.5, graph.n_nodes),
    "spiky": lambda graph, rng: (
        rng.normal(size=graph.n_nodes) + 1e4 * (rng.random(graph.n_nodes) < 0.01)
    ),
    "coarse": lambda graph, rng: 3 * rng.normal(0, 0.3, graph.n_nodes).round(),
    "rare": lambda graph, rng: 3.0 * (rng.random(graph.n_nodes) < 0.01),
}
noises = pytest.mark.parametrize("noise", NOISES.values(), ids=NOISES)


@meshes
@noises
def test_finds_steps_in_any_noise(graph, x, noise):
    signal = np.array([0, 7, 3])[thirds(x)] + noise(graph, np.random.default_rng(1))
    fit = gtf.segment(graph, signal)
    assert fit.n_regions == 3
    assert agreement(thirds(x), fit.labels) > 0.96


@meshes
@noises
def test_noise_alone_is_one_region(graph, x, noise):
    # A smooth field has few independent values, which now and then pass for two levels.
    seeds, misses = (range(6), 2) if noise is smoothed else ((2,), 0)
    fits = [gtf.segment(graph, noise(graph, np.random.default_rng(seed))) for seed in seeds]
    assert sum(fit.n_regions > 1 for fit in fits) <= misses


@meshes
@pytest.mark.parametrize("kind", ["loud", "common", "smooth", "copied", "gaps", "a few gaps"])
def test_columns_of_unlike_noise(graph, x, kind):
    rng = np.random.default_rng(3)
    own, other = rng.normal(size=(2, graph.n_nodes))
    steps = np.array([0, 4, 2])[thirds(x)] + 0.5 * own
    signal = {
        "common": np.c_[steps + 30 * other, 30 * other],
        "smooth": np.c_[steps, smoothed(graph, rng, passes=1)],
        "copied": np.c_[steps, -2 * steps, np.ones_like(x), other],
    }.get(kind, np.c_[steps, 1000 * other])
    signal[rng.random(signal.shape) < {"gaps": 0.2, "a few gaps": 0.01}.get(kind, 0)] = np.nan
    assert agreement(thirds(x), gtf.segment(graph, signal).labels) > 0.97


@meshes
def test_a_small_step_is_seen_beside_a_huge_one(graph, x):
    signal = np.array([0, 1, 5000])[thirds(x)] + np.random.default_rng(4).normal(0, 0.2, len(x))
    assert agreement(thirds(x), gtf.segment(graph, signal).labels) > 0.99


@meshes
def test_a_trend_is_no_staircase(graph, x):
    noise = np.random.default_rng(5).normal(0, 0.02, len(x))
    assert gtf.segment(graph, x + noise).n_regions <= 4
    fit = gtf.segment(graph, x + 3 * (x > 0.4) + noise)
    assert fit.n_regions <= 3
    assert not set(fit.regions[x > 0.4]) & set(fit.regions[x <= 0.4])


@meshes
def test_noise_on_a_flat_ground(graph, x):
    signal = np.where(x < 0.75, 0, np.random.default_rng(6).normal(5, 1, len(x)))
    assert gtf.segment(graph, signal).n_regions == 2


@meshes
def test_noiseless_and_constant_signals(graph, x):
    assert (gtf.segment(graph, thirds(x) ** 2).signal == thirds(x) ** 2).all()
    assert gtf.segment(graph, np.full((len(x), 2), 0.1)).centers.tolist() == [[0.1, 0.1]]


@meshes
def test_most_nodes_have_no_data(graph, x):
    rng = np.random.default_rng(7)
    signal = np.where(rng.random(len(x)) < 0.3, rng.normal(3 * thirds(x), 0.5), np.nan)
    assert agreement(thirds(x), gtf.segment(graph, signal).labels) > 0.88


def test_a_handful_of_readings():
    assert gtf.segment(gtf.Graph.grid(6), [1, 2, 3, 11, 12, 13]).breakpoints.tolist() == [3]
    assert gtf.segment(gtf.Graph.grid(9), np.repeat([0, 5, 1], 3)).breakpoints.tolist() == [3, 6]


def test_readings_held_or_drifting():
    rng, steps = np.random.default_rng(8), np.repeat([2.0, -1, 1], 300)
    for noise in (rng.normal(size=300).repeat(3), lfilter([0.6], [1, -0.8], rng.normal(size=900))):
        fit = gtf.segment(gtf.Graph.grid(900), steps + 0.4 * noise)
        assert fit.breakpoints == approx([300, 600], abs=4)


def test_enlarged_pixels_of_noise_are_no_regions():
    noise = ndimage.zoom(np.random.default_rng(9).normal(size=(30, 30)), 3, order=0)
    graph = gtf.Graph.grid(noise.shape)
    assert gtf.segment(graph, noise).n_regions == 1
    assert gtf.segment(graph, noise + 4 * (np.arange(90) >= 45)).n_regions == 2


@pytest.mark.parametrize("n_regions", [None, 37])
def test_many_small_objects_on_a_ground(n_regions):
    spots = np.kron(np.ones((6, 6)), np.pad(np.ones((4, 4)), 8))
    signal = spots + np.random.default_rng(0).normal(0, 0.15, spots.shape)
    fit = gtf.segment(gtf.Graph.grid(spots.shape), signal, n_regions=n_regions)
    assert fit.n_regions == 37
    assert np.mean((fit.signal > 0.5) == spots) > 0.998


@pytest.mark.parametrize(
    "data",
    [
        block_model(noise=0.43),
        block_model(p=0.05, q=0.01, noise=0.43),
        block_model(d=1, noise=0.3, random_state=1),
        piecewise_constant(MESHES["image"][0], 5, noise=0.56),
        piecewise_constant(MESHES["volume"][0], 12, d=3, noise=0.56),
    ],
    ids=["dense network", "sparse network", "faint network", "image", "volume"],
)
def test_is_as_good_as_denoise_on_plain_noise(data):
    ours, theirs = (solve(data.graph, data.signal).labels for solve in (gtf.segment, gtf.denoise))
    assert agreement(data.labels, ours) > agreement(data.labels, theirs) - 0.03


def test_noise_on_a_network_or_on_many_components_is_one_cluster():
    noise = np.random.default_rng(0).normal(size=(200, 3))
    for graph in (block_model().graph, block_model(p=0.005, q=0).graph, np.zeros((200, 200))):
        assert gtf.segment(graph, noise).n_clusters == 1


def test_units_offset_order_builder_and_threads_do_not_matter():
    data = piecewise_constant(gtf.Graph.grid((110, 110)), 6, d=3, noise=0.4)
    signal, order = data.signal.reshape(-1, 3), np.random.default_rng(0).permutation(110**2)
    fit, matrix = gtf.segment(data.graph, signal, n_threads=1), data.graph.to_scipy()
    moved = gtf.segment(matrix, signal * [1e-40, -3, 1e40] + [0, 1e7, 0], n_threads=2)
    assert (moved.labels == fit.labels).all()
    assert moved.objective == approx(fit.objective)
    shuffled = gtf.segment(matrix[order][:, order], signal[order])
    assert agreement(fit.labels[order], shuffled.labels) > 0.995


@pytest.mark.parametrize("options", [{}, {"n_regions": 7}, {"n_clusters": 3}, {"min_size": 300}])
def test_the_fit_says_all_that_was_chosen(options):
    data, rng = piecewise_constant(MESHES["cloud"][0], 5, d=2, noise=0.3), np.random.default_rng(0)
    signal, weight, seen = data.signal @ [[1, 50], [0, 20]] + 1e3, rng.uniform(1, 2, 2000), []
    given = signal.copy()
    fit = gtf.segment(data.graph, given, node_weight=weight, progress=seen.append, **options)
    assert (given == signal).all()
    assert seen == sorted(seen)
    means = [np.average(signal[fit.labels == c], 0, weight[fit.labels == c]) for c in range(3)]
    assert fit.centers[:3] == approx(np.array(means))
    white = signal @ fit.whitening, fit.signal @ fit.whitening
    graph = gtf.Graph.from_edges(data.graph.edges, fit.edge_weights)
    assert fit.objective == approx(gtf.objective(graph, *white, fit.lam, node_weight=weight))
    assert fit.regions.tolist() == twins.regions(data.graph, fit.labels)
    assert np.bincount(fit.regions, weight).min() >= options.get("min_size", 0)


@meshes
@pytest.mark.parametrize("k", [1, 2, 5])
def test_exactly_so_many_clusters(graph, x, k):
    signal = np.random.default_rng(0).normal(4 * (thirds(x) == 1), 1)
    fit = gtf.segment(graph, signal, n_clusters=k)
    assert fit.n_clusters == fit.max_clusters == k
    assert k != 2 or (fit.n_regions == 3 and agreement(thirds(x) % 2, fit.labels) > 0.98)


def test_domains_that_differ_only_in_their_mixture():
    rng, (graph, x) = np.random.default_rng(0), MESHES["cloud"]
    kinds = np.where(rng.random(2000) < 0.55, thirds(x), rng.integers(3, size=2000))
    signal = 5 * np.eye(3, 8)[kinds] + rng.normal(size=(2000, 8))
    assert agreement(thirds(x), gtf.segment(graph, signal, n_clusters=3).labels) > 0.93


def test_impossible_clusters_say_why():
    graph, signal = gtf.Graph.grid(12), np.repeat([0, 1], 6)
    with pytest.raises(ValueError, match="found no 3 clusters"):
        gtf.segment(graph, signal, n_clusters=3)
    with pytest.raises(ValueError, match="at most 12"):
        gtf.segment(graph, signal, n_clusters=13)
    with pytest.raises(ValueError, match="not both"):
        gtf.segment(graph, signal, n_clusters=2, n_regions=2)


@pytest.mark.filterwarnings("ignore:.*no data")
@pytest.mark.parametrize("seed", range(120))
def test_any_small_input_gets_a_sound_fit(seed):
    rng = np.random.default_rng(seed)
    n, gaps = rng.choice([1, 2, 3, 8, 40]), rng.choice([0, 0, 0.3, 0.9, 1])
    case = twins.random_case(seed, n, rng.choice([0, 0.1, 0.9]), gaps, chain=seed % 4 == 0)
    signal = (case.signal.round() if seed % 3 == 0 else case.signal) * rng.choice([1e-90, 1, 1e90])
    weight = (
        case.node_weight * rng.choice([1e-30, 1, 1e30]) * (rng.random(n) > rng.choice([0, 0.5]))
    )
    options = [{}, {"n_clusters": 1}, {"n_regions": int(n)}, {"min_size": 3}, {}][seed % 5]
    fit = gtf.segment(case.graph, signal, node_weight=weight, **options)
    assert np.isfinite([fit.objective, fit.lam, *fit.edge_weights]).all()
    assert fit.whitening is None or np.isfinite(fit.whitening).all()
    assert np.isfinite(fit.signal[~np.isnan(signal)]).all()
    assert fit.regions.tolist() == twins.regions(case.graph, fit.labels)


@pytest.mark.parametrize("seed", range(10))
def test_spikes_are_clipped_as_by_the_plain_rule(seed):
    graph = twins.random_case(seed, 14, 0.25, chain=seed % 2).graph
    values = np.random.default_rng(seed).standard_cauchy(14)
    problem = problem_of(graph, values)
    expected = twins.clipped(graph, values, 0.5, 2.5)
    moved, excess = spikes.clip(problem, problem.singletons(), np.array([0.5]), 2.5, True)
    assert problem.values[:, 0] == approx(expected)
    assert np.bincount(moved, excess[:, 0], 14) == approx(values - expected)


def test_maps_come_in_the_form_of_the_input():
    image, grid = np.repeat([[0, 9, 0]], 2, axis=0), gtf.Graph.grid((2, 3))
    for signal in (image, np.dstack([image, image]), np.ma.masked_array(image)):
        fit = gtf.denoise(grid, signal, 0.1, max_clusters=2)
        assert type(fit.label_map) is type(signal)
        assert fit.label_map.tolist() == [[0, 1, 0]] * 2
        assert fit.region_map.tolist() == [[0, 1, 2]] * 2
    named = gtf.Graph.from_edges([("a", "b"), ("b", "c")])
    assert gtf.denoise(named, {"c": [9, 9], "a": [0, 0]}, 1).region_map["c"] == 1
    pd = pytest.importorskip("pandas")
    table = pd.DataFrame({"x": [9, 0, 0], "y": [9, 0, 0]}, list("cab"))
    for signal in (table, table["x"]):
        expected = pd.Series([1, 0, 0], list("cab"), np.int32, "cluster")
        pd.testing.assert_series_equal(gtf.denoise(named, signal, 1).label_map, expected)


def test_breakpoints_count_along_the_chain():
    jumbled = gtf.Graph.from_edges([(1, 3), (3, 0), (0, 2)])
    assert gtf.denoise(jumbled, [0, 0, 9, 0], 1).breakpoints.tolist() == [3]
    assert gtf.denoise(gtf.Graph.grid(3), [1, 1, 1]).breakpoints.tolist() == []
    with pytest.raises(ValueError, match="only a chain"):
        _ = gtf.denoise(gtf.Graph.grid((2, 2)), np.eye(2), 1).breakpoints
