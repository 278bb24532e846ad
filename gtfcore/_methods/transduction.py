"""From a few known labels to class probabilities, and choosing lam by cross-validation."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from .._core.problem import Problem, count
from .._core.run import Run
from .._core.types import Floats, Labels
from .._search.effort import EFFORTS
from .._search.minimize import minimize
from .absorption import Absorption, Solution, Solver

TINY = 200  # nodes up to which the discrete problem gets thorough effort
TIE = 1e-12  # probabilities closer than this are rounding error apart
FEW = 5  # labels a class at which their shares are trusted halfway; fewer, and classes count alike
COMMON = 0.99  # of the evidence that all classes share is dropped; the rest keeps it positive
FOLDS = 5
ENOUGH_HELD_OUT = 500  # labels; once this many have been tried, further folds change little
FOLD_TOLERANCE = 1e-3
FACTORS = (1, 0.1, 0.3, 3)  # of the rule of thumb, which comes first
EVIDENCE = 1.0  # standard errors by which another lam must beat it


@dataclass(frozen=True)
class Transduction:
    graph: Problem  # only its edges are used
    n_classes: int
    eps: float
    prior: Floats | None  # (n, n_classes); None for uniform
    balance: bool
    solver: Solver | None  # None for the discrete problem
    tol: float
    max_iter: int

    @cached_property
    def _laplacian(self) -> scipy.sparse.csr_array:
        return self.graph.laplacian()

    def solve(self, codes: Labels, lam: float, run: Run, shares: Floats | None = None) -> Solution:
        """Return the probabilities, given each node's class or -1."""
        k, known = self.n_classes, codes >= 0
        mass = known.astype(float) + 2 * self.eps
        told = np.divide(known, mass, out=np.zeros_like(mass), where=known)[:, None]
        seen = told * (codes[:, None] == np.arange(k))
        if self.balance:  # the prior's part stays apart, in further columns
            y = np.hstack([seen, (1 - told) * (1 if self.prior is None else self.prior)])
        else:
            y = seen + (1 - told) * (1 / k if self.prior is None else self.prior)
        if self.solver is None:
            return Solution(self._discrete(mass, y, lam, run), 0.0, True)
        problem = Absorption.of(self._laplacian, lam, mass, y)
        solution = self.solver(problem, self.tol * known.sum(), self.max_iter, run)
        if not self.balance:
            return solution
        evidence, rest = np.hsplit(solution.x, [k])
        x = self._balanced(evidence, self._shares(codes) if shares is None else shares)
        x += rest / k if self.prior is None else rest
        return solution._replace(x=x / x.sum(axis=1, keepdims=True))

    def decide(self, x: Floats, codes: Labels) -> Labels:
        """Return each node's likeliest class. A tie goes the way of the nearest decided node."""
        choice = x.argmax(axis=1).astype(np.int32)
        tied = np.count_nonzero(x >= x.max(axis=1, keepdims=True) - TIE, axis=1) > 1
        choice[tied & (codes >= 0)] = codes[tied & (codes >= 0)]
        tied &= codes < 0
        if tied.any():
            nearest = self.graph.nearest(np.flatnonzero(~tied))
            choice[nearest >= 0] = choice[nearest[nearest >= 0]]
        return choice

    def choose_lam(self, codes: Labels, run: Run) -> float:
        """Return a rule of thumb, or a multiple that clearly predicts held-out labels better."""
        lams = self._rule_of_thumb(codes) * np.array(FACTORS)
        folds = _folds(codes, run)
        if count(folds) < 2:
            return float(lams[0])
        quick, shares = replace(self, tol=max(self.tol, FOLD_TOLERANCE)), self._shares(codes)

        def mistakes(lam: float, fold: int) -> np.ndarray:
            training = np.where(folds == fold, -1, codes)
            guess = quick.decide(quick.solve(training, lam, run, shares).x, training)
            return (guess != codes)[folds == fold]

        used = range(min(count(folds), 1 + FOLDS * ENOUGH_HELD_OUT // int(np.sum(folds >= 0))))
        wrong = np.array([np.hstack([mistakes(lam, fold) for fold in used]) for lam in lams], int)
        saved = wrong[0] - wrong
        return float(
            lams[np.argmax(saved.sum(axis=1) - EVIDENCE * np.sqrt((saved**2).sum(axis=1)))]
        )

    def _rule_of_thumb(self, codes: Labels) -> float:
        if self.solver is None:  # a label is worth about ½, and must outweigh a node's edges
            return 0.1 * self.graph.n / (self.graph.csr.size or 1) / self.graph.typical_weight
        # The fewer the labels, the further each must reach.
        return min(2.0, 0.03 / np.mean(codes >= 0)) / self.graph.typical_weight

    def _shares(self, codes: Labels) -> Floats:
        counts = np.bincount(codes[codes >= 0], minlength=self.n_classes)
        trust = 1 / (1 + (FEW / counts.mean()) ** 2)
        return trust * counts / counts.sum() + (1 - trust) / self.n_classes

    def _balanced(self, evidence: Floats, shares: Floats) -> Floats:
        """Rescale each class to hold its share of the evidence, weighing nodes by degree."""
        degrees = np.diff(self.graph.indptr)
        totals = np.einsum("i,ij->j", np.maximum(degrees, 1.0), evidence)
        density = evidence / totals
        # What all classes have throughout a component says nothing, yet shares would multiply it.
        components = self.graph.regions(self.graph.constant())
        common = np.full(count(components), np.inf)
        np.minimum.at(common, components, density.min(axis=1))
        return (density - common[components, None] * COMMON) * (shares * totals.sum())

    def _discrete(self, mass: Floats, y: Floats, lam: float, run: Run) -> Floats:
        problem = replace(self.graph, rows=np.ascontiguousarray(np.column_stack([mass, y])))
        effort = EFFORTS["thorough" if problem.n <= TINY else "balanced"]
        labels = minimize(problem, lam, None, effort, run)
        rows = problem.pool(labels)[labels]
        return np.where(rows[:, :1] > 0, rows[:, 1:], y)


def _folds(codes: Labels, run: Run) -> Labels:
    """Deal each class's labels round the folds. A class's only label is never held out."""
    folds = np.full(len(codes), -1, np.int32)
    known = run.rng.permutation(np.flatnonzero(codes >= 0))
    known = known[np.bincount(codes[known])[codes[known]] > 1]
    known = known[np.argsort(codes[known], kind="stable")]
    if len(known) >= 2 * count(codes):  # with fewer, most classes could not be tested
        folds[known] = np.arange(len(known)) % FOLDS
    return folds
