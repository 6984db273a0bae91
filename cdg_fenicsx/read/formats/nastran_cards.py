"""The syntax of Nastran's bulk data: cards in small, large and free fields.

A line of 80 columns has a head of 8, then 8 small or 4 large fields, then a mark. The head is a
card's name, or else repeats the mark of the line that it continues. Commas part free fields.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.read.formats.deck import Deck, Line, LineError, Location, parse_integer

PLATE_LIKE = re.compile(r"(?i)\s*C(QUAD|QD|TRI|TRAX|TRPLT|TRMEM|PLST|SHEAR)")

_HEAD_END = 8
_FIELDS_END = 72
_LINE_END = 80
_SMALL_FIELDS = 8  # in one line
_LARGE_FIELDS = 4
_LONGEST_FILE_NAME = 20  # lines; beyond that the closing quote is missing

_STATEMENT = re.compile(r"(?i)\s*(INCLUDE|BEGIN|ENDDATA)\b")
_SUBSTRUCTURE = re.compile(r"(?i)=|SUPER|MODULE|MODEL")
_MARK = re.compile(r"[+*](?![\d.]).*")
_NUMBER = re.compile(r"[-.\d]|\+\d*\.")


@dataclass(slots=True)
class Card:
    """The name in capitals, and the fields of all its lines without the continuation marks."""

    at: Location
    name: str
    fields: list[str]

    def field(self, index: int) -> str:
        """Return a field without its padding. Those beyond the last are blank."""
        return self.fields[index].strip() if index < len(self.fields) else ""

    def integer(self, index: int, default: int) -> int:
        """Return the number in a field that may be blank."""
        text = self.field(index)
        return parse_integer(text, self.at) if text else default


def read_cards(deck: Deck) -> Iterator[Card]:
    """Yield each card of the bulk data, once it is complete."""
    card = None
    expected_mark = ""  # the one at the end of the line before
    unanswered_marks: set[str] = set()
    unexpected_marks: dict[str, Location] = {}
    for at, text in _bulk_lines(deck):
        is_free = "," in text[:_LINE_END]
        head = (text.partition(",")[0] if is_free else text[:_HEAD_END]).strip().upper()
        if head[:1] in ("", "+", "*"):
            if card is None or (not head and PLATE_LIKE.match(text)):
                raise LineError(at, "a card's name must start in the first 8 columns")
            mark = head[1:]
        else:
            if card is not None:
                yield card
            card = Card(at, head.rstrip("* "), [])
            mark = ""
        if mark != expected_mark:
            unanswered_marks.add(expected_mark)
            unexpected_marks[mark] = at
        # Large fields come in pairs of lines, of which the second need not have the star.
        is_large = "*" in (head[:1], head[-1:]) or len(card.fields) % _SMALL_FIELDS > 0
        count = _LARGE_FIELDS if is_large else _SMALL_FIELDS
        fields, expected_mark = _split_free(text, count) if is_free else _split_fixed(text, count)
        card.fields += fields
    if card is not None:
        yield card
    unanswered_marks.add(expected_mark)
    misplaced = [at for mark, at in unexpected_marks.items() if mark and mark in unanswered_marks]
    if misplaced:
        raise LineError(min(misplaced), "this continuation must directly follow its card")


def _split_fixed(text: str, count: int) -> tuple[list[str], str]:
    """Return a line's `count` fields, and the mark that its continuation should have."""
    width = (_FIELDS_END - _HEAD_END) // count
    fields = [text[start : start + width] for start in range(_HEAD_END, _FIELDS_END, width)]
    mark = text[_FIELDS_END + 1 : _LINE_END]  # without its + or *
    return fields, mark.strip().upper()


def _split_free(text: str, count: int) -> tuple[list[str], str]:
    """Return a line's fields, filled up to a multiple of `count`, and its mark."""
    fields = [part.strip() for part in text.split(",")[1:]]
    mark = ""
    last = fields[-1]
    if _MARK.fullmatch(last) or (len(fields) == count + 1 and not _NUMBER.match(last)):
        mark = fields.pop()[1:].upper()
    blanks = -len(fields) % count if fields else count
    return fields + [""] * blanks, mark


def _bulk_lines(deck: Deck) -> Iterator[Line]:
    """Yield the lines from BEGIN BULK, or else from the start, to ENDDATA."""
    preamble: list[Line] = []  # held back until it is known whether a BEGIN BULK follows
    in_bulk = False
    lines = _expand_includes(deck, deck.lines())
    for at, text in lines:
        match = _STATEMENT.match(text)
        statement = match[1].upper() if match else ""
        if statement == "ENDDATA":
            yield from preamble
            _count_plates_outside(deck, lines)
            return
        if statement == "BEGIN" and _SUBSTRUCTURE.search(text):
            raise LineError(at, "superelements and modules are not read; save a single model")
        if statement == "BEGIN" and "BULK" in text.upper():
            if any(re.match(r"(?i)GRID\b", earlier) for _, earlier in preamble):
                yield from preamble  # bulk data too: an included mesh has its own BEGIN BULK
            else:
                _count_plates_outside(deck, preamble)
            preamble = []
            in_bulk = True
        elif in_bulk:
            yield at, text
        else:
            preamble.append((at, text))
    raise InputError(f"{deck.files[0]} is truncated: it has no ENDDATA. If it is whole, add one")


def _count_plates_outside(deck: Deck, lines: Iterable[Line]) -> None:
    count = sum(1 for _, text in lines if PLATE_LIKE.match(text))
    deck.left_out["plate elements outside the bulk data"] += count


def _expand_includes(deck: Deck, lines: Iterator[Line]) -> Iterator[Line]:
    """Drop comments and blank lines, and put included files in their place."""
    for at, line in lines:
        match = _STATEMENT.match(line)
        if match and match[1].upper() == "INCLUDE":
            name = _read_file_name(line[match.end() :].strip(), lines, at)
            yield from _expand_includes(deck, deck.include(name, at))
            continue
        text = line.partition("$")[0].rstrip()
        if text and not text.startswith(("#", "//")):
            yield at, text.expandtabs(8)


def _read_file_name(text: str, lines: Iterator[Line], at: Location) -> str:
    """Return an include's name, which starts in `text` and within quotes may go on in `lines`."""
    quote = text[:1]
    if quote not in ("'", '"'):
        return text.partition("$")[0].strip()
    name = text[1:]
    for _ in range(_LONGEST_FILE_NAME):
        if quote in name:
            return name.partition(quote)[0].strip()
        _, next_line = next(lines, (at, ""))
        name += next_line.strip()
    raise LineError(at, "the name of the included file has no closing quote")
