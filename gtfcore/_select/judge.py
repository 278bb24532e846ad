"""The temperature at which `segment` scores each fit, from what the tree shows about the noise.

In correlated noise, a fit can find structure by chance. So the criterion counts T nodes as one
observation, where

    T = I · clip(I₀ / I, 1, MAX_STAIRCASE_RATIO)^(δ · STAIRCASE_POWER)

    I   the variance inflation of the fit's residuals
    I₀  the same for the settled fit, which is the proven cut or else a single cluster
    δ   the staircase risk, from 0 to 1: how far the fit may be only a staircase on a smooth signal

I alone would not do, because a fine staircase leaves residuals that look independent.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._core.problem import Problem
from .._core.types import Floats, Labels, Numbers
from .._kernels import scores
from .._search.dendrogram import Ladder
from .._search.hierarchy import Tree
from .._stats.differences import JUMP_SAMPLE_SIZE, Differences, sample_nodes
from .._stats.noise import jump_variances, loud_variance
from . import tuning
from .criterion import Criterion, Fits
from .family import Family
from .proof import is_proven
from .scoring import criterion_for, fits_along, fits_of, inflations_along
from .task import Task

_temperatures = np.vectorize(scores.temperature, [float])


class Candidate(NamedTuple):
    """A cut of some family's tree, as the judge has scored it."""

    excess: float  # C, less that of the settled fit
    family: Family
    tree: Tree
    cut: Ladder  # one step of it
    variance: float
    inflation: float
    risk: float = 1.0
    clusters: Labels | None = None  # each node's cluster, if regions share their values
    leaves: Labels | None = None  # each node's leaf, if the tree is of leaves and not of nodes


@dataclass(frozen=True)
class Judge:
    family: Family  # the plainest, with its floor set from the settled fit
    criterion: Criterion
    ladder: Ladder  # the cuts that are in question, ending with the settled one
    fits: Fits  # of those cuts
    # The fits whose inflation was measured, from fine to coarse. The last is the settled one.
    misfits: Floats
    regions: Floats
    inflations: Floats
    spread_floor: float
    is_uneven: bool  # whether some parts are louder than Gaussian noise would be by chance

    @classmethod
    def of(cls, task: Task, family: Family, tree: Tree, ladder: Ladder) -> Judge:
        """`ladder` ends with the proven cut, or with the components if nothing is proven."""
        problem = family.problem
        leaves, level = tree.level(ladder.regions[-1])
        labels = settled_labels(level, ladder)
        settled = fits_of(level.problem, labels, tree.inner_fit(level), np.bincount(leaves))
        criterion, spread_floor = criterion_for(family, settled, task.is_network), 0.0
        if not problem.kind.is_likelihood:
            jumps = Differences.at_random(_sampled_residuals(tree, leaves, level, labels))
            spread_floor = tuning.SPREAD_FLOOR * jump_variances(jumps).mean() / problem.n**0.5
            family = replace(family, floor=max(family.floor, spread_floor))
        criterion = criterion._replace(floor=family.floor, degree_growth=task.batches.degree_growth)

        # No temperature makes a much finer cut win than the best one in independent noise. In a
        # network, the cuts mix the communities, and none is in question.
        ladder = ladder.coarser_than((problem.n + ladder.regions[-1]) / 2)
        first = len(ladder.low) - 1
        if not task.is_network:
            first = max(0, criterion.length(fits_along(tree, ladder, problem.n)).argmin() - 1)
        ladder = ladder.coarser_than(ladder.regions[first])
        fits = fits_along(tree, ladder, problem.n)

        fewest = max(min(ladder.regions[0], tree.coarser_size), ladder.regions[-1])
        leaves, level = tree.level(fewest)
        is_measured = ladder.regions <= fewest
        cuts = [level.dendrogram.cut(height) for height in ladder.low[is_measured]]
        measured = np.array([ladder.misfit, ladder.regions, criterion.variance(fits)])[
            :, is_measured
        ]
        if settled.clusters < settled.regions:
            cuts.append(level.problem.constant())
            measured = np.c_[measured, [settled.misfit, 1, criterion.variance(settled)]]
        misfits, regions, variances = measured
        inflations = inflations_along(tree, fewest, cuts, variances, task.batches)
        is_uneven = False
        if not (problem.kind.is_likelihood or task.is_network):
            # The coarsest cut that leaves little but noise has fitted the least of it.
            at = np.flatnonzero(inflations <= 1.5 * inflations.min())[-1]
            sample = _sampled_residuals(tree, leaves, level, cuts[at])
            criterion = criterion._replace(loud_variance=loud_variance(sample))
            variance = 2 * misfits[at] / criterion.n / problem.d
            chance = 4 / sample.n**0.5  # about two standard errors
            is_uneven = criterion.loud_variance > variance * (1 + chance)
        return cls(
            family, criterion, ladder, fits, misfits, regions, inflations, spread_floor, is_uneven
        )

    @property
    def is_proven(self) -> bool:
        return is_proven(self.ladder)

    def inflation(self, misfit: Numbers) -> Numbers:
        """Return the variance inflation of any fit, as that of a flat cut with the same misfit."""
        return np.interp(misfit, self.misfits, self.inflations)

    def temperature(self, inflation: Numbers, risk: Numbers) -> Numbers:
        power, most = risk * tuning.STAIRCASE_POWER, tuning.MAX_STAIRCASE_RATIO
        return _temperatures(inflation, self.inflations[-1], most, power)

    def excess(self, fits: Fits, inflation: Numbers, risk: Numbers) -> Numbers:
        """Return C less that of the settled fit, which is negative for a fit that is better."""
        return self.criterion.excess(fits, self.temperature(inflation, risk))


def settled_labels(level: Tree, ladder: Ladder) -> Labels:
    """Return the settled fit on a level: the ladder's last cut if that is proven."""
    return level.dendrogram.cut(ladder.low[-1]) if is_proven(ladder) else level.problem.constant()


def _sampled_residuals(tree: Tree, leaves: Labels, level: Tree, labels: Labels) -> Problem:
    """Return the residuals at some nodes, given the labels of a level's `leaves`."""
    nodes = sample_nodes(tree.problem, JUMP_SAMPLE_SIZE // 4 // tree.problem.d)
    sample = tree.problem.without_graph(tree.problem.rows[nodes])
    return sample.residuals(labels[leaves[nodes]], level.problem.aggregate(labels))


def staircase_risks(ladder: Ladder, settled_boundary: float) -> Floats:
    """Return δ for each cut, which falls with the share of its boundary that higher cuts keep."""
    return scores.staircase_risks(
        np.column_stack(ladder), settled_boundary, tuning.PERSISTENCE_RATIO, tuning.STAIRCASE_LOSS
    )
