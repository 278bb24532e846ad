"""Whether slopes, or variances, describe a whitened signal better than its flat fit does."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy

from .._core.model import with_slopes, without_slopes
from .._core.problem import Problem, count
from .._core.run import Run
from .._core.types import Floats
from .._kernels.chain import walk
from .._search.counted import Infeasible
from . import symptoms
from .ground import Ground
from .noise import Noise
from .posing import normal
from .segmenting import Found

WHITE = 1.1  # growth of the residuals with scale, past chance, that passes for none
UNEXPLAINED = 0.25  # share of the growth past that which variances may leave
SLIGHT = 0.2  # growth that is too little to be worth explaining
DECISIVE = 0.6  # share of the flat fit's F that planes must get below, if they leave any
CHEAP = 20_000  # nodes up to which a needless trial costs little

Fitter = Callable[[Problem, Run], Found]  # finds regions, freely or to a count


def may_slope(white: Problem, positions: Floats, flat: Found, ground: Ground) -> bool:
    """Whether planes are worth a trial. On a chain, any trend is taken for a slope."""
    planes, edges = with_slopes(white, positions), Noise.of(ground.judged(white))
    noise = edges.least if edges.is_absent else edges.variance
    if not (walk(white) or symptoms.is_planar(ground.judged(planes), ground.scales, noise)):
        return False
    if flat.is_clear is False:
        return True
    regions = planes.contract(planes.regions(flat.labels))
    if not symptoms.has_slopes(regions, noise):
        return bool(flat.is_clear) and symptoms.is_staircase(regions, flat.lam, noise)
    if flat.is_clear or white.n < CHEAP:
        return True
    # The count was given, and may be so low that regions hide steps.
    labels = ground.of_cells(flat.labels)
    return symptoms.mostly_slopes(ground.judged(planes), labels, ground.scales, noise)


def with_planes(
    planes: Problem, flat: Found, ground: Ground, fit: Fitter, run: Run
) -> Found | None:
    """Return a fit with slopes, if it is the better one."""
    if (trial := _attempt(fit, planes, run)) is None:
        return None
    planes, level = planes.with_toll(trial.toll), without_slopes(planes)
    earned = planes.objective(trial.labels, 0) < level.objective(trial.labels, 0) * (1 - 1e-9)
    # A clear fit is met at its own prices, lest a coarse rival win by dropping true steps.
    lam = min(trial.lam, flat.lam) if flat.is_clear else trial.lam
    value = planes.with_toll(trial.toll * lam / (trial.lam or 1)).objective(trial.labels, lam)
    simpler = count(planes.regions(trial.labels)) < count(planes.regions(flat.labels))
    explains = not _excess(planes, trial, ground) and (simpler or _excess(level, flat, ground))
    # At a given count planes leave less merely by having more parameters, so that is no sign.
    needed = 1 if walk(planes) or (explains and flat.is_clear is not None) else DECISIVE
    return trial if earned and value < needed * level.objective(flat.labels, lam) else None


def with_variances(
    white: Problem, flat: Found, ground: Ground, fit: Fitter, run: Run
) -> Found | None:
    """Return a fit with variances, if they differ in regions that means do not show."""
    labels = ground.of_cells(flat.labels)
    if not symptoms.spread_varies(ground.judged(white), labels, ground.scales):
        return None
    bells = normal(white).problem(white)
    if (trial := _attempt(fit, bells, run)) is None:
        return None
    left, before = _excess(bells, trial, ground), _excess(bells, flat, ground)
    explains = left < UNEXPLAINED * (before - SLIGHT) or (trial.is_clear and not left)
    gain = bells.objective(flat.labels, trial.lam) - bells.objective(trial.labels, trial.lam)
    chance = white.d * np.log(white.n) * Noise.of(ground.judged(bells)).variance
    return trial if explains and gain > chance else None


def _attempt(fit: Fitter, problem: Problem, run: Run) -> Found | None:
    try:
        return fit(problem, run)
    except Infeasible:
        return None


def _excess(problem: Problem, found: Found, ground: Ground) -> float:
    """Return how much larger a fit's residuals are on groups than independent ones could be."""
    noise = ground.scales.residue(ground.judged(problem), ground.of_cells(found.labels), 0, False)
    freedom = count(ground.scales.blocks) * problem.d
    return max(0, noise.growth - WHITE * scipy.special.chdtri(freedom, symptoms.CHANCE) / freedom)
