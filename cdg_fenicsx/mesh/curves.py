"""Straight segments and circular arcs, with points as complex numbers."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cdg_fenicsx.parallel import Array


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
        return cls(first, (second - first) / abs(second - first), 0.0, 0.0, abs(second - first))

    @property
    def closed(self) -> bool:
        return bool(self.radius and self.end - self.start > (2 - 1e-9) * np.pi * self.radius)

    @property
    def ends(self) -> list[complex]:
        return [] if self.closed else self.at(np.array([self.start, self.end])).tolist()

    def part(self, start: float, end: float) -> Self:
        return replace(self, start=start, end=end)

    def at(self, length: Array, offset: float = 0.0) -> Array:
        """Return points on it, or beside it."""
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
        middle = (self.start + self.end) / 2
        return middle + self.radius * np.angle(local * np.exp(-1j * middle / self.radius))

    def spans(self, points: Array, margin: Array | float = 0.0) -> Array:
        """Tell which points lie beside this part."""
        length = self.length(points)
        return (length >= self.start - margin) & (length <= self.end + margin)

    def crossing(self, first: Array, second: Array) -> Array:
        """Return the fraction at which chords, whose ends lie on either side, cross it."""
        if not self.radius:
            return self.offset(first) / (self.offset(first) - self.offset(second))
        local = (self.origin - first) / (second - first)
        half = np.sqrt(np.maximum((self.radius / np.abs(second - first)) ** 2 - local.imag**2, 0))
        return local.real - half * np.sign(self.offset(first))

    def meets(self, other: "Curve") -> list[complex]:
        """Return the points that the two whole lines or circles share."""
        if self.radius and not other.radius:
            return other.meets(self)
        if self.radius:
            if (apart := abs(other.origin - self.origin)) < 1e-9 * self.radius:
                return []
            axis = (other.origin - self.origin) / apart
            reach = (apart**2 + self.radius**2 - other.radius**2) / (2 * apart)
            return Curve(self.origin + reach * axis, 1j * axis, 0, 0, 0).meets(other)
        local = (other.origin - self.origin) / self.direction
        if other.radius:
            square = other.radius**2 - local.imag**2
            lengths = [local.real + s * square**0.5 for s in (-1, 1)] if square >= 0 else []
        else:
            turn = other.direction / self.direction
            slanted = abs(turn.imag) > 1e-12
            lengths = [local.real - local.imag * turn.real / turn.imag] if slanted else []
        return self.at(np.array(lengths)).tolist()
