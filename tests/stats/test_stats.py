"""Each estimator of `_stats` alone, on noise of known size."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.signal import lfilter
from twins import problem_of

import gtfcore as gtf
from gtfcore._core.model import Model
from gtfcore._core.run import Run
from gtfcore._posterior.units import is_noiseless
from gtfcore._search.tiles import balls
from gtfcore._stats import entropy, noise, outliers, whitening
from gtfcore._stats.differences import Differences, Quantiles
from gtfcore._stats.inflation import Batches

N = 10_000
POINTS = np.random.default_rng(0).random((N, 2))
MESHES = {
    "chain": (gtf.Graph.grid(N), np.arange(N) / N),
    "image": (gtf.Graph.grid((100, 100)), np.tile(np.arange(100) / 100, 100)),
    "cloud": (gtf.Graph.knn(POINTS, 6), POINTS[:, 0]),
}
meshes = pytest.mark.parametrize(("graph", "x"), MESHES.values(), ids=MESHES)
CHAIN = MESHES["chain"][0]


def plain(graph, signal, weight=None):
    return problem_of(graph, signal, weight)


def despiked(problem, n_threads=1, **options):
    patches, run = balls(problem, noise.NOISE_PATCH_NODES), Run(np.random.default_rng(0), n_threads)
    return outliers.despiked(problem, patches, run, **options)


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


@meshes
@pytest.mark.parametrize("d", [1, 4])
def test_noise_is_read_past_large_steps(graph, x, d):
    signal = 100 * (3 * x).astype(int)[:, None] + 3 * normal(N, d)
    assert noise.noise_variances(plain(graph, signal)) == approx([9, 9], rel=0.12)


@meshes
def test_noise_is_per_unit_of_weight_however_heavy_a_few_nodes_are(graph, x):
    weight = np.where(np.arange(N) % 1000 == 0, 1e9, 1 + 4 * x)
    signal = 2 * normal(N) / weight**0.5
    assert noise.noise_variance(plain(graph, signal, weight)) == approx(4, rel=0.1)


@meshes
def test_noise_is_read_past_gaps_and_a_flat_ground(graph, x):
    gaps = np.where(np.random.default_rng(1).random((N, 2)) < 0.2, np.nan, normal(N, 2))
    assert noise.noise_variance(plain(graph, gaps)) == approx(1, rel=0.1)
    # Ties count towards the mean, which is the lower estimate here, but never pull it to nothing.
    assert noise.noise_variance(plain(graph, (x < 0.5) * normal(N))) == approx(0.5, rel=0.1)


@meshes
def test_noise_about_a_plane_and_about_a_rate(graph, x):
    planes = Model(positions=x[:, None]).problem(plain(graph, 1e4 * x + normal(N)))
    assert noise.noise_variance(planes) == approx(1, rel=0.2)
    counts = np.random.default_rng(0).poisson(5 + 200 * (x > 0.5))
    for times in (1, 3):
        rates = Model("poisson").problem(plain(graph, times * counts))
        assert noise.noise_variance(rates) == approx(times, rel=0.15)


def test_rounding_has_a_twelfth_of_the_squared_step():
    signal = np.c_[np.round(normal(N)) * 3, normal(N)]
    found = noise.rounding_variances(Differences.of(plain(CHAIN, signal)))
    assert found == approx([9 / 12, 0], abs=1e-6)


@meshes
def test_only_a_signal_of_flat_patchesis_noiseless(graph, x):
    steps = (5 * x).astype(int)
    assert is_noiseless(plain(graph, steps))
    assert not is_noiseless(plain(graph, steps + (x < 0.02) * normal(N)))
    assert not is_noiseless(plain(graph, steps + np.round(normal(N))))


def test_a_quantile_passes_over_zeros():
    values = np.c_[np.r_[np.zeros(900), -np.arange(1, 101)], np.zeros(1000)]
    assert Quantiles(values)(0).tolist() == [1, 0]
    assert Quantiles(values)(0.5) == approx([50, 0], abs=1)


@meshes
def test_whitening_gives_the_noise_unit_covariance(graph, x):
    mixed = normal(N, 3) @ [[1, 50, 0], [0, 20, 0.01], [0, 0, 0.003]]
    signal = np.c_[mixed + 40 * mixed.std(axis=0) * (x[:, None] > 0.5), np.full(N, 7)]
    matrix = whitening.whitening(plain(graph, signal), 0)
    assert matrix.shape == (4, 3) and not matrix[3].any()
    least, *others = np.linalg.eigvalsh(np.cov((mixed @ matrix[:3]).T))
    assert least > 0.4 and others == approx([1, 1], abs=0.1)  # the step adds to the jumps along it


def test_whitening_drops_a_column_that_repeats_others():
    two = normal(N, 2)
    signal = np.c_[two, two @ [3, -1]]
    white = signal @ whitening.whitening(plain(CHAIN, signal), 0)
    assert np.cov(white.T) == approx(np.eye(2), abs=0.05)


def test_whitening_does_not_let_a_smooth_column_drown_the_rest():
    signal = np.c_[normal(N), np.sin(np.arange(N) / 500)]
    white = signal @ whitening.whitening(plain(CHAIN, signal), 0.02)
    assert white.var(axis=0) == approx([1, 50], rel=0.1)


@meshes
@pytest.mark.parametrize(("mixing", "expected"), [(np.eye(4), 1), (np.ones((4, 4)), 4)])
def test_redundancy_counts_shared_noise_but_not_a_shared_step(graph, x, mixing, expected):
    signal = normal(N, 4) @ mixing + 50 * (x[:, None] > 0.5)
    assert whitening.redundancy(plain(graph, signal)) == approx(expected, rel=0.05)


@pytest.mark.parametrize("phi", [0, 0.5, 0.8])
def test_inflation_of_autoregressive_noise(phi):
    signal = lfilter([1], [1, -phi], normal(N))
    problem = plain(CHAIN, signal - signal.mean())
    found = Batches.of(problem).inflation(problem, problem.constant(), signal.var(), 1)
    assert found == approx((1 + phi) / (1 - phi), rel=0.35)


def test_degree_growth_tells_chains_meshes_and_networks_apart():
    network = gtf.datasets.block_model([N], p=0.001).graph
    graphs = CHAIN, MESHES["image"][0], network
    found = [Batches.of(plain(graph, np.zeros(N))).degree_growth for graph in graphs]
    assert found == approx([0, 0.55, 0.95], abs=0.1)


@pytest.mark.parametrize("d", [1, 3, 20])
def test_the_loud_variance_of_gaussian_noise_is_its_variance_at_unit_weight(d):
    weight = np.linspace(1, 9, N)
    residuals = plain(CHAIN, 2 * normal(N, d) / weight[:, None] ** 0.5, weight)
    assert noise.loud_variance(residuals) == approx(4, rel=0.06)


def test_the_loud_variance_follows_heavy_tails_and_loud_parts():
    laplace = np.random.default_rng(0).laplace(size=N)  # its variance is 2, and its kurtosis is 6
    assert noise.loud_variance(plain(CHAIN, laplace)) == approx(2 * 6 / 3, rel=0.15)
    part = 3 * normal(N) * (np.arange(N) < N / 4)
    assert noise.loud_variance(plain(CHAIN, part)) == approx(9, rel=0.1)
    assert noise.loud_variance(plain(CHAIN, np.zeros(N))) == 0


@meshes
def test_independent_noise_is_not_smooth_whatever_its_tails_steps_and_gaps(graph, x):
    rng = np.random.default_rng(1)
    for signal in (
        rng.standard_cauchy(N),
        rng.exponential(size=N) + 50 * (x > 0.5),
        normal(N, 3) * np.where(x < 0.3, 20, 1)[:, None],
        np.where(rng.random((N, 2)) < 0.2, np.nan, 5 + normal(N, 2)),
    ):
        assert noise.smoothness(plain(graph, signal)) == approx(0, abs=0.08)


def test_smoothness_of_a_random_walk_a_ramp_and_a_constant():
    signals = normal(N).cumsum(), np.arange(N), np.ones(N)
    assert [noise.smoothness(plain(CHAIN, y)) for y in signals] == approx([1, 3, 0], abs=0.08)


@pytest.mark.parametrize("held", [1, 2, 10])
@pytest.mark.parametrize("d", [1, 3])
def test_repetition_is_the_number_of_nodes_for_which_a_reading_is_held(held, d):
    signal = normal(N // held, d).repeat(held, axis=0)
    assert noise.repetition(plain(CHAIN, signal)) == approx(held, rel=0.1)


@meshes
def test_an_idle_part_is_repetition_but_coarse_rounding_is_not(graph, x):
    assert noise.repetition(plain(graph, (x < 0.5) * normal(N))) == approx(2, rel=0.05)
    assert noise.repetition(plain(graph, np.round(normal(N)))) == 1
    assert noise.repetition(plain(graph, np.ones(N))) == 1


@meshes
@pytest.mark.parametrize("share", [0, 0.01, 0.1])
def test_spikes_are_levelled_and_steps_are_left(graph, x, share):
    rng = np.random.default_rng(1)
    clean, spiked = 30 * (x > 0.5) + normal(N), rng.random(N) < share
    levelled, found = despiked(plain(graph, clean + spiked * rng.choice([-90, 90], N)))
    assert np.mean(found != spiked) < 0.002 + share / 5
    assert np.mean(abs(levelled.values[:, 0] - clean) > 6) < 0.01


@meshes
def test_threads_do_not_change_the_spikes_and_the_given_problem_is_left_alone(graph, x):
    signal = np.random.default_rng(0).standard_cauchy((N, 2))
    problem = plain(graph, signal)
    one, three = despiked(problem), despiked(problem, n_threads=3)
    assert np.array_equal(one.problem.rows, three.problem.rows)
    assert np.array_equal(one.spikes, three.spikes) and one.spikes.any()
    assert np.array_equal(problem.values, signal)


def test_a_spike_has_fewer_nodes_than_the_limit():
    signal = normal(100, 100)
    signal[20, 20] = signal[50, 50:53] = 90
    problem = plain(MESHES["image"][0], signal.ravel())
    found = [despiked(problem, most=most).spikes[signal.ravel() == 90].sum() for most in (1, 3, 4)]
    assert found == [0, 1, 4]


@pytest.mark.parametrize("noise", [0, 0.4])
def test_dense_spikes_are_found_where_most_neighbours_are_equal(noise):
    (graph, x), spiked = MESHES["image"], np.random.default_rng(1).random(N) < 0.12
    signal = np.where(spiked, 200, np.round(10 * (x > 0.5) + noise * normal(N)))
    found = despiked(plain(graph, signal), eager=True).spikes
    assert found[spiked].mean() > 0.9 and found[~spiked].mean() < 0.01


@meshes
def test_a_loud_part_and_rare_events_are_not_spikes(graph, x):
    loud = normal(N) * np.where(x < 0.3, 20, 1)
    assert despiked(plain(graph, loud)).spikes.mean() < 0.15
    events = plain(graph, np.arange(N) % 97 == 50)
    assert not despiked(events).spikes.any()
    assert (despiked(events, eager=True).spikes == events.values[:, 0]).all()


@pytest.mark.parametrize("d", [1, 20])
def test_noise_exceeds_the_price_of_an_outlier_as_seldom_as_three_deviations(d):
    misfits = (2 * normal(200_000, d)) ** 2 @ np.ones(d) / 2
    assert np.mean(misfits > outliers.outlier_price(4, d)) == approx(0.0027, rel=0.15)


def test_entropy_passes_over_labels_that_never_occur():
    assert entropy.entropy(np.array([7.0, 0])) == 0
    assert entropy.entropy(np.array([6.0, 0, 3, 3])) == approx(1.5 * math.log(2))


def test_mutual_information_runs_from_none_to_the_entropy():
    labels = np.random.default_rng(0).integers(4, size=(2, N), dtype=np.int32)
    assert entropy.mutual_information(labels) == approx(0, abs=0.002)
    assert entropy.mutual_information(labels[[0, 0]]) == approx(math.log(4), abs=0.002)
