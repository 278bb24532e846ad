"""`n_regions` and `min_size`."""

import itertools

import numpy as np
import pytest
import twins
from pytest import approx
from twins import Case, random_case

import gtfcore as gtf
from gtfcore._kernels import regions as kernel
from gtfcore._kernels.shifting import shift
from gtfcore._search import tiles
from gtfcore._search.sizes import Sizes

pytestmark = pytest.mark.filterwarnings("ignore:.*(no data|islands)")


def chain_case(seed, n):
    """Paths in node order, with uneven weights, and by turns gaps, ties and breaks."""
    rng = np.random.default_rng(seed)
    weights = rng.uniform(0.2, 2, n - 1) if seed % 2 else np.ones(n - 1)
    weights[rng.random(n - 1) < 0.15 * (seed % 5 == 0)] = 0
    graph = gtf.Graph.from_edges(gtf.Graph.grid(n).edges, weights, nodes=n)
    signal = rng.normal(size=(n, 1 + seed % 3 // 2)) + np.cumsum(rng.random(n) < 0.1)[:, None]
    signal[rng.random(signal.shape) < 0.2 * (seed % 7 == 0)] = np.nan
    mass = rng.uniform(0.3, 2, n) if seed % 4 < 2 else np.ones(n)
    return Case(graph, signal, mass, float(rng.choice([0, 0.1, 1])))


def is_allowed(case, labels, least):
    """Whether each label is one region, and large enough or a whole component."""
    components = np.array(twins.regions(case.graph, np.zeros(len(labels))))
    whole = np.bincount(labels)[labels] == np.bincount(components)[components]
    sizes = case.node_weight * ~np.isnan(case.signal).all(axis=1)
    large = np.bincount(labels, sizes)[labels] >= least - 1e-9
    return twins.regions(case.graph, labels) == list(labels) and (large | whole).all()


@pytest.mark.parametrize("seed", range(40))
def test_short_chains_equal_brute_force(seed):
    case, least, best = chain_case(seed, 9), [0, 2, 2.5][seed % 3], {}
    for cuts in itertools.product([0, 1], repeat=8):
        labels = np.cumsum([0, *cuts])
        if is_allowed(case, labels, least):
            best[labels[-1] + 1] = min(best.get(labels[-1] + 1, np.inf), case.objective(labels))
    assert case.solve(min_size=least).objective == approx(min(best.values()))
    for k in range(1, 10):
        if k in best:
            fit = case.solve(n_regions=k, min_size=least)
            assert (fit.n_regions, case.objective(fit.labels)) == (k, approx(best[k]))
            assert is_allowed(case, fit.labels, least)
        else:
            with pytest.raises(ValueError, match=r"components|cannot fit"):
                case.solve(n_regions=k, min_size=least)


@pytest.mark.parametrize("least", [1, 7, 40])
@pytest.mark.parametrize("d", [1, 3])
@pytest.mark.parametrize("kind", ["noise", "bumps", "ramp", "ties"])
def test_long_chains_equal_a_plain_dynamic_programme(kind, d, least):
    rng, n = np.random.default_rng(d + least), 500
    signal = rng.normal(size=(n, d))
    signal = {
        "noise": signal,
        "bumps": signal + 4 * (np.arange(n) % 90 > 70)[:, None],
        "ramp": 0.02 * signal + np.linspace(0, 5, n)[:, None],
        "ties": (signal / 2).round(),
    }[kind]
    graph, best = gtf.Graph.grid(n), twins.chain_optima(signal, least)
    for k in (2, 3, 4, 7, 10, 12, 61, 333):
        if k <= len(best):
            fit = gtf.denoise(graph, signal, 0, n_regions=k, min_size=least)
            assert (fit.n_regions, fit.objective) == (k, approx(best[k - 1], abs=1e-9))
    for lam in (0, 0.5, 6):
        expected = (best + lam * np.arange(len(best))).min()
        assert gtf.denoise(graph, signal, lam, min_size=least).objective == approx(
            expected, abs=1e-9
        )


def test_a_chain_whose_toll_is_sought_on_cells():
    signal = np.random.default_rng(0).normal(size=9000) + np.repeat([0, 2, 0], 3000)
    graph = gtf.Graph.grid(9000)
    assert gtf.denoise(graph, signal, n_regions=3).breakpoints == approx([3000, 6000], abs=5)
    sums = np.cumsum(signal - signal.mean())[:-1] ** 2 / (
        np.arange(1, 9000) * np.arange(8999, 0, -1)
    )
    assert gtf.denoise(graph, signal, 0, n_regions=2).breakpoints.tolist() == [sums.argmax() + 1]


@pytest.mark.parametrize("solver", ["denoise", "segment"])
@pytest.mark.parametrize("seed", range(25))
def test_count_connectedness_and_sizes_hold(seed, solver):
    case = random_case(seed, 60, [0.03, 0.06, 0.3][seed % 3], gaps=seed % 2 * 0.1)
    k = max(twins.regions(case.graph, np.zeros(60))) + 1 + seed % 7
    options = {"n_regions": k, "min_size": seed % 4, "effort": ["fast", "balanced"][seed % 2]}
    if solver == "denoise":
        fit = case._replace(lam=case.lam * (seed % 5 > 0)).solve(**options)
    else:
        fit = gtf.segment(case.graph, case.signal, node_weight=case.node_weight, **options)
    assert fit.n_regions == k
    assert is_allowed(case, fit.labels, seed % 4)


def test_tiny_graphs_mostly_reach_the_optimum():
    found = []
    for seed in range(30):
        case = random_case(seed, 6, 0.6)
        best = min(
            case.objective(labels)
            for labels in twins.partitions(6)
            if labels.max() == 2 and is_allowed(case, labels, 0)
        )
        found.append(case.solve(n_regions=3).objective == approx(best))
    assert np.mean(found) >= 0.9


@pytest.mark.parametrize("lam", [0, 0.3, "auto"])
def test_a_large_graph_gives_its_true_regions(monkeypatch, lam):
    monkeypatch.setattr(tiles, "TILE_NODES", 3000)
    monkeypatch.setattr(tiles, "CACHE_LOCAL_NODES", 200)
    graph = gtf.Graph.knn(np.random.default_rng(0).random((12_000, 2)), 8)
    data = gtf.datasets.piecewise_constant(graph, 9, d=3, noise=0.2)
    one, two = (gtf.denoise(graph, data.signal, lam, n_regions=9, n_threads=n) for n in (1, 2))
    assert (one.labels == two.labels).all()
    assert gtf.metrics.snr(data.truth, one.signal) > 22


@pytest.mark.parametrize(("k", "least"), [(4, 100), (8, 45), (20, 18)])
def test_sizes_with_little_or_no_room_to_spare(k, least):
    signal = np.random.default_rng(k).exponential(size=(20, 20)) ** 2
    fit = gtf.denoise(gtf.Graph.grid((20, 20)), signal, 0, n_regions=k, min_size=least)
    assert twins.regions(gtf.Graph.grid((20, 20)), fit.labels) == fit.labels.tolist()
    assert fit.n_regions == k
    assert np.bincount(fit.labels).min() >= least


@pytest.mark.parametrize("shape", [3000, (30, 30)])
def test_regions_of_equal_value_are_kept_but_not_charged_for(shape):
    fit = gtf.denoise(gtf.Graph.grid(shape), np.ones(shape), 1, n_regions=70)
    assert (fit.n_regions, fit.objective) == (70, 0)


def test_init_with_the_count_is_not_made_worse():
    case = random_case(3, 80, 0.08)
    best = case.solve(n_regions=9, effort="thorough")
    assert case.solve(n_regions=9, effort="fast", init=best).objective <= best.objective + 1e-9


STAR = gtf.Graph.from_edges([(0, leaf) for leaf in range(1, 9)])


@pytest.mark.parametrize("solver", [gtf.denoise, gtf.segment])
@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (np.zeros((9, 9)), {"n_regions": 3}, "has 9 components"),
        (STAR, {"n_regions": 10}, "only 9 nodes"),
        (STAR, {"n_regions": 0}, "at least 1"),
        (STAR, {"n_regions": 5, "min_size": 2}, "room for at most 4"),
        (STAR, {"n_regions": 2, "min_size": 2}, "2 connected regions .* cannot fit"),
        (
            gtf.Graph.grid(9),
            {"n_regions": 4, "min_size": 3, "node_weight": [2, 2, 2, 2, 2, 2, 0, 0, 0]},
            "cannot fit in this graph",
        ),
    ],
)
def test_impossible_requests_say_why(solver, graph, options, message):
    with pytest.raises(ValueError, match=message):
        solver(graph, np.arange(9), **options)


@pytest.mark.parametrize(("k", "least", "uneven"), [(290, 5, 0), (500, 3, 0), (150, 9, 0.5)])
def test_many_districts_near_their_least_size(k, least, uneven):
    rng = np.random.default_rng(k)
    points, people = rng.random((1500, 2)), rng.lognormal(0, uneven, 1500)
    people /= people.mean()
    graph = gtf.Graph.knn(points, 6)
    fit = gtf.denoise(graph, points, 0, n_regions=k, min_size=least, node_weight=people)
    sizes = np.bincount(fit.regions, people)
    assert len(sizes) == k and sizes.min() >= least


def test_a_cap_below_the_count_is_refused():
    with pytest.raises(ValueError, match="max_clusters=2 forbids"):
        gtf.denoise(STAR, np.arange(9), n_regions=3, max_clusters=2)


@pytest.mark.parametrize("seed", range(10))
def test_shift_ends_where_no_allowed_move_gains(seed):
    case = random_case(seed, 14, 0.3)
    labels = case.solve(n_regions=max(twins.regions(case.graph, np.zeros(14))) + 3)._labels()
    case = case._replace(signal=case.signal[::-1].copy())
    k, before = labels.max() + 1, case.objective(labels)
    shift(case.problem, labels, k, case.lam, Sizes.free(case.problem))
    assert case.objective(labels) <= before
    assert max(twins.regions(case.graph, labels)) + 1 == k == len(set(labels))
    for node, other in [*case.graph.edges, *case.graph.edges[:, ::-1]]:
        moved = np.where(np.arange(14) == node, labels[other], labels)
        if max(twins.regions(case.graph, moved)) + 1 == k == len(set(moved)):
            assert case.objective(moved) >= case.objective(labels) - 1e-9


@pytest.mark.parametrize("seed", range(10))
def test_partners_are_the_cheapest_merges(seed):
    case, nodes = random_case(seed, 10, gaps=seed % 2 * 0.2), np.arange(10)
    mates, costs = kernel.partners(case.problem, case.lam, Sizes.free(case.problem), 10)
    for i, row in enumerate(case.graph.to_scipy().tolil().rows):
        rises = {
            j: case.objective(np.where(nodes == i, j, nodes)) - case.objective(nodes) for j in row
        }
        assert costs[i] == approx(min(rises.values(), default=np.inf))
        assert rises.get(mates[i], np.inf) == approx(costs[i])


@pytest.mark.parametrize("seed", range(10))
def test_carving_gives_connected_groups_of_the_least_size(seed):
    case = random_case(seed, 40, 0.07)
    groups = kernel.carve(case.problem, case.node_weight, 5, seed)
    assert is_allowed(case, groups, 5)
    assert groups.max() > max(twins.regions(case.graph, np.zeros(40)))
