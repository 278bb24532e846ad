"""The kernels that build a merge hierarchy, against the definitions of rise, boundary and rank."""

import functools
import itertools

import numpy as np
import pytest
import twins
from loss_twins import EXACT, LossCase
from pytest import approx
from twins import Case, problem_of, random_case

import gtfcore as gtf
from gtfcore._kernels.greedy import merge_greedily
from gtfcore._kernels.pairing import merge_round

pytestmark = pytest.mark.filterwarnings("ignore:.*(no data|whole numbers)")
seeds = pytest.mark.parametrize("seed", range(6))
gaps = pytest.mark.parametrize("gaps", [0, 0.25])
losses = pytest.mark.parametrize("name", EXACT)


def fit_of(case):
    """Return the function that gives the fit term of some labels."""
    if isinstance(case, LossCase):
        return lambda labels: case.objective(labels) - case.cut(labels)
    return case._replace(lam=0).objective


def cost_of(case):
    """Return the function that gives the fit term of one cluster."""
    if isinstance(case, LossCase):
        return case.cost
    nodes, fit = np.arange(case.graph.n_nodes), fit_of(case)
    return functools.cache(lambda some: fit(np.where(np.isin(nodes, some), -1, nodes)))


def assert_costs_are_true(case, ends, costs):
    """Return each node's leader after these merges, having checked their rises and boundaries."""
    rises, boundaries, leaders = twins.replayed(case.graph, ends, fit_of(case))
    assert costs[0] == approx(rises, abs=1e-7) and costs[1] == approx(boundaries)
    return leaders


def assert_merges_each_component(case):
    ends, costs = merge_greedily(case.problem, case.problem.singletons())
    leaders = assert_costs_are_true(case, ends, costs)
    assert twins.by_first_appearance(leaders) == twins.regions(case.graph, 0 * leaders)
    return ends, costs


def assert_no_merge_was_cheaper(case, ends, costs):
    """Unlike a comparison of the merges themselves, this allows ties to be broken in any way."""
    leaders, cost = np.arange(case.graph.n_nodes), cost_of(case)
    for (kept, lost), (rise, boundary) in zip(ends.T, costs.T, strict=True):
        pairs = np.sort(leaders[case.graph.edges], axis=1)
        for a, b in {(a, b) for a, b in pairs.tolist() if a != b}:
            first, second, both = (
                cost(tuple(np.flatnonzero(np.isin(leaders, some)))) for some in (a, b, (a, b))
            )
            shared = case.graph.weights[(pairs == (a, b)).all(axis=1)].sum()
            assert rise / boundary**0.5 <= max(0, both - first - second) / shared**0.5 + 1e-7
        leaders[leaders == lost] = kept


@seeds
@pytest.mark.parametrize("density", [0.06, 0.3])
def test_greedy_merges_equal_a_plain_twin(seed, density):
    case = random_case(seed, 20, density)
    ends, _ = assert_merges_each_component(case)
    assert twins.unions(20, ends) == list(twins.greedy_merges(case.graph, cost_of(case)))


@seeds
def test_each_greedy_merge_is_the_cheapest_where_values_are_missing(seed):
    case = random_case(seed, 16, 0.25, gaps=0.3)
    case.node_weight[seed] = 0
    assert_no_merge_was_cheaper(case, *assert_merges_each_component(case))


@losses
@gaps
def test_each_greedy_merge_is_the_cheapest_under_each_loss(name, gaps):
    for seed in range(4):
        case = LossCase(name, seed, 12, gaps)
        assert_no_merge_was_cheaper(case, *assert_merges_each_component(case))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("leaves", [(70,), (70, 70), (150, 5), (40, 60, 1)])
@pytest.mark.parametrize("ties", [False, True])
def test_hubs_are_merged_at_their_true_costs(seed, leaves, ties):
    rng, hubs = np.random.default_rng(seed), len(leaves)
    n = hubs + sum(leaves)
    spokes = np.c_[np.repeat(np.arange(hubs), leaves), np.arange(hubs, n)]
    others = [(i, i + 1) for i in range(hubs, n - 1, 9)]
    pairs = np.array([*spokes, *others, *itertools.pairwise(range(hubs))])
    graph = gtf.Graph.from_edges(pairs, rng.uniform(0.2, 2, len(pairs)))
    problem = problem_of(graph, rng.integers(3, size=n) if ties else rng.normal(size=n))
    ends, costs = merge_greedily(problem, problem.singletons())
    rises, boundaries, leaders = twins.replayed(
        graph, ends, lambda labels: problem.objective(labels.astype(np.int32), 0)
    )
    assert costs == approx(np.array([rises, boundaries]), abs=1e-9)
    assert len(set(leaders)) == 1


@pytest.mark.parametrize("scale", [2.0**-320, 2.0**320])
def test_merges_are_the_same_at_the_ends_of_the_range_of_a_signal(scale):
    case = random_case(0, 30, 0.15)
    plain, scaled = case.problem, case._replace(signal=scale * case.signal).problem
    nodes = plain.singletons()
    assert np.array_equal(merge_greedily(plain, nodes)[0], merge_greedily(scaled, nodes)[0])
    expected = merge_round(plain, nodes, 0.8, 1, 4)[2]
    assert np.array_equal(merge_round(scaled, nodes, 0.8, scale**2, 4)[2], expected)


@seeds
def test_merges_are_given_by_the_names_of_the_nodes(seed):
    problem = random_case(seed, 20, 0.2).problem
    nodes, names = problem.singletons(), np.random.default_rng(seed).permutation(99)[:20]
    names = names.astype(np.int32)
    plain, named = (merge_greedily(problem, x) for x in (nodes, names))
    assert np.array_equal(names[plain[0]], named[0]) and np.array_equal(plain[1], named[1])
    plain, named = (merge_round(problem, x, 0.8, 1, 4) for x in (nodes, names))
    assert np.array_equal(plain[0], named[0]) and np.array_equal(names[plain[1]], named[1])
    assert np.array_equal(names[plain[2]], named[2])


@pytest.mark.parametrize("n", [1, 5])
def test_nothing_merges_where_there_are_no_edges(n):
    problem = random_case(0, n, density=0).problem
    groups, leaders, *merges = merge_round(problem, problem.singletons(), 0.8, 1, 4)
    assert groups.tolist() == leaders.tolist() == list(range(n))
    assert [x.shape for x in (*merges, *merge_greedily(problem, leaders))] == [(2, 0)] * 4


def assert_round_is_true(case, share=0.8, noise=1.0, slack=4.0):
    problem = case.problem
    groups, names, ends, costs = merge_round(problem, problem.singletons(), share, noise, slack)
    leaders = assert_costs_are_true(case, ends, costs)
    assert np.array_equal(names, np.unique(leaders)) and np.array_equal(names[groups], leaders)
    assert len(names) < problem.n
    return groups, ends


@seeds
@gaps
@pytest.mark.parametrize(("share", "noise", "slack"), [(0.8, 1, 4), (0.3, 0, 1.5), (1, 99, 99)])
def test_a_round_joins_neighbours_at_their_true_costs(seed, gaps, share, noise, slack):
    assert_round_is_true(random_case(seed, 30, 0.12, gaps), share, noise, slack)


@losses
@gaps
def test_a_round_has_true_costs_under_each_loss(name, gaps):
    for seed in range(4):
        assert_round_is_true(LossCase(name, seed, 20, gaps))


@pytest.mark.parametrize("d", [1, 2, 3, 4, 7, 20])
@pytest.mark.parametrize("weighted", [False, True])
def test_a_round_joins_each_node_to_its_best_neighbour(d, weighted):
    rng, graph = np.random.default_rng(d), gtf.Graph.grid((5, 6))
    if weighted:
        graph = gtf.Graph.from_edges(graph.edges, rng.uniform(0.2, 2, graph.n_edges))
    case = Case(graph, rng.normal(size=(30, d)), np.ones(30), 0)
    groups, ends = assert_round_is_true(case, 1, np.inf, 1e9)
    weights = graph.to_scipy().toarray()
    rises = ((case.signal[:, None] - case.signal) ** 2).sum(axis=2) / 4
    best = np.where(weights > 0, rises / np.maximum(weights, 1e-9) ** 0.5, np.inf).argmin(axis=1)
    assert np.array_equal(groups[ends[1]], groups[best[ends[1]]])
    assert np.bincount(groups).min() > 1


@pytest.mark.parametrize("share", [0.2, 0.5, 0.8])
def test_only_the_given_share_of_the_nodes_may_merge(share):
    gaps = np.random.default_rng(0).permutation(1000) + 1.0
    graph = gtf.Graph.from_edges(np.arange(2000).reshape(-1, 2))
    problem = problem_of(graph, np.c_[0 * gaps, gaps].ravel())
    ends = merge_round(problem, problem.singletons(), share, np.inf, 4)[2]
    assert sorted(gaps[ends[0] // 2]) == list(range(1, ends.shape[1] + 1))
    assert ends.shape[1] == approx(1000 * share, abs=100)


@pytest.mark.parametrize(("noise", "expected"), [(1, [0, 1, 1]), (99, [0, 0, 0])])
def test_a_merge_across_a_clear_step_waits_for_a_cheaper_one(noise, expected):
    problem = problem_of(gtf.Graph.grid(3), [10, 0.1, 0])
    assert merge_round(problem, problem.singletons(), 1, noise, 4)[0].tolist() == expected
