"""Names, missing values and tables as people bring them."""

import io
from datetime import date

import numpy as np
import pytest

import gtfcore as gtf
from gtfcore import Graph

pd = pytest.importorskip("pandas")

CHAIN = Graph.grid(4)
NAMED = Graph(CHAIN, nodes=list("abcd"))
STEP = [0, 0, 8, 8]


def saved(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


@pytest.mark.parametrize(
    ("edges", "nodes", "expected"),
    [
        ([(2.0, 3.0)], [2.0, 3.0, 4.0, 5.0], [0, 1]),
        ([(2, 3)], [2.0, 3.0, 4.0, 5.0], [0, 1]),
        ([(0.5, 1.5)], [1.5, 7, 0.5], [0, 2]),
        ([(1, 2)], [0.0, 0.5, 1.0], [1, 2]),  # 2 is no name, so both are positions
        ([(0, 2)], ["0", "1", "2"], [0, 2]),
        ([(" b", "c ")], ["a", "b", "c"], [1, 2]),
        (np.array([[b"b", b"c"]]), ["a", "b", "c"], [1, 2]),
    ],
)
def test_ends_are_names_where_the_nodes_have_them(edges, nodes, expected):
    assert Graph.from_edges(edges, nodes=nodes).edges.tolist() == [expected]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Graph.from_edges([(1001, 1003), (1003, 56045)]), r"nodes=np.unique\(edges\)"),
        (lambda: Graph.from_edges(saved("u,v\nx, y\ny, z")), "' y' and 'y' .* only by spaces"),
        (lambda: Graph(NAMED, nodes=list("bcde")), "renames the nodes by position"),
        (lambda: gtf.classify(CHAIN, ["x", "x ", None, "y"]), "one class"),
        (
            lambda: gtf.denoise(NAMED, {"a": 0, "B": 0, "d": 8}, 1),
            "'B' and 'b' differ only in case",
        ),
    ],
)
def test_what_may_be_misread_gets_a_warning(build, message):
    with pytest.warns(UserWarning, match=message):
        build()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Graph.from_edges([(1, 2)], nodes=["1", "2", "3"]), "same numbers as text"),
        (lambda: Graph.from_edges([("x", ""), ("y", "")]), "missing end"),
        (lambda: Graph.from_edges(saved("sep=,\nu,v\nx,y")), "skiprows"),
        (
            lambda: gtf.denoise(
                CHAIN, saved("t,y\n2024-01,1\n2024-02,1\n2024-03,1\nSum,3", index_col=0)
            ),
            "'Sum' among",
        ),
        (lambda: Graph.from_edges(saved("u;v\nx;y")), "separator"),
        (lambda: Graph.from_edges(saved("u,v,weight\n0,1,3", index_col=0)), "index_col"),
        (lambda: Graph.from_edges([(900_000_000, 900_000_007)]), r"nodes=np.unique\(edges\)"),
        (lambda: Graph.from_edges([(-5, 3)]), r"nodes=np.unique\(edges\)"),
        (lambda: Graph.from_edges(saved(f"u,v\n{2**60 + 1},5\n,\n")), "lose the last digits"),
        (lambda: Graph.from_edges(saved("u,v\n0,1\n1,\n")), "missing end"),
        (lambda: Graph.from_edges(np.ma.array([[0, 1], [1, 2]], mask=[0, 0, 0, 1])), "missing end"),
        (lambda: Graph.from_edges([("A", "b")], nodes=["a", "b"]), "only in case"),
        (lambda: Graph.from_edges(saved("u,v,weight\na,b,1\nb,c,?\n")), r"'weight'.*'\?'"),
        (lambda: Graph(pd.crosstab(pd.Series([0, 1]), pd.Series([1, 2]))), "different nodes"),
        (lambda: Graph(saved("from,1,2\n0,1,0\n1,0,1", index_col=0)), "different nodes"),
        (lambda: gtf.denoise(NAMED, pd.Series(STEP, list("ABCD")), 1), "only in case"),
        (lambda: gtf.denoise(CHAIN, {"0": 1, "3": 2}, 1), "only in type"),
        (lambda: gtf.denoise(CHAIN, saved("x\n0\n0\nn.d.\n8"), 1), "column 'x'.*'n.d.'"),
        (lambda: gtf.denoise(CHAIN, ["0", "0", "8,5", "8"], 1), "'8,5'"),
        (lambda: gtf.denoise(CHAIN, saved("x,y\n0,0\n0,0\n,\n8,8\n8,8"), 1), "dropna"),
    ],
)
def test_errors_name_the_fix(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()


@pytest.mark.parametrize("dtype", [float, "Int64", "category", object, "uint8"])
def test_shuffled_node_numbers_are_ambiguous_in_any_dtype(dtype):
    with pytest.raises(ValueError, match="sort_index"):
        gtf.denoise(CHAIN, pd.Series(STEP, pd.Index([2, 0, 1, 3], dtype)), 1)


def test_edge_tables_as_they_are_saved():
    for text in (
        "Source,Target,Type,Weight\nx,y,u,3\n,,,\ny,z,u,4\n",
        " weight ,FROM,TO,\n3,x,y,\n4,y,z,\n,,,\n",
        "gene 1,gene 2,Weight,\nx,y,3,\ny,z,4,\n",
    ):
        graph = Graph.from_edges(saved(text))
        assert (graph.nodes, graph.weights.tolist()) == (("x", "y", "z"), [3, 4])
    assert Graph.from_edges([["x", "y"], [], ["", ""]], [2, 9, 9]).weights.tolist() == [2]
    assert Graph.from_edges(saved("u,v\n0,1\n,\n1,2\n")).edges.tolist() == [[0, 1], [1, 2]]


def test_large_ids_in_columns_of_two_dtypes_keep_their_digits():
    ids = [2**60 + 1, 2**60 + 2]
    table = pd.DataFrame({"u": np.int64(ids[:1]), "v": np.uint64(ids[1:])})
    assert Graph.from_edges(table, nodes=ids).n_edges == 1


def test_a_square_table_with_an_empty_row():
    graph = Graph(saved("id, 7, 5\n5,2,0\n,,\n7,0,0\n", index_col=0))
    assert (graph.nodes, graph.weights.tolist()) == ((5, 7), [2])


def test_empty_rows_go_and_rows_with_no_name_are_counted():
    table = saved("id,x\nd ,8\n,\n c,8\nb,0\n , \na,0\n", index_col=0, na_values=" ")
    assert gtf.denoise(NAMED, table, 1).signal.x.to_dict() == {"d ": 8, " c": 8, "b": 0, "a": 0}
    assert gtf.denoise(CHAIN, table, 1).signal.x.tolist() == [8, 8, 0, 0]
    with pytest.warns(UserWarning, match="3 of the 5 rows"):
        fit = gtf.denoise(NAMED, pd.Series([0, 5, 5, 5, 0], ["a", None, None, "a ", "d"]), 1)
    assert fit.signal.tolist() == [0] * 4


@pytest.mark.parametrize("unit", ["D", "s", "ns"])
def test_a_date_is_one_name_in_any_type(unit):
    days = np.arange("2020-01-01", "2020-01-05", dtype="M8[D]").astype(f"M8[{unit}]")
    graph = Graph.from_edges(np.c_[days[:-1], days[1:]])
    for names in pd.DatetimeIndex(days), days, [date(2020, 1, day) for day in (1, 2, 3, 4)]:
        signal = dict(zip(names[::-1], STEP, strict=True))
        assert gtf.denoise(graph, signal, 1).centers.tolist() == [8, 0]


def test_every_kind_of_gap_is_an_unknown_label():
    days = np.array(["2020-01-01", "NaT", "NaT", "2021-01-01"], "M8[ns]")
    forms = [days, pd.Series(days), ["x", np.ma.masked, pd.NaT, "y"], ["x", pd.NA, np.nan, "y"]]
    if hasattr(np.dtypes, "StringDType"):
        for gap in None, np.nan:
            forms.append(np.array(["x", gap, gap, "y"], np.dtypes.StringDType(na_object=gap)))
    for labels in forms:
        result = gtf.classify(CHAIN, labels)
        assert list(result.labels) == list(np.repeat(result.classes, 2))
    nested = gtf.classify(Graph.grid((1, 4)), [["x", np.nan, -1, "y"]])
    assert nested.labels.tolist() == [["x", "x", "y", "y"]]


def test_a_table_beside_the_signal_may_lack_rows_or_have_more():
    signal = pd.Series([np.nan, 2, 10, 12], list("abcd"))
    with pytest.warns(UserWarning, match="left out"):
        fit = gtf.denoise(CHAIN, signal, 5, node_weight=pd.Series([9, 0, 1, 1], list("edcb")))
    assert fit.centers.tolist() == [2, 10]
    assert gtf.denoise(CHAIN, signal, 5, node_weight=pd.Series([1, 1, 1, 0])).centers[1] == 10
    with pytest.raises(ValueError, match="repeats some labels"):
        twice = pd.Series(STEP, list("aabb"))
        gtf.denoise(CHAIN, twice, 1, node_weight=twice[::-1])


def test_a_plain_prior_beside_shuffled_labels_is_refused():
    labels = pd.Series([1, -1, -1, 0], list("dcba"))
    with pytest.raises(ValueError, match="prior is ambiguous"):
        gtf.classify(NAMED, labels, prior=np.ones((4, 2)))


def test_polars():
    pl = pytest.importorskip("polars")
    labels = pl.Series([7, None, None, 3])
    assert gtf.classify(CHAIN, labels).labels.dtype.kind == "i"
    prior = pl.DataFrame({"7": [9] * 4, "3": [1] * 4})
    assert gtf.classify(CHAIN, labels, 0.01, eps=1, prior=prior).labels.tolist() == [7, 7, 7, 3]
    kinds = pl.Series(["1", None, "2", "2"], dtype=pl.Categorical)
    assert gtf.segment(CHAIN, kinds).classes.tolist() == ["1", "2"]
    table = pl.DataFrame({"x": STEP, "y": [True, None, False, False]})
    assert gtf.objective(CHAIN, table, table.select("y", "x"), 0) == 0
    with pytest.raises(TypeError, match=r"column 'id'.*'a'"):
        gtf.denoise(NAMED, table.with_columns(id=pl.Series(list("abcd"))), 1)
    with pytest.raises(TypeError, match="collect"):
        gtf.denoise(CHAIN, table.lazy(), 1)


def test_xarray_comes_back_with_its_coordinates():
    xr = pytest.importorskip("xarray")
    values = np.repeat([[[0.0, 1]], [[8, 9]]], 3, axis=1)
    coords = {"y": [5, 4], "x": [1, 2, 3], "band": ["r", "g"], "area": ("x", [7, 8, 9]), "t": 0}
    image = xr.DataArray(values, coords, ("y", "x", "band"), "light", {"units": "lx"})
    grid, weight = Graph.grid((2, 3)), xr.ones_like(image[..., 0]) + image.x
    fit = gtf.denoise(grid, image, 1, node_weight=weight.T[::-1])
    xr.testing.assert_identical(fit.signal, image)
    assert fit._data.node_weight.tolist() == [2, 3, 4] * 2
    assert fit.region_map.dims == ("y", "x") and fit.region_map.sel(y=4, x=1) == 1
    assert gtf.metrics.snr(image, fit.signal.T[::-1]) == np.inf
    result = gtf.classify(grid, image[..., 0].where(image.x == 1))
    assert result.labels.sel(y=4, x=1) == 8
    assert result.probabilities.dims == ("y", "x", "class") and "n_nodes=6" in repr(result)
    with pytest.raises(TypeError, match="one variable"):
        gtf.denoise(grid, image.to_dataset(), 1)
    with pytest.raises(ValueError, match="transpose"):
        gtf.denoise(NAMED, xr.DataArray(np.eye(4), {"n": list("dcba")}, ("feature", "n")), 1)


def test_slopes_follow_an_xarrays_dates():
    xr = pytest.importorskip("xarray")
    days = pd.date_range("2020", periods=9, freq="2D")
    fit = gtf.denoise(Graph.grid(9), xr.DataArray(np.arange(9.0), {"time": days}), 1, order=1)
    assert fit.slopes.ravel() == pytest.approx([0.5])


def test_networkx_views_are_matched_by_node():
    nx = pytest.importorskip("networkx")
    graph = nx.star_graph([3, 1, 0, 2])
    assert gtf.denoise(graph, graph.degree, 0.01).signal == {3: 3, 1: 1, 0: 1, 2: 1}
    for whole in graph.nodes, graph.nodes(data=True):
        with pytest.raises(TypeError, match="one attribute"):
            gtf.denoise(graph, whole, 1)


def test_integer_ends_are_positions_among_names_that_are_not_all_whole():
    graph = gtf.Graph.from_edges([(0, 1), (1, 2)], nodes=np.arange(5) / 2)
    assert graph.edges.tolist() == [[0, 1], [1, 2]]


def test_a_matrix_keeps_apart_names_that_differ_by_spaces():
    names = ["a", "a ", "b"]
    graph = gtf.Graph(pd.DataFrame([[0, 1, 0], [1, 0, 1], [0, 1, 0]], names, names))
    assert graph.edges.tolist() == [[0, 1], [1, 2]]


def test_a_series_is_no_list_of_neighbours():
    with pytest.raises(TypeError, match=r"\.tolist\(\) or its \.to_dict\(\)"):
        gtf.Graph({0: pd.Series({1: 2.0}), 1: pd.Series({0: 2.0})})


@pytest.mark.parametrize("labels", [("abc", "CBA"), ([10, 11, 12], ["12", "11", "10"])])
def test_two_tables_whose_labels_nearly_match(labels):
    signal, weights = (pd.Series([1, 2, 3], list(index)) for index in labels)
    with pytest.raises(ValueError, match=r"ambiguous.*differ only in"):
        gtf.denoise(gtf.Graph.grid(3), signal, 1, node_weight=weights)


def test_coordinates_that_are_no_names_are_refused():
    xr = pytest.importorskip("xarray")
    falling = xr.DataArray([1, 2, 3], coords={"lat": [2.0, 1, 0]})
    assert gtf.denoise(gtf.Graph.grid(3), falling, 0).centers.tolist() == [1, 2, 3]
    for nodes, years in [(range(3), [1, 2, 3]), ("abc", [2000, 2001, 2002])]:
        graph = gtf.Graph(gtf.Graph.grid(3), nodes=list(nodes))
        with pytest.raises(ValueError, match=r"\.values|plain array"):
            gtf.denoise(graph, xr.DataArray([1, 2, 3], coords={"year": years}), 0)
    image = xr.DataArray(np.ones((2, 3)), coords={"y": [0, 1], "x": [0, 1, 2]})
    with pytest.raises(ValueError, match="other coordinates along 'x'"):
        gtf.denoise(gtf.Graph.grid((2, 3)), image, 1, node_weight=image.assign_coords(x=[1, 2, 3]))
