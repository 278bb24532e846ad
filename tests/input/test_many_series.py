"""The forms in which `changes` takes its series, and how its table names them."""

import datetime

import numpy as np
import pytest
from numpy.random import default_rng as rng

import gtfcore as gtf

pd, xr = pytest.importorskip("pandas"), pytest.importorskip("xarray")

DAYS = pd.date_range("2024-03-01", periods=90)
STARTS = {"cpu": 30, "disk": 90, "queue": 55}
TABLE = pd.DataFrame(
    10 * (np.arange(90)[:, None] >= list(STARTS.values())) + rng(0).normal(size=(90, 3)),
    DAYS,
    list(STARTS),
)
SHUFFLED = TABLE.sample(frac=1, random_state=0)
LONG = SHUFFLED.melt(var_name="metric", ignore_index=False)


def in_polars(table):
    columns = {title: table[title].to_numpy() for title in table}
    return pytest.importorskip("polars").DataFrame({"day": table.index.to_numpy(), **columns})


DATED = {
    "table": lambda: TABLE,
    "shuffled": lambda: SHUFFLED,
    "newest first": lambda: TABLE[::-1],
    "a column of dates": lambda: SHUFFLED.reset_index(),
    "nullable": lambda: SHUFFLED.astype("Float64"),
    "objects": lambda: SHUFFLED.astype(object),
    "blank rows": lambda: pd.concat([TABLE, TABLE[:2].set_axis([pd.NaT] * 2) * np.nan]),
    "text dates": lambda: SHUFFLED.set_axis(SHUFFLED.index.strftime("%Y-%m-%d")),
    "periods": lambda: SHUFFLED.to_period("D"),
    "dict of Series": lambda: dict(SHUFFLED.items()),
    "dict of tables": lambda: {title: x.reset_index() for title, x in SHUFFLED.items()},
    "groupby": lambda: LONG.groupby("metric")["value"],
    "groupby of tables": lambda: LONG.reset_index().groupby("metric")[["index", "value"]],
    "dates as a coordinate": lambda: xr.DataArray(
        SHUFFLED.to_numpy(),
        {"day": ("row", SHUFFLED.index), "series": list(STARTS)},
        ["row", "series"],
    ),
    "polars": lambda: in_polars(SHUFFLED),
    "arrow": lambda: pytest.importorskip("pyarrow").table(SHUFFLED.reset_index()),
    "DataArray": lambda: xr.DataArray(SHUFFLED, dims=["time", "series"]),
}


@pytest.mark.parametrize("form", DATED)
def test_dated_series_give_one_table_in_any_form(form):
    found = pd.DataFrame(gtf.changes(DATED[form]()))
    assert found["series"].tolist() == ["cpu", "queue"]
    assert found["breakpoint"].tolist() == [30, 55]
    assert [str(day)[:10] for day in found["at"]] == ["2024-03-31", "2024-04-25"]
    assert found["z"].tolist() == gtf.changes(TABLE.to_numpy())["z"].tolist()


@pytest.mark.parametrize("dtype", ["f4", ">f8", "i2", "u1", object])
def test_an_array_of_any_type_and_layout(dtype):
    cube = rng(0).integers(20, 23, (4, 60, 5))
    cube[2, 25:, 3] += 30
    cube = cube.astype(dtype)
    cube.setflags(write=False)
    for array, axis in (cube, 1), (cube.transpose(1, 0, 2), 0), (cube.transpose(0, 2, 1), -1):
        found = gtf.changes(array, axis=axis)
        assert np.unravel_index(found["series"].item(), (4, 5)) == (2, 3)
        assert found["breakpoint"].tolist() == [25]


def test_masked_cells_and_declared_fills_are_gaps():
    values = np.where(rng(0).random((90, 3)) < 0.2, np.nan, TABLE)
    expected, filled = gtf.changes(values)["z"].tolist(), np.nan_to_num(values, nan=-9999)
    for form in np.ma.masked_equal(filled, -9999), xr.DataArray(filled, attrs={"nodata": -9999}):
        assert gtf.changes(form)["z"].tolist() == expected
    with pytest.warns(UserWarning, match="series 'cpu' has the value -9999"):
        gtf.changes(pd.DataFrame(filled, columns=TABLE.columns))


@pytest.mark.parametrize("form", ["%m/%d/%Y", "%d.%m.%y", "%Y/%m/%d %H:%M"])
def test_text_dates_in_order_stay_text(form):
    found = gtf.changes(TABLE.set_axis(DAYS.strftime(form)))
    assert found["at"].tolist() == DAYS[[30, 55]].strftime(form).tolist()


def test_polars_takes_the_table_back_and_may_give_a_column_of_lists():
    pl = pytest.importorskip("polars")
    assert pl.DataFrame(gtf.changes(in_polars(TABLE)))["at"].dtype == pl.Datetime
    lists = pl.Series([TABLE["cpu"].tolist(), None, TABLE["queue"][:80].tolist()])
    for column in lists, lists.to_arrow():
        assert gtf.changes(column)["series"].tolist() == [0, 2]


def test_series_in_rows():
    for axis in 1, "columns":
        assert gtf.changes(TABLE.T, axis=axis)["at"].tolist() == [DAYS[30], DAYS[55]]


def test_a_dataarray_has_a_column_for_each_other_dimension():
    values = rng(0).normal(size=(2, 50, 3))
    values[1, 20:, 2] += 9
    cube = xr.DataArray(values, {"z": [0.5, 1.5], "time": DAYS[:50]}, ["z", "time", "site"])
    found = gtf.changes(cube, axis="time")
    assert list(found)[:3] == ["z_", "site", "breakpoint"]
    assert [found[x].tolist() for x in ("z_", "site", "at")] == [[1.5], [2], [DAYS[20]]]
    assert list(gtf.changes(cube[1, :, 2]))[:2] == ["breakpoint", "at"]


def test_names_and_labels_keep_their_types():
    y = TABLE["cpu"]
    found = gtf.changes({7: y.tz_localize("Asia/Tokyo"), "007": y.to_numpy(), ("a", 1): y})
    assert found["series"].tolist() == [7, "007", ("a", 1)]
    assert found["at"].tolist() == [DAYS[30].tz_localize("Asia/Tokyo"), 30, DAYS[30]]
    assert gtf.changes({1: y, 2: y})["at"].dtype == DAYS.dtype
    assert gtf.changes(y)["series"].tolist() == ["cpu"]
    dates = y.set_axis(DAYS.date)
    assert gtf.changes(dates[::-1])["at"].tolist() == [datetime.date(2024, 3, 31)]


@pytest.mark.parametrize("as_dates", [False, True])
def test_a_trend_follows_the_times(as_dates):
    days = np.r_[0:60, 400:460]
    index = pd.Timestamp("2020") + pd.to_timedelta(days, "D") if as_dates else days
    y = pd.Series(days / 3 + rng(0).normal(size=120), index)
    assert not len(gtf.changes({"other": TABLE["disk"], "trend": y})["z"])
    assert not len(gtf.changes(y)["z"]) and gtf.changes(y.to_numpy())["at"].tolist() == [60]


def spoiled(value):
    table = TABLE.abs().astype(type(value) if isinstance(value, float) else object)
    table.iloc[4, 2] = value
    return table


@pytest.mark.parametrize(
    ("series", "options", "error", "text"),
    [
        (spoiled(np.inf), {}, ValueError, "series 'queue' has infinite"),
        (spoiled(1e200), {}, ValueError, "series 'queue' must stay within"),
        (spoiled("n/a"), {}, TypeError, "series 'queue' must hold real numbers.*'n/a'"),
        (spoiled(-1.0), {"loss": "poisson"}, ValueError, "series 'queue' is negative"),
        ([[], [1, 2], [1e-200, 0]], {}, ValueError, "series 2 must stay within"),
        (dict(spoiled("n/a").items()), {}, TypeError, "series 'queue' must hold real"),
        (xr.DataArray(spoiled(np.inf), dims=["t", "x"]), {}, ValueError, "at x='queue' has inf"),
        ({"a": TABLE}, {}, ValueError, "series 'a' has several columns"),
        ({"a": 3, "b": 4}, {}, TypeError, "series 'a' must be a list.*pd.Series"),
        ("cpu.csv", {}, TypeError, "must be a list"),
        (TABLE["cpu"].round().astype("category"), {}, TypeError, "classes"),
        (TABLE.set_axis([pd.NaT, *DAYS[1:]]), {}, ValueError, "no date"),
        (TABLE.T, {}, ValueError, "axis='columns'"),
        (xr.DataArray(TABLE.T, dims=["x", "t"]), {}, ValueError, "axis='t'"),
        (LONG.set_index("metric", append=True), {}, ValueError, "unstack"),
        (LONG.reset_index(), {}, ValueError, "groupby"),
        (LONG.assign(metric=LONG["metric"].str.len()).reset_index(), {}, ValueError, "groupby"),
        (LONG, {}, TypeError, "series 'metric' must hold real"),
        (TABLE.set_axis(DAYS.strftime("%m/%d/%Y"))[::-1], {}, ValueError, "parse them"),
        (pd.DataFrame({"took": DAYS - DAYS[0], "x": 1.0}), {}, TypeError, "series 'took' must"),
    ],
)
def test_an_error_names_the_series_or_the_fix(series, options, error, text):
    with pytest.raises(error, match=text):
        gtf.changes(series, **options)
