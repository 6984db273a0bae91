"""Obstacles and gaps that are narrower than the mesh.

Whether one matters shows only in a solution: the plate then passes through it between the nodes.
So a solve is repeated, first with a vertex at each such peak, and then on finer cells there.
All is collective.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cdg_fenicsx.analysis.job import Job
from cdg_fenicsx.analysis.states import Solved
from cdg_fenicsx.discrete.fitting.narrow_loads import MOST_LEVELS, keeps_its_hierarchy
from cdg_fenicsx.discrete.fitting.needs import MOST_PLACES
from cdg_fenicsx.discrete.quadrature_error import QuadratureError
from cdg_fenicsx.errors import SizeError, SolveError
from cdg_fenicsx.mesh.refinement import refine_cells
from cdg_fenicsx.model.fields import is_number, leaves
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.model.selection import with_fixed_edges
from cdg_fenicsx.parallel import join, largest

type Refit = Callable[[list[complex]], Job]  # fits the mesh anew, with vertices at these places

# A mesh that was not to be adapted is changed only for this relative error. A smooth gap on a
# coarse mesh stays below it, and draws a warning.
NARROW = 0.1
MOST_NEW_CELLS = 3000  # after which the rest is left to a warning
WORST_SHARE = 0.25  # cells with this share of the worst one's error are refined
SAME_PEAK = 0.5  # of a cell's size: a deepest point so near to a deeper one is on the same peak
NOTE = "the mesh was refined at an obstacle or gap that is narrower than its cells"


def has_varying_gap(plate: Plate) -> bool:
    """Tell whether the gap of an obstacle, a resting edge or the bed is more than numbers."""
    gaps = [getattr(support, "gap", None) for support in (*plate.supports, plate.bed)]
    return not all(is_number(leaf) for gap in gaps for leaf in leaves(gap))


def follow_gaps(
    job: Job, solve: Callable[[Job], Solved], refit: Refit, *, adaptive: bool
) -> tuple[Job, Solved]:
    """Return the job on a mesh that resolves its gaps, and its solutions there."""
    solved = solve(job)
    given = job.plate.mesh
    if keeps_its_hierarchy(given) or not (adaptive or _has_narrow_gap(solved)):
        return job, solved
    with suppress(SolveError, SizeError):  # the last solution stands, with its warning
        if 0 < len(peaks := _peaks(solved)) <= MOST_PLACES:
            cut = refit(peaks)
            job, solved = cut, solve(cut)
        for _ in range(MOST_LEVELS):
            missed = _missed_gaps(solved)
            if not missed or job.plate.mesh.cell_count > given.cell_count + MOST_NEW_CELLS:
                break
            finer = _refined(job, missed)
            job, solved = finer, solve(finer)
    return job, solved


def _has_narrow_gap(solved: Solved) -> bool:
    """Tell whether a gap is missed badly. A state that hardly deflects counts for less."""
    responses = [solution.response for solution in solved.solutions.values()]
    peaks = [largest(solved.discrete.comm, np.abs(r.state.deflection)) for r in responses]
    errors = [response.quadrature_errors for response in responses]
    return any(
        error.is_of_gap and error.error * peak > NARROW * max(peaks)
        for of_state, peak in zip(errors, peaks, strict=True)
        for error in of_state
    )


def _missed_gaps(solved: Solved) -> list[QuadratureError]:
    """List the gaps of all states that would draw a warning."""
    return [
        error
        for solution in solved.solutions.values()
        for error in solution.response.quadrature_errors
        if error.is_of_gap and error.error > error.limit
    ]


def _peaks(solved: Solved) -> list[complex]:
    """List the places at which the plate passes a gap by more than anywhere near."""
    mesh = solved.discrete.mesh
    sizes = solved.discrete.lengths[: mesh.owned].max(axis=1)
    peaks: list[complex] = []
    for error in _missed_gaps(solved):
        if error.peaks is None:
            continue
        cells = np.flatnonzero((error.squares > 0) & np.isfinite(error.peaks))
        squares, places, reaches = (
            join(mesh.comm, values[cells])
            for values in (error.squares, error.peaks, SAME_PEAK * sizes)
        )
        # In single precision round-off breaks no tie, so the order is that of any number of ranks.
        keys = np.array([places.imag, places.real, -squares], np.float32)
        for index in np.lexsort(keys):
            is_new = all(abs(places[index] - peak) > reaches[index] for peak in peaks)
            if is_new and squares[index] * error.error >= error.limit * squares.max():
                peaks.append(complex(places[index]))
            if len(peaks) > MOST_PLACES:
                return peaks
    return peaks


def _refined(job: Job, missed: list[QuadratureError]) -> Job:
    """Return the job on a mesh whose cells are halved where the gaps are missed most."""
    plate = with_fixed_edges(job.plate)
    mesh = plate.mesh
    marked = np.zeros(mesh.local, bool)
    for error in missed:
        marked[: mesh.owned] |= error.squares > WORST_SHARE * largest(mesh.comm, error.squares)
    finer, _ = refine_cells(mesh, marked)
    finer = replace(finer, origin=mesh.origin or job.plate.mesh)
    if NOTE not in finer.names.notes:
        finer = finer.with_notes(NOTE)
    return replace(job, plate=replace(plate, mesh=finer))
