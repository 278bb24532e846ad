"""Scoring the families that rival the plainest one: slopes, variances and counts.

Each gets a small tree of its own, over leaves that are a fine cut of the plainest family's tree.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.kinds import AffineCost
from .._core.problem import Problem, overlay, project, restrict
from .._core.run import Run
from .._core.types import Labels
from .._search.hierarchy import Tree
from . import tuning
from .family import Family
from .judge import Candidate, Judge, settled_labels, staircase_risks
from .proof import exact_height
from .scoring import criterion_for, fits_along, fits_of
from .task import Task


class Rivals(NamedTuple):
    task: Task
    judge: Judge
    flat: Candidate  # the plainest family's best cut
    leaves: Labels
    level: Tree  # the plainest family's tree over the leaves
    most_regions: float

    @classmethod
    def of(cls, task: Task, judge: Judge, flat: Candidate, finer: Candidate) -> Rivals:
        """No rival may have many more regions than the `finer` flat cut."""
        fewest = max(tuning.LEAVES_PER_ROOT_NODE * task.plain.n**0.5, 3 * flat.cut.regions)
        return cls(task, judge, flat, *flat.tree.level(fewest), 2 * finer.cut.regions + 12)

    def best_cut(self, family: Family, run: Run) -> list[Candidate]:
        """Return the best cut of this family's tree, or nothing if it cannot win."""
        task, judge, flat, leaves, level, _ = self
        plainest, proven = judge.family, judge.ladder.regions[-1]
        coarse, inner_fit = level.problem, flat.tree.inner_fit(level)
        settled = settled_labels(level, judge.ladder)
        if family.model.loss == "normal":
            # The squared loss has merged the quiet parts first, however their variances differ.
            pieces = plainest.problem.regions(overlay(task.batches.labels, leaves))
            settled, leaves = restrict(project(settled, leaves), pieces), pieces
            coarse, inner_fit = plainest.problem.contract_and_fit(leaves)
        problem, inner_fit = family.on_leaves(leaves, coarse, inner_fit)
        if family.model.order:
            if task.order != 1 and not self._shows_slopes(problem):
                return []
            family, problem, inner_fit = self._with_slope_penalty(family, problem, inner_fit)
        tree = Tree.of(problem, None, plainest.region_price, run)
        ladder = tree.dendrogram.ladder(exact_height(tree))
        # A cut that keeps most of the leaves apart would leave too few residuals to score fairly.
        ladder = ladder.coarser_than(min((problem.n + proven) / 2, self.most_regions))
        ladder = ladder._replace(misfit=ladder.misfit + inner_fit)
        fits = fits_along(tree, ladder, task.plain.n)
        criterion = judge.criterion._replace(network_degree=0, floor=family.floor)
        risks = staircase_risks(ladder, criterion.settled.boundary)
        correlation = max(
            (flat.inflation - 1) / task.batches.size, 1 - plainest.jump_variance / flat.variance
        )
        margin = tuning.RIVAL_MARGIN * correlation**0.5 * criterion.n * criterion.columns / 2
        if family.model.order:
            inflations = judge.inflation(fits.misfit)
            # Planes in a smooth signal are less likely to be a staircase than flat regions are.
            risks = risks / 2 if family.model.contrast else risks
            excesses = criterion.excess(fits, judge.temperature(inflations, risks))
            excesses += margin + math.log(criterion.n)
            if task.order != 1:
                excesses[fits.overhead == 0] = np.inf  # no region has a slope
        else:
            criterion = criterion_for(
                family, fits_of(problem, settled, inner_fit), False, problem.kind
            )
            criterion = criterion._replace(degree_growth=task.batches.degree_growth)
            inflations = np.interp(-ladder.regions, -judge.regions, judge.inflations)
            temperatures = judge.temperature(inflations, risks)
            if criterion.has_own_variances:
                # Spread varies in most data where nobody would draw a boundary, so it counts less.
                excesses = tuning.VARIANCE_CREDIT * criterion.excess(fits, temperatures)
                excesses += margin * (flat.cut.regions > proven or judge.is_proven)
                excesses[ladder.regions == proven] = np.inf
            else:
                excesses = criterion.length(fits, temperatures) + family.constant
                excesses -= judge.criterion._replace(redundancy=1).length(judge.criterion.settled)
        excesses[ladder.regions < proven] = np.inf
        at = int(excesses.argmin())
        found = ladder.step(at), criterion.variance(fits)[at], inflations[at]
        return [Candidate(excesses[at], family, tree, *found, leaves=leaves)]

    def _shows_slopes(self, leaves: Problem) -> bool:
        """Whether the flat cut may hide a trend, or planes explain more in it than chance."""
        flat, kind = self.flat, leaves.kind
        assert isinstance(kind, AffineCost)
        if (flat.risk == 1 and flat.excess < 0) or flat.inflation > tuning.MAX_TRUSTED_INFLATION:
            return True
        regions = leaves.aggregate(self.level.dendrogram.cut(flat.cut.low))
        by_chance = len(regions) * kind.p * leaves.d
        explained = 2 * kind.explained(regions, leaves.q).sum() / flat.variance
        return bool(explained >= by_chance + 3 * (2 * by_chance) ** 0.5)

    def _with_slope_penalty(
        self, family: Family, leaves: Problem, inner_fit: float
    ) -> tuple[Family, Problem, float]:
        """Set the floor from the noise about the leaves' planes, and the slope penalty from that.

        In F, a cluster then pays for its slopes what C would charge, at the floor variance.
        """
        kind, judge, n, floor = leaves.kind, self.judge, self.judge.criterion.n, family.floor
        assert isinstance(kind, AffineCost)
        if (freedom := n - leaves.n * (1 + kind.p)) > n / 4:
            noise = 2 * inner_fit / freedom / leaves.d
            floor = min(floor, max(tuning.NOISE_FLOOR * noise, judge.spread_floor)) or floor
        penalty = float(floor * judge.temperature(1, 1) * kind.p * (leaves.d + math.log(n) / 2))
        inner_fit += np.minimum(kind.explained(leaves.rows, leaves.q), penalty).sum()
        family = replace(family, floor=floor, model=replace(family.model, slope_penalty=penalty))
        return family, leaves.with_slope_penalty(penalty), inner_fit
