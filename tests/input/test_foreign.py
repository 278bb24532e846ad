"""Other libraries' graphs and points."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import gtfcore as gtf
from gtfcore import Graph


def by_name(graph):
    pairs = [frozenset(graph.nodes[end] for end in edge) for edge in graph.edges]
    return dict(zip(pairs, graph.weights.tolist(), strict=True))


@pytest.fixture
def squares():
    """Three in a row, and an island."""
    gpd, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    shapes = [shapely.box(x, 0, x + 1, 1) for x in (1, 9, 0, 2)]
    return gpd.GeoDataFrame({"level": [0, 5, 0, 8]}, ["m", "z", "w", "e"], geometry=shapes)


def test_a_dict_of_neighbours():
    graph = Graph({"b": ["a", "c"], "a": {"b"}, "lone": ()})
    assert (graph.nodes, graph.edges.tolist()) == (("b", "a", "lone", "c"), [[0, 1], [0, 3]])
    weighted = {"x": {"y": 2}, "y": {"z": {"weight": 3}}}
    assert by_name(Graph(weighted)) == {frozenset("xy"): 2, frozenset("yz"): 3}
    assert Graph(weighted, nodes=list("zyxw"), weight=None).edges.tolist() == [[0, 1], [1, 2]]
    assert gtf.denoise({0: [1], 1: [2]}, [0, 0, 8], 1).n_regions == 2


@pytest.mark.parametrize(
    ("neighbours", "message"),
    [
        ({(0, 1): 2.5}, "from_edges"),
        ({"a": "bc"}, "list of neighbours"),
        ({"a": [0, 1], "b": [1, 0]}, "name both alike"),
        ({"a": [("b", 2.0)]}, "neighbour: weight"),
        ({1: [0], 0: [1]}, "another order"),
        ({}, "no nodes"),
    ],
)
def test_other_dicts_are_refused(neighbours, message):
    with pytest.raises((TypeError, ValueError), match=message):
        gtf.denoise(neighbours, [0, 1], 1)


@pytest.mark.filterwarnings("ignore:The weights matrix is not fully connected")
def test_libpysal_keeps_its_ids(squares):
    libpysal = pytest.importorskip("libpysal")
    weights = libpysal.weights.Rook.from_dataframe(squares, use_index=True)
    for source in weights, weights.to_WSP(), libpysal.graph.Graph.build_contiguity(squares):
        assert by_name(Graph(source)) == {frozenset("wm"): 1, frozenset("me"): 1}
        assert gtf.denoise(source, squares.level.sort_index(), 1).n_regions == 3
    counted = libpysal.weights.Rook.from_dataframe(squares, use_index=False)
    assert gtf.denoise(counted, squares.level, 1).signal.to_dict() == squares.level.to_dict()


def test_geopandas_points(squares):
    for points in squares.centroid, squares.set_geometry(squares.centroid):
        assert frozenset("ez") in by_name(Graph.knn(points, 1))
    with pytest.raises(TypeError, match=r"row 'm' has <POLYGON.*centroid"):
        Graph.knn(squares, 1)
    with pytest.raises(TypeError, match="column 'geometry'"):
        gtf.denoise(Graph.grid(4), squares, 1)


def test_anndata_is_told_which_slots_to_pass():
    data = pytest.importorskip("anndata").AnnData(np.ones((4, 4)))
    for call in (
        lambda: gtf.segment(data, data.X),
        lambda: gtf.segment(Graph.grid(4), data),
        lambda: Graph.knn(data, 1),
    ):
        with pytest.raises(TypeError, match=r"obsp.*obsm"):
            call()


@pytest.mark.parametrize(("n", "dimensions"), [(20, 1), (20, 2), (60, 8), (400, 2), (400, 50)])
def test_distances_get_a_warning_and_strengths_do_not(n, dimensions):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(n, dimensions))
    apart, hollow = cdist(points, points), 1 - np.eye(n)
    for distances in apart, apart**2:
        with pytest.warns(UserWarning, match="look like distances"):
            Graph(distances)
    Graph(apart, weight=None)
    noise = rng.random((n, n))
    for strengths in np.exp(-apart / 9), 1 / (apart + 0.1), noise + noise.T, noise > 0.02, 1:
        Graph(strengths * hollow)


@pytest.mark.parametrize("loop", [-1, np.nan, np.inf])
def test_a_self_loop_may_have_any_weight(loop):
    matrix = Graph.grid(3).to_scipy().toarray() + np.diag([loop, 0, 0])
    assert Graph(matrix).n_edges == Graph.from_edges([(0, 0), (0, 1), (1, 2)], [loop, 1, 1]).n_edges
