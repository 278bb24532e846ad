"""Robust estimates of the noise variance, from the jumps across edges, before any fit is made."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import scipy

from .._core.kinds import SQUARED, AffineCost, GaussianCost, PoissonCost
from .._core.model import without_slopes
from .._core.problem import Problem
from .._core.types import Floats, Labels
from .._search.tiles import balls
from .differences import Differences, Quantiles, sample_nodes

# A quantile of the jumps that is low enough to be noise even if half the edges cross boundaries.
SMALL_JUMP_QUANTILE = 0.3
# A quantile that is high enough to reflect heavy tails, and the noisier parts of the graph.
LARGE_JUMP_QUANTILE = 0.85
# Jumps of more than this many standard deviations of the noise are taken for boundaries.
MAX_NOISE_JUMP_DEVIATIONS = 5
# The number of nodes in a patch, which is a group to which a plane is fitted so that its residuals
# show the noise. Larger patches fit less of the noise, but cross more boundaries.
NOISE_PATCH_NODES = 30
# A column counts as quiet if its noise variance is below this share of the noisiest column's.
MAX_QUIET_VARIANCE_RATIO = 0.05
# The least noise variance, as a share of the signal's variance, which allows for rounding error.
MIN_NOISE_VARIANCE_SHARE = 1e-14


def jump_variances(
    differences: Differences, quantile: Floats | float = SMALL_JUMP_QUANTILE, freedom: int = 1
) -> Floats:
    """Return each column's noise variance at unit node weight; 0 where there is no jump.

    There are two estimates, each of which can only be too high, so the lower is taken. The mean is
    inflated by boundaries and spikes. A quantile of the nonzero jumps is robust to those, and to a
    constant background, but is inflated by coarse rounding. Each squared jump is a mean of
    `freedom` independent ones.
    """
    expected = scipy.special.chdtri(freedom, 1 - quantile) / freedom
    return np.minimum(differences.mean_squares, differences.quantiles(quantile) ** 2 / expected)


def rounding_variances(differences: Differences) -> Floats:
    """Return each column's rounding variance at unit weight, if its step is its smallest jump.

    It is no more than the variance that all the jumps imply, as in a column that is nearly flat.
    """
    mass = Quantiles(differences.mass)(1 / 2) * 2
    return np.minimum(mass * differences.smallest**2 / 12, differences.mean_squares)


def noise_variance(problem: Problem) -> float:
    """Return the noise variance in the units of the problem's loss, averaged over the columns."""
    return noise_variances(problem)[0]


def noise_variances(problem: Problem) -> list[float]:
    """Return two estimates of `noise_variance`: from the small jumps, and from the large ones."""
    if isinstance(problem.kind, GaussianCost):
        return [normal_loss_noise(problem)] * 2
    differences = _noise_jumps(problem)
    quantiles = np.array([[SMALL_JUMP_QUANTILE], [LARGE_JUMP_QUANTILE]])
    variances = jump_variances(differences, quantiles).mean(axis=1)
    # A column that mixes sparse counts has many tiny jumps, so whole rows are measured too.
    if problem.d > 1:
        lengths = np.sqrt(np.einsum("ij,ij->i", differences.scaled, differences.scaled))[:, None]
        shares = 1 / (differences.mass > 0).sum(axis=1, keepdims=True)
        by_rows = jump_variances(
            Differences(differences.ends, shares, lengths), quantiles, problem.d
        )
        variances = np.maximum(variances, by_rows[:, 0])
    # A plane that is fitted across a boundary adds jumps of its own, so the flat estimate may be
    # lower.
    if isinstance(problem.kind, AffineCost):
        variances = np.minimum(variances, noise_variances(without_slopes(problem)))
    sample = problem.without_graph(problem.rows[sample_nodes(problem, len(differences.jumps) // 4)])
    if not (total_variance := _total_variance(sample)):
        total_variance = _total_variance(problem)
    return [
        max(variance or total_variance, MIN_NOISE_VARIANCE_SHARE * total_variance)
        for variance in variances.tolist()
    ]


def normal_loss_noise(problem: Problem) -> float:
    """The normal loss takes a node's weight as repeats, so its noise is a mean weight."""
    return float((problem.mass**2).sum() / (problem.mass.sum() or 1)) or 1.0


def _total_variance(problem: Problem) -> float:
    return 2 * problem.summarize(problem.constant(), 1)[1] / problem.values.size


def _noise_jumps(problem: Problem) -> Differences:
    """Return jumps that show the noise in the units of the problem's loss.

    For counts, they are Pearson's residuals about the rate of each pair. For slopes, they are the
    jumps of the residuals of planes that are fitted to patches.
    """
    differences = Differences.of(problem)
    if problem.kind == SQUARED:
        return differences
    if isinstance(problem.kind, PoissonCost):
        ends, jumps = differences.ends, differences.jumps
        masses = problem.mass[ends]
        totals = (masses * problem.values[ends]).sum(axis=0)
        mass = differences.mass * masses.sum(axis=0) / np.where(totals > 0, totals, np.inf)
        if problem.kind.shares:  # one of the classes that a pair has follows from the others
            classes = np.count_nonzero(totals, axis=1, keepdims=True)
            mass *= classes / np.where(classes > 1, classes - 1, np.inf)
        most = MAX_NOISE_JUMP_DEVIATIONS**2 * jump_variances(Differences(ends, mass, jumps))
        mass = mass * (mass * jumps**2 <= most)
        return Differences(ends, mass, jumps).only(mass.any(axis=1))
    patches = balls(problem, NOISE_PATCH_NODES)
    differences = differences.only(np.equal(*patches[differences.ends]))
    residuals = problem.with_slope_penalty(0).residuals(patches)
    left = Differences.between(residuals, differences.ends)
    return replace(left, jumps=np.where(differences.jumps, left.jumps, 0))  # equal values stay so


def loud_variance(residuals: Problem) -> float:
    """Return the residuals' variance, with each node weighted by its own square.

    For Gaussian noise that is the plain variance. It is more where the tails are heavy or some
    parts are louder, and it is in such places that a fit gains most by chance.
    """
    squares = np.einsum("ij,ij->i", residuals.mass * residuals.values, residuals.values)
    return float((squares / (squares.sum() or 1)) @ squares) / (residuals.d + 2)


def loud_patch_variance(problem: Problem) -> float:
    """Return the noise variance where it is loud, so that an idle stretch is ignored.

    Each run of neighbouring jumps gives a robust variance, and is weighted by that variance.
    """
    squares, run = Differences.of(problem).scaled ** 2, 2 * NOISE_PATCH_NODES
    runs = squares[: len(squares) // run * run].reshape(-1, run, problem.d)
    variances = np.partition(runs, run // 2, axis=1)[:, run // 2].mean(axis=1)
    return float(variances / (variances.sum() or 1) @ variances / scipy.special.chdtri(1, 1 / 2))


def smoothness(problem: Problem) -> float:
    """Return how far a jump tends to go on in the same direction across the next edge.

    It is 0 for independent noise of any distribution, 1 for a random walk, and 3 on a ramp. Only
    the signs of the jumps count, so loud parts and boundaries hardly do.
    """
    first, indptr = Differences.of(problem), problem.indptr
    tails, heads = first.ends
    turns = np.arange(len(heads)) * 7919 % 1009 % (indptr[heads + 1] - indptr[heads])
    beyond = problem.indices[indptr[heads] + turns]
    rows, own = problem.rows.take(beyond, axis=0), problem.rows.take(heads, axis=0)
    products = first.jumps * (own - rows)[:, problem.columns] * (rows[:, : problem.q] > 0)
    signs = np.sign(products[beyond != tails])
    return (
        1 + 2 * math.sin(math.pi / 2 * signs.sum() / len(signs.nonzero()[0]))
        if signs.any()
        else 0.0
    )


def repetition(problem: Problem) -> float:
    """Return how many nodes there are for each reading, if equal neighbours only repeat one.

    They do where readings are held, or where a stretch is idle or saturated. But if the values are
    rounded to more than a third of their noise, equal neighbours are as likely to be chance.
    """
    jumps = Differences.of(problem).jumps
    sizes = np.sqrt(np.einsum("ij,ij->i", jumps, jumps))[:, None]
    step, typical = Quantiles(sizes)(np.array([[0], [1 / 2]]))
    return len(sizes) / np.count_nonzero(sizes) if 3 * step < typical else 1.0


def hidden_columns(problem: Problem, labels: Labels) -> tuple[int, list[int]]:
    """Return the noisiest column, and the far quieter ones whose structure the labels lost."""
    noise = jump_variances(Differences.of(problem))
    quiet = noise < MAX_QUIET_VARIANCE_RATIO * noise.max()
    if not quiet.any():
        return 0, []
    seen = np.maximum(1, np.count_nonzero(problem.mass, axis=0))
    unexplained, total = (
        (problem.mass * problem.residuals(groups).values ** 2).sum(axis=0) / seen
        for groups in (labels, problem.constant())
    )
    lost = unexplained > np.maximum(2 * noise, total / 3)
    return int(noise.argmax()), np.flatnonzero(quiet & lost).tolist()


def are_counts(problem: Problem) -> bool:
    """Whether each value, times its weight, is a whole number, none negative and not all 0."""
    counts = problem.mass * problem.values
    if counts.min() < 0 or counts.max() < 1 / 2:
        return False
    return bool((abs(counts - counts.round()) < 1e-6).all())


def with_values(problem: Problem, values: Floats) -> Problem:
    return replace(problem, rows=np.hstack([problem.mass, values]))
