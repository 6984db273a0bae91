"""What a mesh keeps of the shape or drawing that it was made from."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from cdg_fenicsx.mesh.plate_mesh import Names


@dataclass(frozen=True)
class DrawnScale:
    """The units that a drawing states, the `scale` it was read with, and a metre's length then."""

    units: str
    scale: float
    metre: float


@dataclass(frozen=True)
class SideWarning:
    """A warning for a plate that has a support, beam or line load on one side.

    With `beside`, it is only for a plate that has supports on that side and on one of these.
    """

    side: str
    text: str
    beside: tuple[str, ...] = ()


@dataclass(frozen=True)
class DrawnColumn:
    """A column's place and footprint, as `Column` takes them."""

    at: tuple[float, float]
    size: tuple[float, float] | None = None
    radius: float | None = None
    angle: float = 0.0

    @property
    def is_point(self) -> bool:
        return self.size is None and self.radius is None


@dataclass(frozen=True)
class DrawingNames(Names):
    """The names of a mesh that was made from a shape or a drawing.

    Attributes:
        scale: Of a file that states its units.
        warnings: Where the plate may not be the one that was meant.
        side_warnings: Those that depend on how its sides are used.
        columns: Those of each layer that was read for its columns, in the order of their numbers.
    """

    scale: DrawnScale | None = None
    warnings: tuple[str, ...] = ()
    side_warnings: tuple[SideWarning, ...] = ()
    columns: Mapping[str, tuple[DrawnColumn, ...]] = field(default_factory=dict)


def fold_name(name: str | int) -> str:
    """Return the spelling in which names of layers are compared: any case, and any blanks."""
    return " ".join(str(name).split()).casefold()
