"""Putting points and curves into a triangulation. Near vertices move; other edges are split."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.curves import Curve
from cdg_fenicsx.mesh.cutting.triangulation import Seam, Triangulation, edge_of
from cdg_fenicsx.mesh.simplices import cross
from cdg_fenicsx.parallel import Array

NEAR = 0.36  # a vertex moves rather than leave a shorter share of an edge
_AT_VERTEX = 1e-6  # a point this near to a vertex, relative to the slack, needs no change at all
_ON_EDGE = 1e-9  # a barycentric coordinate that is 0 but for round-off
_PROJECTION_STEPS = 8  # towards the foot of a point on a curved seam
_BISECTIONS = 50  # which leave only round-off of a fraction
_SORTING_DIGITS = 9  # of fractions, so that round-off does not decide their order


@dataclass(frozen=True)
class _EdgePoint:
    """The place at `fraction` of the way along an edge, from its nearer vertex to the other."""

    near: int
    far: int
    fraction: float


def _edge_point(a: int, b: int, fraction: float, *, from_a: bool) -> _EdgePoint:
    """Describe the place at `fraction` of the way from a to b, from a or else from b."""
    return _EdgePoint(a, b, fraction) if from_a else _EdgePoint(b, a, 1 - fraction)


def insert(mesh: Triangulation, point: complex, slack: float) -> None:
    """Make a point a vertex that stays. One outside the plate is left out.

    Within `slack` of a seam it lands on the seam, and within `slack` of a vertex it may use that.
    """
    distances = np.abs(np.array(mesh.points) - point)
    nearest = int(np.argmin(distances))
    if distances[nearest] <= _AT_VERTEX * slack:
        mesh.pinned.add(nearest)
    elif (foot := _foot_on_seam(mesh, point, slack)) is not None:
        mesh.pinned.add(_vertex_on_edge(mesh, foot, slack))
    else:
        vertex = _vertex_in_cell(mesh, point, nearest if distances[nearest] <= slack else None)
        if vertex is not None:
            mesh.pinned.add(vertex)
        mesh.improve()


def _foot_on_seam(mesh: Triangulation, point: complex, slack: float) -> _EdgePoint | None:
    """Return the place on a seam that is within `slack` of the point, if there is one."""
    points = np.array(mesh.points)
    for a, b in sorted(mesh.seams):
        chord = points[b] - points[a]
        relative = (point - points[a]) / chord  # where the chord runs from 0 to 1
        if not (0 < relative.real < 1 and abs(relative.imag) < 0.5):
            continue
        fraction = relative.real
        for _ in range(_PROJECTION_STEPS):
            fraction += ((point - mesh.along(a, b, fraction)) / chord).real
        if abs(point - mesh.along(a, b, fraction)) <= slack:
            return _edge_point(a, b, fraction, from_a=fraction <= 0.5)
    return None


def _vertex_on_edge(mesh: Triangulation, place: _EdgePoint, slack: float) -> int:
    """Return a vertex at a place on an edge: the nearer end if that can serve, or a new one."""
    near, far, fraction = place.near, place.far, place.fraction
    if fraction < NEAR and mesh.slide(near, far, fraction):
        return near
    if fraction * abs(mesh.points[far] - mesh.points[near]) <= slack:
        return near
    return mesh.split(near, far, fraction)


def _vertex_in_cell(mesh: Triangulation, point: complex, close_vertex: int | None) -> int | None:
    """Return a vertex at a point that lies on no seam, or None if it lies outside the plate.

    `close_vertex` is one that is near enough to serve as it is, if there is such a one.
    """
    cells = np.array(mesh.cells)
    offsets = np.array(mesh.points)[cells] - point
    barycentric = cross(np.roll(offsets, -1, axis=1), np.roll(offsets, -2, axis=1))
    barycentric /= barycentric.sum(axis=1, keepdims=True)
    number = int(np.argmax(barycentric.min(axis=1)))
    by_weight = np.argsort(barycentric[number], kind="stable")
    _, second_nearest, nearest = cells[number, by_weight].tolist()
    least_weight, second_weight, nearest_weight = barycentric[number, by_weight]
    if least_weight < -_ON_EDGE:
        return close_vertex
    if nearest_weight > 0.5 and mesh.move(nearest, point):
        return nearest
    if close_vertex is not None:
        return close_vertex
    if least_weight < _ON_EDGE:
        return mesh.split(nearest, second_nearest, second_weight)
    return mesh.split_cell(number, point)


def follow(mesh: Triangulation, curve: Curve, label: int, noise: float) -> None:
    """Make a curve, whose ends are vertices, a chain of seams. New ones get `label`.

    A vertex within `noise` of the curve lies on it already.
    """
    offsets = curve.offset(np.array(mesh.points))
    on_curve = np.abs(offsets) <= noise
    crossings = _crossings(mesh, curve, sides=np.where(on_curve, 0, np.sign(offsets)))
    for crossing in crossings:
        if on_curve[crossing.near] or on_curve[crossing.far] or crossing.fraction >= NEAR:
            continue
        on_curve[crossing.near] = mesh.slide(crossing.near, crossing.far, crossing.fraction)
    on_curve |= np.abs(offsets) <= curve.slack  # these serve even if they could not move
    new_vertices = [
        mesh.split(crossing.near, crossing.far, crossing.fraction)
        for crossing in crossings
        if not (on_curve[crossing.near] or on_curve[crossing.far])
    ]
    vertices = np.array([*np.flatnonzero(on_curve), *new_vertices], int)
    beside = curve.spans(np.array(mesh.points)[vertices], curve.slack + noise)
    _join_by_seams(mesh, curve, vertices[beside], label)


def _crossings(mesh: Triangulation, curve: Curve, sides: Array) -> list[_EdgePoint]:
    """List where edges cross a curve, those nearest to a vertex first.

    `sides` has 1 or -1 for each vertex, and 0 for one on the curve.
    """
    edges = np.sort(np.array(mesh.cells)[:, reference.EDGES].reshape(-1, 2), axis=1)
    crossings = []
    for a, b in np.unique(edges[sides[edges].prod(axis=1) < 0], axis=0).tolist():
        fraction = _crossing_fraction(mesh, curve, a, b)
        if curve.spans(np.array(mesh.along(a, b, fraction))):
            crossings.append(_edge_point(a, b, fraction, from_a=fraction < 0.5))
    return sorted(
        crossings, key=lambda place: (round(place.fraction, _SORTING_DIGITS), place.near, place.far)
    )


def _crossing_fraction(mesh: Triangulation, curve: Curve, a: int, b: int) -> float:
    """Return the fraction at which an edge passes from one side of the curve to the other."""
    path = np.array(mesh.path(a, b))
    if len(path) == 2:
        return float(curve.crossing(path[0], path[1]))
    low, high = 0.0, 1.0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if curve.offset(np.array([path[0], mesh.along(a, b, middle)])).prod() > 0:
            low = middle
        else:
            high = middle
    return low


def _join_by_seams(mesh: Triangulation, curve: Curve, vertices: Array, label: int) -> None:
    """Make seams of the edges between successive vertices on a curve, and bend them to an arc."""
    lengths = curve.length(np.array(mesh.points)[vertices])
    stops = sorted(zip(lengths.tolist(), vertices.tolist(), strict=True))
    if curve.closed and stops:
        first_length, first_vertex = stops[0]
        stops.append((first_length + 2 * np.pi * curve.radius, first_vertex))
    for (start, a), (end, b) in pairwise(stops):
        if a != b and mesh.cells_beside(a, b) and edge_of(a, b) not in mesh.seams:
            mesh.seams[edge_of(a, b)] = Seam(label)
            if curve.radius:
                inner_lengths = start + (end - start) * np.array(mesh.inner_fractions)
                mesh.bend(a, b, curve.at(inner_lengths).tolist())
                mesh.touch(mesh.cells_beside(a, b))
