"""Notes and warnings on a drawing, and the wording that they share."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from cdg_fenicsx.drawing.drawn import DrawnScale, SideWarning
from cdg_fenicsx.drawing.edges import Edge, format_point
from cdg_fenicsx.drawing.figures import extent

MOST_LISTED = 8  # places or names in one message


@dataclass
class Remarks:
    """What the user should be told, collected while a drawing is read and meshed."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    side_warnings: list[SideWarning] = field(default_factory=list)
    scale: DrawnScale | None = None

    def note_unfollowed(self, layers: Sequence[str], reason: str) -> None:
        """Say that the mesh leaves out these layers, which is an error once one of them is used."""
        text = (
            f"the mesh does not follow the unused {list_layers(layers)}, {reason}. It follows "
            "those that the case file uses, or that `follow` names in Python"
        )
        self.notes.append(text)
        self.side_warnings += [SideWarning(layer, text) for layer in layers]


def count_of(count: int, noun: str) -> str:
    """Return "1 hole" or "2 holes"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def list_some[T](
    things: Sequence[T], separator: str = ", ", describe: Callable[[T], str] = str
) -> str:
    """Describe the first few things, and count the rest."""
    listed = separator.join(map(describe, things[:MOST_LISTED]))
    rest = len(things) - MOST_LISTED
    return f"{listed} and {rest} more" if rest > 0 else listed


def list_counts(counts: Counter[str]) -> str:
    """Return a text such as "3 TEXT, 1 HATCH"."""
    return ", ".join(f"{count} {kind}" for kind, count in counts.most_common())


def list_places(points: Iterable[complex]) -> str:
    return list_some([format_point(point, digits=6) for point in points])


def list_layers(names: Iterable[str]) -> str:
    """Return "layer 'A'" or "layers 'A', 'B'"."""
    quoted = [repr(name) for name in dict.fromkeys(names)]
    return f"{'layer' if len(quoted) == 1 else 'layers'} {list_some(quoted)}"


def layers_of(edges: Iterable[Edge]) -> list[str]:
    """List the layers of a drawing's edges, each once."""
    return list(dict.fromkeys(name for edge in edges for name in edge.names))


def describe_loop(edges: Sequence[Edge]) -> str:
    """Return a text such as "8 by 6 from (0, 0) on layer 'SLAB'"."""
    low, high = extent(edges)
    size = high - low
    corner = format_point(low, digits=6)
    return f"{size.real:.6g} by {size.imag:.6g} from {corner} on {list_layers(layers_of(edges))}"


def as_key(point: complex) -> str:
    """Format a point as a case file has it."""
    return f"[{point.real:.8g}, {point.imag:.8g}]"
