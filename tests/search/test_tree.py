"""The merge hierarchy of a graph: its cuts and its levels, against what is measured directly."""

import functools
import itertools

import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx
from twins import problem_of

import gtfcore as gtf
from gtfcore._core.model import Model
from gtfcore._core.problem import count, overlay, renumber, restrict
from gtfcore._core.run import Run
from gtfcore._kernels.objective import cut_weight
from gtfcore._search import cuts, tiles
from gtfcore._search.hierarchy import Tree

pytestmark = pytest.mark.filterwarnings("ignore:.*components")
N = 2400


def graph_of(kind, rng):
    if kind in ("cloud", "weighted"):
        cloud = gtf.Graph.knn(rng.random((N, 2)), 5)
        weights = rng.uniform(0.2, 2, cloud.n_edges)
        return cloud if kind == "cloud" else gtf.Graph.from_edges(cloud.edges, weights)
    if kind == "network":
        return gtf.Graph.from_edges(
            np.c_[
                np.arange(1, N).repeat(3), rng.random(3 * N - 3) ** 3 * np.arange(1, N).repeat(3)
            ].astype(int)
        )
    if kind == "islands":
        parts = [gtf.Graph.grid(shape).to_scipy() for shape in [(30, 40), 1, 797, (20, 20), 1, 1]]
        return gtf.Graph(sp.block_diag(parts, "csr"))
    if kind == "matrix":
        return gtf.Graph(gtf.Graph.grid((40, 60)).to_scipy())
    return gtf.Graph.grid({"chain": N, "volume": (10, 12, 20)}.get(kind, (40, 60)))


def problem_for(kind):
    rng = np.random.default_rng(0)
    graph, means = graph_of(kind, rng), 3.0 * (np.arange(N) // 500 % 3)[:, None]
    signal = means + rng.normal(size=(N, 2))
    if kind == "counts":
        return Model("poisson").problem(problem_of(graph, rng.poisson(1 + means)))
    if kind == "gaps":
        signal[rng.random((N, 2)) < 0.3] = np.nan
    plain = problem_of(graph, {"ties": signal[:, 0].round(), "flat": means}.get(kind, signal))
    if kind == "planes":
        return Model(positions=np.indices((40, 60)).reshape(2, -1).T / 60).problem(plain)
    return Model("normal", blur=np.full(2, 0.3)).problem(plain) if kind == "normal" else plain


def run_on(n_threads=1, seed=0):
    return Run(np.random.default_rng(seed), n_threads)


@functools.cache
def tree_for(kind):
    return Tree.of(problem_for(kind), 1.0, 0, run_on())


GRAPHS = ["image", "chain", "volume", "cloud", "weighted", "network", "islands"]
SIGNALS = ["gaps", "ties", "flat", "counts", "normal", "planes"]


@pytest.fixture(params=GRAPHS + SIGNALS)
def tree(request):
    return tree_for(request.param)


def is_within(fine, coarse):
    return count(overlay(fine, coarse)) == count(fine)


def assert_sums_are_true(tree):
    """Each cut's regions are connected, and its misfit and boundary are the sums over merges."""
    problem, dendrogram = tree.problem, tree.dendrogram
    assert dendrogram.n_components == count(problem.regions(problem.constant()))
    ladder = dendrogram.ladder(1e-9)
    for step in map(ladder.step, range(len(ladder.low))):
        labels = dendrogram.cut_into(int(step.regions))
        assert count(labels) == step.regions and np.array_equal(problem.regions(labels), labels)
        assert step.misfit == approx(problem.objective(labels, 0), abs=1e-6)
        assert step.boundary == approx(cut_weight(problem, labels), abs=1e-6)


def test_running_sums_equal_the_misfit_and_the_cut_weight(tree):
    assert_sums_are_true(tree)


def test_a_tree_with_no_rounds_has_true_sums():
    assert_sums_are_true(Tree.of(problem_for("weighted"), None, 0, run_on()))


def test_cuts_are_nested_and_connected(tree):
    numbers = N, N - 1, 1500, 800, 100, 99, tree.dendrogram.n_components
    by_number = [tree.dendrogram.cut_into(k) for k in numbers]
    by_height = [tree.dendrogram.cut(h) for h in (0, 0.01, 0.3, 1, 5, np.inf)]
    assert tuple(map(count, by_number)) == numbers
    for fine, coarse in itertools.pairwise(sorted(by_number + by_height, key=count, reverse=True)):
        assert is_within(fine, coarse) and np.array_equal(tree.problem.regions(coarse), coarse)


@pytest.mark.parametrize("price", [0, 5])
def test_no_cut_has_a_lower_objective_than_the_one_at_lam(price):
    problem = problem_for("weighted")
    dendrogram = Tree.of(problem, 1.0, price, run_on()).dendrogram
    others = [dendrogram.cut_into(k) for k in (*range(1, 30), *range(30, N, 50))]
    for lam in (0.03, 0.3, 1, 3):
        found, *rest = (
            problem.objective(labels, lam) + lam * price * count(labels)
            for labels in (dendrogram.cut(lam), *others)
        )
        assert found <= min(rest) + 1e-9


@pytest.mark.parametrize("noise", [0, 0.1])
def test_clear_regions_are_a_cut(noise):
    truth = np.zeros((60, 60), np.int32)
    truth[10:40, 5:30], truth[30:55, 20:50], truth[2:4, 50:52] = 1, 2, 3
    signal = 2 * truth + np.random.default_rng(0).normal(0, noise, truth.shape)
    tree = Tree.of(problem_of(gtf.Graph.grid(truth.shape), signal), noise**2, 0, run_on())
    assert np.array_equal(tree.dendrogram.cut_into(4), renumber(truth.ravel()))


@pytest.mark.parametrize(("fewest", "size"), [(1, 88), (88, 88), (89, 266), (800, 800), (801, N)])
def test_a_level_is_the_contraction_of_a_cut_and_has_the_cuts_above_it(tree, fewest, size):
    groups, level = tree.level(fewest)
    assert level.problem.n == level.dendrogram.n == size
    assert np.array_equal(groups, tree.dendrogram.cut_into(size))
    assert tree.inner_fit(level) == approx(tree.problem.objective(groups, 0), abs=1e-6)
    for k in (10, 50):
        labels = level.dendrogram.cut_into(k)
        assert np.array_equal(labels[groups], tree.dendrogram.cut_into(k))
        found = level.problem.objective(labels, 0.7) + tree.inner_fit(level)
        assert found == approx(tree.problem.objective(labels[groups], 0.7))


def test_a_descent_visits_each_level_from_the_coarsest_and_keeps_what_it_changes():
    tree, seen = tree_for("image"), []

    def improve(problem, labels):
        seen.append((problem.n, len(labels)))
        return labels + 1

    labels = tree.dendrogram.cut_into(20)
    assert np.array_equal(tree.descend(labels, 100, improve), labels + 3)
    assert seen == [(266, 266), (800, 800), (N, N)]


def test_refining_a_cut_lowers_its_objective_and_leaves_the_cut_alone():
    tree = tree_for("image")
    labels = tree.dendrogram.cut_into(20)
    coarse = cuts.on_levels(tree, labels, 20, 0.7, 2, run_on())
    fine = cuts.expanded(tree.problem, coarse, 0.7, 2)
    first, second, third = (tree.problem.objective(x, 0.7) for x in (labels, coarse, fine))
    assert first > second > third and count(fine) <= 20
    assert np.array_equal(labels, tree.dendrogram.cut_into(20))


def test_a_topped_tree_has_the_leaves_at_height_zero_and_then_the_cuts_of_its_top(tree):
    problem, leaves = tree.problem, tree.dendrogram.cut_into(200)
    values = np.random.default_rng(0).normal(size=200)
    others = problem_of(gtf.Graph(problem.contract(leaves).csr.to_scipy()), values)
    top = Tree.of(others, None, 0, run_on()).dendrogram
    topped = tree.topped(problem, leaves, top).dendrogram
    assert np.array_equal(topped.cut(0), leaves) and topped.n_components == top.n_components
    for k in (200, 199, 50, 10, 1):
        assert np.array_equal(topped.cut_into(k), top.cut_into(k)[leaves])
    finer = topped.cut_into(700)
    assert is_within(finer, leaves) and count(problem.regions(finer)) == 700


def test_a_tree_that_is_topped_by_a_tree_of_its_own_leaves_has_true_sums():
    tree = tree_for("weighted")
    leaves = tree.dendrogram.cut_into(200)
    top = Tree.of(tree.problem.contract(leaves), None, 3, run_on()).dendrogram
    assert_sums_are_true(tree.topped(tree.problem, leaves, top))


@pytest.mark.parametrize("kind", ["image", "matrix", "chain", "weighted", "islands", *SIGNALS])
def test_tiles_give_a_true_tree_that_no_thread_or_seed_changes(kind, monkeypatch):
    monkeypatch.setattr(tiles, "TILE_NODES", 600)
    problem = problem_for(kind)
    assert len(tiles.Tiles.of(problem)) > 2
    one, three = (Tree.of(problem, 1.0, 0, run_on(n, seed=n)) for n in (1, 3))
    assert_sums_are_true(one)
    for first, second in zip(one.dendrogram.merges, three.dendrogram.merges, strict=True):
        assert np.array_equal(first, second)


def test_components_are_never_merged_and_never_meet():
    tree = tree_for("islands")
    components = tree.problem.regions(tree.problem.constant())
    assert np.array_equal(tree.dendrogram.cut(np.inf), components) and count(components) == 6
    assert np.array_equal(tree.dendrogram.cut_into(1), components)
    nodes = restrict(tree.problem.singletons(), components)
    assert np.isinf(tree.dendrogram.meeting_heights(np.c_[nodes[1:], nodes[:-1]])).all()


def test_no_level_has_fewer_nodes_than_there_are_components():
    graph = gtf.Graph.from_edges(np.arange(600).reshape(-1, 2))
    tree = Tree.of(problem_of(graph, np.random.default_rng(0).normal(size=600)), 1.0, 0, run_on())
    groups, level = tree.level(1)
    assert np.array_equal(groups, np.arange(600) // 2) and level.problem.csr.size == 0


@pytest.mark.parametrize("n", [1, 2, 300, 70_000])
@pytest.mark.parametrize("noise", [None, 1.0])
def test_with_no_edges_every_cut_is_the_nodes(n, noise):
    problem = problem_of(gtf.Graph.from_edges([], nodes=n), np.arange(n))
    tree = Tree.of(problem, noise, 0, run_on())
    dendrogram, (groups, level) = tree.dendrogram, tree.level(1)
    for labels in (dendrogram.cut(np.inf), dendrogram.cut_into(1), groups):
        assert np.array_equal(labels, problem.singletons())
    assert level is tree and tree.inner_fit(level) == 0
    assert np.ravel(dendrogram.ladder(1)).tolist() == [0, np.inf, 0, 0, n]
    assert dendrogram.linkage()[:, 2].tolist() == [np.inf] * (n - 1)
