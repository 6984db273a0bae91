"""Universal files, as I-DEAS, NX, Salome and gmsh write them.

A file is a row of numbered datasets. Each record in them opens with a line of whole numbers.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.read.formats import left_out
from cdg_fenicsx.read.formats.contents import Contents
from cdg_fenicsx.read.formats.deck import (
    Deck,
    Line,
    LineError,
    Location,
    parse_integer,
    parse_real,
    read_deck,
)
from cdg_fenicsx.read.formats.numbered import NumberedMesh

_NODES = "2411"
_ELEMENTS = "2412"
_OLD_DATASETS = ("15", "71", "780", "781")  # of nodes and elements
# The datasets of groups, with the count of numbers that each has per member.
_GROUPS = {"2417": 2, "2429": 2, "2430": 2, "2432": 2, "2435": 4, "2452": 4, "2467": 4, "2477": 4}
# The datasets that are left out, with what the note calls them.
_LEFT_OUT = {
    **dict.fromkeys(("731", "772", "789", "2437", "2448", "2470"), left_out.SECTIONS),
    **dict.fromkeys(("773", "1710", "1714", "1716"), left_out.MATERIALS),
    **dict.fromkeys(("755", "791"), left_out.SUPPORTS),
    **dict.fromkeys(("756", "782", "790"), left_out.LOADS),
    "754": left_out.LINKS,
}
# The first number of a group's member says what it is.
_NODE_MEMBER = 7
_ELEMENT_MEMBER = 8
_DELIMITER_COLUMNS = 6  # a -1 further right is data

# The ranges of element types. Springs, masses and links follow the solids.
_LINE_TYPES = range(40)
_SURFACE_TYPES = range(41, 100)
_SOLID_TYPES = range(101, 120)
# The nodes run around an element. For each count of them, the order that puts the corners first.
_CORNERS_FIRST = {
    3: [0, 1, 2],
    4: [0, 1, 2, 3],
    6: [0, 2, 4, 1, 3, 5],
    8: [0, 2, 4, 6, 1, 3, 5, 7],
}
# For elements that the format lacks, gmsh writes the linear type with more nodes, corners first.
_GMSH_LINES = [(21, 4)]
_GMSH_SURFACES = [(91, 10), (94, 9)]


@dataclass(frozen=True)
class _Dataset:
    at: Location
    number: str
    lines: Iterator[Line]

    def record_heads(self, length: int) -> Iterator[tuple[Location, list[int]]]:
        """Yield the `length` numbers that open each record. The caller takes the rest of it."""
        for at, text in self.lines:
            head = [parse_integer(word, at) for word in text.split()]
            if len(head) != length:
                cause = f"expected the {length} numbers that open a record of {self.number}"
                raise LineError(at, cause)
            yield at, head

    def take_words(self, count: int, at: Location) -> list[str]:
        """Return the next `count` words of the record at `at`, which must fill their lines."""
        words: list[str] = []
        while len(words) < count and (line := next(self.lines, None)):
            _, text = line
            words += text.split()
        if len(words) != count:
            raise LineError(at, f"expected {count} more numbers for the record that starts here")
        return words

    def take_integers(self, count: int, at: Location) -> list[int]:
        return [parse_integer(word, at) for word in self.take_words(count, at)]


@dataclass(frozen=True)
class _Group:
    """A group's name, and the numbers of its members."""

    name: str
    nodes: Array
    elements: Array


def read_unv(path: Path, raw: bytes) -> Contents:
    return read_deck(path, raw, _parse)


def _parse(deck: Deck) -> Contents:
    mesh = NumberedMesh()
    groups: list[_Group] = []
    for dataset in _datasets(deck.lines()):
        if dataset.number == _NODES:
            _read_nodes(dataset, mesh)
        elif dataset.number == _ELEMENTS:
            _read_elements(dataset, mesh, deck)
        elif dataset.number in _GROUPS:
            groups += _read_groups(dataset)
        elif dataset.number in _LEFT_OUT:
            deck.left_out[_LEFT_OUT[dataset.number]] += 1
        elif dataset.number in _OLD_DATASETS:
            cause = f"the old dataset {dataset.number} is not read; save {_NODES} and {_ELEMENTS}"
            raise LineError(dataset.at, cause)
    element_sets = [([group.name], mesh.element_rows([group.elements])) for group in groups]
    node_sets = [([group.name], mesh.nodes.rows(group.nodes)) for group in groups]
    return mesh.to_contents(mesh.coordinates(), element_sets, node_sets)


def _read_nodes(dataset: _Dataset, mesh: NumberedMesh) -> None:
    for at, (number, *_) in dataset.record_heads(4):
        mesh.add_node(at, number, [parse_real(word, at) for word in dataset.take_words(3, at)])


def _read_elements(dataset: _Dataset, mesh: NumberedMesh, deck: Deck) -> None:
    for at, (number, element_type, *_, node_count) in dataset.record_heads(6):
        if element_type in _LINE_TYPES:
            dataset.take_words(3, at)  # its orientation and cross-sections
        nodes = dataset.take_integers(node_count, at)
        if element_type in _LINE_TYPES and node_count in (2, 3):
            mesh.add_element(at, number, 1, nodes)
        elif element_type in _SURFACE_TYPES and node_count in _CORNERS_FIRST:
            mesh.add_element(at, number, 2, [nodes[i] for i in _CORNERS_FIRST[node_count]])
        elif (element_type, node_count) in _GMSH_LINES:
            mesh.add_element(at, number, 1, nodes[:2])
        elif (element_type, node_count) in _GMSH_SURFACES:
            mesh.add_element(at, number, 2, nodes)
        elif element_type in _SOLID_TYPES:
            deck.left_out[left_out.SOLIDS] += 1
        elif element_type >= _SOLID_TYPES.stop:
            deck.left_out["springs, masses and links"] += 1
        else:
            cause = f"elements of type {element_type} with {node_count} nodes are not read"
            raise LineError(at, cause)


def _read_groups(dataset: _Dataset) -> Iterator[_Group]:
    """Yield the groups. One with a blank name is called by its number."""
    per_member = _GROUPS[dataset.number]
    for at, (number, *_, member_count) in dataset.record_heads(8):
        _at, name = next(dataset.lines, (at, ""))
        values = dataset.take_integers(per_member * member_count, at)
        kinds = np.array(values[0::per_member], np.int64)
        numbers = np.array(values[1::per_member], np.int64)
        yield _Group(
            name or str(number),
            nodes=numbers[kinds == _NODE_MEMBER],
            elements=numbers[kinds == _ELEMENT_MEMBER],
        )


def _datasets(lines: Iterator[Line]) -> Iterator[_Dataset]:
    """Yield what stands between each pair of lines that hold only a -1."""
    is_open = False
    body: list[Line] = []  # the dataset's number, and then its data
    for at, line in lines:
        text = line.strip()
        if text == "-1" and len(line.rstrip()) <= _DELIMITER_COLUMNS:
            if body:
                number_at, number = body[0]
                yield _Dataset(number_at, number, iter(body[1:]))
            is_open = not is_open
            body = []
        elif text and not is_open:
            raise LineError(at, "expected the -1 that opens a dataset")
        elif text or (body and body[0][1] in _GROUPS):  # a group's name may be a blank line
            body.append((at, text))
    if is_open:
        raise LineError(at, "the file is truncated: its last dataset does not end")
