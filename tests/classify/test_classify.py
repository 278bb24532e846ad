"""`classify`."""

import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx
from twins import Case, problem_of, random_case

import gtfcore as gtf
from gtfcore._classify import balance

solvers = pytest.mark.parametrize("solver", ["cg", "frank-wolfe", "auto"])
CHAIN = gtf.Graph.grid(4)


def task(seed, n=40):
    rng = np.random.default_rng(seed)
    graph = random_case(seed, n, 0.2).graph
    labels = np.where(np.arange(n) < 9, np.arange(n) % 3, -1)
    return graph, labels, rng.dirichlet([1] * 3, n) if seed % 2 else np.full((n, 3), 1 / 3)


def system(graph, labels, lam, eps, prior):
    known = labels >= 0
    matrix = np.diag(known + 2 * eps) + lam * sp.csgraph.laplacian(graph.to_scipy().toarray())
    return matrix, (labels[:, None] == np.arange(prior.shape[1])) + 2 * eps * prior


@solvers
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("lam", "eps"), [(0.1, 0.01), (3, 0.01), (0.5, 0), (0, 0.2)])
def test_agrees_with_a_direct_solve(solver, seed, lam, eps):
    graph, labels, prior = task(seed)
    result = gtf.classify(graph, labels, lam, eps=eps, prior=prior, solver=solver)
    assert result.converged
    exact = np.linalg.solve(*system(graph, labels, lam, eps, prior))
    assert result.probabilities == approx(exact, abs=1e-5)


@solvers
@pytest.mark.parametrize("steps", [1, 2, 3])
def test_the_gap_bounds_the_error(solver, steps):
    graph, labels, prior = task(1)
    with pytest.warns(RuntimeWarning, match="did not converge"):
        result = gtf.classify(graph, labels, 2, prior=prior, solver=solver, max_iter=steps)
    matrix, rhs = system(graph, labels, 2, 0.01, prior)
    error = result.probabilities - np.linalg.solve(matrix, rhs)
    assert not result.converged
    assert 0 < np.sum(error * (matrix @ error)) / 2 <= result.gap
    assert result.probabilities.sum(axis=1) == approx(1)
    assert result.probabilities.min() >= 0


@pytest.mark.filterwarnings("ignore:.*no label")
@pytest.mark.parametrize("seed", range(25))
def test_the_discrete_problem_equals_brute_force(seed):
    graph, labels = random_case(seed, 7).graph, np.array([0, 1, 2, 0, -1, -1, -1])
    lam, eps = [0.02, 0.06, 0.15][seed % 3], 0.05
    b = gtf.classify(graph, labels, lam, eps=eps, relax=False).probabilities
    y, known = labels[:, None] == np.arange(3), labels >= 0

    def q(b):
        cut = graph.weights @ (b[graph.edges[:, 0]] != b[graph.edges[:, 1]]).any(axis=1)
        return np.sum((y - b)[known] ** 2) / 2 + eps * np.sum((1 / 3 - b) ** 2) + lam * cut

    mass = known + 2 * eps
    target = (y + 2 * eps / 3) / mass[:, None]
    constant = np.sum((y - target)[known] ** 2) / 2 + eps * np.sum((1 / 3 - target) ** 2)
    assert q(b) == approx(Case(graph, target, mass, lam).optimum() + constant)


@pytest.mark.parametrize("per_class", [1, 2, 10])
def test_no_parameters(per_class):
    data = gtf.datasets.block_model([100] * 3, 0.15, 0.005)
    labels = np.where(np.arange(300) % 100 < per_class, data.labels, -1)
    assert np.mean(gtf.classify(data.graph, labels).labels == data.labels) > 0.97


def test_no_parameters_on_the_discrete_problem():
    data = gtf.datasets.block_model([100] * 3, 0.15, 0.002)
    labels = np.where(np.arange(300) % 3 == 0, data.labels, -1)
    assert np.mean(gtf.classify(data.graph, labels, relax=False).labels == data.labels) > 0.95


def test_balancing_stops_one_class_from_flooding():
    data = gtf.datasets.block_model([100] * 2, 0.15, 0.005)
    labels = np.full(200, -1)
    labels[[0, 1, 100]] = 0, 0, 1
    plain, balanced = (gtf.classify(data.graph, labels, 2, balance=flag) for flag in (False, True))
    assert (
        np.mean(plain.labels == data.labels) < 0.6 < 0.95 < np.mean(balanced.labels == data.labels)
    )


def test_cross_validation_departs_from_the_rule_of_thumb():
    """Where three labels in ten are wrong, each node must listen to more of them."""
    data, rng = (
        gtf.datasets.piecewise_constant(gtf.Graph.grid((50, 50)), 2),
        np.random.default_rng(0),
    )
    clean = np.where(rng.random(2500) < 0.3, data.labels, -1)
    noisy = np.where((clean >= 0) & (rng.random(2500) < 0.3), 1 - clean, clean)
    assert gtf.classify(data.graph, noisy).lam > gtf.classify(data.graph, clean).lam


def test_far_from_every_label_the_nearest_wins():
    labels = gtf.classify(gtf.Graph.grid(3000), {0: "b", 2999: "a"}, 0.5).labels
    assert set(labels[:1400]) == {"b"}
    assert set(labels[1600:]) == {"a"}


def test_known_labels_are_kept_unless_noisy():
    graph, labels = np.ones((6, 6)), [0, 0, 0, 0, 1, -1]
    assert gtf.classify(graph, labels, 5).labels.tolist() == [0, 0, 0, 0, 1, 0]
    assert gtf.classify(graph, labels, 5, noisy=True).labels.tolist() == [0] * 6


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (np.array([7, -1, -1, 3]), [7, 7, 3, 3]),
        (np.array([0.5, np.nan, np.nan, 2]), [0.5, 0.5, 2, 2]),
        (["b", None, np.nan, "a"], ["b", "b", "a", "a"]),
        ([True, None, None, False], [True, True, False, False]),
        (np.ma.array([1, 0, 0, 2], mask=[0, 1, 1, 0]), [1, 1, 2, 2]),
        ({0: (1, 2), 3: "x"}, [(1, 2), (1, 2), "x", "x"]),
        ({2: "only"}, ["only"] * 4),
    ],
)
def test_class_names_of_any_type(labels, expected):
    assert gtf.classify(CHAIN, labels).labels.tolist() == expected


def test_series_in_series_out():
    pd = pytest.importorskip("pandas")
    graph = gtf.Graph(CHAIN, nodes=list("abcd"))
    result = gtf.classify(graph, pd.Series(["y", None, "x", None], list("dcab"), "category"))
    assert result.labels.to_dict() == {"d": "y", "c": "y", "a": "x", "b": "x"}
    assert result.probabilities.idxmax(axis=1).to_dict() == result.labels.to_dict()
    for prior in ({"y": 9, "x": 1}, [1, 9], pd.DataFrame({"y": [9], "x": [1]}, ["b"])):
        assert gtf.classify(graph, {"a": "x", "d": "y"}, 0.01, eps=1, prior=prior).labels[1] == "y"


@solvers
@pytest.mark.parametrize("eps", [0, 0.01])
def test_a_component_with_no_label_is_left_unknown(solver, eps):
    graph = gtf.Graph.from_edges([(0, 1), (2, 3)], nodes=6)
    with pytest.warns(UserWarning, match="3 of 6 nodes"):
        result = gtf.classify(graph, [4, -1, -1, -1, 5, -1], eps=eps, solver=solver)
    assert result.labels.tolist() == [4, 4, -1, -1, 5, -1]
    assert result.probabilities.sum(axis=1) == approx(1)


def test_a_large_scattered_graph_at_any_thread_count():
    points = np.random.default_rng(0).random((40_000, 2))
    truth = (points[:, 0] > 0.5).astype(int)
    graph, labels = gtf.Graph.knn(points, 8), np.where(np.arange(40_000) < 2000, truth, -1)
    one, two = (gtf.classify(graph, labels, 0.1, n_threads=n) for n in (1, 2))
    assert (one.probabilities == two.probabilities).all()
    assert np.mean(one.labels == truth) > 0.98


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"labels": [-1] * 4}, "no known label"),
        ({"labels": [None] * 4}, "no known label"),
        ({"labels": {}}, "empty"),
        ({"solver": "lu"}, "frank-wolfe"),
        ({"eps": -1}, "eps"),
        ({"prior": np.ones((4, 3))}, "each of 2 classes"),
        ({"prior": [1, -1]}, "not negative"),
        ({"relax": False, "balance": True}, "relaxed problem"),
    ],
)
def test_errors_name_the_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        gtf.classify(**{"graph": CHAIN, "labels": [0, -1, -1, 1], **arguments})


def test_an_unknown_mark_turned_to_text_is_refused():
    with pytest.raises(ValueError, match="'-1' is ambiguous"):
        gtf.classify(CHAIN, np.array(["x", -1, -1, "y"]))


def unequal_blobs(seed):
    rng, truth = np.random.default_rng(seed), np.repeat([0, 1, 2], [100, 1000, 40])
    points = np.array([[6, 0], [0, 0], [0, -6]])[truth] + rng.normal(size=(len(truth), 2))
    return gtf.Graph.knn(points, 8), truth


@pytest.mark.parametrize("per_class", [3, 10])
@pytest.mark.parametrize("seed", range(3))
def test_the_graph_overrules_equal_shares(seed, per_class):
    graph, truth = unequal_blobs(seed)
    shown = np.isin(np.arange(len(truth)), np.add.outer([0, 100, 1100], np.arange(per_class)))
    result = gtf.classify(graph, np.where(shown, truth, -1))
    assert np.mean(result.labels == truth) > 0.98
    assert np.array_equal(result.probabilities.argmax(axis=1)[~shown], result.labels[~shown])


def test_classes_are_not_shrunk_where_the_graph_has_no_bottleneck():
    data = gtf.datasets.block_model([400] * 3, 0.02, 0.004)
    labels = gtf.classify(data.graph, np.where(np.arange(1200) % 400 < 2, data.labels, -1)).labels
    assert np.bincount(labels).min() > 250


@pytest.mark.parametrize("seed", range(5))
def test_a_sweep_prices_every_shift_as_a_recount_does(seed):
    rng, graph = np.random.default_rng(seed), random_case(seed, 30, 0.3).graph
    problem = problem_of(graph, np.zeros(30))
    nodes, edges = balance._Edges.sample(problem, np.zeros(30, np.int32))
    size = len(balance.LOG_EVIDENCE_FACTORS)
    alternatives, switches = rng.integers(1, 4, len(nodes)), rng.integers(0, size + 1, len(nodes))
    recounted = [edges.score(np.where(switches <= at, 0, alternatives), 4)[0] for at in range(size)]
    assert edges.ratios_by_shift(0, alternatives, switches, 4) == approx(recounted)


@pytest.mark.parametrize("relax", [True, False])
def test_noisy_labels_are_put_right(relax):
    data, rng = (
        gtf.datasets.piecewise_constant(gtf.Graph.grid((40, 40)), 3),
        np.random.default_rng(0),
    )
    given = np.where(rng.random(1600) < 0.15, (data.labels + 1) % 3, data.labels)
    result = gtf.classify(data.graph, given, noisy=True, relax=relax)
    assert np.mean(result.labels == data.labels) > 0.97
