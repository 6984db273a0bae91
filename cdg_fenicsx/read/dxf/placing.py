"""Placing the points and curves of an entity in the plate's plane, or saying why that fails."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise

from ezdxf.entities import DXFGraphic
from ezdxf.math import Matrix44, Vec3

from cdg_fenicsx.drawing.curves import arcs_along
from cdg_fenicsx.drawing.edges import Edge, arc
from cdg_fenicsx.drawing.figures import Figure
from cdg_fenicsx.drawing.plan.strokes import Stroke, StrokeKind

TILT = 0.01  # the slope up to which an entity counts as level, or as upright
LARGEST_NUMBER = 1e100  # whose square is still finite
ROUND_OFF = 1e-9  # of a ratio, or of a share of a turn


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


def flat(point: Vec3) -> complex:
    return complex(point.x, point.y)


def require_finite(*numbers: float | complex | Vec3) -> None:
    if not all(abs(number) < LARGEST_NUMBER for number in numbers):
        raise EntityError("has a number that is not finite")


def require_level(directions: Iterable[Vec3]) -> None:
    if any(abs(direction.z) > TILT * abs(flat(direction)) for direction in directions):
        raise EntityError("does not lie flat in the x-y plane")


def place_points(points: Iterable[Vec3 | None], matrix: Matrix44) -> list[Vec3]:
    with asking_ezdxf():
        placed = list(matrix.transform_vertices(Vec3.list(points)))
    require_finite(*(coordinate for point in placed for coordinate in point))
    return placed


def steps_between(points: Sequence[Vec3]) -> list[Vec3]:
    return [end - start for start, end in pairwise(points)]


def as_stroke(edges: Iterable[Edge], elevation: float, kind: StrokeKind = "line") -> Stroke:
    return Stroke(kind, Figure("line", "", tuple(edge for edge in edges if edge.chord)), elevation)


def chords(points: Sequence[Vec3]) -> list[Edge]:
    return [Edge(flat(start), flat(end)) for start, end in pairwise(points)]


class Plane:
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
        self.origin = flat(matrix.transform(Vec3()))
        self.x = flat(x_axis)
        self.y = flat(y_axis)
        require_finite(self.origin, self.x, self.y, self.elevation)
        require_level([x_axis, y_axis])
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
                mapped += elliptic_arc(self.point(edge.centre), *axes, 0, edge.sweep)
            else:
                mapped += arc(self.point(edge.start), self.point(edge.end), self.turn * edge.sweep)
        # Each starts exactly where the one before ends, despite round-off.
        linked = [replace(edge, start=before.end) for before, edge in pairwise(mapped)]
        return as_stroke(mapped[:1] + linked, self.elevation)


def elliptic_arc(
    centre: complex, major: complex, minor: complex, start: float, sweep: float
) -> list[Edge]:
    """Follow centre + major cos a + minor sin a, for a from `start` over the angle `sweep`."""

    def curve(t: float) -> tuple[complex, complex]:
        cos, sin = math.cos(start + t * sweep), math.sin(start + t * sweep)
        return centre + major * cos + minor * sin, sweep * (minor * cos - major * sin)

    return arcs_along(curve, [0, 0.25, 0.5, 0.75, 1])
