"""`assign`, against brute force and a maximum flow, and in each form of costs."""

import itertools
import pickle

import numpy as np
import pytest
import scipy
from numpy.random import default_rng as rng
from pytest import approx

import gtfcore as gtf
from gtfcore._core.adjacency import Lattice
from gtfcore._core.kinds import UnaryCost
from gtfcore._core.problem import Problem
from gtfcore._kernels import moves

grid = gtf.Graph.grid


def energy(graph, costs, labels, lam):
    """Take one labelling, or a row for each of many."""
    tails, heads = graph.edges.T
    cut = (labels[..., tails] != labels[..., heads]) @ graph.weights
    return costs[np.arange(len(costs)), labels].sum(axis=-1) + lam * cut


def least_energy(graph, costs, lam):
    every = np.array([*itertools.product(range(costs.shape[1]), repeat=len(costs))])
    return energy(graph, costs, every, lam).min()


def tiny(seed, k, is_chain=False):
    r = rng(seed)
    n = int(r.integers(2, 12 if k == 2 else 8))
    edges = np.argwhere(np.triu(r.random((n, n)) < 0.45, 1))
    if is_chain:
        order = r.permutation(n)
        edges = np.column_stack([order[:-1], order[1:]])[r.random(n - 1) < 0.9]
    graph = gtf.Graph.from_edges(edges, r.uniform(0.2, 2, len(edges)), nodes=n)
    costs = r.normal(0, 1.5, (n, k))
    costs[:, 1:][r.random((n, k - 1)) < 0.15] = np.inf
    return graph, r.permuted(costs, axis=1), r.uniform(0.1, 2)


def noisy_classifier(graph, points, k, seed=0):
    r = rng(seed)
    zones = scipy.spatial.KDTree(r.choice(points, 40)).query(points)[1]
    truth = r.integers(k, size=40)[zones]
    return truth, -1.5 * (1.5 * np.eye(k)[truth] + r.normal(size=(graph.n_nodes, k)))


@pytest.mark.parametrize("seed", range(60))
def test_two_classes_and_chains_are_exact(seed):
    for problem, effort in (tiny(seed, 2), "thorough"), (tiny(seed, 4, True), "fast"):
        found = gtf.assign(*problem, effort=effort)
        graph, costs, lam = problem
        assert found.objective == approx(energy(graph, costs, found.labels, lam))
        assert found.objective == approx(least_energy(*problem))


@pytest.mark.parametrize("effort", ["fast", "balanced", "thorough"])
def test_tiny_problems_nearly_always_reach_the_minimum(effort):
    problems = [tiny(seed, 3 + seed % 2) for seed in range(150)]
    excess = np.array(
        [gtf.assign(*x, effort=effort).objective - least_energy(*x) for x in problems]
    )
    assert excess.min() > -1e-9 and np.count_nonzero(excess > 1e-9) <= 3


def test_two_classes_on_tiles_have_the_energy_of_a_maximum_flow():
    graph = grid((250, 260))
    n, (tails, heads) = graph.n_nodes, graph.edges.T
    costs = rng(0).integers(0, 9, (n, 2))
    rows = np.r_[tails, heads, np.full(n, n), np.arange(n)]
    columns = np.r_[heads, tails, np.arange(n), np.full(n, n + 1)]
    capacities = np.r_[np.full(2 * len(tails), 2), costs.T.ravel()].astype(np.int32)
    ends = rows.astype(np.int32), columns.astype(np.int32)
    network = scipy.sparse.csr_matrix((capacities, ends), (n + 2, n + 2))
    least = scipy.sparse.csgraph.maximum_flow(network, n, n + 1).flow_value
    assert gtf.assign(graph, costs, 2, effort="thorough").objective == least
    assert least <= gtf.assign(graph, costs, 2).objective < 1.005 * least


@pytest.mark.parametrize("form", ["image", "cloud", "network"])
def test_a_large_problem_is_cleaned_whatever_the_threads(form):
    points = rng(0).random((70_000, 2))
    if form == "image":
        graph, points = grid((280, 250)), np.argwhere(np.ones((280, 250)))
    elif form == "cloud":
        graph = gtf.Graph.knn(points, 5)
    else:
        data = gtf.datasets.block_model(random_state=0)
        graph, points = data.graph, data.truth.reshape(data.graph.n_nodes, -1)
    truth, costs = noisy_classifier(graph, points, 6)
    lam = 2 * graph.n_nodes / graph.n_edges
    one, two = (gtf.assign(graph, costs, lam, n_threads=threads) for threads in (1, 3))
    labels = np.ravel(one.labels)
    assert np.array_equal(labels, np.ravel(two.labels)) and one.objective == two.objective
    assert one.objective == approx(energy(graph, costs, labels, lam))
    assert one.objective <= energy(graph, costs, truth, lam)
    assert np.mean(labels == truth) > 0.9
    assert one.probabilities[np.arange(len(labels)), labels] == approx(one.probabilities.max(1))


@pytest.mark.parametrize("k", [5, 300])
def test_no_forbidden_class_is_taken_however_high_lam_is(k):
    costs = rng(0).random((40, 50, k))
    held = rng(1).integers([40, 50, k], size=(30, 3))
    for i, j, label in held:
        costs[i, j] = np.where(np.arange(k) == label, 7, np.inf)
    found = gtf.assign(grid((40, 50)), costs, 1e9)
    assert np.isfinite(found.objective)
    assert (found.labels[tuple(held[:, :2].T)] == held[:, 2]).all()


@pytest.mark.parametrize("seed", range(5))
def test_the_rows_give_the_energy_and_its_changes(seed):
    r, graph = rng(seed), grid((4, 5))
    costs = r.random((20, 3 + seed))
    costs -= costs.min(axis=1, keepdims=True)
    problem = Problem(Lattice((4, 5)), np.c_[np.ones(20), costs], kind=UnaryCost())
    groups = r.integers(4, size=20).astype(np.int32)
    classes = np.array([costs[groups == x].sum(axis=0).argmin() for x in range(4)])[groups]
    fit = costs[np.arange(20), classes].sum()
    assert [problem.summarize(groups)[1], problem.contract_and_fit(groups)[1]] == approx([fit] * 2)
    moved = np.tile(classes, (problem.d, 1))
    moved[:, 7] = range(problem.d)
    expected = energy(graph, costs, moved, 0.3) - energy(graph, costs, classes, 0.3)
    assert moves.move_costs(problem, groups, problem.d, 0.3, 7) == approx(expected)


@pytest.mark.parametrize(("factor", "shift"), [(2.0**-300, 0), (2.0**300, 0), (1, -1024)])
def test_units_and_a_shift_of_each_nodes_costs_do_not_matter(factor, shift):
    costs = rng(0).integers(0, 99, (900, 4)).astype(float)
    usual = gtf.assign(grid((30, 30)), costs, 16).labels
    moved = factor * costs + shift * np.arange(900)[:, None]
    assert np.array_equal(gtf.assign(grid((30, 30)), moved, 16 * factor).labels, usual)


def test_probabilities_are_each_nodes_given_its_neighbours():
    found = gtf.assign(grid(3), [[0, 9, np.inf], [1, 0, 2], [0, 9, 9]], 0.75)
    odds = np.exp([-1 + 1.5, 0, -2])
    assert found.labels.tolist() == [0, 0, 0] and found.probabilities[1] == approx(
        odds / odds.sum()
    )
    assert found.probabilities[0, 2] == 0 and found.probabilities.sum(axis=1) == approx(1)


@pytest.mark.parametrize("lam", [0, 1])
def test_a_node_with_no_data_follows_its_neighbours(lam):
    costs = np.tile([5.0, 0, 3], (6, 7, 1))
    costs[2:4, 2:5] = np.nan
    costs[0, 0], costs[5, 6] = [np.nan, 99, 0], [np.nan, np.inf, np.inf]
    found = gtf.assign(grid((6, 7)), costs, lam)
    assert np.argwhere(found.labels != 1).tolist() == [[5, 6]] and found.objective == 2 * lam


def test_minus_infinity_decides_a_node():
    found = gtf.assign(grid(3), [[0, 5], [0, -np.inf], [0, 5]], 1)
    assert found.labels.tolist() == [0, 1, 0] and found.objective == -np.inf


def test_a_component_with_no_data_is_left_unknown():
    graph = gtf.Graph.from_edges([("a", "b"), ("c", "d")])
    with pytest.warns(UserWarning, match="2 of 4 nodes"):
        found = gtf.assign(graph, {"a": [1, 0]}, 1)
    assert found.labels == {"a": 1, "b": 1, "c": -1, "d": -1}


def test_one_class_and_one_node():
    assert gtf.assign(grid((2, 2)), np.ones((2, 2, 1)), 1).labels.tolist() == [[0, 0], [0, 0]]
    assert gtf.assign(grid(1), [[3, 1, 2]], 1).labels.tolist() == [1]


def test_a_table_keeps_its_rows_and_names_its_classes():
    pd = pytest.importorskip("pandas")
    costs = pd.DataFrame({"wood": [9, 0, 0], "field": [0, 9, 1]}, list("cab"))
    before = costs.copy()
    found = gtf.assign(gtf.Graph.from_edges([("a", "b"), ("b", "c")]), costs, 0.5)
    assert list(found.labels.items()) == [("c", "field"), ("a", "wood"), ("b", "wood")]
    assert found.classes.tolist() == ["wood", "field"] == found.probabilities.columns.tolist()
    assert found.probabilities.idxmax(axis=1).equals(found.labels) and costs.equals(before)


def test_a_raster_with_its_classes_first_and_a_mask():
    xr = pytest.importorskip("xarray")
    values = np.zeros((2, 4, 6))
    values[0, :, 3:] = values[1, :, :3] = 2
    values[:, 0, 0] = np.nan
    coords = {"cover": [40, 10], "y": np.arange(4), "x": np.arange(6)}
    costs = xr.DataArray(values, coords, attrs={"units": "nats"})
    found = gtf.assign(gtf.Graph.like(costs, channel_axis="cover"), costs, 0.1, signal=costs[0])
    assert found.labels.dims == ("y", "x")
    assert found.labels[0].values.tolist() == [-1, 40, 40, 10, 10, 10]
    assert found.probabilities.dims == costs.dims and "units" not in found.probabilities.attrs


def test_a_signal_draws_the_boundary_in_any_units():
    inside = np.hypot(*np.indices((40, 40)) - 20.0) < 11
    costs = np.zeros((40, 40, 2))
    costs[0, :, 1] = costs[18:23, 18:23, 0] = np.inf
    y = 12 * inside + rng(0).normal(size=inside.shape)
    for signal in y, 1e-9 * y + 4, np.stack([y, 1e6 * rng(1).normal(size=y.shape)], axis=-1):
        assert np.array_equal(gtf.assign(grid(y.shape), costs, 1, signal=signal).labels, inside)
    assert gtf.assign(grid(y.shape), costs, 1, signal=0 * y).objective == approx(20 * 1.05)


@pytest.mark.parametrize(
    ("costs", "error", "text"),
    [
        ({"a": [0, 1], "b": [np.inf, np.inf]}, ValueError, "forbidden at node 'b'"),
        ([0.2, 0.9], ValueError, "one for each class"),
        (np.zeros((3, 2)), ValueError, "costs has shape"),
        ([["x", 1], [0, 1]], TypeError, "real numbers"),
    ],
)
def test_bad_costs_are_named(costs, error, text):
    with pytest.raises(error, match=text):
        gtf.assign(gtf.Graph.from_edges([("a", "b")]), costs, 1)


def test_a_result_is_stored_whole():
    costs = rng(0).normal(size=(5, 6, 3))
    found = gtf.assign(grid((5, 6)), costs, 0.5, signal=costs[..., 0])
    stored = pickle.dumps(found)
    opened = pickle.loads(stored)
    assert b"gtfcore._" not in stored and opened.objective == found.objective
    assert np.array_equal(opened._picture.signal.values().ravel(), costs[..., 0].ravel())


def test_a_class_dimension_is_never_taken_for_an_axis_of_the_grid():
    xr = pytest.importorskip("xarray")
    costs = xr.DataArray(np.random.default_rng(0).random((3, 3, 3)), dims=["class", "y", "x"])
    with pytest.raises(ValueError, match="dimension 'class' last"):
        gtf.assign(gtf.Graph.grid((3, 3)), costs, 0)
    labels = gtf.assign(gtf.Graph.like(costs, channel_axis="class"), costs, 0).labels
    assert labels.dtype == np.int32 and np.array_equal(labels, costs.argmin("class"))
