"""Removing the boundaries that nobody would draw: across a gradient, and around a blurred rim."""

from __future__ import annotations

import numpy as np

from .._core.problem import Problem, count, overlay, project, renumber, restrict
from .._core.types import Floats, Labels
from . import tuning
from .lams import typical_degree


def visible(
    problem: Problem, labels: Labels, batches: Labels, rigour: float, is_flat: bool
) -> Labels:
    """Return the labels without such boundaries, or the same array if there are none.

    The region that gives way joins the cluster of the other, and the rest are then measured again.
    `rigour`, up to 1, scales both tests. Gradients are looked for only if the fit `is_flat`.
    """
    regions = problem.regions(labels)
    if count(regions) < 2:
        return labels
    pieces = overlay(batches, regions)
    coarse = problem.contract(pieces)
    clusters, sizes = (
        restrict(labels, pieces, coarse.n),
        np.bincount(pieces) * typical_degree(problem),
    )
    spreads = Problem.without_edges(
        np.hstack([coarse.mass, problem.variances(pieces, coarse.rows)]), coarse.q
    )
    is_changed = False
    while True:
        regions = coarse.regions(clusters)
        graph = coarse.contract(regions)
        variances = (spreads.means(regions) + coarse.variances(regions, graph.rows)).sum(axis=1)
        pairs, is_gradual = _rims(graph, np.bincount(regions, sizes), variances, rigour), False
        if is_flat and not len(pairs):
            pairs, is_gradual = _gradual(coarse, regions, graph, variances, rigour), True
        if not len(pairs):
            return renumber(project(clusters, pieces)) if is_changed else labels
        names, is_changed, gone, grown = restrict(clusters, regions), True, set[int](), set[int]()
        for lost, kept in pairs.tolist():
            # A flank can take any number of rims, but a new region must be measured again.
            if not ({lost, kept} & gone or lost in grown or (is_gradual and kept in grown)):
                names[lost] = names[kept]
                gone.add(lost)
                grown.add(kept)
        clusters = project(names, regions)


def _rims(regions: Problem, ends: np.ndarray, variances: Floats, rigour: float) -> Labels:
    """Return each rim, with the flank that is nearer to it in value.

    A rim runs between two regions, its flanks, with a value that lies between theirs. Of all the
    edge `ends` at its nodes, at least RIM_SHARE lead out of it. It is either spread out in value,
    as a ramp is, or only a node or two wide.
    """
    tails, weights = regions.csr.tails(), regions.csr.entry_weights()
    boundaries = np.bincount(tails, weights, regions.n)
    thinness = rigour * boundaries / ends
    rims = np.flatnonzero((thinness >= tuning.RIM_SHARE) & (np.diff(regions.indptr) > 1))
    if not len(rims):
        return np.zeros((0, 2), np.int32)
    longest = np.lexsort((-weights, tails))[regions.indptr[rims] + np.arange(2)[:, None]]
    flanks = regions.indices[longest]
    steps = regions.values[flanks] - regions.values[rims]
    lengths = np.linalg.norm(steps, axis=2)
    is_rim = (steps[0] * steps[1]).sum(axis=1) < -lengths.prod(axis=0) / 2
    is_rim &= weights[longest[1]] >= boundaries[rims] / 4
    is_spread = (variances[rims] > 2 * variances[flanks].min(axis=0)) | (thinness[rims] > 1 / 3)
    is_clear = lengths.min(axis=0) ** 2 > tuning.CLEAR_STEP_DEVIATIONS**2 * variances[rims]
    is_rim &= (is_spread & ~is_clear) | (thinness[rims] > 0.45)
    return np.column_stack([rims, np.where(lengths[0] < lengths[1], *flanks)])[is_rim]


def _gradual(
    pieces: Problem, regions: Labels, graph: Problem, variances: Floats, rigour: float
) -> Labels:
    """Return the pairs of regions whose boundary is not sharp enough, the least sharp first.

        sharpness = ‖mean step between pieces across the boundary‖ / ‖step between region means‖

    It is about 1 for a true step, and small where the boundary only divides a gradient. A step
    that is clear of its regions' own spread always stays. Each pair has the smaller region first.
    """
    ends = np.array([pieces.csr.tails(), pieces.indices])
    tails, heads = regions[ends]
    across = (tails < heads) & (pieces.mass[:, 0] > 0)[ends].all(axis=0)
    if not across.any():
        return np.zeros((0, 2), np.int32)
    tails, heads = tails[across], heads[across]
    pair = overlay(tails, heads)
    steps = np.column_stack(
        [pieces.csr.entry_weights()[across], np.subtract(*pieces.values[ends[:, across]])]
    )
    local = np.linalg.norm(Problem.without_edges(steps).means(pair), axis=1)
    pairs = np.column_stack([restrict(tails, pair), restrict(heads, pair)])
    whole = np.linalg.norm(np.subtract(*graph.values[pairs.T]), axis=1)
    is_clear = whole**2 > tuning.CLEAR_STEP_DEVIATIONS**2 * variances[pairs].max(axis=1)
    sharpness = np.where(is_clear, 1, local / np.where(whole, whole, 1))
    pairs = pairs[
        np.argsort(sharpness, kind="stable")[
            : np.count_nonzero(sharpness < rigour * tuning.MIN_SHARPNESS)
        ]
    ]
    sizes = graph.mass[:, 0][pairs]
    return np.where(sizes[:, :1] <= sizes[:, 1:], pairs, pairs[:, ::-1])
