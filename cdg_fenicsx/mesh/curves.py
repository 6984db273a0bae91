"""Straight segments and circular arcs, with points as complex numbers."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cdg_fenicsx.parallel import Array

_FULL_TURN = (2 - 1e-9) * np.pi  # but for round-off
_CONCENTRIC = 1e-9  # the distance of two centres that count as one, relative to the radius
_PARALLEL = 1e-12  # the sine of the angle between two lines that never meet


@dataclass(frozen=True)
class Curve:
    """A part of a line or a circle, by arc length from `start` to `end`.

    Attributes:
        origin: The line's point at length 0, or the circle's centre.
        direction: The line's unit tangent, or the unit vector to the circle's point at length 0.
        radius: 0 for a line.
        slack: Edges this near to it count as lying on it.
    """

    origin: complex
    direction: complex
    radius: float
    start: float
    end: float
    slack: float = 0.0

    @classmethod
    def between(cls, first: complex, second: complex) -> Self:
        """Return the straight segment from one point to another."""
        length = abs(second - first)
        return cls(first, (second - first) / length, radius=0.0, start=0.0, end=length)

    @property
    def closed(self) -> bool:
        """Whether it is a whole circle."""
        return bool(self.radius and self.end - self.start > _FULL_TURN * self.radius)

    @property
    def ends(self) -> list[complex]:
        """Its first and last point. A whole circle has none."""
        return [] if self.closed else self.at(np.array([self.start, self.end])).tolist()

    def part(self, start: float, end: float) -> Self:
        """Return the part of the same line or circle between two arc lengths."""
        return replace(self, start=start, end=end)

    def at(self, length: Array, offset: float = 0.0) -> Array:
        """Return the points at these arc lengths, on it or at an offset as `offset` measures."""
        if not self.radius:
            return self.origin + self.direction * (length + 1j * offset)
        turn = np.exp(1j * length / self.radius)
        return self.origin + self.direction * (self.radius + offset) * turn

    def offset(self, points: Array) -> Array:
        """Return the distance to the left of the whole line, or outside the whole circle."""
        local = (points - self.origin) / self.direction
        return np.abs(local) - self.radius if self.radius else local.imag

    def length(self, points: Array) -> Array:
        """Return the arc length of the nearest points of the whole line or circle."""
        local = (points - self.origin) / self.direction
        if not self.radius:
            return local.real
        middle = (self.start + self.end) / 2  # angles from here jump only on the far side
        return middle + self.radius * np.angle(local * np.exp(-1j * middle / self.radius))

    def spans(self, points: Array, margin: Array | float = 0.0) -> Array:
        """Tell which points lie beside this part, lengthened by `margin` at both ends."""
        length = self.length(points)
        return (length >= self.start - margin) & (length <= self.end + margin)

    def crossing(self, first: Array, second: Array) -> Array:
        """Return the fraction at which chords, whose ends lie on either side, cross it."""
        if not self.radius:
            return self.offset(first) / (self.offset(first) - self.offset(second))
        # In units where the chord runs from 0 to 1, the circle cuts its line at centre ± half.
        centre = (self.origin - first) / (second - first)
        half = np.sqrt(np.maximum((self.radius / np.abs(second - first)) ** 2 - centre.imag**2, 0))
        return centre.real - half * np.sign(self.offset(first))

    def meets(self, other: "Curve") -> list[complex]:
        """Return the points that the two whole lines or circles share."""
        if not self.radius:
            return self.at(np.array(self._lengths_on_line(other))).tolist()
        if not other.radius:
            return other.meets(self)
        distance = abs(other.origin - self.origin)
        if distance < _CONCENTRIC * self.radius:
            return []
        # Two circles meet on their radical line, which is normal to the axis of their centres.
        axis = (other.origin - self.origin) / distance
        reach = (distance**2 + self.radius**2 - other.radius**2) / (2 * distance)
        return Curve(self.origin + reach * axis, 1j * axis, radius=0, start=0, end=0).meets(other)

    def _lengths_on_line(self, other: "Curve") -> list[float]:
        """Return the arc lengths at which this whole line meets another line or circle."""
        origin = (other.origin - self.origin) / self.direction  # with this line as the real axis
        if other.radius:
            half_chord_squared = other.radius**2 - origin.imag**2
            if half_chord_squared < 0:
                return []
            return [origin.real - half_chord_squared**0.5, origin.real + half_chord_squared**0.5]
        direction = other.direction / self.direction
        if abs(direction.imag) <= _PARALLEL:
            return []
        return [origin.real - origin.imag * direction.real / direction.imag]
