"""`anneal` and `spectral`."""

import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx
from twins import random_case

import gtfcore as gtf
from gtfcore._core.run import Run
from gtfcore._input.data import Data
from gtfcore._methods import eigen
from gtfcore._methods.annealing import Schedule
from gtfcore._methods.linear import factorises_well

solvers = pytest.mark.parametrize("solver", [gtf.anneal, gtf.spectral])


def bare(graph):
    return Data.read(graph, np.zeros(gtf.Graph(graph).n_nodes)).problem


@solvers
def test_recovers_regions_with_labels_to_spare(solver):
    data = gtf.datasets.piecewise_constant(gtf.Graph.grid((30, 40)), 4, noise=0.02)
    fit = solver(data.graph, data.signal, 0.1, max_clusters=7)
    recovery = gtf.metrics.boundary_recovery(data.graph, data.truth, fit.signal)
    assert (fit.n_clusters, recovery.missed, recovery.false) == (4, 0, 0)


@solvers
def test_denoises_the_block_model(solver):
    data = gtf.datasets.block_model(noise=0.44)
    fit = solver(data.graph, data.signal, 0.1, max_clusters=3)
    assert (fit.labels == data.labels).all()


@pytest.mark.parametrize("seed", range(40))
def test_anneal_finds_the_optimum(seed):
    case, cap = random_case(seed, 8), 2 + seed % 4
    assert case.solve(gtf.anneal, max_clusters=cap).objective == approx(case.optimum(cap))


def test_polish_splits_a_region_that_froze_across_a_boundary():
    data = gtf.datasets.piecewise_constant(gtf.Graph.grid((30, 40)), 4, noise=0.02)
    frozen = np.where(data.labels == 2, data.labels[-1], data.labels)
    fit = gtf.anneal(data.graph, data.signal, 0.25, init=frozen, t_start=1e-3)
    assert fit.objective <= gtf.objective(data.graph, data.signal, data.truth, 0.25)


def test_the_papers_schedule_and_the_polish():
    assert len(Schedule(100, 0.001, 0.99, 1)) == 1146
    data = gtf.datasets.piecewise_constant(gtf.Graph.grid(600), 4, noise=0.02)
    options = {"max_clusters": 7, "t_start": 100, "t_end": 0.001}
    rough = gtf.anneal(data.graph, data.signal, 0.25, polish=False, **options)
    polished = gtf.anneal(data.graph, data.signal, 0.25, **options)
    assert rough.n_regions > polished.n_regions == 4
    assert rough.objective == approx(gtf.objective(data.graph, data.signal, rough.signal, 0.25))


def test_anneal_never_loses_its_start():
    data = gtf.datasets.block_model()
    start = gtf.spectral(data.graph, data.signal, 0.1)
    hot = gtf.anneal(data.graph, data.signal, 0.1, init=start, t_start=1e3, t_end=900, polish=False)
    assert hot.objective <= start.objective


def test_spectral_reports_each_k_and_keeps_the_least():
    data = gtf.datasets.block_model()
    fit = gtf.spectral(data.graph, data.signal, 0.5, max_clusters=6)
    assert list(fit.objectives) == [1, 2, 3, 4, 5, 6]
    assert fit.objective == approx(min(fit.objectives.values())) == approx(fit.objectives[3])
    five = gtf.spectral(data.graph, data.signal, 0.5, n_clusters=5)
    assert (five.n_clusters, list(five.objectives)) == (5, [5])


@pytest.mark.parametrize("direct", [True, False])
@pytest.mark.parametrize("parts", [1, 3, 9])
def test_eigenpairs_match_lapack(monkeypatch, direct, parts):
    monkeypatch.setattr(eigen, "factorises_well", lambda problem: direct)
    points = np.random.default_rng(0).random((500, 2))
    problem = bare(
        sp.block_diag([gtf.Graph.knn(points, 8).to_scipy()] + [[[0, 1], [1, 0]]] * (parts - 1))
    )
    values, vectors = eigen.lowest_eigenpairs(problem, 7, Run(np.random.default_rng(0)))
    laplacian = problem.laplacian().toarray()
    assert values == approx(np.linalg.eigvalsh(laplacian)[:7], abs=1e-6)
    assert laplacian @ vectors == approx(vectors * values, abs=1e-4)
    assert vectors.T @ vectors == approx(np.eye(7), abs=1e-8)


def test_meshes_are_factorised_and_networks_are_not():
    assert factorises_well(bare(gtf.Graph.grid((200, 200))))
    assert not factorises_well(bare(gtf.datasets.block_model([5000] * 2, 0.002, 0.0005).graph))
