"""The heat bath and the sums along chains, against enumeration."""

import itertools

import numpy as np
import pytest
from posterior_twins import KINDS, belief_in, enumerated, integrated
from twins import label_cost, problem_of, random_case, random_labels

import gtfcore as gtf
from gtfcore._core.run import Run
from gtfcore._kernels import gibbs
from gtfcore._posterior import smoothing
from gtfcore._posterior.belief import Belief
from gtfcore._posterior.intervals import intervals
from gtfcore._posterior.priors import fit_prior
from gtfcore._posterior.sampling import Walker, fit_beta

pytestmark = pytest.mark.filterwarnings("ignore:.*(no data|whole numbers)")
EACH_KIND = pytest.mark.parametrize("name", KINDS)


def steps(n, seed):
    """Return the edges of a chain, and the weight after each node. Some are 0, and end a path."""
    rng = np.random.default_rng(seed)
    weights = np.append(rng.uniform(0.2, 2, n - 1) * (rng.random(n - 1) > 0.15), 0)
    return np.array(list(itertools.pairwise(range(n)))), weights


def over_segments(belief, weights, beta):
    sums = smoothing.Segmentations(smoothing.Line(belief, weights, belief))
    return sums.expect(beta), sums.moments()


@EACH_KIND
@pytest.mark.parametrize(("seed", "k"), [(0, 2), (1, 3), (2, 4)])
def test_the_heat_bath_matches_enumeration(name, seed, k):
    (graph, belief), beta = belief_in(name, seed, 5, 0.2 * (seed % 2)), 0.9
    labellings, given = itertools.product(range(k), repeat=5), integrated(belief, anchored=True)
    mean, variance, cuts = enumerated(labellings, graph.edges, beta * graph.weights, given)
    walker = Walker(belief, np.minimum(np.arange(5, dtype=np.int32), k - 1), beta)
    walker.advance(Run(np.random.default_rng(seed)), 8000)
    tally = walker.tally
    assert cuts.max() > 0.1
    assert tally.cuts / tally.sweeps == pytest.approx(cuts, abs=0.035)
    assert (abs(tally.means - mean) < 0.1 * variance**0.5).all()
    assert tally.squares / tally.sweeps == pytest.approx(variance, rel=0.2)


@pytest.mark.parametrize("seed", range(6))
def test_a_sweep_keeps_its_clusters_up_to_date(seed):
    problem = random_case(seed, n=30, density=0.1, gaps=0.2 * (seed % 2)).problem
    labels = random_labels(seed, 30, 4)
    before, clusters = labels.copy(), problem.aggregate(labels, 4)
    gibbs.sweep(problem, labels, clusters, clusters.copy(), 0.3, seed)
    assert (labels != before).any()
    expected = problem.aggregate(labels, 4)
    filled = (expected[:, : problem.q] > 0).all(axis=1)
    assert clusters[filled] == pytest.approx(expected[filled])


@EACH_KIND
@pytest.mark.parametrize("seed", range(8))
def test_sums_over_segments_match_enumeration(name, seed):
    belief, (edges, weights) = belief_in(name, seed, 8, 0.2 * (seed % 2))[1], steps(8, seed)
    choices = [(0, 1) if weight else (1,) for weight in weights[:-1]]
    labellings = (np.cumsum([0, *cuts]) for cuts in itertools.product(*choices))
    expected = enumerated(labellings, edges, 1.3 * weights[:-1], integrated(belief))
    cut, found = over_segments(belief, weights, 1.3)
    for own, true in zip((*found[:2], found.cuts[:-1]), expected, strict=True):
        assert own == pytest.approx(true, rel=1e-6, abs=1e-6)
    assert cut == pytest.approx(weights @ found.cuts)


@EACH_KIND
@pytest.mark.parametrize("seed", range(4))
def test_sums_over_labels_match_enumeration(name, seed):
    belief, (edges, weights) = belief_in(name, seed, 6, 0.2 * (seed % 2))[1], steps(6, seed)
    problem, prior = belief.problem, belief.prior
    clusters = problem.without_graph(problem.aggregate(np.arange(6, dtype=np.int32) % 3))
    centers = prior.centers(clusters, prior.typical(clusters, prior.moments(clusters)))
    sums = smoothing.Labellings(smoothing.Line(belief, weights, belief), clusters.rows)
    sums.expect(1.3)
    terms = np.ones((6, 1))
    if prior.p:
        terms = np.c_[terms, problem.kind.positions(problem.rows, problem.q)[:, 0]]

    def given(labels):
        own = prior.moments(sums.clusters)[labels]
        means = np.einsum("nci,ni->nc", own[:, :, 0], terms)
        variances = np.einsum("ni,ncij,nj->nc", terms, own[:, :, 1:], terms)
        return -problem.misfits(labels.astype(np.int32), centers).sum(), means, variances

    expected = enumerated(itertools.product(range(3), repeat=6), edges, 1.3 * weights[:-1], given)
    found = sums.moments()
    for own, true in zip((*found[:2], found.cuts[:-1]), expected, strict=True):
        assert own == pytest.approx(true, abs=1e-9)


@pytest.mark.parametrize("noise", [0.3, 1, 3])
def test_absorbing_starts_changes_little(monkeypatch, noise):
    data = gtf.datasets.piecewise_constant(gtf.Graph.grid(3000), 8, noise=noise)
    problem, weights = problem_of(data.graph, data.signal / noise), np.append(np.ones(2999), 0)
    belief = Belief(problem, fit_prior(problem, data.labels.astype(np.int32)))
    monkeypatch.setattr(smoothing, "START_RESOLUTION_BUDGET", 10**9)
    exact = over_segments(belief, weights, 6)[1]
    monkeypatch.setattr(smoothing, "START_RESOLUTION_BUDGET", 0)
    cut, found = over_segments(belief, weights, 6)
    assert cut == pytest.approx(found.cuts.sum())
    assert 0 < abs(np.cumsum(found.cuts - exact.cuts)).max() < 0.05 * cut
    assert np.mean((found.means - exact.means) ** 2) < 0.05 * exact.variances.mean()
    assert found.variances.mean() == pytest.approx(exact.variances.mean(), rel=0.15)


@pytest.mark.parametrize("seed", range(20))
def test_intervals_are_the_shortest_that_hold_enough(seed):
    rng = np.random.default_rng(seed)
    chances, level = rng.random(30) ** 6, rng.uniform(0.3, 0.99)
    places = rng.choice(np.arange(1, 30), 3 + seed % 3, replace=False)
    breakpoints, joins = np.sort(places[:3]), np.sort(places[3:])
    chains = np.searchsorted(joins, np.arange(30), "right")
    distances = abs(np.arange(30.0)[:, None] - breakpoints)
    distances[chains[:, None] != chains[breakpoints]] = distances[joins] = np.inf
    owners = np.where(distances.min(axis=1) < np.inf, distances.argmin(axis=1), -1)
    for at, (probability, low, high) in enumerate(
        zip(*intervals(chances, breakpoints, joins, level), strict=True)
    ):
        own = np.flatnonzero(owners[1:] == at) + 1
        assert probability == pytest.approx(min(1, chances[own].sum()))
        enough = [
            (first, last)
            for first, last in itertools.product(own, own)
            if first <= breakpoints[at] <= last
            and chances[first : last + 1].sum() >= level * probability
        ]
        assert (low, high) in enough and high - low == min(last - first for first, last in enough)


@pytest.mark.parametrize("seed", range(5))
def test_beta_has_the_greatest_pseudo_likelihood(seed):
    graph = gtf.Graph.grid((8, 8), spacing=(1, 1 + seed))
    labels = np.where(random_labels(seed, 64, 8) == 0, 2, np.arange(64) // 32).astype(np.int32)
    problem = problem_of(graph, np.zeros(64))
    beta = fit_beta(problem, labels, 3)
    costs = [
        label_cost(graph, labels, 3, tried) + tried * problem.typical_weight
        for tried in (0.9 * beta, beta, 1.1 * beta)
    ]
    assert np.argmin(costs) == 1
