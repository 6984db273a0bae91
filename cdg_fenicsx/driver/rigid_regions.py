"""Regions that are so much stiffer than the rest that they move as rigid bodies.

The last digit of such a region's deflection, times its rigidity, is as large as its true moments,
and spoils the reactions of the supports that touch it. A region that stays flat acts the same at
any high rigidity, so it is solved with one that round-off can bear. All is collective.
"""

from dataclasses import replace

import numpy as np

from cdg_fenicsx.accuracy.norms import at_degree, energy_squares
from cdg_fenicsx.analysis.engine import discretise
from cdg_fenicsx.analysis.job import Job
from cdg_fenicsx.analysis.states import StateSolver
from cdg_fenicsx.discrete.rigidity import rigidity_of
from cdg_fenicsx.errors import SolveError
from cdg_fenicsx.model.fields import is_number
from cdg_fenicsx.model.material import Softening
from cdg_fenicsx.model.options import Method, Solver
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.parallel import Array, join, largest, total
from cdg_fenicsx.results.response import Response

RIGID_CONTRAST = 1e7  # its own bending and its round-off then both cost about five digits
# A region is rigid if it has at most this share of the strain energy, and bends by at most this
# share of its deflection.
RIGID_SHARE = 1e-4


def soften_rigid_regions(job: Job, method: Method, solver: Solver) -> Job:
    """Return the job with such regions softened, if a trial solve shows that they stay flat."""
    plate = replace(job.plate, softening=None)
    softening = _softening_for(plate, method.degree)
    if softening is None or not _stays_rigid(job, softening, method, solver):
        return replace(job, plate=plate)
    note = (
        f"a region that is {RIGID_CONTRAST / softening.factor:.0e} times as stiff as the rest "
        f"moves as a rigid body. It was solved as {RIGID_CONTRAST:.0e} times as stiff, to keep "
        "round-off out of its forces"
    )
    mesh = plate.mesh.with_notes(note)
    return replace(job, plate=replace(plate, mesh=mesh, softening=softening))


def _softening_for(plate: Plate, degree: int) -> Softening | None:
    """Return what narrows the widest step among the cells' rigidities, if that is too wide."""
    if all(map(is_number, plate.material.fields().values())):
        return None
    peaks = rigidity_of(plate.mesh, plate.material, degree).peak
    decades = np.unique(join(plate.mesh.comm, np.unique(np.log10(peaks).round(1))))
    steps = np.diff(decades)
    if steps.max(initial=0) < np.log10(2 * RIGID_CONTRAST):
        return None
    widest = np.argmax(steps)
    middle = decades[widest] + steps[widest] / 2
    return Softening(above=10**middle, factor=RIGID_CONTRAST / 10 ** steps[widest])


def _stays_rigid(job: Job, softening: Softening, method: Method, solver: Solver) -> bool:
    """Solve with the softening, and tell whether its cells are still rigid under every load."""
    discrete = discretise(replace(job.plate, softening=softening), method)
    try:
        responses = list(StateSolver(discrete, solver, job).solve().bounding_responses.values())
    except SolveError:  # the solve with the stated rigidity will say why
        return False
    stated = rigidity_of(discrete.mesh, job.plate.material, discrete.degree)
    is_softened = stated.peak[: discrete.mesh.owned] > softening.above
    return all(_is_rigid(response, is_softened) for response in responses)


def _is_rigid(response: Response, marked: Array) -> bool:
    """Tell whether the marked owned cells hardly bend."""
    discrete = response.discrete
    comm, owned = discrete.comm, slice(discrete.mesh.owned)
    deflection = at_degree(response, discrete.degree)
    energies = energy_squares(discrete, deflection, discrete.degree)
    # The root mean square curvature times the area is about the bending, as a deflection.
    curvature_squares = total(comm, (energies / discrete.rigidity.peak[owned])[marked])
    bending = (curvature_squares * total(comm, discrete.areas[owned][marked])) ** 0.5
    motion = largest(comm, np.abs(deflection[owned][marked]))
    has_little_energy = total(comm, energies[marked]) <= RIGID_SHARE * total(comm, energies)
    return has_little_energy and bending <= RIGID_SHARE * motion
