"""Cutting a graph into tiles, and sewing them together again."""

import platform
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx
from scipy import ndimage
from twins import problem_of

import gtfcore as gtf
from gtfcore._core.partition import Partition
from gtfcore._core.problem import renumber
from gtfcore._core.run import Run
from gtfcore._kernels import tiling
from gtfcore._search import sample, stitching
from gtfcore._search.tiles import Tiles


def graph_of(kind, rng):
    if kind == "cloud":
        return gtf.Graph.knn(rng.random((1500, 2)), 5)
    grid = gtf.Graph.grid({"volume": (9, 1, 13, 14), "chain": 1500}.get(kind, (31, 47)))
    if kind == "matrix":
        return gtf.Graph(grid.to_scipy())
    if kind == "weighted":
        return gtf.Graph.from_edges(gtf.Graph.grid((500, 3)).edges, rng.uniform(1, 2, 2497))
    return grid


@pytest.fixture(params=["image", "volume", "chain", "matrix", "weighted", "cloud"])
def problem(request):
    rng = np.random.default_rng(0)
    graph = graph_of(request.param, rng)
    return problem_of(graph, rng.integers(2, size=(graph.n_nodes, 2)))


shifts = pytest.mark.parametrize("seed", [None, 12345])


@shifts
def test_tiles_and_seams_hold_each_node_and_edge_once(problem, seed):
    tiles, total, seen = Tiles.of_size(problem, 200, 1, seed), 0, []
    assert len(tiles) > 4
    for index, size in enumerate(tiles.sizes):
        nodes, inside, seam = tiles[index]
        assert len(nodes) == size and (inside.rows == problem.rows[nodes]).all()
        edges = inside.csr.to_scipy().tocoo()
        ends = nodes[np.r_[edges.row, seam.tails]], np.r_[nodes[edges.col], seam.heads]
        total += sp.csr_array((np.r_[edges.data, seam.weights], ends), (problem.n,) * 2)
        seen += nodes.tolist()
    assert sorted(seen) == list(range(problem.n))
    assert (total != problem.csr.to_scipy()).nnz == 0
    differ = (problem.rows[problem.csr.tails()] != problem.rows[problem.indices]).any(axis=1)
    assert tiles.uneven_weight(np.inf) == approx(problem.csr.entry_weights()[differ].sum() / 2)


def assert_is_contraction(found, problem):
    expected = Partition.of(problem, found.labels)
    assert found.fit == approx(expected.fit)
    assert found.clusters.rows == approx(expected.clusters.rows)
    assert abs(found.clusters.csr.to_scipy() - expected.clusters.csr.to_scipy()).max() < 1e-9


@shifts
def test_sewn_tiles_are_the_contraction_of_the_whole(problem, seed):
    def solve(index, tile, run):
        labels = run.rng.integers(9, size=tile.problem.n, dtype=np.int32)
        return Partition.of(tile.problem, renumber(labels))

    tiles, run = Tiles.of_size(problem, 200, 1, seed), Run(np.random.default_rng(0), 2)
    found = stitching.stitch(tiles, solve, run)
    assert_is_contraction(found, problem)
    assert_is_contraction(found.merged(found.clusters.singletons() % 5).renumbered(), problem)


@pytest.mark.parametrize("capped", [False, True])
def test_a_pinned_tile_prices_a_move_as_the_whole_graph_does(problem, capped):
    labels = problem.regions((problem.singletons() // 70 % 3).astype(np.int32))
    tile, found = Tiles.of_size(problem, 200, 1)[2], Partition.of(problem, labels)
    own = labels[tile.nodes]
    outside, local = stitching._Ghosts.of(tile, found, capped, tile.problem, own, own)
    ghosts, clusters = outside.around(tile.problem, outside.seam), outside.clusters
    node, n = tile.seam.tails[0], len(tile.nodes)
    for place, cluster in enumerate(clusters):
        moved, moved_here = labels.copy(), local.copy()
        moved[tile.nodes[node]], moved_here[node] = cluster, local[n + place]
        change = problem.objective(moved, 0.7) - problem.objective(labels, 0.7)
        assert ghosts.objective(moved_here, 0.7) - ghosts.objective(local, 0.7) == approx(change)


@pytest.mark.parametrize("shape", [(1,), (7,), (1, 5), (4, 3), (2, 1, 3, 2)])
def test_a_grid_builds_the_arrays_of_its_matrix(shape):
    supernodes = np.indices(shape).reshape(len(shape), -1).T
    expected = sp.csr_array(abs(supernodes[:, None] - supernodes).sum(axis=2) == 1)
    csr = gtf.Graph.grid(shape)._csr
    assert csr.size == expected.nnz
    assert csr.indptr.tolist() == expected.indptr.tolist()
    assert csr.indices.tolist() == expected.indices.tolist()


def blocks(side, rng):
    truth = rng.normal(size=(8, 8)).repeat(side // 8, 0).repeat(side // 8, 1)
    return truth, (truth + rng.normal(0, 0.2, truth.shape)).astype(np.float32)


def test_a_large_image_takes_little_memory_and_builds_no_edges():
    image = blocks(1600, np.random.default_rng(0))[1]
    tracemalloc.start()
    grid = gtf.Graph.grid(image.shape)
    estimate = gtf.denoise(grid, image, 0.3, effort="fast", n_threads=1).signal
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert estimate.shape == image.shape and "_built" not in vars(grid._csr)
    spare_blocks = 0 if platform.libc_ver()[0] == "glibc" else 2**23  # kept by buffers.pyx
    assert peak < 40 * image.size + spare_blocks


@pytest.fixture
def small_patches(monkeypatch):
    monkeypatch.setattr(sample, "PATCH_NODES", 400)
    monkeypatch.setattr(sample, "MAX_PATCHES", 8)


def test_lam_from_a_sample_is_near_the_best(small_patches):
    x, y = np.indices((120, 120)) / 15
    truth = np.sin(x) * np.cos(y) + (x > y)
    grid, image = gtf.Graph.grid(x.shape), truth + np.random.default_rng(0).normal(0, 0.2, x.shape)
    assert 2500 < sample.sample_of(problem_of(grid, image)).n < 4000
    tuned = [gtf.denoise(grid, image, lam).signal for lam in (0.02, 0.03, 0.045, 0.07, 0.1)]
    best = max(gtf.metrics.snr(truth, estimate) for estimate in tuned)
    assert gtf.metrics.snr(truth, gtf.denoise(grid, image).signal) > best - 0.7


@pytest.mark.parametrize("noise", [0, 0.3])
@pytest.mark.parametrize("corner", [0, 55, 110])
def test_a_cluster_that_the_sample_lacks_is_kept(small_patches, corner, noise):
    truth = np.indices((120, 120)).sum(axis=0) // 12 % 2 * 2.0
    truth[corner : corner + 8, corner : corner + 8] = 9
    image = truth + np.random.default_rng(0).normal(0, noise, truth.shape)
    fit = gtf.denoise(gtf.Graph.grid(truth.shape), image)
    assert abs(fit.signal - truth)[truth == 9].max() < 0.2
    assert not noise or fit.n_clusters == 3


@pytest.mark.parametrize(
    ("whole", "most", "enough"), [(1, 1, 0), (3, 9, 0), (2, 6, 90), (1, 99, 999)]
)
def test_rings_against_a_plain_twin(whole, most, enough):
    rng = np.random.default_rng(0)
    graph = gtf.Graph.knn(rng.random((400, 2)), 3)
    matrix, labels = graph.to_scipy(), np.int32(rng.random(400) < 0.2)
    seeds = np.array([7, 3, 7, 200, 91], np.int32)
    ring = {7: 0, 3: 1, 200: 3, 91: 4}
    found = dict(ring)
    for done in range(1, most):
        if done >= whole and len(found) >= enough:
            break
        last, ring = ring, {}
        for i, source in last.items():
            for j in matrix.indices[matrix.indptr[i] : matrix.indptr[i + 1]].tolist():
                if j not in found and (done < whole or labels[i] == labels[j]):
                    ring[j] = found[j] = source
    problem = problem_of(graph, np.zeros(400))
    nodes, sources = tiling.rings(problem, labels, seeds, whole, most, enough)
    assert list(zip(nodes, sources, strict=True)) == list(found.items())


def test_a_part_of_a_tile_keeps_every_edge_of_its_nodes(problem):
    tile = Tiles.of_size(problem, 200, 1)[2]
    part = tile.part(np.arange(0, tile.problem.n, 3, dtype=np.int32))
    inside = part.problem.csr.to_scipy().tocoo()
    edges = np.zeros((part.problem.n, problem.n))
    edges[inside.row, part.nodes[inside.col]] = inside.data
    edges[part.seam.tails, part.seam.heads] = part.seam.weights
    assert edges == approx(problem.csr.to_scipy()[part.nodes].toarray())
    assert np.array_equal(part.problem.rows, problem.rows[part.nodes])
    assert (np.diff(part.seam.tails) >= 0).all()


@pytest.mark.parametrize("effort", ["fast", "balanced"])
def test_unrelated_images_have_no_boundary_in_the_same_row(effort):
    shares = []
    for rng in np.random.default_rng(0).spawn(8):
        hills = ndimage.zoom(ndimage.gaussian_filter(rng.normal(size=(50, 50)), 5), 10)
        image = hills / hills.std() + rng.normal(0, 0.1, hills.shape)
        regions = gtf.denoise(gtf.Graph.grid(image.shape), image, 1, effort=effort).region_map
        shares.append([(np.diff(side) != 0).mean(axis=0) for side in (regions, regions.T)])
    assert np.mean(shares, axis=0).max() < 4 * np.mean(shares)
