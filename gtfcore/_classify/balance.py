"""Class mass normalisation: rescaling each class's evidence, so that no class floods the graph.

A class's *evidence* is the part of its probabilities that comes from the labels, not the prior.
`balanced` scales it to the class's share of the labels. `rebalanced_by_cut` proposes other scales,
for when those shares are not the classes' true sizes. It lowers the *log cut ratio* of the labels:

    log(1 + cut) − mean over classes of log(1 + volume)

where the cut is the weight of the edges between classes, and a class's volume is the sum of its
nodes' weighted degrees.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core.problem import Problem, count
from .._core.types import Floats, Integers, Labels

# With this many labels per class, a class's share lies halfway between its share of the labels and
# an equal share. With fewer, it is nearer the equal share.
HALF_TRUST_LABELS_PER_CLASS = 5
# The fraction that is dropped of the evidence common to all classes. The rest keeps it positive.
COMMON_EVIDENCE_DROPPED = 0.99
# The cut ratio is measured on at most this many edges. More are slower, and less noisy.
BALANCE_SAMPLE_EDGES = 100_000
# The shifts that are tried for a class's log evidence. The middle one must be 0.
LOG_EVIDENCE_FACTORS = np.linspace(-10, 10, 81)
# Cap on the passes of coordinate descent over the classes.
MAX_BALANCE_PASSES = 4
# A class is rescaled only if that lowers the log cut ratio by more than this.
MIN_CUT_RATIO_STEP = 0.02
# New scales are rejected unless some class grows or shrinks by more than this factor, because small
# corrections harm classes that already have the right size.
MIN_CLASS_RESIZE_FACTOR = 1.5
# They are also rejected if the classes' mean conductance grows by more than this factor, which is a
# sign that a class was merely shrunk.
MAX_CONDUCTANCE_GROWTH = 1.15


def label_shares(codes: Labels, k: int) -> Floats:
    """Return each class's share of the labels, shrunk towards 1 / k where labels are few."""
    counts = np.bincount(codes[codes >= 0], minlength=k)
    trust = 1 / (1 + (HALF_TRUST_LABELS_PER_CLASS / counts.mean()) ** 2)
    return trust * counts / counts.sum() + (1 - trust) / k


def balanced(graph: Problem, evidence: Floats, shares: Floats) -> Floats:
    """Rescale each class to hold its share of the evidence, weighing nodes by degree."""
    totals = np.einsum("i,ij->j", np.maximum(np.diff(graph.indptr), 1.0), evidence)
    density = evidence / totals
    # Evidence that every class has throughout a component cannot tell them apart. It is
    # removed, or scaling by unequal shares would turn it into a preference for the largest class.
    components = graph.components()
    common = np.full(count(components), np.inf)
    np.minimum.at(common, components, density.min(axis=1))
    return (density - common[components, None] * COMMON_EVIDENCE_DROPPED) * (shares * totals.sum())


def rebalanced_by_cut(graph: Problem, evidence: Floats, codes: Labels) -> tuple[Floats, float]:
    """Return the evidence rescaled to lower the log cut ratio, and how far that ratio fell.

    Wrong shares push a boundary out of the graph's bottleneck and into a large class, which raises
    the ratio. Where there is no bottleneck, shrinking a class to nothing also lowers the ratio. But
    that raises the class's conductance, and the evidence is then returned unchanged.
    """
    k, (nodes, edges) = evidence.shape[1], _Edges.sample(graph, codes)
    if k == 1 or not len(nodes):
        return evidence, 0.0
    scores = np.log(np.maximum(evidence[nodes], np.finfo(float).tiny))
    known = np.flatnonzero(codes[nodes] >= 0)
    scores[known, codes[nodes][known]] = np.inf
    shifts = _best_shifts(edges, scores)
    before, after = scores.argmax(axis=1), (scores + shifts).argmax(axis=1)
    (ratio, conductance), (new_ratio, new_conductance) = (
        edges.score(before, k),
        edges.score(after, k),
    )
    size_change = (np.bincount(after, minlength=k) + 1) / (np.bincount(before, minlength=k) + 1)
    if (
        new_conductance > MAX_CONDUCTANCE_GROWTH * conductance
        or max(size_change.max(), 1 / size_change.min()) <= MIN_CLASS_RESIZE_FACTOR
    ):
        return evidence, 0.0
    scaled = evidence * np.exp(shifts - shifts.max())
    totals = np.maximum(scaled.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    return scaled / totals * evidence.sum(axis=1, keepdims=True), ratio - new_ratio


class _Edges(NamedTuple):
    tails: Integers
    heads: Integers
    weights: Floats  # in units of the graph's typical weight
    volumes: np.ndarray  # each node's weighted degree in the sample

    @classmethod
    def sample(cls, graph: Problem, codes: Labels) -> tuple[Integers, _Edges]:
        """Sample edges from the components that have a label.

        Return the nodes at their ends, and the edges, whose ends are indices into those nodes.
        """
        components, tails = graph.components(), graph.csr.tails()
        reached = (np.bincount(components, codes >= 0) > 0)[components]
        entries = np.flatnonzero((tails < graph.indices) & reached[tails])
        if len(entries) > BALANCE_SAMPLE_EDGES:
            entries = np.sort(
                np.random.default_rng(0).choice(entries, BALANCE_SAMPLE_EDGES, replace=False)
            )
        nodes, ends = np.unique(np.r_[tails[entries], graph.indices[entries]], return_inverse=True)
        weights = graph.csr.entry_weights()[entries] / graph.typical_weight
        volumes = np.bincount(ends, np.tile(weights, 2))
        return nodes, cls(ends[: len(entries)], ends[len(entries) :], weights, volumes)

    def score(self, labels: Integers, k: int) -> tuple[float, float]:
        """Return the log cut ratio, and the classes' mean conductance relative to chance.

        The latter is the weight that leaves a class, over the weight that would with random edges.
        """
        a, b = labels[self.tails], labels[self.heads]
        cut = self.weights * (a != b)
        leaving = np.bincount(a, cut, k) + np.bincount(b, cut, k)
        volumes = np.bincount(labels, self.volumes, k)
        chance = volumes * (1 - volumes / volumes.sum())
        return float(_log_cut_ratio(cut.sum(), volumes)), float(
            np.mean((leaving + 1) / (chance + 1))
        )

    def ratios_by_shift(self, c: int, alternatives: Integers, switches: Integers, k: int) -> Floats:
        """Return the log cut ratio at each shift of class c.

        Node i is in class `alternatives[i]` before shift number `switches[i]`, and then in c.
        """
        size, weights = len(LOG_EVIDENCE_FACTORS) + 1, self.weights
        ends = switches[self.tails], switches[self.heads]
        first, last = np.minimum(*ends), np.maximum(*ends)
        unlike = alternatives[self.tails] != alternatives[self.heads]
        changes = np.bincount(first, weights * ~unlike, size) - np.bincount(last, weights, size)
        switching = np.bincount(switches * k + alternatives, self.volumes, size * k).reshape(
            size, k
        )
        gained = switching.cumsum(axis=0)
        volumes = gained[-1] - gained
        volumes[:, c] = gained.sum(axis=1)
        return _log_cut_ratio(weights[unlike].sum() + changes.cumsum(), volumes)[:-1]


def _log_cut_ratio(cut: np.ndarray, volumes: np.ndarray) -> Floats:
    return np.log1p(abs(cut)) - np.log1p(volumes).mean(axis=-1)


def _best_shifts(edges: _Edges, scores: Floats) -> Floats:
    """Return shifts of the classes' scores that lower the log cut ratio, by coordinate descent."""
    (n, k), no_shift = scores.shape, len(LOG_EVIDENCE_FACTORS) // 2
    shifts, labels = np.zeros(k), scores.argmax(axis=1)
    for _ in range(MAX_BALANCE_PASSES):
        before = shifts.copy()
        for c in range(k):
            alternatives, others = labels.copy(), np.delete(np.arange(k), c)
            alternatives[labels == c] = others[
                (scores[labels == c] + shifts)[:, others].argmax(axis=1)
            ]
            lead = (
                scores[np.arange(n), alternatives] + shifts[alternatives] - scores[:, c] - shifts[c]
            )
            switches = np.searchsorted(LOG_EVIDENCE_FACTORS, lead)
            ratios = edges.ratios_by_shift(c, alternatives, switches, k)
            best = np.argmin(ratios + 1e-9 * abs(LOG_EVIDENCE_FACTORS))
            if ratios[best] < ratios[no_shift] - MIN_CUT_RATIO_STEP:
                shifts[c] += LOG_EVIDENCE_FACTORS[best]
                labels = np.where(switches <= best, c, alternatives)
        if (shifts == before).all():
            break
    return shifts
