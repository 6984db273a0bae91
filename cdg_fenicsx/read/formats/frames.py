"""The coordinate systems in which decks place their nodes. Angles are in degrees."""

from dataclasses import dataclass, field

import numpy as np

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.read.formats.deck import At, LineError


@dataclass(frozen=True)
class Frame:
    """An origin, three axes as rows, and a kind: R(ectangular), C(ylindrical) or S(pherical)."""

    origin: Array = field(default_factory=lambda: np.zeros(3))
    axes: Array = field(default_factory=lambda: np.eye(3))
    kind: str = "R"

    def place(self, local: Array) -> Array:
        """Return the global coordinates of points, shape (points, 3)."""
        a, b, c = local.T
        if self.kind == "S":  # the radius, the angle from the pole, and the angle around it
            a, b, c = a * np.sin(np.radians(b)), c, a * np.cos(np.radians(b))
        if self.kind != "R":
            a, b = a * np.cos(np.radians(b)), a * np.sin(np.radians(b))
        return self.origin + np.column_stack([a, b, c]) @ self.axes


def axes_along(first: Array, towards: Array, at: At) -> Array:
    """Return right-handed axes: the first along a vector, the second on the side of another."""
    third = np.cross(first, towards)
    if np.linalg.norm(third) <= 1e-9 * np.linalg.norm(first) * np.linalg.norm(towards) + 1e-100:
        raise LineError(at, "the points of this coordinate system coincide, or lie on one line")
    first, third = first / np.linalg.norm(first), third / np.linalg.norm(third)
    return np.array([first, np.cross(third, first), third])


def turned(frame: Frame, start: Array, end: Array, angle: float, at: At) -> Frame:
    """Turn a frame about the axis through two points, by the right-hand rule."""
    if angle == 0:
        return frame
    if (length := np.linalg.norm(end - start)) < 1e-100:
        raise LineError(at, "the two points of the axis of rotation coincide")
    cross = np.cross((end - start) / length, np.eye(3))
    rotation = np.eye(3) + np.sin(np.radians(angle)) * cross
    rotation += (1 - np.cos(np.radians(angle))) * cross @ cross
    return Frame(start + (frame.origin - start) @ rotation, frame.axes @ rotation)
