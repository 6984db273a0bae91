"""What a drawing holds, whatever its file's format: strokes on layers, at elevations."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from cdg_fenicsx.drawing.areas import rims_of_faces
from cdg_fenicsx.drawing.edges import Edge
from cdg_fenicsx.drawing.figures import Figure
from cdg_fenicsx.drawing.snapping import Snap
from cdg_fenicsx.errors import InputError

# A "line" may be curved or closed. A "hatch" is a line that bounds one, a "face" the closed rim of
# a level face, and an "upright" the line that a vertical face covers in plan.
type StrokeKind = Literal["line", "point", "hatch", "face", "upright"]


@dataclass(frozen=True)
class BlockUse:
    """One placed copy of a block: its number in the drawing, its layer and its insertion point."""

    number: int
    layer: str
    at: complex


@dataclass(frozen=True, eq=False)
class Stroke:
    """What an entity draws, as seen from above.

    Attributes:
        kind: See `StrokeKind`.
        figure: Its edges, which have the layer's name. A point has one, of no length.
        elevation: The z at which it is drawn; the top of what stands upright.
        rise: From there to its other end, if it is extruded or upright.
        width: That of a polyline which is drawn as a filled band.
        layer: Its layer's name.
        blocks: The copies of blocks that hold it, the outermost first.
    """

    kind: StrokeKind
    figure: Figure
    elevation: float
    rise: float = 0.0
    width: float = 0.0
    layer: str = ""
    blocks: tuple[BlockUse, ...] = ()

    @classmethod
    def point(cls, at: complex, elevation: float) -> "Stroke":
        return cls("point", Figure("point", "", (Edge(at, at),)), elevation)


@dataclass(frozen=True)
class Flaw:
    """An entity that cannot be read. It matters only if its layer is used.

    It `is_fatal` to an outline of lines if it is a line or a block, rather than a face or hatch.
    """

    layer: str
    text: str
    is_fatal: bool


@dataclass
class Drawing:
    """The content of a file, in scaled coordinates.

    Attributes:
        units: The name of the units that the file states, if it does.
        metre: The length of a metre by those units, which files often state wrongly.
        strokes: All that is visible, or lies on a layer that was asked for.
        flaws: What could not be read.
        entities: For each layer, how many entities of each type it has, hidden ones included.
        hidden: The layers that are off or frozen, and were not asked for.
        left_out: How many entities of each type draw nothing here.
        not_lines: For each layer, how many points, faces and hatches it has, by type.
        unread: Likewise for the solids, regions and other shapes that only CAD can open.
        notes: On how the file was read.
        warnings: Likewise, where something may have been lost.
    """

    units: str | None = None
    metre: float | None = None
    strokes: list[Stroke] = field(default_factory=list)
    flaws: list[Flaw] = field(default_factory=list)
    entities: dict[str, Counter[str]] = field(default_factory=dict)
    hidden: set[str] = field(default_factory=set)
    left_out: Counter[str] = field(default_factory=Counter)
    not_lines: dict[str, Counter[str]] = field(default_factory=dict)
    unread: dict[str, Counter[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def by_layer(self) -> dict[str, list[Stroke]]:
        """Group the strokes, in the order in which their layers first appear."""
        groups: dict[str, list[Stroke]] = {}
        for stroke in self.strokes:
            groups.setdefault(stroke.layer, []).append(stroke)
        return groups


class DrawingError(InputError):
    """A drawing makes no plate. `places` are those to mark in a picture of it."""

    def __init__(self, message: str, places: Sequence[complex] = ()) -> None:
        super().__init__(message)
        self.places = tuple(places)


def of_kind(strokes: Iterable[Stroke], *kinds: StrokeKind) -> list[Stroke]:
    return [stroke for stroke in strokes if stroke.kind in kinds]


def edges_of(strokes: Iterable[Stroke]) -> list[Edge]:
    return [edge for stroke in strokes for edge in stroke.figure.edges]


def as_lines(strokes: Sequence[Stroke], snap: Snap) -> list[Figure]:
    """Return the strokes' figures, with the faces of each layer replaced by their rims."""
    lines = [stroke.figure for stroke in strokes if stroke.kind != "face"]
    faces: dict[str, list[Figure]] = {}
    for stroke in of_kind(strokes, "face"):
        faces.setdefault(stroke.layer, []).append(stroke.figure)
    return lines + [rim for group in faces.values() for rim in rims_of_faces(group, snap)]
