"""How small the cells may get before round-off spoils the solution. All is collective.

A cell of size h has the stiffness D/h², and a beam along it EI/h³. The last digits of the
deflection make forces in proportion, which must stay small against those that bend the whole plate.
"""

import numpy as np

from cdg_fenicsx.accuracy.vertices import SingularVertices
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.model.fields import sample
from cdg_fenicsx.parallel import Array, largest, together, total

# A cell stays larger than this share of its coordinates, than this share of the greatest cells at
# any vertex, and than this share of the plate times the root of the relative deflection there.
BY_PLACE, AT_ORIGIN, BY_DEFLECTION = 2e-13, 1e-17, 3e-6
BEAM_CONTRAST = 4e9  # the most that a beam's EI/h³ may be, over the stiffness of the whole plate


def finest_at_vertices(
    discrete: Discretisation, vertices: SingularVertices, cell_heights: Array
) -> Array:
    """Return the least size of the cells at each vertex.

    `cell_heights` has the deflection at each local cell's nodes, as a share of the greatest.
    """
    around = vertices.cell_corners(discrete.mesh)
    for_beams = np.zeros(len(vertices.points))
    np.maximum.at(for_beams, around.points, _finest_for_beams(discrete, cell_heights)[around.cells])
    return (
        BY_PLACE * np.abs(vertices.points)
        + AT_ORIGIN * vertices.sizes.max(initial=0)
        + BY_DEFLECTION * _extent(discrete) * np.sqrt(vertices.heights)
        + np.max(discrete.comm.allgather(for_beams), axis=0)
    )


def too_small_to_refine(discrete: Discretisation, cell_heights: Array) -> Array:
    """Mark the owned cells whose halves would be too small for their coordinates or their beams."""
    owned = slice(discrete.mesh.owned)
    coordinates = np.abs(geometry.cell_nodes(discrete.mesh, owned)).max(axis=(0, 2), initial=0)
    finest = BY_PLACE * coordinates + _finest_for_beams(discrete, cell_heights) / 2
    return np.sqrt(discrete.areas[owned]) < 2 * finest


def _finest_for_beams(discrete: Discretisation, cell_heights: Array) -> Array:
    """Return the least size of each owned cell that touches a beam, and 0 for the others."""
    mesh, space, comm = discrete.mesh, discrete.space, discrete.comm
    if discrete.beams is None:
        return np.zeros(mesh.owned)
    on_edges = np.zeros((mesh.owned, 3))
    with together(comm):
        for member in discrete.beams.members:
            for edge, cells in mesh.by_edge(member.edges & ~discrete.deflection_held):
                middle, field = reference.MIDPOINTS[[edge]], member.stated.rigidity
                on_edges[cells, edge] += sample(field, mesh, middle, cells, "rigidity")[:, 0]
    at_nodes = np.zeros(space.local)
    np.maximum.at(at_nodes, space.dofs[: mesh.owned, reference.EDGES], on_edges[..., None])
    rigidity = -space.least(-at_nodes)[space.dofs[: mesh.owned, :3]].min(axis=1)

    extent = _extent(discrete)
    plate = largest(comm, discrete.rigidity.peak) / extent**2
    whole = plate + largest(comm, on_edges) / extent**3
    heights = cell_heights[: mesh.owned].max(axis=1)
    return np.cbrt(rigidity * heights / (BEAM_CONTRAST * whole))


def _extent(discrete: Discretisation) -> float:
    """Return the root of the plate's area."""
    return total(discrete.comm, discrete.areas[: discrete.mesh.owned]) ** 0.5
