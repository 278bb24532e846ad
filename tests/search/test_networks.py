"""Graphs of small diameter, with hubs or with many communities."""

import numpy as np
import pytest
import twins
from pytest import approx

import gtfcore as gtf
from gtfcore._core.problem import Problem
from gtfcore._kernels import csr
from gtfcore._kernels.blur import blur
from gtfcore._kernels.objective import residual_agreement
from gtfcore._search.networks import is_network


def communities(n, k, hubs, seed):
    """Each node sends five edges, most within its community. With hubs, some draw far more."""
    rng = np.random.default_rng(seed)
    tails, size = np.repeat(np.arange(n), 5), n // k
    homes = np.where(rng.random(5 * n) < 0.2, rng.integers(k, size=5 * n), tails % k)
    heads = homes + k * (size * rng.random(5 * n) ** (3 if hubs else 1)).astype(int)
    truth = np.arange(n) % k
    signal = rng.normal(size=(k, 6))[truth] + rng.normal(size=(n, 6))
    graph = gtf.Graph.from_edges(np.column_stack([tails, heads]), nodes=n)
    return twins.Case(graph, signal, np.ones(n), 1.0), truth


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("k", "hubs", "cap"), [(15, True, 15), (15, True, None), (60, False, None)]
)
def test_balanced_does_as_well_as_a_start_from_the_truth(k, hubs, cap, seed):
    case, truth = communities(9000, k, hubs, seed)
    one, three = (case.solve(max_clusters=cap, n_threads=n) for n in (1, 3))
    assert (one.labels == three.labels).all()
    assert one.objective < 1.003 * case.solve(max_clusters=cap, init=truth).objective
    assert one.objective < case.objective(truth)


@pytest.mark.parametrize("effort", ["fast", "balanced"])
def test_a_cap_with_next_to_no_penalty_clusters_the_values(effort):
    case = communities(3000, 1, False, 0)[0]
    levels = np.random.default_rng(0).integers(5, size=3000)
    case = case._replace(signal=4.0 * levels[:, None] + case.signal[:, :1] / 2, lam=0.01)
    assert case.solve(max_clusters=5, effort=effort).objective < 1.001 * case.objective(levels)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("gaps", [0, 0.25])
def test_blur_is_a_weighted_mean(seed, gaps):
    case = twins.random_case(seed, 20, 0.2, gaps)
    problem, mix = case.problem, np.eye(20) + 0.3 * case.graph.to_scipy().toarray()
    out = np.empty_like(problem.rows)
    for span in [(0, 7), (7, 20)]:
        blur(problem, 0.3, *span, out)
    mass = mix @ problem.mass
    assert out[:, : problem.q] == approx(mass / mix.sum(axis=1, keepdims=True))
    assert out[:, problem.q :] * mass == approx(mix @ (problem.mass * problem.values))


@pytest.mark.parametrize("step", [1, 2])
def test_the_agreement_of_residuals_against_a_plain_twin(step):
    case = twins.random_case(0, 40, 0.2)
    problem, labels = case.problem, np.arange(40, dtype=np.int32) % 3
    left = problem.values - problem.means(labels)[labels]
    left *= np.sqrt(problem.mass)
    scores = residual_agreement(problem, labels, problem.aggregate(labels), step)
    for label, score in enumerate(scores):
        edges = [x for x in case.graph.edges if (labels[x] == label).all() and not x[0] % step]
        products = np.array([left[i] @ left[j] for i, j in edges])
        error = np.pi / 2 * abs(products).mean() / len(products) ** 0.5
        assert score == approx(products.mean() / error)


@pytest.mark.parametrize("side", [12, 20, 31])
def test_a_masked_volume_is_no_network(side):
    inside = ((np.indices((side,) * 3) - side / 2) ** 2).sum(axis=0) < side**2 / 3
    graph = gtf.Graph.grid(inside.shape, mask=inside)
    assert not is_network(Problem(graph._csr, np.ones((graph.n_nodes, 1))))


@pytest.mark.parametrize("weighted", [False, True])
def test_the_symmetry_check_sees_any_one_entry_moved_and_any_cycle_turned(weighted):
    graph = twins.random_case(0, 12, 0.4).graph
    matrix = gtf.Graph(graph, weight="weight" if weighted else None).to_scipy()

    def passes(dense):
        given = type(matrix)(dense)
        copy = np.empty_like(given.indices)
        arrays = given.indptr, given.indices, given.data, copy
        first, second = csr.copy_rows(*arrays, 0, 5), csr.copy_rows(*arrays, 5, 12)
        assert (copy == given.indices).all()
        assert (first[1] and second[1]) == (len(set(given.data)) == 1)
        return first[0] and second[0] and (first[2] + second[2]) % 2**64 == 0

    assert passes(matrix.toarray())
    for i, j in np.argwhere(~np.eye(12, dtype=bool)):
        dense = matrix.toarray()
        dense[i, j] = 2 * dense[i, j] * weighted if dense[i, j] else 1
        assert not passes(dense)
    assert not any(passes(np.roll(np.eye(12), step, axis=1)) for step in (1, 2, 3, 4))


@pytest.mark.parametrize(("lam", "seed"), [(1, 6), (1.3, 2)])
def test_thorough_does_not_merge_the_communities_that_balanced_keeps(lam, seed):
    graph, signal, *_ = gtf.datasets.block_model(noise=1.3, random_state=seed)
    balanced, thorough = (
        gtf.denoise(graph, signal, lam, effort=x) for x in ("balanced", "thorough")
    )
    assert thorough.objective <= 1.001 * balanced.objective
