"""The losses and slopes as a caller meets them, in `denoise`, `path` and `objective`."""

import pickle

import numpy as np
import pytest
import scipy
import twins
from loss_twins import MODELS, LossCase
from pytest import approx

import gtfcore as gtf
from gtfcore.datasets import piecewise_constant
from gtfcore.metrics import snr

pytestmark = pytest.mark.filterwarnings("ignore:.*no data")
grid, models = gtf.Graph.grid, pytest.mark.parametrize("name", MODELS)


def scene(name, side=30):
    """A square on a ground, told apart by what the model is for."""
    rng, (loss, order) = np.random.default_rng(0), MODELS[name]
    x = np.indices((side, side)) / side
    inside, noise = (abs(x - 0.5) < 0.25).all(axis=0), rng.normal(size=(side, side))
    if loss == "poisson":
        signal = rng.poisson(np.where(inside, 9, 1))
    elif loss == "categorical":
        signal = np.where(inside ^ (rng.random(inside.shape) < 0.1), "in", "out")
    elif loss == "normal":
        signal = noise * np.where(inside, 8, 1)
    else:
        signal = 3 * inside + order * np.where(inside, 9 * x[0], 3 * x[1]) + 0.2 * noise
    if loss == "robust":
        signal[rng.random(inside.shape) < 0.05] = 50
    return grid(inside.shape), signal, inside, {"loss": loss, "order": order}


@models
@pytest.mark.parametrize(
    "options",
    [{}, {"max_clusters": 2}, {"min_size": 6}, {"n_regions": 3}, {"n_regions": 2, "min_size": 9}],
)
def test_every_option_holds_and_the_objective_is_true(name, options):
    for seed in range(4):
        case = LossCase(name, seed, 20, gaps=0.15 * (seed % 2), chain=seed > 1)
        given = case.signal.copy()
        fit = pickle.loads(pickle.dumps(case.solve(**options)))
        assert np.array_equal(given, case.signal, equal_nan=True)
        assert (fit.loss, fit.order) == MODELS[name]
        assert fit.objective == approx(case.objective(fit.labels, fit.outliers))
        again = gtf.objective(case.graph, case.signal, fit, node_weight=case.node_weight)
        assert fit.objective == approx(again)
        assert fit.regions.tolist() == twins.regions(case.graph, fit.labels)
        assert fit.n_clusters <= options.get("max_clusters", 20)
        assert fit.n_regions == options.get("n_regions", fit.n_regions)
        assert np.bincount(fit.regions, case.node_weight).min() >= options.get("min_size", 0)
        assert np.isfinite(fit.signal).all()
        assert fit.reduced().graph.n_nodes == fit.n_regions


@models
def test_with_no_lam_each_finds_what_it_is_for(name):
    graph, signal, inside, options = scene(name)
    fit = gtf.denoise(graph, signal, **options)
    assert fit.n_clusters == 2 and np.mean(fit.label_map == inside) > 0.97


@models
def test_a_path_passes_through_the_truth_and_ends_flat(name):
    graph, signal, inside, options = scene(name, 16)
    fits = pickle.loads(pickle.dumps(gtf.path(graph, signal, effort="fast", **options)))
    assert np.mean(fits.nearest(2).label_map == inside) > 0.95
    assert fits[-1].n_regions == 1 and fits.best.loss == options["loss"]


@models
def test_tiles_and_threads_change_nothing_but_the_time(name):
    graph, signal, inside, options = scene(name, 260)
    lam = 0.3 if options["loss"] in ("squared", "robust") else 3
    one, two = (gtf.denoise(graph, signal, lam, n_threads=k, **options) for k in (1, 2))
    assert (one.labels == two.labels).all()
    assert one.objective < 1.002 * gtf.denoise(graph, signal, lam, init=inside, **options).objective


@models
@pytest.mark.parametrize("kind", ["image", "chain", "cloud"])
def test_plots(name, kind):
    plt = pytest.importorskip("matplotlib.pyplot")
    graph, signal, _, options = scene(name, 12)
    if kind == "chain":
        graph, signal = grid(144), signal.ravel()
    elif kind == "cloud":
        graph, signal = gtf.Graph.knn(np.argwhere(np.ones((12, 12))), 4), signal.ravel()
    figure = gtf.denoise(graph, signal, 2, **options).plot()[0].figure
    figure.canvas.draw()
    ticks = {tick.get_text() for ax in figure.axes for tick in ax.get_yticklabels()}
    assert ({"in", "out"} <= ticks) == (name == "categorical")
    plt.close(figure)


def test_rates_with_exposure():
    fit = gtf.denoise(grid(4), [0, 2, 30, 40], 5, loss="poisson", node_weight=[3, 1, 0.5, 0.5])
    assert fit.centers.tolist() == [0.5, 35]
    assert fit.reduced().node_weight.tolist() == [4, 1]


def test_counts_far_from_zero_keep_their_offset():
    y = np.array([1000, 1002, 1500, 1504])
    fit = gtf.denoise(grid(4), y, 1, loss="poisson")
    assert fit.objective == approx(1 + y @ np.log(y / [1001, 1001, 1502, 1502]))


@pytest.mark.parametrize("loss", ["poisson", "categorical"])
def test_the_objective_of_any_rates_or_shares(loss):
    case = LossCase(loss, 1, 20, gaps=0.1)
    fit, options = case.solve(), {"loss": loss, "node_weight": case.node_weight}
    assert gtf.objective(case.graph, case.signal, fit.signal, case.lam, **options) == approx(
        fit.objective
    )
    assert gtf.objective(grid(1), [[1, 1]], [[1, 0]], 0, loss=loss) == np.inf


def test_a_fit_is_scored_at_any_lam_and_against_other_data():
    fit = gtf.denoise(grid(6), [0, 1, 2, 9, 9, 9], 1, order=1)
    assert gtf.objective(grid(6), [0, 1, 2, 9, 9, 9], fit, 5) == approx(5)
    assert gtf.objective(grid(6), [0, 1, 4, 9, 9, 9], fit) == approx(3)


def test_a_row_of_counts_weighs_its_sum_and_may_be_sparse():
    counts = np.array([[9, 1], [1, 1], [0, 50], [1, 49]])
    for given in (counts, scipy.sparse.csr_array(counts), scipy.sparse.coo_matrix(counts)):
        fit = gtf.denoise(grid(4), given, 2, loss="categorical")
        assert fit.centers == approx(np.array([[10 / 12, 2 / 12], [0.01, 0.99]]))
        assert fit.reduced().node_weight.tolist() == [12, 100] and fit.classes is None


def test_class_names_come_back_in_their_form():
    pd = pytest.importorskip("pandas")
    names, expected = ["a", "a", "b", "a", None, "a", "c", "c", "c"], list("aaaaaaccc")
    forms = [names, dict(enumerate(names)), pd.Series(names, dtype="category"), pd.DataFrame(names)]
    for given in forms:
        fit = pickle.loads(pickle.dumps(gtf.denoise(grid(9), given, 2, loss="categorical")))
        found = fit.signal.values() if isinstance(given, dict) else np.ravel(fit.signal)
        assert list(found) == expected and fit.classes.tolist() == ["a", "b", "c"]
        assert fit.centers[0] == approx([0.8, 0.2, 0])
        shares = fit.centers[fit.labels]
        assert gtf.objective(grid(9), given, shares, 2, loss="categorical") == approx(fit.objective)
    assert gtf.denoise(grid(4), [7, 7, -1, 7], 1, loss="categorical").signal.tolist() == [7] * 4


def test_signs_as_classes_are_not_lost_in_silence():
    with pytest.raises(ValueError, match="-1 means unknown"):
        gtf.denoise(grid(4), [-1, -1, 1, 1], 0.1, loss="categorical")


def test_equal_means_with_unequal_variances_stay_apart():
    fit = gtf.denoise(grid(40), np.tile([1, -1], 20) * np.repeat([1, 9], 20), 5, loss="normal")
    assert (fit.centers.round(9).tolist(), fit.variances.round(9).tolist()) == ([0, 0], [1, 81])


def test_the_normal_loss_has_no_units():
    graph, signal, _, options = scene("normal")
    a, b = (gtf.denoise(graph, y, 3, **options) for y in (signal, 1e-20 * signal + 1e-17))
    assert a.objective == approx(b.objective, rel=1e-3)


def test_outliers_take_their_region_s_value_even_with_no_noise():
    truth = np.repeat([0.0, 1], 40)
    y = np.where(np.arange(80) % 9 == 4, 1e12, truth)
    for lam in (0, 0.5, "auto"):
        fit = gtf.denoise(grid(80), y, lam, loss="robust")
        assert (fit.signal == truth).mean() > 0.98 and (fit.outliers == (y > 1)).all()


def test_sound_values_among_many_spikes_are_not_called_outliers():
    rng = np.random.default_rng(0)
    spikes = rng.random(2000) < 0.1
    y = np.where(spikes, rng.choice([-50, 50], 2000), rng.normal(size=2000))
    outliers = gtf.denoise(grid(2000), y, loss="robust").outliers
    assert outliers[spikes].mean() > 0.98 and outliers[~spikes].mean() < 0.01


def test_a_spike_among_a_handful_of_values():
    fit = gtf.denoise(grid(8), [1.0, 1.2, 50, 0.8, 1.0, 5.1, 4.9, 5.0], 1, loss="robust")
    assert fit.centers == approx([1, 5]) and np.flatnonzero(fit.outliers).tolist() == [2]


def test_one_robust_cluster_keeps_to_the_larger_mode():
    y = np.repeat([0, 10], [70, 30]) + np.random.default_rng(0).normal(0, 0.1, 100)
    for signal in (y, y[::-1]):
        fit = gtf.denoise(grid(100), signal, 0, max_clusters=1, loss="robust")
        assert fit.centers == approx([0], abs=0.1)


def test_salt_and_pepper_goes_better_than_by_a_median():
    data, rng = piecewise_constant(grid((80, 80)), 12, noise=0.1), np.random.default_rng(0)
    y = np.where(rng.random((80, 80)) < 0.15, rng.choice([-3, 3], (80, 80)), data.signal)
    best = max(snr(data.truth, scipy.ndimage.median_filter(y, side)) for side in (3, 5, 7))
    assert snr(data.truth, gtf.denoise(data.graph, y, loss="robust").signal) > best + 1


def test_slopes_are_for_a_unit_of_each_coordinate():
    x = np.indices((5, 7))
    fit = gtf.denoise(grid((5, 7)), np.dstack([2 * x[0] - x[1], 3 * x[1] + 1e9]), 1, order=1)
    assert fit.slopes == approx(np.array([[[2, -1], [0, 3]]]))
    assert fit.centers == approx(np.array([[1, 1e9 + 9]]))
    assert gtf.denoise(grid(3), [1, 2, 3], 1).slopes is None


def test_a_series_slopes_along_its_index():
    pd = pytest.importorskip("pandas")
    days = np.array([0, 1, 2, 5, 6, 10])
    dates = pd.Timestamp("2024-03-01", tz="UTC") + pd.to_timedelta(days, "D")
    y = np.where(days == 5, np.nan, 2.0 * days)
    for index in (
        days,
        dates,
        dates.date,
        dates - dates[0],
        dates.tz_localize(None).to_period("D"),
    ):
        fit = gtf.denoise(grid(6), pd.Series(y, index), 1, order=1)
        assert fit.slopes == approx(np.array([[2]])) and fit.signal.iloc[3] == approx(10)
    tables = [pd.Series(dates), pd.Series(dates.date), pd.DataFrame({"day": dates})]
    plain = [dates.tz_localize(None).to_numpy(), list(dates), dict(enumerate(dates.date))]
    for given in (dates, *tables, *plain):
        assert gtf.denoise(grid(6), y, 1, order=1, positions=given).slopes[0] == approx([2])
    ids = pd.Series(np.arange(6.0), [70, 12, 90, 33, 41, 8])
    assert gtf.denoise(grid(6), ids, 1, order=1).slopes[0] == approx([1])


@pytest.mark.parametrize("lam", [0, 1, "auto"])
def test_degenerate_data_give_finite_answers(lam):
    line = gtf.Graph.knn(np.outer(np.arange(30), [0.1, 0.7]), 3)
    spot = gtf.Graph.knn(np.zeros((30, 2)), 3)
    ramp, zeros = np.arange(30.0), np.zeros(30)
    for graph, y, options in [
        (line, ramp, {"order": 1}),
        (spot, zeros + 4, {"order": 1}),
        (grid(1), [3.0], {"order": 1, "loss": "robust"}),
        (line, zeros, {"loss": "normal"}),
        (line, zeros, {"loss": "poisson"}),
        (line, zeros, {"loss": "robust"}),
    ]:
        fit = gtf.denoise(graph, y, lam, **options)
        assert fit.signal == approx(y) and fit.objective == approx(0, abs=1e-9)


TRIANGLE = np.ones((3, 3))


@pytest.mark.parametrize("solver", [gtf.denoise, gtf.segment, gtf.path])
@pytest.mark.parametrize(
    ("signal", "options", "message"),
    [
        ([1, -2, 3], {"loss": "poisson"}, r"negative \(-2\) at node 1; pass the raw counts"),
        ([[1, 0], [0, 0], [1, 1]], {"loss": "categorical"}, "node 1 is all zero.*NaN"),
        ([0.1, 0.5, 0.9], {"loss": "categorical"}, "one column of fractions"),
        ([None] * 3, {"loss": "categorical"}, "no class at any node"),
        (["a", "b", "a"], {"loss": "poisson"}, 'use loss="categorical"'),
        ([1, 2, 3], {"loss": "huber"}, "loss must be one of"),
        ([1, 2, 3], {"order": 2}, "order must be"),
        ([1, 2, 3], {"order": True}, "order must be"),
        ([1, 2, 3], {"order": 1}, "where the nodes are.*pass positions="),
        ([1, 2, 3], {"order": 1, "loss": "normal"}, 'not with "normal"'),
        ([1, 2, 3], {"order": 0, "positions": [1, 2, 3]}, "used only by slopes"),
        ([1, 2, 3], {"order": 1, "positions": [1, np.nan, 3]}, "positions must be finite"),
        ([1, 2, 3], {"order": 1, "positions": np.eye(3, 5)}, "at most 4 coordinates"),
        ([1, 2, 3], {"order": 1, "positions": [1, 2]}, "positions has shape"),
    ],
)
def test_errors_name_the_cause_and_the_fix(solver, signal, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        solver(TRIANGLE, signal, **options)


def test_objective_refuses_what_does_not_determine_f():
    y, fit = [1, 2, 3], gtf.denoise(TRIANGLE, [1, 2, 3], 1, loss="normal")
    for arguments, loss, message in [
        ((y, y, 1), "normal", "pass the Fit"),
        ((y, y, 1), "robust", "pass the Fit"),
        ((y, [1, -1, 1], 1), "poisson", "must not be negative"),
        ((np.eye(3), TRIANGLE, 1), "categorical", "add up to 1"),
        ((list("aba"), list("aaa"), 1), "categorical", "a share for each"),
        ((y, fit), "poisson", 'has the "normal" loss'),
        ((np.eye(3), fit), "squared", "other nodes, columns or classes"),
        (([1, np.nan, 3], fit), "squared", "other values missing"),
    ]:
        with pytest.raises(ValueError, match=message):
            gtf.objective(TRIANGLE, *arguments, loss=loss)


def test_salt_and_pepper_in_noise_is_found_on_an_image_too_large_to_read_whole():
    rng = np.random.default_rng(0)
    truth = [0.6, 0.45, 0.3] + 0.1 * np.sin(np.indices((360, 360)).sum(axis=0) / 9)[..., None]
    image, is_spike = truth + rng.normal(0, 0.04, truth.shape), rng.random((360, 360)) < 0.15
    image[is_spike] = rng.integers(2, size=(is_spike.sum(), 1))
    fit = gtf.denoise(grid((360, 360)), image, 0.005, loss="robust")
    assert fit.outliers[is_spike.ravel()].mean() > 0.95
