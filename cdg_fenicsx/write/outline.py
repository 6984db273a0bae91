"""A mesh's outline and edges as few and short polylines, for drawing."""

import numpy as np
import shapely

from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.polylines import join_lines, lines_of

_FINEST = 2e-5  # the detail that is kept, as a share of the whole


def rings_of(mesh: PlateMesh) -> list[Array]:
    """Return the closed outlines. Those of holes turn the other way. Collective."""
    lines = join_lines(lines_of(mesh, mesh.boundary), _FINEST)
    plate = shapely.normalize(shapely.build_area(shapely.node(lines)))
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(plate))]


def polylines(pieces: Array) -> list[Array]:
    """Join pieces of shape (lines, points, 2) end to end. Single points stay as they are."""
    if pieces.shape[1] == 1 or len(pieces) <= 1:
        return list(pieces)
    return [
        shapely.get_coordinates(line) for line in shapely.get_parts(join_lines(pieces, _FINEST))
    ]


def edges_of(mesh: PlateMesh) -> Array:
    """Return every edge, shape (edges, points, 2). One between two ranks comes twice."""
    follows_twin = mesh.twins < np.arange(mesh.twins.size).reshape(-1, 3)
    twin_is_ghost = mesh.twins >= 3 * mesh.owned
    return lines_of(mesh, follows_twin | twin_is_ghost)
