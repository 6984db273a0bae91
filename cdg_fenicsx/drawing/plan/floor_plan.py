"""What the user says about a drawing, and the plate that is read from it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import shapely

from cdg_fenicsx.drawing.drawn import DrawnColumn
from cdg_fenicsx.drawing.figures import Figure
from cdg_fenicsx.drawing.misses import plate_area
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


@dataclass(frozen=True)
class OutlineChoice:
    """What the user has said about the outline.

    Attributes:
        inside: Points that pick a view, or rooms.
        by_rooms: Whether they pick rooms even where there are several views.
        openings: Whether loops within the outline are holes; None to judge by their layer.
        solid_layers: Layers whose loops are walls or columns, and so never holes.
    """

    inside: Sequence[complex] = ()
    by_rooms: bool = False
    openings: bool | None = None
    solid_layers: Collection[str] = ()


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

    @property
    def area(self) -> shapely.Geometry:
        """What the holes leave of the outline."""
        return plate_area([self.outline, *self.holes])
