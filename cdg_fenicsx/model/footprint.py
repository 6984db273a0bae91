"""A rectangle or a disc about a point."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.values import Point, as_number, as_point

RIM_POINTS = 48  # enough for a disc's outline to look round


@dataclass(frozen=True)
class Footprint:
    """The area under a column or a patch load.

    Attributes:
        at: Its centre.
        size: A rectangle's sides, along x and y before it is turned.
        radius: That of a disc, in place of `size`.
        what: The name of its owner in messages.
        angle: By how many degrees a rectangle is turned anticlockwise about its centre.
    """

    at: Point
    size: Sequence[float] | None
    radius: float | None
    what: str
    angle: float = 0.0

    def __post_init__(self) -> None:
        as_point(self.at, self.what)
        if (self.size is None) == (self.radius is None):
            raise InputError(f"{self.what} needs either size or radius")
        if self.size is None:
            as_number(self.radius, "radius", positive=True)
        else:
            for side in as_point(self.size, "size"):
                as_number(side, "size", positive=True)

    @property
    def half_widths(self) -> tuple[float, float]:
        """Half of its width along each of its own two axes."""
        if self.size is None:
            radius = as_number(self.radius, "radius")
            return radius, radius
        return float(self.size[0]) / 2, float(self.size[1]) / 2

    @property
    def axis(self) -> complex:
        """The direction of its first side, as a complex number of length 1."""
        quarters, rest = divmod(self.angle, 90)  # so that right angles have no round-off
        radians = math.radians(rest)
        return 1j ** int(quarters % 4) * complex(math.cos(radians), math.sin(radians))

    @property
    def half_box(self) -> tuple[float, float]:
        """Half of its extent along x and along y."""
        a, b = self.half_widths
        cos, sin = abs(self.axis.real), abs(self.axis.imag)
        return a * cos + b * sin, a * sin + b * cos

    @property
    def area(self) -> float:
        a, b = self.half_widths
        return math.pi * (a * b) if self.size is None else 4 * a * b

    def outline(self) -> Array:
        """Return its polygon as points x + iy, anticlockwise, with the first not repeated.

        That is the four corners of a rectangle, or `RIM_POINTS` points on the rim of a disc.
        """
        a, b = self.half_widths
        if self.size is None:
            offsets = a * np.exp(2j * np.pi * np.arange(RIM_POINTS) / RIM_POINTS)
        else:
            offsets = a * np.array([-1, -1, 1, 1]) + 1j * b * np.array([1, -1, -1, 1])
        return complex(*self.at) + self.axis * offsets

    @property
    def formula(self) -> str:
        """A formula that is 1 within it and 0 outside, for x and y from its centre."""
        a, b = self.half_widths
        if self.size is None:
            return f"x^2 + y^2 < {a * a!r}"
        along, across = "x", "y"
        if self.angle:
            cos, sin = self.axis.real, self.axis.imag
            along = f"({cos!r})*x + ({sin!r})*y"
            across = f"({cos!r})*y - ({sin!r})*x"
        return f"-{a!r} < {along} < {a!r} and -{b!r} < {across} < {b!r}"
