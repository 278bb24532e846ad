"""`min_size`, `max_size` and `size` together, and with `n_regions`."""

import itertools

import numpy as np
import pytest
import twins
from numpy.random import default_rng as rng
from pytest import approx
from twins import Case, random_case

import gtfcore as gtf
from gtfcore._core.problem import renumber
from gtfcore._core.run import Run
from gtfcore._kernels.bisection import divide
from gtfcore._kernels.redrawing import redraw
from gtfcore._kernels.relay import relay
from gtfcore._search import ceiling, exhaustive, merging, tiles
from gtfcore._search.sizes import Infeasible, Sizes

pytestmark = pytest.mark.filterwarnings("ignore:.*(no data|islands)")
grid = gtf.Graph.grid
SOLVERS = {
    "denoise": lambda case, **options: case.solve(**options),
    "segment": lambda case, **options: gtf.segment(
        case.graph, case.signal, node_weight=case.node_weight, **options
    ),
}


def meets(graph, labels, size, min_size=None, max_size=None, n_regions=None):
    """Whether each label is one region within the bounds, or a whole component below them."""
    labels = np.asarray(labels)
    components = np.array(twins.regions(graph, np.zeros(len(labels))))
    is_whole = np.bincount(labels)[labels] == np.bincount(components)[components]
    totals = np.bincount(labels, size)[labels]
    return (
        twins.regions(graph, labels) == labels.tolist()
        and n_regions in (None, labels.max() + 1)
        and (is_whole | (totals >= (min_size or 0) * (1 - 1e-9))).all()
        and totals.max() <= (max_size or np.inf) * (1 + 1e-9)
    )


def random_bounds(seed, size, most_regions):
    """Bounds near an equal share, of which any may be left out."""
    draw, k = rng(seed), int(rng(seed).integers(1, most_regions + 1))
    share = size.sum() / k
    bounds = {
        "min_size": share * draw.uniform(0.3, 1),
        "max_size": share * draw.uniform(1, 1.8),
        "n_regions": k,
    }
    left_out = [[], [], ["n_regions"], ["min_size"], ["max_size"], ["n_regions", "min_size"]]
    return {name: x for name, x in bounds.items() if name not in left_out[seed % 6]}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("seed", range(90))
def test_tiny_graphs_are_refused_only_if_brute_force_finds_nothing(seed, solver):
    case = random_case(seed, 7, [0.25, 0.4, 0.7, 0.3, 0.5][seed % 5], gaps=0.1 * (seed % 7 == 0))
    size = rng(seed + 1).integers(0, 5, 7) + (np.arange(7) == 0)
    bounds = random_bounds(seed, size, 4)
    if any(meets(case.graph, labels, size, **bounds) for labels in twins.partitions(7)):
        fit = SOLVERS[solver](case, size=size, **bounds)
        assert meets(case.graph, fit.regions, size, **bounds)
    else:
        with pytest.raises(ValueError, match=r"cannot|no regions? can|components"):
            SOLVERS[solver](case, size=size, **bounds)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("seed", range(24))
def test_maps_meet_their_bounds(seed, solver):
    points = rng(seed).random((300, 2))
    graph = gtf.Graph.knn(points, 7) if seed % 5 else grid((15, 20))
    signal = np.round(3 * points) + rng(seed).normal(size=(300, 2)) * [0, 0.1, 1, 1][seed % 4]
    case, size = Case(graph, signal, None, seed % 3 / 4), rng(seed).lognormal(0, 0.7, 300)
    bounds = random_bounds(seed, size, 15)
    assert meets(graph, SOLVERS[solver](case, size=size, **bounds).regions, size, **bounds)


@pytest.mark.parametrize("seed", range(60))
def test_short_chains_equal_brute_force(seed):
    draw = rng(seed)
    weights = draw.uniform(0.2, 2, 9) * (draw.random(9) > 0.1 * (seed % 4 == 0))
    graph = gtf.Graph.from_edges(grid(10).edges, weights, nodes=10)
    case = Case(graph, draw.normal(size=(10, 1 + seed % 2)), np.ones(10), seed % 3 / 2)
    size, best = draw.integers(1, 4, 10), {}
    bounds = {"min_size": draw.integers(0, 5), "max_size": draw.integers(4, 12)}
    for cuts in itertools.product([0, 1], repeat=9):
        if meets(graph, labels := np.cumsum([0, *cuts]), size, **bounds):
            for k in None, labels[-1] + 1:
                best[k] = min(best.get(k, np.inf), case.objective(labels))
    for k in None, *range(1, 11):
        if k in best:
            fit = case.solve(size=size, n_regions=k, **bounds)
            assert meets(graph, fit.regions, size, n_regions=k, **bounds)
            assert case.objective(fit.labels) == approx(best[k])
        else:
            with pytest.raises(ValueError, match=r"cannot|no regions can|components"):
                case.solve(size=size, n_regions=k, **bounds)


@pytest.mark.parametrize(("least", "most"), [(1, 45), (30, 70), (58, 62)])
@pytest.mark.parametrize("d", [1, 2])
@pytest.mark.parametrize("slope", [0, 0.02])
def test_long_chains_equal_a_plain_dynamic_programme(slope, d, least, most):
    signal = rng(most).normal(size=(600, d)) + slope * np.arange(600)[:, None]
    best = np.full((601, 31), np.inf)  # by the number of nodes, and of segments
    best[0, 0] = 0
    for end in range(1, 601):
        for start in range(max(0, end - most), end - least + 1):
            fit = signal[start:end].var(axis=0).sum() * (end - start) / 2
            best[end, 1:] = np.minimum(best[end, 1:], best[start, :-1] + fit)
    bounds = {"min_size": least, "max_size": most}
    for k in np.flatnonzero(np.isfinite(best[-1])):
        fit = gtf.denoise(grid(600), signal, 0, n_regions=k, **bounds)
        assert fit.objective == approx(best[-1, k])
    expected = (best[-1] + 8 * np.arange(-1, 30)).min()
    assert gtf.denoise(grid(600), signal, 8, **bounds).objective == approx(expected)


@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize("solve", [gtf.segment, gtf.denoise])
@pytest.mark.parametrize("count", [None, 12])
def test_flat_areas_are_split_into_few_compact_pieces(solve, noise, count):
    disc = np.hypot(*(np.indices((64, 64)) - 30)) < 18
    signal = 20 * disc + rng(1).normal(0, noise, disc.shape)
    fit = solve(grid(disc.shape), signal, max_size=350, n_regions=count)
    table = fit.table()
    assert 12 <= fit.n_regions <= 14 and 150 <= table["size"].min() <= table["size"].max() <= 350
    assert set(np.bincount(fit.regions, disc.ravel()) / table["size"]) == {0, 1}
    assert (table["perimeter"] / np.sqrt(table["size"])).mean() < 4.5  # a square has 4


def test_a_ceiling_that_no_region_reaches_changes_nothing():
    data = gtf.datasets.piecewise_constant(grid((30, 30)), 5, noise=0.2)
    for solve in gtf.segment, gtf.denoise:
        free, bounded = (solve(data.graph, data.signal, max_size=x) for x in (None, 800))
        assert np.array_equal(free.labels, bounded.labels) and free.objective == bounded.objective


@pytest.mark.parametrize("most", [40, 2500])
@pytest.mark.parametrize("least", [None, 25])
def test_tiles_split_a_large_cloud_alike_on_any_threads(monkeypatch, most, least):
    monkeypatch.setattr(tiles, "TILE_NODES", 3000)
    monkeypatch.setattr(tiles, "CACHE_LOCAL_NODES", 200)
    monkeypatch.setattr(ceiling, "MAX_UNTILED_TILES", 1)
    points = rng(0).random((12_000, 2))
    graph, side = gtf.Graph.knn(points, 8), points[:, 0] > 0.4
    bounds = {"min_size": least, "max_size": most}
    one, two = (gtf.denoise(graph, 9 * side, 0.1, n_threads=n, **bounds) for n in (1, 2))
    assert np.array_equal(one.labels, two.labels) and np.array_equal(one.signal, 9 * side)
    assert meets(graph, one.regions, None, **bounds) and one.n_regions <= 2 + 1.2 * 12_000 / most


def test_a_star_keeps_as_many_leaves_as_fit():
    star = gtf.Graph.from_edges([(0, leaf) for leaf in range(1, 2000)])
    sizes = np.bincount(gtf.denoise(star, np.zeros(2000), 1, max_size=70).regions)
    assert sizes[0] == 70 and len(sizes) == 2000 - 69


def test_a_hub_that_is_full_takes_its_leaves_in_few_rounds(monkeypatch):
    star, rounds = gtf.Graph.from_edges([(0, leaf) for leaf in range(1, 2000)]), []
    monkeypatch.setattr(merging, "renumber", lambda x: rounds.append(1) or renumber(x))
    problem = twins.problem_of(star, np.zeros(2000))
    merging.merge_down(problem, 1, 40, Sizes(np.ones(2000), 2, 50), Run(rng(0)))
    assert len(rounds) < 60


@pytest.mark.parametrize(("k", "side"), [(4, 20), (9, 18), (25, 20), (64, 24)])
def test_sizes_that_must_be_exactly_equal(k, side):
    signal, share = rng(k).normal(size=(side, side)), side**2 // k
    for count in k, None:
        bounds = {"min_size": share, "max_size": share, "n_regions": count}
        fit = gtf.denoise(grid(signal.shape), signal, 0.1, **bounds)
        assert meets(grid(signal.shape), fit.regions, None, **bounds)


@pytest.mark.parametrize("lam", [0, 0.2])
def test_a_floor_alone_finds_its_own_best_count(lam):
    points = rng(2).random((400, 2))
    graph, signal = gtf.Graph.knn(points, 6), np.sin(9 * points) + rng(3).normal(0, 0.5, (400, 2))
    told = [gtf.denoise(graph, signal, lam, min_size=20, n_regions=k) for k in range(10, 20, 2)]
    alone = gtf.denoise(graph, signal, lam, min_size=20)
    assert alone.objective <= 1.02 * min(fit.objective for fit in told)


@pytest.mark.parametrize("least", [17, 25, 50])
@pytest.mark.parametrize("corner", [4, 20])
def test_a_strong_object_below_the_floor_is_padded_and_a_faint_one_absorbed(corner, least):
    signal = np.zeros((60, 60))
    signal[corner : corner + 4, corner : corner + 4], signal[50:52, 50:52] = 8, 3
    fit = gtf.denoise(grid(signal.shape), signal, 2, min_size=least)
    assert fit.n_regions == 2 and set(np.bincount(fit.regions)[fit.region_map[signal == 8]]) == {
        least
    }


@pytest.mark.parametrize("shape", [(30,), (5, 6)])
def test_the_robust_loss_lets_a_full_region_cross_a_step(shape):
    signal = 3.0 * (np.arange(30) > 15).reshape(shape)
    fit = gtf.segment(grid(shape), signal, loss="robust", n_regions=3, max_size=12)
    assert meets(grid(shape), fit.regions, None, max_size=12, n_regions=3)


@pytest.mark.parametrize("solve", [gtf.segment, lambda *x, **more: gtf.denoise(*x, 0.1, **more)])
def test_nodes_with_no_data_have_no_size(solve):
    signal = np.zeros((12, 12))
    signal[3:8, 3:8], signal[5, 5:7] = np.nan, 9
    fit = solve(grid(signal.shape), signal, min_size=6)
    assert np.bincount(fit.regions, np.isfinite(signal).ravel()).min() >= 6
    assert solve(grid((12, 12)), 0 * signal, max_size=121).n_regions == 1
    assert solve(grid((12, 12)), 0 * signal, max_size=121, size=np.ones(144)).n_regions == 2


def test_size_is_matched_by_name_and_is_not_the_weight_of_the_data():
    graph = gtf.Graph.from_edges(list(itertools.pairwise("abcd")))
    signal, people = dict(a=0, b=2, c=4, d=6), dict(d=30, c=10, b=10, a=10)  # noqa: C408
    for solve in gtf.segment, gtf.denoise:
        fit = solve(graph, signal, size=people, min_size=30, max_size=30)
        assert fit.centers == approx([2, 6])


@pytest.mark.parametrize("loss", ["poisson", "normal", "robust", "categorical"])
@pytest.mark.parametrize("solve", [gtf.segment, gtf.denoise])
@pytest.mark.parametrize("count", [None, 7])
def test_every_loss_keeps_to_the_bounds(solve, loss, count):
    signal = rng(0).poisson(np.where(np.arange(20) < 8, 1, 4), (20, 20))
    bounds = {"min_size": 30, "max_size": 70, "n_regions": count}
    fit = solve(grid((20, 20)), signal, loss=loss, **bounds)
    assert meets(grid((20, 20)), fit.regions, None, **bounds)


@pytest.mark.parametrize("loss", ["squared", "poisson", "normal", "robust"])
@pytest.mark.parametrize("count", [None, 5])
@pytest.mark.parametrize(
    ("level", "spread", "lam"),
    [(0.1, 0, 0), (0.7, 0, 1), (np.nan, 0, 1), (0, 1e-90, 0), (0, 1e90, 1e229), (0, 1, 1e-300)],
)
def test_flat_empty_and_extreme_signals_keep_to_the_bounds(level, spread, lam, count, loss):
    signal, size = level + spread * rng(0).random((9, 9)), rng(1).uniform(1, 2, 81) * 1e40
    bounds = {"min_size": 22e40, "max_size": 27e40, "n_regions": count}
    fit = gtf.denoise(grid((9, 9)), signal, lam, loss=loss, size=size, **bounds)
    assert meets(grid((9, 9)), fit.regions, size, **bounds)


def test_a_cut_of_the_tree_is_only_split():
    data = gtf.datasets.piecewise_constant(grid((40, 40)), 4, noise=0.1)
    tree = gtf.hierarchy(data.graph, data.signal)
    whole, split = (tree.cut(refine=False, max_size=x) for x in (None, 150))
    assert meets(data.graph, split.regions, None, max_size=150)
    assert len(set(zip(split.regions, whole.regions, strict=True))) == split.n_regions
    assert np.array_equal(
        tree.cut(max_size=150).labels, gtf.segment(data.graph, data.signal, max_size=150).labels
    )
    for bounds in {"n_regions": 11, "max_size": 150}, {"min_size": 159, "max_size": 161}:
        with pytest.raises(ValueError, match="use refine=True"):
            tree.cut(refine=False, **bounds)


def comb(teeth):
    """A path with two leaves on each node, which no region of 4 nodes can be cut from."""
    edges = [(3 * i, 3 * i + step) for i in range(teeth) for step in (1, 2, 3)]
    return gtf.Graph.from_edges(edges[:-1])


@pytest.mark.parametrize("solve", [gtf.segment, gtf.denoise])
@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (grid((4, 4)), {"min_size": 5, "max_size": 4}, "the floor is above the ceiling"),
        (grid((4, 4)), {"max_size": 9, "size": np.arange(16)}, "node 15 alone has size 15"),
        (grid((4, 4)), {"max_size": 5, "n_regions": 3}, "max_size=5 cannot cover .* at least 4"),
        (grid((4, 4)), {"min_size": 6, "max_size": 7}, "no number of them makes up 16"),
        (grid((4, 4)), {"max_size": 0}, "max_size must be finite, above 0"),
        (grid((4, 4)), {"max_size": 4, "size": -np.ones(16)}, "size must not be negative"),
        (comb(4), {"min_size": 4, "max_size": 4}, "max_size=4 cannot fit .* however they are"),
        (comb(40), {"min_size": 4, "max_size": 4}, "found no .* though there may be some"),
    ],
)
def test_bounds_that_are_not_met_say_why(solve, graph, options, message):
    with pytest.raises(ValueError, match=message):
        solve(graph, np.arange(graph.n_nodes) % 5, **options)


def test_a_ceiling_and_shared_values_are_refused_together():
    with pytest.raises(ValueError, match="max_clusters=2 forbids"):
        gtf.denoise(grid(9), np.arange(9), max_size=3, max_clusters=2)
    with pytest.raises(ValueError, match="n_clusters=2 forbids"):
        gtf.segment(grid(9), np.arange(9), max_size=3, n_clusters=2)


@pytest.mark.parametrize("seed", range(40))
def test_the_exhaustive_search_agrees_with_brute_force(seed):
    case, size = random_case(seed, 7, 0.4), rng(seed).integers(1, 4, 7).astype(float)
    bounds = {"min_size": 0, "max_size": np.inf, "n_regions": None} | random_bounds(seed, size, 4)
    sizes = Sizes.of(case.problem, size, bounds["min_size"], bounds["max_size"])
    if any(meets(case.graph, labels, size, **bounds) for labels in twins.partitions(7)):
        found = exhaustive.any_regions(case.problem, sizes, bounds["n_regions"])
        assert meets(case.graph, found, size, **bounds)
    else:
        with pytest.raises(Infeasible) as failure:
            exhaustive.any_regions(case.problem, sizes, bounds["n_regions"])
        assert failure.value.proven


@pytest.mark.parametrize("seed", range(12))
def test_bisection_gives_connected_pieces_and_relays_even_them_out(seed):
    case, k = Case(grid((12, 18)), np.zeros((216, 1)), None, 0), [2, 6, 9, 18][seed % 4]
    weights = rng(seed).uniform(0.5, 1.5, 216)
    pieces = divide(case.problem, case.problem.constant(), np.int32([k]), weights)
    assert max(twins.regions(case.graph, pieces)) == pieces.max() == k - 1
    assert np.bincount(pieces, weights).max() < 1.5 * weights.sum() / k
    relay(
        case.problem, pieces, k, Sizes(np.ones(216), *[(216 / k, 216), (0, 216 / k)][seed % 3 % 2])
    )
    assert max(twins.regions(case.graph, pieces)) == k - 1
    assert np.bincount(pieces).tolist() == [216 // k] * k


@pytest.mark.parametrize("seed", range(20))
def test_bisection_keeps_pieces_connected_and_within_their_regions(seed):
    case = random_case(seed, 50, [0.04, 0.1][seed % 2])
    regions = case.problem.regions(np.int32(np.arange(50) < 40))
    counts = np.int32(rng(seed).integers(1, 9, regions.max() + 1))
    pieces = divide(case.problem, regions, counts, case.node_weight, seed)
    pairs = np.unique([regions, pieces], axis=1)
    assert max(twins.regions(case.graph, pieces)) == pieces.max() == pairs.shape[1] - 1
    assert np.array_equal(np.bincount(pairs[0]) > 1, np.minimum(counts, np.bincount(regions)) > 1)


@pytest.mark.parametrize("seed", range(10))
def test_redrawing_meets_close_bounds_and_then_only_lowers_the_objective(seed):
    graph, size = grid((7, 7)), rng(seed).lognormal(0, 0.8, 49)
    case = Case(graph, rng(seed).normal(size=(49, 2)), np.ones(49), 0.3)
    labels, share = np.int32(np.arange(49) // 14), size.sum() / 4
    sizes, objectives = Sizes(size, 0.99 * share, 1.01 * share), []
    for turn in range(5):
        redraw(case.problem, labels, 4, case.lam, sizes, 400_000, turn)
        assert meets(graph, renumber(labels), size, *sizes[1:], 4)
        objectives.append(case.objective(labels))
    assert objectives == sorted(objectives, reverse=True)
    redraw(case.problem, labels, 4, case.lam, Sizes(size, 0, np.inf), 400_000, 0)
    assert case.objective(labels) < objectives[-1]


@pytest.mark.parametrize("seed", range(3))
def test_heavy_nodes_are_balanced_to_a_hundredth(seed):
    points, people = rng(seed).random((150, 2)), rng(seed + 1).lognormal(0, 1.1, 150)
    graph, share = gtf.Graph.knn(points, 6), people.sum() / 6
    bounds = {"min_size": 0.99 * share, "max_size": 1.01 * share, "n_regions": 6}
    assert meets(
        graph, gtf.denoise(graph, points, 0.01, size=people, **bounds).regions, people, **bounds
    )
