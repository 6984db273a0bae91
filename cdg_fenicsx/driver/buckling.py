"""The analysis of buckling: the lowest factors as results, checked and with their errors."""

from dataclasses import dataclass, field, replace
from weakref import WeakKeyDictionary

import numpy as np

from cdg_fenicsx.accuracy.norms import saturation_factor, worst_by_cell
from cdg_fenicsx.accuracy.plane_error import plane_error_squares
from cdg_fenicsx.analysis.buckling import pushing_signs
from cdg_fenicsx.analysis.critical_loads import CriticalLoads
from cdg_fenicsx.analysis.job import Analysis
from cdg_fenicsx.analysis.shapes import signed_peak
from cdg_fenicsx.analysis.stability import past_buckling
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.supports.base import FRICTION
from cdg_fenicsx.driver import shapes
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.model.fields import Field
from cdg_fenicsx.model.options import MAX_MODES, Method, Solver
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.parallel import Array, anywhere, total
from cdg_fenicsx.results.buckling import BucklingMode
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.shear_deformation import has_shear_share, lost_frequency
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.solvers.linear import IndefiniteError
from cdg_fenicsx.values import as_count

type Modes = tuple[BucklingMode, ...]

MISSED = 1.0  # the relative error of a factor that only one of two degrees finds


@dataclass(frozen=True)
class _Found:
    """What the states under one set of forces in the plane share. It must not hold their plate."""

    values: Array
    vectors: Array
    bounds: tuple[float, float | None] | None
    solver_error: float
    notes: list[str]
    warnings: list[str]


@dataclass(frozen=True)
class Buckling(Analysis):
    """The lowest factors on the loads in the plane at which the plate buckles. See `Analysis`."""

    modes: int
    _found: WeakKeyDictionary[Discretisation, _Found] = field(default_factory=WeakKeyDictionary)
    _errors: WeakKeyDictionary[Discretisation, tuple[list[float], Array]] = field(
        default_factory=WeakKeyDictionary
    )

    is_for_each_state = True
    needs_stable_state = False

    def __post_init__(self) -> None:
        as_count(self.modes, "modes", 1, MAX_MODES)

    def check(self, plate: Plate, method: Method) -> None:
        shapes.require_symmetry(method, "buckling factors", "buckling")
        if plate.large_deflection:
            raise InputError(
                "buckling factors are those of the flat plate, so they do not go with "
                "large_deflection. That reports by itself the load at which the plate buckles"
            )
        if not plate.has_plane_loads:
            raise InputError(
                "buckling needs a load in the plane: a prestress, a temperature, a force in_plane, "
                "or a line load with `normal` or `traction`"
            )

    def fields(self, plate: Plate) -> dict[str, Field]:
        return {}

    def perform(self, solution: Solution) -> tuple[Solution, list[str]]:
        about, discrete = solution.response, solution.response.discrete
        if discrete not in self._found:
            self._found[discrete] = self._find(discrete, solution.solver)
        found = self._found[discrete]
        modes = []
        for number, (factor, vector) in enumerate(zip(found.values, found.vectors.T, strict=True)):
            peak = signed_peak(discrete.space, vector)
            if found.bounds is not None:  # it cannot be turned over
                peak = abs(peak)
            shape = shapes.as_response(about, vector / peak)
            shapes.refuse_spurious(shape, factor / peak**2, number)
            shear_share = None
            if has_shear_share(shape):  # a factor goes as the square of a frequency
                shear_share = 1 - (1 - lost_frequency(shape, factor / peak**2)) ** 2
            modes.append(BucklingMode(float(factor), None, shape, found.bounds, shear_share))
        notes = (*solution.notes, *found.notes)
        return replace(solution, buckling=tuple(modes), notes=notes), found.warnings

    def estimate(
        self, solution: Solution, higher: Response, solver: Solver, tolerance: float | None
    ) -> tuple[Solution, Array]:
        discrete, modes = solution.response.discrete, solution.buckling or ()
        if discrete not in self._errors:
            solver = replace(solver, tolerance=solution.solver.tolerance)
            self._errors[discrete] = self._compare(solution, higher, solver)
        errors, squares = self._errors[discrete]
        modes = tuple(replace(m, error_estimate=e) for m, e in zip(modes, errors, strict=True))
        solution = replace(solution, buckling=modes)
        of_modes = total(discrete.comm, squares) ** 0.5
        if self._found[discrete].bounds:
            # The shape depends on where it lifts off, and converges slowly. So the tolerance is for
            # the factor: Σ squares ≤ tolerance. Callers test the sum against tolerance².
            of_modes, squares = of_modes**2, squares * (tolerance or 1.0)
        if solution.response.is_flat_in_plane:  # the shapes are all that bends
            estimate = max(solution.error_estimate or 0.0, of_modes)
            solution = replace(solution, error_estimate=estimate)
        return solution, squares

    def accuracy_warnings(self, solution: Solution) -> list[str]:
        numbered = list(enumerate(solution.buckling or (), start=1))
        warnings = []
        if rough := [n for n, mode in numbered if (mode.error_estimate or 0) > shapes.ROUGH]:
            warnings.append(
                f"the mesh is too coarse for {len(rough)} buckling factor(s), first for mode "
                f"{rough[0]}: they may be off by over {100 * shapes.ROUGH:g} %. Refine it, or use "
                "[adapt]"
            )
        if numbered and (share := numbered[0][1].shear_share or 0.0) > shapes.SHEAR_MATTERS:
            warnings.append(
                "thin-plate theory overrates the lowest buckling factor. Shear deformation, which "
                f"it leaves out, would lower it by roughly {100 * share:.0f} %"
            )
        return warnings

    def _find(self, discrete: Discretisation, solver: Solver) -> _Found:
        try:
            loads = CriticalLoads(discrete, solver, self.modes)
        except IndefiniteError as error:
            raise shapes.not_coercive(discrete.method, error) from error
        values, vectors = loads.values[: self.modes], loads.vectors[:, : self.modes]
        warnings = [] if loads.counted else [shapes.UNCOUNTED]
        notes = _notes_on_contact(loads)
        if not discrete.may_buckle:
            notes.append("the plate cannot buckle, since its loads put no compression in its plane")
        elif not len(values):
            notes.append(
                f"no buckling factor was found below {loads.released.reach:.0e}: the compression "
                "is slight beside the tension, or the supports hold the plate flat, or the mesh "
                "is too coarse"
            )
        elif len(values) < self.modes and loads.bounds is None:
            warnings.append(f"this mesh gives only {len(values)} buckling factor(s); refine it")
        if len(values) and values[0] < 1:
            warnings.append(past_buckling(values[0]))
        return _Found(values, vectors, loads.bounds, loads.error, notes, warnings)

    def _compare(
        self, solution: Solution, higher: Response, solver: Solver
    ) -> tuple[list[float], Array]:
        """Return each factor's error, and each owned cell's part of the worst squared error."""
        discrete, space = solution.response.discrete, higher.discrete.space
        modes, found = solution.buckling or (), self._found[discrete]
        vectors = [shapes.in_space(mode.response, space)[: space.owned] for mode in modes]
        start = vectors[0] if found.bounds else None
        finer = CriticalLoads(higher.discrete, solver, self.modes, start)
        of_plane = plane_error_squares(discrete, higher.discrete)
        of_data = _error_from_data(solution.response) + total(discrete.comm, of_plane)

        errors, squares_by_mode, worst_square = [], [of_plane], 0.0
        for number, (mode, vector) in enumerate(zip(modes, vectors, strict=True)):
            if number >= len(finer.values):
                errors.append(MISSED)
                continue
            error, energy = finer.error_of(vector, number), finer.energy_of(vector, number)
            squares_by_mode.append(shapes.error_squares(discrete, space, error, energy))
            # A factor's relative error is the square of its shape's, and that from the forces.
            of_shape = total(discrete.comm, squares_by_mode[-1])
            change = abs(mode.factor / finer.values[number] - 1)
            of_factor = change * saturation_factor(discrete.degree) ** 2
            worst_square = max(worst_square, of_shape, of_factor if found.bounds else 0.0)
            errors.append(float(max(of_factor, of_shape) + found.solver_error + of_data))

        return errors, worst_by_cell(discrete, squares_by_mode, worst_square)


def _error_from_data(response: Response) -> float:
    """Return the relative error of any factor from what both degrees miss alike."""
    discrete = response.discrete
    assert discrete.membrane is not None
    of_forces = sum(missed.error for missed in discrete.membrane.quadrature_errors)
    of_energy = sum(missed.error**2 for missed in response.quadrature_errors)  # of second order
    return of_forces + of_energy + discrete.mesh.names.shape_error  # a factor goes as 1/area


def _notes_on_contact(loads: CriticalLoads) -> list[str]:
    """Say how each kind of contact that the plate has was taken."""
    discrete, notes = loads.discrete, []
    if loads.bounds is not None:
        notes.append(
            "the buckling factor is the lowest that a search from several starts has found, on the "
            "supports that only push. A lower one may exist, but not below its lower bound. Any "
            "load across the plate is left out, though it would help to hold the plate down"
        )
    if loads.lifts_whole:
        notes.append(
            "for buckling, the supports that only push count as absent, since the plate is free to "
            "leave them as a whole"
        )
    if anywhere(discrete.comm, pushing_signs(discrete)[1]):
        notes.append("for buckling, a support that only pushes counts as absent where it has a gap")
    if np.any(discrete.contacts.laws == FRICTION):
        notes.append("for buckling, friction counts as slipping, so its edges are free")
    return notes
