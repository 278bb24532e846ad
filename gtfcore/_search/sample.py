"""Sampling connected patches of a large Problem, so that choices can be made on them alone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._core.adjacency import Lattice
from .._core.problem import Problem
from .stitching import side_by_side
from .tiles import GOLDEN, Tiles

# The number of nodes in a patch. A patch truncates the regions that reach beyond it, so larger
# patches are less biased.
PATCH_NODES = 3200
# The fewest and the most patches in a sample, which between those has about a tenth of the graph.
# More of them see more of it, but take longer to solve.
MIN_PATCHES, MAX_PATCHES = 8, 16
# A graph is not sampled if cutting it into patches would cut more than this share of its edges.
MAX_PATCH_CUT_SHARE = 0.35


def sample_of(problem: Problem) -> Problem | None:
    """Return patches from all over the graph, or None if it is small or has no cheap cut."""
    if problem.n < 1.5 * PATCH_NODES * MIN_PATCHES:
        return None
    if not (patches := Tiles.of_size(problem, PATCH_NODES, MAX_PATCH_CUT_SHARE)):
        return None
    wanted = min(MAX_PATCHES, max(MIN_PATCHES, len(patches) // 10))
    chosen = np.unique((np.arange(0.5, wanted) * GOLDEN % 1 * len(patches)).astype(int))
    sample = together([patches[index].problem for index in chosen])
    if isinstance(problem.csr, Lattice) and len(problem.csr.shape) == 1:
        # A single chain has a far quicker solver, and a few more steps in it do no harm.
        return sample.on(Lattice((sample.n,), problem.weights[0]), sample.rows)
    return sample


def together(parts: Sequence[Problem]) -> Problem:
    """Return one problem made of several parts of a graph, with no edges between them."""
    csr = side_by_side([part.csr for part in parts], any(len(part.weights) != 1 for part in parts))
    return parts[0].on(csr, np.concatenate([part.rows for part in parts]))
