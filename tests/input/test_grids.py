"""Grids with a mask, diagonal neighbours or unequal spacing."""

import pickle

import numpy as np
import pytest
from pytest import approx

import gtfcore as gtf
from gtfcore import Graph

ISLANDS = np.zeros((20, 24), bool)
ISLANDS[1:8, 2:12] = ISLANDS[11:19, 14:] = True


@pytest.mark.parametrize("shape", [(1,), (5,), (1, 4), (3, 4), (2, 1, 3), (3, 3, 3), (2, 3, 2, 2)])
@pytest.mark.parametrize("share", [1, 0.6])
def test_neighbours_match_brute_force(shape, share):
    rng = np.random.default_rng(0)
    mask = rng.random(shape) < share
    mask.flat[0] = True
    apart = abs(np.argwhere(mask)[:, None] - np.argwhere(mask))
    for reach in range(1, len(shape) + 1):
        graph = Graph.grid(
            shape, mask=mask, connectivity=reach, spacing=rng.uniform(0.1, 9, len(shape))
        )
        expected = Graph((apart.max(axis=2) == 1) & (apart.sum(axis=2) <= reach))
        matrix = graph.to_scipy()
        assert graph.edges.tolist() == expected.edges.tolist()
        assert (matrix != matrix.T).nnz == 0 and (graph.weights > 0).all()


@pytest.mark.parametrize(
    ("spacing", "connectivity", "slack"),
    [((1, 1), 2, 0.05), ((0.5, 1), 2, 0.09), ((1, 1, 1), 3, 0.06), ((2, 1, 1), 3, 0.11)],
)
def test_a_flat_boundary_costs_its_area_in_any_direction(spacing, connectivity, slack):
    axes, rng = len(spacing), np.random.default_rng(0)
    radius = 100 if axes == 2 else 24
    shape = [int(2 * radius / step) + 4 for step in spacing]
    graph = Graph.grid(shape, connectivity=connectivity, spacing=spacing)
    places = (np.indices(shape).reshape(axes, -1).T + 0.5 - np.divide(shape, 2)) * spacing
    tails, heads = graph.edges.T
    within = np.linalg.norm(places[tails] + places[heads], axis=1) < 2 * radius
    area = 2 * radius if axes == 2 else np.pi * radius**2
    for normal in [*np.eye(axes), *rng.normal(size=(12, axes))]:
        side = places @ normal > 0
        assert graph.weights @ (within & (side[tails] != side[heads])) == approx(area, rel=slack)


def test_an_edge_along_an_axis_weighs_its_face():
    graph = Graph.grid((2, 2, 2), spacing=(5, 2, 3))
    assert graph.weights[:3].tolist() == [10, 15, 6]
    assert Graph.grid((2, 2), spacing=1).weights.tolist() == [1] * 4


def test_slopes_are_for_a_unit_of_spacing():
    ramp = np.add.outer(np.arange(20.0), np.arange(24))
    fit = gtf.denoise(Graph.grid(ramp.shape, mask=ISLANDS, spacing=(4, 0.5)), ramp, 1, order=1)
    assert fit.slopes == approx(np.tile([0.25, 2], (2, 1)))
    assert gtf.denoise(Graph.grid(24, spacing=2), ramp[0], 1, order=1).slopes[0] == approx([0.5])


@pytest.mark.parametrize("solve", [gtf.denoise, gtf.segment])
@pytest.mark.parametrize("columns", [(), (3,)])
def test_cells_outside_a_mask_are_no_nodes(solve, columns):
    graph = Graph.grid(ISLANDS.shape, mask=ISLANDS)
    signal = np.random.default_rng(0).normal(2, 0.2, ISLANDS.shape + columns)
    signal[~ISLANDS] = np.inf
    fit = pickle.loads(pickle.dumps(solve(graph, signal)))
    assert (len(fit.labels), fit.n_regions) == (ISLANDS.sum(), 2)
    assert np.array_equal(fit.region_map >= 0, ISLANDS)
    assert np.isnan(fit.signal[~ISLANDS]).all()
    assert np.array_equal(fit.signal[ISLANDS], solve(graph, signal[ISLANDS]).signal)
    assert gtf.objective(graph, signal, fit) == approx(fit.objective)
    assert gtf.cut_size(graph, fit.region_map) == 0


def test_other_results_on_a_mask():
    graph = Graph.grid(ISLANDS.shape, mask=ISLANDS.astype(np.uint8) * 255)
    known = np.full(ISLANDS.shape, None)
    known[2, 2], known[12, 15], known[0, 0] = "x", "y", "outside"
    labels = gtf.classify(graph, known).labels
    assert (labels[7, 11], labels[18, 23], labels[0, 0]) == ("x", "y", None)
    assert np.array_equal(gtf.segment(graph, labels).signal, labels)
    assert np.array_equal(np.isfinite(gtf.datasets.piecewise_constant(graph).signal), ISLANDS)


def test_a_series_on_a_masked_chain_keeps_its_index():
    pd = pytest.importorskip("pandas")
    series = pd.Series([0.0, 0, 5, 8, 8], list("abcde"))
    fit = gtf.denoise(Graph.grid(5, mask=series != 5), series, 1, node_weight=series[::-1] + 1)
    assert fit.region_map.to_dict() == {"a": 0, "b": 0, "c": -1, "d": 1, "e": 1}
    assert fit.reduced().node_weight.tolist() == [2, 18]


def test_diagonal_neighbours_hold_a_thin_line_together():
    image = np.fliplr(4 * np.eye(40)) + np.random.default_rng(1).normal(0, 0.4, (40, 40))
    fit = gtf.denoise(Graph.grid(image.shape, connectivity=2), image)
    assert len(set(np.fliplr(fit.region_map).diagonal())) == 1 < fit.n_regions <= 3


def test_a_grid_pickles_whole():
    graph = Graph.grid((20, 24), mask=ISLANDS, connectivity=2, spacing=(1, 2))
    for original in graph, Graph(graph, weight=None):
        copy = pickle.loads(pickle.dumps(original))
        assert (copy.to_scipy() != original.to_scipy()).nnz == 0
        assert np.array_equal(copy._grid.positions(), original._grid.positions())


@pytest.mark.parametrize(("shape", "axis"), [((12, 12, 3), 2), ((3, 20, 20), 0), ((5, 9, 9, 4), 3)])
def test_an_axis_that_could_be_channels_is_refused_until_the_caller_says(shape, axis):
    array = np.random.default_rng(0).normal(size=shape)
    for graph in Graph.grid(shape), Graph.like(array):
        with pytest.raises(ValueError, match=rf"thin volume.*channel_axis={axis}.*\[..., None\]"):
            gtf.denoise(graph, array, 1)
        assert gtf.denoise(graph, array[..., None], 1).region_map.shape == shape
    image = gtf.denoise(Graph.like(array, channel_axis=axis), array, 1)
    assert image.region_map.shape == shape[:axis] + shape[axis + 1 :]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mask": np.ones((3, 2), bool)}, r"shape \(3, 2\)"),
        ({"mask": np.zeros((2, 3), bool)}, "false everywhere"),
        ({"mask": [[0, 1, 2], [0, 1, 2]]}, "labels > 0"),
        ({"mask": [[0, 1, np.nan], [0, 1, 1]]}, "none missing"),
        ({"connectivity": 8}, "2 gives 8"),
        ({"connectivity": 0}, "at least 1"),
        ({"spacing": (1, 2, 3)}, "each of 2 axes"),
        ({"spacing": (1, 0)}, "positive"),
        ({"spacing": 1e-200}, "spacing"),
    ],
)
def test_errors_name_the_cause(options, message):
    with pytest.raises(ValueError, match=message):
        Graph.grid((2, 3), **options)
