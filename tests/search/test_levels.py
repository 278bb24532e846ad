"""The levels that a search coarsens once and walks back down, and what is built on them."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
import twins
from pytest import approx
from scipy import ndimage

import gtfcore as gtf
from gtfcore._core.adjacency import Lattice
from gtfcore._core.problem import Problem
from gtfcore._core.run import Run
from gtfcore._kernels import lattice, pairing
from gtfcore._search import levels, stitching
from gtfcore._search.merging import merge_down
from gtfcore._search.sizes import Sizes

SHAPES = [(2, 2), (2, 7), (5, 2), (6, 8), (7, 9), (12, 5)]
QUICK = pytest.mark.parametrize("effort", ["fast", "balanced"])


def image_problem(shape, d, rng):
    n = shape[0] * shape[1]
    rows = np.c_[rng.choice([0, 0.5, 1, 1, 2], n), rng.normal(size=(n, d))]
    return Problem(Lattice(shape, 0.5), np.ascontiguousarray(rows))


def rise(problem, i, j):
    (a, b), step = problem.mass[[i, j], 0], problem.values[i] - problem.values[j]
    return a * b / (a + b or 1) * (step @ step) / 2


def hills(shape, seed=0, noise=0.2):
    rng = np.random.default_rng(seed)
    smooth = ndimage.gaussian_filter(rng.normal(size=shape), shape[0] / 12)
    return smooth / smooth.std() + rng.normal(0, noise, shape)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("d", [1, 3, 6])
@pytest.mark.parametrize("has_labels", [False, True])
def test_squares_against_a_plain_twin(shape, d, has_labels):
    rng = np.random.default_rng(d)
    problem, unit = image_problem(shape, d, rng), 0.6 * d
    within = np.int32(rng.random(problem.n) < 0.2 * has_labels)
    squares = np.ravel_multi_index(np.indices(shape) // 2, shape).ravel()
    cheap = np.zeros((problem.n, problem.n), bool)
    for i, j in gtf.Graph.grid(shape).edges:
        is_inner = squares[i] == squares[j] and within[i] == within[j]
        cheap[i, j] = is_inner and rise(problem, i, j) <= 0.9 * unit
    expected = sp.csgraph.connected_components(cheap, directed=False)[1]

    costs = lattice.inner_costs(problem, unit)
    groups, size = lattice.group_squares(problem, costs, 0.9, within if has_labels else None)
    assert np.array_equal(groups[:, None] == groups, expected[:, None] == expected)
    indptr, indices, weights, rows = lattice.contract_squares(problem, groups, size)
    assert "_built" not in vars(problem.csr)
    general = problem.contract(groups)
    assert len(indices) == general.csr.size and rows[:, 0] == approx(general.rows[:, 0])
    assert rows[rows[:, 0] > 0] == approx(general.rows[rows[:, 0] > 0])
    found = sp.csr_array((weights, indices, indptr), (size, size))
    assert found.toarray() == approx(general.csr.to_scipy().toarray())


@pytest.mark.parametrize("seed", range(8))
def test_a_round_with_a_lam_makes_only_merges_that_gain_and_keeps_to_labels(seed):
    case = twins.random_case(seed, 40, 0.15)._replace(lam=0.3)
    within, labels = np.arange(40, dtype=np.int32) % 2, np.arange(40)
    ends = pairing.merge_round(case.problem, case.problem.singletons(), lam=0.3, within=within)[2]
    assert ends.size and (within[ends[0]] == within[ends[1]]).all()
    for kept, lost in ends.T:
        before, labels[lost] = case.objective(labels), kept
        assert case.objective(labels) <= before + 1e-12


def test_thinned_levels_are_the_contractions_by_their_groups():
    image = hills((90, 70))
    problem = Problem(Lattice(image.shape), np.c_[np.ones(image.size), image.ravel()])
    every = levels.levels_of(problem, 0.05, Run(np.random.default_rng(0)))
    kept = levels.thinned(every, problem.n / 5)
    assert 1 < len(kept) < len(every)
    for coarse, groups in kept:
        assert 3 * coarse.n <= problem.n
        problem = problem.contract(groups)
        assert coarse.rows == approx(problem.rows)
        assert abs(coarse.csr.to_scipy() - problem.csr.to_scipy()).max() < 1e-9


def test_levels_that_are_contracted_again_give_as_good_a_fit(monkeypatch):
    image = hills((300, 280))
    kept = gtf.denoise(gtf.Graph.grid(image.shape), image, 0.1)
    monkeypatch.setattr(stitching, "MAX_CACHED_TILES", 0)
    again = gtf.denoise(gtf.Graph.grid(image.shape), image, 0.1)
    assert again.objective == approx(kept.objective, rel=2e-3)


@QUICK
@pytest.mark.parametrize("shape", [(40, 51), (301, 280)])
@pytest.mark.parametrize("at", [20, 21])
@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("detail", ["line", "edge", "faint edge"])
def test_fine_detail_comes_back_exactly(effort, shape, at, turned, detail):
    image = np.zeros(shape)
    image[:, at : at + 1 if detail == "line" else None] = 0.5 if detail == "faint edge" else 2.1
    image = image.T if turned else image
    fit = gtf.denoise(gtf.Graph.grid(image.shape), image, 1, effort=effort)
    assert np.array_equal(fit.signal, image)


@pytest.mark.parametrize("shape", [(2,), (9,), (2, 2), (3, 1, 4), (4, 5, 3), (2, 3, 2, 4)])
@pytest.mark.parametrize("form", [sp.csr_array, sp.coo_array, np.asarray])
def test_a_grid_is_recognised_in_its_matrix_and_nothing_else_is(shape, form):
    matrix = 3 * gtf.Graph.grid(shape).to_scipy().toarray()
    graph = gtf.Graph(form(matrix))
    assert isinstance(graph._csr, Lattice)
    assert np.array_equal(pickle.loads(pickle.dumps(graph)).to_scipy().toarray(), matrix)
    rng = np.random.default_rng(0)
    for _ in range(30):
        order, (i, j) = np.arange(len(matrix)), rng.integers(len(matrix), size=2)
        order[[i, j]] = j, i
        other = matrix[order][:, order]
        other[i, j] = other[j, i] = other[i, j] * rng.choice([1, 2])
        assert np.array_equal(gtf.Graph(form(other)).to_scipy().toarray(), other)


@QUICK
@pytest.mark.parametrize("side", [70, 260])
def test_a_warm_start_finds_what_is_new_and_a_bad_one_does_no_harm(effort, side):
    image, graph = hills((side, side)), gtf.Graph.grid((side, side))
    last = gtf.denoise(graph, image, 0.2, effort=effort)
    image[5:25, 5:25] += 0.8
    cold = gtf.denoise(graph, image, 0.2, effort=effort)
    warm = gtf.denoise(graph, image, 0.2, effort=effort, init=last)
    assert warm.objective < 1.005 * cold.objective
    assert warm.region_map[15, 15] not in warm.region_map[[2, 28], 15]
    for init in 0 * last.labels, np.random.default_rng(0).integers(5, size=side**2):
        found = gtf.denoise(graph, image, 0.2, effort=effort, init=init)
        assert found.objective <= cold.objective * 1.005


def test_a_small_volume_ends_near_its_lower_bound():
    volume = hills((24, 24, 24), noise=0.3)
    graph = gtf.Graph.grid(volume.shape, spacing=(2, 1, 1))
    assert gtf.denoise(graph, volume, 0.05).objective < 1.17 * gtf.lower_bound(graph, volume, 0.05)


def test_two_regions_are_not_merged_through_the_speck_between_them():
    """Each of two halves would best merge with a speck, and both may not do so in one round."""
    values = np.r_[0, 5, 10, np.arange(40) * 1e3 + 100]
    masses = np.r_[1e4, 1e-3, 1e4, np.full(40, 1e-4)]
    problem = Problem(Lattice((43,)), np.c_[masses, values])
    labels = merge_down(problem, 0, 20, Sizes.free(problem), Run(np.random.default_rng(0)))
    assert labels[0] != labels[2]


@QUICK
@pytest.mark.parametrize("side", [100, 300])
def test_a_clean_gradient_is_not_swallowed_by_one_group(effort, side):
    ramp, graph = np.tile(np.arange(side) / 50, (side, 1)), gtf.Graph.grid((side, side))
    in_stripes = min(ramp.var() * ramp.size / 2 / k**2 + (k - 1) * side for k in range(2, 20))
    assert gtf.denoise(graph, ramp, 1, effort=effort).objective < 1.1 * in_stripes
