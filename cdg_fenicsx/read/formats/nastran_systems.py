"""Nastran's coordinate systems, which may be given in other systems, or by grids."""

from array import array

import numpy as np

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.read.formats.contents import group_rows
from cdg_fenicsx.read.formats.deck import LineError, Location, parse_integer, parse_reals
from cdg_fenicsx.read.formats.frames import Frame, axes_along
from cdg_fenicsx.read.formats.nastran_cards import Card
from cdg_fenicsx.read.formats.numbered import NumberedMesh

BASIC = 0  # the number of the global system
DEFAULT = -1  # for a grid that names no system, and so has that of GRDSET

_LONGEST_CHAIN = 100  # of systems that rest on each other; a longer one is taken for a circle
_CORD2_FIELDS = 11


class CoordinateSystems:
    """The systems of a deck, and the one in which each grid of `mesh` is given.

    A system has three points: its origin, one on z, and one in the x-z plane. CORD2 gives their
    coordinates in another system, and CORD1 names three grids.
    """

    def __init__(self, mesh: NumberedMesh) -> None:
        self.of_grid = array("q")
        self.default = BASIC
        self._mesh = mesh
        self._cards: dict[int, Card] = {}
        self._frames = {BASIC: Frame()}

    def read(self, card: Card) -> None:
        """Take in a CORD1 or CORD2 card. A CORD1 may define two systems."""
        self._define(card)
        if card.name.startswith("CORD1") and card.field(4):
            self._define(Card(card.at, card.name, card.fields[4:]))

    def basic_coordinates(self, grid_rows: Array, depth: int = 0) -> Array:
        """Return the coordinates of some grids in the basic system, shape (grids, 3)."""
        points = self._mesh.coordinates()[grid_rows]
        for number, members in group_rows(np.asarray(self.of_grid)[grid_rows]):
            at = self._mesh.nodes.locations[grid_rows[members[0]]]
            frame = self._frame(self.default if number == DEFAULT else number, at, depth)
            points[members] = frame.to_global(points[members])
        return points

    def _define(self, card: Card) -> None:
        """Keep a system's card. It may be repeated, as includes do, but not changed."""
        number = parse_integer(card.field(0), card.at)
        first = self._cards.setdefault(number, card)
        values = parse_reals(card.fields, _CORD2_FIELDS, card.at)
        if first.name != card.name or parse_reals(first.fields, _CORD2_FIELDS, first.at) != values:
            raise LineError(card.at, f"the coordinate system {number} is defined twice")

    def _frame(self, number: int, at: Location, depth: int) -> Frame:
        """Return the system that the line at `at` names, with `depth` others waiting for it."""
        if number in self._frames:
            return self._frames[number]
        if number not in self._cards:
            raise LineError(at, f"no CORD1 or CORD2 card defines the coordinate system {number}")
        card = self._cards[number]
        if depth > _LONGEST_CHAIN:
            raise LineError(card.at, f"the coordinate system {number} depends on itself")
        origin, on_z, in_xz = self._defining_points(card, depth + 1)
        z, x, y = axes_along(on_z - origin, in_xz - origin, card.at)
        self._frames[number] = Frame(origin, np.array([x, y, z]), kind=card.name[-1])
        return self._frames[number]

    def _defining_points(self, card: Card, depth: int) -> Array:
        """Return the basic coordinates of a system's three points, as rows."""
        if card.name.startswith("CORD2"):
            parent = self._frame(card.integer(1, default=BASIC), card.at, depth)
            return parent.to_global(np.reshape(parse_reals(card.fields[2:], 9, card.at), (3, 3)))
        grids = [parse_integer(card.field(index), card.at) for index in (1, 2, 3)]
        rows = self._mesh.nodes.rows(np.array(grids))
        if (rows < 0).any():
            raise LineError(card.at, "a grid of this coordinate system is not defined")
        return self.basic_coordinates(rows, depth)
