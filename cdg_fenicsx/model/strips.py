"""A band of the plate, over whose width results are summed."""

from collections.abc import Sequence
from dataclasses import dataclass

from cdg_fenicsx.values import Point, as_number, as_polyline


@dataclass(frozen=True)
class Strip:
    """A band of some `width`, with the polyline `along` as its centre line."""

    along: Sequence[Point]
    width: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "along", as_polyline(self.along, "along"))
        as_number(self.width, "width", positive=True)
