"""Pickles: today's round trip, and every format that has been released.

To release a new format, raise FORMAT, add its migration, and run this file as a script to write
its sample, under the oldest NumPy, whose pickles every later one opens. The older samples never
change.
"""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from twins import misaligned

import gtfcore as gtf
from gtfcore._core.stored import FORMAT

SAMPLES = Path(__file__).parent / "stored"
EDGED = np.sin(np.arange(24)[:, None] / 4) * np.cos(np.arange(24) / 5) + 9 * (np.arange(24) >= 12)
BANDS = np.array([[[1, 1, 9], [np.nan, 1, 9]]] * 2)
STAIRS = np.repeat([0, 20, 200], 8) + np.tile([0, 1], 12)
PEAK = np.r_[0:60:2, 200:110:-3] + np.tile([0.25, -0.25], 30) + 500 * (np.arange(60) == 12)


def sample():
    graph = gtf.Graph.from_edges([("a", "b"), ("b", "c"), ("c", "d")], [1, 2, 3])
    signal = {"a": 1e9, "b": 1e9 + 2, "c": 1e9 + 20}
    return {
        "graph": graph,
        "cloud": gtf.Graph.knn([[0, 0], [0, 1], [5, 5]], 1),
        "fit": gtf.denoise(graph, signal, 2, node_weight=[1, 1, 2, 1]),
        "spectral": gtf.spectral(gtf.Graph.grid((2, 2)), [[0, 0], [4, 4]], 1, max_clusters=2),
        "path": gtf.path(graph, signal, [0.1, 2, 500]),
        "classification": gtf.classify(graph, {"a": "x", "d": "y"}, 0.1),
        "segments": gtf.segment(gtf.Graph.grid(8), [0, 1, 0, 1, 20, 21, 20, 21]),
        "edged": gtf.segment(gtf.Graph.grid(EDGED.shape), EDGED),
        "planes": gtf.denoise(
            gtf.Graph.grid(9), [0, 2, 4, 6, 99, 10, 12, 14, 16], 1, loss="robust", order=1
        ),
        "names": gtf.denoise(graph, {"a": "x", "b": "x", "d": "y"}, 0.1, loss="categorical"),
        "bells": gtf.denoise(gtf.Graph.grid(2), [1, 3], 9, loss="normal"),
        "posterior": gtf.denoise(gtf.Graph.grid(6), [0, 1, 0, 50, 51, 50], 9).posterior(),
        "masked": gtf.Graph.grid((2, 2), mask=[[1, 1], [0, 1]], spacing=(2, 3)),
        "mesh": gtf.Graph.from_faces([[0, 0], [3, 0], [3, 4], [0, 4]], [[0, 1, 2], [0, 2, 3]]),
        "slides": gtf.Graph.knn([0, 0, 5, 5], 1, groups=list("abab")),
        "bands": gtf.denoise(gtf.Graph.like(BANDS, channel_axis=0), BANDS, 1),
        "reduced": gtf.denoise(graph, signal, 2).reduced(),
        "tree": gtf.hierarchy(gtf.Graph.grid(24), STAIRS, order=0),
        "sloped tree": gtf.hierarchy(gtf.Graph.grid(60), PEAK, loss="robust", order=1),
        "tree of names": gtf.hierarchy(gtf.Graph.grid(9), list("xxxxyyyyy")),
    }


def check(stored, version=FORMAT):
    graph, fit = stored["graph"], stored["fit"]
    assert (graph.nodes, graph.weights.tolist()) == (tuple("abcd"), [1, 2, 3])
    assert stored["cloud"]._points.tolist() == [[0, 0], [0, 1], [5, 5]]
    assert fit.signal == {"a": 1e9 + 1, "b": 1e9 + 1, "c": 1e9 + 20, "d": 1e9 + 20}
    assert (fit.objective, fit.lam, fit.boundary.tolist()) == (5, 2, [[1, 2]])
    assert fit.reduced().node_weight.tolist() == [2, 2]
    assert gtf.denoise(graph, fit.signal, 2, init=fit).n_regions == 2
    assert stored["spectral"].signal.tolist() == [[0, 0], [4, 4]]
    assert stored["spectral"].objectives == {1: 8, 2: 2}
    assert [fit.n_regions for fit in stored["path"]] == [3, 2, 1]
    assert stored["path"].scores.min() == 0
    assert stored["classification"].labels[[0, 2, 3]].tolist() == ["x", "y", "y"]
    assert stored["classification"].probabilities.shape == (4, 2)
    assert stored["reduced"].graph.weights.tolist() == [2]
    if version >= 2:
        segments = stored["segments"]
        assert segments.centers.tolist() == [0.5, 20.5]
        assert segments.objective == pytest.approx(segments.whitening[0, 0] ** 2 + segments.lam)
        planes, names, bells = stored["planes"], stored["names"], stored["bells"]
        assert planes.signal == pytest.approx(np.arange(0, 18, 2)) and planes.outliers[4]
        assert (names.classes.tolist(), names.signal["d"]) == (["x", "y"], "y")
        assert (bells.loss, bells.variances.tolist()) == ("normal", [1])
        assert gtf.objective(gtf.Graph.grid(2), [1, 3], bells) == pytest.approx(bells.objective)
        posterior, masked = stored["posterior"], stored["masked"]
        assert posterior.boundary_probability.round().tolist() == [0, 0, 1, 0, 0]
        assert posterior.mean.round().tolist() == [0, 0, 0, 50, 50, 50]
        assert posterior.std == pytest.approx(0.5, abs=0.3)
        assert masked.weights.tolist() == [2, 3]
        assert gtf.denoise(masked, [[1, 1], [7, 1]], 1).label_map.tolist() == [[0, 0], [-1, 0]]
    if version >= 3:
        edged, grid = stored["edged"], gtf.Graph.grid(EDGED.shape)
        on_step = np.diff(grid.edges % 24 // 12)[:, 0] > 0
        assert edged.edge_weights[on_step].max() < 0.1 and edged.edge_weights[~on_step].min() > 0.9
        assert gtf.objective(grid, EDGED, edged) == pytest.approx(edged.objective)
        assert posterior.intervals()["low"].tolist() == [3]
        assert stored["mesh"]._mesh.faces.tolist() == [[0, 1, 2], [0, 2, 3]]
        assert stored["slides"]._groups.tolist() == [0, 1, 0, 1]
        again = gtf.denoise(stored["bands"]._data.graph, BANDS, 1)
        for estimate in stored["bands"].signal, again.signal:
            assert np.array_equal(estimate, BANDS, equal_nan=True)
    if version >= 4:
        tree, sloped = stored["tree"], stored["sloped tree"]
        assert np.flatnonzero(tree.boundary_strength > 1).tolist() == [7, 15]
        assert tree.linkage.shape == (23, 4) and tree.leaves.tolist() == list(range(24))
        for refine in True, False:
            assert tree.cut(refine=refine).centers.tolist() == [0.5, 20.5, 200.5]
            assert tree.cut(n_regions=2, refine=refine).breakpoints.tolist() == [16]
            halves = sloped.cut(n_regions=2, refine=refine)
            assert halves.slopes.ravel() == pytest.approx([2, -3], abs=0.01)
            assert np.flatnonzero(halves.outliers).tolist() == [12]
            assert "".join(stored["tree of names"].cut(refine=refine).signal) == "xxxxyyyyy"


def test_round_trip():
    check(pickle.loads(pickle.dumps(sample())))
    check(copy.deepcopy(sample()))


def test_arrays_that_arrive_misaligned_are_aligned():
    stored = misaligned(sample())
    assert not stored["reduced"].signal.flags.aligned  # a plain tuple, which is checked as input
    arrays = stored["fit"]._data.node_weight, stored["path"][0].centers, stored["cloud"]._points
    assert all(array.flags.aligned for array in arrays)
    check(stored)


def test_pickles_name_no_private_module():
    assert b"gtfcore._" not in pickle.dumps(sample())


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_every_released_format_opens(version):
    check(pickle.loads((SAMPLES / f"format-{version}.pickle").read_bytes()), version)


def test_a_fit_from_format_1_is_flat_and_squared():
    stored = pickle.loads((SAMPLES / "format-1.pickle").read_bytes())
    assert stored["fit"].whitening is stored["path"][0].whitening is None
    assert (stored["fit"].loss, stored["fit"].order, stored["fit"].slopes) == ("squared", 0, None)
    assert not stored["spectral"].outliers.any()
    assert stored["fit"].label_map == {"a": 0, "b": 0, "c": 1, "d": 1}


def test_a_fit_from_format_2_has_its_graph_s_own_weights():
    stored = pickle.loads((SAMPLES / "format-2.pickle").read_bytes())
    assert stored["segments"].edge_weights.tolist() == [1] * 7
    assert stored["fit"].edge_weights.tolist() == [1, 2, 3]


def test_a_posterior_from_format_2_says_why_it_has_no_intervals():
    stored = pickle.loads((SAMPLES / "format-2.pickle").read_bytes())
    with pytest.raises(ValueError, match=r"call fit\.posterior\(\) again"):
        stored["posterior"].intervals()


def test_a_classification_from_format_3_says_why_it_has_no_plot():
    stored = pickle.loads((SAMPLES / "format-3.pickle").read_bytes())["classification"]
    assert pickle.loads(pickle.dumps(stored)).objective is None
    with pytest.raises(ValueError, match="call classify again"):
        stored.plot()


def test_a_table_survives():
    pd = pytest.importorskip("pandas")
    table = pd.DataFrame({"x": [1.0, 5.0]}, ["q", "p"])
    fit = gtf.denoise(gtf.Graph.from_edges([("p", "q")]), table, 0.1)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).signal, table)


def test_newer_or_damaged_states_are_refused():
    graph = gtf.Graph.from_edges([(0, 1), (1, 2)])
    with pytest.raises(ValueError, match="each side"):
        graph.__setstate__(graph.__getstate__() | {"shape": (-3, -1)})
    with pytest.raises(ValueError, match="newer gtfcore"):
        graph.__setstate__(graph.__getstate__() | {"format": FORMAT + 1})
    with pytest.raises(ValueError, match="out of range"):
        graph.__setstate__(graph.__getstate__() | {"indices": np.array([1, 0, 9, 1])})


def test_a_hierarchy_stores_only_plain_fields():
    tree = gtf.hierarchy(gtf.Graph.grid(60), PEAK, loss="robust", order=1)
    state = tree.__getstate__()
    assert set(state) == {
        *("format", "graph", "form", "values", "node_weight", "classes"),
        *("loss", "order", "positions", "effort", "seed", "n_threads"),
        *("groups", "ends", "heights", "lam", "model", "whitening", "outliers"),
    }
    plain = np.ndarray | dict | str | int | float | None
    assert [name for name, field in state.items() if not isinstance(field, plain)] == ["graph"]


def test_a_stored_hierarchy_keeps_its_own_tree_and_is_not_built_again():
    tree = gtf.hierarchy(gtf.Graph.grid(24), STAIRS, order=0)
    state, opened = tree.__getstate__(), gtf.Hierarchy.__new__(gtf.Hierarchy)
    opened.__setstate__(state | {"heights": 1e-9 * state["heights"]})
    assert opened.boundary_strength == pytest.approx(1e-9 * tree.boundary_strength, abs=0)
    assert opened.cut(refine=False).n_regions == 1


@pytest.mark.parametrize(
    ("field", "damage"),
    [
        ("ends", lambda ends: ends + 1),
        ("ends", lambda ends: ends - 1),
        ("ends", np.zeros_like),
        ("heights", lambda heights: heights[1:]),
        ("groups", lambda groups: groups[1:]),
    ],
)
def test_a_damaged_hierarchy_is_refused(field, damage):
    tree = gtf.hierarchy(gtf.Graph.grid(24), STAIRS)
    state = tree.__getstate__()
    with pytest.raises(ValueError, match="damaged"):
        tree.__setstate__(state | {field: damage(state[field])})


if __name__ == "__main__":
    with (SAMPLES / f"format-{FORMAT}.pickle").open("xb") as file:
        pickle.dump(sample(), file, protocol=4)
