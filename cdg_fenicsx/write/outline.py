"""The edges of a distributed mesh as few and short polylines, which all ranks hold."""

import numpy as np
import shapely

from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.span import lines_of

_FINEST = 2e-5  # the detail that is kept, as a share of the whole


def rings_of(mesh: PlateMesh) -> list[Array]:
    """Return the closed outlines. Those of holes turn the other way. Collective."""
    lines = shapely.multilinestrings(joined(lines_of(mesh, mesh.boundary)))
    plate = shapely.normalize(shapely.build_area(shapely.node(lines)))
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(plate))]


def joined(pieces: Array) -> list[shapely.LineString]:
    """Join polylines of shape (lines, points, 2) end to end, and drop needless points."""
    size = np.ptp(pieces, axis=(0, 1)).max()
    # Neighbouring cells may disagree about a vertex in its last digits.
    rounded = np.round(pieces, 9 - int(np.floor(np.log10(size or 1.0)))) + 0.0
    merged = shapely.normalize(shapely.line_merge(shapely.multilinestrings(rounded)))
    return list(shapely.get_parts(shapely.simplify(merged, _FINEST * size)))


def polylines(pieces: Array) -> list[Array]:
    """Like `joined`, as arrays of shape (points, 2). Single points stay as they are."""
    if pieces.shape[1] == 1 or len(pieces) <= 1:
        return list(pieces)
    return [shapely.get_coordinates(line) for line in joined(pieces)]


def edges_of(mesh: PlateMesh) -> Array:
    """Return every edge, shape (edges, points, 2). One between two ranks comes twice."""
    once = mesh.twins < np.arange(mesh.twins.size).reshape(-1, 3)
    return lines_of(mesh, once | (mesh.twins >= 3 * mesh.owned))
