"""The points at which Kirchhoff's theory gives unbounded moments or shear forces."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.locate import locate
from cdg_fenicsx.model.loads import LineLoad, PointLoad
from cdg_fenicsx.parallel import Array, total
from cdg_fenicsx.results.contact import Contact
from cdg_fenicsx.results.corners import MODULI, Corner, corners_of
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.wedge import MOMENTS, REGULAR, SHEAR, Ray, Sector, severity

# The severity from which each quantity is unbounded.
UNBOUNDED_FROM = dict.fromkeys(
    ["moment", "principal_moments", "design_moments", "stress", "von_mises"], MOMENTS
)
UNBOUNDED_FROM["shear"] = SHEAR
_LINE_FORCE = "line force's end or corner"


@dataclass(frozen=True)
class Singularity:
    """A point, as x + iy, with the size of the cells there."""

    at: complex
    severity: int
    cause: str
    cell_size: float

    def affects(self, quantity: str) -> bool:
        return self.severity >= UNBOUNDED_FROM.get(quantity, np.inf)


def singularities_of(response: Response, contact: Contact, factor: float) -> list[Singularity]:
    """Find them for one load step, those of the moments first. Collective."""
    discrete = response.discrete
    mesh, rigidity = discrete.mesh, discrete.rigidity
    poisson = float(rigidity.shape[0, 1]) if rigidity.is_isotropic else None
    touching, holding = (_nodes(response, contact, s) for s in (["touch"], ["touch", "stick"]))
    forces = _point_forces(response, factor, holding)
    found = [(at, SHEAR, "change of contact") for at in _changes(contact)]
    for load in response.loading.stated:
        if isinstance(load, LineLoad):
            found += [(complex(*at), SHEAR, _LINE_FORCE) for at in load.along or ()]
    tips = []  # free convex corners, which a force twists evenly
    for corner in corners_of(discrete):
        sectors, ray = _sectors(corner, holding, poisson is None), corner.rays[0, 0]
        if not any(s.first.holds_deflection or s.last.holds_deflection for s in sectors):
            if ray["vertex"] in touching:
                forces.setdefault(ray["at"], "point of contact")
            if corner.angles.sum() < np.radians(170) and not corner.rays["holds_slope"].any():
                tips.append(ray["at"])
        # The shear force grows as log r where a force per length ends or turns.
        level = max(severity(sectors, poisson), SHEAR if corner.rays["loaded"].any() else REGULAR)
        if level > REGULAR:
            found.append((ray["at"], level, _cause(corner, discrete.beams is None)))
    near = 1e-6 * np.hypot(*np.subtract(*geometry.bounding_box(mesh)))
    for at, cause in forces.items():
        on_tip = (np.abs(np.subtract(tips, at)) < near).any()
        found.append((at, SHEAR if on_tip else MOMENTS, cause))
    found.sort(key=lambda row: (-row[1], row[0].real, row[0].imag))
    hits = locate(mesh, _pairs([row[0] for row in found]), None)
    sizes = np.zeros(len(found))
    np.maximum.at(sizes, hits.points, discrete.lengths[hits.cells].max(axis=1, initial=0))
    mesh.comm.Allreduce(MPI.IN_PLACE, sizes, op=MPI.MAX)
    return [Singularity(*row, size) for row, size in zip(found, sizes.tolist(), strict=True)]


def nearest(
    points: list[Singularity], at: complex, quantity: str, cells: float
) -> Singularity | None:
    """Return the closest point that affects a quantity, within so many of its cells' sizes."""
    near = [p for p in points if p.affects(quantity) and abs(p.at - at) <= cells * p.cell_size]
    return min(near, key=lambda point: abs(point.at - at), default=None)


def _pairs(points: list[complex]) -> Array:
    return np.column_stack([np.real(points), np.imag(points)])


def _nodes(response: Response, contact: Contact, states: list[str]) -> set[int]:
    """Return the global indices of the contact nodes that are in one of the states."""
    rows = response.discrete.contacts
    places = [t.points[np.isin(t.state, states)] @ [1, 1j] for t in contact.traces]
    chosen = np.isin(rows.points @ [1, 1j], np.concatenate([[], *places]))
    return set(rows.nodes[chosen & (rows.nodes >= 0)].tolist())


def _changes(contact: Contact) -> list[complex]:
    """List the places along contact edges where the force per length jumps, or is unbounded."""
    found = []
    for trace in contact.traces:
        state = np.where(trace.state == "slip", trace.multiplier, 2 + (trace.state == "lift"))
        changes = np.flatnonzero((np.diff(state) != 0) & (np.diff(trace.distance) > 0))
        found += (trace.points[changes] @ [1, 1j]).tolist()
    return found


def _point_forces(response: Response, factor: float, holding: set[int]) -> dict[complex, str]:
    """Find the loads and columns whose force bends the plate, and goes straight into no support."""
    discrete, carried = response.discrete, response.state.contact
    loads = [load for load in response.loading.stated if isinstance(load, PointLoad)]
    entries = [(complex(*load.at), factor * load.force, "point load") for load in loads]
    columns = [column for column in discrete.supports.columns if not column.covered]
    entries += [(complex(*s.stated.at), -carried[s], "point column") for s in columns]
    net: defaultdict[complex, float] = defaultdict(float)
    for at, force, _ in entries:
        net[at] += force
    reactions = response.state.held[discrete.held[: discrete.space.owned]]
    scale = sum(abs(force) for _, force, _ in entries) + total(discrete.comm, np.abs(reactions))
    causes = {at: cause for at, _, cause in entries if abs(net[at]) > 1e-7 * scale}
    space, hits = discrete.space, locate(discrete.mesh, _pairs(list(causes)), None)
    dofs = space.dofs[hits.cells]
    loose = ~discrete.held[dofs] & ~np.isin(space.numbers[dofs], list(holding))
    if discrete.beams is not None:
        loose &= ~discrete.beams.nodes_on_edges[dofs]
    weights = np.abs(reference.basis(space.degree, hits.coordinates).T * loose).sum(axis=1)
    bends = discrete.comm.allreduce(np.bincount(hits.points, weights, len(causes))) > 1e-5
    return {at: cause for (at, cause), kept in zip(causes.items(), bends, strict=True) if kept}


def _sectors(corner: Corner, holding: set[int], anisotropic: bool) -> tuple[Sector, ...]:
    """State a corner for Williams's analysis. An edge in contact is held where it holds."""

    def ray(record: Array) -> Ray:
        nodes = {int(record[name]) for name in ("next_node", "towards")}
        held = bool(record["holds_deflection"] or (record["loaded"] and nodes <= holding))
        moment = round(float(record["moment"]), 4)
        return Ray(
            bool(record["boundary"]),
            held,
            bool(record["holds_slope"]),
            moment,
            bool(record["hinged"]),
        )

    moduli = np.array([corner.rays[name].mean(axis=1) for name in MODULI]).T
    moduli /= moduli[:, 0].max()
    start = corner.rays["direction"][0, 0] + corner.rays["bend"][0, 0]
    middles = start + np.cumsum(corner.angles) - corner.angles / 2
    return tuple(
        Sector(
            float(angle),
            float(f"{own[0]:.3g}"),
            ray(first),
            ray(last),
            *(
                (round(float(middle), 6), tuple((own / own[0]).round(9).tolist()))
                if anisotropic
                else ()
            ),
        )
        for angle, middle, own, (first, last) in zip(
            corner.angles, middles, moduli, corner.rays, strict=True
        )
    )


def _cause(corner: Corner, walls: bool) -> str:
    inner = corner.rays[~corner.rays["boundary"]]
    if not len(inner):
        straight = (corner.angles == np.pi).all()
        return "change of edge condition" if straight else "corner"
    if inner["holds_deflection"].any() or inner["holds_slope"].any():
        return "wall's end or corner" if walls else "wall's or beam's end or corner"
    if inner["hinged"].any():
        return "hinge's end or corner"
    return _LINE_FORCE if inner["loaded"].any() else "corner of a jump in rigidity"
