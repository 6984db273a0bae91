"""The kinds of support, as the user states them."""

import dataclasses
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from cdg_fenicsx.errors import InputError, unknown
from cdg_fenicsx.model.edges import Edges, names_in
from cdg_fenicsx.model.fields import Field, Sign, check
from cdg_fenicsx.model.footprint import Footprint
from cdg_fenicsx.values import Point, as_number, as_point

IN_PLANE = ("free", "fixed", "normal", "tangent")

# The fields of edge supports whose sign is restricted.
_SIGNS: dict[str, Sign] = {
    "bound": "not negative",
    "coefficient": "not negative",
    "stiffness": "not negative",
    "rotational_stiffness": "not negative",
    "rigidity": "positive",
    "mass": "not negative",
    "torsion": "not negative",
    "area": "not negative",
}


@dataclass(frozen=True, kw_only=True)
class EdgeSupport(Edges):
    """A condition on edges.

    Attributes:
        name: Its key among the reactions, by default each side's own.
        in_plane: Whether the edge is "free" or "fixed" in the plate's plane, or is held only along
            its "normal" or its "tangent".
    """

    name: str | None = None
    in_plane: str = "free"
    holds_deflection: ClassVar[bool] = False
    holds_slope: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.in_plane not in IN_PLANE:
            raise InputError(unknown("in_plane", self.in_plane, IN_PLANE))
        for key in self.data_fields():
            check(getattr(self, key.name), key.name, _SIGNS.get(key.name, "any"))

    @classmethod
    def data_fields(cls) -> list[dataclasses.Field[object]]:
        """List the fields that this kind adds, such as a friction bound."""
        return list(dataclasses.fields(cls)[len(dataclasses.fields(EdgeSupport)) :])


@dataclass(frozen=True, kw_only=True)
class Clamped(EdgeSupport):
    """No deflection but the `settlement`, and no slope: the paper's Γ1."""

    settlement: Field = 0.0
    holds_deflection = holds_slope = True


@dataclass(frozen=True, kw_only=True)
class SimplySupported(EdgeSupport):
    """No deflection but the `settlement`. On an interior line this is a wall.

    It turns freely, or against a `rotational_stiffness`: a moment per length and slope.
    """

    rotational_stiffness: Field = 0.0
    settlement: Field = 0.0
    holds_deflection = True


@dataclass(frozen=True, kw_only=True)
class Elastic(EdgeSupport):
    """Springs: a force per length and deflection, and a moment per length and slope."""

    stiffness: Field
    rotational_stiffness: Field = 0.0
    settlement: Field = 0.0


@dataclass(frozen=True)
class Guided(EdgeSupport):
    """No slope across the edge, but free deflection: a line of symmetry."""

    holds_slope = True


@dataclass(frozen=True)
class Free(EdgeSupport):
    """No support: the paper's Γ2, and what every edge is unless told otherwise."""


@dataclass(frozen=True, kw_only=True)
class Friction(EdgeSupport):
    """Sticks until the force per length reaches a limit, then slips: the paper's Γ3 and g.

    That limit is `bound`, plus `coefficient` times any compression across the edge in the plane.
    """

    bound: Field = 0.0
    coefficient: Field = 0.0


@dataclass(frozen=True, kw_only=True)
class HeldInPlane(EdgeSupport):
    """Holds edges in the plane alone. Any other support may lie on them too."""

    in_plane: str = "fixed"


@dataclass(frozen=True, kw_only=True)
class Resting(EdgeSupport):
    """Only pushes, so that the deflection is at most `gap` and the plate may lift off."""

    gap: Field = 0.0


@dataclass(frozen=True, kw_only=True)
class Hinge(EdgeSupport):
    """An interior line that carries no moment across. A support may lie under it."""

    interior: bool = True


@dataclass(frozen=True, kw_only=True)
class Beam(EdgeSupport):
    """A beam that deflects and twists with the plate's edges.

    Attributes:
        rigidity: EI.
        mass: Per length, beside that of its `area`. It counts in vibration.
        torsion: GJ.
        area: Its section beside the slab's, on which self weight and density act.
    """

    rigidity: Field
    mass: Field = 0.0
    torsion: Field = 0.0
    area: Field = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.in_plane != "free":
            raise InputError("a beam takes no force in the plane, so it has no in_plane")


@dataclass(frozen=True)
class Column:
    """A support at a point, or under a footprint: a rectangle of `size`, or a disc of `radius`.

    `size` is along x and y, until `angle` turns the rectangle anticlockwise by so many degrees.
    The reaction is spread evenly over the footprint, and the mean deflection there is
    `settlement` + reaction / `stiffness`. If `resting`, it only pushes, once `gap` has closed too.

    A `rotational_stiffness`, one number or one each for x and y, adds a linear pressure. Its
    moments are that stiffness times the slopes of the plane that fits the deflection there best.

    `perimeter` asks for the force across a line at that distance from the footprint, for punching.
    """

    at: Point
    _: KW_ONLY
    resting: bool = False
    gap: float = 0.0
    name: str | None = None
    size: Sequence[float] | None = None
    radius: float | None = None
    stiffness: float | None = None
    settlement: float = 0.0
    angle: float = 0.0
    rotational_stiffness: float | Sequence[float] = 0.0
    perimeter: float | None = None

    def __post_init__(self) -> None:
        as_point(self.at, "a column")
        if as_number(self.gap, "gap") and not self.resting:
            raise InputError("only a resting column can have a gap")
        as_number(self.settlement, "settlement")
        if self.stiffness is not None:
            as_number(self.stiffness, "stiffness", positive=True)
        if self.perimeter is not None:
            as_number(self.perimeter, "perimeter", positive=True)
        if as_number(self.angle, "angle") and self.size is None:
            raise InputError("only a column with a size can have an angle")
        _ = self.footprint  # building it checks the size and the radius
        if min(self.turning_stiffness) < 0:
            raise InputError(
                f"rotational_stiffness must not be negative, but is {self.rotational_stiffness}"
            )
        if any(self.turning_stiffness) and self.footprint is None:
            raise InputError(
                "rotational_stiffness needs a size or a radius, since a plate turns freely about "
                "a spring at a single point"
            )
        if any(self.turning_stiffness) and self.resting:
            raise InputError(
                "a resting column cannot have a rotational_stiffness, since it could not hold a "
                "plate that lifts off it"
            )

    @property
    def turning_stiffness(self) -> tuple[float, float]:
        """The rotational stiffness against a slope along x, and along y."""
        if isinstance(self.rotational_stiffness, Sequence | np.ndarray):
            if len(self.rotational_stiffness) != 2:
                raise InputError("rotational_stiffness needs one number, or two: [kx, ky]")
            along_x, along_y = self.rotational_stiffness
        else:
            along_x = along_y = self.rotational_stiffness
        what = "rotational_stiffness"
        return as_number(along_x, what), as_number(along_y, what)

    @property
    def footprint(self) -> Footprint | None:
        """The area that it supports, or None for a column at a point."""
        if self.size is None and self.radius is None:
            return None
        return Footprint(self.at, self.size, self.radius, "the column's footprint", self.angle)


@dataclass(frozen=True)
class Obstacle:
    """A rigid body that keeps the deflection at most `gap`, or from "above" at least `gap`.

    `on` names the regions that it lies under or over, by default the whole plate.
    """

    gap: Field = 0.0
    _: KW_ONLY
    side: str = "below"
    on: str | int | Sequence[str | int] | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        check(self.gap, "gap")
        sides = ("below", "above")
        if self.side not in sides:
            raise InputError(unknown("side", self.side, sides))

    @property
    def regions(self) -> list[str | int]:
        """The regions named by `on`. An empty list means the whole plate."""
        return names_in(self.on)


@dataclass(frozen=True)
class Foundation:
    """A Winkler bed, whose pressure is `stiffness` times the deflection beyond `gap`.

    Without `tension` it only pushes, and the plate may lift off.
    """

    stiffness: Field
    _: KW_ONLY
    tension: bool = True
    gap: Field = 0.0

    def __post_init__(self) -> None:
        check(self.stiffness, "foundation stiffness", "not negative")
        check(self.gap, "foundation gap")
        if not isinstance(self.tension, bool):
            raise InputError(f"tension must be true or false, not {self.tension!r}")


Support = EdgeSupport | Column | Obstacle

# The case file's word for each kind. The keys that go with it are the class's own fields.
EDGE_TYPES: dict[str, type[EdgeSupport]] = {
    "clamped": Clamped,
    "simply_supported": SimplySupported,
    "guided": Guided,
    "free": Free,
    "friction": Friction,
    "resting": Resting,
    "elastic": Elastic,
    "hinge": Hinge,
}
