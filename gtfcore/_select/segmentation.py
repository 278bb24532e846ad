"""`segment`'s pipeline: prepare, one fine fit, candidates, one criterion, one refinement."""

from __future__ import annotations

from .._core.problem import overlay
from .._core.run import Run
from .._core.types import Labels
from . import tuning
from .candidates import Candidate, capped, few_levels, lam_path, shortest
from .criterion import Criterion, code_for
from .family import Family
from .grain import fine_cells
from .mixture import mixture_size
from .preparation import families
from .refinement import Segmentation, refine
from .task import Task


def segmentation(task: Task, run: Run) -> Segmentation:
    preparing, choosing, refining = run.parts(3)
    first, *rivals = families(task)

    fine = task.plain.singletons()
    if task.n_regions or not task.is_small_world:  # a network's small groups mix its communities
        fewest = max(task.n_regions or 1, task.plain.n // tuning.NODES_PER_REGION)
        fine = fine_cells(first.problem, fewest, first.typical_lam(), preparing)
    supernodes = overlay(fine, task.batches.labels)

    best, n_clusters = _choose(task, first, rivals, supernodes, choosing)
    return refine(task, best, task.n_clusters or n_clusters, supernodes, refining)


def _choose(
    task: Task, first: Family, rivals: list[Family], supernodes: Labels, run: Run
) -> tuple[Candidate, int | None]:
    """Return the shortest candidate, and any number of clusters that should be fitted afresh."""
    quiet, network = run.quiet(), task.is_small_world
    code = code_for(first.problem, network)
    path = lam_path(Criterion.tempered(first, code, supernodes, task.batches), quiet)
    one_cluster, finest, flat, fits = path[0], path[1], shortest(path), list(path)

    # Rivals go on from the best flat fit's contraction. In a network, contractions lose too much.
    base = finest if network else flat
    criteria = [base.criterion]
    for family, part in zip(rivals, run.parts(len(rivals)), strict=True):
        code = code_for(family.problem, network)
        criteria.append(base.criterion.rival(family, code, task.batches, flat.summary.inflation))
        fits += lam_path(criteria[-1], quiet, base.labels)
        part.report(1)
    if task.order == 1:
        criteria, fits = criteria[1:], [fit for fit in fits if fit.criterion.family.model.order]
    best = shortest(fits)
    if not task.n_regions:
        best = shortest([best, *capped(finest if network else best, None, quiet)])
    if rivals:  # a rival's search may have found labels that need nothing of its model
        plainer = best.under(criteria[0])
        best = shortest([plainer, best]) if best.uses_its_model else plainer

    if task.n_regions or task.order == 1:
        return best, None
    best = shortest([best, *few_levels(path, quiet)])
    if size := mixture_size(flat.criterion, best, quiet):
        return one_cluster, size
    return best, best.cap if network and best.cap != 1 else None
