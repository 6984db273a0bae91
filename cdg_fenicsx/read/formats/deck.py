"""The lines of a text file and of those that it includes, and errors that point at a line."""

import math
import os
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.read.formats.contents import Contents
from cdg_fenicsx.read.formats.sides import keep_lines_on_edges
from cdg_fenicsx.read.text import decode_with_code_page, read_bytes

# Limits on includes, far above what real decks need. They end circles and runaway decks.
MAX_DEPTH = 10
MAX_INCLUDES = 1000
MAX_BYTES = 1e9  # of all includes together

_LINES_PER_FILE = 2**32
_INTEGER_LIMIT = 2**62  # the sum of two such numbers still fits 64 bits
_REAL_LIMIT = 1e50  # products of a few such coordinates stay finite
_LONGEST_CAUSE = 400  # characters; a damaged name can be as long as the file
# A mantissa, and an exponent that follows a D or only its own sign.
_FORTRAN_REAL = re.compile(r"([-+]?(?:\d+\.\d*|\.?\d+))(?:[dD]([-+]?\d+)|([-+]\d+))")
_WINDOWS_DRIVE = re.compile(r"[A-Za-z]:[\\/]")

# A file's index in `Deck.files` times _LINES_PER_FILE, plus the line's number. It is one integer,
# since one is kept for each of millions of nodes and elements.
type Location = int
type Line = tuple[Location, str]


class LineError(Exception):
    """The line and the cause of a refusal, which `read_deck` turns into an `InputError`."""

    def __init__(self, at: Location, cause: str) -> None:
        super().__init__(cause)
        self.at = at
        self.cause = cause


class Deck:
    """The files that have been opened, and the count of what is left out of them."""

    def __init__(self, path: Path, raw: bytes) -> None:
        self.files = [path]
        self.left_out = Counter[str]()
        self.code_page: str | None = None
        self._main_bytes = raw
        self._depths = [0]  # how deep each of the files is nested
        self._included_bytes = 0

    def lines(self) -> Iterator[Line]:
        """Yield the lines of the main file."""
        return self._number_lines(self._main_bytes, file_index=0)

    def include(self, name: str, at: Location) -> Iterator[Line]:
        """Yield the lines of the file that the line at `at` names."""
        depth = self._depths[at // _LINES_PER_FILE] + 1
        if depth > MAX_DEPTH:
            raise LineError(at, f"includes are nested more than {MAX_DEPTH} deep, or in a circle")
        if len(self.files) > MAX_INCLUDES:
            raise LineError(at, f"the deck has more than {MAX_INCLUDES} includes")
        path = self._find_include(name, at)
        self._included_bytes += path.stat().st_size
        if self._included_bytes > MAX_BYTES:
            raise LineError(at, f"the includes exceed the limit of {MAX_BYTES / 1e6:g} MB")
        try:
            raw = read_bytes(path, "the include")
        except InputError as error:
            raise LineError(at, str(error)) from None
        self.files.append(path)
        self._depths.append(depth)
        return self._number_lines(raw, file_index=len(self.files) - 1)

    def describe(self, at: Location) -> str:
        """Name a file and a line, for a message."""
        file_index, number = divmod(at, _LINES_PER_FILE)
        return f"{self.files[file_index]}, line {number}"

    def _find_include(self, name: str, at: Location) -> Path:
        """Look from the main file's folder, then from the including file's, but never above."""
        main_folder = self.files[0].parent
        including_folder = self.files[at // _LINES_PER_FILE].parent
        is_outside = bool(_WINDOWS_DRIVE.match(name))
        if name.isprintable():  # the system refuses a path with a zero byte
            for folder in (main_folder, including_folder):
                path = folder / name.replace("\\", "/")
                if not Path(os.path.realpath(path)).is_relative_to(os.path.realpath(main_folder)):
                    is_outside = True
                elif os.path.isfile(path):
                    return path
        cause = "must lie in or below the deck's folder" if is_outside else "does not exist"
        raise LineError(at, f"the included file {name[:200]!r} {cause}")

    def _number_lines(self, raw: bytes, file_index: int) -> Iterator[Line]:
        decoded = decode_with_code_page(raw)
        self.code_page = self.code_page or decoded.code_page
        return enumerate(decoded.text.split("\n"), start=file_index * _LINES_PER_FILE + 1)


def read_deck(path: Path, raw: bytes, parse: Callable[[Deck], Contents]) -> Contents:
    """Run a format's parser, and name the file and the line of what it refuses."""
    deck = Deck(path, raw)
    try:
        contents = parse(deck)
    except LineError as error:
        cause = error.cause
        if len(cause) > _LONGEST_CAUSE:
            cause = f"{cause[:200]} ... {cause[-100:]}"
        raise InputError(f"{deck.describe(error.at)}: {cause}") from None
    left_out = deck.left_out + contents.left_out
    return keep_lines_on_edges(replace(contents, left_out=left_out, code_page=deck.code_page))


def parse_integer(text: str, at: Location) -> int:
    """Read the number of a node, an element or the like."""
    try:
        value = int(text)
    except ValueError:
        pass
    else:
        if 0 <= value < _INTEGER_LIMIT and "_" not in text:  # only Python takes 1_0 for 10
            return value
    shown = repr(text.strip()[:40]) if text.strip() else "a blank"
    raise LineError(at, f"expected a whole number from 0 up, and found {shown}")


def parse_real(text: str, at: Location) -> float:
    """Read a number as Fortran does: a blank is 0, and 1.D-3 and 1.-3 are 0.001."""
    try:
        value = float(text)
    except ValueError:
        if not text.strip():
            return 0.0
        match = _FORTRAN_REAL.fullmatch(text.strip())
        value = float(f"{match[1]}e{match[2] or match[3]}") if match else math.nan
    if abs(value) < _REAL_LIMIT and "_" not in text:
        return value
    raise LineError(at, f"expected a finite number, and found {text.strip()[:40]!r}")


def parse_reals(fields: list[str], count: int, at: Location) -> list[float]:
    """Read the first `count` fields, of which the missing ones are 0."""
    return [parse_real(text, at) for text in fields[:count]] + [0.0] * (count - len(fields))
