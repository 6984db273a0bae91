"""Universal files, as I-DEAS, NX, Salome and gmsh write them."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cdg_fenicsx.read.formats.contents import Contents
from cdg_fenicsx.read.formats.deck import (
    SOLIDS,
    At,
    Deck,
    Line,
    LineError,
    read_deck,
    real,
    whole,
)
from cdg_fenicsx.read.formats.numbered import Group, Numbered

# The nodes run around an element. Here its corners come first.
_ORDER = {3: [0, 1, 2], 4: [0, 1, 2, 3], 6: [0, 2, 4, 1, 3, 5], 8: [0, 2, 4, 6, 1, 3, 5, 7]}
# The datasets of groups, with the numbers that each has per member.
_GROUPS = {"2417": 2, "2429": 2, "2430": 2, "2432": 2, "2435": 4, "2452": 4, "2467": 4, "2477": 4}
_NODE, _ELEMENT = 7, 8


def read_unv(path: Path, raw: bytes) -> Contents:
    return read_deck(path, raw, _parse)


def _parse(deck: Deck) -> Contents:
    mesh = Numbered()
    groups: list[tuple[list[str], np.ndarray]] = []
    for (start, kind), *data in _datasets(deck.lines()):
        lines = iter(data)
        if kind in ("15", "71", "780", "781"):
            raise LineError(start, f"the old dataset {kind} is not read; save 2411 and 2412")
        for at, text in lines if kind in ("2411", "2412", *_GROUPS) else ():
            head = [whole(word, at) for word in text.split()]
            if len(head) != (count := {"2411": 4, "2412": 6}.get(kind, 8)):
                raise LineError(at, f"expected the {count} numbers that open a record of {kind}")
            if kind == "2411":
                mesh.add_node(at, head[0], [real(word, at) for word in _take(lines, 3, at)])
            elif kind == "2412":
                _read_element(deck, mesh, head, lines, at)
            else:
                name = next(lines, (at, ""))[1]
                members = [whole(word, at) for word in _take(lines, _GROUPS[kind] * head[7], at)]
                groups.append(([name or str(head[0])], np.reshape(members, (-1, _GROUPS[kind]))))
    elements: list[Group] = [
        (names, mesh.element_rows([rows[rows[:, 0] == _ELEMENT, 1]])) for names, rows in groups
    ]
    nodes = [(names, mesh.nodes.rows(rows[rows[:, 0] == _NODE, 1])) for names, rows in groups]
    return mesh.contents(mesh.points(), elements, nodes)


def _read_element(
    deck: Deck, mesh: Numbered, head: list[int], lines: Iterator[Line], at: At
) -> None:
    number, kind, *_, count = head
    if is_line := kind < 40:
        _take(lines, 3, at)  # its orientation and cross-sections
    nodes = [whole(word, at) for word in _take(lines, count, at)]
    if is_line and count in (2, 3):
        mesh.add_element(at, number, 1, nodes)
    elif 40 < kind < 100 and count in _ORDER:
        mesh.add_element(at, number, 2, [nodes[i] for i in _ORDER[count]])
    elif kind > 100:
        deck.left_out[SOLIDS if kind < 120 else "springs, masses and links"] += 1
    else:
        raise LineError(at, f"elements of type {kind} with {count} nodes are not read")


def _take(lines: Iterator[Line], count: int, at: At) -> list[str]:
    """Return the next `count` words, which must fill their lines."""
    words: list[str] = []
    while len(words) < count and (line := next(lines, None)):
        words += line[1].split()
    if len(words) != count:
        raise LineError(at, f"expected {count} more numbers for the record that starts here")
    return words


def _datasets(lines: Iterator[Line]) -> Iterator[list[Line]]:
    """Yield the lines between each pair of -1, of which the first names the dataset."""
    inside: list[Line] | None = None
    for at, line in lines:
        text = line.strip()
        if text == "-1" and len(line.rstrip()) <= 6:
            if inside:
                yield inside
            inside = [] if inside is None else None
        elif inside is None and text:
            raise LineError(at, "expected the -1 that opens a dataset")
        elif inside is not None and (text or (inside and inside[0][1] in _GROUPS)):
            inside.append((at, text))
    if inside is not None:
        raise LineError(at, "the file is truncated: its last dataset does not end")
