"""The kinds of support, as the user states them."""

import dataclasses
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

from cdg_fenicsx.errors import InputError, unknown
from cdg_fenicsx.model.edges import Edges, names_in
from cdg_fenicsx.model.fields import Field, check
from cdg_fenicsx.values import Point, as_number, as_point


@dataclass(frozen=True, kw_only=True)
class EdgeSupport(Edges):
    """A condition on edges. `name` is its key among the reactions, by default each side's own."""

    name: str | None = None
    holds_deflection: ClassVar[bool] = False
    holds_slope: ClassVar[bool] = False

    @classmethod
    def data_fields(cls) -> list[dataclasses.Field[object]]:
        """List the fields that this kind adds, such as a friction bound."""
        return list(dataclasses.fields(cls)[len(dataclasses.fields(EdgeSupport)) :])


@dataclass(frozen=True)
class Clamped(EdgeSupport):
    """No deflection and no slope: the paper's Γ1."""

    holds_deflection = holds_slope = True


@dataclass(frozen=True)
class SimplySupported(EdgeSupport):
    """No deflection, but free rotation. On an interior line this is a wall."""

    holds_deflection = True


@dataclass(frozen=True)
class Guided(EdgeSupport):
    """No slope across the edge, but free deflection: a line of symmetry."""

    holds_slope = True


@dataclass(frozen=True)
class Free(EdgeSupport):
    """No support: the paper's Γ2, and what every edge is unless told otherwise."""


@dataclass(frozen=True, kw_only=True)
class Friction(EdgeSupport):
    """Sticks until the force per length reaches `bound`, then slips: the paper's Γ3 and g."""

    bound: Field

    def __post_init__(self) -> None:
        super().__post_init__()
        check(self.bound, "bound", "not negative")


@dataclass(frozen=True, kw_only=True)
class Resting(EdgeSupport):
    """Only pushes, so that the deflection is at most `gap` and the plate may lift off."""

    gap: Field = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check(self.gap, "gap")


@dataclass(frozen=True)
class Column:
    """A support at a point. If `resting`, it only pushes, once the deflection reaches `gap`."""

    at: Point
    _: KW_ONLY
    resting: bool = False
    gap: float = 0.0
    name: str | None = None

    def __post_init__(self) -> None:
        as_point(self.at, "a column")
        if as_number(self.gap, "gap") and not self.resting:
            raise InputError("only a resting column can have a gap")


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
        if self.side not in (sides := ("below", "above")):
            raise InputError(unknown("side", self.side, sides))

    @property
    def regions(self) -> list[str | int]:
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
}
