"""Results along a line."""

from dataclasses import dataclass

from cdg_fenicsx.model.dimensions import (
    DEFLECTION,
    FORCE,
    FORCE_PER_LENGTH,
    MOMENT,
    MOMENT_PER_LENGTH,
    Dimension,
)
from cdg_fenicsx.model.units import Units
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.viewing import Viewable

# The values along each kind of line, with their dimensions.
BEAM_VALUES = {"moment": MOMENT, "shear": FORCE, "deflection": DEFLECTION, "torque": MOMENT}
CUT_VALUES = {"moment": MOMENT_PER_LENGTH, "shear": FORCE_PER_LENGTH, "twist": MOMENT_PER_LENGTH}
STRIP_VALUES = {"moment": MOMENT, "shear": FORCE, "design_bottom": MOMENT, "design_top": MOMENT}
REACTION_VALUES = {"force": FORCE_PER_LENGTH, "moment": MOMENT_PER_LENGTH}


@dataclass(frozen=True, eq=False)
class Diagram(Viewable):
    """Values at points in order along a line. All ranks hold them.

    Attributes:
        points: Shape (points, 2). A place comes twice where the values may jump.
        distance: Along the line.
        pieces: The number of the unbroken piece that each point lies on.
        values: By the name of each quantity.
        dimensions: Of each of those.
        units: The plate's, if it states any.
    """

    points: Array
    distance: Array
    pieces: Array
    values: dict[str, Array]
    dimensions: dict[str, Dimension]
    units: Units | None

    def __repr__(self) -> str:
        return f"Diagram({', '.join(self.values)} at {len(self.points)} points)"
