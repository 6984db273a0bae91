"""Straight and circular edges in the plane, whose points are complex numbers."""

import cmath
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cdg_fenicsx.errors import place
from cdg_fenicsx.parallel import Array

STRAIGHT = 1e-5  # an arc that turns by less than this angle is taken for its chord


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
        return self.end - self.start

    @cached_property
    def centre(self) -> complex:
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
            points += [self.nearest(self.centre + self.radius * way) for way in (1, 1j, -1, -1j)]
        x, y = [z.real for z in points], [z.imag for z in points]
        return min(x), min(y), max(x), max(y)

    def at(self, t: float) -> complex:
        """Return the point at the share `t` of the way."""
        if t == 1:
            return self.end
        if not self.sweep:
            return self.start + t * self.chord
        half = self.sweep / 2
        return self.start + self.chord * cmath.rect(
            math.sin(half * t) / math.sin(half), half * (t - 1)
        )

    def parameter(self, z: complex) -> float:
        """Return the `t` of the nearest point on the whole line or circle."""
        if self.sweep:
            return 0.5 + cmath.phase((z - self.centre) / (self.middle - self.centre)) / self.sweep
        return ((z - self.start) / self.chord).real if self.chord else 0.0

    def nearest(self, z: complex) -> complex:
        return self.at(min(max(self.parameter(z), 0), 1))

    def distance(self, z: complex) -> float:
        return abs(z - self.nearest(z))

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
    found = []
    if not second.sweep:
        a, b = ((z - second.start) / second.chord for z in (first.start, first.end))
        if abs((a - b).imag) > 1e-7 * abs(a - b):
            found = [first.at(a.imag / (a - b).imag)]
    elif not first.sweep:
        foot = first.at(first.parameter(second.centre))
        found = _on_circle(foot, first.chord, second)
    elif abs(apart := second.centre - first.centre) > 1e-7 * first.radius:
        share = (1 + (first.radius**2 - second.radius**2) / abs(apart) ** 2) / 2
        found = _on_circle(first.centre + share * apart, 1j * apart, second)
    return [z for z in found if 0 <= first.parameter(z) <= 1 and 0 <= second.parameter(z) <= 1]


def _on_circle(foot: complex, direction: complex, circle: Edge) -> list[complex]:
    """Cut a circle with a line, given by its point nearest to the centre."""
    square = circle.radius**2 - abs(foot - circle.centre) ** 2
    step = math.sqrt(max(square, 0)) * direction / abs(direction)
    return [foot - step, foot + step] if square > 0 else []


def spot(z: complex) -> str:
    """Format a point for a message."""
    return place(round(value, 12) for value in (z.real, z.imag))


class EdgeIndex[T]:
    """A growing set of edges, each with an owner, that can be searched by place."""

    def __init__(self) -> None:
        self._entries: list[tuple[Edge, T]] = []
        self._boxes: Array = np.empty((4, 64))

    def add(self, edge: Edge, owner: T) -> None:
        if len(self._entries) == self._boxes.shape[1]:
            self._boxes = np.hstack([self._boxes, self._boxes])
        self._boxes[:, len(self._entries)] = edge.box
        self._entries.append((edge, owner))

    def near(self, edge: Edge, reach: float) -> list[tuple[Edge, T]]:
        """Return the entries whose boxes come within `reach` of this edge's."""
        left, low, right, high = edge.box
        x0, y0, x1, y1 = self._boxes[:, : len(self._entries)]
        hit = (x0 <= right + reach) & (x1 >= left - reach)
        hit &= (y0 <= high + reach) & (y1 >= low - reach)
        return [self._entries[i] for i in np.flatnonzero(hit)]

    def around(self, z: complex, reach: float) -> list[tuple[Edge, T]]:
        """Return the entries within `reach` of a point, the nearest first."""
        found = [entry for entry in self.near(Edge(z, z), reach) if entry[0].distance(z) <= reach]
        return sorted(found, key=lambda entry: entry[0].distance(z))
