"""The lines of a text file and of those that it includes, and faults that point at a line."""

import math
import os
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.read.formats.contents import Contents, with_lines_on_edges
from cdg_fenicsx.read.text import decode_and_tell, read_bytes

MAX_DEPTH = 10
MAX_INCLUDES = 1000
MAX_BYTES = 1e9  # of all includes together

# What the note calls the things that are left out.
BEAMS = "the stiffness of beams and rods"
SPRINGS = "springs, dampers and connectors"
MASSES = "masses"
SOLIDS = "solids"
LINKS = "rigid links and constraints"
LOADS = "the deck's own loads"
SUPPORTS = "the deck's own supports"

_FILE = 2**32
_SHORT_EXPONENT = re.compile(r"([-+]?(?:\d+\.\d*|\.?\d+))(?:[dD]([-+]?\d+)|([-+]\d+))")

type At = int  # a file's index times _FILE, plus the line's number
type Line = tuple[At, str]


class LineError(Exception):
    """The line and the cause of a refusal, which `read_deck` turns into an `InputError`."""


class Deck:
    """The files that have been opened, and the count of what is left out of them."""

    def __init__(self, path: Path, raw: bytes) -> None:
        self.files, self.left_out = [path], Counter[str]()
        self.page: str | None = None
        self._raw, self._depths, self._size = raw, [0], 0

    def lines(self) -> Iterator[Line]:
        """Yield the lines of the main file."""
        return self._numbered(self._raw, 0)

    def include(self, name: str, at: At) -> Iterator[Line]:
        """Yield the lines of the file that a line names."""
        depth = self._depths[at // _FILE] + 1
        if depth > MAX_DEPTH:
            raise LineError(at, f"includes are nested more than {MAX_DEPTH} deep, or in a circle")
        if len(self.files) > MAX_INCLUDES:
            raise LineError(at, f"the deck has more than {MAX_INCLUDES} includes")
        path = self._find(name, at)
        try:
            self._size += path.stat().st_size
            if self._size > MAX_BYTES:
                raise LineError(at, f"the includes exceed the limit of {MAX_BYTES / 1e6:g} MB")
            raw = read_bytes(path, "the include")
        except InputError as error:
            raise LineError(at, str(error)) from None
        self.files.append(path)
        self._depths.append(depth)
        return self._numbered(raw, len(self.files) - 1)

    def _find(self, name: str, at: At) -> Path:
        home, outside = self.files[0].parent, bool(re.match(r"[A-Za-z]:[\\/]", name))
        for folder in (home, self.files[at // _FILE].parent) if name.isprintable() else ():
            path = folder / name.replace("\\", "/")
            if not Path(os.path.realpath(path)).is_relative_to(os.path.realpath(home)):
                outside = True
            elif os.path.isfile(path):
                return path
        cause = "must lie in or below the deck's folder" if outside else "does not exist"
        raise LineError(at, f"the included file {name[:200]!r} {cause}")

    def _numbered(self, raw: bytes, index: int) -> Iterator[Line]:
        text, page = decode_and_tell(raw)
        self.page = self.page or page
        return enumerate(text.split("\n"), index * _FILE + 1)


def read_deck(path: Path, raw: bytes, parse: Callable[[Deck], Contents]) -> Contents:
    """Run a format's parser, and name the file and the line of what it refuses."""
    deck = Deck(path, raw)
    try:
        contents = parse(deck)
    except LineError as error:
        at, cause = error.args
        if len(cause) > 400:  # a damaged name can be as long as the file
            cause = f"{cause[:200]} ... {cause[-100:]}"
        raise InputError(f"{deck.files[at // _FILE]}, line {at % _FILE}: {cause}") from None
    left_out = deck.left_out + contents.left_out
    return with_lines_on_edges(replace(contents, left_out=left_out, page=deck.page))


def whole(text: str, at: At) -> int:
    """Read the number of a node, an element or the like."""
    try:
        if 0 <= (value := int(text)) < 2**62 and "_" not in text:
            return value
    except ValueError:
        pass
    found = repr(text.strip()[:40]) if text.strip() else "a blank"
    raise LineError(at, f"expected a whole number from 0 up, and found {found}")


def real(text: str, at: At) -> float:
    """Read a number as Fortran does: a blank is 0, and 1.D-3 and 1.-3 are 0.001."""
    try:
        value = float(text)
    except ValueError:
        if not text.strip():
            return 0.0
        short = _SHORT_EXPONENT.fullmatch(text.strip())
        value = float(f"{short[1]}e{short[2] or short[3]}") if short else math.nan
    if not abs(value) < 1e50 or "_" in text:
        raise LineError(at, f"expected a finite number, and found {text.strip()[:40]!r}")
    return value


def reals(fields: list[str], count: int, at: At) -> list[float]:
    """Read the first `count` fields, of which the missing ones are 0."""
    return [real(text, at) for text in fields[:count]] + [0.0] * (count - len(fields))
