"""The syntax of an Abaqus or CalculiX deck: keywords with their options and data lines."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from cdg_fenicsx.read.formats.deck import Deck, Line, LineError, Location

_FIELD = re.compile(r'(?:"[^"]*"|[^,])+')
# After a comma at the end of a keyword line, these are more options rather than data.
_MORE_OPTIONS = re.compile(
    r"(?i)[a-z][\w ]*=|(gen|gene|gener|genera|generat|generate|internal|unsorted) *(,|$)"
)
_OPTION_WITHOUT_COMMA = re.compile("(NODE|ELEMENT|NSET|ELSET|INCLUDE|INSTANCE|PART).*=")
# All options of the keywords that make the mesh.
_OPTIONS = {
    "NODE": "NSET SYSTEM INPUT".split(),
    "ELEMENT": "TYPE ELSET INPUT FILE OFFSET SOLIDELEMENTNUMBERING".split(),
    "NSET": "NSET ELSET GENERATE INSTANCE INTERNAL UNSORTED".split(),
    "ELSET": "ELSET GENERATE INSTANCE INTERNAL UNSORTED".split(),
    "PART": ["NAME"],
    "INSTANCE": "NAME PART INSTANCE LIBRARY".split(),
    "INCLUDE": "INPUT PASSWORD".split(),
}
_SHORTEST_KEYWORD = 3  # letters; fewer would fit keywords that are not known here too


@dataclass(frozen=True)
class Keyword:
    """A line `*NAME, OPTION=value, ...` and the data lines below it.

    The name and the options' names are in capitals and without spaces. Abaqus lets both be
    shortened as long as they stay distinct; those that are known here are written in full.
    """

    at: Location
    name: str
    options: dict[str, str]
    data: list[Line] = field(default_factory=list)

    def required(self, option: str) -> str:
        """Return the value of an option that must be given."""
        value = self.options.get(option, "")
        if not name_key(value):
            raise LineError(self.at, f"*{self.name} needs {option}=")
        return value


def name_key(name: str) -> str:
    """Return the name of a set, part or instance without its quotes and case, for comparing."""
    return name.replace('"', "").strip().casefold()


def split_fields(text: str) -> list[str]:
    """Split at the commas outside quotes, and drop the blank fields."""
    return [word for part in _FIELD.findall(text) if (word := part.strip())]


def read_keywords(deck: Deck, known: Collection[str]) -> list[Keyword]:
    """Return the deck's keywords with their data. Text before the first counts as a heading.

    A name that is the start of just one of the `known` names is taken for that one.
    """
    keywords = [Keyword(0, "HEADING", {})]
    for entry in _expand_includes(deck, deck.lines(), known):
        if isinstance(entry, Keyword):
            keywords.append(entry)
        else:
            keywords[-1].data.append(entry)
    return keywords


def _expand_includes(
    deck: Deck, lines: Iterator[Line], known: Collection[str]
) -> Iterator[Keyword | Line]:
    """Yield keywords and data lines, with those of included files in their place."""
    for at, text in _logical_lines(lines):
        if text[0] != "*":
            yield at, text
            continue
        keyword = _parse_keyword_line(deck, text, at, known)
        if keyword.name != "INCLUDE":
            yield keyword
        has_data_file = keyword.name in ("NODE", "ELEMENT") and "INPUT" in keyword.options
        if keyword.name == "INCLUDE" or has_data_file:
            file_name = keyword.required("INPUT").strip("\"'")
            yield from _expand_includes(deck, deck.include(file_name, at), known)


def _parse_keyword_line(deck: Deck, text: str, at: Location, known: Collection[str]) -> Keyword:
    head, _, rest = text.removeprefix("*").partition(",")
    name = _capitals_without_spaces(head)
    if _OPTION_WITHOUT_COMMA.match(name):
        raise LineError(at, "a comma must follow the keyword")
    full_names = _completions(name, known)
    if len(full_names) == 1 and len(name) >= _SHORTEST_KEYWORD:
        name = full_names[0]
    options = {}
    for assignment in split_fields(rest):
        written, _, value = assignment.partition("=")
        option = _capitals_without_spaces(written)
        if name in _OPTIONS:
            option = _complete_option(deck, name, option, at)
        options[option] = value.strip()
    return Keyword(at, name, options)


def _complete_option(deck: Deck, keyword: str, option: str, at: Location) -> str:
    """Return an option's full name. One that is not known is counted as left out."""
    full_names = _completions(option, _OPTIONS[keyword])
    if len(full_names) > 1:
        raise LineError(at, f"the option {option!r} may be {' or '.join(full_names)}")
    if not full_names:
        deck.left_out[f"the unknown option {option[:40]!r} of *{keyword}"] += 1
        return option
    return full_names[0]


def _completions(start: str, names: Collection[str]) -> list[str]:
    """Return the names that a word may stand for."""
    if start in names:
        return [start]
    return [name for name in names if name.startswith(start)]


def _logical_lines(lines: Iterator[Line]) -> Iterator[Line]:
    """Drop comments and blank lines, and put each keyword with its options on one line."""
    keyword_at = 0
    keyword_lines: list[str] = []
    for at, line in lines:
        text = line.strip()
        if not text or text.startswith("**"):
            continue
        if keyword_lines:
            if keyword_lines[-1].endswith(",") and _MORE_OPTIONS.match(text):
                keyword_lines.append(text)
                continue
            yield keyword_at, "".join(keyword_lines)
            keyword_lines = []
        if text[0] == "*":
            keyword_at = at
            keyword_lines = [text]
        elif text.strip(", \t"):
            yield at, text
    if keyword_lines:
        yield keyword_at, "".join(keyword_lines)


def _capitals_without_spaces(text: str) -> str:
    return "".join(text.split()).upper()
