"""The analysis of vibration: natural modes as results, checked and with their errors."""

import math
from dataclasses import dataclass, replace

import numpy as np

from cdg_fenicsx.accuracy.norms import saturation_factor, worst_by_cell
from cdg_fenicsx.analysis.job import Analysis
from cdg_fenicsx.analysis.shapes import signed_peak
from cdg_fenicsx.analysis.stability import BucklingError
from cdg_fenicsx.analysis.vibration import Spectrum
from cdg_fenicsx.driver import shapes
from cdg_fenicsx.driver.shapes import ROUGH, SHEAR_MATTERS
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.model.dimensions import MASS, MASS_PER_AREA
from cdg_fenicsx.model.fields import Field, is_number, is_zero
from cdg_fenicsx.model.options import Method, Solver, Vibration
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.parallel import Array, anywhere, total
from cdg_fenicsx.results.modes import Mode
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.shear_deformation import has_shear_share, lost_frequency
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.solvers.linear import IndefiniteError

CONTACT_NOTE = (
    "the modes are those of small motions about the solved state: what sticks or touches is held, "
    "and what slips or has lifted is free"
)


@dataclass(frozen=True)
class NaturalModes(Analysis):
    """The lowest modes of small vibrations about a solved state. See `Analysis`."""

    asked: Vibration

    def check(self, plate: Plate, method: Method) -> None:
        shapes.require_symmetry(method, "frequencies", "vibration")

    def fields(self, plate: Plate) -> dict[str, Field]:
        return {"density": plate.material.density, "added mass": self.asked.added_mass}

    def perform(self, solution: Solution) -> tuple[Solution, list[str]]:
        response, plate = solution.response, solution.plate
        discrete = response.discrete
        _check_that_contact_is_known(response)
        spectrum = self._spectrum(response, solution.solver)
        # The effective mass (φᵀ M 1)², for φᵀ M φ = 1, over the whole mass.
        participation = spectrum.mass_products(np.ones(discrete.space.local))
        mass_shares = participation**2 / spectrum.mass.getRowSum().sum()
        modes = tuple(
            _mode(response, spectrum, number, float(mass_shares[number]))
            for number in range(self.asked.modes)
        )

        notes, warnings = list(solution.notes), [] if spectrum.counted else [shapes.UNCOUNTED]
        if discrete.has_contact:
            notes.append(CONTACT_NOTE)
        if spectrum.motions:
            motions = f"{spectrum.motions} motion(s) without strain"
            notes.append(f"the modes leave out {motions}")
            if plate.supports or plate.foundation is not None:
                warnings.append(f"the supports leave {motions}, of frequency 0")
        if not is_zero(self.asked.added_mass):
            amount = "a function" if callable(self.asked.added_mass) else str(self.asked.added_mass)
            if plate.units is not None and is_number(self.asked.added_mass):
                amount += f" {plate.units.label(MASS_PER_AREA)}"
            notes.append(f"the modes include an added mass per area of {amount}")
        if self.asked.masses:
            whole = f"{spectrum.mass.getRowSum().sum():.6g}"
            if plate.units is not None:
                whole += f" {plate.units.label(MASS)}"
            notes.append(f"with the point masses and loads that count, the whole mass is {whole}")
        if unresolved_mass := spectrum.quadrature_error.warning(discrete.mesh):
            warnings.append(unresolved_mass)
        return replace(solution, modes=modes, notes=tuple(notes)), warnings

    def estimate(
        self, solution: Solution, higher: Response, solver: Solver, tolerance: float | None
    ) -> tuple[Solution, Array]:
        discrete = solution.response.discrete
        solver = replace(solver, tolerance=solution.solver.tolerance)
        finer = self._spectrum(higher, solver)
        data_error = _frequency_error_from_data(solution.response, finer)

        modes, squares_by_mode, worst_square = [], [], 0.0
        for number, mode in enumerate(solution.modes):
            squares_by_mode.append(_shape_error_squares(mode, finer, number))
            of_shape = total(discrete.comm, squares_by_mode[-1])
            # A frequency's relative error is half the square of its shape's.
            ratio = 2 * math.pi * mode.frequency / math.sqrt(finer.values[number])
            of_frequency = 2 * abs(ratio - 1) * saturation_factor(discrete.degree) ** 2
            worst_square = max(worst_square, of_shape, of_frequency if discrete.has_contact else 0)
            error = max(of_frequency / 2, of_shape / 2, solver.tolerance) + data_error
            shear_share = mode.shear_share
            if shear_share is None and has_shear_share(higher):  # degree 2 has no shear force
                shear_share = _mode(higher, finer, number, mode.mass_share).shear_share
            modes.append(replace(mode, error_estimate=error, shear_share=shear_share))
        solution = replace(solution, modes=tuple(modes))

        squares = worst_by_cell(discrete, squares_by_mode, worst_square)
        squares += finer.quadrature_error.squares
        if not solution.factor:  # an unloaded plate has no error but that of its modes
            solution = replace(solution, error_estimate=total(discrete.comm, squares) ** 0.5)
        if tolerance is not None and discrete.has_contact:
            # A shape depends on where the contact ends, and converges slowly. So the tolerance is
            # for the frequency: Σ squares / 2 ≤ tolerance. Callers test the sum of what is returned
            # against tolerance², which this factor makes the same test.
            squares *= tolerance / 2
        return solution, squares

    def accuracy_warnings(self, solution: Solution) -> list[str]:
        numbered = list(enumerate(solution.modes, start=1))
        warnings = []
        if rough := [n for n, mode in numbered if (mode.error_estimate or 0) > ROUGH]:
            warnings.append(
                f"the mesh is too coarse for {len(rough)} mode(s), first for mode {rough[0]}: "
                f"their frequencies may be off by over {100 * ROUGH:g} %. Refine it, or use [adapt]"
            )
        shares = {n: mode.shear_share or 0.0 for n, mode in numbered}
        if thick := [n for n, share in shares.items() if share > SHEAR_MATTERS]:
            warnings.append(
                f"thin-plate theory overrates {len(thick)} of the frequencies, first that of mode "
                f"{thick[0]}. Shear deformation, which it leaves out, would lower them by "
                f"{100 * SHEAR_MATTERS:g} to {100 * max(shares.values()):.0f} %"
            )
        return warnings

    def _spectrum(self, about: Response, solver: Solver) -> Spectrum:
        discrete = about.discrete
        try:
            return Spectrum(discrete, about.state, solver, self.asked)
        except IndefiniteError as error:
            if discrete.may_buckle and discrete.penalty_suffices:
                raise BucklingError(
                    "the plate has no frequencies, since the compression in its plane tilts or "
                    "buckles it"
                ) from error
            raise shapes.not_coercive(discrete.method, error) from error


def _frequency_error_from_data(response: Response, finer: Spectrum) -> float:
    """Return the relative error of any frequency from what both degrees miss alike."""
    of_mass = finer.quadrature_error.error / 2  # f goes as m^(-1/2)
    of_energy = sum(missed.error**2 for missed in response.quadrature_errors)  # of second order
    if (membrane := response.discrete.membrane) is not None:
        of_energy += sum(missed.error for missed in membrane.quadrature_errors)
    of_outline = response.discrete.mesh.names.shape_error  # f goes as 1/area
    return of_mass + of_energy + of_outline


def _check_that_contact_is_known(response: Response) -> None:
    """Refuse an undeflected plate that just touches a support which only pushes."""
    rows, comm = response.discrete.constraints, response.discrete.comm
    one_sided = np.isinf(rows.lower) != np.isinf(rows.upper)
    has_no_gap = anywhere(comm, one_sided & (rows.origin == 0))
    is_deflected = anywhere(comm, response.state.deflection != 0)
    if has_no_gap and not is_deflected:
        raise InputError(
            "the modes of a plate in contact need a load, such as self_weight, "
            "to tell where it touches"
        )


def _mode(about: Response, spectrum: Spectrum, number: int, mass_share: float) -> Mode:
    """Return an eigenpair, counted from 0, with its shape scaled to a greatest nodal value of 1."""
    vector, eigenvalue = spectrum.vectors[:, number], spectrum.values[number]
    peak = signed_peak(about.discrete.space, vector)
    shape = shapes.as_response(about, vector / peak)
    work = eigenvalue / peak**2
    shapes.refuse_spurious(shape, work - shape.geometric_work(), number)
    shear_share = lost_frequency(shape, work) if has_shear_share(shape) else None
    return Mode(math.sqrt(eigenvalue) / (2 * math.pi), mass_share, None, shape, shear_share)


def _shape_error_squares(mode: Mode, finer: Spectrum, number: int) -> Array:
    """Return each owned cell's part of a shape's squared relative error in the energy norm.

    `finer` has the modes of one degree more.
    """
    shape = shapes.in_space(mode.response, finer.space)
    vector = finer.space.vector(shape)
    energy = finer.values[number] * vector.dot(finer.mass @ vector)
    error = finer.error_of(shape, number)
    return shapes.error_squares(mode.response.discrete, finer.space, error, energy)
