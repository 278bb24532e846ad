"""Starting from clusters of the values, which the graph then smooths."""

from __future__ import annotations

import numpy as np

from .._core.problem import Problem, count, renumber
from .._core.run import Run
from .._core.types import Floats, Labels
from .._kernels import moves
from .kmeans import kmeans

TRIES = 2  # k-means starts
# Shares of lam in turn: given it all at once, one cluster may swallow the rest. Beside each are the
# temperatures of its noisy sweeps, in units of its penalty.
Ramp = dict[float, Floats]
STEADY: Ramp = {0.3: np.linspace(1.0, 0.2, 4), 1.0: np.linspace(1.0, 0.2, 4)}
HASTY: Ramp = {0.3: np.empty(0), 1.0: np.linspace(1.0, 0.2, 4)[1:3]}
TANGLED = 1.45  # growth of the mean degree in one contraction; a square grid shows 1.35
POWER_STEPS = 3  # towards each cluster's direction of greatest spread


def from_values(problem: Problem, lam: float, k: int, run: Run, hasty: bool = False) -> Labels:
    """Return labels below k."""
    return _smooth(problem, kmeans(problem, k, run, TRIES), lam, k, HASTY if hasty else STEADY, run)


def bisect(problem: Problem, labels: Labels, lam: float, run: Run) -> Labels:
    """Split every cluster across its direction of greatest spread, and smooth the result."""
    labels = renumber(labels)
    k = count(labels)
    offsets = problem.values - problem.means(labels)[labels]
    offsets *= problem.mass > 0
    directions = run.rng.normal(size=(k, problem.d))
    for _ in range(POWER_STEPS + 1):
        side = np.einsum("ij,ij->i", offsets, directions[labels]) > 0
        side[problem.n - problem.n_pinned :] = False
        halves = 2 * labels + side
        means = problem.pool(halves, 2 * k)[:, problem.columns]
        directions = means[1::2] - means[::2]
    return _smooth(problem, renumber(halves), lam, None, STEADY, run)


def is_tangled(problem: Problem) -> bool:
    """Whether neighbours seldom share neighbours, so that small groups say little of regions.

    Contracting a mesh or a point cloud removes edges about as fast as nodes. In a network of
    small diameter the edges survive.
    """
    bare = Problem(*problem.csr, np.ones((problem.n, 1)))
    coarse = bare.contract(bare.blind_groups())
    entries = len(coarse.indices)
    nearly_complete = entries > coarse.n**2 / 4  # its degree has no room to grow
    return nearly_complete or entries * problem.n > TANGLED * len(problem.indices) * coarse.n


def _smooth(
    problem: Problem, labels: Labels, lam: float, cap: int | None, ramp: Ramp, run: Run
) -> Labels:
    for share, heat in ramp.items():
        temperatures = heat * share * lam * problem.mean_weight
        moves.descend(problem, labels, cap, share * lam, temperatures, run.seed())
    return labels
