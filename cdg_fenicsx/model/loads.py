"""The kinds of load, as the user states them."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.model.edges import Edges
from cdg_fenicsx.model.fields import Field, check, is_number, times
from cdg_fenicsx.model.footprint import Footprint
from cdg_fenicsx.model.plane_loads import PlaneLoad, scaled_in_plane
from cdg_fenicsx.values import Point, as_number, as_point, as_polyline


@dataclass(frozen=True)
class Pressure:
    """Force per area."""

    value: Field

    def __post_init__(self) -> None:
        check(self.value, "pressure")


@dataclass(frozen=True)
class SelfWeight:
    """Weight per volume, which the thickness turns into a pressure."""

    value: Field

    def __post_init__(self) -> None:
        check(self.value, "self_weight")


@dataclass(frozen=True)
class TemperatureDifference:
    """The bottom face's temperature less the top's. Above 0, a free plate's edges rise."""

    value: Field

    def __post_init__(self) -> None:
        check(self.value, "temperature_difference")


@dataclass(frozen=True)
class PointLoad:
    """A force at any point of the plate."""

    at: Point
    force: float

    def __post_init__(self) -> None:
        as_point(self.at, "a point load")
        as_number(self.force, "force")


@dataclass(frozen=True)
class PatchLoad:
    """A force spread evenly over a rectangle of `size` along x and y, or a disc of `radius`.

    `moment` adds a linear pressure p with these ∫ p x and ∫ p y, for x and y from `at`.
    """

    at: Point
    force: float
    _: KW_ONLY
    size: Sequence[float] | None = None
    radius: float | None = None
    moment: Sequence[float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        _ = self.footprint  # building it checks the place, the size and the radius
        as_number(self.force, "force")
        as_point(self.moment, "moment")

    @property
    def footprint(self) -> Footprint:
        return Footprint(self.at, self.size, self.radius, "the patch load")


@dataclass(frozen=True, kw_only=True)
class LineLoad(Edges):
    """Force per length, and on boundary edges a bending moment per length, sagging positive.

    A force may act `along` a polyline anywhere on the plate, in place of chosen edges.
    """

    force: Field = 0.0
    moment: Field = 0.0
    along: Sequence[Point] | None = None

    def __post_init__(self) -> None:
        check(self.force, "force")
        check(self.moment, "moment")
        if self.along is None:
            super().__post_init__()
            return
        if self.sides or self.where is not None or self.interior:
            raise InputError("along takes the place of on, where and interior")
        if not (is_number(self.moment) and self.moment == 0):
            raise InputError("a line load's moment needs boundary edges, chosen with on or where")
        object.__setattr__(self, "along", as_polyline(self.along, "along"))


Load = Pressure | SelfWeight | TemperatureDifference | PatchLoad | PointLoad | LineLoad | PlaneLoad


def scaled(load: Load, factor: float) -> Load:
    """Return a multiple of a load."""
    if factor == 1:
        return load
    if isinstance(load, PlaneLoad):
        return scaled_in_plane(load, factor)
    if isinstance(load, PatchLoad):
        return replace(load, force=factor * load.force, moment=[factor * m for m in load.moment])
    if isinstance(load, PointLoad):
        return replace(load, force=factor * load.force)
    if isinstance(load, LineLoad):
        return replace(load, force=times(factor, load.force), moment=times(factor, load.moment))
    return replace(load, value=times(factor, load.value))
