"""Scores that compare fits with different lam and numbers of clusters. See docs/model.md."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core.kinds import Planes, Rates
from .._core.problem import Problem, count
from .._core.run import Run
from .._core.types import Floats, Integers, Labels, Mask
from .._kernels import potts, tiling
from .noise import Noise

TEXTURE = 0.015  # correlation of neighbouring residuals, past chance, that marks a texture
TEXTURE_SAMPLE = 40_000  # edges that it is measured on
NEWTON_STEPS = 12
CLOSE_ENOUGH = 1e-3  # share of a label cost that is not worth another step


class Score(NamedTuple):
    """Costs in nats."""

    values: float  # of the signal, given the labels
    code: float  # of the labels, by a true code
    pseudo: float  # of the labels, by their pseudo-likelihood
    textured: bool  # whether neighbours' residuals are alike, as those of noise are not

    @property
    def strict(self) -> float:
        """A true description length, which noise cannot shorten. It errs towards smoothness."""
        return self.values + self.code


class Rule(NamedTuple):
    code: float  # the weights of the two label costs
    pseudo: float
    slack: float  # over the shortest description, as a share of what that spends on labels


# The pseudo-likelihood follows the true error more closely than the code does, but noise can fool
# it. A signal that is not piecewise constant, such as a photograph, is best left more detail.
PLAIN = Rule(code=0.5, pseudo=0.5, slack=0.1)
TEXTURED = Rule(code=0.0, pseudo=0.75, slack=1.0)


def rank(scores: Sequence[Score]) -> Floats:
    """Return one number a fit, lower being better. Fits with too long a description come last."""
    shortest = min(scores, key=lambda score: score.strict)
    rule = TEXTURED if shortest.textured else PLAIN
    limit = shortest.strict + rule.slack * max(shortest.code, 0) + 1e-6
    excess = np.array([score.strict for score in scores]) - limit
    loose = np.array([s.values + rule.code * s.code + rule.pseudo * s.pseudo for s in scores])
    return np.where(excess <= 0, loose, loose[excess <= 0].max() + excess)


def _observations(problem: Problem, stuck: Mask) -> Integers:
    """Count each column's values. In a stuck column, connected equal ones count once."""
    seen = np.broadcast_to(problem.mass > 0, problem.values.shape)
    counts = np.count_nonzero(seen, axis=0)
    for c in np.flatnonzero(stuck):
        column = np.where(seen[:, c], problem.values[:, c], np.inf)[:, None]
        counts[c] = len(np.unique(Problem(problem.csr, column, 0).level_sets()[seen[:, c]]))
    return counts


class Scorer:
    def __init__(self, problem: Problem, noise: Noise) -> None:
        self.problem, self.noise = problem, noise
        stride = 1 + noise.sample.shape[1] // TEXTURE_SAMPLE
        self.sample = noise.sample[:, ::stride].astype(np.intp)
        self.sample_scale = np.sqrt(problem.mass[self.sample])
        self.fitted: dict[bool, Floats] = {}  # each label cost's last parameters, to start from
        self.order = tiling.invert(tiling.tile_order(problem, problem.n, 0))
        self.observed = _observations(problem, noise.stuck)
        whole, fit = problem.summarize(problem.constant())
        self.mean, mass = whole[0, problem.columns], whole[0, : problem.q]
        self.mean_misfit = fit / (mass.mean() or 1)
        self.spread = self._errors(problem.values - self.mean) / np.where(mass > 0, mass, 1)

    def __call__(self, labels: Labels, run: Run) -> Score:
        """Score labels that are numbered from 0 with no gaps."""
        k = count(labels)
        clusters, fit = self.problem.summarize(labels)
        residuals = self.problem.residuals(labels, clusters).values
        if self.problem.kind.is_likelihood:
            values = self._likelihood_cost(clusters, fit)
        else:
            values = self._value_cost(labels, clusters, residuals)
        textured = self._is_textured(labels, residuals[:, : self.problem.d])
        if k == 1:
            return Score(values, 0, 0, textured)
        code, pseudo = run.quiet().map(
            lambda order, run: self._label_cost(labels, k, order, run), [self.order, None]
        )
        names = math.lgamma(k + 1)  # which label is called what says nothing
        parameters = math.log(self.problem.n)  # the code's own two
        return Score(values, code - names + parameters, pseudo - names, textured)

    def _errors(self, residuals: Floats) -> Floats:
        """Return each column's weighted sum of squares."""
        mass = np.broadcast_to(self.problem.mass, residuals.shape)
        return np.einsum("ij,ij,ij->j", residuals, residuals, mass)

    def _is_textured(self, labels: Labels, residuals: Floats) -> bool:
        tails, heads = self.sample
        inside = labels.take(tails) == labels.take(heads)
        a, b = residuals.take(self.sample, axis=0) * self.sample_scale * inside[:, None]
        chance = 3 / np.sqrt(1 + inside.sum())
        return bool(np.sum(a * b) > (TEXTURE + chance) * np.sum(a * a))

    def _likelihood_cost(self, clusters: Floats, fit: float) -> float:
        """Return the same as `_value_cost`, for a loss that says how large the noise should be."""
        problem, variance = self.problem, self.noise.variance or 1
        parameters = problem.kind.parameters(problem.d)
        mass = clusters[:, : problem.q].mean(axis=1)
        mass, entries = mass[mass > 0], parameters * self.observed.mean()
        if isinstance(problem.kind, Rates):  # counts may vary more than edges had shown
            variance = max(variance, 2 * fit / max(1, entries - parameters * len(mass)))
        widths = 1 + mass * 2 * self.mean_misfit / variance / parameters
        centers = parameters * (np.log(widths) + 1).sum()
        return float(fit / variance + (entries * np.log(variance) + centers) / 2)

    def _value_cost(self, labels: Labels, clusters: Floats, residuals: Floats) -> float:
        """Return −log p(signal | labels), where centres are Gaussian and spread like the signal.

        Each column has a noise variance of its own. A slope costs about as much as a centre.
        """
        q, varies = self.problem.q, self.spread > 0
        mass, centers = clusters[:, :q], clusters[:, self.problem.columns]
        errors = self._errors(residuals)
        slopes = np.zeros((len(clusters), 1))
        if isinstance(kind := self.problem.kind, Planes):
            sizes = np.bincount(labels, self.problem.mass.any(axis=1))
            slopes[:, 0] = np.clip(sizes - 1, 0, kind.p) * kind.is_sloped(clusters, q)
        freedom = np.maximum(0, self.observed - ((mass > 0) * (1 + slopes)).sum(axis=0))
        variance = np.maximum(errors / np.maximum(freedom, 1), self.noise.floor)
        variance = np.where(varies, np.maximum(variance, np.finfo(float).tiny), 1)
        width = variance + mass * self.spread
        each = (1 + slopes) * np.log(width) + slopes + mass * (centers - self.mean) ** 2 / width
        each = np.where(mass > 0, each, 0)
        return float(
            (freedom * np.log(variance) + errors / variance + each.sum(axis=0)) @ varies / 2
        )

    def _label_cost(self, labels: Labels, k: int, order: Labels | None, run: Run) -> float:
        """Minimise the cost, which is convex, by Newton's method. Only the code varies gamma."""
        problem = self.problem
        units = np.array([1 / problem.typical_weight, order is not None])
        degree = max(1, problem.csr.size / problem.n)
        growth = math.log(k) * np.array([1 / degree, -1])  # how the parameters drift with k
        at = growth + self.fitted.get(order is None, np.array([min(4, 8 / degree), 0]))
        seen = potts.surroundings(problem, labels, k, order)
        least, step = np.inf, np.zeros(2)
        for _ in range(NEWTON_STEPS):
            run.check()
            trial = np.clip(at + step, [0, -50], [50, 50])
            cost, gradient, hessian = potts.label_cost(*seen, k, *trial * units)
            if not cost < least:
                step /= 3
                continue
            least, at, gradient = cost, trial, gradient * units
            step = -np.linalg.solve(hessian * units * units[:, None] + 1e-6 * np.eye(2), gradient)
            if -gradient @ step < CLOSE_ENOUGH * cost + 0.05:
                break
            step /= max(1, abs(step).max() / 3)
        self.fitted[order is None] = np.clip(at - growth, [0, -5], [4 * min(4, 8 / degree), 5])
        return least
