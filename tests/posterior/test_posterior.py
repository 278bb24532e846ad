"""`Fit.posterior`, as users meet it."""

import pickle

import numpy as np
import pytest
import scipy
from loss_twins import MODELS, LossCase
from twins import random_case

import gtfcore as gtf

QUIET = pytest.mark.filterwarnings("ignore:independent runs disagree", "ignore:.*no data")
GRAPHS = {
    "chain": lambda: gtf.Graph.grid(3000),
    "image": lambda: gtf.Graph.grid((60, 50)),
    "cloud": lambda: gtf.Graph.knn(np.random.default_rng(0).random((3000, 2)), 6),
}
EACH = pytest.mark.parametrize("graph", [make() for make in GRAPHS.values()], ids=list(GRAPHS))


def patches(graph, seed=0, k=12, d=2):
    rng = np.random.default_rng(seed)
    labels = gtf.datasets.piecewise_constant(graph, k, random_state=seed).labels
    return rng.normal(size=(k, d))[labels], rng


def honesty(found, truth):
    return np.mean((found.mean - truth) ** 2) / np.mean(found.std**2)


def halves(shape, jump=3):
    truth = jump * (np.indices(shape)[-1] >= shape[-1] // 2)
    return gtf.Graph.grid(shape), truth + np.random.default_rng(0).normal(size=shape)


@EACH
@pytest.mark.parametrize("cap", [None, 12])
def test_it_beats_the_fit_and_is_honest(graph, cap):
    scores = []
    for seed in range(8):
        truth, rng = patches(graph, seed)
        fit = gtf.denoise(graph, truth + rng.normal(0, 0.6, truth.shape), max_clusters=cap)
        found, (tails, heads) = fit.posterior(effort="fast"), graph.edges.T
        cut = (truth[tails] != truth[heads]).any(axis=1)
        errors = [np.mean((x - truth) ** 2) for x in (found.mean, fit.signal)]
        guesses = found.boundary_probability, 1 * (fit.labels[tails] != fit.labels[heads])
        scores.append([*errors, *(np.mean((x - cut) ** 2) for x in guesses), np.mean(found.std**2)])
    soft, hard, soft_cuts, hard_cuts, claimed = np.mean(scores, axis=0)
    assert soft < 0.9 * hard and soft_cuts < 0.93 * hard_cuts
    assert 0.5 < soft / claimed < 2


@QUIET
@pytest.mark.parametrize("shape", [(4000,), (90, 90)])
def test_correlated_noise_widens_the_doubt(shape):
    graph = gtf.Graph.grid(shape)
    ratios, cuts = [], []
    for seed in range(3):
        truth, rng = patches(graph, seed, k=6)
        noise = scipy.ndimage.gaussian_filter(
            rng.normal(size=(*shape, 2)), [1.5] * len(shape) + [0]
        )
        signal = truth + 0.4 * noise.reshape(truth.shape) / noise.std()
        found = gtf.segment(graph, signal, loss="squared", order=0).posterior(effort="fast")
        ratios.append(honesty(found, truth))
        real = np.count_nonzero(np.diff(truth[graph.edges, 0]))
        cuts.append(found.boundary_probability.sum() / real)
    assert 0.3 < np.median(ratios) < 3 and np.median(cuts) < 2


@pytest.mark.parametrize("shape", [(400,), (30, 30)])
def test_a_repeated_column_adds_no_certainty(shape):
    graph, signal = halves(shape, 1.5)
    once = gtf.denoise(graph, signal, 3, max_clusters=2).posterior()
    often = gtf.denoise(graph, np.stack([signal] * 5, -1), 15, max_clusters=2).posterior()
    assert np.mean(often.std**2) == pytest.approx(np.mean(once.std**2), rel=0.3)


@QUIET
@pytest.mark.parametrize("shape", [(400,), (30, 30)])
@pytest.mark.parametrize("lam", [0, 0.2])
def test_boundaries_that_fit_the_noise_are_not_believed(shape, lam):
    graph, signal = halves(shape, 5)
    fit = gtf.denoise(graph, signal, lam)
    chances = fit.posterior().boundary_probability
    real = np.diff((np.indices(shape)[-1] >= shape[-1] // 2).ravel()[graph.edges]).ravel()
    assert fit.n_regions > 100
    assert chances[real].mean() > 0.8 and chances[~real].mean() < 0.02


@pytest.mark.parametrize("shape", [(200,), (20, 20)])
@pytest.mark.parametrize("cap", [None, 2])
@pytest.mark.parametrize("by_weight", [False, True])
def test_a_filled_in_node_is_less_sure(shape, cap, by_weight):
    graph, signal = halves(shape)
    hole = (abs(np.indices(shape) + 0.5 - shape[0] // 2) < 4).all(axis=0)
    whole = gtf.denoise(graph, signal, 5, max_clusters=cap).posterior()
    gaps = {"signal": np.where(hole, np.nan, signal)}
    gaps = {"signal": signal, "node_weight": 1e-4 + ~hole} if by_weight else gaps
    found = gtf.denoise(graph, lam=5, max_clusters=cap, **gaps).posterior()
    assert found.std[hole].mean() > 1.5 * whole.std[hole].mean()
    assert found.std[hole].mean() > 3 * np.median(found.std)


@EACH
def test_units_do_not_matter(graph):
    truth, rng = patches(graph)
    signal, weight = truth + rng.normal(0, 0.5, truth.shape), rng.uniform(0.5, 2, len(truth))
    plain = gtf.denoise(graph, signal, 1, node_weight=weight).posterior(effort="fast")
    heavy = gtf.Graph(graph.to_scipy() * 2**-20)
    fit = gtf.denoise(heavy, signal * 2**40 + 2**50, 2.0**110, node_weight=weight * 2**10)
    found = fit.posterior(effort="fast")
    assert np.mean(((found.mean - 2**50) / 2**40 - plain.mean) ** 2) < 0.3 * np.mean(plain.std**2)
    assert np.mean(found.std**2) / 2**80 == pytest.approx(np.mean(plain.std**2), rel=0.2)


@pytest.mark.parametrize("cap", [None, 2])
def test_a_chain_may_be_in_any_order(cap):
    graph, signal = halves((60,), 2)
    order = np.random.default_rng(1).permutation(60)
    jumbled = gtf.Graph(graph.to_scipy()[order][:, order])
    plain = gtf.denoise(graph, signal, 4, max_clusters=cap).posterior()
    found = gtf.denoise(jumbled, signal[order], 4, max_clusters=cap).posterior()
    assert found.mean == pytest.approx(plain.mean[order], abs=0.02)
    steps = order[jumbled.edges].min(axis=1)
    assert found.boundary_probability == pytest.approx(plain.boundary_probability[steps], abs=0.02)


@pytest.mark.parametrize("shape", [(40,), (12, 12)])
@pytest.mark.parametrize("cap", [None, 2])
def test_a_noiseless_signal_is_certain(shape, cap):
    graph, truth = gtf.Graph.grid(shape), 3.0 * (np.indices(shape)[0] > 5)
    found = gtf.denoise(
        graph, np.stack([truth, 0 * truth + 7], -1), 0.1, max_clusters=cap
    ).posterior()
    assert found.mean[..., 0] == pytest.approx(truth, abs=1e-6) and (found.mean[..., 1] == 7).all()
    assert found.std.max() < 1e-6
    cut = np.diff(truth.ravel()[graph.edges]).ravel() != 0
    assert found.boundary_probability == pytest.approx(1.0 * cut, abs=1e-3)


@QUIET
def test_only_a_cap_that_was_given_binds():
    values, errors = np.linspace(-2, 2, 5), []
    for seed in range(3):
        graph, signal, truth, _ = gtf.datasets.block_model(
            [300] * 5, 0.025, 0.002, values=values, d=2, noise=1.3, random_state=seed
        )
        chosen = pickle.loads(pickle.dumps(gtf.denoise(graph, signal)))
        given = gtf.denoise(graph, signal, chosen.lam, max_clusters=chosen.max_clusters)
        assert chosen.max_clusters < 5
        errors.append([np.mean((fit.posterior().mean - truth) ** 2) for fit in (chosen, given)])
    free, bound = np.mean(errors, axis=0)
    assert free < 0.9 * bound


@pytest.mark.parametrize("options", [{}, {"max_clusters": 5}])
def test_a_chain_finds_steps_that_a_fit_of_one_cluster_lacks(options):
    graph, signal = halves((200,), 5)
    fit = gtf.denoise(graph, signal, 1000, **options)
    found = fit.posterior()
    assert fit.n_clusters == 1 and found.boundary_probability[99] > 0.9
    assert found.mean[150] - found.mean[50] == pytest.approx(5, abs=0.5)


@QUIET
@pytest.mark.parametrize("shape", [(900,), (30, 30)])
@pytest.mark.parametrize("own", [0, 0.3])
def test_noise_that_columns_share_is_not_believed(shape, own):
    graph, signal = halves(shape, 4)
    signal = signal[..., None] + own * np.random.default_rng(1).normal(size=(*shape, 2))
    chances = gtf.denoise(graph, signal).posterior().boundary_probability
    assert chances.sum() < 2 * signal[..., 0].size / shape[-1] + 2


def test_with_no_edges_nothing_is_certain():
    signal = np.random.default_rng(0).normal(size=50)
    assert gtf.denoise(np.zeros((50, 50)), signal).posterior().std.min() > 0.3


def test_outliers_count_as_missing():
    graph, signal = halves((30, 30), 6)
    signal[5, 5] = signal[20, 25] = 500
    found = gtf.denoise(graph, signal, 3, loss="robust").posterior()
    assert found.mean[[5, 20], [5, 25]] == pytest.approx([0, 6], abs=0.5)


def of_kind(name, side, rng):
    """Return a signal that changes where `side` does, its options, and its true mean."""
    ramp, noise = np.indices(side.shape)[0] * 6 / len(side), rng.normal(size=side.shape)
    shares = np.where(side[..., None], [0.8, 0.1, 0.1], [0.1, 0.3, 0.6])
    names = np.array(list("abc"))[(rng.random((*side.shape, 1)) > shares.cumsum(-1)).sum(-1)]
    return {
        "slopes": (4 * side + ramp + noise, {"order": 1}, 4 * side + ramp),
        "robust slopes": (
            4 * side + ramp + noise + 40 * (rng.random(side.shape) < 0.02),
            {"order": 1, "loss": "robust"},
            4 * side + ramp,
        ),
        "counts": (rng.poisson(500 + 70 * side), {"loss": "poisson"}, 500 + 70 * side),
        "few counts": (rng.poisson(0.5 + 4 * side), {"loss": "poisson"}, 0.5 + 4 * side),
        "names": (names, {"loss": "categorical"}, shares),
        "tallies": (rng.multinomial(6, shares), {"loss": "categorical"}, shares),
        "spread": (noise * (1 + 5 * side), {"loss": "normal"}, 0.0 * side),
    }[name]


@QUIET
@pytest.mark.parametrize("shape", [(300,), (24, 24)])
@pytest.mark.parametrize(
    "name", ["slopes", "robust slopes", "counts", "few counts", "names", "tallies", "spread"]
)
def test_every_loss_and_order_finds_the_change_and_is_honest(name, shape):
    graph, side, scores = gtf.Graph.grid(shape), np.indices(shape)[-1] >= shape[-1] // 2, []
    real = np.diff(side.ravel()[graph.edges]).ravel()
    near = abs(graph.edges % shape[-1] - shape[-1] / 2).max(axis=1) <= 1 + shape[-1] / 20
    for seed in range(5):
        signal, options, truth = of_kind(name, side, np.random.default_rng(seed))
        found = gtf.segment(graph, signal, **options).posterior(effort="fast")
        chances = found.boundary_probability / real.sum()
        errors = np.mean((found.mean - truth) ** 2), np.mean(found.std**2)
        scores.append([chances[near].sum(), chances[~near].sum(), *errors])
    close, far = np.median(scores, axis=0)[:2]
    assert 0.95 < close < (1.1 if len(shape) == 1 else 2) and far < 0.2
    assert 0.2 < np.divide(*np.mean(scores, axis=0)[2:]) < 3


@pytest.mark.parametrize("correlation", [0, 0.5])
def test_intervals_hold_the_change_and_doubt_a_false_one(correlation):
    chain, held, forced = gtf.Graph.grid(300), [], []
    for rng in map(np.random.default_rng, range(60)):
        noise = scipy.signal.lfilter([1], [1, -correlation], rng.normal(size=300))
        change, options = rng.integers(100, 200), {"n_regions": 2, "order": 0, "loss": "squared"}
        fit = gtf.segment(chain, noise + 1.3 * (np.arange(300) >= change), **options)
        found = fit.posterior().intervals(0.8)
        held.append(found["low"][0] <= change <= found["high"][0])
        forced.append(gtf.segment(chain, noise, **options).posterior().intervals()["probability"])
    assert 0.7 < np.mean(held) < 0.95 and np.mean(forced) < 0.15


def test_breakpoints_that_follow_correlated_noise_are_doubted():
    noise = scipy.signal.lfilter([1], [1, -0.7], np.random.default_rng(0).normal(size=1000))
    fit = gtf.denoise(gtf.Graph.grid(1000), noise + 6 * (np.arange(1000) >= 400))
    found = fit.posterior().intervals()
    assert fit.n_regions > 30 and found["breakpoint"][found["probability"] > 0.5].tolist() == [400]


def test_intervals_of_several_paths_and_of_none():
    paths = gtf.Graph.from_edges(np.delete(gtf.Graph.grid(12).edges, 3, axis=0))
    found = gtf.denoise(paths, np.r_[[0, 1] * 4, [30, 31] * 2], 2).posterior().intervals()
    assert [found[x].tolist() for x in ("breakpoint", "low", "high")] == [
        [8]
    ] * 3  # not the gap at 4
    flat = gtf.denoise(gtf.Graph.grid(4), [0, 1, 0, 1], 9).posterior()
    assert all(len(column) == 0 for column in flat.intervals().values())
    with pytest.raises(ValueError, match="between 0 and 1"):
        flat.intervals(95)
    with pytest.raises(ValueError, match="only a chain"):
        gtf.denoise(*halves((5, 5)), 1).posterior().intervals()


def test_class_names_give_a_table_of_shares():
    pd = pytest.importorskip("pandas")
    cover = pd.Series(list("wwwfwwwfffffwfff"), np.arange(16) * 5)
    found = gtf.denoise(gtf.Graph.like(cover), cover, 2, loss="categorical").posterior()
    assert found.mean.columns.tolist() == ["f", "w"] and found.std.index.equals(cover.index)
    assert found.mean.sum(axis=1).to_numpy() == pytest.approx(1)


def test_edges_that_segment_made_cheap_are_cheap_here_too():
    rows, columns = np.indices((24, 24))
    waves = np.sin(rows / 4) * np.cos(columns / 5)
    fit = gtf.segment(gtf.Graph.grid((24, 24)), waves + 9 * (columns > 11))
    assert fit.edge_weights.min() < 0.1
    assert fit.posterior().boundary_probability[fit.edge_weights < 0.1].min() > 0.9


def hidden_errors(graph, signal, rng):
    """Return the squared errors at a hidden fifth of the nodes, over the overall mean's."""
    hidden, adjacency = rng.random(len(signal)) < 0.2, graph.to_scipy()
    fit, centred = (
        gtf.denoise(graph, np.where(hidden, np.nan, signal)),
        signal - signal[~hidden].mean(),
    )
    propagated = signal - centred + adjacency @ (centred * ~hidden) / (adjacency @ ~hidden + 1)
    guesses = fit.signal, fit.posterior().mean, propagated
    return [((x - signal)[hidden] ** 2).sum() / (centred[hidden] ** 2).sum() for x in guesses]


def grown_network(n, rng):
    """Each node joins one or two earlier ones, and the earliest become hubs."""
    tails = np.r_[1:n, 1:n:3]
    return gtf.Graph.from_edges(np.c_[tails, (tails * rng.random(len(tails)) ** 2).astype(int)])


@QUIET
def test_where_the_graph_says_nothing_hidden_nodes_get_the_overall_mean():
    draws = map(np.random.default_rng, range(6))
    errors = [hidden_errors(grown_network(600, r), r.standard_t(3, 600), r) for r in draws]
    assert (np.mean(errors, axis=0)[:2] < 1.04).all()


@QUIET
def test_where_it_says_much_the_mean_matches_propagation():
    errors = []
    for rng in map(np.random.default_rng, range(4)):
        graph, own = grown_network(1500, rng), rng.normal(size=1500)
        adjacency = graph.to_scipy()
        errors.append(
            hidden_errors(graph, own + adjacency @ own / adjacency.sum(axis=1) ** 0.5, rng)
        )
    _, mean, propagated = np.mean(errors, axis=0)
    assert mean < 1.02 * propagated < 0.9


def test_bad_arguments():
    fit = gtf.denoise(*halves((5, 5)), 1)
    with pytest.raises(ValueError, match="effort must be one of"):
        fit.posterior(effort="long")
    with pytest.raises(TypeError, match="progress must be"):
        fit.posterior(progress="yes")


def test_runs_that_disagree_give_a_warning():
    """The boundary may lie anywhere in a wide gap, and the heat bath moves it only slowly."""
    signal = np.full((80, 80), np.nan)
    signal[:4], signal[-4:] = np.random.default_rng(1).normal([[[0]], [[5]]], 0.1, (2, 4, 80))
    fit = gtf.denoise(gtf.Graph.grid((80, 80)), signal, 1, init=np.indices((80, 80))[0] // 40)
    with pytest.warns(UserWarning, match="independent runs disagree") as caught:
        fit.posterior()
    assert caught[0].filename == __file__


def test_one_seed_gives_one_result():
    fit = gtf.denoise(*halves((150, 150), 2), 2)
    one, two, other = (
        fit.posterior(effort="fast", n_threads=threads, random_state=seed)
        for threads, seed in [(1, 0), (3, 0), (1, 1)]
    )
    assert np.array_equal(one.mean, two.mean) and np.array_equal(one.std, two.std)
    assert np.array_equal(one.boundary_probability, two.boundary_probability)
    assert not np.array_equal(one.mean, other.mean)


@pytest.mark.parametrize("shape", [(200,), (20, 20)])
def test_progress_rises_to_one_and_can_stop_it(shape):
    fit, seen = gtf.denoise(*halves(shape), 3), []
    fit.posterior(progress=seen.append)
    assert len(seen) > 1 and (np.diff(seen) > -1e-12).all() and seen[-1] == 1
    with pytest.raises(ZeroDivisionError):
        fit.posterior(progress=lambda done: 1 / 0)


def test_results_have_the_signals_form_and_pickle():
    pd = pytest.importorskip("pandas")
    graph = gtf.Graph.from_edges(map(tuple, ["ab", "bc", "ca", "cd", "de", "ef", "fd"]))
    table = pd.DataFrame({"x": [9, 8.5, 9.5, 1, 0, 0.5], "y": [1, 2, 1, 2, 1, 2.0]}, list("fedcba"))
    found = pickle.loads(pickle.dumps(gtf.denoise(graph, table, 1).posterior()))
    assert found.mean.index.equals(table.index) and found.std.columns.equals(table.columns)
    assert found.mean["x"].to_numpy() == pytest.approx([9, 9, 9, 0.5, 0.5, 0.5], abs=0.6)
    assert found.boundary_probability.argmax() == graph.edges.tolist().index([2, 3])
    with pytest.raises(ValueError, match="read-only"):
        found.boundary_probability[0] = 1


def test_what_is_masked_or_stranded_stays_unknown():
    mask, signal = np.ones((8, 8), bool), halves((8, 8))[1]
    mask[5], signal[6:] = False, np.nan
    with pytest.warns(UserWarning, match="no data"):
        found = gtf.denoise(gtf.Graph.grid((8, 8), mask=mask), signal, 2).posterior()
    for array in (found.mean, found.std):
        assert np.isfinite(array[:5]).all() and np.isnan(array[5:]).all()


@QUIET
@pytest.mark.parametrize("seed", range(120))
def test_any_small_problem_gives_sound_numbers(seed):
    rng = np.random.default_rng(seed)
    case = random_case(seed, 1 + seed % 9, rng.random(), 0.4 * (seed % 3 == 0), seed % 4 == 0)
    weights = case.node_weight * 10.0 ** rng.choice([0, 0, -40, 40], len(case.node_weight))
    case = case._replace(signal=case.signal * 10.0 ** rng.choice([0, 0, -90, 90]))
    case = case._replace(
        node_weight=weights * (rng.random(len(weights)) > 0.2) if seed % 2 else None
    )
    fit = case.solve(max_clusters=rng.choice([None, 1, 3]))
    found = fit.posterior(effort="fast")
    known, chances = ~np.isnan(fit.signal), found.boundary_probability
    assert (np.isfinite(found.mean) == known).all() and ((found.std >= 0) == known).all()
    assert np.isfinite(found.std[known]).all()
    assert chances.shape == (case.graph.n_edges,) and ((chances >= 0) & (chances <= 1)).all()


@QUIET
@pytest.mark.filterwarnings("ignore:.*whole numbers")
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("seed", range(24))
def test_any_small_problem_of_any_kind_gives_sound_numbers(name, seed):
    case = LossCase(name, seed, 2 + seed % 11, 0.3 * (seed % 3 == 0), chain=seed % 2 == 0)
    signal = case.signal if seed % 8 else 0 * case.signal + 1
    options = case.options | {"node_weight": case.node_weight * 10.0 ** (seed % 5 * 10 - 20)}
    fit = gtf.denoise(
        case.graph, signal, case.lam, max_clusters=[None, 2, None, 1][seed % 4], **options
    )
    found = fit.posterior(effort="fast")
    known, chances = ~np.isnan(fit.signal), found.boundary_probability
    assert (np.isfinite(found.mean) == known).all() and (np.isfinite(found.std) == known).all()
    assert ((chances >= 0) & (chances <= 1)).all()


@pytest.mark.parametrize("d", [16, 25, 150])
def test_many_columns_do_not_shatter_the_runs(d):
    signal = np.random.default_rng(0).normal(size=(20, 20, d)) + (np.arange(20) > 9)[:, None]
    found = gtf.segment(gtf.Graph.grid((20, 20)), signal).posterior(effort="fast")
    assert found.boundary_probability.sum() == pytest.approx(20, abs=3)


def test_boundaries_that_fit_the_noise_of_counts_are_not_believed():
    counts = np.random.default_rng(0).poisson(3, 300)
    fit = gtf.denoise(gtf.Graph.grid(300), counts, 0, loss="poisson")
    assert fit.n_regions > 200 and fit.posterior().boundary_probability.sum() < 2


@pytest.mark.parametrize("seed", range(4))
def test_the_loudest_noise_is_not_doubted_but_a_spike_is_kept(seed):
    image = np.repeat([0.0, 15], 12) + np.random.default_rng(seed).normal(0, 1, (20, 24))
    image[4:7, 4:7] = 0
    image[5, 5], image[14, 6] = 3.8, 30
    found = gtf.denoise(gtf.Graph.like(image), image, 4).posterior()
    assert found.std[5, 5] < 0.5 and found.mean[14, 6] > 25
