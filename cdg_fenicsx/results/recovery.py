"""Continuous moments, from those that jump between the cells."""

import numpy as np

from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.distribute import connected
from cdg_fenicsx.parallel import Array, largest
from cdg_fenicsx.results.corners import breaks_of
from cdg_fenicsx.results.response import Response


def recovered_moments(response: Response) -> Array:
    """Return the moments at the nodes of each local cell, shape (3, cells, nodes). Collective.

    Each vertex gets the mean of the cells around it, by area, and the moments are linear between.
    They keep their jumps at hinges, clamped lines and steps in the rigidity.
    """
    discrete = response.discrete
    mesh, space, owned = discrete.mesh, discrete.space, slice(discrete.mesh.owned)
    moment, vertices = response.bending(slice(None))[2][..., :3], space.dofs[:, :3]
    zones = connected(mesh, ~breaks_of(discrete))
    count = int(largest(mesh.comm, zones)) + 1
    for zone in range(min(count, 50)):
        inside = zones % 50 == zone
        weights = np.repeat((discrete.areas * inside)[owned, None], 3, axis=1)
        *sums, total = (
            space.accumulate(
                np.bincount(vertices[owned].ravel(), (values * weights).ravel(), space.local)
            )
            for values in (*moment[:, owned], 1.0)
        )
        moment[:, inside] = np.array(sums)[:, vertices[inside]] / total[vertices[inside]]
    return moment @ reference.basis(1, reference.nodes(discrete.degree))
