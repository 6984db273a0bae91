"""The element types of Abaqus and CalculiX, and the data lines of *ELEMENT."""

import re
from collections.abc import Iterator

from cdg_fenicsx.read.formats import deck
from cdg_fenicsx.read.formats.abaqus_keywords import Keyword
from cdg_fenicsx.read.formats.deck import At, LineError, whole

# The group is the number of nodes.
_FACE = re.compile(r"(?:S|STRI|DS|US|CPS|CPEG?|CG?AX|M3D|R3D|[AD]C2D)([34689])(?:5|[A-Z]+5?)?")
_LINE = re.compile(r"(?:B|PIPE|FRAME|ELBOW)[23]([123D])[A-Z]*|T[23]D([23])[A-Z]*")
_OTHERS = {
    deck.SOLIDS: r"(?:[ADFQ]?C|DCC|COH|GK|CIN|EC|F)3D\d+|SC[68]|CSS8|CCL\d+",
    deck.SPRINGS: r"SPRING|DASHPOT|CONN[23]D|JOINT|GAP|DGAP|ITS|COH2D|D$",
    deck.MASSES: r"MASS|ROTARYI|HEATCAP",
    deck.LINKS: r"DCOUP|R2D2|RB[23]D2|RAX2|SFM",
}


def shape(keyword: Keyword, rigid: bool) -> tuple[int, int] | str:
    """Return the dimension and node count of a block's type, or the name it is left out under.

    meshio writes a plate's triangles as R3D3, so those are `rigid` only beside a *RIGID BODY.
    """
    kind = keyword.required("TYPE").upper()
    if rigid and kind.startswith("R3D"):
        return deck.LINKS
    if face := _FACE.fullmatch(kind):
        return 2, int(face[1])
    if line := _LINE.fullmatch(kind):
        return 1, 3 if line[1] == "2" or line[2] == "3" else 2
    for what, pattern in _OTHERS.items():
        if re.match(pattern, kind):
            return what
    raise LineError(
        keyword.at, f"the element type {kind[:40]!r} is not known, and may be part of the plate"
    )


def is_face(kind: str) -> bool:
    return bool(_FACE.fullmatch(kind.upper()))


def records(keyword: Keyword, dim: int, width: int) -> Iterator[tuple[At, list[int]]]:
    """Yield each element's number and nodes, which may run over several lines."""
    start, record = 0, list[int]()
    for at, text in keyword.data:
        start = start if record else at
        record += [whole(part, at) for part in text.split(",") if part.strip()]
        if len(record) > width:
            # A beam may add a node for its orientation, and some programs fill up with zeros.
            if any(record[width + 1 + (dim == 1) :]):
                break
            yield start, record[: width + 1]
            record = []
    if record:
        kind = keyword.options["TYPE"]
        raise LineError(start, f"element {record[0]} does not have the {width} nodes of {kind}")


def count(keyword: Keyword) -> int:
    """Count the elements of a block that is left out. Only solids need several lines."""
    if solid := re.search(r"(?i)C3D(\d\d)(?!\d)", keyword.options["TYPE"]):
        fields = sum(len(text.rstrip(",").split(",")) for _, text in keyword.data)
        return -(-fields // (int(solid[1]) + 1))
    return len(keyword.data)
