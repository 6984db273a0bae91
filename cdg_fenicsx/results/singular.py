"""The points at which Kirchhoff's theory gives unbounded moments or forces."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.locate import cell_sizes_at, locate
from cdg_fenicsx.mesh.simplices import rows
from cdg_fenicsx.model.loads import LineLoad, PointLoad
from cdg_fenicsx.parallel import Array, total
from cdg_fenicsx.results.beam_corners import imposed_by_beams
from cdg_fenicsx.results.contact import Contact
from cdg_fenicsx.results.corners import Corner, corners_of, sectors_of
from cdg_fenicsx.results.plane_corners import plane_singularities
from cdg_fenicsx.results.quantities import QUANTITIES
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.wedge import MOMENTS, REGULAR, SHEAR, Ray, Sector, first_exponent, severity

POINT_LOAD = "point load"
POINT_COLUMN = "point column"
_LINE_FORCE = "line force's end or corner"

_CONVEX = np.radians(170)  # a free corner that is wider behaves as a straight edge
_SAME_PLACE = 1e-6  # of the plate's diagonal
_NEGLIGIBLE_FORCE = 1e-7  # of all point forces and reactions: what is left is round-off
_ON_SUPPORT = 1e-5  # a force whose basis functions at free nodes sum to less bends nothing


@dataclass(frozen=True)
class Singularity:
    """A point at which some quantities are unbounded.

    Attributes:
        at: Its place, as x + iy.
        severity: One of the levels of `wedge.py`.
        cause: What lies there, in words.
        cell_size: The longest edge of the cells there.
        sectors: Those of the plate that meet there, if it is a corner.
        plane_exponent: Given if the forces in the plane are unbounded; see `PlaneSingularity`.
    """

    at: complex
    severity: int
    cause: str
    cell_size: float = 0.0
    sectors: tuple[Sector, ...] = ()
    plane_exponent: float | None = None

    def affects(self, quantity: str) -> bool:
        if self.plane_exponent is not None and QUANTITIES[quantity].follows_membrane:
            return True
        threshold = QUANTITIES[quantity].unbounded_from
        return threshold is not None and self.severity >= threshold


class _PointForce(NamedTuple):
    at: complex
    force: float
    cause: str


def singularities_of(response: Response, contact: Contact, factor: float) -> list[Singularity]:
    """Find the singular points of one state, those of the moments first. Collective."""
    discrete = response.discrete
    touching = _contact_nodes(discrete, contact, ["touch"])
    holding = _contact_nodes(discrete, contact, ["touch", "stick"])
    forces, forces_on_beams = _point_forces(response, factor, holding)

    points = [Singularity(at, SHEAR, "change of contact") for at in _changes_of_contact(contact)]
    for load in response.loading.stated:
        if isinstance(load, LineLoad):
            points += [Singularity(complex(*at), SHEAR, _LINE_FORCE) for at in load.along or ()]

    poisson = _poisson(discrete)
    joints = discrete.beams.joints.by_vertex if discrete.beams else {}
    free_tips = []  # convex corners, which a force twists evenly, so that the moments stay finite
    for corner in corners_of(discrete):
        at, vertex = corner.rays["at"][0, 0], corner.rays["vertex"][0, 0]
        sectors = sectors_of(corner, partial(_ray, holding=holding), anisotropic=poisson is None)
        if not any(s.first.holds_deflection or s.last.holds_deflection for s in sectors):
            if vertex in touching:
                forces.setdefault(at, "point of contact")
            if corner.angles.sum() < _CONVEX and not corner.rays["holds_slope"].any():
                free_tips.append(at)
        joint = joints.get(corner.rays["mesh_vertex"][0, 0])
        level = severity(sectors, poisson, imposed_by_beams(corner, joint) if joint else ())
        if corner.rays["loaded"].any():
            # The shear force grows as log r where a force per length ends or turns.
            level = max(level, SHEAR)
        if level > REGULAR:
            points.append(Singularity(at, level, _cause(corner), sectors=sectors))

    low, high = geometry.bounding_box(discrete.mesh)
    tolerance = _SAME_PLACE * np.hypot(*(high - low))
    for at, cause in forces.items():
        on_tip = (np.abs(np.subtract(free_tips, at)) < tolerance).any()
        points.append(Singularity(at, SHEAR if on_tip else MOMENTS, cause))
    # A force makes a beam's shear jump, and the plate's beside it grow as log r.
    corners = np.array([corner.rays["at"][0, 0] for corner in corners_of(discrete)])
    for at, cause in forces_on_beams.items():
        if not (np.abs(corners - at) < tolerance).any():
            points.append(Singularity(at, SHEAR, f"{cause} on a beam"))
    points += [
        Singularity(p.at, SHEAR if p.shears else REGULAR, p.cause, plane_exponent=p.exponent)
        for p in plane_singularities(discrete)
    ]
    points.sort(key=lambda point: (-point.severity, point.at.real, point.at.imag))
    return _with_cell_sizes(discrete, points)


def nearest(
    points: list[Singularity], at: complex, quantity: str, cells: float
) -> Singularity | None:
    """Return the closest point that affects a quantity, within so many of its cells' sizes."""
    near = [p for p in points if p.affects(quantity) and abs(p.at - at) <= cells * p.cell_size]
    return min(near, key=lambda point: abs(point.at - at), default=None)


def least_exponent(discrete: Discretisation, points: list[Singularity]) -> float:
    """Return the least of Williams's exponents λ among the points, or 1 if that is less."""
    least = min([1.0, *(point.plane_exponent or 1.0 for point in points)])
    for sectors in dict.fromkeys(point.sectors for point in points if point.affects("moment")):
        if sectors:
            least = min(least, first_exponent(sectors, _poisson(discrete)))
    return least


def _poisson(discrete: Discretisation) -> float | None:
    """Return Poisson's ratio, or None for an anisotropic plate."""
    rigidity = discrete.rigidity
    return float(rigidity.unit_moduli[0, 1]) if rigidity.is_isotropic else None


def _with_cell_sizes(discrete: Discretisation, points: list[Singularity]) -> list[Singularity]:
    sizes = cell_sizes_at(discrete.mesh, np.array([point.at for point in points], complex))
    return [replace(p, cell_size=size) for p, size in zip(points, sizes, strict=True)]


def _contact_nodes(discrete: Discretisation, contact: Contact, states: list[str]) -> set[int]:
    """Return the global indices of the contact nodes that are in one of the states."""
    contacts = discrete.contacts
    places = [trace.points[np.isin(trace.state, states)] @ [1, 1j] for trace in contact.traces]
    chosen = np.isin(contacts.points @ [1, 1j], np.concatenate([[], *places]))
    return set(contacts.nodes[chosen & (contacts.nodes >= 0)].tolist())


def _changes_of_contact(contact: Contact) -> list[complex]:
    """List the places along contact edges where the force per length jumps, or is unbounded."""
    places = []
    for trace in contact.traces:
        changes_state = trace.state[1:] != trace.state[:-1]
        reverses_slip = (trace.state[1:] == "slip") & (np.diff(trace.multiplier) != 0)
        are_neighbours = np.diff(trace.distance) > 0
        changes = np.flatnonzero((changes_state | reverses_slip) & are_neighbours)
        places += (trace.points[changes] @ [1, 1j]).tolist()
    return places


def _point_forces(
    response: Response, factor: float, holding: set[int]
) -> tuple[dict[complex, str], dict[complex, str]]:
    """Find the loads and columns whose force bends the plate, and those that bend a beam.

    Each of the two has their causes by place.
    """
    discrete, state = response.discrete, response.state
    forces = [
        _PointForce(complex(*load.at), factor * load.force, POINT_LOAD)
        for load in response.loading.stated
        if isinstance(load, PointLoad)
    ]
    forces += [
        _PointForce(complex(*column.stated.at), -state.by_support[column], POINT_COLUMN)
        for column in discrete.supports.columns
        if not column.covered
    ]
    net_force: defaultdict[complex, float] = defaultdict(float)
    for point in forces:
        net_force[point.at] += point.force
    reactions = state.held_forces[discrete.held[: discrete.space.owned]]
    scale = sum(abs(point.force) for point in forces) + total(discrete.comm, np.abs(reactions))
    causes = {p.at: p.cause for p in forces if abs(net_force[p.at]) > _NEGLIGIBLE_FORCE * scale}
    is_held = discrete.held | np.isin(discrete.space.numbers, list(holding))
    on_beam = discrete.beams.nodes_on_edges if discrete.beams else np.zeros_like(is_held)
    on_plate = _acting_on(discrete, causes, ~is_held & ~on_beam)
    unsupported = _acting_on(discrete, causes, ~is_held)
    return on_plate, {at: cause for at, cause in unsupported.items() if at not in on_plate}


def _acting_on(
    discrete: Discretisation, forces: dict[complex, str], nodes: Array
) -> dict[complex, str]:
    """Keep the point forces that do work on any of the marked local nodes."""
    space = discrete.space
    hits = locate(discrete.mesh, rows(np.array(list(forces), complex)).T, None)
    work = reference.basis(space.degree, hits.coordinates).T * nodes[space.dofs[hits.cells]]
    sums = discrete.comm.allreduce(np.bincount(hits.points, np.abs(work).sum(axis=1), len(forces)))
    return {at: forces[at] for at, size in zip(forces, sums, strict=True) if size > _ON_SUPPORT}


def _ray(record: Array, holding: set[int]) -> Ray:
    """Read a record of `corners.py`. An edge in contact counts as held where it holds."""
    is_in_contact = (
        record["loaded"] and {int(record["next_node"]), int(record["towards"])} <= holding
    )
    return Ray(
        boundary=bool(record["boundary"]),
        holds_deflection=bool(record["holds_deflection"] or is_in_contact),
        holds_slope=bool(record["holds_slope"]),
        moment=round(float(record["moment"]), 4),
        hinged=bool(record["hinged"]),
    )


def _cause(corner: Corner) -> str:
    """Say in words what makes a corner singular."""
    if corner.rays["beam"].any():
        return "beam's end or joint"
    inner = corner.rays[~corner.rays["boundary"]]
    if not len(inner):
        is_straight = (corner.angles == np.pi).all()
        return "change of edge condition" if is_straight else "corner"
    if inner["holds_deflection"].any() or inner["holds_slope"].any():
        return "wall's end or corner"
    if inner["hinged"].any():
        return "hinge's end or corner"
    return _LINE_FORCE if inner["loaded"].any() else "corner of a jump in rigidity"
