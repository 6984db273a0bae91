"""Parting a plate where openings touch each other, or its edge, at a single point."""

from dataclasses import replace

import numpy as np

from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.distribute import Triangles
from cdg_fenicsx.parallel import Array


def part_pinches(triangles: Triangles) -> tuple[Triangles, list[Array]]:
    """Give each fan of cells around such a point a vertex to itself, and list the points too.

    A shared vertex would be a rivet, where the plate has no width to carry a force.
    """
    vertices = triangles.vertices.copy()
    next_number = int(vertices.max()) + 1
    places = []
    for pinch in _pinched_vertices(triangles.vertices):
        cells, corners = np.nonzero(triangles.vertices == pinch)
        fans = _fans(triangles.vertices[cells])
        vertices[cells, corners] = np.where(fans == 0, pinch, next_number + fans)
        next_number += len(cells)
        places.append(triangles.nodes[cells[0], corners[0]])
    return replace(triangles, vertices=vertices), places


def _pinched_vertices(vertices: Array) -> Array:
    """Return the vertices, of cells of shape (cells, 3), where over two boundary edges meet."""
    count = int(vertices.max()) + 1
    ends = np.sort(vertices[:, reference.EDGES], axis=2)
    edge_keys, cells_per_edge = np.unique(ends[..., 0] * count + ends[..., 1], return_counts=True)
    boundary_ends = np.concatenate(np.divmod(edge_keys[cells_per_edge == 1], count))
    return np.flatnonzero(np.bincount(boundary_ends) > 2)


def _fans(vertices: Array) -> Array:
    """Return for each cell, of shape (cells, 3), the first cell that it reaches across edges."""
    shared_vertices = (vertices[:, None, :, None] == vertices[None, :, None, :]).sum(axis=(2, 3))
    reaches = np.linalg.matrix_power(shared_vertices >= 2, len(vertices))
    return reaches.argmax(axis=1)
