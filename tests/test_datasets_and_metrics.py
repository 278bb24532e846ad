import numpy as np
import pytest
from pytest import approx

import gtfcore as gtf
from gtfcore.datasets import block_model, piecewise_constant
from gtfcore.metrics import boundary_recovery, snr


def test_block_model_has_the_densities_and_noise_asked_for():
    data = block_model([200, 300], 0.2, 0.05, values=[3, -1], d=4, noise=2)
    dense = data.graph.to_scipy().toarray()
    assert (dense[200:, 200:].mean(), dense[:200, 200:].mean()) == approx((0.2, 0.05), abs=0.005)
    assert data.truth[[0, -1]].tolist() == [[3] * 4, [-1] * 4]
    assert (data.signal - data.truth).std() == approx(2, rel=0.05)


def test_piecewise_constant_has_that_many_connected_regions():
    data = piecewise_constant(gtf.Graph.grid((20, 30)), 7, d=2, random_state=3)
    assert data.signal.shape == (20, 30, 2)
    assert gtf.denoise(data.graph, data.truth, 0).n_regions == len(set(data.labels)) == 7


def test_snr():
    assert snr([3e200, 4e200], [3e200, 9e200]) == approx(0)
    assert snr([1, 2], [1, 2]) == np.inf
    with pytest.raises(ValueError, match="shape"):
        snr(np.ones(3), np.ones((3, 1)))


def test_boundary_recovery():
    graph, truth, estimate = gtf.Graph.grid(6), [0, 0, 1, 1, 2, 2], [0, 0.1, 1, 1, 1, 1]
    assert boundary_recovery(graph, truth, estimate) == (1, 1, 1, 0.5, 1 / 3)
    assert boundary_recovery(graph, truth, estimate, tol=0.2).false == 0
