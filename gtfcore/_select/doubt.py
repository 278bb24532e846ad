"""Reading a posterior's noise, prior and starts from a fit. See docs/model.md."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from .._core.problem import Problem, count, renumber
from .._core.run import Run
from .._core.types import Floats, Labels
from .._kernels.chain import walk
from .._methods.belief import Belief, Moments
from .._methods.sampling import Walker, fit_beta, sample
from .._methods.smoothing import smooth
from .._search.effort import TRIAL, Effort
from .._search.minimize import minimize
from .._search.networks import is_tangled
from .differences import Differences
from .noise import QUANTILE, Noise
from .scales import Residue, Scales
from .score import Scorer
from .whiten import whitening

SOUND = 0.7  # of the typical lam, for a fit to take the place of one that has fitted the noise
FINEST = 1e-9  # the noise of a column that has none, as a share of its largest value
ROWS_A_COLUMN = 5  # with fewer, the correlations between columns are mostly chance
LEAST_OWN = 1e-4  # share of each column's noise that is its own, however like another it is
REACH = 3  # standard deviations of the prior within which every level must lie
CHANCE = 2  # standard errors by which independent noise may seem to grow with the size of groups
# Runs start in turn from the fit, and from quick fits at these shares of the residuals' lam.
SHARES = (None, 0.8, 0.6, 1)
SPARE = 1.5  # times a cap that was chosen, which errs towards too few clusters
TANGLED = 0.45  # in a network, lam is at most this share of beta, as more unites true clusters
SMALL, LONGER = 1_500_000, 20  # with fewer edges and values, runs are longer, by up to this factor
STARTING = 0.3  # its share of the progress bar


class Units(NamedTuple):
    center: Floats
    deviations: Floats  # of each column's noise; 0 if the column is constant
    unmixing: Floats | None


def posterior(
    problem: Problem, labels: Labels, cap: int | None, free: bool, effort: Effort, run: Run
) -> Moments:
    """Return the moments in the problem's own units. If `free`, the cap is only a guess."""
    scales = Scales(problem)
    labels = _sound(problem, labels, cap, scales, run.quiet())
    units = _units(problem, labels)
    white = _whitened(problem, units)
    residue = scales.residue(white, labels, 1, deep=False)
    chance = 1 + CHANCE * (2 / scales.levels[scales.root].values.size) ** 0.5
    belief = Belief(white, _prior(white, labels), units.unmixing, max(1, residue.growth / chance))
    if (path := walk(problem)) is not None:
        models = _models(problem, labels, cap, free)
        parts = zip(models, run.parts(len(models)), strict=True)
        found = Moments.pooled([smooth(belief, labels, kind, path, part) for kind, part in parts])
        found = found._replace(discord=0.0)
    else:
        cap = math.ceil(SPARE * cap) if cap and free else cap
        walkers = _walkers(belief, labels, cap, residue, effort.runs, run.part(0, STARTING))
        longer = np.clip(SMALL / (problem.csr.size + problem.rows.size), 1, LONGER)
        found = sample(walkers, int(longer * effort.draws), run.part(STARTING, 1))
    means = units.center + units.deviations * found.means
    variances = units.deviations**2 * np.maximum(0, found.variances)
    return found._replace(means=means, variances=variances)


def _models(chain: Problem, labels: Labels, cap: int | None, free: bool) -> list[bool]:
    """Return whether segments share the fit's levels; both ways, if the fit leaves that open."""
    if cap is not None and not free and count(labels) >= cap:
        return [True]
    return [False, True] if count(labels) < count(chain.regions(labels)) else [False]


def _sound(problem: Problem, labels: Labels, cap: int | None, scales: Scales, run: Run) -> Labels:
    """Return the labels; or, if they have fitted the noise and so hide it, some that have not."""
    if 1 < problem.d <= problem.n / ROWS_A_COLUMN:  # noise that columns share looks like signal
        problem = problem.transformed(whitening(problem, scales, False, run))
    noise, entries = Noise.of(problem), np.count_nonzero(problem.mass) * problem.d / problem.q
    if noise.is_absent or 2 * problem.summarize(labels)[1] >= noise.least * entries:
        return labels
    other = renumber(minimize(problem, SOUND * noise.typical_lam(problem), cap, TRIAL, run))
    scorer = Scorer(problem, noise)
    return min(labels, other, key=lambda tried: scorer(tried, run).strict)


def _units(problem: Problem, labels: Labels) -> Units:
    """Read the noise from the residuals. The jumps across edges count as one residual more."""
    clusters, center = problem.pool(labels), problem.means(problem.constant())[0]
    left = problem.residuals(labels, clusters).values * np.sqrt(problem.mass)
    freedom = np.count_nonzero(problem.mass, axis=0) - np.count_nonzero(
        clusters[:, : problem.q], axis=0
    )
    variances = (np.einsum("ij,ij->j", left, left) + _across_edges(problem, center)) / (freedom + 1)
    largest = abs((problem.values - center) * np.sqrt(problem.mass)).max(axis=0)
    deviations = np.where(variances**0.5 > FINEST**2 * largest, variances**0.5, FINEST * largest)
    if problem.q > 1 or not 1 < problem.d <= freedom[0] / ROWS_A_COLUMN:
        return Units(center, deviations, None)
    left /= np.where(deviations, deviations, 1)
    correlations = left.T @ left / (freedom[0] + 1) * (1 - LEAST_OWN - problem.d / freedom[0])
    np.fill_diagonal(correlations, 1)
    return Units(center, deviations, scipy.linalg.cholesky(correlations))


def _across_edges(problem: Problem, center: Floats) -> Floats:
    """Return each column's noise variance, as the smaller jumps show it; with none, its own."""
    differences, variances = Differences.of(problem), np.zeros(problem.d)
    mass, usual = (
        np.broadcast_to(problem.mass, problem.values.shape),
        scipy.special.chdtri(1, 1 - QUANTILE),
    )
    for c, (jumps, seen) in enumerate(
        zip(differences.scaled.T, differences.mass.T > 0, strict=True)
    ):
        if seen.any():
            variances[c] = np.quantile(jumps[seen] ** 2, QUANTILE) / usual
        elif known := np.count_nonzero(mass[:, c]):
            variances[c] = mass[:, c] @ (problem.values[:, c] - center[c]) ** 2 / known
    return variances


def _whitened(problem: Problem, units: Units) -> Problem:
    values = np.where(problem.mass > 0, problem.values - units.center, 0)
    values /= np.where(units.deviations, units.deviations, 1)
    if units.unmixing is not None:
        values = values @ np.linalg.inv(units.unmixing)
    return replace(problem, rows=np.hstack([problem.mass, values]))


def _prior(white: Problem, labels: Labels) -> Floats:
    """Levels are spread as the fit's are, but at least by the noise over √(d · clusters)."""
    mass, levels = np.hsplit(white.pool(labels), [white.q])
    total, seen = mass.sum(axis=0), np.count_nonzero(white.mass, axis=0)
    usual = (mass * levels**2).sum(axis=0) / np.where(total, total, 1)
    least = np.where(total, seen, 1) / np.where(total, total, 1) / levels.size
    return 1 / np.maximum(np.maximum(usual, least), (levels**2).max(axis=0) / REACH**2)


def _walkers(
    belief: Belief, labels: Labels, cap: int | None, residue: Residue, runs: int, run: Run
) -> list[Walker]:
    """The heat bath seldom adds or drops a region, so runs must start with different ones."""
    problem, k = belief.problem, count(labels)
    beta, lam = fit_beta(problem, labels, k), residue.lam
    if is_tangled(problem):  # with no cap, each node would stand alone at so low a lam
        lam, cap = min(lam, TANGLED * beta * residue.variance), cap or k

    def start(turn: int, run: Run) -> Walker:
        if (share := SHARES[turn % len(SHARES)]) is None:
            return Walker(belief, labels, beta)
        other = renumber(minimize(problem, share * lam, cap, TRIAL, run))
        return Walker(belief, other, fit_beta(problem, other, count(other), beta))

    return run.map(start, range(runs))
