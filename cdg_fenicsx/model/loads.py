"""The kinds of load, as the user states them."""

from dataclasses import dataclass

from cdg_fenicsx.model.edges import Edges
from cdg_fenicsx.model.fields import Field, check
from cdg_fenicsx.values import Point, as_number, as_point


@dataclass(frozen=True)
class Pressure:
    """Force per area."""

    value: Field

    def __post_init__(self) -> None:
        check(self.value, "pressure")


@dataclass(frozen=True)
class PointLoad:
    """A force at any point of the plate."""

    at: Point
    force: float

    def __post_init__(self) -> None:
        as_point(self.at, "a point load")
        as_number(self.force, "force")


@dataclass(frozen=True, kw_only=True)
class LineLoad(Edges):
    """Force per length, and on boundary edges a bending moment per length, sagging positive."""

    force: Field = 0.0
    moment: Field = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check(self.force, "force")
        check(self.moment, "moment")


Load = Pressure | PointLoad | LineLoad
