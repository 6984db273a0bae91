"""The strokes of points, lines, arcs, polylines, ellipses and splines."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from ezdxf import entities
from ezdxf.math import Matrix44, Vec3

from cdg_fenicsx.drawing.curves import arcs_along
from cdg_fenicsx.drawing.edges import arc
from cdg_fenicsx.drawing.figures import circle
from cdg_fenicsx.drawing.plan.strokes import Stroke
from cdg_fenicsx.read.dxf.placing import (
    ROUND_OFF,
    TILT,
    EntityError,
    Plane,
    as_stroke,
    asking_ezdxf,
    chords,
    elliptic_arc,
    flat,
    place_points,
    require_finite,
    require_level,
    steps_between,
)

WHOLE_TURN_SLACK = 1e-4  # radians: files round the 2π of a whole ellipse to either side
_SPLINE_FRAME = 16  # the flag of a polyline's vertex that the curve does not pass through


def _sweep(start: float, end: float, whole_turn: float) -> float:
    """Return in radians the angle anticlockwise from start to end, which are in any unit."""
    share = (end - start) / whole_turn % 1
    is_whole = share < ROUND_OFF and abs(end - start) > whole_turn / 2
    return math.tau if is_whole else math.tau * share


def read_circle_or_arc(entity: entities.Circle, matrix: Matrix44) -> list[Stroke]:
    plane = Plane(entity, matrix, entity.dxf.center.z)
    centre = flat(entity.dxf.center)
    radius = abs(entity.dxf.radius)
    start, sweep = 0.0, math.tau
    if isinstance(entity, entities.Arc):
        require_finite(entity.dxf.start_angle, entity.dxf.end_angle)
        start = math.radians(entity.dxf.start_angle)
        sweep = _sweep(entity.dxf.start_angle, entity.dxf.end_angle, 360)
    require_finite(centre, radius)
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
    if height and all(abs(flat(point - points[0])) <= TILT * height for point in points):
        return [replace(Stroke.point(flat(points[0]), max(heights)), rise=-height)]
    require_level(steps_between(points))
    return [as_stroke(chords(points), sum(heights) / len(heights))]


def _bulged_polyline(
    corners: Sequence[tuple[complex, float]], closed: bool, plane: Plane, width: float
) -> list[Stroke]:
    """Join corners, each with its bulge: the tangent of a quarter of the arc that leaves it."""
    require_finite(width, *(number for corner in corners for number in corner))
    route = [*corners, *corners[:1]] if closed else corners
    edges = []
    for (start, bulge), (end, _) in pairwise(route):
        edges += arc(start, end, 4 * math.atan(bulge))
    return [replace(plane.stroke(edges), width=width * abs(plane.x))]


def read_line(entity: entities.Line, matrix: Matrix44) -> list[Stroke]:
    return _polyline_in_space(place_points([entity.dxf.start, entity.dxf.end], matrix))


def read_point(entity: entities.Point, matrix: Matrix44) -> list[Stroke]:
    (point,) = place_points([entity.dxf.location], matrix)
    return [Stroke.point(flat(point), point.z)]


def read_light_polyline(entity: entities.LWPolyline, matrix: Matrix44) -> list[Stroke]:
    corners = [(complex(x, y), float(bulge)) for x, y, bulge in entity.get_points("xyb")]
    plane = Plane(entity, matrix, entity.dxf.elevation)
    widths = [entity.dxf.const_width, *(width for (width,) in entity.get_points("s"))]
    return _bulged_polyline(corners, entity.closed, plane, max(widths))


def read_polyline(entity: entities.Polyline, matrix: Matrix44) -> list[Stroke]:
    vertices = [vertex.dxf for vertex in entity.vertices if not vertex.dxf.flags & _SPLINE_FRAME]
    points = place_points([vertex.location for vertex in vertices], Matrix44())
    if entity.is_3d_polyline:
        route = [*points, *points[:1]] if entity.is_closed else points
        return _polyline_in_space(place_points(route, matrix))
    corners = [(flat(p), vertex.bulge) for p, vertex in zip(points, vertices, strict=True)]
    # Older programs give the elevation with the vertices.
    own_z = Vec3(entity.dxf.elevation).z or (points[0].z if points else 0.0)
    widths = [entity.dxf.default_start_width, *(vertex.start_width for vertex in vertices)]
    return _bulged_polyline(corners, entity.is_closed, Plane(entity, matrix, own_z), max(widths))


def read_ellipse(entity: entities.Ellipse, matrix: Matrix44) -> list[Stroke]:
    with asking_ezdxf():
        major = matrix.transform_direction(entity.dxf.major_axis)
        minor = matrix.transform_direction(entity.minor_axis)
    (centre,) = place_points([entity.dxf.center], matrix)
    start, end = entity.dxf.start_param, entity.dxf.end_param
    require_finite(*major, *minor, start, end)
    require_level([major, minor])
    is_whole = abs(abs(end - start) - math.tau) < WHOLE_TURN_SLACK
    sweep = math.tau if is_whole else _sweep(start, end, math.tau)
    edges = elliptic_arc(flat(centre), flat(major), flat(minor), start, sweep)
    return [as_stroke(edges, centre.z)]


def read_spline(entity: entities.Spline, matrix: Matrix44) -> list[Stroke]:
    if entity.closed and not entity.control_point_count():
        return _periodic_spline(place_points(entity.fit_points, matrix))
    with asking_ezdxf():
        spline = entity.construction_tool().transform(matrix)
        knots = sorted(set(spline.knots()[spline.degree : spline.count + 1]))
    control_points = place_points(spline.control_points, Matrix44())
    require_finite(*knots)
    require_level(steps_between(control_points))
    if len(knots) < 2:
        raise EntityError("is damaged")

    def curve(t: float) -> tuple[complex, complex]:
        with asking_ezdxf():
            point, tangent = spline.derivative(t, 1)
        require_finite(*point, *tangent)
        return flat(point), flat(tangent)

    return [as_stroke(arcs_along(curve, knots), control_points[0].z)]


def _periodic_spline(points: list[Vec3]) -> list[Stroke]:
    """Follow a closed spline that has only fit points, which ezdxf would leave open."""
    from scipy.interpolate import CubicSpline

    steps = pairwise([*points, *points[:1]])
    points = [point for point, following in steps if not point.isclose(following)]
    if len(points) < 3:
        raise EntityError("is damaged")
    points.append(points[0])
    require_level(steps_between(points))
    places = np.array([flat(point) for point in points])
    knots = np.cumsum([0, *np.abs(np.diff(places))])
    spline = CubicSpline(knots, places, bc_type="periodic")
    edges = arcs_along(lambda t: (complex(spline(t)), complex(spline(t, 1))), knots.tolist())
    return [as_stroke(edges, points[0].z)]
