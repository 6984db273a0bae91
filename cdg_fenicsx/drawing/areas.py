"""The areas that a network of edges encloses, as Shapely's polygons, and their rims as figures.

A *room* is an area that no edge divides. An *island* is all within the outer boundary of rooms
that adjoin. An island may lie within a room of another, as a plan does within a sheet's frame.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

import shapely

from cdg_fenicsx.drawing.edges import Edge
from cdg_fenicsx.drawing.figures import CHORD_ERROR, Figure, line_string
from cdg_fenicsx.drawing.loops import join_edges
from cdg_fenicsx.drawing.snapping import Snap


def find_rooms(edges: Iterable[Edge], snap: Snap) -> list[shapely.Polygon]:
    """Return the rooms between edges that may cross, overlap, or miss each other by `snap`."""
    joined = join_edges(edges, replace(snap, moves=[]), split=True)
    network = shapely.union_all([line_string(edge) for edge in joined])
    return list(shapely.get_parts(shapely.polygonize(shapely.get_parts(network))))


def outer_islands(rooms: Sequence[shapely.Polygon]) -> list[shapely.Polygon]:
    """Return the islands that lie in no other, the largest first."""
    parts = shapely.get_parts(shapely.union_all([fill_holes(room) for room in rooms]))
    return sorted(map(fill_holes, parts), key=lambda island: -island.area)


def inner_islands(rooms: Iterable[shapely.Polygon]) -> list[shapely.Polygon]:
    """Return the islands that lie within these rooms."""
    return [shapely.Polygon(ring) for room in rooms for ring in room.interiors]


def fill_holes(area: shapely.Polygon) -> shapely.Polygon:
    return shapely.Polygon(area.exterior)


def inner_point(area: shapely.Geometry) -> complex:
    point = area.representative_point()
    return complex(point.x, point.y)


def round_inner_point(area: shapely.Geometry) -> complex:
    """Return a point within an area that is easy to read and to type."""
    point = inner_point(area)
    digits = 1 - math.floor(math.log10(math.sqrt(area.area)))
    rounded = complex(round(point.real, digits), round(point.imag, digits))
    return rounded if area.contains(shapely.Point(rounded.real, rounded.imag)) else point


def contains(area: shapely.Geometry, point: complex) -> bool:
    return bool(shapely.intersects_xy(area, point.real, point.imag))


def widen(area: shapely.Geometry, snap: Snap) -> shapely.Geometry:
    """Return an area with all that snapping, or the chords of its arcs, may count as on it."""
    wider = area.buffer(snap.reach + CHORD_ERROR * area.length)
    shapely.prepare(wider)
    return wider


def overlap(first: shapely.Polygon, second: shapely.Polygon, snap: Snap) -> bool:
    """Tell whether two areas share more than a sliver, or the first covers most of the second."""
    if not first.intersects(second):
        return False
    shared = first.intersection(second)
    return bool(shared.area > min(snap.reach * shared.length, second.area) / 2)


class RimTracer:
    """Finds the edges along the rim of an area again, with their arcs and their layers' names."""

    def __init__(self, edges: Sequence[Edge], snap: Snap) -> None:
        self.edges = edges
        self.snap = snap
        self.tree = shapely.STRtree([line_string(edge) for edge in edges])

    def rim(self, area: shapely.Polygon) -> Figure:
        """Return the outer rim of an area that these edges enclose, as a region."""
        corners = [complex(x, y) for x, y in area.exterior.coords]
        steps = [Edge(start, end) for start, end in pairwise(corners)]
        middles = shapely.points([(step.middle.real, step.middle.imag) for step in steps])
        sources = self.tree.nearest(middles)
        rim: list[Edge] = []
        for source, group in groupby(zip(sources, steps, strict=True), lambda pair: pair[0]):
            run = [step for _, step in group]
            piece = self.edges[source].between(run[0].start, run[-1].end)
            if rim and self._continues(rim[-1], piece):
                rim[-1] = replace(rim[-1], end=piece.end)
            else:
                rim.append(piece)
        return Figure("region", "", tuple(rim))

    def _continues(self, edge: Edge, following: Edge) -> bool:
        """Tell whether two edges are one straight side, which a line that ends on it has cut."""
        if edge.sweep or following.sweep or edge.names != following.names:
            return False
        return Edge(edge.start, following.end).distance(edge.end) <= self.snap.noise


def rims_of_faces(faces: Sequence[Figure], snap: Snap) -> list[Figure]:
    """Return the rims of what the faces of one layer cover together, as closed lines."""
    names = faces[0].edges[0].names
    union = shapely.union_all([shapely.make_valid(face.area) for face in faces])
    # Growing and shrinking closes the cracks between faces, and keeps the corners.
    grown = union.buffer(snap.reach / 2, join_style="mitre")
    covered = grown.buffer(-snap.reach / 2, join_style="mitre").simplify(snap.reach / 2)
    rims = []
    for ring in shapely.get_rings(shapely.get_parts(covered)):
        corners = [complex(x, y) for x, y in ring.coords]
        edges = tuple(Edge(start, end, names=names) for start, end in pairwise(corners))
        rims.append(Figure("line", "", edges))
    return rims
