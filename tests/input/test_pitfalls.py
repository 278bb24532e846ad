"""Valid input that is probably a mistake is refused or warned of, and its innocent twin is not."""

import numpy as np
import pytest

import gtfcore as gtf
from gtfcore import Graph

RNG = np.random.default_rng(0)
HEIGHTS = RNG.uniform(100, 2500, 40).round()


@pytest.mark.parametrize(
    "fill", [-9999, -32768, 65535, np.float32(-999.9), np.finfo("f4").min, 9.969209968386869e36]
)
def test_an_undeclared_fill_value(fill):
    signal = np.c_[HEIGHTS, np.r_[np.nan, fill, HEIGHTS[2:] / 3]]
    with pytest.warns(UserWarning, match="fill value.*NaN"):
        gtf.denoise(Graph.grid(40), signal, 1)


@pytest.mark.parametrize(
    "signal",
    [
        np.r_[9999, 3.9 * HEIGHTS[1:]],
        65535 * (HEIGHTS > 999),
        999_998 + (HEIGHTS > 999),
        HEIGHTS**9,
    ],
    ids=["within reach", "a mask", "an offset", "large"],
)
def test_ordinary_extremes_are_no_fill_values(signal):
    assert gtf.denoise(Graph.grid(40), signal, 0).signal.tolist() == signal.tolist()


def test_dates_out_of_order():
    pd = pytest.importorskip("pandas")
    series = pd.Series(HEIGHTS, pd.period_range("2020", periods=40))
    for signal in series.iloc[RNG.permutation(40)], pd.concat([series[:20]] * 2).astype("category"):
        with pytest.raises(ValueError, match=r"out of order.*Graph.like"):
            gtf.segment(Graph.grid(40), signal)
    with pytest.raises(ValueError, match=r"out of order.*to_datetime"):
        gtf.segment(Graph.grid(40), series.rename(str).iloc[RNG.permutation(40)])
    assert gtf.denoise(Graph.grid(40), series[::-1], 0).n_regions == 40
    two_sites = Graph.from_edges(np.delete(Graph.grid(40).edges, 19, axis=0))
    assert gtf.denoise(two_sites, pd.concat([series[:20]] * 2), 0).n_regions == 40
    with pytest.raises(ValueError, match=r"column 'day'.*sort"):
        Graph.like(series.rename_axis("day").iloc[RNG.permutation(40)].reset_index())


def test_bands_first():
    smooth = np.add.outer(np.arange(32.0), np.arange(40)) + RNG.normal(0, 1, (5, 32, 40))
    bands = smooth + 50 * RNG.permutation(5)[:, None, None]
    with pytest.raises(ValueError, match=r"bands.*channel_axis=0"):
        gtf.denoise(Graph.like(bands), bands, 1)
    gtf.denoise(Graph.like(bands), bands[..., None], 1)
    gtf.denoise(Graph.like(bands, spacing=(9, 1, 1)), bands, 1)
    named = pytest.importorskip("xarray").DataArray(smooth, dims=("band", "y", "x"))
    assert gtf.denoise(Graph.like(named), named, 1).region_map.dims == ("y", "x")
    with pytest.raises(ValueError, match="channel_axis=0"):
        gtf.denoise(Graph.grid(named.shape), named, 1)
    volume = named.rename(band="z")
    assert gtf.denoise(Graph.like(volume), volume, 1).region_map.dims == ("z", "y", "x")
    gtf.denoise(Graph.like(named[:1]), named[:1], 1)


def test_blocks_check_for_bands_and_fill_values_too():
    pytest.importorskip("dask.array")
    bands = RNG.normal(0, 1, (5, 32, 40)) + 50 * np.arange(5)[:, None, None]
    with pytest.raises(ValueError, match=r"bands.*channel_axis=0"):
        gtf.distributed.denoise(bands, 1, effort="fast")
    with pytest.warns(UserWarning, match="-9999.*fill value"):
        gtf.distributed.denoise(np.where(bands[0] > 2, -9999, bands[0]), 1, effort="fast")


@pytest.mark.parametrize("loss", ["poisson", "auto"])
def test_counts_in_the_place_of_rates(loss):
    people = RNG.lognormal(7, 1, 40)
    cases = RNG.poisson(people / 100)
    with pytest.warns(UserWarning, match="counts / exposure"):
        gtf.segment(Graph.grid(40), cases, loss=loss, node_weight=people)
    gtf.segment(Graph.grid(40), cases / people, loss=loss, node_weight=people)
    gtf.segment(Graph.grid(40), RNG.poisson(30, 40), loss=loss, node_weight=people)


@pytest.mark.parametrize("seed", range(10))
def test_large_whole_numbers_do_not_pass_for_counts_by_chance(seed):
    rng = np.random.default_rng(seed)
    incomes, weights = rng.normal(5e4, 1e4, 200).round(), rng.uniform(0.99, 1.01, 200)
    assert gtf.segment(Graph.grid(200), incomes, node_weight=weights).n_regions == 1


def test_islands_that_use_up_the_count():
    graph = Graph.from_edges(Graph.grid(37).edges, nodes=40)
    with pytest.warns(UserWarning, match="3 of the 4 regions.*n_regions=7"):
        gtf.segment(graph, HEIGHTS, n_regions=4)
    assert gtf.segment(graph, HEIGHTS, n_regions=10).n_regions == 10
    halves = Graph.knn(HEIGHTS, 8, groups=np.arange(40) % 2)
    assert gtf.denoise(halves, HEIGHTS, n_regions=2).n_regions == 2
