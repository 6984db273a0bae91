"""What the user says about a drawing, and the plate that is read from it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from cdg_fenicsx.drawing.drawn import DrawnColumn
from cdg_fenicsx.drawing.figures import Figure
from cdg_fenicsx.drawing.remarks import Remarks
from cdg_fenicsx.drawing.snapping import Snap


@dataclass(frozen=True)
class LayerChoice:
    """What the user has said about a drawing. `read_drawing` describes the attributes."""

    layers: Sequence[str] = ()
    walls: Sequence[str] = ()
    columns: Sequence[str] = ()
    follow: Sequence[str] | None = None
    inside: Sequence[complex] = ()
    by_rooms: bool = False
    elevation: tuple[float, float] | None = None
    openings: bool | None = None
    wall_thickness: float | None = None
    snap: float | None = None

    @property
    def named(self) -> list[str]:
        """All layers that it names."""
        return [*self.layers, *self.walls, *self.columns, *(self.follow or ())]


@dataclass
class FloorPlan:
    """A drawing as the figures to mesh.

    Attributes:
        outline: The plate's.
        holes: From left to right.
        snap: With the moves so far.
        remarks: On all of this.
        needed: The lines, regions and points that the mesh must follow.
        spare: Those of the other layers, which it follows if they are not in the way.
        columns: By layer.
    """

    outline: Figure
    holes: list[Figure]
    snap: Snap
    remarks: Remarks
    needed: list[Figure] = field(default_factory=list)
    spare: list[Figure] = field(default_factory=list)
    columns: dict[str, tuple[DrawnColumn, ...]] = field(default_factory=dict)
