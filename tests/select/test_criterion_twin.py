"""The criterion for the squared loss, against a plain twin that visits every node and edge."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np
import pytest
from pytest import approx
from scipy.sparse import triu
from twins import problem_of

import gtfcore as gtf
from gtfcore._core.model import Model
from gtfcore._core.problem import renumber
from gtfcore._core.run import Run
from gtfcore._search.hierarchy import Tree
from gtfcore._select import tuning
from gtfcore._select.family import Family
from gtfcore._select.scoring import criterion_for, fits_along, fits_of


class Twin(NamedTuple):
    """The criterion, in the symbols of docs/choosing.md."""

    rows: list[list[float]]
    weights: list[float]
    edges: list[tuple[int, int, float]]
    settled: list[int]
    is_network: bool
    edge_weight: float  # of a typical edge
    floor: float
    rounding: float
    redundancy: float
    degree_growth: float
    loud_variance: float

    def misfit(self, labels):
        total = 0.0
        for label in set(labels):
            members = [i for i, own in enumerate(labels) if own == label]
            mass = sum(self.weights[i] for i in members)
            for column in zip(*self.rows, strict=True):
                mean = sum(self.weights[i] * column[i] for i in members) / mass
                total += sum(self.weights[i] * (column[i] - mean) ** 2 for i in members) / 2
        return total

    def boundary(self, labels):
        return sum(weight for i, j, weight in self.edges if labels[i] != labels[j])

    def regions(self, labels):
        names = list(range(len(labels)))
        for i, j, _ in self.edges:
            if labels[i] == labels[j]:
                names = [names[i] if name == names[j] else name for name in names]
        return len(set(names))

    def length(self, labels, temperature):
        n, d = len(self.rows), len(self.rows[0])
        clusters, regions = len(set(labels)), self.regions(labels)
        rounding = min(self.rounding, 2 * self.misfit(self.settled) / (n * d))
        variance = 2 * self.misfit(labels) / max(d, d * (n - clusters)) + rounding
        variance = max(variance, self.floor, 2 * rounding)
        nats = n * d * (math.log(variance) + 1) / (2 * self.redundancy)

        loudness = self.loud_variance / variance
        boundary_temperature = max(temperature ** (1 - self.degree_growth), loudness)
        temperature = max(temperature, loudness)

        # Values beyond the settled fit's are dearer when hot, but dropping one saves no more.
        values = d * (clusters - len(set(self.settled)))
        nats += values * temperature if values > 0 else values

        placed = max(0, regions - self.regions(self.settled))
        for rank in range(1, placed + 1):
            nats += (1 if self.is_network else temperature) * math.log(n) - math.log(rank)
        if placed and self.boundary(self.settled):
            nats += math.log(n) / (temperature if self.is_network else 1)

        if self.is_network:
            return nats + boundary_temperature * self.naming(labels)
        components = 1 if self.boundary(self.settled) else self.regions(self.settled)
        for _ in range(regions - clusters):
            nats += temperature * math.log(clusters - 1 + components / regions)
        return nats + boundary_temperature * self.tracing(labels)

    def agreement(self, labels):
        return sum(a == b for a in labels for b in labels) / len(labels) ** 2

    def total_weight(self):
        return sum(weight for _, _, weight in self.edges)

    def tracing(self, labels):
        """Return the nats that it takes to trace the boundaries of a mesh."""
        added = self.boundary(labels) - self.boundary(self.settled)
        if added <= 0:
            return 0
        linked = {node for i, j, _ in self.edges for node in (i, j)}
        degree = self.edge_weight * 2 * len(self.edges) / len(linked)
        price = tuning.BOUNDARY_COST * len(self.rows[0]) ** tuning.COLUMN_POWER / degree
        by_chance = self.total_weight() * (1 - self.agreement(labels))
        return price * added * max(1, 3 * self.boundary(labels) / by_chance)

    def naming(self, labels):
        """Return the nats that it takes to name each node's label in a network."""
        n, sizes, agreement = len(labels), Counter(labels), self.agreement(labels)
        nats = sum(math.log(n / sizes[label]) for label in labels)
        cut = self.boundary(labels) / self.total_weight()
        if cut >= 1 - agreement:
            return nats
        left = -(1 - cut) * math.log(1 - cut)
        if cut:
            left -= cut * math.log(cut / (1 / agreement - 1))
        named_before = len(self.edges) / n
        return nats * (max(0, left) / -math.log(agreement)) ** max(1, (1 + named_before) / 2)


def random_graph(rng, is_network):
    """Return a graph that may have uneven weights, several components and lone nodes."""
    n = int(rng.integers(12, 50))
    if is_network:
        edges = np.argwhere(np.triu(rng.random((n, n)) < rng.uniform(1.5, 8) / n, 1))
    elif rng.random() < 0.4:
        return gtf.Graph.grid((n,) if rng.random() < 0.5 else (4, n // 4))
    else:
        edges = gtf.Graph.knn(rng.random((n, 2)), int(rng.integers(2, 6))).edges
    weights = rng.uniform(0.2, 3, len(edges)) if rng.random() < 0.5 else None
    return gtf.Graph.from_edges(edges, weights, nodes=n)


def random_problem(rng, graph):
    signal = rng.normal(size=(graph.n_nodes, rng.integers(1, 4)))
    weights = rng.uniform(0.5, 2, graph.n_nodes) if rng.random() < 0.5 else np.ones(graph.n_nodes)
    return signal, weights, problem_of(graph, signal, weights)


def labellings(rng, problem):
    """Return one cluster, the components, single nodes, compact cuts and scattered labels."""
    tree = Tree.of(problem, None, 0, Run(rng, 1)).dendrogram
    found = [problem.constant(), problem.regions(problem.constant()), problem.singletons()]
    found += [tree.cut_into(tree.n_components + more) for more in (1, 3, 6)]
    found += [found[-1] % 3, rng.integers(2, size=problem.n), rng.integers(5, size=problem.n)]
    return [renumber(labels.astype(np.int32)) for labels in found]


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("is_network", [False, True], ids=["mesh", "network"])
def test_the_length_is_that_of_the_twin(is_network, seed):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng, is_network)
    signal, weights, problem = random_problem(rng, graph)
    candidates = labellings(rng, problem)
    settled = candidates[rng.choice([0, 0, 4])]
    noise = {
        "floor": rng.choice([0.01, 0.7]),
        "rounding": rng.choice([0, 0.05, 0.4, 5]),
        "redundancy": rng.choice([1, 1.7]),
    }
    heat = {"degree_growth": rng.choice([0, 0.5]), "loud_variance": rng.choice([0, 3])}
    family = Family(Model(), problem, 1.0, **noise)
    given = fits_of(problem, settled) if settled.any() else None
    criterion = criterion_for(family, given, is_network)._replace(**heat)
    upper = triu(graph.to_scipy()).tocoo()
    edges = list(zip(upper.row.tolist(), upper.col.tolist(), upper.data.tolist(), strict=True))
    data = signal.tolist(), weights.tolist(), edges, settled.tolist()
    twin = Twin(*data, is_network, problem.typical_weight, **noise, **heat)
    for labels in candidates:
        for temperature in (1, rng.uniform(1, 20)):
            found = criterion.length(fits_of(problem, labels), temperature)
            assert found == approx(twin.length(labels.tolist(), temperature), rel=1e-6)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", ["mesh", "network", "large"])
def test_running_sums_measure_the_cuts_of_a_tree(kind, seed):
    """Only the large graph is first contracted in rounds."""
    rng = np.random.default_rng(seed)
    graph = gtf.Graph.grid((45, 50)) if kind == "large" else random_graph(rng, kind == "network")
    problem = random_problem(rng, graph)[2]
    tree = Tree.of(problem, 1.0, rng.choice([0, 4]), Run(rng, 1))
    ladder = tree.dendrogram.ladder(0.01)
    along = fits_along(tree, ladder, problem.n)
    assert len(ladder.low) > 3
    for at, height in enumerate(ladder.low):
        measured = fits_of(problem, tree.dendrogram.cut(height))
        # The sums do not follow the regions' sizes, and so give no agreement or entropy.
        for name in ("misfit", "boundary", "regions", "clusters", "parameters", "overhead"):
            assert getattr(along, name)[at] == approx(getattr(measured, name), rel=1e-6, abs=1e-9)
