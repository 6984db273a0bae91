"""A rectangle or a disc about a point."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.values import Point, as_number, as_point


@dataclass(frozen=True)
class Footprint:
    """`size` is along x and y. `what` names its owner in messages."""

    at: Point
    size: Sequence[float] | None
    radius: float | None
    what: str

    def __post_init__(self) -> None:
        as_point(self.at, self.what)
        if (self.size is None) == (self.radius is None):
            raise InputError(f"{self.what} needs either size or radius")
        sides = [self.radius] if self.size is None else as_point(self.size, "size")
        for side in sides:
            as_number(side, "radius" if self.size is None else "size", positive=True)

    @property
    def half_widths(self) -> tuple[float, float]:
        x, y = [2.0 * float(self.radius or 0)] * 2 if self.size is None else map(float, self.size)
        return x / 2, y / 2

    @property
    def area(self) -> float:
        return (math.pi if self.size is None else 4) * math.prod(self.half_widths)

    @property
    def formula(self) -> str:
        """1 within it and 0 outside, for x and y from its centre."""
        a, b = self.half_widths
        return (
            f"x^2 + y^2 < {a * a!r}"
            if self.size is None
            else f"-{a!r} < x < {a!r} and -{b!r} < y < {b!r}"
        )
