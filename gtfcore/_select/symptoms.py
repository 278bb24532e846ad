"""Quick signs that flat clusters with Gaussian noise are the wrong model for a signal."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy

from .._core.kinds import Planes
from .._core.model import Loss, Model, without_slopes
from .._core.problem import Problem, by_group, overlay
from .._core.types import Floats, Labels
from .._kernels import moves
from .differences import Differences, correlation, size_of
from .dispersion import are_counts, dispersion
from .scales import Scales
from .spikes import LARGE, clipped, find_spikes, is_only_spiked, speck

STEADY = 0.6  # dispersion below which values are too steady to be counts
PURE = 1.5  # and up to which chance alone explains how they vary
SMOOTH = 1.8  # rise in dispersion, from nodes to small groups, that independent counts do not show
RISING = 0.5  # power of the mean that variance must follow, where it is more than chance gives
DEPTHS = 2  # times by which rows' sums vary more than their shares, where depth is a nuisance
FAR = 6.5  # median jumps, or about six standard deviations
TELLING = 0.5  # share of the noise's squares that spikes must add, to be worth setting aside
PATCHY = 0.5  # variance of the spikes' density, over its mean squared, that marks them as texture
UNEVEN = 0.06  # variation in the size of jumps, from block to block, that is worth a trial
CAPPED = 2  # large jumps, past which one is taken for a boundary
SHARING = 1.3  # times more that chance gives, as the jumps at a node share its noise
ALIKE = 0.15  # correlation between neighbours' residuals that passes for none
CHANCE = 0.01  # of a needless trial of another model
PLANAR = 0.2  # share of a block's variation that its plane may leave
NOISY = 1.2  # or times what noise would leave
MOST = 0.45  # of the blocks
STEPPED = 0.3  # share of a step that a slope leaves, at the least, on average
BLOCK = 3  # levels of grouping from the cells that planes are fitted to, up to their blocks


def counting_loss(plain: Problem, offset: Floats, scales: Scales) -> Loss | None:
    """Return the loss for counts, if rows are shares, or are whole and vary as counts do."""
    rates = Model("poisson").problem(plain, offset)
    if rates.values.min() < 0:
        return None
    seen = rates.values[plain.mass.all(axis=1)]
    if plain.d > 1 and plain.q == 1 and len(seen) and np.allclose(seen.sum(axis=1), 1, 1e-6, 0):
        return "categorical"
    if not are_counts(rates) or not scales.groups:
        return None
    whole = dispersion(rates, True)
    grouped = rates.contract(scales.groups[0])
    if whole < STEADY or dispersion(grouped, True) > SMOOTH * max(whole, 1):
        return None
    if whole > PURE and _variance_power(rates) < RISING:
        return None
    if plain.d == 1 or plain.q > 1:
        return "poisson"
    sums = rates.values.sum(axis=1, keepdims=True)
    rows = np.hstack([plain.mass * sums, rates.values / np.where(sums > 0, sums, 1)])
    shares = dispersion(Model("categorical").problem(replace(plain, rows=rows)), True)
    depths = dispersion(replace(rates, rows=np.hstack([plain.mass, sums])), True)
    return "categorical" if depths > DEPTHS * max(shares, 1) else "poisson"


def _variance_power(rates: Problem) -> float:
    """Return the power of the level that squared jumps follow; about 1 or 2 for counts."""
    ends, mass, jumps = Differences.of(rates)
    levels = rates.values[ends].mean(axis=0)
    used = (levels > 0) & (mass > 0)
    levels, sizes = levels[used], (abs(jumps) * mass**0.5)[used]
    low, high = np.quantile(levels, [0.25, 0.75])
    if high < 1.5 * low:
        return 0.0
    (a, x), (b, y) = ((levels[x].mean(), sizes[x].mean()) for x in (levels <= low, levels >= high))
    return float(2 * np.log(y / x) / np.log(b / a)) if x and y else 0.0


def spikiness(plain: Problem, scales: Scales) -> float:
    """Return the share of nodes that lie far out; 0 if they matter little, or are texture."""
    jumps = Differences.of(plain).jumps
    if len(jumps) and not np.median(abs(jumps), axis=0).any():  # most neighbours are equal
        far = find_spikes(plain)
        steps = abs(Differences.of(plain.without(far)).jumps)
        larger = (
            size_of(jumps, 0.5).max() > 2 * steps[steps > 0].min(initial=np.inf) or not steps.any()
        )
        if larger and is_only_spiked(plain, far):  # smaller ones may be rounding
            return float(far.mean())
    middle = size_of(jumps, 0.5)
    units = np.where(middle, middle, np.inf)
    excess = (plain.values - clipped(plain, FAR * units, speck(plain))[:, plain.columns]) / units
    squares = np.einsum("ij,ij->i", excess, excess)
    far = squares > 0
    if ((squares[far] ** 0.5 + FAR) ** 2).sum() <= TELLING * plain.n * plain.d:
        return 0
    sizes = np.bincount(scales.blocks)
    expected = sizes * far.mean()
    uneven = ((np.bincount(scales.blocks, far) - expected) ** 2 / expected).sum()
    scattered = uneven - scipy.special.chdtri(len(sizes), CHANCE) < PATCHY * far.sum()
    return float(far.mean()) if scattered else 0


def spread_varies(problem: Problem, labels: Labels, scales: Scales) -> bool:
    """Whether noise is larger in some parts of the graph than in others, and is no texture."""
    differences = Differences.of(problem)
    differences = differences.only(np.less(*differences.ends))
    differences = differences.only(np.diff(differences.ends[0], prepend=-1) != 0)  # one a node
    sizes, blocks = abs(differences.scaled), scales.blocks[differences.ends[0]]
    k, n = len(np.unique(blocks)), len(sizes)
    if not 1 < k < n or not sizes.any():
        return False
    sizes = np.minimum(sizes, CAPPED * size_of(sizes, LARGE))
    rows = Problem.without_edges(np.column_stack([np.ones(n), sizes]))
    whole, within = (2 * rows.objective(groups, 0) for groups in (rows.constant(), blocks))
    chance = scipy.special.chdtri(problem.d * (k - 1), CHANCE) / problem.d * within / (n - k)
    if whole - within <= SHARING * chance + UNEVEN**2 * n * (sizes.mean(axis=0) ** 2).sum():
        return False
    return correlation(problem.residuals(labels), labels) < ALIKE + 2 / problem.n**0.5


def has_slopes(regions: Problem, variance: float) -> bool:
    """Whether regions slope more than noise of this variance would make them."""
    assert isinstance(regions.kind, Planes)
    gain = regions.kind.explained(regions.rows, regions.q).sum()
    freedom = regions.n * regions.kind.p * regions.d
    return bool(2 * gain > variance * scipy.special.chdtri(freedom, CHANCE))


def mostly_slopes(planes: Problem, labels: Labels, scales: Scales, variance: float) -> bool:
    """Whether slopes explain most of how regions vary within, as they do not for hidden steps."""
    pieces = overlay(labels, scales.blocks)
    coarse, labels = planes.loose(planes.pool(pieces)), by_group(labels, pieces)
    chance = variance * coarse.n * planes.d / 2
    flat, sloped = (x.objective(labels, 0) for x in (without_slopes(coarse), coarse))
    return sloped - chance < STEPPED * (flat - chance)


def is_staircase(regions: Problem, lam: float, variance: float) -> bool:
    """Whether one sloped region could replace two flat ones."""
    assert isinstance(regions.kind, Planes)
    toll = variance * scipy.special.chdtri(regions.kind.p * regions.d, CHANCE) / 2
    return moves.descend(regions.with_toll(toll), regions.singletons(), None, lam) < 0


def is_planar(planes: Problem, scales: Scales, noise: float) -> bool:
    """Whether in most blocks a plane leaves little but noise, as it does not in a photograph.

    Small blocks are tried, which few boundaries cross, and larger ones, which outgrow smooth noise.
    """
    assert isinstance(planes.kind, Planes)
    small = max(scales.root, min(BLOCK, len(scales.groups)))
    cells = scales.cells(max(0, small - BLOCK))
    means = planes.loose(planes.pool(cells))
    for level in range(small, min(small + 2, len(scales.levels))):
        blocks = by_group(scales.cells(level), cells)
        left, flat = (
            np.bincount(blocks, (x.mass * x.values**2).mean(axis=1))
            for x in (means.residuals(blocks), without_slopes(means).residuals(blocks))
        )
        spare = np.maximum(np.bincount(blocks) - 1 - planes.kind.p, 0)
        if np.mean(left <= PLANAR * flat + NOISY * noise * spare) > MOST:
            return True
    return False
