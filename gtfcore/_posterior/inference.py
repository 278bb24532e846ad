"""The driver that takes a fit to its posterior.

It estimates the noise from the fit's residuals and the prior from its clusters. It then sums over
segmentations on a chain (`smoothing`), or runs a Gibbs sampler on any other graph (`sampling`).
docs/posterior.md describes the model.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._core.model import Model
from .._core.problem import Problem, count, renumber
from .._core.run import Run
from .._core.types import Floats, Labels
from .._kernels.chain import walk
from .._search.effort import QUICK_FIT, Effort
from .._search.min_size import without_specks
from .._search.minimize import minimize, solve
from .._search.networks import is_network
from .._search.sizes import Sizes
from .._select import tuning
from .._select.choose import plain_family
from .._select.lams import noisy_columns, typical_degree, typical_lam
from .._select.scoring import criterion_for, fits_of
from .._stats.inflation import Batches, serial_correlation
from .._stats.noise import with_values
from .._stats.whitening import whitening
from .belief import Belief
from .filling import fill_in
from .moments import Moments
from .priors import fit_prior
from .sampling import Walker, fit_beta, sample
from .smoothing import smooth
from .units import Units, is_noiseless, noise_units, with_cost

# The runs take their starts from this cycle. None is the fit itself. A number is a quick fit at
# that share of the typical lam of the fit's residuals.
RUN_START_LAM_SHARES = (None, 0.8, 0.6, 1)
# A node that stands alone gains half the noise's variance in each column. With no cap, a start at
# which its edges cost less than this many variances per column shatters beyond repair.
MIN_LONE_NODE_COST = 1.5
# A cap that was chosen from the data errs towards too few clusters, so the starts get this many
# times as many.
CHOSEN_CAP_FACTOR = 1.5
# In a network, the starts' lam is at most this share of beta times the noise variance.
# More would unite true clusters.
MAX_NETWORK_LAM_PER_BETA = 0.45
# A problem with fewer CSR entries and row entries than this gets longer runs, in inverse proportion
# to its size.
SHORT_RUN_PROBLEM_SIZE = 1_500_000
# Cap on the factor by which those runs are longer.
MAX_RUN_LENGTH_FACTOR = 20
# The share of the progress bar that is given to finding the starts.
RUN_START_PROGRESS_SHARE = 0.3
# The most quick fits of a chain that are made in order to estimate the correlation of its noise.
MAX_SERIAL_NOISE_REFITS = 5
# However high its serial correlation, a chain counts as at least this many independent nodes.
MIN_EFFECTIVE_CHAIN_NODES = 8


class Fitted(NamedTuple):
    """What the posterior takes from a fit."""

    plain: Problem  # with the fit's edge weights, and without its outliers
    offset: Floats  # what was subtracted from the signal to give the values of `plain`
    model: Model
    labels: Labels
    cap: int | None
    is_cap_chosen: bool  # whether the cap was chosen from the data, and not given

    @property
    def has_rates(self) -> bool:
        return self.model.loss in ("poisson", "categorical")


class Noise(NamedTuple):
    """The noise, as estimated from the residuals of one labelling."""

    units: Units
    labels: Labels
    residuals: Problem
    variance: float  # of the residuals in these units; about 1, unless columns repeat others
    batches: Batches
    inflation: float  # the variance inflation of the residuals, by batch means

    @classmethod
    def of(cls, fit: Fitted, labels: Labels, batches: Batches) -> Noise:
        units = noise_units(fit.plain, fit.model, labels)
        residuals, k = units.problem.residuals(labels), count(labels)
        freedom = np.count_nonzero(residuals.mass) / residuals.q - k
        squares = float((residuals.mass * residuals.values**2).sum())
        variance = squares / residuals.d / max(1, freedom) or 1
        inflation = batches.inflation(residuals, labels, variance, k)
        return cls(units, labels, residuals, variance, batches, inflation)

    @property
    def inflation_lower_bound(self) -> float:
        """The inflation, less two standard errors."""
        chance = 1 + 2 * (2 * self.batches.size / self.residuals.values.size) ** 0.5
        return max(1, self.inflation / chance)


def posterior(fit: Fitted, effort: Effort, run: Run) -> Moments:
    """Return the moments in the signal's units."""
    if fit.has_rates:
        plain = with_values(fit.plain, fit.plain.values + fit.offset)
        fit = fit._replace(plain=plain, offset=np.zeros(plain.d))
    batches = Batches.of(fit.plain)
    noise = Noise.of(fit, _without_overfit(fit, run.quiet()), batches)
    if (path := walk(fit.plain)) is not None:
        noise, found = _on_chain(fit, noise, path, run)
    else:
        found = _on_graph(fit, noise, effort, run)
    units = noise.units
    variances = units.deviations**2 * np.maximum(0, found.variances)
    found = found._replace(means=units.center + units.deviations * found.means, variances=variances)
    if path is None and not fit.has_rates:
        found = fill_in(fit.plain, found)
    return found._replace(means=found.means + fit.offset)


def _without_overfit(fit: Fitted, run: Run) -> Labels:
    """Return the fit's labels, or those of a quick fit if they overfit and so hide the noise."""
    plain = fit.plain
    if not fit.has_rates:
        plain = plain.transformed(whitening(plain, tuning.WHITENING_SHARE))
    family = plain_family(with_cost(plain, fit.model))
    criterion, own = criterion_for(family), fits_of(family.problem, fit.labels)
    if not own.misfit and is_noiseless(plain):  # there is no noise to hide
        return fit.labels
    # The variance of counts is never taken below that of chance, so it cannot show an overfit.
    if criterion.variance(own) > family.noise and not family.is_of_counts:
        return fit.labels
    other = renumber(minimize(family.problem, family.typical_lam, fit.cap, QUICK_FIT, run))
    is_shorter = criterion.length(fits_of(family.problem, other)) < criterion.length(own)
    return other if is_shorter else fit.labels


def _on_chain(
    fit: Fitted, noise: Noise, path: tuple[Labels, Floats], run: Run
) -> tuple[Noise, Moments]:
    noise, correlation = _serial_noise(fit, noise, path, run.quiet())
    inflation = min((1 + correlation) / (1 - correlation), fit.plain.n / MIN_EFFECTIVE_CHAIN_NODES)
    inflation, labels = max(inflation, noise.inflation_lower_bound), noise.labels
    # Either each segment has its own level (False), or segments share the fit's levels (True). If
    # the fit's segments share levels, the two posteriors are averaged, unless the caller's cap
    # forced them to.
    cap_options = [False, True] if count(labels) < count(fit.plain.regions(labels)) else [False]
    if fit.cap is not None and not fit.is_cap_chosen and count(labels) >= fit.cap:
        cap_options = [True]
    parts = zip(cap_options, run.parts(len(cap_options)), strict=True)
    found = [smooth(noise.units, labels, inflation, capped, path, part) for capped, part in parts]
    return noise, Moments.mixture(found)._replace(between_runs=0.0)


def _serial_noise(
    fit: Fitted, noise: Noise, path: tuple[Labels, Floats], run: Run
) -> tuple[Noise, float]:
    """Return the noise and its correlation between neighbours.

    A fit that follows correlated noise hides the correlation, and one that misses a step shows a
    false one. So if any correlation shows, the fit is replaced by a quick fit that scores better by
    Schwarz's criterion under first-order autoregression.
    """
    problem, n = noise.units.problem, fit.plain.n
    price = (problem.kind.parameters(problem.d) + 1) * math.log(n) / 2

    def score(labels: Labels) -> tuple[float, float]:
        correlation = serial_correlation(problem, labels, path)
        regions = count(problem.regions(labels))
        misfit = 2 * problem.summarize(labels)[1] * (1 - correlation**2)
        values = np.count_nonzero(problem.mass) / problem.q * problem.d
        return values * math.log(max(misfit, 1e-300)) / 2 + price * regions, correlation

    best, (length, correlation) = noise.labels, score(noise.labels)
    lam, chance = price * (1 - correlation) / problem.typical_weight, 3 / n**0.5
    for _ in range(MAX_SERIAL_NOISE_REFITS):
        labels = renumber(minimize(problem, lam, fit.cap, QUICK_FIT, run))
        other = score(labels)
        if other[0] < length and max(other[1], correlation) > chance:
            best, (length, correlation) = labels, other
        if (correlation <= chance and other[1] <= chance) or count(labels) <= count(best) // 2:
            break
        lam *= 3
    return noise if best is noise.labels else Noise.of(fit, best, noise.batches), correlation


def _on_graph(fit: Fitted, noise: Noise, effort: Effort, run: Run) -> Moments:
    """Return the moments from several runs of the Gibbs sampler.

    The heat bath seldom adds or drops a region, so the runs must start with different regions.
    """
    problem, labels, k = noise.units.problem, noise.labels, count(noise.labels)
    prior = fit_prior(problem, labels)
    belief = Belief(problem, prior, noise.units.unmixing, noise.inflation_lower_bound)
    cap = math.ceil(CHOSEN_CAP_FACTOR * fit.cap) if fit.cap and fit.is_cap_chosen else fit.cap
    # Independent noise of this variance would pay for as many false boundaries as the real noise.
    variance = noise.inflation ** (1 - noise.batches.degree_growth)
    # A column that repeats others is left with no noise, and so does not count.
    columns = noisy_columns(problem) * (1 if problem.kind.is_likelihood else noise.variance)
    degree = typical_degree(problem)
    lam = typical_lam(variance, columns, degree)
    beta = fit_beta(problem, labels, k)
    if is_network(problem):  # with no cap, each node would stand alone at so low a lam
        lam, cap = min(lam, MAX_NETWORK_LAM_PER_BETA * beta * variance), cap or k
    elif fit.model.loss == "normal":  # so would the nodes of a loud region, to shed its variance
        cap = cap or math.ceil(CHOSEN_CAP_FACTOR * k)
    least_lam = 0 if cap else MIN_LONE_NODE_COST * columns * variance / degree
    # At a low lam the loudest noise stands alone, and the heat bath would keep it so. A start may
    # therefore have a region of one node only where the fit has one.
    regions = problem.regions(labels)
    sizes = Sizes(np.where(np.bincount(regions)[regions] > 1, 1.0, 2.0), 2)

    def start(turn: int, run: Run) -> Walker:
        share = RUN_START_LAM_SHARES[turn % len(RUN_START_LAM_SHARES)]
        if share is None or share * lam < least_lam:
            return Walker(belief, labels, beta)
        found = solve(problem, share * lam, cap, QUICK_FIT, run)
        other = renumber(without_specks(problem, found, share * lam, cap, sizes, 0))
        return Walker(belief, other, fit_beta(problem, other, count(other), beta))

    walkers = run.part(0, RUN_START_PROGRESS_SHARE).map(start, range(effort.runs))
    size = problem.csr.size + problem.rows.size
    longer = np.clip(SHORT_RUN_PROBLEM_SIZE / size, 1, MAX_RUN_LENGTH_FACTOR)
    return sample(walkers, int(longer * effort.draws), run.part(RUN_START_PROGRESS_SHARE, 1))
