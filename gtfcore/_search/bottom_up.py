"""Growing regions from single nodes, while the penalty rises to its full value."""

from __future__ import annotations

from .._core.problem import Problem, count, spread
from .._core.run import Run
from .._core.types import Labels
from .._kernels import coarsen, moves

FIRST = 0.3  # the share of lam at the first level; less keeps more detail, and takes more levels
GROWTH = 1.6  # of the penalty from one level to the next
QUICK_LEVELS = 2  # first levels that only pair nodes off, at a third of the cost of node moves
WORTH_CONTRACTING = 0.7  # a level that leaves more of the nodes than this is skipped
SETTLED = 0.9  # at the full penalty, one that leaves more than this is the last
TOLL = 0.25  # of lam, for any slope: a few nodes fit a plane wherever they lie, so must earn it


def grow_cells(
    problem: Problem, lam: float, run: Run, fewest: int = 1, finest: bool = False
) -> Labels:
    """Return cells that are worth keeping whole, stopping once `fewest` are left.

    The cells are refined on every level of the way back but the finest, unless that is asked for.
    """
    problem = problem.with_toll(max(problem.kind.toll, TOLL * lam * problem.mean_weight))
    levels = []
    share, quick = FIRST, QUICK_LEVELS
    while problem.n > fewest:
        run.check()
        if quick:
            groups = coarsen.small_groups(problem, problem.constant(), share * lam, True, 0, 0)[0]
        else:
            groups = problem.singletons()
            moves.descend(problem, groups, None, share * lam)
            groups = problem.regions(groups)
        stalled = count(groups) > (WORTH_CONTRACTING if share < 1 else SETTLED) * problem.n
        last = stalled and share == 1 and not quick
        if last or not stalled:
            levels.append((problem, groups))
            problem = problem.contract(groups)
        if last:
            break
        if quick and (share == 1 or not stalled):
            quick -= 1
        share = min(1, share * GROWTH)

    cells = problem.singletons()
    while levels:
        problem, groups = levels.pop()
        cells = spread(cells, groups)
        if levels or finest:
            moves.descend(problem, cells, None, share * lam)
    return cells
