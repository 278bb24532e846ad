"""`Graph` and its builders."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.spatial.distance import cdist

import gtfcore as gtf
from gtfcore import Graph

DIRECTED = np.array([[7, 1, 0, 0], [3, 0, 2, 0], [0, 0, 0, 0], [0, 0, 0, 0]])
FORMATS = ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"]


def contents(graph):
    return graph.n_nodes, graph.edges.tolist(), graph.weights.tolist()


@pytest.mark.parametrize(
    "make",
    [np.asarray, np.ndarray.tolist, Graph]
    + [getattr(sp, f"{name}_{kind}") for name in FORMATS for kind in ("array", "matrix")],
)
def test_every_matrix_form_gives_the_same_graph(make):
    assert contents(Graph(make(DIRECTED))) == (4, [[0, 1], [1, 2]], [3, 2])
    assert contents(Graph(make(DIRECTED), weight=None)) == (4, [[0, 1], [1, 2]], [1, 1])


def test_symmetric_in_pattern_but_not_in_weight():
    assert contents(Graph(sp.csr_array([[0, 1], [2, 0]]))) == (2, [[0, 1]], [2])


@pytest.mark.parametrize("changed", [None, 0, -1])
def test_threads_read_a_large_matrix_and_signal_as_one_does(changed):
    matrix = Graph.grid((400, 400)).to_scipy()
    if changed is not None:
        matrix.data[changed] = 3  # in one direction only
    signal = np.repeat([[1e6, 0, 2], [1e6 + 9, 1, 2]], 80_000, axis=0)
    signal[-1, 1] = np.nan
    one, four = (gtf.denoise(matrix, signal, 1, effort="fast", n_threads=n)._data for n in (1, 4))
    assert np.array_equal(one.problem.rows, four.problem.rows)
    assert (four.graph.to_scipy() != matrix.maximum(matrix.T)).nnz == 0


def test_edge_lists():
    pairs, weights = [(1, 0), (0, 1), (2, 2), (1, 2), (0, 2)], [1, 3, 5, 2, 0]
    for edges in (pairs, iter(pairs), np.array(pairs, np.uint8), np.array(pairs, float)):
        assert contents(Graph.from_edges(edges, weights, 4)) == (4, [[0, 1], [1, 2]], [3, 2])
    assert contents(Graph.from_edges([], nodes=2)) == (2, [], [])
    assert Graph.from_edges([((0, 0), (0, 1))]).nodes == ((0, 0), (0, 1))
    assert Graph.from_edges([(30, 10)], nodes=[10, 20, 30]).edges.tolist() == [[0, 2]]
    assert Graph.from_edges([(2, 0)], nodes=["a", "b", "c"]).edges.tolist() == [[0, 2]]


def test_edge_tables():
    pd = pytest.importorskip("pandas")
    table = pd.DataFrame({"w": [2, 3], "a": ["x", "y"], "b": ["y", "z"]})
    expected = (3, [[0, 1], [1, 2]], [2, 3])
    assert contents(Graph.from_edges(table, "w")) == expected
    assert (
        contents(Graph.from_edges(table.set_axis(["weight", "source", "target"], axis=1)))
        == expected
    )
    with pytest.raises(ValueError, match="select those two"):
        Graph.from_edges(table)
    square = pd.DataFrame([[0, 5], [0, 0]], ["p", "q"], ["p", "q"])[["q", "p"]]
    assert (Graph(square).nodes, Graph(square).weights.tolist()) == (("p", "q"), [5])


def test_networkx():
    nx = pytest.importorskip("networkx")
    source = nx.MultiDiGraph([("b", "a", {"weight": 2}), ("a", "b", {"weight": 4}), ("a", "c")])
    assert contents(Graph(source)) == (3, [[0, 1], [1, 2]], [4, 1])
    assert contents(Graph(source, ["a", "b", "c"], None)) == (3, [[0, 1], [0, 2]], [1, 1])
    with pytest.raises(ValueError, match="no edge has the attribute 'wieght'"):
        Graph(source, weight="wieght")


@pytest.mark.parametrize("shape", [(1,), (5,), (1, 4), (3, 4), (2, 1, 3), (2, 3, 2, 2)])
def test_grid_joins_cells_one_step_apart(shape):
    cells = np.indices(shape).reshape(len(shape), -1).T
    assert contents(Graph.grid(shape)) == contents(Graph(abs(cells[:, None] - cells).sum(2) == 1))


def cloud(kind):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(300, 3 if kind == "few dimensions" else 40))
    if kind == "far apart":  # where the squares of the norms swamp those of the distances
        points[::2] += 1e9
    return points[:9] if kind == "hardly more than k" else points


@pytest.mark.parametrize("kind", ["few dimensions", "many", "far apart", "hardly more than k"])
def test_knn_matches_brute_force(kind):
    ranks = cdist(cloud(kind), cloud(kind)).argsort().argsort()
    assert contents(Graph.knn(cloud(kind), 4)) == contents(Graph(ranks <= 4))


@pytest.mark.parametrize("dimensions", [1, 2, 30])
@pytest.mark.parametrize("k", [1, 3, 9])
def test_knn_among_coincident_points(dimensions, k):
    rng = np.random.default_rng(k)
    places = rng.normal(size=(30, dimensions))
    points = rng.permutation(np.repeat(places, [60, k + 2, k + 1, k, *[1] * 26], axis=0))
    linked, apart = Graph.knn(points, k).to_scipy().toarray() > 0, cdist(points, points)
    reach = np.sort(apart)[:, 1 : k + 1]
    assert np.array_equal(np.sort(np.where(linked, apart, np.inf))[:, :k], reach)
    is_crowded = (apart == 0).sum(axis=1) > (k + 1) // 2
    beyond = np.sort(cdist(points, places))[:, k]  # the distance to the kth other place
    limits = np.where(is_crowded, beyond, reach[:, -1]) + 1e-12
    assert (apart <= np.maximum(limits[:, None], limits))[linked].all()
    assert ((linked & (apart > 0)).sum(axis=1) >= k)[is_crowded].all()
    assert (linked & (apart == 0)).sum(axis=1).max() <= 2 * k  # a crowd makes no hubs
    assert Graph.knn(np.zeros((k + 1, dimensions)), k).n_edges == k * (k + 1) // 2


def test_a_graph_holds_its_own_copy():
    matrix, points = sp.csr_array([[0, 1.0, 2], [1, 0, 0], [2, 0, 0]]), np.eye(3)
    graph, cloud = Graph(matrix), Graph.knn(points, 1)
    for exposed in (matrix, graph.to_scipy()):
        exposed.indices[:], exposed.indptr[:], exposed.data[:] = 10**6, -1, -1
    points[:] = np.nan
    assert contents(graph) == (3, [[0, 1], [0, 2]], [1, 2])
    assert np.isfinite(cloud._points).all()
    assert gtf.cut_size(graph, [0, 0, 1]) == 2


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Graph(np.ones((5, 2))), "Graph.from_edges"),
        (lambda: Graph([[1, -1], [-1, 1]]), "Laplacian"),
        (lambda: Graph(sp.csr_array([[1.0, -1], [-1, 1]])), "Laplacian"),
        (lambda: Graph([[0, -1], [1, 0]]), "negative"),
        (lambda: Graph(sp.csr_array([[0, np.nan], [np.nan, 0]])), "NaN"),
        (lambda: Graph(sp.csr_array([[0, np.inf], [np.inf, 0]])), "finite"),
        (lambda: Graph([[0, 1j], [1j, 0]]), "real numbers"),
        (lambda: Graph(np.zeros((0, 0))), "no nodes"),
        (lambda: Graph("roads.txt"), "not str"),
        (lambda: Graph(np.eye(2), nodes=["a", "a"]), "'a' is repeated"),
        (lambda: Graph(np.eye(2), nodes=["a"]), "1 names for 2"),
        (lambda: Graph(sp.coo_array((2**33, 2**33))), "too large"),
        (lambda: Graph.grid((10**6, 10**6)), "too large"),
        (lambda: Graph.grid((3, 0)), "at least 1"),
        (lambda: Graph.from_edges([(0, 2**40)]), "too large"),
        (lambda: Graph.from_edges([(0, -1)]), "out of range"),
        (lambda: Graph.from_edges([(0, 5)], nodes=3), "out of range"),
        (lambda: Graph.from_edges([(0, 1.5)]), "whole numbers"),
        (lambda: Graph.from_edges([(0, 1, 0.5)]), "weights="),
        (lambda: Graph.from_edges(np.zeros((2, 5), int)), "transpose"),
        (lambda: Graph.from_edges([(0, 1)], [1, 2]), "one for each"),
        (lambda: Graph.from_edges([("a", None)]), "missing end"),
        (lambda: Graph.from_edges([("a", "b")], nodes=["a"]), "ends at 'b'"),
        (lambda: Graph.knn(np.eye(3), 3), "lower k"),
        (lambda: Graph.knn([[0, np.nan], [1, 1]], 1), "finite"),
    ],
)
def test_errors_name_the_cause(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()


def test_labels_in_tables_are_never_ignored():
    pd = pytest.importorskip("pandas")
    from_file = pd.DataFrame([[0, 0, 1], [0, 0, 0], [0, 0, 0]], [30, 10, 20], ["20", "30", "10"])
    assert (Graph(from_file).nodes, Graph(from_file).edges.tolist()) == ((30, 10, 20), [[0, 1]])
    assert Graph(from_file, nodes=[10, 20, 30]).edges.tolist() == [[0, 2]]
    with pytest.raises(ValueError, match="different nodes"):
        Graph(pd.crosstab(pd.Series(list("abc")), pd.Series(list("bcd"))))
    table = pd.DataFrame({"source": [0, 1], "target": [1, 2], "Weight": [5, 7]})
    assert Graph.from_edges(table).weights.tolist() == [5, 7]
    assert Graph.from_edges(table, table.Weight[::-1]).weights.tolist() == [5, 7]
    with pytest.raises(ValueError, match="one type"):
        Graph.from_edges([(10, "20"), (20, "30")])
