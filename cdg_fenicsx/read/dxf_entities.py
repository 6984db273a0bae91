"""Each kind of DXF entity that draws a line, as straight and circular edges in the x-y plane."""

import cmath
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from ezdxf.entities import Arc, Circle, DXFGraphic, Ellipse, Line, LWPolyline, Polyline, Spline
from ezdxf.math import Matrix44, Vec3

from cdg_fenicsx.drawing.curves import arcs_along
from cdg_fenicsx.drawing.edges import Edge, arc
from cdg_fenicsx.drawing.figures import Figure, circle
from cdg_fenicsx.errors import InputError

TILT = 0.01  # the slope up to which an entity counts as level
_SPLINE_FRAME = 16  # the flag of a polyline's vertex that the curve does not pass through


def stroke_of(entity: DXFGraphic, matrix: Matrix44) -> Figure | None:
    """Return what an entity draws once `matrix` has placed it, or None if it is no line."""
    if isinstance(entity, Circle):  # an arc is one too
        stroke = _round(entity, _Plane(entity, matrix))
    elif (draw := _KINDS.get(type(entity))) and (edges := draw(entity, matrix)) is not None:
        stroke = Figure("line", "", tuple(edge for edge in edges if edge.chord))
    else:
        return None
    if not all(abs(z) < 1e100 for e in stroke.edges for z in (e.start, e.middle, e.end)):
        raise InputError("has a number that is not finite")
    return stroke


def _flat(point: Vec3) -> complex:
    return complex(point.x, point.y)


def _require_level(*directions: Vec3) -> None:
    if any(abs(way.z) > TILT * abs(_flat(way)) for way in directions):
        raise InputError("does not lie flat in the x-y plane")


class _Plane:
    """The map from an entity's own coordinates, which a block may mirror or stretch."""

    def __init__(self, entity: DXFGraphic, matrix: Matrix44) -> None:
        own = entity.ocs()
        x, y = (matrix.transform_direction(axis) for axis in (own.ux, own.uy))
        _require_level(x, y)
        self.origin, self.x, self.y = _flat(matrix.transform(Vec3())), _flat(x), _flat(y)
        self.turn = math.copysign(1, (self.y / self.x).imag)
        self.keeps_circles = abs(self.y / self.x - 1j * self.turn) < 1e-9

    def direction(self, z: complex) -> complex:
        return z.real * self.x + z.imag * self.y

    def point(self, z: complex) -> complex:
        return self.origin + self.direction(z)

    def edges(self, own: Iterable[Edge]) -> list[Edge]:
        edges = []
        for edge in own:
            if edge.sweep and not self.keeps_circles:
                spoke = edge.start - edge.centre
                axes = self.direction(spoke), self.direction(1j * spoke)
                edges += _elliptic(self.point(edge.centre), *axes, 0, edge.sweep)
            else:
                edges += arc(self.point(edge.start), self.point(edge.end), self.turn * edge.sweep)
        return _linked(edges)


def _linked(edges: list[Edge]) -> list[Edge]:
    """Close the gaps of round-off between edges that were computed apart."""
    return edges[:1] + [replace(b, start=a.end) for a, b in pairwise(edges)]


def _elliptic(centre: complex, x: complex, y: complex, start: float, sweep: float) -> list[Edge]:
    def curve(t: float) -> tuple[complex, complex]:
        cos, sin = math.cos(start + t * sweep), math.sin(start + t * sweep)
        return centre + x * cos + y * sin, sweep * (y * cos - x * sin)

    return arcs_along(curve, [0, 0.25, 0.5, 0.75, 1])


def _sweep(start: float, end: float, full: float) -> float:
    """Return the angle from start to end in radians, where `full` is a whole turn."""
    share = (end - start) / full % 1
    return 2 * math.pi * (1 if share < 1e-9 and abs(end - start) > full / 2 else share)


def _round(entity: Circle, plane: _Plane) -> Figure:
    centre, radius = _flat(entity.dxf.center), abs(entity.dxf.radius)
    start, sweep = 0.0, 2 * math.pi
    if isinstance(entity, Arc):
        start = math.radians(entity.dxf.start_angle)
        sweep = _sweep(entity.dxf.start_angle, entity.dxf.end_angle, 360)
    if sweep == 2 * math.pi and plane.keeps_circles and radius:
        return circle("line", "", plane.point(centre), radius * abs(plane.x), ())
    count = 1 + (sweep > math.pi)
    points = [centre + cmath.rect(radius, start + sweep * i / count) for i in range(count + 1)]
    own = [edge for a, b in pairwise(points) if a != b for edge in arc(a, b, sweep / count)]
    return Figure("line", "", tuple(plane.edges(own)))


def _straight(points: Iterable[Vec3], matrix: Matrix44) -> list[Edge]:
    placed = list(matrix.transform_vertices(points))
    _require_level(*(b - a for a, b in pairwise(placed)))
    return [Edge(_flat(a), _flat(b)) for a, b in pairwise(placed)]


def _bulged(corners: list[tuple[complex, float]], closed: bool, plane: _Plane) -> list[Edge]:
    sides = pairwise(corners + corners[:closed])
    return plane.edges(e for (a, bulge), (b, _) in sides for e in arc(a, b, 4 * math.atan(bulge)))


def _line(entity: Line, matrix: Matrix44) -> list[Edge]:
    return _straight([entity.dxf.start, entity.dxf.end], matrix)


def _light_polyline(entity: LWPolyline, matrix: Matrix44) -> list[Edge]:
    corners = [(complex(x, y), float(bulge)) for x, y, bulge in entity.get_points("xyb")]
    return _bulged(corners, entity.closed, _Plane(entity, matrix))


def _polyline(entity: Polyline, matrix: Matrix44) -> list[Edge] | None:
    vertices = [v.dxf for v in entity.vertices if not v.dxf.flags & _SPLINE_FRAME]
    if entity.is_3d_polyline:
        return _straight([v.location for v in vertices + vertices[: entity.is_closed]], matrix)
    if not entity.is_2d_polyline:
        return None
    corners = [(_flat(v.location), v.bulge) for v in vertices]
    return _bulged(corners, entity.is_closed, _Plane(entity, matrix))


def _ellipse(entity: Ellipse, matrix: Matrix44) -> list[Edge]:
    x, y = (matrix.transform_direction(a) for a in (entity.dxf.major_axis, entity.minor_axis))
    _require_level(x, y)
    start, end = entity.dxf.start_param, entity.dxf.end_param
    # Files round a whole turn to either side of 2π.
    whole = abs(abs(end - start) - 2 * math.pi) < 1e-4
    sweep = 2 * math.pi if whole else _sweep(start, end, 2 * math.pi)
    return _elliptic(_flat(matrix.transform(entity.dxf.center)), _flat(x), _flat(y), start, sweep)


def _spline(entity: Spline, matrix: Matrix44) -> list[Edge]:
    if entity.closed and not entity.control_point_count():
        return _periodic(list(matrix.transform_vertices(Vec3.list(entity.fit_points))))
    spline = entity.construction_tool().transform(matrix)
    _require_level(*(b - a for a, b in pairwise(spline.control_points)))

    def curve(t: float) -> tuple[complex, complex]:
        point, tangent = spline.derivative(t, 1)
        return _flat(point), _flat(tangent)

    return arcs_along(curve, sorted(set(spline.knots()[spline.degree : spline.count + 1])))


def _periodic(points: list[Vec3]) -> list[Edge]:
    """Follow a closed spline that has only fit points, which ezdxf would leave open."""
    from scipy.interpolate import CubicSpline

    points = points if points[0] == points[-1] else [*points, points[0]]
    _require_level(*(b - a for a, b in pairwise(points)))
    z = np.array([_flat(point) for point in points])
    knots = np.cumsum([0, *np.abs(np.diff(z))])
    spline = CubicSpline(knots, z, bc_type="periodic")
    return arcs_along(lambda t: (complex(spline(t)), complex(spline(t, 1))), knots.tolist())


_KINDS: dict[type, Callable[[Any, Matrix44], list[Edge] | None]] = {
    Line: _line,
    LWPolyline: _light_polyline,
    Polyline: _polyline,
    Ellipse: _ellipse,
    Spline: _spline,
}
