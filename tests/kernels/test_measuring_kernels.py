"""The kernels that measure a signal before any fit, each against plain NumPy."""

import numpy as np
import pytest
from pytest import approx
from twins import clipped, problem_of, random_case, random_labels

import gtfcore as gtf
from gtfcore._core.model import Model
from gtfcore._core.problem import Problem, overlay, renumber
from gtfcore._kernels import contrast, jumps, lloyd, spikes

seeds = pytest.mark.parametrize("seed", range(6))
gaps = pytest.mark.parametrize("gaps", [0, 0.25])


@seeds
@gaps
def test_jumps_across_the_edges_of_some_nodes(seed, gaps):
    problem = random_case(seed, 30, 0.2, gaps).problem
    mass, values = np.broadcast_to(problem.mass, problem.values.shape), problem.values
    every = np.array([problem.csr.tails(), problem.indices])
    steps, shared = np.subtract(*values[every]), (mass[every] > 0).all(axis=0)

    chosen = every[0] % 3 == 0
    ends = jumps.edges_of(problem, problem.singletons()[::3].copy())
    assert np.array_equal(ends, every[:, chosen])
    chosen &= shared.any(axis=1)
    kept, reduced, found = jumps.between(problem, ends)
    a, b = mass[kept]
    assert np.array_equal(kept, every[:, chosen])
    assert reduced == approx(a * b / np.maximum(a + b, 1e-300))
    assert abs(found) == approx(abs(steps * shared)[chosen])


@gaps
@pytest.mark.parametrize("d", [1, 2, 3, 4, 7])
def test_squared_jumps_are_written_for_the_given_nodes_alone(gaps, d):
    rng, graph = np.random.default_rng(d), random_case(d, 30, 0.2).graph
    signal = np.where(rng.random((30, d)) < gaps, np.nan, rng.normal(size=(30, d)))
    signal[4] = np.nan
    problem = problem_of(graph, signal)
    tails = problem.csr.tails()
    expected = -0.5 * np.nansum((signal[tails] - signal[problem.indices]) ** 2, axis=1)
    found = np.ones(len(tails))
    for start, stop in [(0, 0), (0, 11), (11, 30)]:
        contrast.squared_jumps(problem, start, stop, -0.5, found)
        assert found == approx(np.where(tails < stop, expected, 1))


def spiky_case(seed, d):
    """Return a connected graph, and values with heavy tails on it."""
    rng = np.random.default_rng(seed)
    return gtf.Graph.grid((4, 5) if seed % 2 else 20), rng.standard_cauchy((20, d))


@seeds
@pytest.mark.parametrize("area", [1.5, 2.5, 4.5])
@pytest.mark.parametrize("margins", [[0.5], [0.1, 2, 1]])
def test_spikes_are_levelled_in_turn_in_each_column(seed, area, margins):
    graph, signal = spiky_case(seed, len(margins))
    problem = problem_of(graph, signal)
    excess = signal - np.transpose(
        [clipped(graph, *column, area) for column in zip(signal.T, margins, strict=True)]
    )
    found = spikes.clip(problem, problem.singletons(), np.array(margins), area, True)
    assert found[0].tolist() == np.flatnonzero(excess.any(axis=1)).tolist() != []
    assert found[1] == approx(excess[found[0]])
    assert problem.values == approx(signal - excess)


@seeds
def test_unless_in_place_each_spike_is_judged_by_the_given_values(seed):
    (graph, signal), margins = spiky_case(seed, 2), np.array([0.5, 1])
    problem, nodes = problem_of(graph, signal), np.arange(19, 0, -2, dtype=np.int32)
    alone = [
        spikes.clip(problem_of(graph, signal), node, margins, 3.5, True) for node in nodes[:, None]
    ]
    found = spikes.clip(problem, nodes, margins, 3.5, False)
    assert np.array_equal(problem.values, signal) and len(found[0])
    for together, parts in zip(found, zip(*alone, strict=True), strict=True):
        assert np.array_equal(together, np.concatenate(parts))
    none = spikes.clip(problem, nodes[:0], margins, 3.5, False)
    assert [x.shape for x in none] == [(0,), (0, 2)]


@pytest.mark.parametrize("whole_rows", [True, False])
def test_a_missing_value_is_no_spike_and_neither_splits_nor_adds_to_one(whole_rows):
    column = [5, 5, 5, 9, np.nan, 9, 5, 5, 5, 9, np.nan, 9, 9, 5, 5, 5]
    problem = problem_of(gtf.Graph.grid(16), np.c_[column, column if whole_rows else np.ones(16)])
    nodes, excess = spikes.clip(problem, problem.singletons(), np.ones(2), 2.5, False)
    assert nodes.tolist() == [3, 5] and excess.tolist() == [[4, 4 * whole_rows]] * 2


@seeds
def test_an_overlay_numbers_pairs_by_first_appearance(seed):
    first, second, names = random_labels(seed, 60, 7), random_labels(seed + 9, 60, 2 + 9 * seed), {}
    expected = [names.setdefault(pair, len(names)) for pair in zip(first, second, strict=True)]
    assert overlay(first, second).tolist() == expected


@seeds
@gaps
@pytest.mark.parametrize("kind", ["slopes", "variances"])
def test_rows_pooled_from_plain_ones_equal_the_contraction(seed, gaps, kind):
    plain = random_case(seed, 60, 0.1, gaps).problem
    model = Model("normal", blur=np.full(plain.d, 0.3))
    if kind == "slopes":
        model = Model(
            positions=np.random.default_rng(seed).uniform(-1, 1, (60, 2)), slope_penalty=seed % 2
        )
    groups = renumber(random_labels(seed, 60, 6))
    coarse, plain_fit = plain.contract_and_fit(groups)
    pooled, change = model.aggregated(plain, groups, coarse)
    for turn in range(4):
        labels = renumber(random_labels(turn, coarse.n, 2 + turn))
        expected = model.problem(plain).objective(labels[groups], 0.7)
        assert pooled.objective(labels, 0.7) + plain_fit + change == approx(expected)


@seeds
def test_lloyds_steps_end_at_the_means_of_the_nearest_rows(seed):
    rng = np.random.default_rng(seed)
    mass, values = rng.uniform(0.5, 2, 200), rng.normal(size=(200, 1 + seed))
    centers = lloyd.fit_centers(Problem.without_edges(np.c_[mass, values]), 5, 2, 500, 0, seed)
    nearest = ((values[:, None] - centers[:, 1:]) ** 2).sum(axis=2).argmin(axis=1)
    means = [np.average(values[nearest == c], 0, mass[nearest == c]) for c in range(5)]
    assert centers[:, 1:] == approx(np.array(means))


def test_there_are_no_more_centres_than_distinct_rows():
    rows = np.c_[np.ones(30), np.arange(30) % 3]
    centers = lloyd.fit_centers(Problem.without_edges(rows), 8, 3, 10, 1e-3, 0)
    assert sorted(centers[:, 1]) == [0, 1, 2]
