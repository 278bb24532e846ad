"""Enforcing a minimum size, by merging the regions that are too small into their neighbours."""

from __future__ import annotations

import numpy as np

from .._core.partition import Partition
from .._core.problem import Problem, count, project, renumber, restrict
from .._core.run import Run
from .._core.types import Labels
from .._kernels import moves
from .chains import Line
from .refine import move_regions, refine_level
from .sizes import Sizes

# After the merging, the boundaries are refined and any small regions are merged again. This is
# repeated at most this many times, for as long as it lowers F.
MIN_SIZE_REPAIR_ROUNDS = 2
# How many edges beyond a cluster α-expansion reaches in those rounds.
MIN_SIZE_REPAIR_BAND = 2


def enforce_min_size(
    problem: Problem,
    labels: Labels,
    lam: float,
    cap: int | None,
    sizes: Sizes,
    run: Run,
    patience: float = np.inf,
) -> Labels:
    """Return labels whose regions are all large enough. A chain with no cap is solved exactly."""
    if sizes.allow(problem.regions(labels)):
        return labels
    if (exact := _on_chain(problem, lam, cap, sizes, patience)) is not None:
        return exact
    cap = cap and min(cap, problem.n)
    labels = absorb(problem, labels, lam, cap, sizes)
    for _ in range(MIN_SIZE_REPAIR_ROUNDS):
        candidate = labels.copy()
        refine_level(problem, candidate, lam, cap, MIN_SIZE_REPAIR_BAND, run)
        candidate = absorb(problem, candidate, lam, cap, sizes)
        if problem.objective(candidate, lam) >= problem.objective(labels, lam):
            break
        labels = candidate
    return labels


def without_specks(
    problem: Problem, found: Partition, lam: float, cap: int | None, sizes: Sizes, patience: float
) -> Labels:
    """Like `enforce_min_size`, for a size so small that refining afterwards would gain nothing."""
    regions = found if cap is None else Partition.of(problem, problem.regions(found.labels))
    if sizes.allow(regions.labels):
        return found.labels
    if (exact := _on_chain(problem, lam, cap, sizes, patience)) is not None:
        return exact
    labels, sizes = restrict(found.labels, regions.labels), sizes.contract(regions.labels)
    cap = cap and min(cap, len(labels))
    return project(absorb(regions.clusters, labels, lam, cap, sizes), regions.labels)


def _on_chain(
    problem: Problem, lam: float, cap: int | None, sizes: Sizes, patience: float
) -> Labels | None:
    """Return the chain solver's labels, or None if this is no chain or they exceed the cap."""
    exact = line.solve(lam, 0, patience) if (line := Line.of(problem, sizes)) else None
    return exact if exact is None or cap is None or count(exact) <= cap else None


def absorb(problem: Problem, labels: Labels, lam: float, cap: int | None, sizes: Sizes) -> Labels:
    """Merge small regions into their best neighbours, the smallest first."""
    supernodes = problem.singletons()
    while True:
        regions = problem.regions(labels)
        supernodes, problem, sizes = (
            regions[supernodes],
            problem.contract(regions),
            sizes.contract(regions),
        )
        labels = problem.singletons() if cap is None else renumber(restrict(labels, regions))
        small = np.flatnonzero((sizes.weights < sizes.least) & (np.diff(problem.indptr) > 0))
        if not len(small):
            return move_regions(problem, labels, lam, cap).labels[supernodes]
        order = small[np.argsort(sizes.weights[small], kind="stable")]
        moves.absorb(problem, labels, lam, order.astype(np.int32))
