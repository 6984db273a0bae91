"""Each kind of DXF entity, as the strokes that it draws in the x-y plane."""

import cmath
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations, pairwise
from typing import Any

import numpy as np
from ezdxf import entities, explode
from ezdxf.entities import DXFGraphic
from ezdxf.math import Matrix44, Vec3
from ezdxf.render import MeshBuilder

from cdg_fenicsx.drawing.curves import arcs_along
from cdg_fenicsx.drawing.edges import Edge, arc
from cdg_fenicsx.drawing.figures import Figure, circle
from cdg_fenicsx.drawing.strokes import Stroke, StrokeKind

TILT = 0.01  # the slope up to which an entity counts as level, or as upright
LARGEST_NUMBER = 1e100  # whose square is still finite
ROUND_OFF = 1e-9  # of a ratio, or of a share of a turn
WHOLE_TURN_SLACK = 1e-4  # radians: files round the 2π of a whole ellipse to either side
_SPLINE_FRAME = 16  # the flag of a polyline's vertex that the curve does not pass through


class EntityError(Exception):
    """An entity cannot be read. The message goes on from its name, as in "is damaged"."""


@contextmanager
def asking_ezdxf() -> Iterator[None]:
    """Blame the file for whatever ezdxf raises. None of our own geometry belongs in the block."""
    try:
        yield
    except MemoryError:
        raise
    except Exception:
        raise EntityError("is damaged") from None


def strokes_of(entity: DXFGraphic, matrix: Matrix44) -> list[Stroke] | None:
    """Return what an entity draws once `matrix` has placed it, or None if we do not read it."""
    read = _READERS.get(entity.dxftype())
    if read is None:
        return None
    strokes = [stroke for stroke in read(entity, matrix) if stroke.figure.edges]
    if entity.dxf.is_supported("thickness") and entity.dxf.thickness:
        rise = entity.dxf.thickness * matrix.transform_direction(entity.dxf.extrusion).z
        strokes = [replace(stroke, rise=rise) for stroke in strokes]
    return strokes


def is_line(entity: DXFGraphic) -> bool:
    """Tell whether an entity is a line or curve, rather than a point, face, hatch or text."""
    if isinstance(entity, entities.Polyline):
        return entity.is_2d_polyline or entity.is_3d_polyline
    return entity.dxftype() in ("LINE", "ARC", "CIRCLE", "LWPOLYLINE", "ELLIPSE", "SPLINE")


def _flat(point: Vec3) -> complex:
    return complex(point.x, point.y)


def _require_finite(*numbers: float | complex | Vec3) -> None:
    if not all(abs(number) < LARGEST_NUMBER for number in numbers):
        raise EntityError("has a number that is not finite")


def _require_level(directions: Iterable[Vec3]) -> None:
    if any(abs(direction.z) > TILT * abs(_flat(direction)) for direction in directions):
        raise EntityError("does not lie flat in the x-y plane")


def _place(points: Iterable[Vec3 | None], matrix: Matrix44) -> list[Vec3]:
    with asking_ezdxf():
        placed = list(matrix.transform_vertices(Vec3.list(points)))
    _require_finite(*(coordinate for point in placed for coordinate in point))
    return placed


def _steps(points: Sequence[Vec3]) -> list[Vec3]:
    return [end - start for start, end in pairwise(points)]


def _stroke(edges: Iterable[Edge], elevation: float, kind: StrokeKind = "line") -> Stroke:
    return Stroke(kind, Figure("line", "", tuple(edge for edge in edges if edge.chord)), elevation)


def _chords(points: Sequence[Vec3]) -> list[Edge]:
    return [Edge(_flat(start), _flat(end)) for start, end in pairwise(points)]


class _Plane:
    """The map from an entity's own x and y to the plate's, which a block may mirror or stretch.

    Attributes:
        elevation: The plate's z of the entity, whose own z is given.
        turn: -1 if the map mirrors, and else 1.
    """

    def __init__(self, entity: DXFGraphic, matrix: Matrix44, own_z: float) -> None:
        with asking_ezdxf():
            axes = entity.ocs()
            x_axis = matrix.transform_direction(axes.ux)
            y_axis = matrix.transform_direction(axes.uy)
            self.elevation = matrix.transform(axes.uz * own_z).z
        self.origin = _flat(matrix.transform(Vec3()))
        self.x = _flat(x_axis)
        self.y = _flat(y_axis)
        _require_finite(self.origin, self.x, self.y, self.elevation)
        _require_level([x_axis, y_axis])
        if not (self.x and self.y):
            raise EntityError("is scaled to nothing")
        self.turn = math.copysign(1, (self.y / self.x).imag)
        self.keeps_circles = abs(self.y / self.x - 1j * self.turn) < ROUND_OFF

    def direction(self, vector: complex) -> complex:
        return vector.real * self.x + vector.imag * self.y

    def point(self, point: complex) -> complex:
        return self.origin + self.direction(point)

    def stroke(self, edges: Iterable[Edge]) -> Stroke:
        """Map a chain of edges. An arc that is stretched becomes a part of an ellipse."""
        mapped = []
        for edge in edges:
            if edge.sweep and not self.keeps_circles:
                spoke = edge.start - edge.centre
                axes = self.direction(spoke), self.direction(1j * spoke)
                mapped += _elliptic_arc(self.point(edge.centre), *axes, 0, edge.sweep)
            else:
                mapped += arc(self.point(edge.start), self.point(edge.end), self.turn * edge.sweep)
        # Each starts exactly where the one before ends, despite round-off.
        linked = [replace(edge, start=before.end) for before, edge in pairwise(mapped)]
        return _stroke(mapped[:1] + linked, self.elevation)


def _elliptic_arc(
    centre: complex, major: complex, minor: complex, start: float, sweep: float
) -> list[Edge]:
    """Follow centre + major cos a + minor sin a, for a from `start` over the angle `sweep`."""

    def curve(t: float) -> tuple[complex, complex]:
        cos, sin = math.cos(start + t * sweep), math.sin(start + t * sweep)
        return centre + major * cos + minor * sin, sweep * (minor * cos - major * sin)

    return arcs_along(curve, [0, 0.25, 0.5, 0.75, 1])


def _sweep(start: float, end: float, whole_turn: float) -> float:
    """Return in radians the angle anticlockwise from start to end, which are in any unit."""
    share = (end - start) / whole_turn % 1
    is_whole = share < ROUND_OFF and abs(end - start) > whole_turn / 2
    return math.tau if is_whole else math.tau * share


def _read_circle_or_arc(entity: entities.Circle, matrix: Matrix44) -> list[Stroke]:
    plane = _Plane(entity, matrix, entity.dxf.center.z)
    centre = _flat(entity.dxf.center)
    radius = abs(entity.dxf.radius)
    start, sweep = 0.0, math.tau
    if isinstance(entity, entities.Arc):
        _require_finite(entity.dxf.start_angle, entity.dxf.end_angle)
        start = math.radians(entity.dxf.start_angle)
        sweep = _sweep(entity.dxf.start_angle, entity.dxf.end_angle, 360)
    _require_finite(centre, radius)
    if sweep == math.tau and plane.keeps_circles and centre + radius != centre:
        figure = circle("line", "", plane.point(centre), radius * abs(plane.x), ())
        return [Stroke("line", figure, plane.elevation)]
    count = 2 if sweep > math.pi else 1
    points = [centre + cmath.rect(radius, start + sweep * i / count) for i in range(count + 1)]
    edges = [edge for a, b in pairwise(points) if a != b for edge in arc(a, b, sweep / count)]
    return [plane.stroke(edges)]


def _polyline_in_space(points: Sequence[Vec3]) -> list[Stroke]:
    """Return a level polyline. A vertical one, such as a column's axis, is a point in plan."""
    if len(points) < 2:
        return []
    heights = [point.z for point in points]
    height = max(heights) - min(heights)
    if height and all(abs(_flat(point - points[0])) <= TILT * height for point in points):
        return [replace(Stroke.point(_flat(points[0]), max(heights)), rise=-height)]
    _require_level(_steps(points))
    return [_stroke(_chords(points), sum(heights) / len(heights))]


def _bulged_polyline(
    corners: Sequence[tuple[complex, float]], closed: bool, plane: _Plane
) -> list[Stroke]:
    """Join corners, each with its bulge: the tangent of a quarter of the arc that leaves it."""
    _require_finite(*(number for corner in corners for number in corner))
    route = [*corners, *corners[:1]] if closed else corners
    edges = []
    for (start, bulge), (end, _) in pairwise(route):
        edges += arc(start, end, 4 * math.atan(bulge))
    return [plane.stroke(edges)]


def _read_line(entity: entities.Line, matrix: Matrix44) -> list[Stroke]:
    return _polyline_in_space(_place([entity.dxf.start, entity.dxf.end], matrix))


def _read_point(entity: entities.Point, matrix: Matrix44) -> list[Stroke]:
    (point,) = _place([entity.dxf.location], matrix)
    return [Stroke.point(_flat(point), point.z)]


def _read_light_polyline(entity: entities.LWPolyline, matrix: Matrix44) -> list[Stroke]:
    corners = [(complex(x, y), float(bulge)) for x, y, bulge in entity.get_points("xyb")]
    return _bulged_polyline(corners, entity.closed, _Plane(entity, matrix, entity.dxf.elevation))


def _read_polyline(entity: entities.Polyline, matrix: Matrix44) -> list[Stroke]:
    if not is_line(entity):
        return _read_mesh(entity, matrix)
    vertices = [vertex.dxf for vertex in entity.vertices if not vertex.dxf.flags & _SPLINE_FRAME]
    points = _place([vertex.location for vertex in vertices], Matrix44())
    if entity.is_3d_polyline:
        route = [*points, *points[:1]] if entity.is_closed else points
        return _polyline_in_space(_place(route, matrix))
    corners = [(_flat(p), vertex.bulge) for p, vertex in zip(points, vertices, strict=True)]
    # Older programs give the elevation with the vertices.
    own_z = Vec3(entity.dxf.elevation).z or (points[0].z if points else 0.0)
    return _bulged_polyline(corners, entity.is_closed, _Plane(entity, matrix, own_z))


def _read_ellipse(entity: entities.Ellipse, matrix: Matrix44) -> list[Stroke]:
    with asking_ezdxf():
        major = matrix.transform_direction(entity.dxf.major_axis)
        minor = matrix.transform_direction(entity.minor_axis)
    (centre,) = _place([entity.dxf.center], matrix)
    start, end = entity.dxf.start_param, entity.dxf.end_param
    _require_finite(*major, *minor, start, end)
    _require_level([major, minor])
    is_whole = abs(abs(end - start) - math.tau) < WHOLE_TURN_SLACK
    sweep = math.tau if is_whole else _sweep(start, end, math.tau)
    edges = _elliptic_arc(_flat(centre), _flat(major), _flat(minor), start, sweep)
    return [_stroke(edges, centre.z)]


def _read_spline(entity: entities.Spline, matrix: Matrix44) -> list[Stroke]:
    if entity.closed and not entity.control_point_count():
        return _periodic_spline(_place(entity.fit_points, matrix))
    with asking_ezdxf():
        spline = entity.construction_tool().transform(matrix)
        knots = sorted(set(spline.knots()[spline.degree : spline.count + 1]))
    control_points = _place(spline.control_points, Matrix44())
    _require_finite(*knots)
    _require_level(_steps(control_points))
    if len(knots) < 2:
        raise EntityError("is damaged")

    def curve(t: float) -> tuple[complex, complex]:
        with asking_ezdxf():
            point, tangent = spline.derivative(t, 1)
        _require_finite(*point, *tangent)
        return _flat(point), _flat(tangent)

    return [_stroke(arcs_along(curve, knots), control_points[0].z)]


def _periodic_spline(points: list[Vec3]) -> list[Stroke]:
    """Follow a closed spline that has only fit points, which ezdxf would leave open."""
    from scipy.interpolate import CubicSpline

    steps = pairwise([*points, *points[:1]])
    points = [point for point, following in steps if not point.isclose(following)]
    if len(points) < 3:
        raise EntityError("is damaged")
    points.append(points[0])
    _require_level(_steps(points))
    places = np.array([_flat(point) for point in points])
    knots = np.cumsum([0, *np.abs(np.diff(places))])
    spline = CubicSpline(knots, places, bc_type="periodic")
    edges = arcs_along(lambda t: (complex(spline(t)), complex(spline(t, 1))), knots.tolist())
    return [_stroke(edges, points[0].z)]


def _faces(faces: Iterable[Sequence[Vec3]]) -> list[Stroke]:
    """Return the rims of the level faces, and the lines that the upright ones cover in plan."""
    strokes = []
    for corners in faces:
        rim = [*corners, *corners[:1]]
        normal = sum((a.cross(b) for a, b in pairwise(p - rim[0] for p in rim)), Vec3())
        heights = [corner.z for corner in corners]
        if not normal.magnitude:
            continue
        if abs(_flat(normal)) <= TILT * abs(normal.z):
            strokes.append(_stroke(_chords(rim), sum(heights) / len(heights), "face"))
        elif abs(normal.z) <= TILT * abs(_flat(normal)):
            ends = max(combinations(corners, 2), key=lambda pair: abs(_flat(pair[1] - pair[0])))
            upright = _stroke(_chords(ends), max(heights), "upright")
            strokes.append(replace(upright, rise=min(heights) - max(heights)))
        else:
            raise EntityError("does not lie flat in the x-y plane")
    return strokes


def _read_face(entity: entities.Face3d | entities.Solid, matrix: Matrix44) -> list[Stroke]:
    with asking_ezdxf():
        corners = entity.wcs_vertices()
    return _faces([_place(corners, matrix)])


def _read_mesh(entity: entities.Mesh | entities.Polyline, matrix: Matrix44) -> list[Stroke]:
    with asking_ezdxf():
        if isinstance(entity, entities.Mesh):
            mesh = MeshBuilder.from_mesh(entity)
        else:
            mesh = MeshBuilder.from_polyface(entity)  # type: ignore[arg-type]
        faces = list(mesh.faces_as_vertices())
    return _faces(_place(face, matrix) for face in faces)


def _read_hatch(entity: entities.Hatch, matrix: Matrix44) -> list[Stroke]:
    with asking_ezdxf():
        paths = explode.virtual_boundary_path_entities(entity)
    lines = [line for path in paths for part in path for line in strokes_of(part, matrix) or ()]
    return [replace(line, kind="hatch") for line in lines]


_READERS: dict[str, Callable[[Any, Matrix44], list[Stroke]]] = {
    "LINE": _read_line,
    "ARC": _read_circle_or_arc,
    "CIRCLE": _read_circle_or_arc,
    "LWPOLYLINE": _read_light_polyline,
    "POLYLINE": _read_polyline,
    "ELLIPSE": _read_ellipse,
    "SPLINE": _read_spline,
    "POINT": _read_point,
    "3DFACE": _read_face,
    "SOLID": _read_face,
    "TRACE": _read_face,
    "MESH": _read_mesh,
    "HATCH": _read_hatch,
}
