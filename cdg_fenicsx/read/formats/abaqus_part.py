"""One numbering of an Abaqus deck, with its sets: a part, an instance or the top level."""

from dataclasses import dataclass, field, replace

import numpy as np

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.read.formats.abaqus_elements import ElementShape, element_records
from cdg_fenicsx.read.formats.abaqus_keywords import Keyword, name_key
from cdg_fenicsx.read.formats.contents import join_integers
from cdg_fenicsx.read.formats.deck import LineError, Location, parse_integer, parse_reals
from cdg_fenicsx.read.formats.frames import Frame, axes_along, rotate_frame
from cdg_fenicsx.read.formats.numbered import NumberedMesh

_SYSTEMS = {"R": "RECTANGULAR", "C": "CYLINDRICAL"}

NO_INSTANCE = ""  # in place of an instance's key, for members of the part that holds the set


@dataclass(frozen=True, eq=False)
class Members:
    """Some of a set's members: by their numbers, or as the rows that one *ELEMENT filled.

    Sets that name each other share these objects, so nesting never multiplies them.
    """

    numbers: Array | range = range(0)
    element_rows: range = range(0)


@dataclass
class NamedSet:
    """A set of nodes or of elements.

    Attributes:
        name: As it was first spelled.
        members: Under the key of their instance, or under `NO_INSTANCE`.
        listed_at: The line of its *NSET or *ELSET. None if only *NODE or *ELEMENT names it.
    """

    name: str
    members: dict[str, set[Members]] = field(default_factory=dict)
    listed_at: Location | None = None

    def add(self, instance: str, *members: Members) -> None:
        self.members.setdefault(instance, set()).update(members)


@dataclass
class Part:
    """Nodes, elements and sets that share one numbering.

    Attributes:
        name: That of the part or the instance; empty at the top level.
        mesh: The nodes, in the part's own rectangular coordinates, and the elements.
        sets: Under "NSET" or "ELSET" together with the key of their name.
        node_frame: The system in which the next nodes are given.
        placement: Where an instance puts the whole.
    """

    name: str = ""
    mesh: NumberedMesh = field(default_factory=NumberedMesh)
    sets: dict[tuple[str, str], NamedSet] = field(default_factory=dict)
    node_frame: Frame = field(default_factory=Frame)
    placement: Frame = field(default_factory=Frame)

    def ensure_set(self, kind: str, name: str) -> NamedSet:
        """Return the NSET or ELSET of this name, and create it if it is new."""
        return self.sets.setdefault((kind, name_key(name)), NamedSet(name))

    def read_nodes(self, keyword: Keyword) -> None:
        """Add the nodes of a *NODE, and put them into the set that it names."""
        written = keyword.options.get("SYSTEM", "R").upper()
        system = written[:1]
        if system not in _SYSTEMS or not _SYSTEMS[system].startswith(written):
            raise LineError(keyword.at, "nodes are read only with SYSTEM=R or SYSTEM=C")
        first_row = len(self.mesh.nodes)
        for at, text in keyword.data:
            number, *coordinates = text.split(",")
            self.mesh.add_node(at, parse_integer(number, at), parse_reals(coordinates, 3, at))
        new_points = self.mesh.coordinates()[first_row:]
        new_points[:] = replace(self.node_frame, kind=system).to_global(new_points)
        if name := keyword.options.get("NSET"):
            numbers = np.array(self.mesh.nodes.numbers[first_row:])
            self.ensure_set("NSET", name).add(NO_INSTANCE, Members(numbers))

    def read_elements(self, keyword: Keyword, shape: ElementShape) -> None:
        """Add the elements of an *ELEMENT, and put them into the set that it names."""
        first_row = len(self.mesh.elements)
        for at, (number, *nodes) in element_records(keyword, shape):
            self.mesh.add_element(at, number, shape.dim, nodes)
        if name := keyword.options.get("ELSET"):
            rows = range(first_row, len(self.mesh.elements))
            self.ensure_set("ELSET", name).add(NO_INSTANCE, Members(element_rows=rows))

    def read_system(self, keyword: Keyword) -> None:
        """Take a *SYSTEM: an origin, perhaps a point on x, and perhaps one in the x-y plane."""
        if not keyword.data:
            self.node_frame = Frame()
            return
        at, text = keyword.data[0]
        fields = text.rstrip(", ").split(",")
        origin, on_x, in_plane = np.reshape(parse_reals(fields, 9, at), (3, 3))
        point_count = min(3, (len(fields) + 2) // 3)
        if len(keyword.data) > 1:
            second_at, second_text = keyword.data[1]
            in_plane = np.array(parse_reals(second_text.split(","), 3, second_at))
            point_count = 3
        if point_count == 3:
            self.node_frame = Frame(origin, axes_along(on_x - origin, in_plane - origin, at))
        elif point_count == 2:  # z stays the global z
            x_axis = (on_x - origin) * [1, 1, 0]
            self.node_frame = Frame(origin, axes_along(x_axis, np.cross([0, 0, 1], x_axis), at))
        else:
            self.node_frame = Frame(origin)

    def read_placement(self, keyword: Keyword) -> None:
        """Take the data of an *INSTANCE: a translation, and then a rotation about an axis."""
        for index, (at, text) in enumerate(keyword.data):
            fields = text.rstrip(", ").split(",")
            values = np.array(parse_reals(fields, 7, at))
            if index == 0 and len(fields) <= 3:
                self.placement = Frame(origin=values[:3])
            elif index <= 1 and len(fields) == 7:
                self.placement = rotate_frame(
                    self.placement, start=values[:3], end=values[3:6], degrees=values[6], at=at
                )
            else:
                raise LineError(at, "expected a translation of 3 numbers, then a rotation of 7")

    def rows(self, kind: str, members: set[Members]) -> Array:
        """Return the rows of an NSET's nodes, or of an ELSET's elements."""
        if kind == "NSET":
            return join_integers(self.mesh.nodes.rows(some.numbers) for some in members)
        by_number = self.mesh.element_rows(some.numbers for some in members if len(some.numbers))
        by_row = [np.arange(some.element_rows.start, some.element_rows.stop) for some in members]
        return join_integers([by_number, *by_row])
