"""Parting a plate where openings touch each other, or its edge, at a single point."""

from dataclasses import replace

import numpy as np

from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.distribute import Triangles
from cdg_fenicsx.parallel import Array


def parted(triangles: Triangles) -> tuple[Triangles, list[Array]]:
    """Give each fan of cells around such a point its own vertex, and return the points.

    A shared vertex would be a rivet, where the plate has no width to carry a force.
    """
    vertices = triangles.vertices.copy()
    count = int(vertices.max()) + 1
    ends = np.sort(vertices[:, reference.EDGES], axis=2)
    keys, uses = np.unique(ends @ [count, 1], return_counts=True)
    rim_edges = np.bincount(np.concatenate(np.divmod(keys[uses == 1], count)))
    places = []
    for vertex in np.flatnonzero(rim_edges > 2):
        cells, corners = np.nonzero(triangles.vertices == vertex)
        around = triangles.vertices[cells]
        joined = (around[:, None, :, None] == around[None, :, None, :]).sum(axis=(2, 3)) > 1
        fans = np.linalg.matrix_power(joined, len(cells)).argmax(axis=1)
        vertices[cells, corners] = np.where(fans == 0, vertex, count + fans)
        count += len(cells)
        places.append(triangles.nodes[cells[0], corners[0]])
    return replace(triangles, vertices=vertices), places
