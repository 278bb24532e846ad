"""What the tests of gtfcore.distributed share."""

import numpy as np
import pytest
import scipy

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")


def shrink(monkeypatch, block=30, limit=8):
    """Make a few hundred nodes behave as billions do, with many blocks and a deep tree."""
    monkeypatch.setattr("gtfcore._blocks.chunks.MIN_BLOCK_NODES", block)
    monkeypatch.setattr("gtfcore._blocks.chunks.TARGET_BLOCK_NODES", block)
    monkeypatch.setattr("gtfcore._blocks.job.MIN_SHARD_NODE_LIMIT", limit)
    monkeypatch.setattr("gtfcore._blocks.job.MAX_SHARD_NODE_LIMIT", limit)


def patches(points, count, rng, d=1, noise=0.3):
    """Return a noisy signal that is constant on the points nearest to each of a few of them."""
    points = np.asarray(points, float)
    nearest = scipy.spatial.KDTree(rng.choice(points, count)).query(points)[1]
    return rng.normal(size=(count, d))[nearest] + rng.normal(0, noise, (len(points), d))


def image(shape, count, rng, d=None, noise=0.3):
    values = patches(np.indices(shape).reshape(len(shape), -1).T, count, rng, d or 1, noise)
    return values.reshape(*shape, *([d] if d else []))


def components(graph, keep):
    """Label the connected parts that some of a graph's edges make."""
    tails, heads = graph.edges[keep].T
    matrix = scipy.sparse.coo_array((np.ones(len(tails)), (tails, heads)), (graph.n_nodes,) * 2)
    return scipy.sparse.csgraph.connected_components(matrix, directed=False)[1]


def check(fit, graph, y, min_size=1):
    """Hold a fit to all that is promised of it, and return its regions. y has channels last."""
    regions, signal = dask.compute(fit.regions, fit.signal)
    assert (regions.dtype, signal.dtype) == (np.int64, np.float64)
    n, (tails, heads) = graph.n_nodes, graph.edges.T
    regions, signal, y = regions.ravel(), signal.reshape(n, -1), np.reshape(y, (n, -1))
    names, first = np.unique(regions, return_index=True)
    assert np.array_equal(names, np.arange(fit.n_regions))
    cut = regions[tails] != regions[heads]
    assert components(graph, ~cut).max() + 1 == fit.n_regions
    assert np.array_equal(signal, signal[first][regions], equal_nan=True)

    whole = components(graph, slice(None))
    own, most = (np.bincount(x, ~np.isnan(y).all(axis=1))[x] for x in (regions, whole))
    assert min_size == 1 or (own >= np.minimum(min_size, most)).all()
    for given, found in zip(y.T, signal.T, strict=True):
        seen = ~np.isnan(given)
        assert np.array_equal(np.isnan(found), np.bincount(whole, seen)[whole] == 0)
        left = np.bincount(regions[seen], (given - found)[seen])
        assert np.allclose(left, 0, atol=1e-12 * n * abs(given[seen]).max(initial=0))

    known = np.nan_to_num(signal)
    differs = (known[tails] != known[heads]).any(axis=1)
    assert np.array_equal(differs, cut)
    objective = np.nansum((y - signal) ** 2) / 2 + fit.lam * graph.weights[differs].sum()
    assert fit.objective == pytest.approx(objective, rel=1e-7, abs=1e-12)
    return regions
