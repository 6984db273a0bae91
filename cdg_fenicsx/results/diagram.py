"""Results along a line."""

from dataclasses import dataclass

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.viewing import Viewable


@dataclass(frozen=True, eq=False)
class Diagram(Viewable):
    """Values at points in order along a line. All ranks hold them.

    Attributes:
        points: Shape (points, 2). A place comes twice where the values may jump.
        distance: Along the line.
        pieces: The number of the unbroken piece that each point lies on.
        values: By the name of each quantity.
    """

    points: Array
    distance: Array
    pieces: Array
    values: dict[str, Array]

    def __repr__(self) -> str:
        return f"Diagram({', '.join(self.values)} at {len(self.points)} points)"
