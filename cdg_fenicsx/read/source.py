"""A case file's text with the changes made to it, as the report quotes them."""

import json
import shlex
from collections.abc import Iterable, Mapping
from pathlib import Path

from cdg_fenicsx.read.text import decode_and_tell, read_bytes
from cdg_fenicsx.read.toml_file import MAX_BYTES


def source_of(path: Path, overrides: Mapping[str, object]) -> str:
    """Return the text, below comments that give its name and the flags that change it."""
    lines = [f"The case file {path.name}{', run with:' * bool(overrides)}"]
    for key, value in overrides.items():
        flag = f"--set {shlex.quote(f'{key}={_as_toml(value)}')}"
        lines.append(f"  {key} left out" if value is None else f"  {flag}")
    text = ""
    if path.is_file():  # a pipe cannot be read twice
        text, _ = decode_and_tell(read_bytes(path, "the case file", MAX_BYTES))
    return "".join(f"# {line}\n" for line in lines) + "\n" + text


def _as_toml(value: object) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{_as_toml(str(key))} = {_as_toml(own)}" for key, own in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False)
    return f"[{', '.join(map(_as_toml, value))}]" if isinstance(value, Iterable) else str(value)
