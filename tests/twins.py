"""Slow, plain versions of the kernels, and small random problems to try them on."""

import collections
import functools
import itertools
import pickle
from typing import NamedTuple

import numpy as np

import gtfcore as gtf
from gtfcore._input.losses import read_data


def misaligned(x):
    """Return a copy of x whose arrays all start at odd addresses, as Dask may deliver them."""
    buffers = []
    data = pickle.dumps(x, 5, buffer_callback=buffers.append)
    return pickle.loads(data, buffers=[memoryview(bytearray(1) + b.raw())[1:] for b in buffers])


def problem_of(graph, signal, node_weight=None):
    return read_data(graph, signal, node_weight, "squared").problem


class Case(NamedTuple):
    graph: gtf.Graph
    signal: np.ndarray
    node_weight: np.ndarray
    lam: float

    @property
    def problem(self):
        return problem_of(self.graph, self.signal, self.node_weight)

    def solve(self, solver=gtf.denoise, **options):
        return solver(self.graph, self.signal, self.lam, node_weight=self.node_weight, **options)

    def objective(self, labels):
        """F, straight from its definition."""
        labels, total = np.asarray(labels), 0.0
        for label in set(labels.tolist()):
            for column in self.signal.T:
                used = (labels == label) & ~np.isnan(column) & (self.node_weight > 0)
                if used.any():
                    y, m = column[used], self.node_weight[used]
                    total += 0.5 * m @ (y - np.average(y, weights=m)) ** 2
        ends = labels[self.graph.edges]
        return total + self.lam * self.graph.weights[ends[:, 0] != ends[:, 1]].sum()

    def optimum(self, cap=None):
        """The least F over every partition."""
        n = len(self.signal)
        labels = partitions(n)
        labels = labels[labels.max(axis=1) < (cap or n)]
        member = labels[:, None, :] == np.arange(n)[:, None]
        mass = self.node_weight[:, None] * ~np.isnan(self.signal)
        y = np.nan_to_num(self.signal)
        totals = member @ mass
        explained = ((member @ (mass * y)) ** 2 / np.where(totals > 0, totals, 1)).sum(axis=(1, 2))
        tails, heads = self.graph.edges.T
        cut = (labels[:, tails] != labels[:, heads]) @ self.graph.weights
        return (0.5 * ((mass * y**2).sum() - explained) + self.lam * cut).min()


@functools.cache
def partitions(n):
    rows = [[0]]
    for _ in range(n - 1):
        rows = [[*row, label] for row in rows for label in range(max(row) + 2)]
    return np.array(rows)


def random_case(seed, n=8, density=0.45, gaps=0.0, chain=False):
    rng = np.random.default_rng(seed)
    pairs = [pair for pair in itertools.combinations(range(n), 2) if rng.random() < density]
    if chain:
        pairs = list(itertools.pairwise(rng.permutation(n)))
    graph = gtf.Graph.from_edges(pairs, rng.uniform(0.2, 2, len(pairs)), nodes=n)
    signal = rng.normal(size=(n, rng.integers(1, 4)))
    signal[rng.random(signal.shape) < gaps] = np.nan
    return Case(graph, signal, rng.uniform(0.2, 3, n), float(rng.choice([0.05, 0.2, 0.5, 1.2])))


def random_labels(seed, n, k):
    return np.random.default_rng(seed).integers(k, size=n, dtype=np.int32)


def regions(graph, labels):
    """Flood fill, numbering by first appearance."""
    neighbours = graph.to_scipy().tolil().rows
    found = [-1] * graph.n_nodes
    for start in range(graph.n_nodes):
        stack, number = [start] * (found[start] < 0), max(found) + 1
        while stack:
            node = stack.pop()
            found[node] = number
            stack += [j for j in neighbours[node] if found[j] < 0 and labels[j] == labels[node]]
    return found


def chain_optimum(signal, prices):
    """The quadratic dynamic programme, with no pruning."""
    n = len(signal)
    sums = np.vstack([np.zeros(signal.shape[1]), np.cumsum(signal, axis=0)])
    entry = np.zeros(n + 1)
    for t in range(1, n + 1):
        explained = ((sums[t] - sums[:t]) ** 2).sum(axis=1) / (t - np.arange(t))
        entry[t] = (entry[:t] - explained / 2).min() + (prices[t - 1] if t < n else 0)
    return entry[n] + (signal**2).sum() / 2


def label_cost(graph, labels, k, beta):
    dense, total = graph.to_scipy().toarray(), 0.0
    for i, own in enumerate(labels):
        odds = np.exp(beta * np.bincount(labels, dense[i], minlength=k))
        total -= np.log(odds[own] / odds.sum())
    return total


def chain_optima(signal, least):
    """The least fit term in 1, 2, … segments of at least `least` nodes, by the cubic programme."""
    n = len(signal)
    sums = np.vstack([np.zeros(signal.shape[1]), np.cumsum(signal, axis=0)])
    lengths = np.arange(n + 1) - np.arange(n + 1)[:, None]
    explained = ((sums - sums[:, None]) ** 2).sum(axis=2) / np.maximum(lengths, 1)
    costs = np.where(lengths >= least, -explained / 2, np.inf)
    best, optima = costs[0], []
    while best[n] < np.inf:
        optima.append(best[n] + (signal**2).sum() / 2)
        best = (best[:, None] + costs).min(axis=0)
    return np.array(optima)


def clipped(graph, values, margin, area):
    """Bring each value in turn to a level that `area` connected nodes reach, if `margin` away."""
    values, given = values.copy(), values
    for node, sign in itertools.product(range(len(values)), (1, -1)):
        if values[node] != given[node]:
            continue
        for level in np.sort(sign * values)[::-1]:
            parts = np.array(regions(graph, sign * values >= level))
            if level <= sign * values[node] and (parts == parts[node]).sum() >= area:
                values[node] = sign * level if sign * values[node] > level + margin else given[node]
                break
    return values


def replayed(graph, ends, fit):
    """Make the merges in turn. Return each one's rise and boundary, and each node's last leader.

    `fit` gives the fit term of some labels. Each merge must be of two leaders that are neighbours.
    """
    leaders, rises, boundaries = np.arange(graph.n_nodes), [], []
    before = fit(leaders)
    for kept, lost in ends.T:
        assert kept != lost and leaders[kept] == kept and leaders[lost] == lost
        boundaries.append(
            graph.weights[
                np.isin(leaders[graph.edges], (kept, lost)).all(axis=1)
                & np.not_equal(*leaders[graph.edges].T)
            ].sum()
        )
        assert boundaries[-1] > 0
        leaders[leaders == lost] = kept
        after = fit(leaders)
        rises.append(max(0, after - before))
        before = after
    return np.array(rises), np.array(boundaries), leaders


def greedy_merges(graph, cost):
    """Merge the neighbours with the least rise / √boundary, again and again. Yield each union.

    `cost` gives the fit term of a sorted tuple of nodes.
    """
    clusters = [(node,) for node in range(graph.n_nodes)]
    while True:
        boundaries = collections.Counter()
        for (i, j), weight in zip(graph.edges, graph.weights, strict=True):
            if clusters[i] != clusters[j]:
                boundaries[min(clusters[i], clusters[j]), max(clusters[i], clusters[j])] += weight
        if not boundaries:
            return
        unions = {(a, b): tuple(sorted(a + b)) for a, b in boundaries}
        _, union = min(
            ((cost(union) - cost(a) - cost(b)) / boundaries[a, b] ** 0.5, union)
            for (a, b), union in unions.items()
        )
        clusters = [union if node in union else own for node, own in enumerate(clusters)]
        yield union


def unions(n, ends):
    """Return the nodes of the cluster that each merge makes, as sorted tuples."""
    clusters, made = [(node,) for node in range(n)], []
    for kept, lost in ends.T:
        clusters[kept] = tuple(sorted(clusters[kept] + clusters[lost]))
        made.append(clusters[kept])
    return made


def by_first_appearance(labels):
    numbers = {}
    return [numbers.setdefault(label, len(numbers)) for label in np.asarray(labels).tolist()]
