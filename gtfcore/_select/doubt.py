"""Reading a posterior's noise, prior and starts from a fit. See docs/model.md."""

from __future__ import annotations

import math

import numpy as np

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
from .._stats.blind import BlindGroups
from .._stats.inflation import Batches
from .._stats.whitening import whitening
from . import tuning
from .choose import plain_criterion
from .lams import typical_degree, typical_lam
from .units import in_units, noise_units

REACH = 3  # standard deviations of the prior within which every level must lie
# Runs start in turn from the fit, and from quick fits at these shares of the residuals' lam.
SHARES = (None, 0.8, 0.6, 1)
SPARE = 1.5  # times a cap that was chosen, which errs towards too few clusters
TANGLED = 0.45  # in a network, lam is at most this share of beta, as more unites true clusters
SMALL, LONGER = 1_500_000, 20  # with fewer edges and values, runs are longer, by up to this factor
STARTING = 0.3  # its share of the progress bar


def posterior(
    problem: Problem, labels: Labels, cap: int | None, free: bool, effort: Effort, run: Run
) -> Moments:
    """Return the moments in the problem's own units. If `free`, the cap is only a guess."""
    labels = _sound(problem, labels, cap, run.quiet())
    units, batches = noise_units(problem, labels), Batches.of(problem, BlindGroups(problem.csr))
    white = in_units(problem, units)
    seen = np.count_nonzero(white.mass) / white.q - count(labels)
    variance = 2 * white.objective(labels, 0) / white.d / max(1, seen) or 1
    inflation = batches.inflation(white.residuals(labels), labels, variance, count(labels))
    chance = 1 + 2 * (2 * batches.size / white.values.size) ** 0.5  # two standard errors
    belief = Belief(white, _prior(white, labels), units.unmixing, max(1, inflation / chance))
    if (path := walk(problem)) is not None:
        models = _models(problem, labels, cap, free)
        parts = zip(models, run.parts(len(models)), strict=True)
        found = Moments.pooled([smooth(belief, labels, kind, path, part) for kind, part in parts])
        found = found._replace(discord=0.0)
    else:
        cap = math.ceil(SPARE * cap) if cap and free else cap
        noise = inflation ** (1 - batches.degree_growth)  # the independent noise that is as bad
        # A column that repeats others is left with no noise, and so does not count.
        lam = typical_lam(noise, variance * white.d, typical_degree(white))
        walkers = _walkers(belief, labels, cap, lam, noise, effort.runs, run.part(0, STARTING))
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


def _sound(problem: Problem, labels: Labels, cap: int | None, run: Run) -> Labels:
    """Return the labels; or, if they have fitted the noise and so hide it, some that have not."""
    criterion = plain_criterion(problem.transformed(whitening(problem, tuning.WHITENING_SHARE)))
    family, own = criterion.family, criterion.summarize(labels)
    if not family.noise or own.variance >= family.noise:
        return labels
    other = renumber(minimize(family.problem, family.typical_lam, cap, TRIAL, run))
    is_shorter = criterion.length(criterion.summarize(other)) < criterion.length(own)
    return other if is_shorter else labels


def _prior(white: Problem, labels: Labels) -> Floats:
    """Levels are spread as the fit's are, but at least by the noise over √(d · clusters)."""
    mass, levels = np.hsplit(white.pool(labels), [white.q])
    total, seen = mass.sum(axis=0), np.count_nonzero(white.mass, axis=0)
    usual = (mass * levels**2).sum(axis=0) / np.where(total, total, 1)
    least = np.where(total, seen, 1) / np.where(total, total, 1) / levels.size
    return 1 / np.maximum(np.maximum(usual, least), (levels**2).max(axis=0) / REACH**2)


def _walkers(
    belief: Belief,
    labels: Labels,
    cap: int | None,
    lam: float,
    variance: float,
    runs: int,
    run: Run,
) -> list[Walker]:
    """The heat bath seldom adds or drops a region, so runs must start with different ones."""
    problem, k = belief.problem, count(labels)
    beta = fit_beta(problem, labels, k)
    if is_tangled(problem):  # with no cap, each node would stand alone at so low a lam
        lam, cap = min(lam, TANGLED * beta * variance), cap or k

    def start(turn: int, run: Run) -> Walker:
        if (share := SHARES[turn % len(SHARES)]) is None:
            return Walker(belief, labels, beta)
        other = renumber(minimize(problem, share * lam, cap, TRIAL, run))
        return Walker(belief, other, fit_beta(problem, other, count(other), beta))

    return run.map(start, range(runs))
