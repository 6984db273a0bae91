"""Nodes and elements under the numbers that a deck gives them, and their way into blocks.

A *number* is the deck's label of a node or an element. Its *row* is its place in the order of
reading. Python's `array` holds them while they are read, since it grows cheaply and is compact.
"""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.mesh.elements import Block, label
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.read.formats.contents import Contents, group_rows, join_integers
from cdg_fenicsx.read.formats.deck import LineError, Location

ABSENT = -1  # in place of a mid-side node that an element does without

type NamedRows = tuple[Sequence[str], Array]  # a set's names, and the rows of its members


class Numbering:
    """The number and the location of each node, or of each element."""

    def __init__(self) -> None:
        self.numbers = array("q")
        self.locations = array("q")
        self._rows_by_number = np.empty(0, np.int64)
        self._sorted_numbers = np.empty(0, np.int64)
        self._repeats = np.empty((2, 0), np.int64)

    def __len__(self) -> int:
        return len(self.numbers)

    def add(self, at: Location, number: int) -> None:
        self.numbers.append(number)
        self.locations.append(at)

    def rows(self, numbers: Array | range) -> Array:
        """Return the first row of each number, or -1. A range gives only the rows that exist."""
        self._update_index()
        known = self._sorted_numbers
        if isinstance(numbers, range):  # it may be far longer than the deck
            start, stop = np.searchsorted(known, [numbers.start, numbers.stop])
            within = known[start:stop]
            numbers = within[(within - numbers.start) % numbers.step == 0]
        if len(known) == 0:
            return np.full(numbers.shape, -1)
        places = np.searchsorted(known, numbers).clip(max=len(known) - 1)
        return np.where(known[places] == numbers, self._rows_by_number[places], -1)

    def repeats(self) -> Array:
        """Return the earlier and the later of rows that have the same number, shape (2, pairs)."""
        self._update_index()
        return self._repeats

    def _update_index(self) -> None:
        """Sort the numbers, if some have been added since the last time."""
        if len(self._sorted_numbers) == len(self):
            return
        numbers = np.array(self.numbers)
        self._rows_by_number = np.argsort(numbers, kind="stable")
        self._sorted_numbers = numbers[self._rows_by_number]
        same_as_next = np.flatnonzero(np.diff(self._sorted_numbers) == 0)
        self._repeats = self._rows_by_number[[same_as_next, same_as_next + 1]]


@dataclass(frozen=True)
class _ElementTable:
    """Elements of one shape: their rows, and their nodes' numbers as (elements, nodes)."""

    dim: int
    rows: Array
    node_numbers: Array


class NumberedMesh:
    """A mesh while it is read. Elements may come before their nodes."""

    def __init__(self) -> None:
        self.nodes = Numbering()
        self.elements = Numbering()
        self._coordinates = array("d")
        # For each dimension and count of nodes: an element's row and its nodes, over and over.
        self._records: dict[tuple[int, int], array[int]] = {}

    def add_node(self, at: Location, number: int, coordinates: Sequence[float]) -> None:
        self.nodes.add(at, number)
        self._coordinates.extend(coordinates)

    def add_element(self, at: Location, number: int, dim: int, nodes: Sequence[int]) -> None:
        """Enter a line, or a surface element with its corners first."""
        shape = (dim, len(nodes))
        if shape not in self._records:
            self._records[shape] = array("q")
        self._records[shape].extend((len(self.elements), *nodes))
        self.elements.add(at, number)

    def coordinates(self) -> Array:
        """Return a view of the coordinates, shape (nodes, 3). Drop it before adding a node."""
        return np.frombuffer(self._coordinates).reshape(-1, 3)

    def element_rows(self, numbers: Iterable[Array | range]) -> Array:
        """Return the rows of a set's elements. Those that were left out have none."""
        rows = join_integers(self.elements.rows(some) for some in numbers)
        earlier, later = self.elements.repeats()
        ambiguous = later[np.isin(earlier, rows)]
        if ambiguous.size:
            row = ambiguous[0]
            raise LineError(
                self.elements.locations[row],
                f"element {self.elements.numbers[row]} is defined twice, and a set names it",
            )
        return rows[rows >= 0]

    def surface_rows(self) -> Array:
        """Return the rows of the triangles and quadrilaterals."""
        return join_integers(table.rows for table in self._tables() if table.dim == 2)

    def nodes_of(self, element_rows: Array) -> Array:
        """Return the numbers of the nodes of some elements."""
        return join_integers(
            table.node_numbers[np.isin(table.rows, element_rows)].ravel()
            for table in self._tables()
        )

    def covers_surface(self, node_rows: Array) -> bool:
        """Tell whether these rows hold every node of the triangles and quadrilaterals."""
        numbers = np.asarray(self.nodes.numbers)[node_rows[node_rows >= 0]]
        surfaces = [table for table in self._tables() if table.dim == 2]
        return all(np.isin(table.node_numbers, numbers).all() for table in surfaces)

    def to_contents(
        self, points: Array, element_sets: Sequence[NamedRows], node_sets: Sequence[NamedRows] = ()
    ) -> Contents:
        """Return each element once, in a block with the names of all its sets.

        `points` has the global coordinates of the nodes, shape (nodes, 3).
        """
        self._check_repeated_nodes(points)
        labels, labels_of_name = label(len(self.elements), element_sets)
        names_of_label = defaultdict(list)
        for name, its_labels in labels_of_name.items():
            for one_label in its_labels:
                names_of_label[one_label].append(name)
        blocks = []
        for table in self._tables():
            points, nodes = _add_absent_middles(points, self._node_rows(table))
            for one_label, members in group_rows(labels[table.rows]):
                blocks.append(Block(table.dim, nodes[members], names_of_label[one_label]))
        blocks += [Block(0, rows[rows >= 0], names) for names, rows in node_sets]
        undefined = sum(int((rows < 0).sum()) for _, rows in node_sets)
        return Contents(points, blocks, Counter({"undefined nodes in sets": undefined}))

    def _tables(self) -> Iterator[_ElementTable]:
        for (dim, node_count), records in self._records.items():
            table = np.asarray(records).reshape(-1, 1 + node_count)
            yield _ElementTable(dim, rows=table[:, 0], node_numbers=table[:, 1:])

    def _check_repeated_nodes(self, points: Array) -> None:
        earlier, later = self.nodes.repeats()
        moved = later[(points[earlier] != points[later]).any(axis=1)]
        if moved.size:
            row = moved[0]
            raise LineError(
                self.nodes.locations[row],
                f"node {self.nodes.numbers[row]} is defined twice, in different places",
            )

    def _node_rows(self, table: _ElementTable) -> Array:
        """Return the rows of the elements' nodes, with -1 for an absent one."""
        node_rows = self.nodes.rows(table.node_numbers)
        undefined = np.argwhere((node_rows < 0) & (table.node_numbers != ABSENT))
        if undefined.size:
            element, slot = undefined[0]
            row = table.rows[element]
            raise LineError(
                self.elements.locations[row],
                f"element {self.elements.numbers[row]} has the node "
                f"{table.node_numbers[element, slot]}, which is not defined",
            )
        return node_rows


def _add_absent_middles(points: Array, nodes: Array) -> tuple[Array, Array]:
    """Return the points and the elements' nodes, with a new node amid each side that lacks one."""
    elements, slots = np.nonzero(nodes < 0)
    if len(elements) == 0:
        return points, nodes
    corner_count = nodes.shape[1] // 2
    sides = slots - corner_count  # side i runs from corner i to the next
    starts = points[nodes[elements, sides]]
    ends = points[nodes[elements, (sides + 1) % corner_count]]
    nodes[elements, slots] = len(points) + np.arange(len(elements))
    return np.concatenate([points, (starts + ends) / 2]), nodes
