"""From a few known labels to class probabilities, and choosing lam by cross-validation.

Throughout, `codes` holds each node's class as a number from 0, or -1 if the node has no label.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from .._core.problem import Problem, count
from .._core.run import Run
from .._core.types import Floats, Labels, Mask
from .._kernels.objective import uneven_weight
from .._search.effort import EFFORTS
from .._search.minimize import minimize
from .absorption import Absorption, Solution, Solver, by_linear_solve
from .balance import balanced, label_shares, rebalanced_by_cut

# Up to this many nodes, the discrete problem is solved with effort "thorough".
MAX_THOROUGH_CLASSIFY_NODES = 200
# Probabilities closer than this differ only by rounding, and count as tied.
PROBABILITY_TIE_TOLERANCE = 1e-12

# The number of folds in cross-validation.
CLASSIFY_FOLDS = 5
# Once more than this many labels have been held out, further folds change little, and are skipped.
ENOUGH_HELD_OUT_LABELS = 500
# Folds are solved no more accurately than this, since only their predicted classes are used.
FOLD_TOLERANCE = 1e-3

# The multiples of the rule of thumb that are tried as lam. The first must be 1.
CLASSIFY_LAM_FACTORS = (1, 0.1, 0.3, 3)
# The multiples that are tried where labels may be wrong.
NOISY_CLASSIFY_LAM_FACTORS = (1, 0.3, 3, 10)
# Another lam must make fewer mistakes than the rule of thumb by this many standard errors.
MIN_LAM_Z_SCORE = 1.0
# Above this mean degree, the rule of thumb for the relaxed problem falls as 1 / degree.
RULE_OF_THUMB_DEGREE = 8
# Where labels may be wrong, a node's edges must be able to overrule its label. So the rule of thumb
# keeps lam × mean degree × typical edge weight at or above this.
MIN_NOISY_EDGE_PULL = 8
# For the discrete problem, that floor is this number times the fraction of nodes that are labelled.
MIN_NOISY_EDGE_PULL_DISCRETE = 1.5

# The evidence from `rebalanced_by_cut` is used if
#     fall + REBALANCE_Z_WEIGHT × z > MIN_REBALANCE_SCORE
# where fall is the fall in the log cut ratio, and z is the number of standard errors by which that
# evidence predicts held-out labels better.
MIN_REBALANCE_SCORE, REBALANCE_Z_WEIGHT = 0.45, 0.25
# A fall of no more than this is rejected at once, which saves the cross-validation.
MIN_CUT_RATIO_FALL = 0.15


@dataclass(frozen=True)
class Transduction:
    """A graph and the options of `classify`, ready to be solved for any labels and lam."""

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

    def solve(self, codes: Labels, lam: float, run: Run) -> tuple[Solution, float]:
        """Return the class probabilities, balanced if `balance` is set, and the objective."""
        solution = self._minimize(codes, lam, run)
        if not self.balance:
            return solution, self._objective(solution.x, codes, lam)
        minimiser = self._with_prior(solution.x[:, : self.n_classes], solution.x)
        evidence = self._evidence(solution.x, label_shares(codes, self.n_classes))
        rebalanced, fall = rebalanced_by_cut(self.graph, evidence, codes)
        if (
            fall > MIN_CUT_RATIO_FALL
            and fall + REBALANCE_Z_WEIGHT * self._rebalance_z_score(codes, lam, run)
            > MIN_REBALANCE_SCORE
        ):
            evidence = rebalanced
        solution = solution._replace(x=self._with_prior(evidence, solution.x))
        return solution, self._objective(minimiser, codes, lam)

    def _objective(self, x: Floats, codes: Labels, lam: float) -> float:
        known = codes >= 0
        fit = np.square(x[known] - (codes[known, None] == np.arange(self.n_classes))).sum() / 2
        prior = 1 / self.n_classes if self.prior is None else self.prior
        if self.solver is None:
            roughness = uneven_weight(Problem(self.graph.csr, np.ascontiguousarray(x), 0))
        else:
            roughness = np.einsum("ij,ij->", x, self._laplacian @ x) / 2
        return float(fit + self.eps * np.square(x - prior).sum() + lam * roughness)

    def decide(self, x: Floats, codes: Labels) -> Labels:
        """Return each node's likeliest class.

        A tied node takes its own label if it has one, or else the nearest decided node's class.
        """
        choice = x.argmax(axis=1).astype(np.int32)
        tied = (
            np.count_nonzero(x >= x.max(axis=1, keepdims=True) - PROBABILITY_TIE_TOLERANCE, axis=1)
            > 1
        )
        choice[tied & (codes >= 0)] = codes[tied & (codes >= 0)]
        tied &= codes < 0
        if tied.any():
            nearest = self.graph.nearest(np.flatnonzero(~tied))
            choice[nearest >= 0] = choice[nearest[nearest >= 0]]
        return choice

    def choose_lam(self, codes: Labels, noisy: bool, run: Run) -> float:
        """Return a rule of thumb, or a multiple that clearly predicts held-out labels better."""
        lams = self._rule_of_thumb(codes, noisy) * np.array(
            NOISY_CLASSIFY_LAM_FACTORS if noisy else CLASSIFY_LAM_FACTORS
        )
        if not (training_sets := _training_sets(codes, run)):
            return float(lams[0])
        quick, shares = self._quick(), label_shares(codes, self.n_classes)

        def mistakes(lam: float, training: Labels) -> Mask:
            x = quick._minimize(training, lam, run).x
            x = self._with_prior(self._evidence(x, shares), x) if self.balance else x
            return (self.decide(x, training) != codes)[training != codes]

        wrong = np.array(
            [np.hstack([mistakes(lam, x) for x in training_sets]) for lam in lams], int
        )
        saved = wrong[0] - wrong
        return float(
            lams[np.argmax(saved.sum(axis=1) - MIN_LAM_Z_SCORE * np.sqrt((saved**2).sum(axis=1)))]
        )

    def _rebalance_z_score(self, codes: Labels, lam: float, run: Run) -> float:
        """Return by how many standard errors rebalancing improves held-out predictions."""
        quick, shares = self._quick(), label_shares(codes, self.n_classes)
        corrected = spoilt = 0
        for training in _training_sets(codes, run):
            evidence = self._evidence(quick._minimize(training, lam, run).x, shares)
            before, after = (
                (x.argmax(axis=1) == codes)[training != codes]
                for x in (evidence, rebalanced_by_cut(self.graph, evidence, training)[0])
            )
            corrected += np.sum(after > before)
            spoilt += np.sum(after < before)
        return (corrected - spoilt) / np.sqrt(max(1, corrected + spoilt))

    def _quick(self) -> Transduction:
        """Return a copy with the faster solver and the looser tolerance that folds use."""
        solver = self.solver and by_linear_solve
        return replace(self, solver=solver, tol=max(self.tol, FOLD_TOLERANCE))

    def _minimize(self, codes: Labels, lam: float, run: Run) -> Solution:
        """Solve the problem, without balancing the result.

        If it is to be balanced, its first `n_classes` columns are the part that comes from the
        labels, and the remaining columns are the part that comes from the prior.
        """
        k, known = self.n_classes, codes >= 0
        mass = known.astype(float) + 2 * self.eps
        label_weight = np.divide(known, mass, out=np.zeros_like(mass), where=known)[:, None]
        from_labels = label_weight * (codes[:, None] == np.arange(k))
        if self.balance:
            y = np.hstack(
                [from_labels, (1 - label_weight) * (1 if self.prior is None else self.prior)]
            )
        else:
            y = from_labels + (1 - label_weight) * (1 / k if self.prior is None else self.prior)
        if self.solver is None:
            return Solution(self._discrete(mass, y, lam, run), 0.0, True)
        problem = Absorption.of(self._laplacian, lam, mass, y)
        return self.solver(problem, self.tol * known.sum(), self.max_iter, run)

    def _evidence(self, parts: Floats, shares: Floats) -> Floats:
        return balanced(self.graph, parts[:, : self.n_classes], shares)

    def _with_prior(self, evidence: Floats, parts: Floats) -> Floats:
        rest = parts[:, self.n_classes :]
        x = evidence + (rest / self.n_classes if self.prior is None else rest)
        return x / x.sum(axis=1, keepdims=True)

    def _rule_of_thumb(self, codes: Labels, noisy: bool) -> float:
        degree, labelled = (self.graph.csr.size or 1) / self.graph.n, float(np.mean(codes >= 0))
        if self.solver is None:  # a label is worth about ½, and must outweigh a node's edges
            lam, least = 0.1 / degree, MIN_NOISY_EDGE_PULL_DISCRETE * labelled / degree
        else:  # the fewer the labels, the further each must reach
            lam, least = (
                min(2.0, 0.03 / labelled) / max(1, degree / RULE_OF_THUMB_DEGREE),
                MIN_NOISY_EDGE_PULL / degree,
            )
        return max(lam, least * noisy) / self.graph.typical_weight

    def _discrete(self, mass: Floats, y: Floats, lam: float, run: Run) -> Floats:
        problem = replace(self.graph, rows=np.ascontiguousarray(np.column_stack([mass, y])))
        effort = EFFORTS["thorough" if problem.n <= MAX_THOROUGH_CLASSIFY_NODES else "balanced"]
        labels = minimize(problem, lam, None, effort, run)
        rows = problem.aggregate(labels)[labels]
        return np.where(rows[:, :1] > 0, rows[:, 1:], y)


def _training_sets(codes: Labels, run: Run) -> list[Labels]:
    """Return a copy of the codes for each stratified fold, with that fold's labels hidden.

    A class's only label is never hidden.
    """
    known = run.rng.permutation(np.flatnonzero(codes >= 0))
    known = known[np.bincount(codes[known])[codes[known]] > 1]
    known = known[np.argsort(codes[known], kind="stable")]
    if len(known) < 2 * count(codes):  # most classes could not be tested
        return []
    folds = np.full(len(codes), -1)
    folds[known] = np.arange(len(known)) % CLASSIFY_FOLDS
    used = min(
        CLASSIFY_FOLDS, len(known), 1 + CLASSIFY_FOLDS * ENOUGH_HELD_OUT_LABELS // len(known)
    )
    return [np.where(folds == fold, -1, codes) for fold in range(used)]
