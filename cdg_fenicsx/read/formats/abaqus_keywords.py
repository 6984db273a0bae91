"""The syntax of an Abaqus or CalculiX deck: keywords with their options and data lines."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from cdg_fenicsx.read.formats.deck import At, Deck, Line, LineError

_FIELD = re.compile(r'(?:"[^"]*"|[^,])+')
# After a comma at the end of a keyword line, these are more options rather than data.
_OPTIONS = re.compile(r"(?i)[a-z][\w ]*=|(generate|internal|unsorted) *(,|$)")


@dataclass(frozen=True)
class Keyword:
    """A keyword and its options' names are in capitals, without spaces."""

    at: At
    name: str
    options: dict[str, str]
    data: list[Line] = field(default_factory=list)

    def required(self, option: str) -> str:
        if not key(value := self.options.get(option, "")):
            raise LineError(self.at, f"*{self.name} needs {option}=")
        return value


def key(name: str) -> str:
    """Return what the spellings of one name have in common."""
    return name.replace('"', "").strip().casefold()


def fields(text: str) -> list[str]:
    """Split at the commas outside quotes, and drop the blank fields."""
    return [word for part in _FIELD.findall(text) if (word := part.strip())]


def keywords(deck: Deck) -> Iterator[Keyword]:
    """Yield each keyword once its data is complete."""
    current = Keyword(0, "HEADING", {})
    for line in _lines(deck, deck.lines()):
        if isinstance(line, Keyword):
            yield current
            current = line
        else:
            current.data.append(line)
    yield current


def _lines(deck: Deck, lines: Iterator[Line]) -> Iterator[Keyword | Line]:
    """Yield keywords and data lines, with those of included files in their place."""
    for at, text in _joined(lines):
        if text[0] != "*":
            yield at, text
            continue
        name, _, rest = text[1:].partition(",")
        pairs = (part.partition("=") for part in fields(rest))
        options = {_word(option): value.strip() for option, _, value in pairs}
        keyword = Keyword(at, _word(name), options)
        if re.match("(NODE|ELEMENT|NSET|ELSET|INCLUDE|INSTANCE|PART).*=", keyword.name):
            raise LineError(at, "a comma must follow the keyword")
        if keyword.name != "INCLUDE":
            yield keyword
        if keyword.name == "INCLUDE" or (
            keyword.name in ("NODE", "ELEMENT") and "INPUT" in options
        ):
            yield from _lines(deck, deck.include(keyword.required("INPUT").strip("\"'"), at))


def _joined(lines: Iterator[Line]) -> Iterator[Line]:
    """Drop comments and blank lines, and put each keyword on one line."""
    start, parts = 0, list[str]()
    for at, text in lines:
        if not (text := text.strip()) or text.startswith("**"):
            continue
        if parts and parts[-1].endswith(",") and _OPTIONS.match(text):
            parts.append(text)
            continue
        if parts:
            yield start, "".join(parts)
            parts = []
        if text[0] == "*":
            start, parts = at, [text]
        elif text.strip(", \t"):
            yield at, text
    if parts:
        yield start, "".join(parts)


def _word(text: str) -> str:
    return "".join(text.split()).upper()
