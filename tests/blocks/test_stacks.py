"""`changes` on a stack that Dask holds."""

import gc
import weakref

import numpy as np
import pytest
from dask_cases import da, dask

import gtfcore as gtf

rng = np.random.default_rng(0)
STACK = rng.normal(size=(48, 9, 14)) + 8 * (np.arange(48)[:, None, None] > rng.random((9, 14)) * 60)
STACK[rng.random(STACK.shape) < 0.1] = np.nan
EXPECTED = {title: column.tolist() for title, column in gtf.changes(STACK).items()}


def as_lists(table):
    return {title: column.tolist() for title, column in table.items()}


@pytest.mark.parametrize("chunks", [-1, (48, 4, 5), (1, 9, 14), (10, (1, 8), (3, 1, 10))])
@pytest.mark.parametrize("limit", ["128MiB", "12kB", "2kB"])
def test_any_chunks_give_the_table_of_the_whole_array(chunks, limit, monkeypatch):
    monkeypatch.setattr("gtfcore._blocks.stacks.MAX_BLOCK_VALUES", 500)
    reports = []
    with dask.config.set({"array.chunk-size": limit, "scheduler": "synchronous"}):
        found = gtf.changes(da.from_array(STACK, chunks), progress=reports.append)
    assert as_lists(found) == EXPECTED and len(EXPECTED["z"]) > 70
    assert reports == sorted(reports) and reports[-2:] == [1, 1]


def test_one_series_and_a_zarr_array():
    zarr = pytest.importorskip("zarr")
    stored = zarr.create_array({}, data=STACK, chunks=(20, 5, 5), fill_value=np.nan)
    assert as_lists(gtf.changes(stored)) == EXPECTED
    one = STACK[:, 0, 1]
    assert as_lists(gtf.changes(da.from_array(one, 7))) == as_lists(gtf.changes(one))


def test_a_dataarray_keeps_its_labels_its_fill_and_its_order_in_time():
    xr, pd = pytest.importorskip("xarray"), pytest.importorskip("pandas")
    coords = {"time": pd.date_range("2001", periods=48, freq="MS"), "y": np.arange(9) / 2}
    cube = xr.DataArray(STACK, coords, ["time", "y", "x"])
    stored = cube.fillna(-1e3).assign_attrs(_FillValue=-1e3)[rng.permutation(48)]
    found = gtf.changes(stored.transpose("y", "time", "x").chunk(6), axis="time")
    assert as_lists(found) == as_lists(gtf.changes(cube))


@pytest.mark.parametrize("chunks", [(48, 3, 2), (1, 9, 14)])
def test_the_stack_is_never_held_whole(chunks):
    live, held = [], []

    def read(block):
        gc.collect(0)
        live.append(weakref.ref(copy := block.copy()))
        held.append(sum(ref().size for ref in live if ref() is not None))
        return copy

    with dask.config.set({"array.chunk-size": "12kB", "scheduler": "synchronous"}):
        found = gtf.changes(da.from_array(STACK, chunks).map_blocks(read, meta=STACK[:0]))
    assert as_lists(found) == EXPECTED and 0 < max(held) < STACK.size / 4


def test_an_error_and_a_warning_name_the_series_in_the_whole_stack():
    spoiled = STACK.copy()
    spoiled[5, 7, 11] = -9999
    with pytest.warns(UserWarning, match=f"series {7 * 14 + 11} has the value -9999"):
        gtf.changes(da.from_array(spoiled, 4))
    spoiled[5, 7, 11] = np.inf
    with pytest.raises(ValueError, match=f"series {7 * 14 + 11} has infinite"):
        gtf.changes(da.from_array(spoiled, 4))
