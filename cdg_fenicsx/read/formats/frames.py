"""The coordinate systems in which decks place their nodes. Angles are in degrees."""

from dataclasses import dataclass, field

import numpy as np

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.read.formats.deck import LineError, Location

_PARALLEL = 1e-9  # the sine of an angle that is only rounding
_VANISHING = 1e-100  # the square of a smaller length is close to underflow


@dataclass(frozen=True)
class Frame:
    """An origin, three axes as rows, and a kind: R(ectangular), C(ylindrical) or S(pherical)."""

    origin: Array = field(default_factory=lambda: np.zeros(3))
    axes: Array = field(default_factory=lambda: np.eye(3))
    kind: str = "R"

    def to_global(self, local: Array) -> Array:
        """Return the global coordinates of points given in this frame, both shape (points, 3)."""
        if self.kind == "S":
            local = _cylindrical_to_rectangular(_spherical_to_cylindrical(local))
        elif self.kind == "C":
            local = _cylindrical_to_rectangular(local)
        return self.origin + local @ self.axes


def _spherical_to_cylindrical(points: Array) -> Array:
    radius, from_pole, around_pole = points.T
    angle = np.radians(from_pole)
    return np.column_stack([radius * np.sin(angle), around_pole, radius * np.cos(angle)])


def _cylindrical_to_rectangular(points: Array) -> Array:
    radius, around_axis, height = points.T
    angle = np.radians(around_axis)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])


def axes_along(first: Array, towards: Array, at: Location) -> Array:
    """Return right-handed axes as rows: one along `first`, the next on the side of `towards`."""
    third = np.cross(first, towards)
    lengths = np.linalg.norm(first) * np.linalg.norm(towards)
    if np.linalg.norm(third) <= _PARALLEL * lengths + _VANISHING:
        raise LineError(at, "the points of this coordinate system coincide, or lie on one line")
    first = first / np.linalg.norm(first)
    third = third / np.linalg.norm(third)
    return np.array([first, np.cross(third, first), third])


def rotate_frame(frame: Frame, start: Array, end: Array, degrees: float, at: Location) -> Frame:
    """Turn a frame about the axis from `start` to `end`, by the right-hand rule."""
    if degrees == 0:
        return frame
    length = np.linalg.norm(end - start)
    if length < _VANISHING:
        raise LineError(at, "the two points of the axis of rotation coincide")
    # Rodrigues: R = I + sin(a) K + (1 - cos(a)) K², where v K = axis × v for a row v.
    cross = np.cross((end - start) / length, np.eye(3))
    angle = np.radians(degrees)
    rotation = np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross
    return Frame(start + (frame.origin - start) @ rotation, frame.axes @ rotation)
