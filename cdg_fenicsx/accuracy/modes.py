"""Natural modes as results: checked, and with their errors from the modes of one degree more."""

import logging
import math
from dataclasses import replace

import numpy as np

from cdg_fenicsx.accuracy.norms import at_degree, energies, unseen
from cdg_fenicsx.analysis.cases import Solved
from cdg_fenicsx.analysis.vibration import Spectrum
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.loads.loading import Loading
from cdg_fenicsx.discrete.supports.base import Equilibrium
from cdg_fenicsx.errors import InputError, SolveError
from cdg_fenicsx.forms.methods import METHODS
from cdg_fenicsx.model.fields import is_zero
from cdg_fenicsx.model.options import Method, Solver, Vibration
from cdg_fenicsx.parallel import anywhere, largest, report, total
from cdg_fenicsx.results.modes import Mode
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.solvers.linear import IndefiniteError

KINKED = 4  # a shape whose energy norm is this many times its energy in the form is the penalty's
ROUGH = 0.01  # a frequency's error from which the user is warned
CONTACT_NOTE = (
    "the modes are those of small motions about the solved state: what sticks or touches is held, "
    "and what slips or has lifted is free"
)


def check_method(method: Method) -> None:
    if not METHODS[method.name].symmetric:
        raise InputError(
            f"{method.name} is not symmetric, so its frequencies need not be real and "
            "converge more slowly; use one of the other methods for vibration"
        )


def with_modes(solved: Solved, asked: Vibration | None) -> Solved:
    """Give the first solution its modes."""
    if asked is None:
        return solved
    first = solved.first
    discrete, state = first.response.discrete, first.response.state
    rows, space = discrete.constraints, discrete.space
    one_sided = np.isinf(rows.lower) != np.isinf(rows.upper)
    if anywhere(space.comm, one_sided & (rows.origin == 0)) and not anywhere(
        space.comm, state.deflection
    ):
        raise InputError(
            "the modes of a plate in contact need a load, such as self_weight, "
            "to tell where it touches"
        )
    try:
        spectrum = Spectrum(discrete, state, first.solver, asked)
    except IndefiniteError as error:
        raise IndefiniteError(
            f"{first.method.name} is not coercive with this penalty and mesh: {error}. Leave the "
            "penalty out to get a safe value on each edge"
        ) from error
    shares = spectrum.weighed(np.ones(space.local)) ** 2 / spectrum.mass.getRowSum().sum()
    modes, unloaded = [], Loading(space, [], [])
    for number in range(asked.modes):
        vector = spectrum.vectors[:, number]
        low, high = (largest(space.comm, sign * vector) for sign in (-1, 1))
        peak = -low if low > (1 + 1e-6) * high else high
        shape = np.array(space.function(space.vector(vector / peak)).x.array)
        response = Response(discrete, unloaded, 0.0, replace(state, deflection=shape))
        if not discrete.penalty_suffices:
            _check_shape(response, spectrum.values[number] / peak**2, number + 1)
        frequency = math.sqrt(spectrum.values[number]) / (2 * math.pi)
        modes.append(Mode(frequency, float(shares[number]), None, response))
    left_out = f"the modes leave out {spectrum.motions} motion(s) without strain"
    notes = [CONTACT_NOTE] * discrete.has_contact + [left_out] * bool(spectrum.motions)
    if not is_zero(added := asked.added_mass):
        amount = "a function" if callable(added) else added
        notes.append(f"the modes include an added mass per area of {amount}")
    loose = spectrum.motions and (first.plate.supports or first.plate.foundation is not None)
    warnings = [
        f"the supports leave {spectrum.motions} motion(s) without strain, of frequency 0"
    ] * bool(loose)
    warnings += filter(None, [spectrum.quadrature_error.warning(discrete.mesh)])
    solved = _with_first(solved, modes=tuple(modes), notes=(*first.notes, *notes))
    return replace(solved, mode_warnings=tuple(warnings))


def _check_shape(response: Response, energy: float, number: int) -> None:
    discrete = response.discrete
    values = at_degree(response, discrete.degree)
    if total(discrete.comm, energies(discrete, values, discrete.degree)) > KINKED * energy:
        raise SolveError(
            f"mode {number} bends mostly by kinks between the cells, so it is a mode of the "
            "penalty and not of the plate. Raise the penalty, or leave it out"
        )


def with_errors(
    solved: Solved, asked: Vibration, higher: Discretisation, state: Equilibrium, solver: Solver
) -> Solved:
    """Compare with the modes about the same state on a `higher` degree."""
    first, space = solved.first, higher.space
    discrete, k = first.response.discrete, higher.degree - 1
    finer = Spectrum(higher, state, replace(solver, tolerance=first.solver.tolerance), asked)
    doubt = finer.quadrature_error.error / 2 + sum(
        doubt.error**2 for doubt in first.response.quadrature_errors
    )
    modes, worst, squares = [], 0.0, np.zeros(discrete.mesh.owned)
    for number, mode in enumerate(first.modes):
        nodal, value = np.zeros(space.local), finer.values[number]
        nodal[space.dofs] = at_degree(mode.response, k + 1)
        error = space.function(space.vector(finer.error_of(nodal, number))).x.array[space.dofs]
        vector = space.vector(nodal)
        mass = vector.dot(finer.mass @ vector)
        own = energies(discrete, error, k + 1) * unseen(k) ** 2 / (value * mass)
        change = abs(2 * math.pi * mode.frequency / math.sqrt(value) - 1) * unseen(k) ** 2
        shape = max(total(space.comm, own), 2 * change * discrete.has_contact)
        modes.append(
            replace(mode, error_estimate=max(change, shape / 2, first.solver.tolerance) + doubt)
        )
        worst, squares = max(worst, shape), np.maximum(squares, own)
    squares = squares * worst / (total(space.comm, squares) or 1.0) + finer.quadrature_error.squares
    changes = {} if first.factor else {"error_estimate": total(space.comm, squares) ** 0.5}
    return replace(_with_first(solved, modes=tuple(modes), **changes), shape_squares=squares)


def with_mode_warnings(solved: Solved) -> Solved:
    """Tell the user of what may mislead in the final modes."""
    first, found = solved.first, list(solved.mode_warnings)
    rough = [i for i, mode in enumerate(first.modes, start=1) if (mode.error_estimate or 0) > ROUGH]
    if rough:
        found.append(
            f"the mesh is too coarse for {len(rough)} mode(s), first for mode {rough[0]}: "
            f"their frequencies may be off by over {100 * ROUGH:g} %. Refine it, or use [adapt]"
        )
    for warning in found:
        report(first.plate.mesh.comm, warning, logging.WARNING)
    return _with_first(solved, warnings=(*first.warnings, *found))


def _with_first(solved: Solved, **changes: object) -> Solved:
    name = next(iter(solved.solutions))
    first: Solution = replace(solved.first, **changes)  # type: ignore[arg-type]
    return replace(solved, solutions={**solved.solutions, name: first})
