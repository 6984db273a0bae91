"""The syntax of Nastran's bulk data: cards in small, large and free fields."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.read.formats.deck import At, Deck, Line, LineError

PLATE_LIKE = re.compile(r"(?i)\s*C(QUAD|QD|TRI|TRAX|TRPLT|TRMEM|PLST|SHEAR)")

_CONTROL = re.compile(r"(?i)\s*(INCLUDE|BEGIN|ENDDATA)\b")
_MARK = re.compile(r"[+*](?![\d.]).*")
_NUMBER = re.compile(r"[-.\d]|\+\d*\.")
_OUTSIDE = "plate elements outside the bulk data"


@dataclass(slots=True)
class Card:
    """The name in capitals, and the fields of all its lines without the continuation marks."""

    at: At
    name: str
    fields: list[str]

    def field(self, index: int) -> str:
        return self.fields[index].strip() if index < len(self.fields) else ""


def cards(deck: Deck) -> Iterator[Card]:
    """Yield each card once it is complete."""
    card, expected = None, ""
    unanswered, strays = set[str](), dict[str, At]()
    for at, text in _bulk(deck):
        free = "," in text[:80]
        head = (text.partition(",")[0] if free else text[:8]).strip().upper()
        goes_on = head[:1] in ("", "+", "*")
        if not goes_on:
            if card:
                yield card
            card = Card(at, head.rstrip("* "), [])
        elif card is None or (not head and PLATE_LIKE.match(text)):
            raise LineError(at, "a card's name must start in the first 8 columns")
        if (mark := head[1:] if goes_on else "") != expected:
            unanswered.add(expected)
            strays[mark] = at
        large = "*" in (head[:1], head[-1:]) or len(card.fields) % 8 > 0
        fields, expected = (_free if free else _fixed)(text, 4 if large else 8)
        card.fields += fields
    if card:
        yield card
    if parted := (strays.keys() & {*unanswered, expected}) - {""}:
        at = min(strays[mark] for mark in parted)
        raise LineError(at, "this continuation must directly follow its card")


def _fixed(text: str, count: int) -> tuple[list[str], str]:
    """Return a line's fields, and the mark that its continuation should have."""
    width = 64 // count
    return [text[i : i + width] for i in range(8, 72, width)], text[73:80].strip().upper()


def _free(text: str, count: int) -> tuple[list[str], str]:
    fields, mark = [part.strip() for part in text.split(",")[1:]], ""
    last = fields[-1]
    if _MARK.fullmatch(last) or (len(fields) == count + 1 and not _NUMBER.match(last)):
        mark = fields.pop()[1:].upper()
    return fields + [""] * (-len(fields) % count if fields else count), mark


def _bulk(deck: Deck) -> Iterator[Line]:
    """Yield the lines from BEGIN BULK, or else from the start, to ENDDATA."""
    before: list[Line] | None = []
    lines = _lines(deck, deck.lines())
    for at, text in lines:
        word = control[1].upper() if (control := _CONTROL.match(text)) else ""
        if word == "ENDDATA":
            yield from before or []
            deck.left_out[_OUTSIDE] += sum(bool(PLATE_LIKE.match(text)) for _, text in lines)
            return
        if word == "BEGIN" and re.search(r"(?i)=|SUPER|MODULE|MODEL", text):
            raise LineError(at, "superelements and modules are not read; save a single model")
        if word == "BEGIN" and "BULK" in text.upper():
            if before and any(re.match(r"(?i)GRID\b", text) for _, text in before):
                yield from before  # an included mesh with a BEGIN BULK of its own follows
            else:
                deck.left_out[_OUTSIDE] += sum(bool(PLATE_LIKE.match(t)) for _, t in before or [])
            before = None
        elif before is None:
            yield at, text
        else:
            before.append((at, text))
    raise InputError(f"{deck.files[0]} is truncated: it has no ENDDATA. If it is whole, add one")


def _lines(deck: Deck, lines: Iterator[Line]) -> Iterator[Line]:
    """Drop comments and blank lines, and put included files in their place."""
    for at, text in lines:
        if (control := _CONTROL.match(text)) and control[1].upper() == "INCLUDE":
            name = _file_name(text[control.end() :].strip(), lines, at)
            yield from _lines(deck, deck.include(name, at))
        elif (text := text.partition("$")[0].rstrip()) and not text.startswith(("#", "//")):
            yield at, text.expandtabs(8)


def _file_name(text: str, lines: Iterator[Line], at: At) -> str:
    """Return an include's name, which may run over several lines within its quotes."""
    if (quote := text[:1]) not in ("'", '"'):
        return text.partition("$")[0].strip()
    name = text[1:]
    for _ in range(20):
        if quote in name:
            return name.partition(quote)[0].strip()
        name += next(lines, (0, ""))[1].strip()
    raise LineError(at, "the name of the included file has no closing quote")
