"""`segment` on random signals whose regions anyone could draw.

To look at one draw, call `draw(kind, seed)`.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import Delaunay

import gtfcore as gtf

DRAWS_PER_KIND = 50
LEAST_STEP = 8  # between neighbouring regions, in deviations of the noise
LEAST_INTERIOR = 8  # nodes of a region that touch no other region


def chain(rng):
    return gtf.Graph.grid(int(rng.integers(60, 3000)))


def image(rng):
    return gtf.Graph.grid(tuple(rng.integers(16, 72, 2).tolist()))


def volume(rng):
    return gtf.Graph.grid(tuple(rng.integers(8, 17, 3).tolist()))


def cloud(rng):
    points = rng.random((rng.integers(300, 2000), rng.integers(2, 4)))
    return gtf.Graph.knn(points, int(rng.integers(6, 11)))


def tree(rng):
    """Each node hangs from one of the few before it, and now and then from any."""
    children = np.arange(1, rng.integers(150, 2000))
    near = np.maximum(0, children - rng.integers(1, 4, len(children)))
    parents = np.where(rng.random(len(children)) < 0.03, rng.integers(children), near)
    return gtf.Graph.from_edges(np.column_stack([parents, children]))


def mesh(rng):
    """A wavy sheet of uneven triangles, whose nodes are its faces or its vertices."""
    rows, columns = rng.integers(12, 32, 2)
    flat = np.argwhere(np.ones((rows, columns))).astype(float)
    is_inner = ((flat > 0) & (flat < [rows - 1, columns - 1])).all(axis=1)
    flat[is_inner] += rng.uniform(-0.3, 0.3, flat[is_inner].shape)
    vertices = np.column_stack([flat, np.sin(flat[:, 0] / 4)]) * 10 ** rng.uniform(-2, 2)
    on = ("faces", "vertices")[rng.integers(2)]
    return gtf.Graph.from_faces(vertices, Delaunay(flat).simplices, on=on)


KINDS = [chain, image, volume, cloud, tree, mesh]


def hops_from(graph, seeds):
    return dijkstra(graph.to_scipy(), indices=seeds, unweighted=True)


def pieces(graph, labels):
    inner = graph.edges[np.equal(*labels[graph.edges.T])]
    matrix = coo_array((np.ones(len(inner)), inner.T), (graph.n_nodes,) * 2)
    return connected_components(matrix, directed=False)[1]


def layout(graph, rng):
    """Return cells around random nodes, or islands on a ground. Cramped ones are drawn again."""
    count, are_islands = 2 ** rng.uniform(1, 5), rng.random() < 0.4
    while True:
        hops = hops_from(graph, rng.choice(graph.n_nodes, max(2, int(count)), replace=False))
        labels = hops.argmin(axis=0)
        if are_islands:
            radius = np.quantile(hops.min(axis=0), rng.uniform(0.05, 0.5), method="lower")
            labels = np.where(hops.min(axis=0) <= radius, labels, -1)
        regions = pieces(graph, labels)
        is_interior = np.ones(graph.n_nodes, bool)
        is_interior[graph.edges[np.not_equal(*regions[graph.edges.T])]] = False
        if regions.any() and np.bincount(regions, is_interior).min() >= LEAST_INTERIOR:
            return regions
        count *= 0.9


def levels(graph, regions, columns, rng):
    """Return a row for each region, at least 1 from its neighbours' in some column."""
    touching = np.zeros((regions.max() + 1,) * 2, bool)
    touching[tuple(regions[graph.edges.T])] = True
    touching |= touching.T
    reach, are_whole = rng.choice([1.5, 4, 30]), rng.random() < 0.4
    rows = np.zeros((len(touching), columns))
    for region in range(1, len(rows)):
        neighbours, bound = rows[:region][touching[region, :region]], reach
        while True:
            row = rng.uniform(-bound, bound, columns)
            rows[region] = row.round() if are_whole else row
            if (abs(neighbours - rows[region]).max(axis=1) >= 1).all():
                break
            bound *= 1.1
    return rows


class Draw(NamedTuple):
    graph: gtf.Graph
    signal: np.ndarray
    regions: np.ndarray
    description: str


def draw(kind, seed):
    rng = np.random.default_rng([KINDS.index(kind), seed])
    graph = kind(rng)
    while connected_components(graph.to_scipy())[0] > 1:
        graph = kind(rng)
    regions, columns = layout(graph, rng), rng.choice([1, 1, 1, 2, 3, 6])
    noise = rng.choice([0, 1e-6, 0.01, 0.05, 1 / LEAST_STEP, 1 / LEAST_STEP])
    signal = rng.normal(levels(graph, regions, columns, rng)[regions], noise)
    form = rng.choice(["double", "single", "whole"])
    if form == "whole":
        # Rounding adds under a tenth to the deviation of the loudest noise.
        signal = np.rint(signal * rng.integers(10, 200, columns) + rng.choice([0, 500]))
        signal = signal.astype(int)
    else:
        offsets = rng.choice([0, -3, 1000], columns)
        signal = (signal + offsets) * 10 ** rng.uniform(-5, 5, columns)
        signal = signal.astype(np.float32 if form == "single" else float)
    description = f"{graph.n_nodes} nodes, {columns} columns, noise {noise:g}, {form}"
    return Draw(graph, signal, regions, description)


def is_right(regions, found):
    """Whether the regions pair off, each sharing nine tenths of its nodes with its partner."""
    shared = coo_array((np.ones(len(found)), (regions, found))).toarray()
    union = shared.sum(axis=0) + shared.sum(axis=1, keepdims=True) - shared
    return found.max() == regions.max() and (shared / union).max(axis=1).min() >= 0.9


def test_nearly_every_plain_signal_is_divided_as_it_was_made():
    wrong = []
    for kind in KINDS:
        for seed in range(DRAWS_PER_KIND):
            graph, signal, regions, description = draw(kind, seed)
            fit = gtf.segment(graph, signal)
            if not is_right(regions, fit.regions):
                counts = f"{fit.n_regions} regions for {regions.max() + 1}"
                wrong.append(f"draw({kind.__name__}, {seed}): {description}; {counts}")
    assert len(wrong) <= 0.02 * DRAWS_PER_KIND * len(KINDS), "\n".join(wrong)
