"""From a case file's bytes, and `--set` assignments, to plain tables."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.parallel import log
from cdg_fenicsx.read.code_pages import code_page_notes
from cdg_fenicsx.read.text import DecodedText, decode_with_code_page, read_bytes

MAX_BYTES = 10e6  # anything larger is some other file, named by mistake

# What word processors and web pages put in place of TOML's own characters.
_PASTED_TO_PLAIN = str.maketrans(
    dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\u00a0\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("\u200b\f", "")
)
# In these the second byte of a character may be a backslash, which breaks TOML if it is misread.
_EAST_ASIAN_PAGES = ("cp932", "gbk", "cp950")
_FILE_ASSIGNMENT = re.compile(r'(?i)\bfile\s*=\s*"[^"\n]*"')
_PATH_BACKSLASHES = re.compile(r"\\+(?!u[0-9a-fA-F]{4})")  # all but those of a Unicode escape


@dataclass(frozen=True)
class TomlFile:
    """A case file's tables, its text, and the note on its code page if that is a guess."""

    tables: dict[str, Any]
    text: str
    notes: tuple[str, ...]


def read_toml_file(path: Path) -> TomlFile:
    """Read and parse a case file, and log its notes. An error quotes its line."""
    raw = read_bytes(path, "the case file", MAX_BYTES)
    decoded = decode_with_code_page(raw)
    try:
        tables, code_page = _parse_first_valid_reading(raw, decoded)
    except RecursionError:
        raise InputError(f"{path}: lists or tables are nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{path}: {_explain(error, decoded.text)}") from None
    notes = code_page_notes(path, code_page, _strings_in(tables))
    for note in notes:
        log.warning("%s", note)
    return TomlFile(tables, decoded.text, tuple(notes))


def _parse_first_valid_reading(
    raw: bytes, decoded: DecodedText
) -> tuple[dict[str, Any], str | None]:
    """Return the tables and the code page of the first reading that is valid TOML."""
    for reading in _readings(raw, decoded):
        try:
            return _parse(reading.text), reading.code_page
        except tomllib.TOMLDecodeError:
            continue
    # None is valid. This raises the error that remains once pasted characters are mended.
    return _parse(decoded.text.translate(_PASTED_TO_PLAIN)), None


def _readings(raw: bytes, decoded: DecodedText) -> Iterator[DecodedText]:
    """Yield the texts that the bytes may mean, the likeliest first."""
    yield decoded
    yield DecodedText(decoded.text.translate(_PASTED_TO_PLAIN), decoded.code_page)
    for code_page in _EAST_ASIAN_PAGES:
        try:
            raw.decode(code_page)
        except UnicodeDecodeError:
            continue
        yield decode_with_code_page(raw, code_page)


def _parse(text: str) -> dict[str, Any]:
    """Parse TOML, with slashes in a Windows path, whose `\\t` would silently become a tab."""
    text = _FILE_ASSIGNMENT.sub(lambda match: _PATH_BACKSLASHES.sub("/", match[0]), text)
    return tomllib.loads(text)


def _explain(error: ValueError, text: str) -> str:
    """Add to the parser's message the line that it names, or else the last one."""
    lines = text.rstrip().split("\n")
    position = re.search(r"at line (\d+)", str(error))
    number = int(position[1]) if position else len(lines)
    line = lines[number - 1].strip()[:100] if number <= len(lines) else ""
    message = f"{error}: {line}"
    if re.search(r"=\s*[-+]?\d+,\d", line):
        message += "; a decimal comma must be a point"
    return message


def _strings_in(value: object) -> Iterator[str]:
    """Yield the keys and the strings of nested tables and lists."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from _strings_in([*value.keys(), *value.values()])
    elif isinstance(value, list):
        for entry in value:
            yield from _strings_in(entry)


def parse_assignment(text: str) -> tuple[str, object]:
    """Split KEY=VALUE. The value is read as TOML, or else taken as text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set needs KEY=VALUE, not {text!r}")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key.strip(), value.strip()


def override(tables: dict[str, Any], changes: Mapping[str, object]) -> None:
    """Set values in place, under keys like `method.penalty` or `boundary[1].bound`."""
    for key, value in changes.items():
        *parents, last = re.sub(r"\[(\d+)\]", r".\1", key).split(".")
        container: Any = tables
        for part in parents:
            subscript = _subscript(container, part, key)
            if isinstance(container, dict):
                container.setdefault(subscript, {})
            container = container[subscript]
        container[_subscript(container, last, key)] = value


def _subscript(container: object, part: str, key: str) -> str | int:
    """Return what one part of a dotted key selects: a table's key in any case, or an index."""
    if isinstance(container, dict):
        return next((name for name in container if name.casefold() == part.casefold()), part)
    if not isinstance(container, list):
        raise InputError(f"cannot set {key}: there is no table to hold {part!r}")
    if not (part.isdecimal() and int(part) < len(container)):
        raise InputError(
            f"cannot set {key}: a list needs an index from 0 to {len(container) - 1} "
            f"before {part!r}"
        )
    return int(part)
