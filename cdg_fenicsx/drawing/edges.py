"""Straight and circular edges in the plane, whose points are complex numbers."""

import cmath
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from cdg_fenicsx.errors import place
from cdg_fenicsx.parallel import Array

STRAIGHT = 1e-5  # an arc that turns by less than this angle is taken for its chord
PARALLEL = 1e-7  # the angle between lines, or the offset per radius of circles, that run together


@dataclass(frozen=True)
class Edge:
    """A segment, or an arc that turns left by the angle `sweep`, at most π either way.

    `names` are the sides that it belongs to. With `start == end` it is a point.
    """

    start: complex
    end: complex
    sweep: float = 0.0
    names: tuple[str, ...] = ()

    @property
    def chord(self) -> complex:
        """The vector from its start to its end."""
        return self.end - self.start

    @cached_property
    def centre(self) -> complex:
        """The centre of an arc's circle."""
        return self.start + self.chord * (1 + 1j / math.tan(self.sweep / 2)) / 2

    @cached_property
    def radius(self) -> float:
        return abs(self.chord / (2 * math.sin(self.sweep / 2))) if self.sweep else math.inf

    @cached_property
    def middle(self) -> complex:
        return self.at(0.5)

    @property
    def length(self) -> float:
        return self.radius * abs(self.sweep) if self.sweep else abs(self.chord)

    @cached_property
    def box(self) -> tuple[float, float, float, float]:
        """The least x and y, and the greatest."""
        points = [self.start, self.end]
        if self.sweep:
            compass = (1, 1j, -1, -1j)
            points += [self.nearest(self.centre + self.radius * way) for way in compass]
        x = [point.real for point in points]
        y = [point.imag for point in points]
        return min(x), min(y), max(x), max(y)

    def at(self, t: float) -> complex:
        """Return the point at the share `t` of the way."""
        if t == 1:
            return self.end
        if not self.sweep:
            return self.start + t * self.chord
        # The chord to that point is the whole chord, shortened and turned back.
        half = self.sweep / 2
        shortening = math.sin(half * t) / math.sin(half)
        return self.start + self.chord * cmath.rect(shortening, half * (t - 1))

    def tangent(self, t: float) -> complex:
        """Return the unit vector along the edge at the share `t` of the way."""
        return self.chord / abs(self.chord) * cmath.rect(1, self.sweep * (t - 0.5))

    def parameter(self, point: complex) -> float:
        """Return the `t` of the nearest point on the whole line or circle."""
        if self.sweep:
            angle_from_middle = cmath.phase((point - self.centre) / (self.middle - self.centre))
            return 0.5 + angle_from_middle / self.sweep
        return ((point - self.start) / self.chord).real if self.chord else 0.0

    def nearest(self, point: complex) -> complex:
        """Return the point of the edge that is nearest to the given one."""
        return self.at(min(max(self.parameter(point), 0), 1))

    def distance(self, point: complex) -> float:
        return abs(point - self.nearest(point))

    def distance_to_ends(self, point: complex) -> float:
        return min(abs(point - self.start), abs(point - self.end))

    def split(self, points: Iterable[complex]) -> list["Edge"]:
        """Return the pieces between points that lie on the edge, or near it."""
        route = [self.start, *sorted(points, key=self.parameter), self.end]
        return [self.between(start, end) for start, end in pairwise(route)]

    def between(self, start: complex, end: complex) -> "Edge":
        """Return the part between two points that lie on the edge, or near it."""
        sweep = self.sweep * (self.parameter(end) - self.parameter(start))
        return Edge(start, end, sweep if abs(sweep) > STRAIGHT else 0.0, self.names)

    def reversed(self) -> "Edge":
        return replace(self, start=self.end, end=self.start, sweep=-self.sweep)


def arc(start: complex, end: complex, sweep: float, names: tuple[str, ...] = ()) -> list[Edge]:
    """Return the edges of an arc that turns by anything short of a full circle."""
    whole = Edge(start, end, sweep if abs(sweep) > STRAIGHT and start != end else 0.0, names)
    if abs(whole.sweep) <= math.pi:
        return [whole]
    return [Edge(start, whole.middle, sweep / 2, names), Edge(whole.middle, end, sweep / 2, names)]


def crossings(first: Edge, second: Edge) -> list[complex]:
    """Return the points at which two edges cross. Those that run together have none."""
    if first.sweep and not second.sweep:
        first, second = second, first
    if not second.sweep:
        points = _line_meets_line(first, second)
    elif not first.sweep:
        foot = first.at(first.parameter(second.centre))
        points = _line_meets_circle(foot, first.chord, second)
    else:
        points = _circle_meets_circle(first, second)
    return [p for p in points if 0 <= first.parameter(p) <= 1 and 0 <= second.parameter(p) <= 1]


def _line_meets_line(first: Edge, second: Edge) -> list[complex]:
    # In these coordinates the second line is the real axis.
    start = (first.start - second.start) / second.chord
    end = (first.end - second.start) / second.chord
    if abs((start - end).imag) <= PARALLEL * abs(start - end):
        return []
    return [first.at(start.imag / (start - end).imag)]


def _line_meets_circle(foot: complex, direction: complex, circle: Edge) -> list[complex]:
    """Cut an arc's circle with a line, whose point nearest to the centre is `foot`."""
    half_chord_squared = circle.radius**2 - abs(foot - circle.centre) ** 2
    if half_chord_squared <= 0:
        return []
    step = math.sqrt(half_chord_squared) * direction / abs(direction)
    return [foot - step, foot + step]


def _circle_meets_circle(first: Edge, second: Edge) -> list[complex]:
    offset = second.centre - first.centre
    if abs(offset) <= PARALLEL * first.radius:
        return []
    # The common chord crosses the line between the centres at this share of the way.
    share = (1 + (first.radius**2 - second.radius**2) / abs(offset) ** 2) / 2
    return _line_meets_circle(first.centre + share * offset, 1j * offset, second)


def format_point(point: complex, digits: int = 10) -> str:
    """Format a point for a message, without the round-off of a coordinate that is 0."""
    return place((round(point.real, 12), round(point.imag, 12)), digits)


class EdgeIndex[T]:
    """A growing set of edges, each with an owner, that can be searched by place."""

    def __init__(self) -> None:
        self._entries: list[tuple[Edge, T]] = []
        self._boxes: Array = np.empty((4, 64))  # a column for each entry; it doubles when full

    def add(self, edge: Edge, owner: T) -> None:
        if len(self._entries) == self._boxes.shape[1]:
            self._boxes = np.hstack([self._boxes, self._boxes])
        self._boxes[:, len(self._entries)] = edge.box
        self._entries.append((edge, owner))

    def near(self, edge: Edge, reach: float) -> list[tuple[Edge, T]]:
        """Return the entries whose boxes come within `reach` of this edge's."""
        left, bottom, right, top = edge.box
        lefts, bottoms, rights, tops = self._boxes[:, : len(self._entries)]
        is_near = (lefts <= right + reach) & (rights >= left - reach)
        is_near &= (bottoms <= top + reach) & (tops >= bottom - reach)
        return [self._entries[i] for i in np.flatnonzero(is_near)]

    def around(self, point: complex, reach: float) -> list[tuple[Edge, T]]:
        """Return the entries within `reach` of a point, the nearest first."""
        candidates = self.near(Edge(point, point), reach)
        entries = [(edge, owner) for edge, owner in candidates if edge.distance(point) <= reach]
        return sorted(entries, key=lambda entry: entry[0].distance(point))
