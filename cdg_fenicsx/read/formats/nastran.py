"""Nastran decks: grids in their coordinate systems, and elements named by their property."""

import re
from array import array
from pathlib import Path

import numpy as np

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
    left_out.MASSES: re.compile("CONM|CMASS"),
    left_out.LINKS: re.compile("RBE|RBAR|RROD|RSPLINE|RTRPLT|MPC$"),
    left_out.SUPPORTS: re.compile("SPC[1D]?$|SUPORT"),
    left_out.LOADS: re.compile("FORCE|MOMENT|PLOAD|GRAV|RFORCE|ACCEL|TEMP"),
}
_GENERATORS = ("EGRID", "GRIDG", "CGEN")  # these make grids or elements that the deck does not list
_CARD_NAME = re.compile(r"[A-Z][A-Z\d_]*(\s.*)?")
_FIRST_GRID = 2  # an element's fields are its number, its property, and then its grids
_NO_PROPERTY = -1


def read_nastran(path: Path, raw: bytes) -> Contents:
    return read_deck(path, raw, lambda deck: _NastranModel(deck).to_contents())


class _NastranModel:
    """The deck's mesh, with its coordinate systems and each element's property."""

    def __init__(self, deck: Deck) -> None:
        self.left_out = deck.left_out
        self.mesh = NumberedMesh()
        self.systems = CoordinateSystems(self.mesh)
        self.properties = array("q")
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
            for number, rows in group_rows(np.array(self.properties))
            if number != _NO_PROPERTY
        ]
        points = self.systems.basic_coordinates(np.arange(len(self.mesh.nodes)))
        return self.mesh.to_contents(points, sets)

    def _read_mesh_card(self, card: Card) -> bool:
        """Take in a card that bears on the mesh, or return False."""
        if card.name == "GRID":
            self._read_grid(card)
        elif card.name in _SHAPES:
            self._read_element(card)
        elif card.name == "GRDSET":
            self.systems.default = card.integer(1, default=BASIC)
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

    def _read_element(self, card: Card) -> None:
        corner_count, grid_count = _SHAPES[card.name]
        grids = [parse_integer(card.field(_FIRST_GRID + i), card.at) for i in range(corner_count)]
        for i in range(corner_count, grid_count):  # a blank or a 0 means that there is none
            grids.append(card.integer(_FIRST_GRID + i, default=0) or ABSENT)
        if grid_count == 9 and grids[-1] == ABSENT:  # without its centre it is a CQUAD8
            grids.pop()
        dim = 1 if corner_count == 2 else 2
        self.mesh.add_element(card.at, parse_integer(card.fields[0], card.at), dim, grids)
        self.properties.append(card.integer(1, default=_NO_PROPERTY))
        if dim == 1:
            self.left_out[left_out.BEAMS] += 1

    def _leave_out(self, card: Card) -> None:
        """Count a card for the note, or refuse it if the mesh may be incomplete without it."""
        name = card.name
        if re.match(r"(GRID|GRDSET|CORD\w+)\s", name) or name.split()[0] in _SHAPES:
            raise LineError(card.at, "the fields must be 8 or 16 columns wide, or parted by commas")
        if PLATE_LIKE.search(name) or name in _GENERATORS:
            raise LineError(card.at, f"{name[:16]!r} is not read, and may be part of the plate")
        for what, pattern in _LEFT_OUT.items():
            # Adding 0 too keeps the note in the order of the table.
            self.left_out[what] += 1 if pattern.match(name) else 0


def _check_written_in_full(card: Card) -> None:
    """Refuse what may repeat or continue the card before it."""
    if not _CARD_NAME.fullmatch(card.name):
        shown = "replication with =" if card.name.startswith("=") else repr(card.name[:16])
        raise LineError(card.at, f"expected a card written in full, and found {shown}")
