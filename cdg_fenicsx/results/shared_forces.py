"""The vertices at which supports of different names meet, and so must share a force.

Such a vertex's force stands for a stretch of both supports, and is split evenly. That misplaces a
force in proportion to the cells' size. Where the moments are unbounded, so is the force, and only
the sum of the two reactions converges.
"""

from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.parallel import Array, anywhere
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.singular import Singularity, nearest

ON_VERTEX = 1e-6  # of a cell's size


@dataclass(frozen=True)
class SharedForce:
    """One such vertex.

    Attributes:
        at: Its place, as x + iy.
        names: Of the supports that meet there.
        change: By how much one degree more changes each one's share.
        is_unbounded: Whether two of them hold it rigidly, and the moments have no limit there.
    """

    at: complex
    names: tuple[str, ...]
    change: float
    is_unbounded: bool


def shared_forces(
    response: Response, higher: Response, singular: list[Singularity]
) -> list[SharedForce]:
    """List them on all ranks. Collective."""
    discrete, space = response.discrete, response.discrete.space
    vertices, first = np.unique(space.dofs[:, :3], return_index=True)
    is_owned = vertices < space.owned
    vertices, first = vertices[is_owned], first[is_owned]
    higher_vertices = higher.discrete.space.dofs[:, :3].ravel()[first]
    changes = np.abs(_held_forces(higher)[higher_vertices] - _held_forces(response)[vertices])

    touches: dict[str, Array] = {}
    holds: dict[str, Array] = {}
    for support in discrete.supports:
        if support.carries and anywhere(discrete.comm, support.edges):
            on_edges = support.nodes_on_edges[vertices]
            touches[support.name] = on_edges | touches.get(support.name, False)
            if support.holds_deflection:
                holds[support.name] = on_edges | holds.get(support.name, False)
    if len(touches) < 2:
        return []

    forces = []
    for i in np.flatnonzero(np.sum(list(touches.values()), axis=0) > 1):
        at = complex(*space.points[:, vertices[i]])
        is_rigid = sum(marked[i] for marked in holds.values()) > 1
        is_singular = nearest(singular, at, "moment", ON_VERTEX) is not None
        names = tuple(name for name, marked in touches.items() if marked[i])
        forces.append(SharedForce(at, names, float(changes[i]), bool(is_rigid and is_singular)))
    return [force for of_rank in discrete.comm.allgather(forces) for force in of_rank]


def _held_forces(response: Response) -> Array:
    """Return each holder's force at the local nodes. Collective."""
    space = response.discrete.space
    return space.with_ghosts(space.vector(response.state.held_forces.astype(float)))
