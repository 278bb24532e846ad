"""Each kernel against a plain twin, or against brute force."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import twins
from pytest import approx
from twins import random_case, random_labels

import gtfcore as gtf
from gtfcore._core.adjacency import Adjacency
from gtfcore._core.problem import count, renumber
from gtfcore._kernels import centers, coarsen, expansion, heatbath, moves, pairing, potts, tiling

seeds = pytest.mark.parametrize("seed", range(12))
gaps = pytest.mark.parametrize("gaps", [0, 0.25])


@seeds
@gaps
def test_move_cost_is_the_recomputed_difference(seed, gaps):
    case = random_case(seed, gaps=gaps)
    case.node_weight[seed % 8] = 0
    labels = random_labels(seed, 8, 4)
    assert case.problem.objective(labels, case.lam) == approx(case.objective(labels))
    for node in range(8):
        moved = [np.where(np.arange(8) == node, target, labels) for target in range(5)]
        expected = [case.objective(after) - case.objective(labels) for after in moved]
        assert moves.move_costs(case.problem, labels, 5, case.lam, node) == approx(expected)


@seeds
@gaps
@pytest.mark.parametrize("cap", [None, 4])
def test_running_totals_stay_true_through_many_moves(seed, gaps, cap):
    case = random_case(seed, 40, 0.1, gaps)
    problem, labels = case.problem, random_labels(seed, 40, 4)
    for step, may_rise in [
        (lambda: moves.adopt(problem, labels, cap, case.lam, random_labels(99, 40, 4)), False),
        (lambda: expansion.alpha_expansion(problem, labels, cap, case.lam, seed % 3), False),
        (lambda: moves.icm(problem, labels, cap, case.lam, [2.0] * 20, seed), True),
        (lambda: moves.icm(problem, labels, cap, case.lam), False),
    ]:
        before, change = case.objective(labels), step()
        assert change == approx(case.objective(labels) - before, abs=1e-9)
        assert may_rise or change <= 1e-9
    assert count(labels) <= (cap or 40)


@seeds
def test_descent_ends_where_no_single_move_gains(seed):
    case, labels = random_case(seed, 30, 0.15), random_labels(seed, 30, 3)
    while moves.icm(case.problem, labels, 5, case.lam):
        pass
    costs = [moves.move_costs(case.problem, labels, 5, case.lam, node) for node in range(30)]
    assert np.min(costs) > -1e-9


@pytest.mark.parametrize("seed", range(40))
def test_expansion_finds_the_best_set(seed):
    """With a heavy node to hold each centre still, one cut is optimal among two labels."""
    rng, n = np.random.default_rng(seed), 12
    case = random_case(seed, n, 0.35)
    edges = case.graph.edges + 2
    graph = gtf.Graph.from_edges(edges, case.graph.weights, nodes=n + 2)
    signal = np.r_[0, 1, rng.uniform(0.3, 0.7, n)][:, None]
    # No node's fit may change by more than half its edges are worth, or it is never offered.
    mass = np.r_[1e9, 1e9, 2 * case.graph.to_scipy().sum(axis=1)]
    case = twins.Case(graph, signal, mass, 1.0)
    labels = np.r_[0, 1, random_labels(seed, n, 2)].astype(np.int32)
    expansion.alpha_expansion(case.problem, labels, 2, 1.0, 0)
    options = np.array([(0, 1, *rest) for rest in itertools.product((0, 1), repeat=n)])
    cut = (options[:, edges[:, 0]] != options[:, edges[:, 1]]) @ graph.weights
    best = (0.5 * (options - signal.T) ** 2 @ mass + cut).min()
    assert case.objective(labels) == approx(best, abs=1e-4)


@pytest.mark.parametrize("d", [1, 2, 3, 4, 5, 8, 11, 33])
def test_each_compiled_shape_of_row_agrees_with_the_general_one(d):
    """With a mass for each column, the same rows go through the loops that are not specialised."""
    case = random_case(d, 60, 0.08)._replace(lam=0.3 * d)
    plain = case._replace(signal=np.random.default_rng(d).normal(size=(60, d))).problem
    general = replace(
        plain, rows=np.c_[plain.mass.repeat(d + 1, 1), plain.values, [0] * 60], q=d + 1
    )
    results = []
    for problem in (plain, general):
        labels = renumber(random_labels(d, 60, 6))
        changes = (
            expansion.alpha_expansion(problem, labels, 6, case.lam, 2),
            moves.icm(problem, labels, 6, 0.1),
        )
        groups = pairing.merge_round(problem, problem.singletons(), lam=case.lam)[0]
        nearest, costs = centers.nearest(problem, problem.rows[:5])
        coarse, fit = problem.contract_and_fit(groups)
        results.append(
            np.r_[changes, labels, groups, nearest, costs, fit, coarse.values[:, :d].ravel()]
        )
    assert results[0] == approx(results[1])


def test_heat_bath_samples_the_boltzmann_distribution():
    case, k, temperature, draws = random_case(3, 3, 1.0), 3, 1.0, 30_000
    states = list(itertools.product(range(k), repeat=3))
    odds = np.exp([-2 * case.objective(state) / temperature for state in states])
    problem, labels = case.problem, np.zeros(3, np.int32)
    seen = dict.fromkeys(states, 0)
    for seed in np.random.default_rng(0).integers(2**62, size=draws):
        heatbath.anneal(problem, labels, k, case.lam, np.array([temperature]), 4, seed)
        seen[tuple(labels.tolist())] += 1
    expected = draws * odds / odds.sum()
    assert odds.max() > 2 * odds.min()
    # The 99.9th percentile of chi-squared with 26 degrees of freedom.
    assert ((np.array(list(seen.values())) - expected) ** 2 / expected).sum() < 54


@seeds
def test_heat_bath_keeps_the_best_state_not_the_last(seed):
    case, labels = random_case(seed, 5), np.zeros(5, np.int32)
    best = heatbath.anneal(case.problem, labels, 3, case.lam, np.array([50.0]), 2000, seed)
    assert case.objective(best) == approx(case.optimum(3))


@seeds
@gaps
def test_contraction_changes_f_by_a_constant(seed, gaps):
    case = random_case(seed, 20, 0.2, gaps)
    groups = renumber(random_labels(seed, 20, 7))
    coarse = case.problem.contract(groups)
    inside = case._replace(lam=0).objective(groups)
    for trial in range(5):
        labels = random_labels(trial, coarse.n, 3)
        assert coarse.objective(labels, case.lam) + inside == approx(case.objective(labels[groups]))


@seeds
def test_regions_and_groups_are_connected(seed):
    case, labels = random_case(seed, 30, 0.12), random_labels(seed, 30, 2)
    assert case.problem.regions(labels).tolist() == twins.regions(case.graph, labels)
    groups, size = coarsen.small_groups(case.problem, labels, 1.0, 3.0, seed)
    assert groups.tolist() == twins.regions(case.graph, groups)
    assert len(set(zip(groups, labels, strict=True))) == size < 30
    levels = case._replace(signal=labels[:, None] / 3).problem.level_sets()
    assert levels.tolist() == twins.regions(case.graph, labels)


@seeds
def test_tile_order_is_a_permutation_and_extraction_follows_it(seed):
    case = random_case(seed, 40, 0.05)
    order = tiling.tile_order(case.problem, 1 + seed, seed)
    assert sorted(order) == list(range(40))
    *arrays, rows = tiling.gather(case.problem, order, tiling.invert(order))
    moved = case.problem.on(Adjacency(*arrays), rows)
    assert (moved.csr.to_scipy() != case.graph.to_scipy()[order][:, order]).nnz == 0
    assert (moved.rows == case.problem.rows[order]).all()


@seeds
@gaps
def test_nearest_centre(seed, gaps):
    problem = random_case(seed, 20, gaps=gaps).problem
    labels, costs = centers.nearest(problem, problem.rows[:4])
    table = (problem.mass[:, None] * (problem.values[:, None] - problem.values[:4]) ** 2).sum(2) / 2
    assert costs == approx(table.min(axis=1))
    assert costs == approx(table[np.arange(20), labels])


@seeds
def test_closest_pair(seed):
    case = random_case(seed)
    best = min(
        itertools.combinations(range(8), 2),
        key=lambda pair: case.objective(np.where(np.arange(8) == pair[1], pair[0], np.arange(8))),
    )
    assert centers.closest_pair(case.problem, case.lam) == best


@seeds
def test_label_cost_and_its_derivatives(seed):
    case, labels = random_case(seed, 15, 0.25), random_labels(seed, 15, 1 + seed % 3)
    if seed % 2:
        case = case._replace(graph=gtf.Graph(case.graph, weight=None))
    seen, beta, step = potts.surroundings(case.problem, labels, 5), 0.8, 1e-6
    cost, slope, curvature = potts.label_cost(*seen, 5, beta)
    assert cost == approx(twins.label_cost(case.graph, labels, 5, beta))
    nudged = potts.label_cost(*seen, 5, beta + step)
    assert (nudged[0] - cost) / step == approx(slope, abs=1e-4)
    assert (nudged[1] - slope) / step == approx(curvature, abs=1e-4)
