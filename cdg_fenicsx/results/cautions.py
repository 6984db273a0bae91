"""Warnings about a result that is right for the plate as stated, yet may mislead."""

from collections.abc import Sequence

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.quadrature_error import worst_place
from cdg_fenicsx.discrete.supports.bed import Bed
from cdg_fenicsx.discrete.supports.placement import edges_under
from cdg_fenicsx.errors import place
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.distribute import global_numbers
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.model.fields import is_zero, sample
from cdg_fenicsx.model.supports import Friction
from cdg_fenicsx.parallel import Array, anywhere, join, largest, together, total
from cdg_fenicsx.results.beam_forces import hinged_kinks
from cdg_fenicsx.results.large_deflection_limits import large_deflection_warnings
from cdg_fenicsx.results.reactions import reactions_of
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.rough_curves import rough_curves
from cdg_fenicsx.results.shared_places import shared_place_warnings
from cdg_fenicsx.results.span import least_span

THICK = 1 / 5  # of the least span: beyond it, shear deformation matters
THIN = 1 / 5000  # of the least span: below it, the units are more likely wrong than the plate real
OPPOSED = 20  # times the load: reactions this great can only be cancelling each other
SLIGHT_PULL = 1e-3  # of all that a bed pushes and pulls
VERY_STIFF = 1e6  # times the least rigidity
NOISY = 1e-3  # of the load: moments with more round-off than this draw a warning
_IMBALANCE = 1e-7  # of the load: more shows in the seven digits to which sums are printed
_ROUND_OFF = 1e-9  # relative

# A boundary is taken for a curve made of segments if it has this many kinks of such an angle.
_FEWEST_KINKS = 4
_LEAST_KINK, _GREATEST_KINK = 0.02, 40  # degrees
_STRAIGHT = 1e-5  # of its length: an edge that sags less is straight


def cautions(responses: Sequence[Response], labels: Sequence[str]) -> list[str]:
    """Return the warnings for the states of one run, which share their mesh. Collective.

    `labels` name the states in the warnings. That of a single state is empty.
    """
    discrete = responses[0].discrete
    prefixes = [f"in {label}, " if label else "" for label in labels]
    loads = [abs(response.factor) * response.loading.magnitude for response in responses]
    most = int(np.argmax(loads))
    heaviest, heaviest_prefix = responses[most], prefixes[most]
    warnings = _straight_segments(discrete) + _overhangs(discrete) + _suspect_reactions(heaviest)
    warnings += shared_place_warnings(heaviest, heaviest_prefix) + _stiff_round_off(heaviest)
    warnings += _idle_coefficients(discrete)
    warnings += hinged_kinks(discrete)
    warnings += rough_curves(discrete)
    if (field := discrete.plate.material.thickness) is not None:
        centre = np.full((1, 2), 1 / 3)
        owned = slice(discrete.mesh.owned)
        with together(discrete.comm):
            thickness = sample(field, discrete.mesh, centre, owned, "thickness", "positive")[:, 0]
        span = least_span(discrete)
        warnings += _proportions(largest(discrete.comm, thickness), span)
        if not discrete.plate.large_deflection:
            warnings += _large_deflection(responses, prefixes, thickness, span)
    if discrete.plate.large_deflection:
        warnings += large_deflection_warnings(responses, prefixes)
    if discrete.bed is not None and discrete.bed.stated.tension:
        warnings += _bed_in_tension(responses, prefixes, discrete.bed)
    return warnings


def _idle_coefficients(discrete: Discretisation) -> list[str]:
    """Warn of a coefficient of friction on a plate that nothing presses to its walls."""
    frictions = [support for support in discrete.plate.supports if isinstance(support, Friction)]
    if discrete.membrane is not None or all(is_zero(edge.coefficient) for edge in frictions):
        return []
    return [
        "the coefficient of friction has no effect, since no load in the plane presses the edge. "
        "Give it one, such as a line load with a negative `normal`"
    ]


def _overhangs(discrete: Discretisation) -> list[str]:
    """Warn of columns whose footprint lies partly off the plate."""
    overhangs = [
        f"{column.name!r} by {100 * column.covered.missing:.0f} %"
        for column in discrete.supports.columns
        if column.covered and column.covered.missing
    ]
    if not overhangs:
        return []
    return [
        f"a footprint hangs over the plate's edge: {', '.join(overhangs)}. The reaction is spread "
        "over the part under the plate, whose centre is not the column's"
    ]


def _suspect_reactions(response: Response) -> list[str]:
    """Warn of reactions that dwarf the load, or that round-off keeps from balancing it."""
    discrete = response.discrete
    forces = response.factor * response.loading.vector[: discrete.space.owned]
    net_load = total(discrete.comm, forces)
    gross_load = total(discrete.comm, np.abs(forces))
    if not gross_load:
        return []
    reactions = reactions_of(discrete, response.state)
    warnings = []
    # A settlement causes reactions of its own, whatever the load.
    has_settlement = not all(is_zero(support.settlement) for support in discrete.supports)
    large = [name for name, force in reactions.items() if abs(force) > OPPOSED * gross_load]
    if large and not has_settlement:
        warnings.append(
            f"the reactions of {', '.join(map(repr, large))} are over {OPPOSED} times the load. "
            "Where supports meet at a singular corner, their opposed forces grow as the mesh is "
            "refined, and only their sum converges: give them one name"
        )
    imbalance = abs(sum(reactions.values()) - net_load) / gross_load
    if imbalance > _IMBALANCE:
        warnings.append(
            f"round-off leaves the reactions out of balance by {imbalance:.1e} of the load"
        )
    return warnings


def _stiff_round_off(response: Response) -> list[str]:
    """Warn of very stiff cells in which the deflection's last digit makes moments that matter.

    Those are about ε D k⁴ |u| / h², and the plate's true moments at most its load.
    """
    discrete = response.discrete
    comm, owned = discrete.comm, slice(discrete.mesh.owned)
    rigidity = discrete.rigidity.peak[owned]
    softest = -largest(comm, -rigidity)
    is_very_stiff = rigidity > VERY_STIFF * softest
    if not anywhere(comm, is_very_stiff):
        return []
    deflection = np.abs(response.state.deflection[discrete.space.dofs[owned]]).max(axis=1)
    curvature = np.finfo(float).eps * deflection * discrete.degree**4 / discrete.areas[owned]
    noise = rigidity * curvature * is_very_stiff
    load = abs(response.factor) * response.loading.magnitude
    forces = load or sum(map(abs, reactions_of(discrete, response.state).values()))
    if largest(comm, noise) <= NOISY * forces:
        return []
    return [
        f"the plate is up to {largest(comm, rigidity) / softest:.0e} times as stiff near "
        f"{place(worst_place(discrete.mesh, noise), 4)} as elsewhere. Round-off spoils the moments "
        "there, and the reactions of supports that touch that region. A contrast of "
        f"{VERY_STIFF:.0e} is enough to make a region rigid"
    ]


def _proportions(thickness: float, span: float) -> list[str]:
    """Warn of a plate that is too thick for the theory, or whose units seem mixed."""
    ratio = thickness / span
    figures = f"the thickness {thickness:.3g} is {ratio:.3g} times the least span, {span:.3g}"
    if ratio > 1 or ratio < THIN:
        mix = "mm and the plan in m" if ratio > 1 else "m and the plan in mm"
        return [f"{figures}. Check the units: is the thickness in {mix}?"]
    if ratio > THICK * (1 + _ROUND_OFF):
        return [
            f"{figures}. Past a fifth, the shear deformation that Kirchhoff's theory leaves out "
            "matters, and the true deflection is greater"
        ]
    return []


def _large_deflection(
    responses: Sequence[Response], prefixes: list[str], thickness: Array, span: float
) -> list[str]:
    """Warn of a deflection past half the thickness there. Sinking as a whole does not count."""
    discrete = responses[0].discrete
    mesh = discrete.mesh
    highest = np.array([largest(mesh.comm, r.state.deflection) for r in responses])
    lowest = np.array([-largest(mesh.comm, -r.state.deflection) for r in responses])
    from_zero = np.maximum(highest, -lowest)
    deflections = np.minimum(from_zero, highest - lowest)
    worst = int(np.argmax(deflections))
    deflection = deflections[worst]

    nodal = responses[worst].state.deflection[discrete.space.dofs[: mesh.owned]]
    cells, at = _peak(mesh, np.abs(nodal), reference.nodes(discrete.degree))
    thickness_there = largest(mesh.comm, thickness[cells])
    if deflection <= thickness_there / 2:
        return []
    relative = "" if deflection == from_zero[worst] else " against the least deflected point"
    warning = (
        f"{prefixes[worst]}the deflection reaches {deflection:.3g}{relative} at {at}, which is "
        f"{deflection / thickness_there:.3g} times the thickness {thickness_there:.3g}. Past half "
        "the thickness, the membrane forces that Kirchhoff's theory leaves out can change the "
        "result; analysis.large_deflection = true includes them"
    )
    if deflection > span:
        warning += (
            f". It even passes the least span, {span:.3g}: check the units of the material and "
            "loads"
        )
    return [warning]


def _bed_in_tension(responses: Sequence[Response], prefixes: list[str], bed: Bed) -> list[str]:
    """Warn of a bed that holds the plate down, in the state in which it rises most."""
    mesh, comm = bed.mesh, bed.mesh.comm
    bedded_cells = (bed.modulus > 0).any(axis=1)
    bedded_nodes = np.zeros(bed.space.local, bool)
    bedded_nodes[bed.space.dofs[: mesh.owned][bedded_cells]] = True
    worst = int(np.argmax([largest(comm, -r.state.deflection[bedded_nodes]) for r in responses]))
    pressure = bed.pressure(responses[worst].state.deflection)
    pulls = pressure < 0
    forces = pressure * bed.weights
    pull = -total(comm, forces[pulls])
    push = total(comm, forces[~pulls])
    if pull <= SLIGHT_PULL * (pull + push):
        return []
    share = total(comm, bed.weights[pulls]) / total(comm, bed.weights)
    _, at = _peak(mesh, -pressure, bed.points)
    return [
        f"{prefixes[worst]}the foundation pulls on {100 * share:.3g} % of the plate, with a "
        f"force of {pull:.3g} against the {abs(push):.3g} that it pushes, and a tension of up to "
        f"{largest(comm, -pressure):.3g} near {at}. "
        "Ground cannot pull: for a plate that only lies on it, set tension = false"
    ]


def _peak(mesh: PlateMesh, values: Array, points: Array) -> tuple[Array, str]:
    """Return the owned cells with the greatest of values at reference points, and its place.

    Of several places, the lowest left one is named, whichever rank holds it.
    """
    is_peak = values >= (1 - _ROUND_OFF) * largest(mesh.comm, values)
    cells = np.flatnonzero(is_peak.any(axis=1))
    places = geometry.positions(mesh, points, cells)[:, is_peak[cells]].T
    candidates = join(mesh.comm, places[np.lexsort(places.T)[:1]])
    return cells, place(candidates[np.lexsort(candidates.T)[0]].round(12), 6)


def _straight_segments(discrete: Discretisation) -> list[str]:
    """Warn of a support that lets the plate turn, on a curve made of straight segments."""
    mesh, supports = discrete.mesh, discrete.supports
    hinged = edges_under(mesh, (s for s in supports if s.carries and not s.holds_slope))
    count = _count_kinks(mesh, hinged & mesh.boundary)
    if count < _FEWEST_KINKS:
        return []
    return [
        f"the supported edge looks like a curve made of straight segments ({count} slight "
        "corners). Such a polygon is about 20 % stiffer than the curved plate, however fine "
        "the mesh; if the edge is meant to be round, use a disc or a second-order mesh"
    ]


def _count_kinks(mesh: PlateMesh, marked: Array) -> int:
    """Count the vertices at which two marked straight edges turn slightly."""
    ends = []  # each row has a global vertex, and the angle at which an edge leaves it
    vertex_numbers = global_numbers(mesh, 0)
    for edge, cells in mesh.by_edge(marked):
        points = reference.along(edge, np.array([0, 0.5, 1]))
        start, middle, end = geometry.positions(mesh, points, cells).T
        chord = (end - start) @ [1, 1j]
        straight = np.hypot(*(start + end - 2 * middle).T) < _STRAIGHT * np.abs(chord)
        straight &= np.abs(chord) > _ROUND_OFF * np.hypot(*start.T)  # or round-off turns it
        for corner, sign in zip(reference.EDGES[edge], (1, -1), strict=True):
            vertices = vertex_numbers[mesh.entities(0)[cells[straight], corner]]
            ends.append(np.column_stack([vertices, np.angle(sign * chord[straight])]))
    vertices, angles = join(mesh.comm, np.concatenate(ends)).T
    order = np.argsort(vertices)
    share_vertex = np.diff(vertices[order]) == 0
    between_edges = np.degrees(np.abs(np.diff(angles[order])[share_vertex]))
    turn = np.abs(between_edges - 180)
    return int(((turn > _LEAST_KINK) & (turn < _GREATEST_KINK)).sum())
