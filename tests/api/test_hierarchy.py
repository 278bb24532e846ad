"""`hierarchy`, and the cuts and arrays of its result."""

import pickle
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx
from scipy.cluster.hierarchy import fcluster, is_monotonic, is_valid_linkage

import gtfcore as gtf

grid = gtf.Graph.grid
STAIRS = [0] * 4 + [1] * 4 + [9] * 4


def noisy(truth, deviation=0.1):
    return truth + np.random.default_rng(0).normal(0, deviation, np.shape(truth))


def make_cases():
    """Return graphs, signals on them, and the regions that anyone would draw there."""
    rng = np.random.default_rng(1)
    thirds, halves = np.repeat([0, 1, 2], 60), np.repeat([0, 1], 90)
    steps = noisy(np.array([0, 3, 8])[thirds])
    boxes = np.zeros((30, 36), int)
    boxes[4:14, 5:17], boxes[18:27, 20:33] = 1, 2
    colours = noisy(np.array([[0, 0, 0], [4, 0, 1], [1, 5, 5]])[boxes])
    points = np.indices((16, 20)).reshape(2, -1).T + rng.uniform(-0.3, 0.3, (320, 2))
    sides = (points[:, 1] > 9.5).astype(int)
    links = [(node, node + 1) for node in range(179) if node != 119]
    ridge = np.r_[0:180:2, 400:130:-3]
    return {
        "series": (grid(180), steps, thirds),
        "gaps": (grid(180), np.where(np.arange(180) % 60 // 20 == 1, np.nan, steps), thirds),
        "spikes": (grid(180), steps + 50 * (np.arange(180) % 60 == 30), thirds),
        "components": (gtf.Graph.from_edges(links), steps, thirds),
        "slopes": (grid(180), noisy(ridge, 0.5), halves),
        "counts": (grid(180), rng.poisson(np.array([2, 60])[halves]), halves),
        "image": (grid(boxes.shape), colours, boxes.ravel()),
        "cloud": (gtf.Graph.knn(points, 6), noisy(4 * sides), sides),
    }


CASES = make_cases()
cases = pytest.mark.parametrize("name", CASES)
either_way = pytest.mark.parametrize("refine", [True, False])


@cache
def tree_of(name):
    return gtf.hierarchy(*CASES[name][:2])


def is_within(fine, coarse):
    """Whether each group of `fine` lies in one group of `coarse`."""
    return len(np.unique([fine, coarse], axis=1).T) == len(np.unique(fine))


def is_same(first, second):
    return is_within(first, second) and is_within(second, first)


@cases
@either_way
def test_the_default_cut_and_the_true_count_find_plain_regions(name, refine):
    truth = CASES[name][2]
    for options in {}, {"n_regions": truth.max() + 1}, {"n_clusters": truth.max() + 1}:
        assert is_same(tree_of(name).cut(refine=refine, **options).regions, truth), options


@cases
@pytest.mark.parametrize(
    "options",
    [{}, {"scale": 0.1}, {"scale": 30}, {"n_regions": 9}, {"n_clusters": 2}, {"min_size": 1}],
    ids=str,
)
def test_a_refined_cut_is_what_segment_returns(name, options):
    cut, direct = tree_of(name).cut(**options), gtf.segment(*CASES[name][:2], **options)
    assert np.array_equal(cut.labels, direct.labels)
    assert (cut.lam, cut.loss, cut.order) == (direct.lam, direct.loss, direct.order)


@cases
@either_way
def test_a_cut_reports_its_true_objective(name, refine):
    fit = tree_of(name).cut(scale=0.05, refine=refine)
    assert fit.objective == approx(gtf.objective(*CASES[name][:2], fit))


@cases
def test_each_unrefined_cut_lies_within_every_coarser_one(name):
    tree = tree_of(name)
    fits = [tree.cut(n_regions=count, refine=False) for count in (2, 3, 11, 25)]
    assert [fit.n_regions for fit in fits] == [2, 3, 11, 25]
    fits += [tree.cut(scale=scale, refine=False) for scale in (1e-4, 0.02, 1, 50, 1e9)]
    fits.sort(key=lambda fit: -fit.n_regions)
    assert all(is_within(fine.regions, coarse.regions) for fine, coarse in pairwise(fits))


@cases
def test_the_strengths_and_the_linkage_describe_the_unrefined_cuts(name):
    tree, (tails, heads) = tree_of(name), CASES[name][0].edges.T
    assert is_valid_linkage(tree.linkage) and is_monotonic(tree.linkage)
    assert len(tree.linkage) == tree.leaves.max()
    # At a scale that equals an edge's strength, that edge is no longer cut.
    for scale in 1e-3, 0.03, 1, 20, tree.boundary_strength.max():
        regions = tree.cut(scale=scale, refine=False).regions
        assert np.array_equal(tree.boundary_strength > scale, regions[tails] != regions[heads])
        assert is_same(fcluster(tree.linkage, scale, "distance")[tree.leaves], regions)


@cases
def test_pickling_changes_no_array_and_no_cut(name):
    tree = tree_of(name)
    opened = pickle.loads(pickle.dumps(tree))
    assert repr(opened) == repr(tree)
    for array in "leaves", "linkage", "boundary_strength":
        assert np.array_equal(getattr(opened, array), getattr(tree, array))
    for options in {"scale": 0.1}, {"n_regions": 5}, {"n_clusters": 2, "refine": False}:
        ours, theirs = tree.cut(**options), opened.cut(**options)
        assert np.array_equal(ours.labels, theirs.labels)
        assert ours.objective == approx(theirs.objective)


def test_a_cut_does_not_depend_on_earlier_cuts():
    signal = noisy(np.zeros((24, 24)))
    tree = gtf.hierarchy(grid(signal.shape), signal, random_state=None)
    first = tree.cut(n_regions=7).labels
    tree.cut(n_clusters=2), tree.cut(n_regions=20), tree.cut(min_size=1)
    assert np.array_equal(tree.cut(n_regions=7).labels, first)


def test_later_changes_to_the_input_do_not_reach_the_tree():
    signal, weights, positions = CASES["slopes"][1].copy(), np.ones(180), np.arange(180.0)
    tree = gtf.hierarchy(grid(180), signal, node_weight=weights, positions=positions)
    signal[:] = weights[:] = positions[:] = 0
    assert tree.cut().slopes.ravel() == approx([2, -3], abs=0.01)


def test_the_leaves_and_the_strengths_are_read_only():
    tree = tree_of("series")
    assert not tree.leaves.flags.writeable and not tree.boundary_strength.flags.writeable


def test_the_leaves_of_an_exact_signal_are_its_level_sets():
    tree = gtf.hierarchy(grid(12), STAIRS)
    assert tree.leaves.tolist() == [0] * 4 + [1] * 4 + [2] * 4
    assert np.flatnonzero(tree.boundary_strength).tolist() == [3, 7]
    assert 1 < tree.boundary_strength[3] < tree.boundary_strength[7]
    assert repr(tree) == "Hierarchy(n_leaves=3, n_regions=3, loss='squared', order=0)"


@either_way
def test_a_count_may_divide_the_leaves(refine):
    fit = gtf.hierarchy(grid(12), STAIRS).cut(n_regions=5, refine=refine)
    assert fit.n_regions == 5 and fit.signal == approx(STAIRS)


@either_way
def test_regions_that_do_not_touch_share_a_cluster_if_asked(refine):
    tree = gtf.hierarchy(grid(120), noisy(np.repeat([0, 5, 0, 5], 30)))
    fit = tree.cut(n_clusters=2, refine=refine)
    assert fit.labels.tolist() == np.repeat([0, 1, 0, 1], 30).tolist()


@either_way
def test_min_size_removes_a_region_that_is_too_small(refine):
    tree = gtf.hierarchy(grid(110), noisy(np.repeat([0, 8, 10], [50, 10, 50])))
    assert tree.cut(min_size=10, refine=refine).breakpoints.tolist() == [50, 60]
    assert tree.cut(min_size=40, refine=refine).breakpoints.tolist() == [50]
    assert tree.cut(min_size=500, refine=refine).n_regions == 1


def test_components_are_joined_only_at_infinity():
    tree = tree_of("components")
    assert np.isinf(tree.linkage[:, 2]).sum() == 1 and np.isfinite(tree.boundary_strength).all()
    assert tree.cut(scale=1e12, refine=False).n_regions == 2
    with pytest.raises(ValueError, match="2 components"):
        tree.cut(n_regions=1)


@either_way
@pytest.mark.parametrize(
    ("graph", "signal", "leaves"),
    [
        (grid(1), [3.0], [0]),
        (grid(2), [3.0, np.nan], [0, 0]),
        (grid(5), [3.0] * 5, [0] * 5),
        (np.zeros((3, 3)), [3.0] * 3, [0, 1, 2]),
    ],
    ids=["one node", "one value", "constant", "no edges"],
)
def test_a_signal_with_nothing_to_divide(graph, signal, leaves, refine):
    tree = pickle.loads(pickle.dumps(gtf.hierarchy(graph, signal)))
    assert tree.leaves.tolist() == leaves and tree.linkage.shape == (max(leaves), 4)
    assert not tree.boundary_strength.any()
    assert tree.cut(refine=refine).signal.tolist() == [3] * len(signal)


def test_a_component_with_no_data_is_warned_of_once():
    graph = gtf.Graph.from_edges([(0, 1), (2, 3)])
    with pytest.warns(UserWarning, match="no data"):
        tree = gtf.hierarchy(graph, [1, 1, np.nan, np.nan])
    assert np.isnan(tree.cut().signal).tolist() == [False, False, True, True]


@either_way
def test_a_cut_of_a_table_is_a_table(refine):
    pd = pytest.importorskip("pandas")
    truth = np.repeat([[0, 900], [4, 100]], 40, axis=0)
    table = pd.DataFrame(noisy(truth), pd.date_range("2021-03-01", periods=80), ["rain", "sun"])
    estimate = gtf.hierarchy(gtf.Graph.like(table), table).cut(refine=refine).signal
    assert estimate.index.equals(table.index) and estimate.columns.equals(table.columns)
    assert estimate.to_numpy() == approx(truth, abs=0.1)


@either_way
def test_class_names_on_named_nodes(refine):
    nx = pytest.importorskip("networkx")
    graph = nx.relabel_nodes(nx.barbell_graph(6, 0), dict(enumerate("abcdefghijkl")))
    teams = {node: "red" if node < "g" else "blue" for node in graph}
    nx.set_node_attributes(graph, teams, "team")
    fit = gtf.hierarchy(graph, "team").cut(refine=refine)
    assert (fit.loss, fit.n_regions, fit.signal) == ("categorical", 2, teams)


@either_way
@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"scale": 0}, ValueError, "scale must be"),
        ({"scale": np.inf}, ValueError, "scale must be"),
        ({"n_regions": 2.5}, TypeError, "n_regions must be an integer"),
        ({"n_regions": 13}, ValueError, "only 12 nodes"),
        ({"n_regions": 2, "n_clusters": 2}, ValueError, "not both"),
        ({"n_regions": 3, "min_size": 5}, ValueError, "cannot fit"),
        ({"n_clusters": 4}, ValueError, "no 4 clusters with distinct values"),
        ({"min_size": -1}, ValueError, "min_size must be"),
        ({"refine": "no"}, TypeError, "refine must be True or False"),
    ],
)
def test_a_bad_cut_says_what_is_wrong(options, error, message, refine):
    with pytest.raises(error, match=message):
        gtf.hierarchy(grid(12), STAIRS).cut(**{"refine": refine} | options)


@pytest.mark.parametrize(
    "options", [{"effort": "most"}, {"loss": "l1"}, {"order": 2}, {"n_threads": 0}], ids=str
)
def test_a_bad_option_is_refused_before_any_cut(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        gtf.hierarchy(grid(12), STAIRS, **options)
