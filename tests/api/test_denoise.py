"""`denoise` at a given lam."""

import dataclasses

import numpy as np
import pytest
import twins
from pytest import approx
from twins import Case, random_case, random_labels

import gtfcore as gtf
from gtfcore._search import tiles

efforts = pytest.mark.parametrize("effort", ["fast", "balanced", "thorough"])
caps = pytest.mark.parametrize("cap", [None, 3])


@pytest.fixture
def small_tiles(monkeypatch):
    """Let graphs of test size take the path of large ones."""
    monkeypatch.setattr(tiles, "TILE_NODES", 1000)
    monkeypatch.setattr(tiles, "CACHE_LOCAL_NODES", 200)


def cloud(seed, n=6000, n_regions=12, noise=0.3):
    graph = gtf.Graph.knn(np.random.default_rng(seed).random((n, 2)), 6)
    return gtf.datasets.piecewise_constant(graph, n_regions, d=3, noise=noise, random_state=seed)


def plain(data, lam):
    n = data.graph.n_nodes
    return Case(data.graph, data.signal.reshape(n, -1), np.ones(n), lam)


@efforts
@caps
@pytest.mark.parametrize("seed", range(8))
def test_promises(seed, effort, cap):
    case, init = random_case(seed, 50, 0.08), random_labels(seed, 50, 3)
    fit = case.solve(effort=effort, max_clusters=cap, init=init)
    recomputed = gtf.objective(
        case.graph, case.signal, fit.signal, case.lam, node_weight=case.node_weight
    )
    assert fit.objective == approx(case.objective(fit.labels)) == approx(recomputed)
    rivals = [np.zeros(50, int), init] + [np.arange(50)] * (cap is None)
    assert fit.objective <= min(map(case.objective, rivals)) + 1e-9
    assert fit.n_clusters <= (cap or 50)
    assert list(dict.fromkeys(fit.labels)) == list(range(fit.n_clusters))
    assert fit.regions.tolist() == twins.regions(case.graph, fit.labels)
    assert cap or (fit.regions == fit.labels).all()
    assert (fit.centers[fit.labels] == fit.signal).all()
    edges = case.graph.edges
    assert fit.boundary.tolist() == edges[np.diff(fit.labels[edges])[:, 0] != 0].tolist()


@pytest.mark.parametrize(("cap", "trials"), [(None, 200), (3, 100)])
def test_thorough_finds_the_optimum(cap, trials):
    cases = [random_case(seed, 9 - seed % 4, 0.3 + seed % 5 / 8) for seed in range(trials)]
    found = [case.solve(effort="thorough", max_clusters=cap).objective for case in cases]
    assert np.isclose(found, [case.optimum(cap) for case in cases]).mean() >= 0.99


@pytest.mark.filterwarnings("ignore:.*no data")
@pytest.mark.parametrize("seed", range(30))
def test_chains_are_exact_in_any_node_order(seed):
    case = random_case(seed, gaps=seed % 2 * 0.3, chain=True)
    assert case.solve(effort="fast").objective == approx(case.optimum())


@pytest.mark.parametrize("d", [1, 4])
@pytest.mark.parametrize("lam", [0.5, 4, 12, 300])
@pytest.mark.parametrize("trend", ["steps", "ramp", "clean ramp", "walk", "flat"])
def test_long_chains_are_exact(trend, lam, d):
    rng, n = np.random.default_rng(d), 1500
    signal = (
        rng.normal(size=(n, d)) * (trend != "clean ramp")
        + {
            "steps": np.repeat(rng.normal(size=(5, d)), n // 5, axis=0),
            "ramp": np.linspace(0, 8, n)[:, None],
            "clean ramp": np.linspace(0, 8, n)[:, None],
            "walk": np.cumsum(rng.normal(0, 0.2, (n, d)), axis=0),
            "flat": 0,
        }[trend]
    )
    weights = rng.uniform(0.7, 1.3, n - 1)
    graph = gtf.Graph.from_edges(gtf.Graph.grid(n).edges, weights)
    assert gtf.denoise(graph, signal, lam).objective == approx(
        twins.chain_optimum(signal, lam * weights)
    )


@efforts
@pytest.mark.parametrize("cap", [None, 12])
@pytest.mark.parametrize("kind", ["cloud", "image"])
def test_tiles_reach_the_truth_at_any_thread_count(small_tiles, kind, cap, effort):
    image = gtf.datasets.piecewise_constant(gtf.Graph.grid((70, 80)), 12, d=3, noise=0.3)
    data = cloud(0) if kind == "cloud" else image
    case = plain(data, 0.3)
    one, three = (case.solve(effort=effort, max_clusters=cap, n_threads=n) for n in (1, 3))
    assert (one.labels == three.labels).all()
    assert one.objective == three.objective == approx(case.objective(one.labels))
    assert one.objective < (1.04 if effort == "fast" else 1.005) * case.objective(data.labels)
    assert cap or one.labels.tolist() == case.problem.regions(one._labels()).tolist()


@caps
def test_tiles_with_weights_gaps_and_init(small_tiles, cap):
    data, rng = cloud(1, n_regions=3), np.random.default_rng(0)
    graph = gtf.Graph.from_edges(data.graph.edges, rng.uniform(0.5, 1.5, data.graph.n_edges))
    signal = np.where(rng.random(data.signal.shape) < 0.2, np.nan, data.signal)
    case = Case(graph, signal, rng.integers(3, size=6000).astype(float), 0.3)
    truth = case.objective(data.labels)
    assert case.solve(max_clusters=cap).objective < 1.005 * truth
    fit = case.solve(max_clusters=cap, init=data.labels, effort="fast")
    assert fit.objective == approx(case.objective(fit.labels))
    assert fit.objective <= truth * (1 + 1e-12)


@efforts
def test_networks_of_small_diameter(effort):
    data = gtf.datasets.block_model([500] * 4, 0.024, 0.002, noise=1.5)
    case = plain(data, 1.5)
    assert case.solve(effort=effort).objective <= case.objective(data.labels)


def test_fast_keeps_up_on_a_large_network_with_a_scalar_signal():
    data = gtf.datasets.block_model([3000] * 3, 0.002, 0.0002, d=1, noise=0.7)
    case = plain(data, 0.15)
    assert case.solve(effort="fast").objective < 1.04 * case.solve().objective


@caps
def test_a_hub_is_no_trouble(cap):
    n = 50_000
    graph = gtf.Graph.from_edges(np.column_stack([np.zeros(n - 1, int), np.arange(1, n)]))
    signal = np.random.default_rng(0).normal(size=n)
    fit = gtf.denoise(graph, signal, 0.5, max_clusters=cap)
    assert fit.objective <= gtf.objective(
        graph, signal, np.sign(signal) * (abs(signal) > 1.2) * 1.7, 0.5
    )


@pytest.mark.parametrize("cap", [300, 5000])
def test_a_cap_in_the_hundreds_or_more(cap):
    case = plain(cloud(0), 0.025)
    free, fit = case.solve(), case.solve(max_clusters=cap)
    assert 300 < free.n_clusters < 5000
    assert fit.n_clusters == min(cap, free.n_clusters)
    assert fit.objective == approx(case.objective(fit.labels))
    assert fit.objective < case.solve(max_clusters=200, effort="fast").objective


def test_no_penalty_returns_the_signal():
    graph = gtf.Graph.grid((6, 7))
    signal = np.random.default_rng(0).integers(3, size=(6, 7)) * 0.1 + 1e3
    fit = gtf.denoise(graph, signal, 0)
    assert (fit.signal == signal).all()
    assert fit.objective == 0
    assert fit.labels.tolist() == twins.regions(graph, signal.ravel())


@pytest.mark.parametrize("solver", [gtf.denoise, gtf.anneal, gtf.spectral])
@pytest.mark.parametrize(("offset", "scale"), [(1e9, 1), (-1e9, 1), (0, 1e6), (0, 1e-6), (0, 1e90)])
def test_offset_and_scale_change_nothing(solver, offset, scale):
    data = gtf.datasets.block_model(noise=0.2)
    fit = solver(data.graph, data.signal * scale + offset, 0.1 * scale**2, max_clusters=3)
    assert (fit.labels == data.labels).all()
    assert fit.objective == approx(plain(data, 0.1).objective(data.labels) * scale**2, rel=1e-6)


@pytest.mark.parametrize("solver", [gtf.denoise, gtf.anneal, gtf.spectral])
@pytest.mark.parametrize("lam", [0, 1, 1e200])
def test_degenerate_graphs_and_signals(solver, lam):
    assert solver(np.zeros((1, 1)), [4.5], lam).signal.tolist() == [4.5]
    assert solver(np.zeros((3, 3)), [1, 5, 9], lam).signal.tolist() == [1, 5, 9]
    flat = solver(gtf.Graph.grid((5, 5)), np.full((5, 5), 0.1), lam)
    assert (flat.n_clusters, flat.objective, flat.centers[0]) == (1, 0, 0.1)


def test_node_weight_counts_as_copies():
    fit = gtf.denoise(gtf.Graph.grid(2), [0, 4], 100, node_weight=[3, 1])
    assert (fit.signal.tolist(), fit.objective) == ([1, 1], 6)


@caps
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("lam", [0, 0.05])
def test_min_size(seed, cap, lam):
    case = random_case(seed, 60, 0.035)._replace(lam=lam)
    fit = case.solve(max_clusters=cap, min_size=6)
    small = (np.bincount(fit.regions, case.node_weight) < 6)[fit.regions]
    assert not small[fit.boundary].any()
    assert fit.n_clusters <= (cap or 60)
    assert len(fit.boundary)
    assert fit.objective == approx(case.objective(fit.labels))


@caps
def test_reduced_keeps_the_objective(cap):
    case = random_case(0, 60, 0.08)._replace(lam=0.05)
    fine = case.solve(max_clusters=cap)
    graph, signal, weight = fine.reduced()
    coarse = gtf.denoise(graph, signal, 0.6, node_weight=weight)
    inside = case._replace(lam=0).objective(fine.regions)
    whole = case._replace(lam=0.6).objective(coarse.labels[fine.regions])
    assert 1 < coarse.n_regions < fine.n_regions == graph.n_nodes
    assert coarse.objective + inside == approx(whole)


def test_a_fit_is_frozen():
    fit = gtf.denoise(gtf.Graph.grid(2), [0, 4], 1)
    assert repr(fit) == "Fit(n_clusters=2, n_regions=2, lam=1, max_clusters=None, objective=1)"
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.lam = 2
    with pytest.raises(ValueError, match="read-only"):
        fit.labels[0] = 1


@pytest.mark.parametrize(
    "call",
    [
        lambda *args, **options: gtf.denoise(*args, 0.3, **options),
        lambda *args, **options: gtf.denoise(*args, 0.3, max_clusters=4, **options),
        lambda *args, **options: gtf.anneal(*args, 0.3, cooling=0.7, **options),
        gtf.denoise,
        gtf.path,
        gtf.hierarchy,
    ],
)
def test_progress_rises_to_one(small_tiles, call):
    data, seen = cloud(0, 3000), []
    call(data.graph, data.signal, progress=seen.append)
    assert seen == sorted(seen)
    assert 0 <= seen[0] < seen[-1] == 1


def test_progress_bar(capsys):
    pytest.importorskip("tqdm")
    gtf.denoise(gtf.Graph.grid((3, 3)), np.eye(3), 1, progress=True)
    shown = capsys.readouterr().err
    assert "100%" in shown and "/s" not in shown
