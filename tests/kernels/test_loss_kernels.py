"""The search under each loss and order, against the definitions and against brute force."""

import numpy as np
import pytest
from loss_twins import EXACT, MODELS, LossCase
from pytest import approx
from scipy.special import kl_div
from twins import random_labels

import gtfcore as gtf
from gtfcore._core.model import Model
from gtfcore._core.problem import Problem, renumber
from gtfcore._kernels import chain, expansion, moves
from gtfcore._kernels.outliers import reconsider
from gtfcore._search.chains import Line
from gtfcore._search.sizes import Sizes

pytestmark = pytest.mark.filterwarnings("ignore:.*(no data|whole numbers)")
KINDS = pytest.mark.parametrize(
    ("name", "slope_penalty"), [*((x, 0) for x in EXACT), ("planes", 0.4)]
)
GAPS = pytest.mark.parametrize("gaps", [0, 0.2])


@KINDS
@GAPS
def test_a_move_costs_the_difference_in_f(name, slope_penalty, gaps):
    for seed in range(12):
        case, labels = (
            LossCase(name, seed, 16, gaps, slope_penalty=slope_penalty),
            random_labels(seed, 16, 3),
        )
        before = case.objective(labels)
        assert case.problem.objective(labels, case.lam) == approx(before)
        for node in range(16):
            moved = [np.where(np.arange(16) == node, t, labels) for t in range(4)]
            expected = [case.objective(after) - before for after in moved]
            found = moves.move_costs(case.problem, labels, 4, case.lam, node)
            assert found == approx(expected, abs=1e-7)


@KINDS
@GAPS
def test_many_moves_add_up_to_the_difference_in_f(name, slope_penalty, gaps):
    for seed in range(12):
        case, labels = (
            LossCase(name, seed, 24, gaps, slope_penalty=slope_penalty),
            random_labels(seed, 24, 4),
        )
        before, lam = case.objective(labels), case.lam
        change = moves.icm(case.problem, labels, 5, lam, [3.0] * 5, seed)
        middle = case.objective(labels)
        assert change == approx(middle - before, abs=1e-6)
        change = expansion.alpha_expansion(case.problem, labels, 5, lam, 0)
        assert change == approx(case.objective(labels) - middle, abs=1e-6) and change < 1e-9


@KINDS
@GAPS
def test_contraction_shifts_f_by_a_constant(name, slope_penalty, gaps):
    for seed in range(12):
        case = LossCase(name, seed, 30, gaps, slope_penalty=slope_penalty)
        groups = renumber(random_labels(seed, 30, 7))
        coarse = case.problem.contract(groups)
        tried = [random_labels(turn, coarse.n, 3) for turn in range(5)]
        shifts = [case.objective(x[groups]) - coarse.objective(x, case.lam) for x in tried]
        assert np.ptp(shifts) < 1e-8 and shifts[0] > 0


@KINDS
@GAPS
@pytest.mark.parametrize("least", [1, 4])
def test_chains_equal_a_plain_programme(name, slope_penalty, gaps, least):
    for seed in range(3):
        case = LossCase(name, seed, 48, gaps, chain=True, slope_penalty=slope_penalty)
        order, weights = chain.walk(case.problem)
        line = Line.of(case.problem, Sizes.of(case.problem, np.ones(48), least))
        for case.lam in (0.05, 0.5, 2, 6):
            best = min(case.chain_optima(order, case.lam * weights, least))
            assert case.objective(line.solve(case.lam)) == approx(best)


@pytest.mark.parametrize("name", EXACT)
def test_a_count_of_segments_is_exact(name):
    for seed in range(4):
        case = LossCase(name, seed, 20, chain=True)
        order, weights = chain.walk(case.problem)
        for k, best in enumerate(case.chain_optima(order, case.lam * weights), 1):
            assert case.objective(case.solve(n_regions=k).labels) == approx(best, abs=1e-8)


@pytest.mark.parametrize("slope_penalty", [0, 3])
def test_sleeping_candidates_wake_in_time_on_a_long_curve(slope_penalty):
    rng, n, lam = np.random.default_rng(0), 700, 9
    t = np.arange(n, dtype=float)
    y = 3 * np.sin(t / 90) * (t > 200) + (t > 500) + rng.normal(size=n)
    plain = Problem(gtf.Graph.grid(n)._csr, np.c_[np.ones(n), y])
    problem = Model("squared", t[:, None], slope_penalty).problem(plain)
    best = [-lam]
    for end in range(1, n + 1):
        x, v = (t[:end] - end)[::-1], y[:end][::-1]
        m, sx, sv, sxx, sxv, svv = np.cumsum([np.ones(end), x, v, x * x, x * v, v * v], axis=1)
        gain = (sxv - sx * sv / m) ** 2 / np.maximum(sxx - sx * sx / m, 0.1) / 2
        costs = (svv - sv * sv / m) / 2 - np.maximum(gain - slope_penalty, 0)
        best.append((best + costs[::-1]).min() + lam)
    assert problem.objective(Line.of(problem).solve(lam), lam) == approx(best[-1])


@pytest.mark.parametrize("name", MODELS)
@GAPS
def test_thorough_finds_the_optimum_of_tiny_graphs(name, gaps):
    for seed in range(8):
        case = LossCase(name, seed, 7, gaps)
        fit = case.solve(effort="thorough")
        left_out = fit.outliers if case.spikes is None else fit.outliers | case.spikes
        assert case.objective(fit.labels, left_out) == approx(case.optimum(), abs=1e-8)
        assert fit.objective <= case.optimum() + 1e-8


@pytest.mark.parametrize("name", ["robust", "robust planes"])
@pytest.mark.parametrize("moving", [True, False])
def test_setting_aside_changes_f_by_what_it_says(name, moving):
    changes = []
    for seed in range(20):
        case, labels = LossCase(name, seed, 20, gaps=0.1 * (seed % 2)), random_labels(seed, 20, 3)
        aside, given = (random_labels(seed + 1, 20, 3) == 0) & ~case.spikes, labels.copy()
        before = case.objective(labels, aside | case.spikes)
        rest, prices = case.problem.without(aside), np.full(20, case.model.price)
        changes.append(
            reconsider(
                rest,
                case.problem.rows,
                labels,
                aside.view(np.uint8),
                prices,
                5,
                case.lam,
                moving,
                9,
            )
        )
        assert changes[-1] == approx(case.objective(labels, aside | case.spikes) - before)
        assert moving or (labels == given).all()
    assert max(changes) < 0


def test_the_entropy_is_precise_from_zero_to_huge_rates():
    from decimal import Decimal

    rng = np.random.default_rng(0)
    rates = 10 ** rng.uniform(-30, 30, 300)
    ratios = np.r_[1 + rng.normal(0, 1e-6, 100), 2 ** rng.uniform(-2, 2, 100), rates[:100]]
    for x, y in zip(rates * ratios, rates, strict=True):
        problem = Model("poisson").problem(Problem.without_edges(np.array([[1, x]])))
        exact = Decimal(x) * (Decimal(x) / Decimal(y)).ln() - Decimal(x) + Decimal(y)
        found = problem.misfits(problem.constant(), np.array([[1, y]]))[0]
        assert found == approx(float(exact), rel=1e-11, abs=0)


def test_a_steep_trend_does_not_drown_the_noise_around_it():
    t, noise = np.arange(3000.0), np.random.default_rng(0).normal(size=3000)
    y = noise + 3 * (t >= 1000)
    level, steep = (gtf.denoise(gtf.Graph.grid(3000), y + s * t, 12, order=1) for s in (0, 1e6))
    assert steep.breakpoints.tolist() == level.breakpoints.tolist() == [1000]
    assert steep.objective == approx(level.objective, rel=1e-5)


@pytest.mark.parametrize("least", [1, 300])
def test_a_chain_solved_on_pieces_comes_near_the_optimum(least):
    t, lam = np.arange(3000.0), 15
    y = 3 * np.sin(t / 400) + np.random.default_rng(0).normal(size=len(t))
    plain = Problem(gtf.Graph.grid(len(t))._csr, np.c_[np.ones(len(t)), y])
    problem = Model("squared", t[:, None], 3).problem(plain)
    line = Line.of(problem, Sizes.of(problem, np.ones(len(t)), least))
    assert chain.sweep(line, lam * line.weights, patience=1e-3) < len(t)
    near, exact = line.solve(lam, patience=1e-3), line.solve(lam)
    assert np.bincount(near).min() >= least
    assert 0 <= problem.objective(near, lam) - problem.objective(exact, lam) < 3


@pytest.mark.parametrize("seed", range(4))
def test_rates_that_are_mostly_zero_cost_what_the_formula_says(seed):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(2, (12, 43)) * (rng.random((12, 43)) < 0.08)
    problem = Model("poisson").problem(Problem.without_edges(np.c_[np.ones(12), counts]))

    def deviance(labels):
        means = np.array([counts[labels == label].mean(axis=0) for label in labels])
        return kl_div(counts, means).sum()

    labels = renumber(random_labels(seed, 12, 3))
    assert problem.objective(labels, 0) == approx(deviance(labels))
    assert problem.contract_and_fit(labels)[1] == approx(deviance(labels))
    moved = [np.r_[target, labels[1:]] for target in range(4)]
    expected = [deviance(after) - deviance(labels) for after in moved]
    assert moves.move_costs(problem, labels, 4, 0, 0) == approx(expected)
