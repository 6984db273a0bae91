"""Where the error of a solution lies, and why. A cause is named only on evidence.

All is collective.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cdg_fenicsx.accuracy.indicator import indicator_squares
from cdg_fenicsx.accuracy.plane_error import plane_error_squares
from cdg_fenicsx.accuracy.vertices import LEAST_EXPONENT, SingularVertices
from cdg_fenicsx.analysis.states import Solved
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.quadrature_error import worst_place
from cdg_fenicsx.discrete.supports.base import FRICTION, RESTING
from cdg_fenicsx.errors import place
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.simplices import longest_sides
from cdg_fenicsx.parallel import Array, first_greatest, total
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.solution import Solution

ROUGH = 0.1  # an estimate from which no moment can be trusted to its first digit
MAIN_SHARE = 1 / 3  # of the squared error, from which one cause counts as the main one
LAST_DIGIT = 1e-15  # relative, with the few roundings that any solve adds
SOLVER_MARGIN = 100  # an algebraic error in the deflection may be this much greater in the moments
NEAR_KINK = 3  # a cell counts as at a kink within so many times its own size
_NOISE_SEED = 0


def rough_estimate_warnings(solved: Solved, tolerance: float | None) -> list[str]:
    """Warn of states whose estimate is too large for their use, unless `tolerance` allows it."""
    limit = max(ROUGH, tolerance or 0.0)
    # An unloaded state is skipped, since its estimate is that of its mode shapes.
    estimates = {
        state.name: _static_estimate(solution)
        for state in solved.job.whole_states
        if (solution := solved.solutions[state.name]).factor
    }
    rough = [state for state in solved.job.whole_states if estimates.get(state.name, 0.0) > limit]
    if not rough:
        return []
    worst = max(rough, key=lambda state: estimates[state.name])
    solution = solved.solutions[worst.name]
    response, results = solution.response, "moments and shear forces"
    squares = indicator_squares(response)
    if response.discrete.membrane is not None and solution.higher is not None:
        of_plane = plane_error_squares(response.discrete, solution.higher.discrete)
        if total(solved.discrete.comm, of_plane) > estimates[worst.name] ** 2 / 2:
            squares, results = of_plane, "forces in the plane"
    which = f" in {worst.label}" if worst.label else ""
    if len(rough) > 1:
        which += f", and over {100 * limit:g} % in {len(rough) - 1} more"
    warning = (
        f"the error estimate is {100 * estimates[worst.name]:.0f} %{which}, so the mesh is too "
        f"coarse for the {results} to be of use. The error is greatest near "
        f"{place(worst_place(solved.discrete.mesh, squares), 4)}"
    )
    if tolerance is None:
        warning += ". Use [adapt], or refine the mesh"
    return [warning]


def _static_estimate(solution: Solution) -> float:
    """Return a state's estimate without that of its buckled shapes."""
    if solution.higher is None or not solution.response.is_flat_in_plane:
        return solution.error_estimate or 0.0
    discrete = solution.response.discrete
    return total(discrete.comm, plane_error_squares(discrete, solution.higher.discrete)) ** 0.5


def main_cause(solved: Solved, squares: Array, vertices: SingularVertices) -> str:
    """Say what the error of an adaptive run's mesh comes from, or return "" if nothing stands out.

    `squares` has the squared relative indicator of each owned cell.
    """
    discrete = solved.discrete
    whole = total(discrete.comm, squares)
    responses = [response for response in solved.bounding_responses.values() if response.factor]
    cause = (
        _unresolved_data(responses, whole)
        or _hinged_kink(discrete, squares)
        or _singular_point(discrete, vertices, whole)
        or _round_off(responses)
        or _contact(discrete, responses, squares)
    )
    tolerance = solved.first.solver.tolerance
    if not cause and whole**0.5 < SOLVER_MARGIN * tolerance:
        return f"The error is near the solver's own tolerance of {tolerance:g}: lower that"
    return cause


def _unresolved_data(responses: Sequence[Response], whole: float) -> str:
    errors = [error for response in responses for error in response.quadrature_errors]
    worst = max(errors, key=lambda error: error.error, default=None)
    if worst is None or worst.error**2 <= MAIN_SHARE * whole:
        return ""
    at = place(worst_place(responses[0].discrete.mesh, worst.squares), 6)
    return f"Much of the error comes from {worst.what}, which the mesh does not resolve near {at}"


def _hinged_kink(discrete: Discretisation, squares: Array) -> str:
    """Blame a hinge between beams without torsion, if the error lies there. Else say nothing."""
    joints = discrete.beams.joints.by_vertex.values() if discrete.beams else ()
    kinks = np.sort([joint.at for joint in joints if joint.is_hinged_kink])
    if not len(kinks):
        return ""
    mesh = discrete.mesh
    x, y = geometry.cell_nodes(mesh, slice(mesh.owned))[..., :3]
    corners = x + 1j * y
    reach = NEAR_KINK * longest_sides(corners)
    near = [np.abs(corners - kink).min(axis=1) < reach for kink in kinks]
    if total(mesh.comm, squares[np.any(near, axis=0)]) <= MAIN_SHARE * total(mesh.comm, squares):
        return ""
    at = kinks[first_greatest([total(mesh.comm, squares[cells]) for cells in near])]
    return (
        f"Beams without torsion form a hinge at their kink at {place((at.real, at.imag), 7)}. "
        "The slab alone must bridge it, and the error stays there. Give the beams their `torsion`"
    )


def _singular_point(discrete: Discretisation, vertices: SingularVertices, whole: float) -> str:
    """Name the worst of the vertices at which the moments have been seen to be unbounded."""
    # The error falls as h^α, and α < 1 means unbounded moments. An α that is not known drops out.
    squares = vertices.squares * (vertices.exponents < 1)
    if squares.sum() <= MAIN_SHARE * whole:
        return ""
    worst = first_greatest(squares)
    at, exponent = vertices.points[worst], vertices.exponents[worst]
    what = "moments" if discrete.membrane is None else "forces"
    rate = f"as h^{exponent:.2f}" if exponent > LEAST_EXPONENT else f"as h^{exponent:g} or slower"
    return (
        f"The {what} at {place((at.real, at.imag), 7)} are so singular that the error there "
        f"falls only {rate}, and its cells have the size h = {vertices.sizes[worst]:.1e}"
    )


def _round_off(responses: Sequence[Response]) -> str:
    """Change the deflection in its last digit, and see whether that alone moves the indicator."""
    for response in responses:
        discrete, state = response.discrete, response.state
        space, comm = discrete.space, discrete.comm
        noise = np.random.default_rng(_NOISE_SEED).uniform(-LAST_DIGIT, LAST_DIGIT, space.local)
        deflection = space.with_ghosts(space.vector(state.deflection * (1 + noise)))
        squares = indicator_squares(response)
        noisy = indicator_squares(replace(response, state=replace(state, deflection=deflection)))
        if total(comm, np.abs(noisy - squares)) > MAIN_SHARE * total(comm, squares):
            return (
                "What is left is round-off: a change in the deflection's last digit makes an "
                "error of the same size"
            )
    return ""


def _contact(discrete: Discretisation, responses: Sequence[Response], squares: Array) -> str:
    """Blame the cells that partly touch or slip, if the error lies there. Else say nothing."""
    if not discrete.has_contact:
        return ""
    mesh = discrete.mesh
    at_changes = np.zeros(mesh.owned, bool)
    for response in responses:
        at_changes |= _where_contact_changes(response)
    if total(mesh.comm, squares[at_changes]) <= MAIN_SHARE * total(mesh.comm, squares):
        return ""
    at = place(worst_place(mesh, squares * at_changes), 6)
    return f"Much of the error lies where contact or slip begins, most of all near {at}"


def _where_contact_changes(response: Response) -> Array:
    """Mark the owned cells whose nodes are in different states of contact."""
    discrete, state = response.discrete, response.state
    space, contacts = discrete.space, discrete.contacts
    numbers = space.numbers[space.dofs[: discrete.mesh.owned]]
    on_edges = np.isin(contacts.laws, (RESTING, FRICTION)) & (contacts.nodes >= 0)
    states_in_cell = np.zeros(len(numbers), int)
    for row_state in np.unique(state.row_states[on_edges]):
        nodes = contacts.nodes[on_edges & (state.row_states == row_state)]
        states_in_cell += np.isin(numbers, nodes).any(axis=1)
    changes = states_in_cell > 1
    for support in discrete.area_rows:
        touches = np.greater(support.touching(state), 0)  # type: ignore[arg-type]
        changes |= touches.any(axis=1) & ~touches.all(axis=1)
    return changes
