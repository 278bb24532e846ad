"""The default lams of `path`, and its scores."""

import numpy as np
import pytest

import gtfcore as gtf


def test_no_step_skips_far_where_noise_merges_all_at_once():
    image = (np.arange(40) > 20) + np.random.default_rng(0).normal(0, 0.3, (40, 40))
    counts = np.array([fit.n_regions for fit in gtf.path(gtf.Graph.like(image), image)])
    assert (counts[0], counts[-1]) == (1600, 1)
    assert (counts[:-1] <= 2 * counts[1:] + 2).all()


@pytest.mark.parametrize("length", [20, 200])
def test_the_best_fit_of_an_exact_signal_keeps_a_small_step_beside_a_large_one(length):
    signal = np.repeat([0, 1, 90], length)
    fits = gtf.path(gtf.Graph.like(signal), signal)
    assert [fit.n_regions for fit in fits] == [3, 2, 1]
    assert fits.best is fits[0]


def test_a_constant_signal_has_one_fit():
    assert gtf.path(gtf.Graph.grid(4), [7] * 4).lams.tolist() == [0]


def test_an_edge_too_weak_to_merge_at_any_lam_stays_cut():
    graph, signal = np.array([[0, 1e-300], [1e-300, 0]]), [0, 1]
    (fit,) = gtf.path(graph, signal)
    assert fit.n_regions == gtf.denoise(graph, signal, fit.lam).n_regions == 2
