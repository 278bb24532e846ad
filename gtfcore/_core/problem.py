"""The type that every solver takes: a graph, with a row of data at each node.

A solver gives each node i a label c(i). Nodes with the same label form a *cluster*, and the
connected parts of a cluster are *regions*. The solver minimises the Potts objective

    F = Σ_i misfit(node i, cluster c(i)) + lam · Σ_{edges ij} w_ij · [c(i) ≠ c(j)],

where w_ij is the weight of an edge. The first sum is the *fit term*. Under the squared loss, a node
with mass m and values y has the misfit ½ m ‖y − b‖², where b is its cluster's weighted mean.

**Rows.** All that the fit term needs to know of a node is kept in one row of sufficient statistics:

    [ q masses | d values | kind.extra further entries ]

**Masses.** A mass is the weight of an observation, and is 0 if the observation is missing. Usually
all the values of a node share one mass, and q = 1. If single values can be missing, each has its
own mass, and q = d.

**Kinds.** The `kind` (see kinds.py) says which loss the rows are for, and how many further entries
that loss needs: none for the squared and Poisson losses, variances for the normal loss, and
positions and slopes for affine fits. A problem is *plain* if its loss is squared and q = 1.

**Contraction.** The rows of a group of nodes *aggregate* into one row of the same form, which holds
their total mass and their weighted mean values. A node, a group and a cluster are therefore all
described alike. To *contract* a problem is to replace each group by one such node, drop the edges
within groups, and add up the weights of the edges between each pair of groups. The result is again
a Problem, and for any labels of its nodes,

    F(problem, project(labels, groups)) = F(contracted, labels) + (fit term of the groups).

The last term does not depend on the labels. So a solver that moves one node of the contracted
problem moves a whole group of the original, and sees the exact change in F.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy

from .._kernels import coarsen, contraction, objective, relabel
from .adjacency import Adjacency, Lattice
from .kinds import SQUARED, AffineCost, Kind
from .types import Floats, Integers, Labels, Mask

# A large matrix product is done in pieces of about this many multiplications. Larger pieces would
# wake BLAS's threads, which then compete with ours for the cores.
MAX_MATMUL_MULTIPLICATIONS = 100_000


@dataclass(frozen=True, eq=False)
class Problem:
    """A graph `csr` and one of `rows` per node, laid out as the module's docstring describes.

    The last `n_ghosts` nodes are ghost nodes, which let one tile of a large graph be solved by
    itself. Each stands for the part of a cluster that lies outside the tile. A ghost node never
    changes cluster and lists no edges, although other nodes list their edges to it.
    """

    csr: Adjacency
    rows: Floats
    q: int = 1
    n_ghosts: int = 0
    kind: Kind = SQUARED

    @classmethod
    def without_edges(cls, rows: Floats, q: int = 1) -> Problem:
        """Return a problem under the squared loss that has these rows and no edges."""
        return cls(Adjacency.empty(len(rows)), rows, q)

    def without_graph(self, rows: Floats) -> Problem:
        """Return a problem of the same kind that has these rows and no edges."""
        return Problem(Adjacency.empty(len(rows)), rows, self.q, 0, self.kind)

    def on(self, csr: Adjacency, rows: Floats) -> Problem:
        """Return a problem of the same kind that has this graph and these rows."""
        return Problem(csr, rows, self.q, self.n_ghosts, self.kind)

    @property
    def n(self) -> int:
        return len(self.rows)

    @property
    def d(self) -> int:
        return self.rows.shape[1] - self.q - self.kind.extra

    @property
    def mass(self) -> Floats:
        return self.rows[:, : self.q]

    @property
    def values(self) -> Floats:
        return self.rows[:, self.columns]

    @property
    def columns(self) -> slice:
        """Where in a row the values are."""
        return slice(self.q, self.q + self.d)

    @property
    def is_plain(self) -> bool:
        """Whether the loss is squared, and a row has one mass."""
        return self.q == 1 and self.kind == SQUARED

    @property
    def indptr(self) -> Labels:
        return self.csr.indptr

    @property
    def indices(self) -> Labels:
        return self.csr.indices

    @property
    def weights(self) -> Floats:
        return self.csr.weights

    @property
    def mean_weight(self) -> float:
        weights = self.csr.weights
        if not self.csr.size:
            return 1.0
        return float(weights[0] if len(weights) == 1 else np.add.reduce(weights) / len(weights))

    @property
    def typical_weight(self) -> float:
        """The mean edge weight, with the heaviest 2% clipped so that they cannot dominate it."""
        if len(self.weights) == 1 or not self.csr.size:
            return self.mean_weight
        sample = self.weights[:: 1 + len(self.weights) // 10_000]
        return float(np.minimum(sample, np.quantile(sample, 0.98)).mean())

    @property
    def total_weight(self) -> float:
        """The sum of the edge weights, with each edge counted once."""
        return self.mean_weight * self.csr.size / 2

    def laplacian(self) -> scipy.sparse.csr_array:
        adjacency = self.csr.to_scipy()
        return (scipy.sparse.diags_array(adjacency.sum(axis=1)) - adjacency).tocsr()

    def transformed(self, matrix: Floats) -> Problem:
        """Multiply the values by a matrix. A result is missing if it depends on a missing value."""
        mass = self.mass
        if self.q > 1:
            mass = np.stack(
                [mass[:, inputs].min(axis=1) for inputs in _dependencies(matrix)], axis=1
            )
            mass = mass[:, :1] if (mass == mass[:, :1]).all() else mass
        q = mass.shape[1]
        rows = np.empty((self.n, q + matrix.shape[1]))
        rows[:, :q], step = mass, max(MAX_MATMUL_MULTIPLICATIONS // matrix.size, 256)
        for at in range(0, self.n, step):
            np.matmul(self.values[at : at + step], matrix, out=rows[at : at + step, q:])
        return Problem(self.csr, rows, q)

    def without(self, nodes: Mask) -> Problem:
        """Return a copy in which these nodes are missing."""
        rows = self.rows.copy()
        rows[nodes, : self.q] = 0
        return replace(self, rows=rows)

    def singletons(self) -> Labels:
        """Return labels that put each node in a cluster of its own."""
        return np.arange(self.n, dtype=np.int32)

    def constant(self) -> Labels:
        """Return labels that put all the nodes in one cluster."""
        return np.zeros(self.n, np.int32)

    def aggregate(self, labels: Labels, k: int | None = None) -> Floats:
        """Return each cluster's row. `k` is the number of clusters, if the caller knows it."""
        return objective.aggregate(self, labels, k or count(labels))

    def summarize(self, labels: Labels, k: int | None = None) -> tuple[Floats, float]:
        """Return each cluster's row, and the fit term of F."""
        if self.kind.formulas is None or self.kind.slope_penalty:
            return objective.summarize(self, labels, k or count(labels))
        # For these kinds, summing the misfits takes half the time of summing the costs of joining
        # each node to its cluster, as `objective.summarize` does.
        clusters = self.aggregate(labels, k)
        return clusters, float(self.misfits(labels, clusters).sum())

    def means(self, labels: Labels) -> Floats:
        """Return each cluster's mean values."""
        return self.aggregate(labels)[:, self.columns]

    def variances(self, labels: Labels, clusters: Floats) -> Floats:
        """Return the variance of each cluster's values, given the clusters' plain rows."""
        return objective.variances(self, labels, clusters)

    def misfits(self, labels: Labels, clusters: Floats) -> Floats:
        """Return each node's misfit to its cluster, given the clusters' rows."""
        return objective.misfits(self, labels, clusters)

    def residuals(self, labels: Labels, clusters: Floats | None = None) -> Problem:
        """Return the residuals as a squared-loss problem, scaled to match this problem's loss."""
        clusters = self.aggregate(labels) if clusters is None else clusters
        if self.kind == SQUARED:  # the same, with fewer copies
            rows = clusters.take(labels, axis=0)
            np.subtract(self.rows, rows, out=rows)
            rows[:, : self.q] = self.mass
            return replace(self, rows=rows)
        left = self.kind.residuals(self.rows, self.q, clusters, labels)
        mass = np.tile(self.mass, left.shape[1] // self.d) if self.q > 1 else self.mass
        return Problem(self.csr, np.hstack([mass, left]), mass.shape[1])

    def with_slope_penalty(self, slope_penalty: float) -> Problem:
        """Return the problem with this penalty on each slope, if its kind has slopes."""
        sloped = isinstance(self.kind, AffineCost)
        return (
            replace(self, kind=replace(self.kind, slope_penalty=slope_penalty)) if sloped else self
        )

    def objective(self, labels: Labels, lam: float) -> float:
        """Return F for these labels."""
        return self.summarize(labels)[1] + lam * objective.cut_weight(self, labels)

    def regions(self, labels: Labels) -> Labels:
        """Label the connected parts of the clusters, numbered by first appearance."""
        return coarsen.connected_parts(self, labels)[0]

    def components(self) -> Labels:
        """Label the connected parts of the graph."""
        return self.constant() if isinstance(self.csr, Lattice) else self.regions(self.constant())

    def level_sets(self) -> Labels:
        """Label the connected parts on which the values are equal."""
        return coarsen.connected_parts(self, None)[0]

    def random_groups(self) -> Labels:
        """Return connected groups of about three nodes, chosen with no regard to the signal."""
        no_signal = Problem(self.csr, np.ones((self.n, 1)))
        return coarsen.small_groups(no_signal, no_signal.constant(), 1, 1)[0]

    def nearest(self, sources: Integers) -> Labels:
        """Return the source that is fewest edges from each node; negative if none is reached."""
        steps = self.csr.to_scipy()
        steps.data = 2 - steps.data / (steps.data + self.mean_weight)  # heavier edges win ties
        search = scipy.sparse.csgraph.dijkstra
        return search(steps, indices=sources, min_only=True, return_predecessors=True)[2]

    def contract(self, groups: Labels, k: int | None = None) -> Problem:
        """Return the problem that has one node per group. `groups` gives each node's group."""
        indptr, indices, weights, rows, _ = contraction.contract(self, groups, k or count(groups))
        return self.on(Adjacency(indptr, indices, weights), rows)

    def contract_and_fit(self, groups: Labels) -> tuple[Problem, float]:
        """Return the contracted problem, and the fit term of the groups, which its F omits."""
        indptr, indices, weights, rows, fit = contraction.contract(
            self, groups, count(groups), True
        )
        return self.on(Adjacency(indptr, indices, weights), rows), fit


def _dependencies(matrix: Floats) -> Mask:
    """Mark the inputs that each output column depends on. A column of zeros depends on all."""
    return ((matrix != 0) | ~matrix.any(axis=0)).T


def count(labels: Labels) -> int:
    """Return the number of labels, which must run from 0 with no gaps."""
    return int(labels.max()) + 1


def renumber(labels: Labels) -> Labels:
    """Number labels from 0 by first appearance."""
    return relabel.renumber(labels, count(labels))[0]


def overlay(first: Labels, second: Labels) -> Labels:
    """Return labels that two nodes share only if they share both `first` and `second`."""
    return relabel.overlay(first, second, count(first), count(second))


def restrict(values: Labels, groups: Labels, k: int | None = None) -> Labels:
    """Go from one entry per node to one per group. `values` must be constant on each group."""
    return relabel.restrict(values, groups, k or count(groups))


def project(values: Labels, groups: Labels) -> Labels:
    """Give each node its group's entry: the reverse of `restrict`."""
    return relabel.project(values, groups)
