"""The edges of a distributed mesh as polylines, which all ranks hold."""

from typing import TYPE_CHECKING

import numpy as np

from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import Array, join

if TYPE_CHECKING:
    from shapely import Geometry

_POINTS_ON_CURVED_EDGE = 6
_DIGITS = 9  # neighbouring cells may disagree about a vertex in the digits after these


def lines_of(mesh: PlateMesh, marked: Array) -> Array:
    """Return the marked half-edges as polylines, shape (edges, points, 2). Collective."""
    fractions = np.linspace(0, 1, 2 if mesh.order == 1 else _POINTS_ON_CURVED_EDGE)
    positions = [
        geometry.positions(mesh, reference.along(edge, fractions), cells)
        for edge, cells in mesh.by_edge(marked)
    ]
    return join(mesh.comm, np.concatenate(positions, axis=1).transpose(1, 2, 0))


def join_lines(pieces: Array, detail: float = 0.0) -> "Geometry":
    """Join polylines of shape (lines, points, 2) end to end, and drop needless points.

    A point is needless if it lies within `detail` times the size of the whole from a straight line.
    """
    import shapely

    if not len(pieces):
        return shapely.MultiLineString()
    size = np.ptp(pieces, axis=(0, 1)).max()
    decimals = _DIGITS - int(np.floor(np.log10(size or 1.0)))
    rounded = np.round(pieces, decimals) + 0.0  # adding zero turns -0.0 into 0.0
    merged = shapely.normalize(shapely.line_merge(shapely.multilinestrings(rounded)))
    return shapely.simplify(merged, detail * size)
