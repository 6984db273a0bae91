"""Nastran decks: grids in their coordinate systems, and elements named by their property."""

import re
from array import array
from collections import defaultdict
from pathlib import Path

import numpy as np

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.read.formats import left_out
from cdg_fenicsx.read.formats.contents import Contents, group_rows
from cdg_fenicsx.read.formats.deck import Deck, LineError, parse_integer, parse_reals, read_deck
from cdg_fenicsx.read.formats.nastran_cards import PLATE_LIKE, Card, read_cards
from cdg_fenicsx.read.formats.nastran_systems import BASIC, DEFAULT, CoordinateSystems
from cdg_fenicsx.read.formats.numbered import ABSENT, NumberedMesh

# The element cards, under their counts of corners and of all grids.
_CARDS_OF_SHAPE = {
    (2, 2): "CBAR CBEAM CBEAM3 CBEND CROD CTUBE",
    (3, 3): "CTRIA3 CTRIAR CTRIA1 CTRIA2 CTRIA3K CPLSTS3 CPLSTN3",
    (3, 6): "CTRIA6 CPLSTS6 CPLSTN6",
    (4, 4): "CQUAD4 CQUADR CQUAD1 CQUAD2 CQUAD4K CSHEAR CPLSTS4 CPLSTN4",
    (4, 8): "CQUAD8 CPLSTS8 CPLSTN8",
    (4, 9): "CQUAD CQUAD9",
}
_SHAPES = {name: shape for shape, names in _CARDS_OF_SHAPE.items() for name in names.split()}
# How the cards start that are left out, under what the note calls them.
_LEFT_OUT = {
    left_out.SOLIDS: re.compile("CHEXA|CPENTA|CTETRA|CPYRA"),
    left_out.BEAMS: re.compile("CONROD"),
    left_out.SPRINGS: re.compile("CELAS|CDAMP|CBUSH|CGAP|CVISC|CWELD|CFAST"),
    left_out.MASSES: re.compile("CONM|CMASS|NSML?1?$"),
    left_out.LINKS: re.compile(
        "RBE|RBAR|RROD|RSPLINE|RTRPLT|RJOINT|RSSCON|MPC$|BCTSET|BGSET|BCTABL"
    ),
    left_out.SUPPORTS: re.compile("SPC[1D]?$|SUPORT"),
    left_out.LOADS: re.compile("FORCE|MOMENT|PLOAD|GRAV|RFORCE|ACCEL|TEMP|SLOAD|DAREA"),
    left_out.SECTIONS: re.compile("PSHELL|PCOMP|PSHEAR|PL?PLANE|PQUAD|PTRIA"),
    left_out.MATERIALS: re.compile(r"MAT\d"),
}
_GENERATORS = ("EGRID", "GRIDG", "CGEN")  # these make grids or elements that the deck does not list
_CARD_NAME = re.compile(r"[A-Z][A-Z\d_]*(\s.*)?")
_FIRST_GRID = 2  # an element's fields are its number, its property, and then its grids
_NO_PROPERTY = -1
_PROPERTY_CARD = re.compile("PSHELL|PCOMP|PSHEAR|PL?PLANE|PQUAD|PTRIA|PBAR|PBEAM|PBEND|PROD|PTUBE")
_DEFAULTS_FOR = {"BAROR": "CBAR", "BEAMOR": "CBEAM"}  # these cards may give a default property
_CONSTRAINTS_FIELD = 6  # PS, of GRID and GRDSET: the directions in which a grid is always held
_NONZERO_DIGIT = re.compile("[1-9]")
_ELEMENT_DATA = "angles, offsets and thicknesses of single elements"


def read_nastran(path: Path, raw: bytes) -> Contents:
    return read_deck(path, raw, lambda deck: _NastranModel(deck).to_contents())


class _NastranModel:
    """The deck's mesh, with its coordinate systems and each element's property."""

    def __init__(self, deck: Deck) -> None:
        self.left_out = deck.left_out
        self.mesh = NumberedMesh()
        self.systems = CoordinateSystems(self.mesh)
        self.properties = array("q")
        self.defined_properties: set[int] = set()
        self.default_properties: dict[str, int] = {}  # under the name of the element's card
        self.rows_without_property: dict[str, list[int]] = defaultdict(list)  # likewise
        after_mesh_card = False
        for card in read_cards(deck):
            if after_mesh_card:
                _check_written_in_full(card)
            after_mesh_card = self._read_mesh_card(card)
            if not after_mesh_card:
                self._leave_out(card)

    def to_contents(self) -> Contents:
        """Return the mesh, with a set of elements for each property."""
        sets = [
            ([str(number)], rows)
            for number, rows in group_rows(self._fill_blank_properties())
            if number != _NO_PROPERTY
        ]
        points = self.systems.basic_coordinates(np.arange(len(self.mesh.nodes)))
        return self.mesh.to_contents(points, sets)

    def _fill_blank_properties(self) -> Array:
        """Return each element's property. A blank is that of BAROR or BEAMOR, or its own number.

        Its own number counts only if the deck has that property. Otherwise a bare mesh without
        properties would have a region for each element.
        """
        properties = np.array(self.properties)
        existing = np.union1d(properties, np.array(list(self.defined_properties), np.int64))
        for name, rows in self.rows_without_property.items():
            if default := self.default_properties.get(name):
                properties[rows] = default
            else:
                numbers = np.asarray(self.mesh.elements.numbers)[rows]
                properties[rows] = np.where(np.isin(numbers, existing), numbers, _NO_PROPERTY)
        return properties

    def _read_mesh_card(self, card: Card) -> bool:
        """Take in a card that bears on the mesh, or return False."""
        if card.name == "GRID":
            self._read_grid(card)
        elif card.name in _SHAPES:
            self._read_element(card)
        elif card.name == "GRDSET":
            self.systems.default = card.integer(1, default=BASIC)
            self._count_constraints(card)
        elif card.name in _DEFAULTS_FOR:
            self.default_properties[_DEFAULTS_FOR[card.name]] = card.integer(1, default=0)
        elif re.fullmatch("CORD[12][RCS]", card.name):
            self.systems.read(card)
        else:
            return False
        return True

    def _read_grid(self, card: Card) -> None:
        """Take a grid's number, its system and its three coordinates."""
        number = parse_integer(card.fields[0], card.at)
        self.mesh.add_node(card.at, number, parse_reals(card.fields[2:5], 3, card.at))
        self.systems.of_grid.append(card.integer(1, default=DEFAULT))
        self._count_constraints(card)

    def _count_constraints(self, card: Card) -> None:
        if card.field(_CONSTRAINTS_FIELD) not in ("", "0"):
            self.left_out[left_out.SUPPORTS] += 1

    def _read_element(self, card: Card) -> None:
        corner_count, grid_count = _SHAPES[card.name]
        grids = [parse_integer(card.field(_FIRST_GRID + i), card.at) for i in range(corner_count)]
        for i in range(corner_count, grid_count):  # a blank or a 0 means that there is none
            grids.append(card.integer(_FIRST_GRID + i, default=0) or ABSENT)
        if grid_count == 9 and grids[-1] == ABSENT:  # without its centre it is a CQUAD8
            grids.pop()
        dim = 1 if corner_count == 2 else 2
        property_number = card.integer(1, default=_NO_PROPERTY)
        if property_number == _NO_PROPERTY:
            self.rows_without_property[card.name].append(len(self.properties))
        self.properties.append(property_number)
        self.mesh.add_element(card.at, parse_integer(card.fields[0], card.at), dim, grids)
        if dim == 1:
            self.left_out[left_out.BEAMS] += 1
        elif _NONZERO_DIGIT.search("".join(card.fields[_FIRST_GRID + grid_count :])):
            self.left_out[_ELEMENT_DATA] += 1

    def _leave_out(self, card: Card) -> None:
        """Count a card for the note, or refuse it if the mesh may be incomplete without it."""
        name = card.name
        if re.match(r"(GRID|GRDSET|CORD\w+)\s", name) or name.split()[0] in _SHAPES:
            raise LineError(card.at, "the fields must be 8 or 16 columns wide, or parted by commas")
        if PLATE_LIKE.search(name) or name in _GENERATORS:
            raise LineError(card.at, f"{name[:16]!r} is not read, and may be part of the plate")
        if _PROPERTY_CARD.match(name) and re.fullmatch(r"\d{1,18}", card.field(0)):
            self.defined_properties.add(int(card.field(0)))
        for what, pattern in _LEFT_OUT.items():
            if pattern.match(name):
                self.left_out[what] += 1


def _check_written_in_full(card: Card) -> None:
    """Refuse what may repeat or continue the card before it."""
    if not _CARD_NAME.fullmatch(card.name):
        shown = "replication with =" if card.name.startswith("=") else repr(card.name[:16])
        raise LineError(card.at, f"expected a card written in full, and found {shown}")
