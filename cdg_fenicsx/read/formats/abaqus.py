"""Abaqus and CalculiX decks: parts, their instances, and the sets of both."""

import re
from copy import deepcopy
from pathlib import Path

from cdg_fenicsx.errors import unknown
from cdg_fenicsx.read.formats import abaqus_elements
from cdg_fenicsx.read.formats.abaqus_keywords import Keyword, key, keywords
from cdg_fenicsx.read.formats.abaqus_part import Part
from cdg_fenicsx.read.formats.abaqus_sets import read_set
from cdg_fenicsx.read.formats.contents import Contents, side_by_side
from cdg_fenicsx.read.formats.deck import (
    BEAMS,
    LINKS,
    LOADS,
    SUPPORTS,
    Deck,
    LineError,
    read_deck,
)
from cdg_fenicsx.read.formats.numbered import Group

_COUNTED = {
    "STEP": "steps",
    "BOUNDARY": SUPPORTS,
    "FOUNDATION": SUPPORTS,
    **dict.fromkeys("CLOAD DLOAD DSLOAD TEMPERATURE".split(), LOADS),
    **dict.fromkeys("TIE MPC EQUATION COUPLING KINEMATICCOUPLING RIGIDBODY".split(), LINKS),
    "CONTACTPAIR": LINKS,
}
_GENERATORS = "NGEN NFILL NCOPY NMAP ELGEN ELCOPY IMPORT SYMMETRICMODELGENERATION".split()


def read_abaqus(path: Path, raw: bytes) -> Contents:
    return read_deck(path, raw, lambda deck: _Model(deck).contents())


class _Model:
    """The deck's parts and instances. `here` is the one that keywords add to."""

    def __init__(self, deck: Deck) -> None:
        self.left_out = deck.left_out
        self.top = self.here = Part()
        self.parts: dict[str, Part] = {}
        self.instances: dict[str, Part] = {}
        found = list(keywords(deck))
        self.rigid = any(keyword.name == "RIGIDBODY" for keyword in found)
        self.used = {key(k.options.get("PART", "")) for k in found if k.name == "INSTANCE"}
        self.on_top: set[str] = set()  # the keywords that stand outside the parts
        self.width = 0  # the nodes of each plate element of the keyword before
        for keyword in found:
            self._read(keyword)
        if self.here is not self.top:
            last = found[-1].data[-1][0] if found[-1].data else found[-1].at
            raise LineError(last, f"the deck is truncated: it ends within {self.here.name!r}")

    def _read(self, keyword: Keyword) -> None:
        width, self.width = self.width, 0
        if keyword.name in ("STEP", "ENDPART", "ENDINSTANCE"):  # CalculiX needs no *END PART
            self.here = self.top
        if self.here is self.top:
            self.on_top.add(keyword.name)
        match keyword.name:
            case "NODE":
                self.here.read_nodes(keyword)
            case "SYSTEM":
                self.here.read_system(keyword)
            case "ELEMENT":
                self._read_elements(keyword)
            case "NSET" | "ELSET":
                read_set(keyword, self.here, self.instances)
            case "PART" | "INSTANCE":
                self._open(keyword)
            case name if name in _COUNTED:
                self.left_out[_COUNTED[name]] += 1
            case name if name in _GENERATORS:
                raise LineError(
                    keyword.at, f"*{name} is not read; save the deck with every node and element"
                )
            case name if keyword.data and _hides_elements(keyword, width):
                raise LineError(
                    keyword.at, f"elements follow *{name[:40]}; write *ELEMENT, or ** for a comment"
                )

    def _read_elements(self, keyword: Keyword) -> None:
        shape = abaqus_elements.shape(keyword, self.rigid)
        if isinstance(shape, str):
            self.left_out[shape] += abaqus_elements.count(keyword)
            self.here.named("ELSET", keyword.options.get("ELSET", ""))
            return
        dim, width = shape
        self.here.read_elements(keyword, dim, width)
        if dim == 1:
            self.left_out[BEAMS] += len(keyword.data)
        else:
            self.width = width

    def _open(self, keyword: Keyword) -> None:
        if self.here is not self.top:
            raise LineError(keyword.at, f"{self.here.name!r} must end before this line")
        name = keyword.required("NAME").strip('"')
        known = self.parts if keyword.name == "PART" else self.instances
        if key(name) in known:
            raise LineError(keyword.at, f"the name {name!r} is given twice")
        if keyword.name == "PART":
            self.here = Part()
        elif (part := key(keyword.required("PART"))) in self.parts:
            self.here = deepcopy(self.parts[part])
            self.here.read_position(keyword)
        else:
            raise LineError(keyword.at, unknown("part", keyword.options["PART"], self.parts))
        self.here.name, known[key(name)] = name, self.here

    def contents(self) -> Contents:
        """Place the instances. Without any, the parts stand as they are."""
        placed = self.instances or self.parts
        if self.instances:
            self.left_out["parts without an instance"] += len(self.parts.keys() - self.used)
        if placed:
            self._hand_down(list(placed))
        pieces = [self._piece(own, part, len(placed) > 1) for own, part in placed.items()]
        return side_by_side([self._piece("", self.top, False), *pieces])

    def _hand_down(self, placed: list[str]) -> None:
        """Give the only instance the sets that name none, as CalculiX does."""
        for (kind, _), entry in self.top.sets.items():
            defined = ("NODE" if kind == "NSET" else "ELEMENT") in self.on_top
            if not defined and (members := entry.members.pop("", None)):
                if len(placed) > 1:
                    raise LineError(entry.listed, f"the set {entry.name!r} needs INSTANCE=")
                entry.add(placed[0], *members)

    def _piece(self, instance: str, part: Part, several: bool) -> Contents:
        sets = [(kind, s, [s.name], instance) for (kind, _), s in self.top.sets.items()]
        for slot, own in part.sets.items() if instance else ():
            # The assembly's set takes a name from the part's, which is then INSTANCE.SET alone.
            taken = slot in self.top.sets
            names = [own.name] * (not taken) + [f"{part.name}.{own.name}"] * (several or taken)
            sets.append((slot[0], own, names, ""))
        groups: dict[str, list[Group]] = {"ELSET": [], "NSET": []}
        if several:
            groups["ELSET"].append(([part.name], part.mesh.surface_rows()))
        for kind, entry, names, owner in sets:
            if owner in entry.members:
                rows = part.rows(kind, entry.members[owner])
                # All nodes together are no side, and must not take the name of the whole rim.
                spare = kind == "NSET" and (not entry.listed or key(entry.name) == "all")
                if not (spare and part.mesh.covers_surface(rows)):
                    groups[kind].append(([*(n.replace('"', "") for n in names), *names], rows))
        points = part.position.place(part.mesh.points())
        return part.mesh.contents(points, groups["ELSET"], groups["NSET"])


def _hides_elements(keyword: Keyword, width: int) -> bool:
    """Tell a misspelt *ELEMENT, or a comment with one star amid elements of `width` nodes."""
    goes_on = width and re.fullmatch(rf"\d+( *, *\d+){{{width}}},?", keyword.data[0][1])
    return bool(goes_on) or abaqus_elements.is_face(keyword.options.get("TYPE", ""))
