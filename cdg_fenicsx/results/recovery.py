"""Continuous moments, from those that jump between the cells."""

import numpy as np

from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.distribute import connected
from cdg_fenicsx.parallel import Array, largest
from cdg_fenicsx.results.corners import breaks_of
from cdg_fenicsx.results.response import Response

_MOST_ZONES = 50  # each takes a pass over the mesh, so further ones share the passes


def recovered_moments(response: Response) -> Array:
    """Return the moments at the nodes of each local cell, shape (3, cells, nodes). Collective.

    Each vertex gets the mean of the cells around it, by area, and the moments are linear between.
    They keep their jumps at hinges, clamped lines and steps in the rigidity.
    """
    discrete = response.discrete
    mesh, space = discrete.mesh, discrete.space
    owned = slice(mesh.owned)
    vertices = space.dofs[:, :3]  # the first three nodes of a cell
    moment = response.bending(slice(None)).moment[..., :3]

    def sum_at_vertices(values: Array) -> Array:
        return space.accumulate(np.bincount(vertices[owned].ravel(), values.ravel(), space.local))

    zones = connected(mesh, ~breaks_of(discrete))  # within each, the true moments are continuous
    zone_count = int(largest(mesh.comm, zones)) + 1
    for zone in range(min(zone_count, _MOST_ZONES)):
        inside = zones % _MOST_ZONES == zone
        weights = np.repeat((discrete.areas * inside)[owned, None], 3, axis=1)
        sums = np.array([sum_at_vertices(component * weights) for component in moment[:, owned]])
        areas = sum_at_vertices(weights)
        moment[:, inside] = sums[:, vertices[inside]] / areas[vertices[inside]]
    return moment @ reference.basis(1, reference.nodes(discrete.degree))
