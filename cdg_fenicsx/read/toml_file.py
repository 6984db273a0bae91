"""From a case file's bytes, and `--set` assignments, to plain tables."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.parallel import log
from cdg_fenicsx.read.code_pages import doubts
from cdg_fenicsx.read.text import decode_and_tell, read_bytes

MAX_BYTES = 10e6

# What word processors and web pages put in place of TOML's own characters.
_PASTED = str.maketrans(
    dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\u00a0\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("\u200b\f", "")
)
_FILE_KEY = re.compile(r'(?i)(\bfile\s*=\s*)("[^"\n]*")')


def read_toml(path: Path) -> tuple[dict[str, Any], list[str]]:
    """Parse the file. An error quotes its line, and doubts about its code page are logged too."""
    raw = read_bytes(path, "the case file", MAX_BYTES)
    text, guess = decode_and_tell(raw)
    try:
        for reading, page in _readings(raw, text, guess):
            with suppress(tomllib.TOMLDecodeError):
                tables = _parse(reading)
                for doubt in (told := list(doubts(path, page, _words(tables)))):
                    log.warning("%s", doubt)
                return tables, told
        return _parse(text.translate(_PASTED)), []
    except RecursionError:
        raise InputError(f"{path}: lists or tables are nested too deeply") from None
    except ValueError as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.rstrip().split("\n")[int(number[1]) - 1 if number else -1 :][:1]
        quoted = "".join(line).strip()[:100]
        hint = "; a decimal comma must be a point" if re.search(r"=\s*[-+]?\d+,\d", quoted) else ""
        raise InputError(f"{path}: {error}: {quoted}{hint}") from None


def _readings(raw: bytes, text: str, guess: str | None) -> Iterator[tuple[str, str | None]]:
    """Yield what the file may mean. East Asian code pages hide backslashes within characters."""
    yield text, guess
    yield text.translate(_PASTED), guess
    for page in ("cp932", "gbk", "cp950"):
        with suppress(UnicodeDecodeError):
            raw.decode(page)
            yield decode_and_tell(raw, page)


def _words(node: object) -> Iterator[str]:
    """Yield the keys and the strings of nested tables."""
    if isinstance(node, str):
        yield node
    elif isinstance(node, dict):
        yield from _words([*node, *node.values()])
    elif isinstance(node, list):
        for entry in node:
            yield from _words(entry)


def _parse(text: str) -> dict[str, Any]:
    # In a Windows path, TOML would silently read \b, \n or \t as a control character.
    return tomllib.loads(
        _FILE_KEY.sub(lambda m: m[1] + re.sub(r"\\+(?!u[0-9a-fA-F]{4})", "/", m[2]), text)
    )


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
    """Apply changes under keys like `method.penalty` or `boundary[1].bound`."""
    for key, value in changes.items():
        *path, last = re.sub(r"\[(\d+)\]", r".\1", key).split(".")
        node: Any = tables
        for part in path:
            slot = _slot(node, part, key)
            node = node.setdefault(slot, {}) if isinstance(node, dict) else node[slot]
        node[_slot(node, last, key)] = value


def _slot(node: object, part: str, key: str) -> str | int:
    if isinstance(node, dict):
        return next((name for name in node if name.casefold() == part.casefold()), part)
    if not isinstance(node, list):
        raise InputError(f"cannot set {key}: there is no table to hold {part!r}")
    if not (part.isdecimal() and int(part) < len(node)):
        raise InputError(
            f"cannot set {key}: a list needs an index from 0 to {len(node) - 1} before {part!r}"
        )
    return int(part)
