"""Nastran decks: grids in their coordinate systems, and elements named by their property."""

import re
from array import array
from pathlib import Path

import numpy as np

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.read.formats import deck as decks
from cdg_fenicsx.read.formats.contents import Contents, by_tag
from cdg_fenicsx.read.formats.deck import At, Deck, LineError, read_deck, reals, whole
from cdg_fenicsx.read.formats.frames import Frame, axes_along
from cdg_fenicsx.read.formats.nastran_cards import PLATE_LIKE, Card, cards
from cdg_fenicsx.read.formats.numbered import ABSENT, Numbered

# The corners of each element, and all its nodes. Angles, offsets and thicknesses follow those.
_ELEMENTS = {
    name: shape
    for shape, names in {
        (2, 2): "CBAR CBEAM CBEAM3 CBEND CROD CTUBE",
        (3, 3): "CTRIA3 CTRIAR CTRIA1 CTRIA2 CTRIA3K CPLSTS3 CPLSTN3",
        (3, 6): "CTRIA6 CPLSTS6 CPLSTN6",
        (4, 4): "CQUAD4 CQUADR CQUAD1 CQUAD2 CQUAD4K CSHEAR CPLSTS4 CPLSTN4",
        (4, 8): "CQUAD8 CPLSTS8 CPLSTN8",
        (4, 9): "CQUAD CQUAD9",
    }.items()
    for name in names.split()
}
_COUNTED = {
    decks.SOLIDS: re.compile("CHEXA|CPENTA|CTETRA|CPYRA"),
    decks.BEAMS: re.compile("CONROD"),
    decks.SPRINGS: re.compile("CELAS|CDAMP|CBUSH|CGAP|CVISC|CWELD|CFAST"),
    decks.MASSES: re.compile("CONM|CMASS"),
    decks.LINKS: re.compile("RBE|RBAR|RROD|RSPLINE|RTRPLT|MPC$"),
    decks.SUPPORTS: re.compile("SPC[1D]?$|SUPORT"),
    decks.LOADS: re.compile("FORCE|MOMENT|PLOAD|GRAV|RFORCE|ACCEL|TEMP"),
}
_UNSET = -1
_MAX_CHAIN = 100


def read_nastran(path: Path, raw: bytes) -> Contents:
    return read_deck(path, raw, lambda deck: _Model(deck).contents())


class _Model:
    """The deck's mesh, with each grid's coordinate system and each element's property."""

    def __init__(self, deck: Deck) -> None:
        self.mesh, self.left_out = Numbered(), deck.left_out
        self.grid_systems, self.properties = array("q"), array("q")
        self.default_system = 0
        self.systems: dict[int, Card] = {}
        self.frames = {0: Frame()}
        needed = False
        for card in cards(deck):
            if needed and not re.fullmatch(r"[A-Z][A-Z\d_]*(\s.*)?", card.name):
                found = "replication with =" if card.name[0] == "=" else repr(card.name[:16])
                raise LineError(card.at, f"expected a card written in full, and found {found}")
            if not (needed := self._read(card)):
                self._pass_over(card)

    def _read(self, card: Card) -> bool:
        """Take in a card, and tell whether it bears on the mesh."""
        at, name = card.at, card.name
        if name == "GRID":
            self.mesh.add_node(at, whole(card.fields[0], at), reals(card.fields[2:5], 3, at))
            self.grid_systems.append(_optional(card, 1, _UNSET))
        elif name in _ELEMENTS:
            self._read_element(card, *_ELEMENTS[name])
        elif name == "GRDSET":
            self.default_system = _optional(card, 1, 0)
        elif re.fullmatch("CORD[12][RCS]", name):
            self._define(card)
            if name[4] == "1" and card.field(4):
                self._define(Card(at, name, card.fields[4:]))
        else:
            return False
        return True

    def _pass_over(self, card: Card) -> None:
        at, name = card.at, card.name
        if re.match(r"(GRID|GRDSET|CORD\w+)\s", name) or name.split()[0] in _ELEMENTS:
            raise LineError(at, "the fields must be 8 or 16 columns wide, or parted by commas")
        if PLATE_LIKE.search(name) or name in ("EGRID", "GRIDG", "CGEN"):
            raise LineError(at, f"{name[:16]!r} is not read, and may be part of the plate")
        for what, pattern in _COUNTED.items():
            self.left_out[what] += bool(pattern.match(name))

    def _read_element(self, card: Card, corners: int, width: int) -> None:
        nodes = [whole(card.field(2 + i), card.at) for i in range(corners)]
        nodes += [_optional(card, 2 + i, 0) or ABSENT for i in range(corners, width)]
        if nodes[8:] == [ABSENT]:
            nodes.pop()
        self.mesh.add_element(card.at, whole(card.fields[0], card.at), min(corners - 1, 2), nodes)
        self.properties.append(_optional(card, 1, _UNSET))
        if corners == 2:
            self.left_out[decks.BEAMS] += 1

    def _define(self, card: Card) -> None:
        known = self.systems.setdefault(number := whole(card.field(0), card.at), card)
        if known.name != card.name or reals(known.fields, 11, 0) != reals(card.fields, 11, card.at):
            raise LineError(card.at, f"the coordinate system {number} is defined twice")

    def _frame(self, number: int, at: At, depth: int) -> Frame:
        """Return a system, whose origin, point on z and point in x-z may lie in other systems."""
        if number in self.frames:
            return self.frames[number]
        if number not in self.systems:
            raise LineError(at, f"no CORD1 or CORD2 card defines the coordinate system {number}")
        card = self.systems[number]
        if depth > _MAX_CHAIN:
            raise LineError(card.at, f"the coordinate system {number} depends on itself")
        if card.name[4] == "2":
            parent = self._frame(_optional(card, 1, 0), card.at, depth + 1)
            points = parent.place(np.reshape(reals(card.fields[2:], 9, card.at), (3, 3)))
        else:
            rows = self.mesh.nodes.rows(
                np.array([whole(card.field(i), card.at) for i in (1, 2, 3)])
            )
            if (rows < 0).any():
                raise LineError(card.at, "a grid of this coordinate system is not defined")
            points = self._place(rows, depth + 1)
        z, x, y = axes_along(points[1] - points[0], points[2] - points[0], card.at)
        self.frames[number] = Frame(points[0], np.array([x, y, z]), card.name[5])
        return self.frames[number]

    def _place(self, rows: Array, depth: int = 0) -> Array:
        """Return the basic coordinates of some grids."""
        points = np.frombuffer(self.mesh.coordinates).reshape(-1, 3)[rows]
        for number, own in by_tag(np.asarray(self.grid_systems)[rows]):
            system = self.default_system if number == _UNSET else number
            frame = self._frame(system, self.mesh.nodes.lines[rows[own[0]]], depth)
            points[own] = frame.place(points[own])
        return points

    def contents(self) -> Contents:
        tagged = by_tag(np.array(self.properties))
        groups = [([str(number)], rows) for number, rows in tagged if number != _UNSET]
        return self.mesh.contents(self._place(np.arange(len(self.mesh.nodes))), groups)


def _optional(card: Card, index: int, default: int) -> int:
    return whole(text, card.at) if (text := card.field(index)) else default
