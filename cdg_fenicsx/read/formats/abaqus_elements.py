"""The element types of Abaqus and CalculiX, and the data lines of *ELEMENT."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from cdg_fenicsx.read.formats import left_out
from cdg_fenicsx.read.formats.abaqus_keywords import Keyword
from cdg_fenicsx.read.formats.deck import LineError, Location, parse_integer

# Shells, membranes and plane elements: a family, the count of nodes, and letters for the variant.
_SURFACE = re.compile(
    r"(?:S|STRI|DS|US|CPS|CPEG?|CG?AX|M3D|R3D|[AD]C2D)(?P<nodes>[34689])(?:5|[A-Z]+5?)?"
)
# A beam's type gives its order, and only order 2 has three nodes. A truss's gives its nodes.
_BEAM = re.compile(r"(?:B|PIPE|FRAME|ELBOW)[23](?P<order>[123D])[A-Z]*")
_TRUSS = re.compile(r"T[23]D(?P<nodes>[23])[A-Z]*")
# How the types start that are no part of a plate.
_LEFT_OUT = {
    left_out.SOLIDS: r"(?:[ADFQ]?C|DCC|COH|GK|CIN|EC|F)3D\d+|SC[68]|CSS8|CCL\d+",
    left_out.SPRINGS: r"SPRING|DASHPOT|CONN[23]D|JOINT|GAP|DGAP|ITS|COH2D|D$",
    left_out.MASSES: r"MASS|ROTARYI|HEATCAP",
    left_out.LINKS: r"DCOUP|R2D2|RB[23]D2|RAX2|SFM",
}


@dataclass(frozen=True)
class ElementShape:
    """The dimension of an element type, 1 or 2, and its count of nodes."""

    dim: int
    node_count: int


def left_out_as(keyword: Keyword, has_rigid_body: bool) -> str | None:
    """Return what the note calls the elements of an *ELEMENT, or None if they are to be read.

    meshio writes a plate's triangles as R3D3, so those are rigid only beside a *RIGID BODY.
    """
    element_type = keyword.required("TYPE").upper()
    if has_rigid_body and element_type.startswith("R3D"):
        return left_out.LINKS
    for what, pattern in _LEFT_OUT.items():
        if re.match(pattern, element_type):
            return what
    return None


def element_shape(keyword: Keyword) -> ElementShape:
    """Return the shape of the elements of an *ELEMENT that is to be read."""
    element_type = keyword.required("TYPE").upper()
    if surface := _SURFACE.fullmatch(element_type):
        return ElementShape(2, int(surface["nodes"]))
    if beam := _BEAM.fullmatch(element_type):
        return ElementShape(1, 3 if beam["order"] == "2" else 2)
    if truss := _TRUSS.fullmatch(element_type):
        return ElementShape(1, int(truss["nodes"]))
    raise LineError(
        keyword.at,
        f"the element type {element_type[:40]!r} is not known, and may be part of the plate",
    )


def is_surface_type(element_type: str) -> bool:
    return bool(_SURFACE.fullmatch(element_type.upper()))


def element_records(keyword: Keyword, shape: ElementShape) -> Iterator[tuple[Location, list[int]]]:
    """Yield each element's number followed by its nodes, which may run over several lines."""
    length = 1 + shape.node_count
    # A beam may add a node for its orientation. Beyond that, some programs fill up with zeros.
    longest = length + 1 if shape.dim == 1 else length
    record: list[int] = []
    record_at = keyword.at
    for at, text in keyword.data:
        if not record:
            record_at = at
        record += [parse_integer(word, at) for word in text.split(",") if word.strip()]
        if len(record) >= length:
            if any(record[longest:]):
                break
            yield record_at, record[:length]
            record = []
    if record:
        raise LineError(
            record_at,
            f"element {record[0]} does not have the {shape.node_count} nodes of "
            f"{keyword.options['TYPE']}",
        )


def count_elements(keyword: Keyword) -> int:
    """Count the elements of an *ELEMENT that is left out. Only large solids need several lines."""
    if solid := re.search(r"(?i)C3D(?P<nodes>\d\d)(?!\d)", keyword.options["TYPE"]):
        field_count = sum(len(text.rstrip(",").split(",")) for _, text in keyword.data)
        return math.ceil(field_count / (1 + int(solid["nodes"])))
    return len(keyword.data)
