"""Nodes and elements under the numbers that a deck gives them, and their way into blocks."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from cdg_fenicsx.mesh.elements import Block, label
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.read.formats.contents import Contents, by_tag
from cdg_fenicsx.read.formats.deck import At, LineError

ABSENT = -1  # in place of a mid-side node that an element does without

type Group = tuple[Sequence[str], Array]  # names, and the rows of their nodes or elements


class Table:
    """Things with a number and a line each. A thing's row is its place in the order of reading."""

    def __init__(self) -> None:
        self.numbers, self.lines = array("q"), array("q")
        self._order = self._sorted = np.empty(0, np.int64)
        self._repeats = np.empty((2, 0), np.int64)

    def __len__(self) -> int:
        return len(self.numbers)

    def add(self, at: At, number: int) -> None:
        self.numbers.append(number)
        self.lines.append(at)

    def _sort(self) -> None:
        if len(self._order) != len(self):
            numbers = np.array(self.numbers)
            self._order = np.argsort(numbers, kind="stable")
            self._sorted = numbers[self._order]
            again = np.flatnonzero(np.diff(self._sorted) == 0)
            self._repeats = self._order[[again, again + 1]]

    def rows(self, numbers: Array | range) -> Array:
        """Return the first row of each number, or -1. A range gives only the rows that exist."""
        self._sort()
        order, known = self._order, self._sorted
        if isinstance(numbers, range):
            within = known[slice(*np.searchsorted(known, [numbers.start, numbers.stop]))]
            numbers = within[(within - numbers.start) % numbers.step == 0]
        if not len(known):
            return np.full(numbers.shape, -1)
        places = np.searchsorted(known, numbers).clip(max=len(known) - 1)
        return np.where(known[places] == numbers, order[places], -1)

    def repeats(self) -> Array:
        """Return the pairs of rows that have the same number, shape (2, pairs)."""
        self._sort()
        return self._repeats


class Numbered:
    """A mesh while it is read. Elements may come before their nodes."""

    def __init__(self) -> None:
        self.nodes, self.elements = Table(), Table()
        self.coordinates = array("d")
        # For each dimension and count of nodes: an element's row and its nodes, over and over.
        self._kinds: dict[tuple[int, int], array[int]] = {}

    def add_node(self, at: At, number: int, coordinates: Sequence[float]) -> None:
        self.nodes.add(at, number)
        self.coordinates.extend(coordinates)

    def add_element(self, at: At, number: int, dim: int, nodes: Sequence[int]) -> None:
        """Enter a line, or a surface element with its corners first."""
        if (kind := (dim, len(nodes))) not in self._kinds:
            self._kinds[kind] = array("q")
        self._kinds[kind].extend((len(self.elements), *nodes))
        self.elements.add(at, number)

    def points(self) -> Array:
        """Return a copy of the nodes' coordinates."""
        return np.array(self.coordinates).reshape(-1, 3)

    def element_rows(self, numbers: Iterable[Array | range]) -> Array:
        """Return the rows of a set's elements. Those that were left out have none."""
        rows = np.concatenate([np.empty(0, int), *map(self.elements.rows, numbers)])
        first, again = self.elements.repeats()
        if (unclear := again[np.isin(first, rows)]).size:
            number, at = self.elements.numbers[unclear[0]], self.elements.lines[unclear[0]]
            raise LineError(at, f"element {number} is defined twice, and a set names it")
        return rows[rows >= 0]

    def surface_rows(self) -> Array:
        """Return the rows of the triangles and quadrilaterals."""
        return np.concatenate([np.empty(0, int), *(r for dim, r, _ in self._tables() if dim == 2)])

    def nodes_of(self, rows: Array) -> Array:
        """Return the numbers of the nodes of some elements."""
        nodes = [numbers[np.isin(own, rows)].ravel() for _, own, numbers in self._tables()]
        return np.concatenate([np.empty(0, int), *nodes])

    def covers_surface(self, nodes: Array) -> bool:
        """Tell whether these rows hold every node of the triangles and quadrilaterals."""
        held = np.asarray(self.nodes.numbers)[nodes[nodes >= 0]]
        return all(np.isin(numbers, held).all() for dim, _, numbers in self._tables() if dim == 2)

    def _tables(self) -> Iterator[tuple[int, Array, Array]]:
        """Yield the dimension, the rows and the node numbers of each kind of element."""
        for (dim, width), flat in self._kinds.items():
            table = np.asarray(flat).reshape(-1, width + 1)
            yield dim, table[:, 0], table[:, 1:]

    def contents(
        self, points: Array, element_sets: Sequence[Group], node_sets: Sequence[Group] = ()
    ) -> Contents:
        """Return each element once, in a block with the names of all its sets."""
        first, again = self.nodes.repeats()
        if (moved := again[(points[first] != points[again]).any(axis=1)]).size:
            number, at = self.nodes.numbers[moved[0]], self.nodes.lines[moved[0]]
            raise LineError(at, f"node {number} is defined twice, in different places")
        labels, table = label(len(self.elements), element_sets)
        names = defaultdict(list)
        for name, own_labels in table.items():
            for number in own_labels:
                names[number].append(name)
        blocks = []
        for dim, rows, numbers in self._tables():
            points, nodes = _with_middles(points, self._node_rows(rows, numbers))
            blocks += [Block(dim, nodes[own], names[n]) for n, own in by_tag(labels[rows])]
        blocks += [Block(0, rows[rows >= 0], words) for words, rows in node_sets]
        unknown = sum(int((rows < 0).sum()) for _, rows in node_sets)
        return Contents(points, blocks, Counter({"undefined nodes in sets": unknown}))

    def _node_rows(self, elements: Array, numbers: Array) -> Array:
        rows = self.nodes.rows(numbers)
        if (missing := np.argwhere((rows < 0) & (numbers != ABSENT))).size:
            row, node = elements[missing[0, 0]], numbers[tuple(missing[0])]
            raise LineError(
                self.elements.lines[row],
                f"element {self.elements.numbers[row]} has the node {node}, which is not defined",
            )
        return rows


def _with_middles(points: Array, nodes: Array) -> tuple[Array, Array]:
    """Give each side that lacks its middle node one of its own."""
    elements, slots = np.nonzero(nodes < 0)
    if not len(elements):
        return points, nodes
    corners = nodes.shape[1] // 2
    ends = nodes[elements, slots - corners], nodes[elements, (slots + 1) % corners]
    nodes[elements, slots] = len(points) + np.arange(len(elements))
    return np.concatenate([points, (points[ends[0]] + points[ends[1]]) / 2]), nodes
