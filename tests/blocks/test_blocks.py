"""The parts of the search in blocks, and its invariants where blocks are tiny and many."""

from functools import partial

import numpy as np
import pytest
from dask_cases import check, da, dask, image, patches, shrink
from twins import misaligned

import gtfcore as gtf
from gtfcore import distributed
from gtfcore._blocks import chunks
from gtfcore._blocks.boxes import Boxes
from gtfcore._blocks.clouds import Cloud
from gtfcore._blocks.labelled import PackedLabels
from gtfcore._blocks.shards import InterfaceMap, Shard, ids_of, node_of, shard_of
from gtfcore._blocks.shuffle import RowBatch, shuffle
from gtfcore._blocks.stages import each

pytestmark = pytest.mark.filterwarnings("ignore:.*what cannot be filled in stays NaN")
SEEDS = range(24)


@pytest.fixture(autouse=True)
def small(monkeypatch):
    shrink(monkeypatch)
    with dask.config.set(scheduler="synchronous"):
        yield


def uneven(shape, rng):
    """Return chunks of any sizes, 0 and 1 among them."""
    bounds = [np.sort(rng.integers(0, side + 1, rng.integers(0, 6))) for side in shape]
    return tuple(
        tuple(np.diff([0, *cuts, side]).tolist()) for cuts, side in zip(bounds, shape, strict=True)
    )


def grid_of(rng):
    shape = [(400,), (25, 31), (3, 150), (1, 20, 22), (9, 8, 11), (5, 4, 6, 5)][rng.integers(6)]
    spacing = rng.uniform(0.5, 2, len(shape)) if rng.random() < 0.4 else None
    return shape, {"connectivity": int(rng.integers(min(3, len(shape)))) + 1, "spacing": spacing}


def cloud_of(rng):
    n, dimensions = rng.integers(300, 700), [1, 2, 3, 9][rng.integers(4)]
    points = rng.normal(size=(n, dimensions))
    match rng.integers(4):
        case 0:  # clumps that are far apart, and a few strays
            points = points * 0.01 + rng.integers(3, size=points.shape)
            points[:5] *= 1000
        case 1:  # density that varies a thousandfold
            points *= np.exp(rng.normal(0, 2, (n, 1)))
        case 2:
            points = points[np.argsort(points[:, 0])] + 1e6
    return points, int(rng.choice([1, 3, 8, 40]))


def spoiled(y, rng):
    """Perhaps round a signal with its channels last, or make holes in it."""
    y = np.round(2 * y) if rng.random() < 0.3 else y + 1e6 * (rng.random() < 0.2)
    rows = y.reshape(-1, y.shape[-1])
    match rng.integers(6):
        case 0:
            rows[rng.random(len(rows)) < 0.5] = np.nan
        case 1:
            rows[rng.random(rows.shape) < 0.4] = np.nan
        case 2:
            rows[len(rows) // 8 :, 0] = np.nan
    return y


def options(rng):
    return {
        "lam": [0, 0.01, 0.1, 0.3, 1, 100][rng.integers(6)],
        "min_size": [1, 1, 3, 25, 10_000][rng.integers(5)],
        "effort": rng.choice(["fast", "balanced", "thorough"], p=[0.4, 0.5, 0.1]),
    }


def edges_of(graph):
    """Return each block's entries as (tail, head, weight), by the node numbers that it holds."""
    blocks = graph.blocks
    raws = each(lambda read, stored: read(stored), blocks.readers, blocks.stored).compute()
    numbers, found = [raw.values[:, 0].astype(int) for raw in raws], []
    for index, (raw, own) in enumerate(zip(raws, numbers, strict=True)):
        csr, interface = raw.csr, raw.interface
        assert set(shard_of(interface.heads)) <= set(blocks.neighbours[index])
        assert set(raw.band_owners) <= set(blocks.band_owners[index])
        far = [numbers[shard_of(head)][node_of(head)] for head in interface.heads]
        found += zip(own[csr.tails()], own[csr.indices], csr.entry_weights(), strict=True)
        found += zip(own[interface.tails], far, interface.weights, strict=True)
    assert len(raws) > 1
    return sorted(found)


def entries_of(graph):
    matrix = graph.to_scipy().tocoo()
    return sorted(zip(matrix.row, matrix.col, matrix.data, strict=True))


@pytest.mark.parametrize("seed", SEEDS)
def test_boxes_make_the_grid(seed):
    rng = np.random.default_rng(seed)
    shape, grid = grid_of(rng)
    numbers = np.arange(np.prod(shape)).reshape(shape)
    array = da.from_array(numbers, [max(1, side // rng.integers(3, 6)) for side in shape])
    assert edges_of(Boxes(array, None, **grid)) == entries_of(gtf.Graph.grid(shape, **grid))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_cloud_has_the_neighbours_that_it_has_in_memory(seed):
    points, k = cloud_of(np.random.default_rng(seed))
    cloud = Cloud(da.from_array(points, (23, 2)), da.arange(len(points), chunks=100), k)
    assert edges_of(cloud) == entries_of(gtf.Graph.knn(points, k))


def test_coincident_and_equidistant_points_get_neighbours_that_are_as_near():
    rng = np.random.default_rng(0)
    points = np.r_[rng.integers(12, size=(400, 2)), np.full((200, 2), 5)].astype(float)
    tails, heads, _ = np.transpose(edges_of(Cloud(da.from_array(points, 40), np.arange(600), 4)))
    distances = np.linalg.norm(points[:, None] - points, axis=2) + np.diag([np.inf] * 600)
    for node, row in enumerate(distances):
        linked = np.sort(row[heads[tails == node].astype(int)])
        assert np.array_equal(linked[:4], np.sort(row)[:4])
    is_crowded = (distances == 0).sum(axis=1) >= 2  # and so linked to 4 other places as well
    assert len(tails) <= 2 * 4 * (600 + is_crowded.sum())


@pytest.mark.parametrize("seed", SEEDS)
def test_any_array_gets_a_sound_fit(seed):
    rng = np.random.default_rng(seed)
    (shape, grid), wanted = grid_of(rng), options(rng)
    y = spoiled(image(shape, 12, rng, d=rng.integers(1, 4)), rng)
    array = da.from_array(y, uneven(y.shape, rng))
    with dask.config.set({"array.chunk-size": 4000}):
        fit = distributed.denoise(array, channel_axis=-1, **grid, **wanted)
    check(fit, gtf.Graph.grid(shape, **grid), y, wanted["min_size"])
    assert (fit.signal.chunks, fit.regions.chunks) == (array.chunks, array.chunks[:-1])


@pytest.mark.parametrize("seed", SEEDS)
def test_any_cloud_gets_a_sound_fit(seed):
    rng = np.random.default_rng(seed)
    (points, k), wanted = cloud_of(rng), options(rng)
    y = spoiled(patches(points, 12, rng, d=rng.integers(1, 4)), rng)
    arrays = [da.from_array(x, uneven(x.shape, rng)) for x in (points, y)]
    with dask.config.set({"array.chunk-size": 4000}):
        fit = distributed.denoise_points(*arrays, k=k, **wanted)
    check(fit, gtf.Graph.knn(points, k), y, wanted["min_size"])
    assert (fit.signal.chunks, fit.regions.chunks) == (arrays[1].chunks, arrays[1].chunks[:1])


def test_no_task_joins_more_than_a_small_part_of_a_graph_that_does_not_shrink(monkeypatch):
    shrink(monkeypatch, block=1000, limit=100)
    sizes, united = [], Shard.united

    def spy(shards):
        sizes.append(sum(shard.problem.n for shard in shards))
        return united(shards)

    monkeypatch.setattr(Shard, "united", spy)
    y = np.random.default_rng(0).normal(size=(512, 512))
    fit = distributed.denoise(da.from_array(y, 64), 0.001)
    assert fit.n_regions > 0.8 * y.size
    assert len(sizes) > 8 and max(sizes) < y.size / 20


@pytest.mark.parametrize(("sources", "count"), [(1, 1), (1, 5), (7, 2), (9, 9), (70, 3), (5, 80)])
def test_a_shuffle_delivers_each_row_once(sources, count):
    rng = np.random.default_rng(0)
    to = rng.integers(count, size=(sources, 50))
    rows = np.arange(to.size).reshape(to.shape)
    batches = shuffle(each(RowBatch, to, [(row,) for row in rows]), count).compute()
    arrived = [sorted(batch.columns[0]) for batch in batches]
    assert arrived == [list(rows[to == block]) for block in range(count)]


def test_packed_labels_come_back():
    rng = np.random.default_rng(0)
    for labels in [7], rng.integers(2**31, size=99), np.repeat(rng.integers(9, size=99), 500):
        assert np.array_equal(PackedLabels.of(np.int32(labels)).unpacked(), labels)
    assert len(PackedLabels.of(np.int32(labels)).data) < len(labels) / 50


def test_ids_hold_more_than_32_bits():
    ids = ids_of(2**30, np.array([0, 2**31 - 1], np.int32))
    assert (shard_of(ids).tolist(), node_of(ids).tolist()) == ([2**30] * 2, [0, 2**31 - 1])


@pytest.mark.parametrize(
    ("shape", "chunk", "block"),
    [
        ((50_000, 50_000), (2048, 2048), [2048, 2048]),
        ((50_000, 50_000), (50_000, 50_000), [1563, 1563]),
        ((50_000, 50_000), (64, 64), [512, 512]),
        ((4000, 2048, 2048), (1, 2048, 2048), [32, 256, 256]),
    ],
)
def test_blocks_are_neither_small_thin_nor_large(shape, chunk, block, monkeypatch):
    monkeypatch.undo()
    assert chunks.block_shape(shape, chunk, 1, 2 * len(shape)) == block


def test_a_task_gets_aligned_arrays_and_copies_no_others():
    def arrays(bound, nested, plain):
        return bound.old, nested[0]["key"].new, plain

    ids = np.arange(5)
    bound, nested = misaligned([InterfaceMap(ids, ids), [{"key": InterfaceMap(ids, ids + 1)}]])
    assert not bound.old.flags.aligned and not nested[0]["key"].new.flags.aligned
    ((first, second, third),) = each(partial(arrays, bound), [nested], [ids]).compute()
    assert first.flags.aligned and second.flags.aligned and third is ids
    assert (first.tolist(), second.tolist()) == ([0, 1, 2, 3, 4], [1, 2, 3, 4, 5])
