"""A k-means mixture model, for signals whose few levels alternate every few nodes.

In such a signal, it is cheaper to name each node's cluster than to describe any boundaries.
"""

from __future__ import annotations

import math

import numpy as np

from .._core.problem import count, renumber
from .._core.run import Run
from .._search.kmeans import assign, kmeans
from .._stats.differences import Differences, sample_nodes
from .._stats.entropy import entropy, mutual_information
from . import tuning
from .judge import Judge
from .sharing import caps

# The number of nodes that the levels are fitted to. More are slower but more precise.
MIXTURE_SAMPLE_NODES = 2000
# The number of k-means starts. With fewer, a rare level is often missed.
MIXTURE_KMEANS_STARTS = 8


def mixture_size(judge: Judge, gain: float, run: Run) -> int | None:
    """Return the best mixture's number of clusters, or None if it does not beat this `gain`.

    A mixture must show two gains, each in nats per node. The value gain is how much more briefly
    its levels describe the values than one Gaussian does, after paying for each node's label. The
    neighbour gain is the mutual information between the labels at the two ends of an edge. Then

        gain = n · roughness · min(value gain, neighbour gain)

    and this must exceed both log n and the gain of the alternative.
    """
    family, problem, n = judge.family, judge.family.problem, judge.criterion.n
    variance = judge.criterion.variance(judge.criterion.settled)
    # A smooth signal is discounted, as its skewed values can also pass for levels that neighbours
    # share. The ratio is 1 less the correlation between neighbours.
    weight = n * family.jump_variance / variance
    best_gain, size = max(math.log(n), gain), None
    # The gain per node is bounded, since no levels can explain the noise.
    gain_bound = problem.d / 2 * math.log(variance / (tuning.NOISE_FLOOR * family.noise))
    ends = Differences.of(problem).ends
    if problem.kind.is_likelihood or not ends.size or weight * gain_bound <= best_gain:
        return None
    edges = problem.without_graph(problem.rows[ends.ravel()])
    rows = problem.rows[sample_nodes(problem, MIXTURE_SAMPLE_NODES)]
    sample = problem.without_graph(rows[rows[:, : problem.q].any(axis=1)])
    total_misfit = sample.objective(sample.constant(), 0)
    # A level for each rounded value would fit exactly, but for the misfit that rounding hides.
    rounding = family.rounding * sample.values.size / 2
    for cap in caps(tuning.MAX_CAP):
        if weight * gain_bound <= best_gain:
            break
        labels = renumber(kmeans(sample, cap, run, MIXTURE_KMEANS_STARTS))
        (centers, fit), k = sample.summarize(labels), count(labels)
        label_entropy = entropy(np.bincount(labels).astype(float))
        left = (fit + rounding) / (total_misfit + rounding or 1)
        value_gain = -problem.d / 2 * math.log(left + 1e-12) - label_entropy
        value_gain -= judge.temperature(1, 1) * k * problem.d / n
        neighbour_gain = mutual_information(assign(edges, centers)[0].reshape(2, -1))
        neighbour_gain -= 2 * k**2 / min(edges.n, problem.csr.size)
        if (gain := weight * min(value_gain, neighbour_gain)) > best_gain:
            best_gain, size = gain, k
        # With more clusters, a neighbour predicts no larger a share of a label's entropy.
        gain_bound = min(
            gain_bound, math.log(tuning.MAX_CAP) * neighbour_gain / (label_entropy or 1)
        )
    return size
