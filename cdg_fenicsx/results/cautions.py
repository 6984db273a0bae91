"""Warnings about a result that is right for the plate as stated, yet may mislead."""

from collections.abc import Sequence

import numpy as np

from cdg_fenicsx.discrete.supports.placement import edges_under
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import Array, join
from cdg_fenicsx.results.response import Response


def cautions(responses: Sequence[Response]) -> list[str]:
    """Judge the steps of one run, which share their mesh. Collective."""
    return _straight_segments(responses[0])


def _straight_segments(response: Response) -> list[str]:
    """Warn of a support that lets the plate turn, on a curve made of straight segments."""
    mesh, supports = response.discrete.mesh, response.discrete.supports
    hinged = edges_under(mesh, (s for s in supports if s.carries and not s.holds_slope))
    if (count := _slight_corners(mesh, hinged & mesh.boundary)) < 4:
        return []
    return [
        f"the supported edge looks like a curve made of straight segments ({count} slight "
        "corners). Such a polygon is about 20 % stiffer than the curved plate, however fine "
        "the mesh; if the edge is meant to be round, use a disc or a second-order mesh"
    ]


def _slight_corners(mesh: PlateMesh, marked: Array) -> int:
    """Count the vertices at which two marked straight edges turn by 0.02 to 40 degrees."""
    rows = []
    vertex_map = mesh.dolfinx.topology.index_map(0)
    for edge, cells in mesh.by_edge(marked):
        start, middle, end = geometry.positions(
            mesh, reference.along(edge, np.array([0, 0.5, 1])), cells
        ).T
        chord = (end - start) @ [1, 1j]
        straight = np.hypot(*(start + end - 2 * middle).T) < 1e-5 * np.abs(chord)
        for corner, sign in zip(reference.EDGES[edge], (1, -1), strict=True):
            vertices = vertex_map.local_to_global(mesh.entities(0)[cells[straight], corner])
            rows.append(np.column_stack([vertices, np.angle(sign * chord[straight])]))
    vertices, angles = join(mesh.comm, np.concatenate(rows)).T
    order = np.argsort(vertices)
    pairs = np.flatnonzero(np.diff(vertices[order]) == 0)
    turn = np.abs(np.degrees(np.abs(np.diff(angles[order])[pairs])) - 180)
    return int(((turn > 0.02) & (turn < 40)).sum())
