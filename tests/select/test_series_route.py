"""The compiled route for one series, against the general route and against brute force."""

import itertools
from collections import Counter

import numpy as np
import pytest
from numpy.random import default_rng as rng
from pytest import approx
from scipy.special import rel_entr

import gtfcore as gtf
from gtfcore._select.series import Series


def segment(y, **options):
    return gtf.segment(gtf.Graph.like(y), y, **options)


def draw(kind, seed):
    r = rng(seed)
    n = int(r.integers(60, 700))
    level, noise = r.normal(0, 3, n)[np.cumsum(r.random(n) < 3 / n)], r.normal(size=n)
    return {
        "steps": level + noise,
        "correlated": level + np.convolve(noise, [0.5] * 4, "same"),
        "trend": level + noise + np.arange(n) * 30 / n,
        "spikes": level + noise + 50 * (r.random(n) < 0.02),
        "spread": noise * (1 + 3 * (np.arange(n) > n / 3)),
        "counts": r.poisson(np.exp(level / 2)),
        "two values": level + 2 * noise > 0,
        "shared": 6 * (np.arange(n) // 15 % 2) + noise,
        "exact": level.round() + 0.5,
    }[kind].astype(float)


@pytest.mark.parametrize(
    ("kind", "typical"),
    [
        ("steps", ("squared", 0, False)),
        ("correlated", ("squared", 0, False)),
        ("trend", ("squared", 1, False)),
        ("spikes", ("robust", 0, False)),
        ("spread", ("normal", 0, False)),
        ("counts", ("poisson", 0, False)),
        ("two values", ("squared", 0, False)),
        ("shared", ("squared", 0, True)),
        ("exact", ("squared", 0, False)),
    ],
)
def test_the_two_routes_nearly_always_agree(kind, typical, monkeypatch):
    """Their trees differ a little, and so may a close choice."""
    many = [draw(kind, seed) for seed in range(30)]
    ours = list(map(segment, many))
    monkeypatch.setattr(Series, "of", lambda task: None)
    models, agreed = Counter(), 0
    for fit, other in zip(ours, map(segment, many), strict=True):
        model, expected = ((x.loss, x.order, x.max_clusters is not None) for x in (fit, other))
        models[model] += 1
        agreed += (
            model == expected
            and fit.n_regions == other.n_regions
            and abs(fit.breakpoints - other.breakpoints).max(initial=0) <= 3
        )
    assert agreed >= 24 and models[typical] >= 12


@pytest.mark.parametrize("kind", ["steps", "correlated", "counts", "two values"])
def test_the_two_routes_measure_the_same_noise_and_lam(kind, monkeypatch):
    many = [draw(kind, seed) for seed in range(15)]
    ours = list(map(segment, many))
    monkeypatch.setattr(Series, "of", lambda task: None)
    pairs = list(zip(ours, map(segment, many), strict=True))
    assert np.median([abs(np.log(a.lam / b.lam)) for a, b in pairs]) < 0.02
    assert np.median([abs(np.log(a.objective / b.objective)) for a, b in pairs]) < 0.005


def all_cuts(n, least):
    for count in range(n // least):
        for cuts in itertools.combinations(range(1, n), count):
            if np.diff([0, *cuts, n]).min() >= least:
                yield cuts


@pytest.mark.parametrize("seed", range(30))
def test_the_segments_have_the_least_objective_of_all_that_are_long_enough(seed):
    """Counts have no boundary removed afterwards."""
    y, least = rng(seed).poisson(np.repeat(rng(seed).uniform(1, 60, 4), 3)), 1 + seed % 4
    fit = segment(y, loss="poisson", min_size=least, scale=0.3)

    def objective(cuts):
        means = np.concatenate([np.full(len(part), part.mean()) for part in np.split(y, cuts)])
        return rel_entr(y, means).sum() + fit.lam * len(cuts)

    if fit.max_clusters is None:
        assert objective(fit.breakpoints) == approx(min(map(objective, all_cuts(12, least))))
    assert np.bincount(fit.regions).min() >= least


@pytest.mark.parametrize("least", [1, 2, 5])
def test_shared_levels_have_the_best_labels_for_their_values(least):
    runs = np.repeat(np.arange(200) % 2, rng(0).integers(3, 8, 200))[:400]  # none is a spike
    y = 5 * runs + rng(1).uniform(-1.5, 1.5, 400)
    fit = segment(y, min_size=least)
    assert fit.n_clusters == 2 and np.bincount(fit.regions).min() >= least
    costs = ((y[:, None] - fit.centers) * fit.whitening) ** 2 / 2
    best = np.r_[-fit.lam, np.full(400, np.inf)]
    for end in range(least, 401):
        runs = (best[at] + costs[at:end].sum(axis=0).min() for at in range(end - least + 1))
        best[end] = min(runs) + fit.lam
    assert fit.objective == approx(best[-1], rel=2e-3)


def test_a_chain_in_any_node_order_and_with_any_equal_weights():
    y, order = draw("steps", 3), rng(0).permutation(len(draw("steps", 3)))
    order = order if order[0] < order[-1] else order[::-1]
    edges = np.column_stack([order[:-1], order[1:]])
    graph = gtf.Graph.from_edges(edges, np.full(len(edges), 4.0), nodes=len(y))
    fit, plain = gtf.segment(graph, y[np.argsort(order)]), segment(y)
    assert fit.breakpoints.tolist() == plain.breakpoints.tolist() != []
    assert (fit.lam, fit.objective) == approx((plain.lam / 4, plain.objective))


def test_the_default_cut_of_a_hierarchy_takes_the_same_route():
    y = draw("spikes", 1)
    tree = gtf.hierarchy(gtf.Graph.like(y), y)
    for options in {}, {"scale": 0.3}, {"min_size": 1}:
        assert tree.cut(**options).objective == segment(y, **options).objective


def test_a_long_exact_series_keeps_its_faintest_steps():
    """The cheap merges of a long series are made in runs, whose ends must not matter."""
    lengths = rng(0).integers(4, 40, 3000)
    y = np.repeat(np.cumsum(10.0 ** rng(1).uniform(-3, 2, 3000)), lengths)
    assert segment(y).breakpoints.tolist() == np.cumsum(lengths)[:-1].tolist()


@pytest.mark.parametrize("min_size", [None, 50])
def test_a_solver_that_runs_out_of_patience_comes_close(min_size, monkeypatch):
    y = np.sin(np.arange(6000) / 300) + rng(0).normal(0, 0.05, 6000)
    exact = segment(y, order=1, min_size=min_size)
    monkeypatch.setattr("gtfcore._select.series.QUICK_FIT", type("Effort", (), {"patience": 0.1}))
    rough = segment(y, order=1, min_size=min_size)
    assert exact.objective * (1 - 1e-9) <= rough.objective < 1.005 * exact.objective


def test_one_low_reading_just_after_a_rise_makes_no_segment():
    y = np.repeat([0.0, 12], [200, 70]) + rng(0).normal(size=270)
    y[200:203] = 13.5, 13, 8
    assert segment(y).breakpoints.tolist() == [200]


@pytest.mark.parametrize("is_compiled", [True, False])
def test_rounded_noise_is_no_mixture_of_its_values(is_compiled, monkeypatch):
    if not is_compiled:
        monkeypatch.setattr(Series, "of", lambda task: None)
    truth = np.repeat(rng(0).normal(0, 0.7, 40), 30)
    for seed in range(8):
        y = np.round(truth + rng(seed).normal(0, 0.7, 1200)) + 0.5
        assert segment(y).n_regions <= 40


def test_a_loud_stretch_is_no_run_of_spikes():
    for seed in range(10):
        y = rng(seed).normal(size=1000) * np.repeat([1, 40, 1], [400, 120, 480])
        fit = segment(y)
        assert fit.loss == "normal" and fit.n_regions <= 4
        assert fit.breakpoints[[0, -1]] == approx([400, 520], abs=4)


@pytest.mark.parametrize(("n", "slope"), [(100, 1), (300, 0.25), (300, -0.5), (5000, 0.1)])
@pytest.mark.parametrize("step", [-12, 12])
def test_a_clear_step_on_a_steep_trend_is_nearly_always_kept(n, slope, step):
    signal = slope * np.arange(n) + step * (np.arange(n) >= n // 3)
    found = [segment(signal + rng(seed).normal(size=n)).breakpoints.tolist() for seed in range(50)]
    assert found.count([n // 3]) >= 47
