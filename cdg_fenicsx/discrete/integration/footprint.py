"""Pressures over a rectangle or disc, exact in their resultants wherever the mesh lies."""

from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.discrete.integration.adaptive import Rule, adaptive_rule
from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.simplices import Simplices, basis_sums
from cdg_fenicsx.model.footprint import Footprint
from cdg_fenicsx.parallel import Array, total

COLUMN_OVERHANG = 0.95  # a column on a sharp corner has little of its footprint under the plate
BULGE = 0.2  # the share of its size by which a curved cell may reach beyond its nodes
# An overhang within the snap distance comes from rounded coordinates, and counts as none.
# These bound the share of the area that is excused so.
EXCUSED_OVERHANG = (1e-6, 0.01)
ALL_MISSING = 1 - 1e-9  # the whole area, but for round-off


@dataclass(frozen=True)
class Covered:
    """The load vectors of pressures on a footprint, cell by cell.

    Attributes:
        cells: The owned cells under it.
        work: Of shape (cells, 3, nodes), for three linear pressures p. The first has a unit force,
            and the others a unit of ∫ p x and of ∫ p y, with x and y from the footprint's centre.
            The other two resultants of each are zero.
        even: That of a uniform pressure of unit force. It is the first, unless a part is missing.
        missing: The share of the footprint that lies off the plate.
    """

    cells: Array
    work: Array
    even: Array
    missing: float


def integrate_footprint(
    mesh: PlateMesh, shape: Footprint, degree: int, overhang: float = 0.0
) -> Covered:
    """Integrate over a footprint. The share `overhang` may be off the plate. Collective."""
    cells, hosts, rule = _rule_on(mesh, shape, degree)

    # The planes 1, x/a and y/b, and the integrals of their products over the footprint.
    a, b = shape.half_box
    offsets = hosts[rule.hosts].place(rule.points)
    planes = np.stack([np.ones(offsets.shape), offsets.real / a, offsets.imag / b])
    gram = mesh.comm.allreduce(np.einsum("irp,jrp,rp->ij", planes, planes, rule.amounts))
    covered_area = gram[0, 0]
    missing = _missing_share(mesh, shape, covered_area, overhang)

    plane_work = [
        basis_sums(degree, len(cells), rule.hosts, rule.points, rule.amounts * plane)
        for plane in planes
    ]
    resultants = gram * [1, a, b]  # ∫ p, ∫ p x and ∫ p y, a row for each plane p
    # Combine the planes so that each combination has exactly one unit resultant.
    work = np.linalg.inv(resultants) @ np.stack(plane_work, axis=1)
    return Covered(cells, work, plane_work[0] / covered_area, missing)


def missing_share(mesh: PlateMesh, shape: Footprint) -> float:
    """Return the share of a footprint that is off the plate, beyond rounding. Collective."""
    _, _, rule = _rule_on(mesh, shape, 1)
    return _missing_share(mesh, shape, total(mesh.comm, rule.amounts), allowed=1.0)


def _rule_on(mesh: PlateMesh, shape: Footprint, degree: int) -> tuple[Array, Simplices, Rule]:
    """Return the cells near a footprint, their maps, and a rule that follows its rim."""
    cells = _cells_near(mesh, shape)
    hosts = Simplices.of_cells(mesh, cells)
    # Move the origin, each map's constant term, to the centre. That keeps the digits.
    hosts.maps[:, 0] -= complex(*shape.at)
    rule = adaptive_rule(mesh.comm, shape.formula, hosts, degree, shape.what)
    return cells, hosts, rule


def _cells_near(mesh: PlateMesh, shape: Footprint) -> Array:
    """List the owned cells whose bounding box meets that of the footprint."""
    centre = np.array(shape.at, float)
    half = np.array(shape.half_box)
    nodes = geometry.cell_nodes(mesh, slice(mesh.owned))
    low, high = nodes.min(axis=2).T, nodes.max(axis=2).T
    margin = BULGE * (high - low) if mesh.order > 1 else 0.0
    overlaps = (low - margin < centre + half) & (high + margin > centre - half)
    return np.flatnonzero(overlaps.all(axis=1))


def _missing_share(mesh: PlateMesh, shape: Footprint, covered_area: float, allowed: float) -> float:
    """Return the share of the footprint that is off the plate, and refuse more than `allowed`."""
    missing = float(1 - covered_area / shape.area)
    excused = np.clip(geometry.snap_distance(mesh) / min(shape.half_widths), *EXCUSED_OVERHANG)
    if missing <= excused:
        return 0.0
    if missing <= allowed:
        return missing
    fault = f"hangs over the plate's edge with {100 * missing:.3g} % of its area"
    if missing > ALL_MISSING:
        fault = "lies outside the plate"
    raise InputError(f"{shape.what} at {place(shape.at)} {fault}")
