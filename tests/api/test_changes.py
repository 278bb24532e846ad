"""`changes`: what its table says, and how it agrees with `segment`."""

import itertools

import numpy as np
import pytest
from numpy.random import default_rng as rng
from pytest import approx

import gtfcore as gtf

COLUMNS = ["series", "breakpoint", "at", "before", "after", "change", "z"]


def steps(levels, lengths, noise=1.0, seed=0):
    truth = np.repeat(np.array(levels, float), lengths)
    return truth + rng(seed).normal(0, noise, len(truth))


def assorted(seed):
    """Return a series of any length, in one of the kinds that each model is for."""
    r = rng(seed)
    n = int(10 ** r.uniform(0, 3.2))
    level, noise = r.normal(0, 3, n)[np.cumsum(r.random(n) < 4 / n) % n], r.normal(size=n)
    y = [
        level + noise,
        level + noise + np.arange(n) * 20 / n,
        level + noise + 40.0 * (r.random(n) < 0.04),
        noise * np.exp(level / 2),
        r.poisson(np.exp(level / 3)).astype(float),
        1.0 * (level + noise > 0),
        4.0 * (np.cumsum(r.random(n) < 0.2) % 2) + noise,
        level.round(),
        noise.cumsum(),
    ][seed % 9]
    return np.where(r.random(n) < r.choice([0, 0, 0.3]), np.nan, y)


def same_tables(one, other):
    assert list(one) == list(other)
    for title in one:
        np.testing.assert_array_equal(one[title], other[title])


def test_the_table_of_one_plain_step():
    y = steps([10, 18], [40, 90])
    found, a, b = gtf.changes(y), y[:40], y[40:]
    assert list(found) == COLUMNS
    assert [found[title].tolist() for title in COLUMNS[:3]] == [[0], [40], [40]]
    assert [found[title][0] for title in COLUMNS[3:6]] == approx(
        [a.mean(), b.mean(), b.mean() - a.mean()]
    )
    error = np.sqrt(a.var(ddof=1) / 40 + b.var(ddof=1) / 90)
    assert found["z"][0] == approx(found["change"][0] / error, rel=0.1)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"scale": 0.2},
        {"scale": 6},
        {"min_size": 1},
        {"min_size": 9},
        {"order": 0},
        {"order": 1},
        {"loss": "normal"},
        {"loss": "robust"},
        {"loss": "squared", "order": 0},
    ],
    ids=str,
)
def test_each_series_has_the_breakpoints_of_segment(options):
    many = [y for y in map(assorted, range(90)) if np.isfinite(y).any()]
    found = gtf.changes(many, **options)
    assert len(found["series"]) > 40
    for at, y in enumerate(many):
        alone = gtf.segment(gtf.Graph.like(y), y, **options).breakpoints
        assert found["breakpoint"][found["series"] == at].tolist() == alone.tolist()
    assert np.isfinite([found["before"], found["after"]]).all() and not np.isnan(found["z"]).any()


def test_a_series_does_not_depend_on_its_neighbours_batches_or_threads(monkeypatch):
    many = list(map(assorted, range(300)))
    together = gtf.changes(many, n_threads=1)
    monkeypatch.setattr("gtfcore._input.series.BATCH_VALUES", 1)
    same_tables(together, gtf.changes(many, n_threads=3))


@pytest.mark.parametrize(("factor", "shift"), [(2.0**-200, 0), (2.0**200, 0), (-1, 0), (1, 1e7)])
def test_units_do_not_matter(factor, shift):
    many = [assorted(seed) for seed in range(120) if seed % 9 in (0, 1, 2, 3)]
    usual, found = gtf.changes(many), gtf.changes([factor * y + shift for y in many])
    assert found["breakpoint"].tolist() == usual["breakpoint"].tolist()
    assert found["change"] / factor == approx(usual["change"], abs=1e-6)
    assert found["z"] * np.sign(factor) == approx(usual["z"], rel=1e-4, abs=1e-4)


@pytest.mark.parametrize(
    "nothing", [[], {}, [[]], [7], [np.nan] * 5, [0] * 30, np.empty((0, 4)), np.empty((9, 0))]
)
def test_no_change_gives_an_empty_table(nothing):
    found = gtf.changes(nothing)
    assert list(found) == COLUMNS and {len(column) for column in found.values()} == {0}


@pytest.mark.parametrize("order", ["auto", 0, 1])
@pytest.mark.parametrize("loss", ["auto", "robust"])
def test_every_tiny_series_has_an_answer(order, loss):
    tiny = [y for n in range(7) for y in itertools.product([0, 1, 7.5, np.nan], repeat=n)]
    for min_size in (None, 1, 3):
        found = gtf.changes(tiny, order=order, loss=loss, min_size=min_size)
        firsts = [tiny[at][place] for at, place in zip(*list(found.values())[:2], strict=True)]
        assert np.isfinite(firsts).all() and np.isfinite(found["change"]).all()


def test_exact_steps_have_exact_levels_and_an_infinite_z():
    found = gtf.changes([0.1] * 7 + [0.3] * 5 + [0.1] * 6)
    assert found["before"].tolist() == [0.1, 0.3] and found["after"].tolist() == [0.3, 0.1]
    assert found["z"].tolist() == [np.inf, -np.inf]


def test_gaps_are_as_if_those_rows_were_not_there():
    y = steps([0, 6, 2], [80, 80, 80])
    seen = np.flatnonzero(rng(1).random(240) < 0.3)
    gappy = np.full(240, np.nan)
    gappy[seen] = y[seen]
    found, packed = gtf.changes(gappy, order=0), gtf.changes(y[seen], order=0)
    assert found["breakpoint"].tolist() == seen[np.searchsorted(seen, [80, 160])].tolist()
    assert found["z"].tolist() == packed["z"].tolist()


def test_min_change_measures_the_segments_that_remain():
    y = steps([0, 1, 30, 28], [50, 100, 60, 40], 0.05)
    assert gtf.changes(y)["breakpoint"].tolist() == [50, 150, 210]
    assert gtf.changes(y, min_change=1.5)["breakpoint"].tolist() == [150, 210]
    found = gtf.changes(y, min_change=5)
    assert [found["before"], found["after"]] == approx(np.c_[[y[:150].mean(), y[150:].mean()]])
    assert not len(gtf.changes(y, min_change=40)["z"])


@pytest.mark.parametrize("seed", range(10))
def test_min_change_drops_the_smallest_first(seed):
    y = steps(rng(seed).uniform(0, 10, 25), 12, 1e-4)
    kept = gtf.changes(y, order=0)["breakpoint"].tolist()
    while kept and (sizes := abs(np.diff([x.mean() for x in np.split(y, kept)]))).min() < 3:
        del kept[sizes.argmin()]
    assert gtf.changes(y, order=0, min_change=3)["breakpoint"].tolist() == kept


@pytest.mark.parametrize(
    ("past", "last"),
    [
        (steps([5], 100), 15),
        (steps([5], 15), -9),
        (steps([5, 8], 200), 20),
        (steps([0, 9, 0, 9, 0, 9, 0], 30), 30),
        (np.arange(150) / 5 + steps([0], 150), 45),
        (rng(0).poisson(4, 200), 30),
        ([3] * 50, 4),
        ([3] * 50 + [9] * 50, 9.5),
        (np.r_[steps([0], 50), 300, steps([0], 50)], 12),
    ],
)
def test_with_min_size_1_a_jump_in_the_last_reading_is_reported(past, last):
    found = gtf.changes(np.r_[past, last], min_size=1)
    assert (found["breakpoint"][-1], found["after"][-1]) == (len(past), last)
    assert len(past) not in gtf.changes(np.r_[past, last])["breakpoint"]


def test_min_change_does_not_fit_one_line_through_a_bend():
    ramp = np.r_[np.zeros(50), np.arange(50)] + rng(0).normal(0, 0.1, 100)
    assert not len(gtf.changes(np.r_[ramp, steps([50], 50, 0.1)], min_change=5)["z"])
    found = gtf.changes(np.r_[ramp, steps([40], 50, 0.1)], min_change=5)
    assert found["change"].tolist() == approx([-9.5], abs=0.2)


@pytest.mark.parametrize("y", [[5] * 50 + [9] * 2, [9] * 2 + [5] * 50, [0] * 100 + [1] * 2])
def test_a_speck_is_not_grown_into_a_segment(y):
    assert not len(gtf.changes(y)["z"])


def test_equal_neighbours_are_no_change():
    y, options = [0, 0, 0, 1, 1, 2, 0], {"loss": "squared", "min_size": 2}
    alone = gtf.segment(gtf.Graph.like(y), y, **options).breakpoints
    assert gtf.changes(y, **options)["breakpoint"].tolist() == alone.tolist()


@pytest.mark.parametrize("length", [150, 2000])
def test_skewed_noise_seldom_has_a_change(length):
    r, shape = rng(0), (length, 200)
    sparse = r.exponential(5, shape) * (r.random(shape) < 0.1)
    for noise in sparse, r.negative_binomial(0.2, 0.05, shape), r.lognormal(0, 1, shape):
        assert len(set(gtf.changes(noise)["series"])) <= 12


def test_min_size_1_adds_few_false_changes():
    assert len(set(gtf.changes(rng(0).normal(size=(100, 3000)), min_size=1)["series"])) < 30


def test_min_size_counts_readings():
    y = steps([0, 20, 0], [60, 8, 60])
    y[61:65] = np.nan
    assert gtf.changes(y, min_size=4)["breakpoint"].tolist() == [60, 68]
    starts = gtf.changes(y, min_size=6)["breakpoint"]
    assert min(np.isfinite(part).sum() for part in np.split(y, starts)) >= 6


def test_a_step_on_a_trend_is_measured_at_the_step():
    y = np.arange(300) / 4 + steps([0, -12], 150)
    found = gtf.changes(y)
    assert found["breakpoint"].tolist() == [150]
    assert [found["before"][0], found["change"][0]] == approx([149.5 / 4, -12], abs=0.6)
    assert found["z"][0] == approx(-12 / np.sqrt(8 / 150), rel=0.15)


def test_spikes_do_not_sway_the_levels():
    y = steps([0, 5], 100)
    spiked = y.copy()
    spiked[[20, 100, 170]] = 1e4
    found = gtf.changes(spiked)
    assert found["breakpoint"].tolist() in ([100], [101])
    assert found["change"] == approx(gtf.changes(y)["change"], abs=0.1)


def test_z_allows_for_correlated_noise():
    noise = rng(0).normal(size=(1000 + 9, 300))
    smooth = sum(noise[at : at + 1000] for at in range(10)) / 10
    found = gtf.changes(smooth + 5 * (np.arange(1000) >= 500)[:, None])
    at = found["breakpoint"] == 500
    errors = found["change"][at] / found["z"][at]
    assert np.median(errors) == approx(found["change"][at].std(), rel=0.35)


def test_progress_rises_to_one():
    reports = []
    gtf.changes(rng(0).normal(size=(100, 4000)), progress=reports.append)
    assert reports == sorted(reports) and reports[-1] == 1 and len(set(reports)) > 2


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"loss": "categorical"}, ValueError, "segment"),
        ({"loss": "poisson", "order": 1}, ValueError, "order=1"),
        ({"min_change": -1}, ValueError, "min_change"),
        ({"min_size": "3"}, TypeError, "min_size"),
        ({"scale": 0}, ValueError, "scale"),
        ({"axis": 2}, ValueError, "axis"),
        ({"axis": "time"}, ValueError, "a number"),
    ],
)
def test_a_bad_option_is_named(options, error, text):
    with pytest.raises(error, match=text):
        gtf.changes(np.zeros((9, 2)), **options)


def test_the_joins_of_several_chains_are_no_breakpoints():
    y = steps([0, 9, 20, 20, 3], [20, 20, 30, 15, 15])
    edges = [(i, i + 1) for i in range(99) if i + 1 not in (40, 70)]
    graph = gtf.Graph.from_edges(edges, nodes=100)
    for fit in gtf.segment(graph, y), gtf.denoise(graph, y, 10, max_clusters=4):
        assert fit.breakpoints.tolist() == [20, 85]
        table = fit.posterior().intervals()
        assert table["low"].tolist() == table["high"].tolist() == [20, 85]
