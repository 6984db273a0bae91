"""Pressures over a rectangle or disc, exact in their resultants wherever the mesh lies."""

from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.discrete.integration.adaptive import follow
from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.simplices import Simplices, basis_sums
from cdg_fenicsx.model.footprint import Footprint
from cdg_fenicsx.parallel import Array

COLUMN_OVERHANG = 0.95  # a column on a sharp corner has little of its footprint under the plate


@dataclass(frozen=True)
class Covered:
    """The owned cells under a footprint, and the work of three linear pressures on their basis.

    `work` has the shape (cells, 3, nodes). The pressures have a unit of ∫ p, ∫ p x and ∫ p y in
    turn, and none of the other two. `even` is the work of an even pressure of unit force, which
    differs from the first only if a share of the footprint is `missing` from the plate.
    """

    cells: Array
    work: Array
    even: Array
    missing: float


def footprint(mesh: PlateMesh, shape: Footprint, degree: int, overhang: float = 0.0) -> Covered:
    """Integrate over a footprint. The share `overhang` may be off the plate. Collective."""
    centre, half = np.array(shape.at, float), np.array(shape.half_widths)
    nodes = geometry.cell_nodes(mesh, slice(mesh.owned))
    low, high = nodes.min(axis=2).T, nodes.max(axis=2).T
    margin = 0.2 * (high - low) * (mesh.order > 1)
    cells = np.flatnonzero(
        ((low - margin < centre + half) & (high + margin > centre - half)).all(1)
    )
    hosts = Simplices.of_cells(mesh, cells)
    hosts.maps[:, 0] -= complex(*centre)  # keeps the digits of a small footprint far away
    rule = follow(mesh.comm, shape.formula, hosts, degree, shape.what)
    local = hosts[rule.hosts].place(rule.points)
    planes = np.stack([np.ones(local.shape), local.real / half[0], local.imag / half[1]])
    gram = mesh.comm.allreduce(np.einsum("irp,jrp,rp->ij", planes, planes, rule.amounts))
    missing = 1 - gram[0, 0] / shape.area
    missing *= missing > np.clip(geometry.snap_distance(mesh) / half.min(), 1e-6, 0.01)
    if missing > overhang:
        fault = (
            "lies outside the plate"
            if missing > 1 - 1e-9
            else (f"hangs over the plate's edge with {100 * missing:.3g} % of its area")
        )
        raise InputError(f"{shape.what} at {place(shape.at)} {fault}")
    sums = [
        basis_sums(degree, len(cells), rule.hosts, rule.points, rule.amounts * p) for p in planes
    ]
    work = np.linalg.inv(gram * [1, *half]) @ np.stack(sums, axis=1)
    return Covered(cells, work, sums[0] / gram[0, 0], float(missing))
