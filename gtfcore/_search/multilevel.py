"""The search behind `denoise`: find a start from below or above, then refine it in rounds."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

from .._core.problem import Problem, count, renumber, spread
from .._core.run import Run
from .._core.types import Labels
from .._kernels import moves
from . import top_down
from .bottom_up import grow_cells
from .effort import Effort
from .refine import move_regions, settle, v_cycle
from .reseed import reseed
from .tiles import TILE, Tiles

# A young boundary is ragged, and so looks dearer than it will be. Early steps use this share of
# lam, since a spare region is easily merged later and a lost one is hard to find again.
LENIENCE = 0.7
TILE_CELLS = 700  # a tile stops growing cells here, and leaves larger decisions to the whole graph
CELLS_PER_LABEL = 8  # under a cap, growth stops in time to leave k-means this much choice
CENTERS = (16, 8, 24, 4, 40, 12)  # of the top-down starts in turn, where there is no cap
START_SHARE = 0.25  # of the progress bar


@dataclass(frozen=True)
class Search:
    """The settings of one search. Its methods serve the whole graph, tiles and contractions."""

    lam: float
    cap: int | None
    effort: Effort

    def solve(
        self,
        problem: Problem,
        tiles: Tiles | None,
        run: Run,
        init: Labels | None = None,
        warm: bool = False,
    ) -> Labels:
        """Find a start, cross it with any `init`, and refine. A warm `init` is start enough."""
        early, late = run.part(0, START_SHARE), run.part(START_SHARE, 1)
        tangled = not tiles and (problem.n > TILE or top_down.is_tangled(problem))
        effort = self.effort.for_tangled(problem) if tangled else self.effort
        search = replace(self, effort=effort.for_tiles(self.cap is not None) if tiles else effort)
        if warm and init is not None and not tangled:
            search = search if search.effort.rounds else self
            return search.refine(problem, self._merge_gently(problem, init, run), tiles, late)
        if tiles:
            labels = search._start_by_tiles(tiles, early)
        else:
            labels = search._start_whole(problem, early)
        if init is None and not search.effort.rounds:
            return labels
        if init is not None:
            polished = search._polish(problem, init.copy(), run)
            labels = search._cross(problem, [labels, polished], run)
        return search.refine(problem, labels, tiles, late, lenient=init is None)

    def _merge_gently(self, problem: Problem, labels: Labels, run: Run) -> Labels:
        """Merge regions as the penalty rises, which is less rash than all at once."""
        if self.cap is not None:
            return labels
        regions = problem.regions(labels)
        coarse = problem.contract(regions)
        merged = grow_cells(coarse, self.lam, run)
        moves.descend(coarse, merged, None, self.lam)
        return spread(merged, regions)

    def refine(
        self, problem: Problem, labels: Labels, tiles: Tiles | None, run: Run, lenient: bool = False
    ) -> Labels:
        """Improve the labels in rounds, tile by tile if there are tiles."""
        rounds = self.effort.rounds
        if not rounds:
            return move_regions(problem, labels, self.lam, self.cap)
        labels = renumber(labels)
        for done in range(rounds):
            part = run.part(done / rounds, (done + 1) / rounds)
            early = lenient and tiles and done == 0 and rounds > 1 and self.cap is None
            search = replace(self, lam=self.lam * LENIENCE) if early else self
            if tiles:
                # Two tiles must not each spend the same free label.
                within = replace(search, cap=self.cap and count(labels))
                labels = tiles.improve(labels, self.cap is not None, within._round, part)
            else:
                labels = search._round(problem, labels, part)
            unite = partial(move_regions, problem, labels, search.lam, self.cap)
            if tiles and done + 1 < rounds:
                labels, shifted = run.both(unite, partial(Tiles.of, problem, run.seed()))
                tiles = shifted or tiles
            else:
                labels = unite()
            part.report(1)
        return labels

    def _start_by_tiles(self, tiles: Tiles, run: Run) -> Labels:
        """Grow cells in each tile, and solve the much smaller problem that they make."""
        problem, lam = tiles.problem, self.lam * LENIENCE
        fewest = max(TILE_CELLS, CELLS_PER_LABEL * (self.cap or 0) // len(tiles))
        last = not self.effort.rounds  # if so, no later pass moves nodes or unites regions

        def grow(tile: Problem, run: Run) -> Labels:
            cells = grow_cells(tile, lam, run, fewest, finest=last)
            return tile.regions(cells) if last else cells

        cells = tiles.solve_apart(grow, run)
        if count(cells) > problem.n / 2 and not last:
            return cells if self.cap is None else self._start_whole(problem, run.quiet())
        coarse = problem.contract(cells)
        if self.cap is not None:
            return spread(self.solve(coarse, Tiles.of(coarse), run.quiet()), cells)
        labels = coarse.singletons()
        if coarse.n <= 2 * fewest * len(tiles):  # else they stopped growing by themselves
            brief = Search(lam, None, replace(self.effort, cycles=True, rivals=False))
            labels = coarse.regions(brief._polish(coarse, grow_cells(coarse, lam, run), run))
        return spread(move_regions(coarse, labels, self.lam, None) if last else labels, cells)

    def _start_whole(self, problem: Problem, run: Run) -> Labels:
        """Cross several starts, from below and from above."""
        turns = range(1 if self.effort.hasty else 0, self.effort.starts)
        found = run.map(lambda turn, run: self._start(problem, turn, run), turns)
        labels = self._cross(problem, found, run)
        if self.cap is None:
            return labels

        def swap(labels: Labels, run: Run) -> Labels:
            assert self.cap is not None
            return self._polish(problem, reseed(problem, labels, self.cap, run), run)

        for _ in range(self.effort.swaps):
            labels = self._ranked(problem, [labels, *run.quiet().map(swap, [labels, labels])])[0]
        return labels

    def _start(self, problem: Problem, turn: int, run: Run) -> Labels:
        """Start from below on even turns, and from above on odd ones."""
        lam, cap = self.lam, self.cap
        if turn % 2:
            k = cap or min(problem.n, CENTERS[turn // 2 % len(CENTERS)])
            labels = top_down.from_values(problem, lam, k, run, self.effort.hasty)
        else:
            share = LENIENCE if turn == 0 else run.rng.uniform(0.3, 1)
            labels = grow_cells(problem, share * lam, run, CELLS_PER_LABEL * (cap or 0))
            if cap is not None:
                cells = problem.regions(labels)
                labels = top_down.from_values(problem.contract(cells), lam, cap, run)[cells]
        labels = self._tidy(problem, labels)
        return self._polish(problem, labels, run) if cap or self.effort.polish_starts else labels

    def _round(self, problem: Problem, labels: Labels, run: Run) -> Labels:
        """Polish, and perhaps cross with a finer solution, whose splits may be worth taking."""
        labels = self._polish(problem, labels, run)
        if not self.effort.rivals or self.cap is not None:
            return labels
        lam = self.lam * run.rng.uniform(0.4, 1)
        if run.rng.random() < 0.5:
            rival = top_down.bisect(problem, labels, lam, run)
        else:
            rival = grow_cells(problem, lam, run)
        rival = v_cycle(problem, rival, lam, None, replace(self.effort, sweeps=0), run)
        return self._cross(problem, [labels, self._polish(problem, rival, run)], run)

    def _polish(self, problem: Problem, labels: Labels, run: Run) -> Labels:
        """Return improved labels. Those given may be changed."""
        if self.effort.cycles:
            return v_cycle(problem, labels, self.lam, self.cap, self.effort, run)
        settle(problem, labels, self.lam, self.cap, self.effort.band, 0, run)
        return labels

    def _cross(self, problem: Problem, found: list[Labels], run: Run) -> Labels:
        """Return the best of the solutions, improved with the shapes of each of the others."""
        labels, *others = self._ranked(problem, found)
        for other in others if self.effort.cycles else ():
            labels = v_cycle(problem, labels, self.lam, self.cap, self.effort, run, other)
        return labels

    def _tidy(self, problem: Problem, labels: Labels) -> Labels:
        return problem.regions(labels) if self.cap is None else renumber(labels)

    def _ranked(self, problem: Problem, found: list[Labels]) -> list[Labels]:
        return sorted(found, key=lambda labels: problem.objective(labels, self.lam))
