"""One numbering of an Abaqus deck, with its sets: a part, an instance or the top level."""

from dataclasses import dataclass, field, replace

import numpy as np

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.read.formats.abaqus_elements import records
from cdg_fenicsx.read.formats.abaqus_keywords import Keyword, key
from cdg_fenicsx.read.formats.deck import At, LineError, reals, whole
from cdg_fenicsx.read.formats.frames import Frame, axes_along, turned
from cdg_fenicsx.read.formats.numbered import Numbered


@dataclass(frozen=True, eq=False)
class Members:
    """Some of a set's nodes or elements: their numbers, or a slice of their rows."""

    which: Array | range | slice


@dataclass
class Set:
    """A name as first spelled, and its members under the key of their instance, or under ""."""

    name: str
    members: dict[str, set[Members]] = field(default_factory=dict)
    listed: At = 0  # the line of its *NSET or *ELSET, if it has one

    def add(self, instance: str, *members: Members) -> None:
        self.members.setdefault(instance, set()).update(members)


@dataclass
class Part:
    """`system` is that of the next nodes, and `position` that of the whole."""

    name: str = ""
    mesh: Numbered = field(default_factory=Numbered)
    sets: dict[tuple[str, str], Set] = field(default_factory=dict)
    system: Frame = field(default_factory=Frame)
    position: Frame = field(default_factory=Frame)

    def named(self, kind: str, name: str) -> Set:
        """Return the NSET or ELSET of this name, which may be new."""
        return self.sets.setdefault((kind, key(name)), Set(name))

    def read_nodes(self, keyword: Keyword) -> None:
        kind, first = keyword.options.get("SYSTEM", "R").upper(), len(self.mesh.nodes)
        if kind not in ("R", "C"):
            raise LineError(keyword.at, "nodes are read only with SYSTEM=R or SYSTEM=C")
        for at, text in keyword.data:
            number, *coordinates = text.split(",")
            self.mesh.add_node(at, whole(number, at), reals(coordinates, 3, at))
        new = np.frombuffer(self.mesh.coordinates).reshape(-1, 3)[first:]
        new[:] = replace(self.system, kind=kind).place(new)
        if name := keyword.options.get("NSET"):
            self.named("NSET", name).add("", Members(np.array(self.mesh.nodes.numbers[first:])))

    def read_elements(self, keyword: Keyword, dim: int, width: int) -> None:
        first = len(self.mesh.elements)
        for at, (number, *nodes) in records(keyword, dim, width):
            self.mesh.add_element(at, number, dim, nodes)
        if name := keyword.options.get("ELSET"):
            self.named("ELSET", name).add("", Members(slice(first, len(self.mesh.elements))))

    def read_system(self, keyword: Keyword) -> None:
        """Take an origin, then perhaps a point on x, then perhaps one in the x-y plane."""
        self.system = Frame()
        if not keyword.data:
            return
        at, text = keyword.data[0]
        parts = text.rstrip(", ").split(",")
        origin, on_x, in_plane = np.reshape(reals(parts, 9, at), (3, 3))
        if len(keyword.data) > 1:
            in_plane = np.array(reals(keyword.data[1][1].split(","), 3, keyword.data[1][0]))
        if len(keyword.data) > 1 or len(parts) > 6:
            self.system = Frame(origin, axes_along(on_x - origin, in_plane - origin, at))
        elif len(parts) > 3:
            x = (on_x - origin) * [1, 1, 0]
            self.system = Frame(origin, axes_along(x, np.cross([0, 0, 1], x), at))
        else:
            self.system = Frame(origin)

    def read_position(self, keyword: Keyword) -> None:
        """Take an instance's translation, and then its rotation."""
        for i, (at, text) in enumerate(keyword.data):
            parts = text.rstrip(", ").split(",")
            values = np.array(reals(parts, 7, at))
            if i == 0 and len(parts) <= 3:
                self.position = Frame(values[:3])
            elif i <= 1 and len(parts) == 7:
                self.position = turned(self.position, values[:3], values[3:6], values[6], at)
            else:
                raise LineError(at, "expected a translation of 3 numbers, then a rotation of 7")

    def rows(self, kind: str, members: set[Members]) -> Array:
        """Return the rows of a set's nodes, or of its elements."""
        numbers = [m.which for m in members if not isinstance(m.which, slice)]
        if kind == "NSET":
            return np.concatenate([np.empty(0, int), *map(self.mesh.nodes.rows, numbers)])
        runs = [np.arange(m.which.start, m.which.stop) for m in members if type(m.which) is slice]
        return np.concatenate([self.mesh.element_rows(numbers), *runs])
