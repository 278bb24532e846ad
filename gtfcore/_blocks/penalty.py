"""Choosing lam from patches of a few blocks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._core.problem import Problem
from .._core.types import Mask
from .._results.centers import means
from .._search.sample import MAX_PATCHES, PATCH_NODES, together
from .._search.sizes import Sizes
from .._search.tiles import GOLDEN, Tiles
from .._select.choose import choose_lam
from .job import Blocks, Job, Reader
from .stages import Payload, each
from .survey import Survey


@dataclass(frozen=True, eq=False)
class Patch(Payload):
    problem: Problem
    is_interface: Mask


def sampled_lam(blocks: Blocks, surveys: Sequence[Survey], job: Job) -> float:
    """Return the lam that suits a sample of patches.

    Missing and constant parts are not sampled, or a mostly empty input would seem to have no noise.
    """
    picks = _picks([survey.n_informative for survey in surveys], MAX_PATCHES)
    if not picks:
        return 0.0
    readers, stored = [blocks.readers[at] for at in picks], blocks.stored.at(picks)
    patches = each(partial(_patches, job), list(picks), list(picks.values()), readers, stored)
    return each(partial(_choose, job), patches.among([range(len(picks))])).compute()[0]


def _picks(weights: Sequence[int], count: int, offset: int = 0) -> Counter[int]:
    """Pick `count` indices in proportion to their weights, by a golden-ratio sequence."""
    ends = np.cumsum(weights)
    marks = (np.arange(0.5, count) + offset) * GOLDEN % 1 * ends[-1]
    return Counter(np.searchsorted(ends, marks, "right").tolist() if ends[-1] else [])


def _patches(job: Job, index: int, count: int, read: Reader, stored: Any) -> list[Patch]:
    block = job.block(read(stored))
    problem, is_interface = block.problem, block.is_interface
    tiles = problem.n > PATCH_NODES and Tiles.of_size(problem, PATCH_NODES, np.inf)
    tiles = tiles or Tiles.whole(problem)
    n_informative = [
        Survey.of(means(tiles[at].problem.rows, job.q)).n_informative for at in range(len(tiles))
    ]
    patches = []
    for at in _picks(n_informative, count, index):
        nodes, patch, seam = tiles[at]
        patches.append(Patch(patch.on(patch.csr, patch.rows.copy()), is_interface[nodes]))
        patches[-1].is_interface[seam.tails] = True
    return patches


def _choose(job: Job, found: list[list[Patch]]) -> float:
    if not (patches := [patch for some in found for patch in some]):
        return 0.0
    sample = together([patch.problem for patch in patches])
    # A region at the edge of a patch may continue beyond it, and so counts as large enough.
    is_interface = np.concatenate([patch.is_interface for patch in patches])
    sizes = Sizes.of(
        sample, np.where(is_interface, job.min_size, sample.mass.any(axis=1)), job.min_size
    )
    return choose_lam(sample, sizes, job.run(0))
