"""The first step of `segment`: preparing the signal, and listing the families to compare.

For the Gaussian families, spikes are levelled, the noise is whitened, and on a mesh the edges may
be weighted by the signal's contrast.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._core.model import Model, with_contrast
from .._core.problem import Problem
from .._core.run import Run
from .._core.types import Floats
from .._search.networks import is_network
from .._stats.differences import Differences
from .._stats.noise import noise_variances, normal_loss_noise, rounding_variances, smoothness
from .._stats.whitening import redundancy, whitening
from . import tuning
from .counts import count_families, count_family, two_valued_family
from .family import Family
from .formulation import normal
from .task import Task


def plainest_families(task: Task, run: Run) -> Iterator[Family]:
    """Yield the flat family from which the others are measured, prepared in one or two ways.

    A signal of several columns is first whitened by its noise alone, in which any clear step
    shows. If nothing is then proven, its smooth columns are damped, or they would drown the rest.
    """
    plain, loss = task.plain, task.loss
    if loss == "poisson" or loss == "categorical":
        yield count_family(Model(loss), Model(loss).problem(plain, task.offset))
        return
    if loss is None and task.order != 1:
        if family := two_valued_family(plain):
            yield family
            return
        # Many columns are replaced by principal components, whose likelihood cannot be compared
        # with that of counts. So any family of counts that suits them is taken as it is.
        if plain.d > tuning.MAX_COLUMNS and (found := count_families(task, None)):
            yield found[-1]
            return
    # In a network, a large share of the edges cross boundaries, so decorrelating the jumps would
    # shrink the signal too. There the columns are only scaled, and those that share their noise are
    # counted for less.
    despiked, options = task.despiked.problem, (not task.is_network, tuning.MAX_COLUMNS)
    matrix = whitening(despiked, tuning.WHITENING_SHARE, *options)
    is_smooth = (plain.d > 1 or task.is_mesh) and smoothness(despiked) > tuning.MIN_SMOOTHNESS
    if matrix.shape[1] > 1 and not is_smooth and _is_damped(despiked, matrix):
        yield _gaussian(task, whitening(despiked, 0, *options), False, run)
    yield _gaussian(task, matrix, is_smooth and task.is_mesh, run)


def _is_damped(problem: Problem, matrix: Floats) -> bool:
    """Whether the signal's own share of the whitening outweighs the noise in some direction."""
    jumps = Differences.at_random(problem).scaled @ matrix
    spread = float(np.vdot(jumps, jumps)) / max(1, len(jumps)) - matrix.shape[1]
    return tuning.WHITENING_SHARE * spread > 1 / 2


def _gaussian(task: Task, matrix: Floats, is_smooth: bool, run: Run) -> Family:
    """Return the squared or normal family of a signal that was whitened by this matrix.

    Edge weights follow the contrast only where the signal is smooth. Where noise makes most of the
    jumps, they would only make boundaries ragged.
    """
    white, contrast, (despiked, spikes) = task.plain.transformed(matrix), None, task.despiked
    if is_smooth:
        contrast = _contrast(despiked, matrix)
        white = with_contrast(white, contrast, run)
    if len(at := np.flatnonzero(spikes)):
        white.values[at] = despiked.values[at] @ matrix
    noise, loud_noise = noise_variances(white)
    rounding = float(np.mean(rounding_variances(Differences.of(despiked)) @ matrix**2))
    floor = tuning.NOISE_FLOOR * (noise if task.is_network else loud_noise)
    may_share_noise = task.is_network or white.d > tuning.MAX_INDEPENDENT_COLUMNS
    shared = redundancy(white) if may_share_noise else 1
    model = Model(contrast=contrast)
    family = Family(model, white, noise or 1, floor or 1, False, matrix, rounding, shared)
    return _with_variances(family) if task.loss == "normal" else family


def by_contrast(plain: Problem, run: Run) -> Problem:
    """Return the whitened signal, on edges that are weighted by its contrast."""
    matrix = whitening(plain, tuning.WHITENING_SHARE, not is_network(plain), tuning.MAX_COLUMNS)
    return with_contrast(plain.transformed(matrix), _contrast(plain, matrix), run)


def _contrast(plain: Problem, matrix: Floats) -> tuple[float, float]:
    """Return the width and the floor that `with_contrast` takes, for the whitened signal."""
    jumps = Differences.of(plain).jumps @ matrix
    squares = float(np.einsum("ij,ij->", jumps, jumps))
    return 2 * squares / len(jumps) if squares else 1, tuning.CONTRAST_FLOOR


def other_families(
    task: Task, plainest: Family, spread_floor: float, is_uneven: bool
) -> list[Family]:
    """Return the other families that the caller and the data allow.

    Variances are worth fitting only if the noise `is_uneven`.
    """
    white, found = plainest.signal, []
    if white.kind.is_likelihood or task.loss == "normal":
        return []
    if task.positions is not None:
        found.append(replace(plainest, model=replace(plainest.model, positions=task.positions)))
    if task.loss is None and task.order != 1 and not (task.is_network or plainest.model.contrast):
        # The normal loss takes a node's weight as a number of repeats, but the squared loss takes
        # it as a precision. The two are comparable only if all weights are equal.
        if is_uneven and task.has_equal_weights:
            found.append(_with_variances(plainest, spread_floor))
        if task.plain.d <= tuning.MAX_COLUMNS:
            found += count_families(task, plainest.whitening)
    return found


def _with_variances(flat: Family, spread_floor: float = 0) -> Family:
    """Return the family of the normal loss, whose blur serves as its variance floor."""
    white = flat.signal
    model = normal(white, tuning.NOISE_FLOOR, flat.rounding + spread_floor)
    weight = normal_loss_noise(white)
    return replace(
        flat, model=replace(model, contrast=flat.model.contrast), noise=weight, floor=weight
    )
