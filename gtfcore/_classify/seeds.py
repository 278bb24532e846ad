"""Costs from a few seeds and a signal: how each class looks, and how near its seeds are.

    cost(i, c) = −log (the share of class c at node i's value) + NEARNESS · log(1 + distance(i, c))

Throughout, `codes` holds each seed's class as a number from 0, and -1 at the other nodes. The first
five constants were tuned on the data of benchmarks/labelling.py.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import cycle
from typing import NamedTuple

import numpy as np
import scipy

from .._core.model import with_contrast
from .._core.problem import Problem, count, renumber
from .._core.run import Run
from .._core.types import Floats, Labels
from .._kernels.blur import blur
from .._kernels.contrast import squared_jumps
from .._search.effort import EFFORTS
from .._search.kmeans import kmeans
from .._select.lams import typical_degree
from .._select.preparation import by_contrast
from .._stats.differences import Differences
from .._stats.noise import MAX_NOISE_JUMP_DEVIATIONS
from .assignment import Assignment

# The weight of nearness beside appearance. More keeps each class closer to its seeds.
NEARNESS = 5.0
# The default lam, times the edge weight at a typical node. More gives smoother boundaries, but
# loses thin parts.
SEEDED_EDGE_PULL = 10.0
# How many times each value is averaged with its neighbours'. More suits noisier signals.
SMOOTHING_STEPS = 3
# A class's values are a mixture of at most this many Student distributions,
MAX_COMPONENTS = 5
# each with this many degrees of freedom. With fewer, a value that is like no seed's says less.
STUDENT_FREEDOM = 4.0

# A guard, which was not tuned: values are clipped this many ranges beyond a range that holds every
# seed, and all but this share of the nodes at each end.
CLIPPING_RANGES, CLIPPING_TAIL = 3, 0.01


class Component(NamedTuple):
    """Some seeds of one class whose values are alike."""

    code: int
    share: float  # of the class's seeds
    size: int
    mean: Floats
    scatter: Floats  # the sum of the outer products of their deviations


def from_seeds(
    signal: Problem,
    codes: Labels,
    k: int,
    lam: float | None,
    priors: Floats | None,
    noisy: bool,
    run: Run,
) -> tuple[Assignment, float]:
    """Return each node's class, and the lam that was given or chosen.

    A seed keeps its class unless it may be `noisy`.
    """
    white = by_contrast(_clipped(signal, codes), run)
    costs = _costs(white, codes, k, noisy, run)
    if priors is not None:
        with np.errstate(divide="ignore"):
            costs -= np.log(priors)
    if not noisy:
        seeds = np.flatnonzero(codes >= 0)
        costs[seeds] = np.where(codes[seeds, None] == np.arange(k), 0, np.inf)
    lam = SEEDED_EDGE_PULL / typical_degree(signal) if lam is None else lam
    return Assignment.of(white.csr, costs, lam, EFFORTS["fast"], run), lam


def _costs(white: Problem, codes: Labels, k: int, noisy: bool, run: Run) -> Floats:
    """If seeds may be `noisy`, those that look like another class are ignored."""
    smooth = _smoothed(white, run)
    costs = _appearance(smooth, codes, k, run)
    if noisy:
        codes = _plausible(codes, costs)
        costs = _appearance(smooth, codes, k, run)
    lengths, distances = _lengths(smooth), np.empty((k, white.n))

    def measure(code: int, run: Run) -> None:
        sources = np.flatnonzero(codes == code)
        distances[code] = scipy.sparse.csgraph.dijkstra(lengths, indices=sources, min_only=True)

    run.map(measure, range(k))
    # A class with no seed in a component is just beyond the greatest distance to a nearest seed.
    # So it can win only past the largest steps, and there by its appearance.
    nearest = distances.min(axis=0)
    np.nan_to_num(distances, copy=False, posinf=1 + nearest.max(where=nearest < np.inf, initial=0))
    costs += NEARNESS * np.log1p(distances, out=distances).T
    return costs


def _clipped(signal: Problem, codes: Labels) -> Problem:
    """Clip the values that lie far beyond those of every seed, and of nearly all the other nodes.

    They say nothing of any class, but one of them could set the signal's scale.
    """
    rows, sample = signal.rows.copy(), slice(None, None, 1 + signal.n // 10_000)
    for values, mass in zip(rows[:, signal.columns].T, cycle(signal.mass.T)):
        if len(seen := values[sample][mass[sample] > 0]):
            bulk = np.quantile(seen, [CLIPPING_TAIL, 1 - CLIPPING_TAIL])
            usual = np.append(bulk, values[(codes >= 0) & (mass > 0)])
            margin = CLIPPING_RANGES * np.ptp(usual) or np.inf
            values.clip(usual.min() - margin, usual.max() + margin, out=values)
    return replace(signal, rows=rows)


def _clear_step(problem: Problem) -> float:
    """Return the square of a jump that stands clear of the noise; a tiny one if there is none."""
    squares = np.square(Differences.of(problem).jumps).sum(axis=1)
    if not squares.any():
        return 1.0
    noise = np.median(squares) / scipy.special.chdtri(1, 1 / 2)
    return float(max(MAX_NOISE_JUMP_DEVIATIONS**2 * noise, 1e-9 * squares.mean()))


def _smoothed(problem: Problem, run: Run) -> Problem:
    """Average the values along the edges, but never across a clear step, however small it is."""
    pull = 1 / problem.typical_weight
    problem = with_contrast(problem, (_clear_step(problem) / 2, 0), run)

    def blurred(problem: Problem) -> Problem:
        rows = np.empty_like(problem.rows)
        run.in_spans(lambda at: blur(problem, pull, at.start, at.stop, rows), problem.n)
        return replace(problem, rows=rows)

    for _ in range(SMOOTHING_STEPS):
        problem = blurred(problem)
    return problem


def _lengths(problem: Problem) -> scipy.sparse.csr_array:
    """Return each edge's squared jump, plus 1 / √n for mere distance.

    The unit is the mean squared jump, or a clear step if a few large ones make up that mean.
    """
    squares = np.empty(problem.csr.size)
    squared_jumps(problem, 0, problem.n, 1, squares)
    squares /= min(squares.sum() / (len(squares) or 1), _clear_step(problem)) or 1
    squares += problem.n**-0.5
    return scipy.sparse.csr_array((squares, problem.indices, problem.indptr), (problem.n,) * 2)


def _appearance(problem: Problem, codes: Labels, k: int, run: Run) -> Floats:
    """Return minus the log of each class's share of the density at each node's value.

    It is 0 where there are no data. A class whose seeds have none looks like the whole signal.
    """
    is_seen, d = problem.mass.any(axis=1), problem.d
    if not is_seen.any():
        return np.zeros((problem.n, k))
    x = np.where(problem.mass > 0, problem.values - problem.means(problem.constant()), 0)
    members = (is_seen & (codes == code) for code in range(k))
    parts = [
        part
        for code, own in enumerate(members)
        for part in _components(code, x[own if own.any() else is_seen], run)
    ]
    # A component's covariance is shrunk towards that within all of them, which counts as d seeds.
    # That in turn starts from the whole signal's mean variance, which counts as one. Its covariance
    # would be widest along the very direction that parts the classes.
    whole = (np.einsum("ij,ij->", x, x) / np.count_nonzero(is_seen) / d + 1e-9) * np.eye(d)
    pooled = (whole + sum(part.scatter for part in parts)) / (d + sum(x.size - 1 for x in parts))
    columns = np.ascontiguousarray(x.T)

    def log_density(code: int, run: Run) -> Floats:
        logs = [_log_student(columns, part, pooled) for part in parts if part.code == code]
        return _log_sum(np.array(logs))

    logs = np.array(run.quiet().map(log_density, range(k)))
    return np.ascontiguousarray(((_log_sum(logs) - logs) * is_seen).T)


def _components(code: int, values: Floats, run: Run) -> list[Component]:
    """Cluster one class's values, into no more parts than have enough for a covariance."""
    n, d = values.shape
    rows = Problem.without_edges(np.column_stack([np.ones(n), values]))
    labels = renumber(kmeans(rows, min(MAX_COMPONENTS, max(1, n // (d + 1) ** 2)), run))
    groups = (values[labels == label] for label in range(count(labels)))
    return [
        Component(code, len(x) / n, len(x), x.mean(axis=0), len(x) * np.cov(x.T, ddof=0))
        for x in groups
    ]


def _log_student(columns: Floats, part: Component, pooled: Floats) -> Floats:
    """Return the log of a component's share times its density, less a constant of all of them."""
    d = len(columns)
    covariance = (part.scatter + d * pooled) / (part.size - 1 + d) * (1 + 1 / part.size)
    variances, axes = np.linalg.eigh(covariance)
    variances = np.maximum(variances, 1e-12 * variances[-1])
    scaled = np.einsum("ji,jn->in", axes / np.sqrt(variances), columns - part.mean[:, None])
    tail = np.log1p(np.einsum("in,in->n", scaled, scaled) / STUDENT_FREEDOM)
    return np.log(part.share) - np.log(variances).sum() / 2 - (STUDENT_FREEDOM + d) / 2 * tail


def _log_sum(logs: Floats) -> Floats:
    """This takes a third of the time of `scipy.special.logsumexp` along the first axis."""
    top = logs.max(axis=0)
    return top + np.log(np.exp(logs - top).sum(axis=0))


def _plausible(codes: Labels, appearance: Floats) -> Labels:
    """Forget the seeds whose class has less than an even share there, unless it has no others."""
    k = appearance.shape[1]
    is_odd = (codes >= 0) & (appearance[np.arange(len(codes)), codes] > np.log(k))
    has_others = np.bincount(codes[(codes >= 0) & ~is_odd], minlength=k) > 0
    return np.where(is_odd & has_others[codes], np.int32(-1), codes)
